"""Reading and writing single curves."""

from dataclasses import replace

import bpy
import numpy as np
import pytest

from rot_tools.scene.fcurves import read_curve, write_curve

from ..support.scenes import curves, key, new_object

CHANGES = {
    "interpolation": "BACK",
    "easing": "EASE_OUT",
    "handle_left_type": "AUTO",
    "type": "BREAKDOWN",
    "select_right_handle": False,
    "period": 2.5,
    "handle_left": (0.5, 0.25),
}


@pytest.mark.parametrize("count", [2, 12])
@pytest.mark.parametrize("name", CHANGES)
def test_curves_share_their_keys_only_if_every_property_is_equal(name, count):
    target = key(new_object(), {1 + 3 * index: (10, 10, 10) for index in range(count)})
    changed = curves(target)[2]
    setattr(changed.keyframe_points[0], name, CHANGES[name])
    known = {}
    first, second, third = (read_curve(curve, known).keys for curve in curves(target))
    assert first is second
    assert not third.same_as(first)
    assert third.same_as(read_curve(changed).keys)
    np.testing.assert_array_equal(third.frames, 1 + 3 * np.arange(count))


def test_keys_are_written_as_given_whatever_the_preferences_for_new_keys(monkeypatch):
    first, second, _ = curves(key(new_object(), {1: (0, 0, 0), 5: (9, 9, 9), 9: (20, 0, 5)}))
    state = read_curve(first)
    preferences = bpy.context.preferences.edit
    monkeypatch.setattr(preferences, "keyframe_new_interpolation_type", "LINEAR")
    monkeypatch.setattr(preferences, "keyframe_new_handle_type", "VECTOR")
    bpy.context.scene.tool_settings.keyframe_type = "JITTER"
    write_curve(second, replace(state, keys=state.keys[:2]))
    assert read_curve(second).keys.same_as(state.keys[:2])
