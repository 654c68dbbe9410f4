"""Random curves, modes and modifiers. HYPOTHESIS_PROFILE=long runs many more."""

import bpy
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import rot_tools

from ..curves.test_evaluation import KINDS
from ..support.playback import degrees_apart, play, same_motion, untouched
from ..support.reports import as_planned
from ..support.scenes import (
    MODES,
    add_modifier,
    add_strip,
    all_keys,
    curves,
    key,
    key_frames,
    new_object,
    unassign,
)

LAST = 36
# Never within 0.001 frames of a key without being on it: Blender cannot resolve that.
FRAMES = np.union1d(np.arange(1, LAST), np.arange(1.013, LAST, 0.0917).round(2) + 0.003)
# What Blender's single precision and the gaps between our probes can add to a reported error.
SLACK = 0.005

modes = st.sampled_from(MODES)
degrees = st.one_of(st.integers(-200, 200), st.sampled_from([0, 90, -90, 180, 360]))
frames = st.one_of(st.integers(-3, 30), st.integers(0, 120).map(lambda n: n / 4))
poses = st.dictionaries(frames, st.tuples(degrees, degrees, degrees), min_size=1, max_size=5)
cycle_modes = st.sampled_from(["NONE", "REPEAT", "REPEAT_OFFSET", "MIRROR"])
modifiers = st.one_of(
    st.tuples(
        st.just("CYCLES"),
        st.fixed_dictionaries(
            {
                "mode_before": cycle_modes,
                "mode_after": cycle_modes,
                "cycles_after": st.integers(0, 2),
            }
        ),
    ),
    st.tuples(
        st.just("NOISE"),
        st.fixed_dictionaries({"scale": st.integers(2, 9), "strength": st.just(0.2)}),
    ),
    st.tuples(st.just("STEPPED"), st.fixed_dictionaries({"frame_step": st.integers(1, 4)})),
    st.just(("LIMITS", {"use_min_y": True, "min_y": -0.3})),
)


@st.composite
def animations(draw, with_modifiers=True):
    """What `build` makes a target from."""
    kinds = st.one_of(st.sampled_from(KINDS[:3]), st.sampled_from(KINDS))
    easings = st.sampled_from(["AUTO", "EASE_IN", "EASE_OUT", "EASE_IN_OUT"])
    return {
        "mode": draw(modes),
        "keys": [
            (-1, draw(poses)),
            *draw(st.lists(st.tuples(st.integers(0, 2), poses), max_size=1)),
        ],
        "styles": draw(st.lists(st.tuples(kinds, easings), min_size=1, max_size=3)),
        "pull": draw(st.none() | st.tuples(st.integers(1, 9), st.integers(-3, 3))),
        "extrapolate": draw(st.booleans()),
        "modifier": draw(st.none() | st.tuples(st.integers(1, 4), modifiers))
        if with_modifiers
        else None,
    }


def build(animation):
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    bpy.context.scene.frame_end = LAST
    target = new_object(animation["mode"])
    for index, keyed in animation["keys"]:
        key(target, keyed, index=index)
    styles = animation["styles"]
    for number, curve in enumerate(curves(target)):
        curve.extrapolation = "LINEAR" if animation["extrapolate"] else "CONSTANT"
        for index, point in enumerate(curve.keyframe_points):
            point.interpolation, point.easing = styles[index % len(styles)]
            if pull := animation["pull"]:
                point.handle_left_type = point.handle_right_type = "FREE"
                point.handle_right = (point.co.x + pull[0], point.co.y + pull[1] / 10)
        if animation["modifier"] and number < animation["modifier"][0]:
            kind, settings = animation["modifier"][1]
            modifier = curve.modifiers.new(kind)
            for name, value in settings.items():
                setattr(modifier, name, value)
        curve.update()
    return target


def fault_ranges(target):
    findings = rot_tools.scan([target]).findings
    return [(found["start"], found["end"]) for found in findings if found["severity"] == "FAULT"]


