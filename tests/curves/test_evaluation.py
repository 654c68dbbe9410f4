"""Our evaluator against FCurve.evaluate."""

import numpy as np
import pytest

pytest.importorskip("bpy")

from rot_tools.curves.evaluation.motion import KeyedMotion
from rot_tools.curves.evaluation.table import CurveTable
from rot_tools.curves.track import Channel, Track
from rot_tools.scene.fcurves import read_curve

from ..support.scenes import (
    WAVE,
    add_modifier,
    all_keys,
    curves,
    key,
    new_object,
    set_interpolation,
)

KINDS = ["CONSTANT", "LINEAR", "BEZIER", "SINE", "QUAD", "CUBIC", "QUART", "QUINT", "EXPO", "CIRC"]
KINDS += ["BACK", "BOUNCE", "ELASTIC"]
FRAMES = np.union1d(np.arange(-70, 110, 0.25), np.arange(-70, 110, 0.317)).astype(np.float32)


def channels_of(target):
    channels = []
    for state in map(read_curve, curves(target)):
        cycle = state.modifiers[0].cycle if state.modifiers else None
        channels.append(Channel(state.keys, 0, state.settings.extrapolation == "LINEAR", cycle))
    return tuple(channels)


def assert_evaluates_alike(target):
    table = CurveTable(channels_of(target))
    for index, curve in enumerate(curves(target)):
        ours = table.values(np.full(len(FRAMES), index), FRAMES.astype(float))
        np.testing.assert_allclose(ours, [curve.evaluate(f) for f in FRAMES], atol=3e-5)


@pytest.mark.parametrize("easing", ["AUTO", "EASE_IN", "EASE_OUT", "EASE_IN_OUT"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_interpolation_with_linear_extrapolation(kind, easing):
    target = set_interpolation(key(new_object(), WAVE), kind, easing)
    for curve in curves(target):
        curve.extrapolation = "LINEAR"
        curve.update()
    assert_evaluates_alike(target)


@pytest.mark.parametrize("easing", ["EASE_IN", "EASE_OUT", "EASE_IN_OUT"])
@pytest.mark.parametrize(("amplitude", "period"), [(0, 0), (3, 2), (0.1, 7), (0.5, -3)])
def test_elastic_settings(easing, amplitude, period):
    target = set_interpolation(key(new_object(), WAVE), "ELASTIC", easing)
    for point in all_keys(target):
        point.amplitude, point.period = amplitude, period
    assert_evaluates_alike(target)


@pytest.mark.parametrize(("left", "right"), [(0, 0), (30, 1), (2, 50), (7, 7), (-1, 2)])
def test_pulled_handles(left, right):
    target = key(new_object(), WAVE)
    for point in all_keys(target):
        point.handle_left_type = point.handle_right_type = "FREE"
        point.handle_left = (point.co.x - left, point.co.y + 0.4)
        point.handle_right = (point.co.x + right, point.co.y + 0.2)
    assert_evaluates_alike(target)


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("mode", ["NONE", "REPEAT", "REPEAT_OFFSET", "MIRROR"])
def test_cycles(mode, count):
    settings = {"mode_before": mode, "mode_after": mode, "cycles_after": count}
    assert_evaluates_alike(add_modifier(key(new_object(), WAVE), "CYCLES", **settings))


def test_one_key_extrapolates_along_its_handles():
    target = key(new_object(), {5: (10, 20, 30)})
    for curve in curves(target):
        curve.extrapolation = "LINEAR"
        curve.keyframe_points[0].handle_right_type = "FREE"
        curve.keyframe_points[0].handle_right = (7, 0.4)
    assert_evaluates_alike(target)


def pull_a_handle(curve):
    point = curve.keyframe_points[1]
    point.handle_right_type = "FREE"
    point.handle_right.x += 2


DIFFERENCES = {
    "none": lambda curve: None,
    "a handle": pull_a_handle,
    "an interpolation": lambda curve: setattr(curve.keyframe_points[1], "interpolation", "LINEAR"),
    "a frame": lambda curve: setattr(curve.keyframe_points[-1].co_ui, "x", 60),
    "a key less": lambda curve: curve.keyframe_points.remove(curve.keyframe_points[1]),
    "the cycle": lambda curve: setattr(curve.modifiers[0], "mode_after", "MIRROR"),
    "the cycle's count": lambda curve: setattr(curve.modifiers[0], "cycles_before", 1),
    "extrapolation": lambda curve: setattr(curve, "extrapolation", "LINEAR"),
}


@pytest.mark.parametrize("difference", DIFFERENCES)
def test_channels_evaluated_together_keep_what_sets_one_apart(difference):
    targets = [key(new_object(), WAVE) for _ in range(2)]
    for curve in (curve for target in targets for curve in curves(target)):
        cycle = curve.modifiers.new("CYCLES")
        cycle.mode_after, cycle.mode_before = "REPEAT_OFFSET", "REPEAT"
        cycle.cycles_before = 2 * (difference == "extrapolation")
    DIFFERENCES[difference](curves(targets[1])[1])
    motion = KeyedMotion([Track("XYZ", channels_of(target)) for target in targets])
    frames = np.tile(FRAMES.astype(float) + 1e-3, 2)  # off the seams, where a cycle jumps
    ours = motion.values(np.repeat([0, 1], len(FRAMES)), frames, 3)
    for target, own in zip(targets, np.hsplit(ours, 2)):
        played = [[c.evaluate(f) for f in frames[: len(FRAMES)]] for c in curves(target)]
        np.testing.assert_allclose(own, played, atol=1e-4)
