"""Which keys of the type Generated are the animator's own."""

from dataclasses import replace

import numpy as np
import pytest

from rot_tools.curves.choices import EVERY_FRAME, FIT
from rot_tools.curves.editing.insert_keys import freeze, with_keys_at
from rot_tools.curves.evaluation.outline import key_outline
from rot_tools.curves.keys import (
    AUTO_CLAMPED,
    BEZIER,
    CONSTANT,
    GENERATED,
    HANDLE_TYPES,
    KEY_TYPE,
    KEYFRAME,
    LINEAR,
)
from rot_tools.curves.track import Channel, Track

from .tracks import TUMBLE, convert, key_frames, track_of

FRAMES = [*range(30)]


def imported(kind=LINEAR, rekeyed=(), frames=FRAMES):
    track = track_of("XYZ", {frame: (frame, frame / 2, 0) for frame in frames}, kind)
    for channel in track.channels:
        channel.keys.flags[KEY_TYPE], channel.keys.flags[HANDLE_TYPES] = GENERATED, AUTO_CLAMPED
        channel.keys.flags[KEY_TYPE, [*rekeyed]] = KEYFRAME
    return track


def poses(track):
    return key_outline(track).poses.tolist()


@pytest.mark.parametrize("kind", [CONSTANT, LINEAR, BEZIER])
def test_imported_keys_stay_through_two_conversions(kind):
    once = convert(imported(kind), "QUATERNION").track
    assert poses(once) == poses(convert(once, "ZXY").track) == FRAMES


@pytest.mark.parametrize("rekeyed", [(0,), (29,), (10, 20), (0, 12)])
def test_imported_keys_stay_where_some_were_keyed_again(rekeyed):
    assert poses(imported(rekeyed=rekeyed)) == FRAMES


@pytest.mark.parametrize("frames", [[3], [3, 9], [0, 1, 7, 20]])
def test_few_imported_keys_are_poses_too(frames):
    assert poses(imported(frames=frames)) == frames


def test_imported_keys_stay_poses_once_an_edit_has_fixed_their_handles():
    track = imported(BEZIER)
    edited = [with_keys_at(c, np.array([4.0]), key_outline(track), None) for c in track.channels]
    for channel in edited:
        freeze(channel.keys, np.array(FRAMES))
    assert poses(Track("XYZ", tuple(edited))) == FRAMES


def test_samples_are_not_poses():
    track = Track("XYZ", tuple(replace(c, sampled=True) for c in imported().channels))
    assert len(key_frames(convert(track, "QUATERNION").track)) < 5


@pytest.mark.parametrize("kind", [LINEAR, BEZIER])
@pytest.mark.parametrize("placement", [FIT, EVERY_FRAME])
def test_keys_that_were_added_between_poses_are_not_poses(placement, kind):
    track = convert(track_of("XYZ", TUMBLE, kind), "QUATERNION", placement).track
    assert len(key_frames(track)) > len(TUMBLE)
    assert poses(track) == [*TUMBLE]


@pytest.mark.parametrize("last", [12.0, 200.0])
def test_keys_that_were_baked_beyond_the_poses_are_not_poses(last):
    old = track_of("XYZ", {1: (0, 0, 0), 11: (20, 30, 40)}, LINEAR, extrapolates=True)
    track = convert(old, "QUATERNION", played=(0.0, last)).track
    assert key_frames(track)[-1] == last
    assert poses(track) == [1, 11]


def test_a_bake_of_modifiers_without_keys_has_no_poses():
    sway = Channel(Channel.still(0).keys, playback=lambda frames: np.sin(frames / 3), detail=0.25)
    track = convert(Track("XYZ", (sway, sway, sway)), "QUATERNION").track
    assert len(key_frames(track)) > 5
    assert poses(track) == []