@given(animations(), modes)
@example(
    {  # a slow stretch shares a span with a fast one
        "mode": "ZYX",
        "keys": [
            (-1, {8: (90, 360, 360), 20.5: (125, 360, -90), 5: (-158, 360, 180)}),
            (2, {5: (0, 0, 360), 2: (0, 0, 0), 9: (0, 0, -90)}),
        ],
        "styles": [("BEZIER", "AUTO"), ("LINEAR", "AUTO"), ("BEZIER", "AUTO")],
        "pull": (7, -2),
        "extrapolate": True,
        "modifier": (4, ("CYCLES", {"mode_before": "MIRROR"})),
    },
    "YXZ",
)
def test_playback_stays_within_the_tolerance_and_the_reported_error(animation, mode):
    target = build(animation)
    before = play(target, FRAMES)
    with untouched():
        dry = rot_tools.convert([target], mode, dry_run=True)
    report = rot_tools.convert([target], mode)
    assert as_planned(report) == dry.to_dict()
    assert not report.skipped, report.skipped[0]["reason"]
    reported = max((change["max_error_deg"] for change in report.changed), default=0)
    drift = degrees_apart(before, play(target, FRAMES))
    assert drift.max() <= min(reported + SLACK, 0.1), (
        drift.max(),
        reported,
        FRAMES[drift.argmax()],
    )
    assert np.isfinite([(*p.co, *p.handle_left, *p.handle_right) for p in all_keys(target)]).all()


@given(animations(with_modifiers=False), st.sampled_from(["unflip", "rebake", "fix_gimbal"]))
@example(
    {  # two channels have one key each, and extrapolate along unlike handles
        "mode": "XZY",
        "keys": [
            (-1, {17.5: (180, 180, 180)}),
            (
                0,
                {
                    f: (x, 0, 0)
                    for f, x in ((1.5, 360), (17, -102), (20, 360), (21.5, -74), (28, 200))
                },
            ),
        ],
        "styles": [("EXPO", "AUTO"), ("SINE", "AUTO"), ("SINE", "EASE_IN_OUT")],
        "pull": (7, 2),
        "extrapolate": True,
        "modifier": None,
    },
    "fix_gimbal",
)
def test_repairs_never_move_a_key_pose(animation, tool):
    target = build(animation)
    with untouched():
        dry, shown = getattr(rot_tools, tool)([target], dry_run=True), fault_ranges(target)
    with same_motion(target, key_frames(target), within=0.001):
        report = getattr(rot_tools, tool)([target])
    assert as_planned(report) == dry.to_dict()
    if tool == "fix_gimbal" and not report.skipped:
        # Once a flip is gone, a doubtful turn beside it can stand out as a fault. That is listed.
        for start, end in fault_ranges(target):
            assert not any(start < last and first < end for first, last in shown)
    elif not report.skipped and "spin" not in str(report):  # at lock, a spin may be no full turn
        assert not getattr(rot_tools, tool)([target]).changed


@given(animations(), st.booleans())
def test_mending_every_finding_moves_no_pose_and_reports_what_moved_and_remains(
    animation, keep_mode
):
    target = build(animation)
    before, poses = play(target, FRAMES), key_frames(target)
    at_poses, findings = play(target, poses), rot_tools.scan([target]).findings
    report = rot_tools.fix_gimbal([target], findings=findings, keep_mode=keep_mode)
    assert report.findings == rot_tools.scan([target]).findings
    # Repairs work on the keys beneath modifiers.
    if not animation["modifier"] or animation["modifier"][1][0] == "CYCLES":
        assert degrees_apart(at_poses, play(target, poses)).max() < 0.003
        told = max((change["moved_deg"] for change in report.changed), default=0)
        assert degrees_apart(before, play(target, FRAMES)).max() <= 1.02 * told + 0.1


@given(animations())
def test_reduce_stays_within_its_tolerance(animation):
    target = build(animation)
    if animation["modifier"] and animation["modifier"][1][0] != "CYCLES":
        target = build({**animation, "modifier": None})
    with same_motion(target, FRAMES, within=2):
        rot_tools.reduce([target], tolerance_deg=2)


@given(modes, st.integers(0, 2**16), st.sampled_from(["SMOOTH", "FREE"]))
def test_reduce_takes_out_most_keys_of_a_capture_within_its_tolerance(mode, seed, tangents):
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    size, period, phase = np.random.default_rng(seed).uniform((5, 6, 0), (25, 15, 6), (3, 3)).T
    keyed = {frame: size * np.sin(frame / period + phase) + 35 for frame in range(1, LAST + 1)}
    target = key(new_object(mode), keyed, "LINEAR")
    with same_motion(target, FRAMES, within=0.5):
        (change,) = rot_tools.reduce([target], tangents=tangents).changed
    assert change["keys_after"] == len(key_frames(target)) <= LAST / 3


gentle = st.tuples(*[st.integers(-70, 70)] * 3)


