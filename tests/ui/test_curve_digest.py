"""The digest of a curve changes with every edit, and with nothing else."""

import pytest

from rot_tools.ui.following.curve_digest import curve_digest

from ..support.scenes import WAVE, curves, key, new_rig


@pytest.fixture
def curve():
    return curves(key(new_rig().pose.bones[0], WAVE))[0]


@pytest.mark.parametrize(
    ("interpolation", "name", "value"),
    [
        ("LINEAR", "co", (9, 5)),
        ("LINEAR", "type", "GENERATED"),
        ("LINEAR", "interpolation", "CONSTANT"),
        ("LINEAR", "handle_left_type", "FREE"),
        ("LINEAR", "handle_right_type", "VECTOR"),
        ("BACK", "easing", "EASE_IN_OUT"),
        ("BACK", "back", 3),
        ("ELASTIC", "amplitude", 3),
        ("ELASTIC", "period", 3),
    ],
)
def test_an_edit_of_a_key_changes_it(curve, interpolation, name, value):
    for point in curve.keyframe_points:
        point.interpolation = interpolation
    before = curve_digest(curve)
    setattr(curve.keyframe_points[1], name, value)
    assert curve_digest(curve) != before


@pytest.mark.parametrize("side", ["handle_left", "handle_right"])
def test_so_does_dragging_a_handle(curve, side):
    point = curve.keyframe_points[1]
    setattr(point, f"{side}_type", "FREE")
    before = curve_digest(curve)
    getattr(point, side).y += 1
    assert curve_digest(curve) != before


def test_so_does_each_edit_of_the_whole_curve(curve):
    edits = [
        lambda: setattr(curve, "mute", True),
        lambda: setattr(curve, "lock", True),
        lambda: setattr(curve, "extrapolation", "LINEAR"),
        lambda: setattr(curve, "auto_smoothing", "NONE"),
        lambda: setattr(curve.group, "mute", True),
        lambda: curve.modifiers.new("NOISE"),
        lambda: setattr(curve.modifiers[0], "strength", 3),
        lambda: curve.convert_to_samples(1, 20),
        lambda: setattr(curve.sampled_points[3], "co", (4, 5)),
    ]
    seen = {curve_digest(curve)}
    for edit in edits:
        edit()
        seen.add(curve_digest(curve))
    assert len(seen) == len(edits) + 1


def test_selecting_and_hiding_do_not(curve):
    before, point = curve_digest(curve), curve.keyframe_points[1]
    point.select_control_point = point.select_left_handle = point.select_right_handle = False
    curve.select, curve.hide = not curve.select, True
    assert curve_digest(curve) == before
