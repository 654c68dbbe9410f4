"""Our automatic handles against FCurve.update."""

from dataclasses import replace

import numpy as np
import pytest

from rot_tools.curves.evaluation.auto_handles import (
    all_with_auto_handles,
    channels_with_auto_handles,
    with_auto_handles,
    with_auto_handles_unplaced,
)
from rot_tools.curves.keys import (
    ALIGNED,
    AUTO,
    AUTO_CLAMPED,
    BEZIER,
    FREE,
    HANDLE_TYPES,
    INTERPOLATION,
    KEY,
    LEFT,
    RIGHT,
    VECTOR,
    Keys,
)
from rot_tools.curves.track import Channel, Cycle, Track

pytest.importorskip("bpy")

from rot_tools.scene.fcurves import CurveState, Settings, read_curve, write_curve
from rot_tools.scene.modifiers import Modifier

from ..support.scenes import WAVE, curves, key, new_object

EVERY_TYPE = (AUTO_CLAMPED, AUTO, VECTOR, FREE, ALIGNED)
TYPES = {
    "auto clamped": ((AUTO_CLAMPED,), 0),
    "auto": ((AUTO,), 0),
    "mostly auto": ((AUTO_CLAMPED,) * 4 + (AUTO,) * 4 + EVERY_TYPE, 0),
    "unlike sides": ((AUTO_CLAMPED,) * 3 + EVERY_TYPE, 0.5),
}
ENDS = {
    "constant": {},
    "linear": {"extrapolates": True},
    "cycle": {"cycle": Cycle()},
    "offset": {"cycle": Cycle("REPEAT", "REPEAT_OFFSET"), "extrapolates": True},
    "mirror": {"cycle": Cycle("MIRROR", "MIRROR")},
    "counted": {"cycle": Cycle(count_after=2)},
}


def random_keys(random, count, types=(AUTO_CLAMPED,), unlike=0):
    """Uneven keys with peaks, holds and long climbs. A share `unlike` has two types of handle."""
    frames = np.cumsum(random.choice([0.75, 1, 2, 3, 7, 12], count)) - 20
    changes = random.normal(size=count) * random.choice([0, 0.02, 0.3, 1, 1, 1], count)
    changes = np.where(random.random(count) < random.choice([0, 0.8, 1]), np.abs(changes), changes)
    keys = Keys.plain(frames, np.cumsum(changes))
    keys.flags[INTERPOLATION] = BEZIER
    left, right = random.choice(types, (2, count))
    keys.flags[HANDLE_TYPES] = left, np.where(random.random(count) < unlike, right, left)
    slopes = random.normal(size=(2, count)) * 0.2
    slopes[1] = np.where((keys.flags[HANDLE_TYPES] == ALIGNED).all(axis=0), *slopes)
    runs = random.uniform(0.3, 4, (2, count)) * [[-1], [1]]
    keys.points[LEFT:] = keys.points[KEY] + np.stack([runs, runs * slopes], axis=-1)
    return keys


def updated_by_blender(curve, channel):
    extrapolation = "LINEAR" if channel.extrapolates else "CONSTANT"
    settings = Settings(extrapolation, auto_smoothing=channel.auto_smoothing)
    modifiers = (Modifier.cycling(channel.cycle),) if channel.cycle else ()
    write_curve(curve, CurveState(channel.keys, settings, modifiers=modifiers))
    assert read_curve(curve).keys.same_as(channel.keys)
    curve.update()
    return read_curve(curve).keys.points


def assert_placed_as_by_blender(channels):
    curve = curves(key(new_object(), WAVE))[0]
    placed = channels_with_auto_handles([*map(with_auto_handles_unplaced, channels)])
    for channel, ours in zip(channels, placed):
        # From the handles that it had, and from ours, as at the user's next edit.
        for written in (channel, ours):
            theirs = updated_by_blender(curve, written)
            np.testing.assert_allclose(ours.keys.points, theirs, rtol=1e-5, atol=5e-5)


@pytest.mark.parametrize("smoothing", ["CONT_ACCEL", "NONE"])
@pytest.mark.parametrize("types", TYPES)
def test_handles_are_placed_as_blender_places_them(types, smoothing):
    random = np.random.default_rng(7)
    assert_placed_as_by_blender(
        [
            Channel(random_keys(random, count, *TYPES[types]), auto_smoothing=smoothing, **ends)
            for ends in ENDS.values()
            for count in (2, 3, 4, 6, 9, 20) * 8
        ]
    )


def test_a_long_curve_is_placed_as_blender_places_it():
    random = np.random.default_rng(3)
    keys = random_keys(random, 3000)
    keys.values[:] = np.cumsum(random.random(3000) ** 4) / 100
    assert_placed_as_by_blender([Channel(keys, auto_smoothing="CONT_ACCEL")])


def test_a_single_key_gets_flat_handles():
    track = Track("XYZ", (Channel(Keys.plain(np.array([5.0]), np.array([2.0])), 0, True),) * 3)
    for channel in with_auto_handles(track).channels:
        points = channel.keys.points[:, 0]
        assert points[LEFT, 0] < 5 < points[RIGHT, 0]
        assert (points[:, 1] == 2).all()


def test_only_missing_handles_are_placed():
    given = Channel(random_keys(np.random.default_rng(1), 6))
    partly = replace(given, keys=given.keys.copy())
    partly.keys.points[LEFT:, 2] = np.nan
    still = Channel.still(0.5)
    first, second, third = with_auto_handles(Track("XYZ", (given, partly, still))).channels
    assert first is given
    assert third is still
    others = np.arange(6) != 2
    assert second.keys[others].same_as(given.keys[others])
    assert np.isfinite(second.keys.points).all()
    assert np.isnan(partly.keys.points[LEFT:, 2]).all()


def test_tracks_are_placed_together_as_they_are_alone():
    random = np.random.default_rng(2)

    def track(*switches):
        channels = (Channel(random_keys(random, count)) for count in (1, 4, 7))
        return Track("XYZ", tuple(map(with_auto_handles_unplaced, channels)), switches)

    tracks = [track(), track((10.0, track())), track()]
    for together, alone in zip(all_with_auto_handles(tracks), map(with_auto_handles, tracks)):
        for one, other in zip(together.all_channels(), alone.all_channels(), strict=True):
            assert np.isfinite(one.keys.points).all()
            assert one.keys.same_as(other.keys)