@given(
    st.dictionaries(st.integers(0, 5).map(lambda n: 1 + 7 * n), gentle, min_size=2),
    st.permutations(MODES),
)
def test_a_trip_through_all_modes_does_not_pile_up_keys(keyed, trip):
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    target = key(new_object(trip[0]), keyed)
    counts = []
    for mode in [*trip[1:], trip[0]] * 2:
        assert not rot_tools.convert([target], mode).skipped
        counts.append(len(key_frames(target)))
    assert counts[7] <= max(counts[:7]) + len(keyed)
    assert counts[15] <= counts[7] + len(keyed) + 1


@given(
    st.dictionaries(
        st.integers(1, 60), st.tuples(*[st.integers(-120, 120)] * 3), min_size=2, max_size=4
    ),
    st.sampled_from(["BEZIER", "LINEAR", "SINE"]),
    modes,
    modes,
)
def test_added_keys_are_on_whole_frames_where_those_clearly_hold_the_tolerance(
    keyed, kind, old, new
):
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    target = key(new_object(old), keyed, kind)
    on_every_frame = rot_tools.convert([target], new, keys="EVERY_FRAME", dry_run=True)
    rot_tools.convert([target], new)
    if all(change["max_error_deg"] < 0.05 for change in on_every_frame.changed):
        assert not any(frame % 1 for frame in key_frames(target)), key_frames(target)


strips = st.tuples(
    st.dictionaries(st.integers(1, 12), gentle, min_size=2, max_size=3),
    st.sampled_from([-1, -1, 0]),
    st.integers(1, 20),
    st.fixed_dictionaries(
        {},
        optional={
            "blend_type": st.sampled_from(["COMBINE", "ADD", "SUBTRACT", "MULTIPLY"]),
            "extrapolation": st.sampled_from(["NOTHING", "HOLD_FORWARD"]),
            "scale": st.just(1.5),
            "repeat": st.sampled_from([1.5, 2]),
            "use_reverse": st.just(True),
            "blend_in": st.just(1),
            "blend_out": st.just(2),
            "mute": st.just(True),
        },
    ),
)


@given(st.lists(strips, min_size=1, max_size=3), modes, modes)
def test_an_nla_stack_is_skipped_only_if_it_would_move(stack, old, new):
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    bpy.context.scene.frame_end = LAST
    target = new_object(old)
    for keyed, index, start, settings in stack:
        add_strip(target, unassign(key(target, keyed, index=index)), start, **settings)
    frames = np.arange(-2, 60, 0.2) + 0.013
    before = play(target, frames)
    would_skip = rot_tools.convert([target], new, dry_run=True).skipped
    changed = rot_tools.convert([target], new, force=True).changed
    drift = degrees_apart(before, play(target, frames)).max()
    assert drift <= 0.11 or would_skip, drift
    reported = max((change["max_error_deg"] for change in changed), default=0)
    assert reported <= 0.1 or drift > 0.03, (drift, reported)


@given(st.lists(strips, min_size=1, max_size=3), modes, st.lists(st.integers(-1, 1), min_size=3))
def test_fix_leaves_no_new_blend_flip_and_lists_what_a_scan_then_finds(stack, mode, turns):
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    target = new_object(mode)
    for (keyed, index, start, settings), turn in zip(stack, turns):
        turned = {frame: (x + 360 * turn, y, z) for frame, (x, y, z) in keyed.items()}
        add_strip(target, unassign(key(target, turned, index=index)), start, **settings)

    def blends(report):
        return {tuple(f["scene_frames"]) for f in report.findings if f["kind"] == "BLEND_FLIP"}

    before = rot_tools.scan([target])
    report = rot_tools.fix_gimbal([target], findings=before.findings)
    assert report.findings == rot_tools.scan([target]).findings
    assert blends(report) <= blends(before)


@pytest.mark.parametrize("mode", ["QUATERNION", "AXIS_ANGLE"])
def test_reduce_reports_what_the_repeats_of_an_offset_cycle_move(mode):
    poses = {f: (40 * np.sin(f / 9), 3 * f, 25 * np.cos(f / 5)) for f in range(1, 41)}
    target = add_modifier(
        key(new_object(mode), poses, "LINEAR"), "CYCLES", mode_after="REPEAT_OFFSET"
    )
    frames = np.arange(1, 250, 0.31)
    before = play(target, frames)
    (change,) = rot_tools.reduce([target], tangents="FREE").changed
    assert degrees_apart(before, play(target, frames)).max() <= 1.02 * change["moved_deg"]
