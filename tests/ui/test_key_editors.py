"""In the Graph Editor and the Dope Sheet, a click works on the selected keys."""

import bpy
import numpy as np
import pytest

from ..support.playback import degrees_apart, play, untouched
from ..support.scenes import WAVE, all_keys, curves, key, new_object
from .clicks import click

pytestmark = pytest.mark.usefixtures("extension")
operators = bpy.ops.rot_tools
FRAMES = np.arange(1, 121)


def shaky(name):
    jitter = np.random.default_rng(0).normal(0, 1, (len(FRAMES), 3))
    thing = key(new_object(name=name), dict(zip(FRAMES.tolist(), FRAMES[:, None] / 2 + jitter)))
    thing.select_set(True)
    return thing


def select(thing, *ranges):
    for point in all_keys(thing):
        point.select_control_point = any(first <= point.co.x <= last for first, last in ranges)


def moved_frames(thing, before):
    return set(FRAMES[degrees_apart(before, play(thing, FRAMES)) > 1e-3].tolist())


@pytest.mark.parametrize("editor", ["FCURVES", "DOPESHEET"])
def test_smooth_moves_the_selected_keys_of_each_target_and_no_others(editor):
    things = first, second, third = [shaky(name) for name in "ABC"]
    select(first, (10, 40), (80, 100))
    select(second, (50, 70))
    select(third)
    before = [play(thing, FRAMES) for thing in things]
    click(operators.smooth, editor)
    moved = [*map(moved_frames, things, before)]
    assert {25, 90} <= moved[0] <= {*range(10, 41), *range(80, 101)}
    assert {60} <= moved[1] <= set(range(50, 71))
    assert not moved[2]


def test_a_script_the_viewport_and_the_switch_take_whole_curves():
    thing = shaky("A")
    select(thing, (10, 40))

    def switched_off():
        bpy.context.window_manager.rot_tools.use_selected_keys = False
        click(operators.smooth, "FCURVES", width=20)

    for run in (lambda: operators.smooth(width=3), lambda: click(operators.smooth), switched_off):
        before = play(thing, FRAMES)
        run()
        assert moved_frames(thing, before) - set(range(1, 60))


def test_with_no_key_selected_a_repair_says_so_and_convert_takes_the_selected_curves():
    chosen, other = (key(new_object(name=name), WAVE) for name in "AB")
    for thing in (chosen, other):
        thing.select_set(True)
        select(thing)
        for curve in curves(thing):
            curve.select = thing == chosen
    with untouched(), pytest.raises(RuntimeError, match="Select rotation keys"):
        click(operators.rebake, "FCURVES")
    click(operators.convert, "FCURVES")
    assert (chosen.rotation_mode, other.rotation_mode) == ("QUATERNION", "XYZ")
