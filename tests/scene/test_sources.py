"""Sources with equal curves share one track, and any difference keeps them apart."""

import pytest

from rot_tools.tools.planning.reading import Reading

from ..support.scenes import WAVE, add_modifier, curves, key, new_object


def setting(name, value):
    return lambda thing: setattr(curves(thing)[1], name, value)


def unkey_a_channel(thing):
    curves(thing)[1].keyframe_points.clear()


def tracks(*things):
    reading = Reading(things)
    return [source.track for source in reading.playing(*reading.targets)]


@pytest.mark.parametrize(
    "change",
    [
        setting("extrapolation", "LINEAR"),
        setting("auto_smoothing", "NONE"),
        setting("mute", True),
        unkey_a_channel,
        lambda thing: curves(thing)[1].modifiers.new("CYCLES"),
        lambda thing: curves(thing)[1].modifiers.new("NOISE"),
        lambda thing: setattr(thing, "rotation_mode", "ZYX"),
    ],
)
def test_only_equal_curves_share_a_track(change):
    things = [key(new_object(), WAVE, "LINEAR") for _ in range(3)]
    change(things[2])
    first, second, third = tracks(*things)
    assert first is second
    assert third is not first


def test_equal_keys_under_other_noise_do_not_share():
    first, second = tracks(
        *(add_modifier(key(new_object(), WAVE), "NOISE", phase=p) for p in (1, 2))
    )
    assert first is not second


def test_equal_keys_beside_other_unkeyed_values_do_not_share():
    things = [key(new_object(), WAVE) for _ in range(2)]
    for angle, thing in enumerate(things):
        unkey_a_channel(thing)
        thing.rotation_euler.y = angle
    assert [track.channels[1].rest for track in tracks(*things)] == [0, 1]
