"""A turn between two keys of an FBX survives the import."""

import re
from pathlib import Path

import bpy
import numpy as np
import pytest

from rot_tools.cli.formats import importing

from ..support.playback import degrees_apart, play
from ..support.scenes import all_keys, key, new_bone, new_object


def load(make, last_frame, first, last, flags=None):
    """Import an FBX with two keys on X, which the exporter alone would never write."""
    key(make(), {1: (10, 0, 0), last_frame: (20, 0, 0)}, "LINEAR")
    bpy.context.scene.frame_end = last_frame
    path = Path("spin.fbx").absolute()
    bpy.ops.export_scene.fbx(
        filepath=str(path),
        add_leaf_bones=False,
        bake_anim_step=last_frame - 1,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        axis_forward="Y",
        axis_up="Z",
    )
    data = bytearray(path.read_bytes())
    starts = [found.end() for found in re.finditer(rb"KeyValueFloatf\x02.{11}", data, re.DOTALL)]
    (start,) = [at for at in starts if np.ptp(np.frombuffer(data, "<f4", 2, at)) > 9]
    data[start : start + 8] = np.array([first, last], "<f4").tobytes()
    if flags:
        start = data.index(b"KeyAttrFlagsi", start) + 25
        data[start : start + 4] = flags.to_bytes(4, "little")
    path.write_bytes(data)
    notes = importing.load(path, None)
    (thing,) = bpy.data.objects
    return thing.pose.bones[0] if thing.pose else thing, notes


def travel(target, last_frame):
    poses = play(target, np.linspace(1, last_frame + 1, 200))
    return degrees_apart(poses[1:], poses[:-1]).sum()


@pytest.mark.parametrize("is_bone", [False, True])
@pytest.mark.parametrize(
    ("last_frame", "end"), [(25, 360), (25, -270), (25, 1450), (2, 730), (2, -200)]
)
def test_a_turn_between_two_keys_is_kept_on_generated_keys(is_bone, last_frame, end):
    target, notes = load(new_bone if is_bone else new_object, last_frame, 0, end)
    assert (travel(target, last_frame), notes) == (pytest.approx(abs(end), abs=0.5), [])
    assert len({point.co.x for point in all_keys(target) if point.type != "GENERATED"}) == 2


@pytest.mark.parametrize(("first", "last"), [(179, -179), (359, 1)])
def test_a_wrap_from_one_frame_to_the_next_is_no_turn(first, last):
    target, notes = load(new_bone, 2, first, last)
    assert (travel(target, 2), notes) == (pytest.approx(2, abs=0.1), [])


def test_a_key_that_holds_makes_no_turn():
    target, _ = load(new_object, 25, 0, 360, flags=0x2)
    assert travel(target, 25) < 0.1


def test_less_than_half_a_turn_gains_no_key():
    target, _ = load(new_object, 25, 0, 170)
    assert len(all_keys(target)) == 6


def test_a_spin_too_fast_for_keys_is_warned_of_by_name_and_frames():
    _, (note,) = load(new_bone, 2, 0, 36000)
    assert re.match(r"Puppet / hand spins .* frames \d to \d", note)
