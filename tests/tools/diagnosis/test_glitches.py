"""Spikes, bursts and snaps in dense keys are told from moves that are meant, and smoothed alone."""

import bpy
import numpy as np
import pytest
from mathutils import Vector

import rot_tools

from ...curves.captures import FRAMES, glide, jitter, poses
from ...support.paths import to_decide, travel, verdicts
from ...support.playback import degrees_apart, play, same_motion, untouched
from ...support.reports import warnings
from ...support.scenes import add_modifier, key, key_values, new_object, new_rig
from ..test_smooth import imported, truth

SPIKE, SNAP = [("SPIKE", "DOUBT")], [("SNAP", "DOUBT")]
JUMP = glide() + np.outer(FRAMES > 60, (0, 0, 100))


def listed(thing, kind):
    return [finding for finding in to_decide(thing) if finding["kind"] == kind]


@pytest.mark.parametrize("spacing", [2, 3, 4])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_thinned_capture_has_its_spike_found_and_its_jitter_smoothed(spacing, mode):
    frames = np.delete(1.0 + spacing * np.arange(61), 40)  # with one key dropped
    clean = glide(frames / spacing / 2)
    spoiled = clean + jitter(0.4, len(frames))
    spoiled[20] += (40, -20, 0)
    thing, wanted = imported(spoiled, mode, frames), truth(clean, frames)
    assert verdicts(thing) == SPIKE
    with same_motion(thing, np.delete(frames, 20), within=0.001):
        rot_tools.smooth([thing], findings=to_decide(thing))
    before = degrees_apart(play(thing, frames), wanted)
    rot_tools.smooth([thing])
    assert (
        before.max() < 2 and degrees_apart(play(thing, frames), wanted).mean() < 0.9 * before.mean()
    )


@pytest.mark.parametrize("gaps", [(3, 2, 3, 1, 3, 2, 3, 1), (2,) * 8, (3,) * 8, (4,) * 8])
def test_hand_keyed_steps_are_no_spikes(gaps):
    frames, angles = np.cumsum(gaps * 4).tolist(), (0, 30, 30, 0, 0, 0, 0, 0) * 4
    assert verdicts(key(new_object(), {f: (a, 0, 0) for f, a in zip(frames, angles)})) == []


@pytest.mark.parametrize("length", [1, 6, 14, 24, 30])
@pytest.mark.parametrize("axes", ["own", "parent's"])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_body_that_a_tracker_turns_round_and_back_is_one_spike(length, axes, mode):
    turned = (FRAMES > 40) & (40 + length >= FRAMES)
    offsets, clean = poses(np.outer(turned, (0, 0, 180))), poses(glide())
    spoiled = clean * offsets if axes == "own" else offsets * clean
    thing = imported(spoiled.as_euler("xyz", degrees=True), mode)
    (spike,) = listed(thing, "SPIKE")
    assert spike["reach"] == [40, 41 + length] and not listed(thing, "SNAP")
    with same_motion(thing, FRAMES[~turned], within=0.001):
        rot_tools.smooth([thing], findings=[spike])
    when = np.arange(1, 120, 0.5)
    assert degrees_apart(play(thing, when), truth(glide(), when=when)).max() < 1
    assert not to_decide(thing)


def test_a_burst_of_wild_poses_is_bridged():
    clean = glide(FRAMES / 3)
    spoiled = clean.copy()
    spoiled[40:60] += np.add((0, 0, 120), jitter(25, 20))
    thing = imported(spoiled)
    rot_tools.smooth([thing], width=0)
    assert degrees_apart(play(thing, FRAMES), truth(clean)).max() < 1


def test_a_second_is_as_long_as_the_scene_has_it():
    thing = imported(glide() + np.outer((FRAMES > 40) & (FRAMES <= 90), (120, 0, 0)), "XYZ")
    assert verdicts(thing) == 2 * SNAP
    bpy.context.scene.render.fps = 60
    assert verdicts(thing) == SPIKE


def test_a_blow_that_takes_two_frames_is_no_snap():
    blow = np.interp(FRAMES, [40, 50, 52, 60], [0, -25, 95, 70])
    assert verdicts(imported(np.outer(blow, (1, 0, 0)))) == []


def test_a_fast_swing_there_and_back_is_no_burst():
    swing = np.interp(FRAMES, [40, 43, 60, 63], [0, 150, 150, 0])
    thing = imported(glide() / 4 + np.outer(swing, (1, 0, 0)), "XYZ")
    with untouched():
        rot_tools.smooth([thing], width=0)


@pytest.mark.parametrize("beside", [0.0001, 0.02, 0.05, 0.1])
@pytest.mark.parametrize("overhead", [60, 60.3, 60.5])
@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_an_aim_that_rolls_over_its_pole_is_eased_and_still_aims(beside, overhead, mode):
    aims = [Vector((beside, (f - overhead) / 6, 3)).to_track_quat("Y", "Z") for f in FRAMES]
    thing = imported(np.degrees([aim.to_euler() for aim in aims]), mode)
    rot_tools.unflip([thing])
    before, (snap,) = play(thing, FRAMES), listed(thing, "SNAP")
    first, last = snap["reach"]
    with same_motion(thing, np.r_[1:first:0.5, last:120:0.5], within=0.001):
        (change,) = rot_tools.smooth([thing], findings=[snap]).changed
    after = play(thing, FRAMES)
    assert degrees_apart(after[1:], after[:-1]).max() < 40 and not listed(thing, "SNAP")
    assert np.abs(after[..., 1] - before[..., 1]).max() < 1e-4
    assert snap["stray_deg"] == pytest.approx(degrees_apart(before, after).max(), abs=0.1)
    assert change["moved_deg"] >= snap["stray_deg"] - 0.1


