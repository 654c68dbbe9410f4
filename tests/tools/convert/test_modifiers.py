"""convert keeps cycles and extrapolation where it can, and bakes the rest."""

import bpy
import numpy as np
import pytest

from ...support.reports import convert, warnings
from ...support.scenes import (
    NOD,
    WAVE,
    add_modifier,
    curves,
    key,
    key_frames,
    new_bone,
    new_object,
)

FAR = np.arange(-300, 700, 1.37)


SCENE = np.arange(1, 250, 0.37)


@pytest.mark.parametrize("mode", ["REPEAT", "MIRROR"])
@pytest.mark.parametrize("new", ["QUATERNION", "ZYX"])
def test_a_cycle_stays_a_cycle(new, mode):
    bone = add_modifier(key(new_bone(), NOD), "CYCLES", mode_before=mode, mode_after=mode)
    assert not convert(bone, new, FAR).warnings
    assert key_frames(bone)[-1] == 27


@pytest.mark.parametrize("new", ["QUATERNION", "ZYX", "AXIS_ANGLE"])
def test_a_cycle_with_offset_stays_a_cycle(new):
    wheel = key(new_object(), {1: (0, 20, 0), 7: (72, 20, 0)}, "LINEAR")
    add_modifier(wheel, "CYCLES", mode_before="REPEAT_OFFSET", mode_after="REPEAT_OFFSET")
    assert "baked" not in warnings(convert(wheel, new, FAR))


def test_channels_that_cycle_apart_get_one_common_cycle():
    bone = key(new_bone(), {1: (0, 0, 0), 4: (30, 0, 0), 7: (0, 0, 0)}, index=0)
    key(bone, {2: (0, 0, 0), 6: (0, 40, 0), 10: (0, 0, 0)}, index=1)
    assert "baked" not in warnings(convert(add_modifier(bone, "CYCLES"), "QUATERNION", FAR))


def test_linear_extrapolation_stays_where_it_can_and_is_baked_where_not():
    fan = key(new_object(), {1: (0, 0, 0), 11: (0, 0, 40)}, "LINEAR")
    for curve in curves(fan):
        curve.extrapolation = "LINEAR"
    assert not convert(fan, "YXZ", FAR).warnings
    assert "frames 1 to 250" in warnings(convert(fan, "QUATERNION", SCENE))


def test_stepping_on_every_channel_is_carried_over():
    bone = add_modifier(key(new_bone(), WAVE), "STEPPED", frame_step=3)
    convert(bone, "QUATERNION")
    assert [curve.modifiers[0].frame_step for curve in curves(bone)] == [3] * 4


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("NOISE", {"scale": 3, "strength": 0.3, "depth": 1}),
        ("STEPPED", {"frame_step": 2.5}),
        ("LIMITS", {"use_max_y": True, "max_y": 0.4}),
        ("FNGENERATOR", {"use_additive": True, "amplitude": 0.2}),
        ("GENERATOR", {"coefficients": (0, 0.05)}),
        ("NOISE", {"scale": 5, "use_restricted_range": True, "frame_end": 20, "frame_start": 8}),
    ],
)
def test_other_modifiers_are_baked_over_the_scene(kind, settings):
    bpy.context.scene.frame_end = 60
    bone = add_modifier(key(new_bone(), WAVE), kind, slice(1), **settings)
    assert "frames 1 to 60" in warnings(convert(bone, "QUATERNION", np.arange(1, 60, 0.131)))
