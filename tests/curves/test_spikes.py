import numpy as np
import pytest

from rot_tools.curves.choices import SPIKE
from rot_tools.curves.keys import CONSTANT
from rot_tools.curves.track import Cycle

from .captures import FRAMES, captured, glide, glitches_of, jitter

SINCE = np.maximum(FRAMES - 49, 0)  # 1 on frame 50
AFTER = SINCE > 0


def with_offset(degrees, base=None):
    return (glide() if base is None else base) + np.outer(degrees, (1, 0, 0))


def pop(frame, *degrees):
    offsets = np.zeros(len(FRAMES))
    offsets[frame - 1 : frame - 1 + len(degrees)] = degrees
    return offsets


def spikes(track):
    return [each for each in glitches_of(track) if each.kind == SPIKE]


def found(degrees, **options):
    return [(spike.start, spike.end) for spike in spikes(captured(degrees, **options))]


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
@pytest.mark.parametrize(
    "shape",
    [[4], [70], [180], [70, 70], [40, -40], [30, 60, 30], [40, 55, 70], [180] * 5, [25] * 10],
    ids=str,
)
def test_a_pose_that_leaves_and_comes_back_is_one_spike(mode, shape):
    (spike,) = spikes(captured(with_offset(pop(50, *shape)), mode))
    assert (spike.start, spike.end) == (49, 50 + len(shape))
    assert np.degrees(spike.angle) == pytest.approx(np.abs(shape).max(), abs=0.5)
    assert abs(shape[int(spike.worst_frame) - 50]) == np.abs(shape).max()


@pytest.mark.parametrize("frame", [2, 3, 118, 119])
def test_a_spike_beside_an_end_is_found(frame):
    assert found(with_offset(pop(frame, 30))) == [(frame - 1, frame + 1)]


@pytest.mark.parametrize("gap", [2, 3, 4, 6, 9])
def test_spikes_that_are_close_together_are_all_covered(gap):
    ranges = found(with_offset(pop(50, 40) + pop(50 + gap, 25)))
    assert all(any(start < frame < end for start, end in ranges) for frame in (50, 50 + gap))


def test_a_spike_is_judged_against_the_noise_of_its_clip():
    assert found(with_offset(pop(50, 6)) + jitter(0.2)) == [(49, 51)]
    assert found(with_offset(pop(50, 6)) + jitter(2)) == []
    assert found(with_offset(pop(50, 60)) + jitter(2)) == [(49, 51)]


def test_a_spike_on_the_seam_of_a_loop_is_found_once():
    loop = np.outer(np.sin((FRAMES - 1) / 119 * 2 * np.pi), (30, 20, 10))
    assert found(with_offset(pop(1, 30) + pop(120, 30), loop), cycle=Cycle()) == [(1, 2)]


def test_a_spike_is_found_in_a_fast_spin_and_between_whole_frames():
    spin = np.outer(FRAMES, (0, 0, 25))
    assert found(with_offset(pop(50, 20), spin), frames=FRAMES / 4) == [(12.25, 12.75)]


LOOK_ALIKES = {
    "snap": 60 * AFTER,
    "snap that overshoots": 40 * AFTER + pop(50, 20),
    "hit that half recovers": 30 * AFTER + pop(50, *[30] * 5),
    "two snaps": 30 * AFTER + 30 * (FRAMES > 53),
    "snap held, and undone": pop(50, *[40] * 14),
    "recoil": 30 * AFTER * 0.6 ** (SINCE - 1),
    "quick gesture": pop(50, 10, 30, 40, 30, 10),
    "shake": 8 * np.sin(FRAMES * 2.4),
    "shake on every frame": 8 * (-1) ** FRAMES,
    "short shake": pop(50, 8, -8, 8, -8, 8, -8),
    "shake that dies away": 20 * AFTER * (-0.7) ** SINCE,
    "bounce": 40 * np.abs(np.sin(FRAMES / 3.3)),
    "bounce that dies away": 60 * np.abs(np.sin(FRAMES**2 / 400)) * 0.97**FRAMES,
    "turn-round": 15 * np.minimum(np.abs(FRAMES - 50.5), 10),
    "turn-round with a pause": 15 * np.clip(np.abs(FRAMES - 50), 2, 10),
    "T-pose first": pop(1, 80),
    "T-pose last": pop(120, 80),
}


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_motion_that_is_meant_is_no_spike(name, noise):
    assert found(with_offset(LOOK_ALIKES[name]) + jitter(noise)) == []


@pytest.mark.parametrize("hold", [2, 3, 4, 6])
def test_stepped_poses_are_no_spikes(hold):
    assert found(3 * glide(FRAMES // hold * hold), kind=CONSTANT) == []


@pytest.mark.parametrize("axes", [(1, 0, 0), (1, 1, 1)])
def test_noise_alone_has_no_spikes(axes):
    frames = np.arange(5000.0)
    assert found(glide(frames) + jitter(1.5, len(frames)) * axes, frames=frames) == []


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "AXIS_ANGLE"])
def test_wraps_and_sign_flips_are_no_spikes(mode):
    hovering = np.outer(180 + 2 * np.sin(FRAMES), (0, 0, 1))
    assert found(hovering, mode=mode) == []


def test_sparse_keys_have_no_spikes():
    assert found(with_offset(pop(50, 70)), frames=FRAMES * 5) == []
    assert found(with_offset(pop(4, 70))[:8], frames=FRAMES[:8]) == []


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize("frames", [range(8, 115, 10), range(8, 115, 7), range(50, 75, 7)], ids=str)
def test_frequent_spikes_do_not_pass_for_noise(frames, noise):
    spoiled = with_offset(sum(pop(frame, 30) for frame in frames), glide() + jitter(noise))
    assert found(spoiled) == [(frame - 1, frame + 1) for frame in frames]


@pytest.mark.parametrize("hold", [2, 3, 4, 5, 6, 8])
def test_motion_that_was_baked_in_steps_has_no_spikes(hold):
    assert not found(np.repeat(3 * glide()[::hold], hold, axis=0))