@pytest.mark.parametrize("kind", ["LINEAR", "BEZIER"])
def test_a_snap_stays_until_it_is_named_and_then_only_its_reach_moves(kind):
    thing = imported(JUMP + jitter(0.2), kind=kind)
    (snap,) = to_decide(thing)
    with untouched():
        rot_tools.smooth([thing], width=0)
        assert "Smooth" in rot_tools.fix_gimbal([thing], findings=[snap]).skipped[0]["reason"]
        assert (
            "all of"
            in rot_tools.smooth([thing], findings=[snap], frames=(58, 63)).skipped[0]["reason"]
        )
    first, last = snap["reach"]
    with same_motion(thing, np.r_[1:first:0.25, last:120:0.25], within=0.001):
        rot_tools.smooth([thing], findings=[snap])
    assert not to_decide(thing)


def test_a_snap_in_a_loop_is_eased_and_the_loop_stays_closed():
    turn = 100 * ((FRAMES > 60) - (FRAMES - 1) / 119)
    thing = add_modifier(imported(np.outer(turn, (1, 0, 0))), "CYCLES")
    assert verdicts(thing) == SNAP
    rot_tools.smooth([thing], findings=to_decide(thing))
    assert not to_decide(thing) and degrees_apart(*play(thing, [1, 120])) < 0.001


def test_a_wheel_that_seems_to_reverse_is_a_snap_and_smooth_says_what_would_mend_it():
    angles = np.cumsum(140 + 0.7 * FRAMES)
    thing = imported(np.outer(angles, (0, 0, 1)))
    rot_tools.unflip([thing])
    assert verdicts(thing) == SNAP
    with untouched():
        report = rot_tools.smooth([thing], findings=to_decide(thing))
    assert "more samples" in report.skipped[0]["reason"]
    counted = key(new_object(), {f: (0, 0, a) for f, a in zip(FRAMES, angles)}, "LINEAR")
    assert not to_decide(counted)


def cut_location(target, frames, distance):
    for frame in FRAMES:
        target.location = (frame / 100 + distance * frames[int(frame) - 1], 0, 0)
        target.keyframe_insert("location", frame=frame)


@pytest.mark.parametrize("last", [80, 120])
def test_a_cut_is_neither_a_snap_nor_a_spike(last):
    shot = (FRAMES > 60) & (last >= FRAMES)
    angles = glide() + np.outer(shot, (0, 0, 100)) + (60, 0, -60)
    moved = imported(angles, "XYZ")
    assert verdicts(moved)
    cut_location(moved, shot, 5)
    camera = key(new_object(data=bpy.data.cameras.new("Lens")), dict(zip(FRAMES, angles)), "LINEAR")
    with untouched():
        assert not rot_tools.smooth([moved, camera], width=0).changed
    assert verdicts(moved) == verdicts(camera) == []


def test_a_camera_that_rolls_over_is_no_cut():
    aims = [Vector((0.02, (f - 60.5) / 6, -3)).to_track_quat("-Z", "Y") for f in FRAMES]
    camera = new_object("QUATERNION", data=bpy.data.cameras.new("Lens"))
    assert listed(key_values(camera, dict(zip(FRAMES, aims)), "LINEAR"), "SNAP")


@pytest.mark.parametrize(("distance", "found"), [(0.9, SNAP), (1.1, [])])
def test_a_bone_cuts_where_its_rig_jumps_by_more_than_its_length(distance, found):
    rig = new_rig("QUATERNION")
    bone = key(rig.pose.bones[0], dict(zip(FRAMES, JUMP)), "LINEAR")
    cut_location(rig, FRAMES > 60, distance)
    assert verdicts(bone) == found


def test_poses_that_were_baked_in_steps_are_no_snaps():
    steps = np.outer(np.repeat([0, 70, 0, 120, 50, 130], 20), (1, 0, 0))
    assert verdicts(imported(steps)) == verdicts(imported(JUMP, kind="CONSTANT")) == []


def test_smooth_takes_only_the_findings_that_it_is_given():
    thing = imported(glide() + jitter(0.3) + np.outer(FRAMES % 50 == 0, (40, 0, 0)))
    first, second = to_decide(thing)
    with untouched():
        assert not rot_tools.smooth([thing], findings=[]).changed
        assert rot_tools.smooth([thing], findings=[first], dry_run=True).changed
        assert not rot_tools.smooth([thing], findings=[first], actions=[]).changed
    with same_motion(thing, FRAMES[FRAMES != 50], within=0.001):
        rot_tools.smooth([thing], findings=[first])
    assert [finding["start"] for finding in to_decide(thing)] == [second["start"]]
    assert "no longer" in warnings(rot_tools.smooth([thing], findings=[first]))


def test_smooth_warns_of_a_flip_that_it_leaves_and_names_the_tool_for_it():
    thing = imported(glide() + np.outer(FRAMES, (0, 0, 2)), "XYZ")
    with untouched():
        assert "long way round" in warnings(rot_tools.smooth([thing], width=0))
        assert (
            "use Fix" in rot_tools.smooth([thing], findings=to_decide(thing)).skipped[0]["reason"]
        )
    assert travel(thing, 1, 120) > 600
