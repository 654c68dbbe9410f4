"""Tracks that are too long to fit at once. A small budget makes short ones count as long."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rot_tools.curves import limits, progress
from rot_tools.curves.choices import EVERY_FRAME, FIT, SAME
from rot_tools.curves.evaluation.outline import key_outline
from rot_tools.curves.fitter import fit as fitting
from rot_tools.curves.fitter.sampling import Sampler
from rot_tools.curves.keys import CONSTANT, LINEAR, NO_KEYS
from rot_tools.curves.limits import CurveError
from rot_tools.curves.track import Channel, Cycle, Track

from .test_fitter import fitted, sway
from .tracks import TUMBLE, convert, drift, key_frames, keyed, track_of, values_of

BUDGET = 150


@pytest.fixture
def grid_sizes(monkeypatch):
    sizes, grid = [], Sampler.grid

    def counted(sampler, most_added):
        found = grid(sampler, most_added)
        if most_added == BUDGET:
            sizes.append(len(found))
        return found

    monkeypatch.setattr(fitting, "_SAMPLES_AT_ONCE", BUDGET)
    monkeypatch.setattr(Sampler, "grid", counted)
    return sizes


def shaking(calls):
    def playback(frames):
        calls.append(len(frames))
        return 0.4 * np.sin(2 * frames)

    return Track("XYZ", (Channel(NO_KEYS, playback=playback, detail=0.25),) * 3)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
def test_parts_join_up_over_many_turns(grid_sizes, mode):
    def whirl(frames):
        return Rotation.from_rotvec(np.outer(frames / 2, (0, 0, 1))) * sway(frames)

    _, reported, true = fitted(whirl, mode)
    assert len(grid_sizes) > 2
    assert max(grid_sizes) < 2 * BUDGET
    assert max(reported, true) <= 0.1


@pytest.mark.parametrize(("mode", "middle"), [("XYZ", 90), ("XYZ", -90), ("AXIS_ANGLE", 0)])
def test_parts_join_up_on_a_pose_that_has_many_values(grid_sizes, mode, middle):
    pose = (0, middle, 0)
    old = track_of("XYZ", {0: (50, 20, 70), **dict.fromkeys(range(9, 400), pose), 410: (9, 40, 0)})
    new = convert(old, mode).track
    assert len(grid_sizes) > 2
    assert drift(old, new, np.arange(0, 410, 0.3)) <= 0.1
    for channel in new.channels:
        assert np.ptp(values_of(channel, range(9, 200))) < 1e-5


@pytest.mark.parametrize("kind", [CONSTANT, LINEAR])
def test_dense_keys_come_out_of_parts_as_they_went_in(grid_sizes, kind):
    old = track_of("XYZ", {frame: (frame, frame / 2, 0) for frame in range(400)}, kind)
    old.channels[0].keys.interpolation[-1] = LINEAR  # a wholly stepped track needs no fitting
    new = convert(old, "QUATERNION").track
    assert len(grid_sizes) > 2
    assert key_frames(new) == [*range(400)]
    assert set(new.channels[0].keys.interpolation) == {kind}
    assert drift(old, new, np.arange(0, 400, 0.3)) <= 0.1


def test_parts_add_no_key_where_none_may_be_added(grid_sizes):
    assert key_frames(convert(track_of("XYZ", TUMBLE), "ZYX", SAME).track) == [*TUMBLE]
    assert len(grid_sizes) < len(TUMBLE)


@pytest.mark.parametrize("frames", [300_000, 1_000_000])
def test_a_bake_past_the_limit_is_refused_after_a_glance(frames):
    calls = []
    refusal = convert(shaking(calls), "QUATERNION", played=(1.0, frames))
    assert "8,000,000 samples" in str(refusal)
    assert sum(calls) < 100_000


def test_too_many_new_keys_are_refused():
    far = track_of("XYZ", {0: (0, 0, 0), 500_000: (0, 0, 90)})
    assert "400,000 new keys" in str(convert(far, "ZYX", EVERY_FRAME))
    uneven = [Channel(keyed([0, length], [0, 1]), cycle=Cycle()) for length in (2, 3.01, 5.003)]
    refusal = convert(Track("XYZ", tuple(uneven)), "ZYX", played=(0.0, 1e6))
    assert isinstance(refusal, CurveError)


def test_progress_rises_through_the_parts_to_the_end(grid_sizes):
    shares = []
    with progress.listening(shares.append):
        found = convert(shaking([]), "QUATERNION", FIT, played=(1.0, 12.0))
    assert len(key_outline(found.track).frames) > 12
    assert len(set(shares)) > 3
    assert np.diff(shares).min() > -1e-12
    assert shares[-1] == pytest.approx(1)


def test_a_listener_stops_a_long_bake_by_raising():
    calls = []

    def stop(share):
        if calls:
            raise KeyboardInterrupt

    with progress.listening(stop), pytest.raises(KeyboardInterrupt):
        convert(shaking(calls), "QUATERNION", played=(1.0, 20_000.0))
    assert len(calls) == 1


def stepping(calls):
    """A new pose on every frame, which takes a key each and few samples."""

    def playback(frames):
        calls.append(len(frames))
        return 0.4 * np.sin(np.floor(frames))

    return Track("XYZ", (Channel(NO_KEYS, playback=playback, detail=0.25),) * 3)


def test_a_bake_that_needs_too_many_keys_is_refused_after_a_glance():
    calls = []
    refusal = convert(stepping(calls), "QUATERNION", played=(1.0, 430_000.0))
    assert "400,000 new keys" in str(refusal)
    assert sum(calls) < 100_000


def test_a_bake_just_within_the_limit_on_keys_is_made(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ADDED_KEYS", 3200)
    monkeypatch.setattr(fitting, "_SAMPLES_AT_ONCE", 20_000)
    assert len(key_frames(convert(stepping([]), "QUATERNION", played=(1.0, 3000.0)).track)) == 3000
    assert "3,200 new keys" in str(convert(stepping([]), "QUATERNION", played=(1.0, 3400.0)))


def test_a_bake_that_was_underestimated_is_stopped_as_it_passes_the_limit(grid_sizes, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ADDED_KEYS", 40)
    monkeypatch.setattr(fitting, "_estimated_keys", lambda *_: 0)
    assert "40 new keys" in str(convert(stepping([]), "QUATERNION", played=(1.0, 3000.0)))
    assert len(grid_sizes) < 30
