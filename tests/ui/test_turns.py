"""Running a tool in turns, which is what lets Esc stop it."""

import threading

import bpy
import pytest

import rot_tools
from rot_tools.scene.edit import Edit
from rot_tools.ui.operators.turns import Turns

from ..support.playback import file_state, untouched
from ..support.scenes import key, new_bone, wobble

TOOLS = {
    "convert": lambda bones: rot_tools.convert(bones, "QUATERNION"),
    **{
        name: lambda bones, name=name: getattr(rot_tools, name)(bones)
        for name in ("fix_gimbal", "unflip", "rebake", "smooth", "reduce")
    },
}


def troubled_bones():
    """A wobble, and dense keys that wrap and have a spike."""
    dense = {f: (40 * (f == 20), 10, (5 * f + 180) % 360 - 180) for f in range(1, 60)}
    return [wobble(), key(new_bone(rig="Capture"), dense, "LINEAR")]


def run_to_the_end(turns):
    """Returns how often it paused."""
    pauses = 0
    while not turns.advance(0):
        pauses += 1
    return pauses


@pytest.mark.parametrize("tool", TOOLS)
def test_in_turns_a_tool_gives_the_same_and_writes_on_the_main_thread(tool, monkeypatch):
    TOOLS[tool](troubled_bones())
    expected = file_state()
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bones, writers, touch = troubled_bones(), set(), Edit.touch
    monkeypatch.setattr(
        Edit, "touch", lambda *a: writers.add(threading.current_thread()) or touch(*a)
    )
    assert run_to_the_end(Turns(lambda: TOOLS[tool](bones))) > 1
    assert writers == {threading.main_thread()}
    assert file_state() == expected


@pytest.mark.parametrize("tool", TOOLS)
def test_stopped_at_its_first_middle_or_last_pause_a_tool_has_changed_nothing(tool):
    bones = troubled_bones()
    pauses = run_to_the_end(Turns(lambda: TOOLS[tool](bones)))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bones, threads = troubled_bones(), set(threading.enumerate())
    for count in (1, pauses // 2, pauses):
        with untouched():
            turns = Turns(lambda: TOOLS[tool](bones))
            assert not any(turns.advance(0) for _ in range(count))
            turns.stop()
    for helper in set(threading.enumerate()) - threads:
        helper.join(60)
        assert not helper.is_alive()


def test_an_error_in_the_work_is_raised_on_the_main_thread():
    with pytest.raises(ValueError, match="mode must be"):
        run_to_the_end(Turns(lambda: rot_tools.convert([], "SIDEWAYS")))
