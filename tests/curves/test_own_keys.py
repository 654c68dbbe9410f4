"""Own keys with Auto Clamped handles, within frame ranges."""

import numpy as np
import pytest

from rot_tools.curves.evaluation.auto_handles import with_auto_handles, with_auto_handles_unplaced
from rot_tools.curves.evaluation.comparison import largest_differences
from rot_tools.curves.frames import ALL_FRAMES
from rot_tools.curves.keys import AUTO_CLAMPED, HANDLE_TYPES, KEY_TYPE, KEYFRAME
from rot_tools.curves.limits import CurveError
from rot_tools.curves.operations.own_keys import on_own_keys
from rot_tools.curves.track import Channel, Cycle, Track

from .tracks import TUMBLE, convert, drift, key_frames, keyed, track_of

POSES = TUMBLE | {52: (60, -20, 75), 60: (0, 0, 0)}
FRAMES = np.arange(-3, 64, 0.03125)


def edited(track):
    """As it is after the user's next edit, at which Blender places automatic handles anew."""
    return with_auto_handles(
        Track(track.mode, tuple(map(with_auto_handles_unplaced, track.channels)))
    )


def with_auto_clamped(track):
    for channel in track.channels:
        channel.keys.flags[HANDLE_TYPES] = AUTO_CLAMPED
    return edited(track)


def fitted(mode="ZXY", **settings):
    return convert(with_auto_clamped(track_of("XYZ", POSES, **settings)), mode).track


def clean(track, *ranges):
    (result,) = on_own_keys([track], [ranges])
    return result


@pytest.mark.parametrize("cycle", [None, Cycle()])
@pytest.mark.parametrize("mode", ["ZXY", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize(("first", "last"), [(1, 25), (11, 52), (25, 60)])
def test_the_rest_plays_as_it_did(mode, first, last, cycle):
    old = fitted(mode, cycle=cycle)
    result = clean(old, (first - 0.5, last + 0.5))
    new, inside = edited(result.track), (first < FRAMES) & (last > FRAMES)
    outside = FRAMES[~inside & (FRAMES >= 1) & (FRAMES <= 60)]
    assert [f for f in key_frames(new) if first <= f <= last] == [
        f for f in POSES if first <= f <= last
    ]
    assert drift(old, new, [*outside, *POSES]) < 0.001
    assert np.degrees(result.error) == pytest.approx(drift(old, new, FRAMES), abs=0.01)
    for keys in (channel.keys for channel in new.channels):
        inner = (keys.frames > first) & (keys.frames < last)
        assert (keys.flags[HANDLE_TYPES, inner] == AUTO_CLAMPED).all()


@pytest.mark.parametrize("frames", [ALL_FRAMES, (11, 40)])
def test_a_second_time_finds_nothing_to_do(frames):
    once = clean(fitted(), frames).track
    again = clean(once, frames)
    assert again.track is once
    assert again.error == 0


def test_a_range_that_holds_no_whole_interval_changes_nothing():
    old = fitted()
    assert clean(old, (12, 39)).track is old


def test_poses_stay_where_only_another_channel_has_a_key():
    by_hand = Channel(keyed([1, 40], [0, 1]))
    by_hand.keys.points[2, 0, 1] = 0.9
    (_, automatic, _) = with_auto_clamped(track_of("XYZ", TUMBLE)).channels
    old = Track("XYZ", (by_hand, automatic, Channel.still(0.2)))
    new = clean(old, ALL_FRAMES).track
    assert new.channels[1] is old.channels[1]
    assert new.channels[2] is old.channels[2]
    assert key_frames(new) == list(TUMBLE)
    assert (new.channels[0].keys.flags[KEY_TYPE] == KEYFRAME).all()
    assert drift(old, edited(new), list(TUMBLE)) < 0.001


def test_a_channel_that_cycles_within_the_other_keys_is_refused():
    short = Channel(keyed([1, 5, 9], [0, 1, 0]), cycle=Cycle())
    result = clean(Track("XYZ", (short, *track_of("XYZ", TUMBLE).channels[1:])), ALL_FRAMES)
    assert isinstance(result, CurveError)
    assert "both ends of the cycle" in str(result)


def test_tracks_are_cleaned_together_as_they_are_alone():
    tracks = [
        fitted(),
        fitted("QUATERNION"),
        track_of("ZXY", TUMBLE),
        track_of("ZXY", {3: (1, 2, 3)}),
    ]
    for track, together in zip(tracks, on_own_keys(tracks, [[ALL_FRAMES]] * 4)):
        alone = clean(track, ALL_FRAMES)
        assert together.track is not track
        assert together.error == pytest.approx(alone.error, abs=1e-6)
        assert drift(together.track, alone.track) < 1e-4


def test_the_largest_difference_is_found_between_probes():
    rest = track_of("XYZ", {1: (0, 0, 0), 40: (0, 0, 0)})
    bump = track_of("XYZ", {1: (0, 0, 0), 40: (0, 0, 0)})
    bump.channels[0].keys.points[2, 0, 1] = 2.25  # a handle this high lifts the curve by 4/9 of it
    assert largest_differences([rest], [bump], [(1, 40)]) == pytest.approx([1], abs=1e-5)
