"""Each threshold for cuts, dense keys, spikes, snaps and jitter, from both sides."""

import numpy as np

from rot_tools.curves.capture.dense_runs import (
    corners,
    dense_intervals,
    dense_runs,
    usual_roughness,
)
from rot_tools.curves.capture.glitch import Shot
from rot_tools.curves.capture.reposing import Reposing
from rot_tools.curves.capture.smooth import smoothed, without_glitches
from rot_tools.curves.frames import ALL_FRAMES
from rot_tools.curves.operations.jumps import cuts

from .captures import FRAMES, captured, glide, glitches_of, jitter, posed, poses
from .thresholds import sides

# Cuts, dense keys and roughness


@sides((3.7, False), (4.3, True))
def test_speed_of_a_cut(times):
    return cuts(np.radians([10, 10 * times, 10]), np.ones(3))[1]


@sides((9, False), (11, True))
def test_size_of_a_cut(degrees):
    return cuts(np.radians([0, degrees, 0]), np.ones(3))[1]


def with_pops(degrees, at=50, base=None):
    path = glide() if base is None else base.copy()
    path[at : at + len(degrees), 0] += degrees
    return path


def kinds(degrees, **options):
    return " ".join(glitch.kind for glitch in glitches_of(captured(degrees, **options)))


@sides((9, ""), (10, "SPIKE"))
def test_keys_in_a_run(count):
    return kinds(with_pops([30], 4)[:count], frames=FRAMES[:count])


@sides((4, "SPIKE"), (4.5, ""))
def test_frames_between_keys(spacing):
    return kinds(with_pops([30]), frames=FRAMES * spacing)


@sides((6, True), (7, False))
def test_frames_in_a_dropout(gap):
    return dense_intervals(np.r_[0:10, 9 + gap + np.arange(10)]).all()


@sides((3, True), (4, False))
def test_sparse_keys_amid_dense_ones(count):
    return dense_intervals(np.cumsum([1] * 10 + [5] * count + [1] * 10)).all()


@sides((3, True), (4, False))
def test_uneven_keys(longer):
    return dense_intervals(np.cumsum([2, longer] * 10)).all()


@sides((3.6, False), (4.4, True))
def test_rough_keys_that_are_too_many_to_be_noise(times):
    return usual_roughness(np.array([1, 1, 1, times, times])) < times


def corner_among(*rough):
    return corners(np.array([*[1.0] * 10, *rough, *[1.0] * 10]), 0)[10:-10].any()


@sides((4.6, False), (5.4, True))
def test_roughness_of_a_corner(times):
    return corner_among(times)


@sides((0.27, True), (0.33, False))
def test_neighbours_of_a_corner_or_a_pop(share):
    return corner_among(100 * share, 100, 100 * share)


@sides((0.8, False), (0.9, True))
def test_neighbours_of_a_pop_or_a_snap(share):
    return corner_among(100 * share, 100, 100 * share)


@sides((3, True), (4, False))
def test_rough_keys_in_a_corner(count):
    return corners(np.array([*[1.0] * 10, *[6.0] * count, *[1.0] * 10]), 0).any()


@sides((6, False), (7, True))
def test_keys_between_a_corner_and_other_rough_ones(count):
    rough = np.ones(41)
    rough[[20, 21, 20 - count, 20 + count]] = 6
    return corners(rough, 0)[20]


# Spikes


@sides((0.009, ""), (0.011, "SPIKE"))
def test_drift_in_a_hold_around_a_step(degrees):
    return kinds(with_pops([30], base=np.outer(FRAMES, (0, degrees, 0))), frames=2 * FRAMES)


@sides((6, ""), (7, "SPIKE"))
def test_calm_keys_between_a_pop_and_a_tremor(count):
    distance = np.abs(FRAMES - 51)
    tremor = (-1) ** FRAMES * (distance > count + 1) * (distance < 22)
    return kinds(with_pops([8], base=np.outer(tremor, (0, 1, 0))))


@sides((2.7, ""), (3.3, "SPIKE"))
def test_size_of_a_pop(degrees):
    return kinds(with_pops([degrees], base=glide() / 10))


@sides((9, ""), (11, "SPIKE"))
def test_size_of_a_pop_in_a_tremor(degrees):
    return kinds(with_pops([degrees], base=np.outer((-1) ** FRAMES, (0, 1, 0))))


@sides((10, "SPIKE"), (11, ""))
def test_keys_in_a_small_spike(count):
    return kinds(with_pops([25] * count, base=glide() / 10))


@sides((9, "SPIKE"), (11, ""))
def test_displacement_after_a_spike(degrees):
    return kinds(with_pops([35] + [degrees] * 69, base=glide() / 100))


@sides((10, ""), (14, "SPIKE"))
def test_first_step_of_a_gesture(degrees):
    return kinds(with_pops([degrees, 30, degrees]))


@sides((25, "SPIKE"), (27, ""))
def test_shoulders_of_a_gesture(degrees):
    return kinds(with_pops([degrees, 40, degrees], base=glide() / 100))


@sides((4, "SPIKE"), (9, ""))
def test_third_swing_of_a_shake(degrees):
    return kinds(with_pops([20, -20, degrees], base=glide() / 100))


def moved_keys(track):
    named = [glitch[:2] for glitch in glitches_of(track)]
    new = without_glitches(track, named, ALL_FRAMES, Shot()).track
    old, new = ([channel.keys.values for channel in each.channels] for each in (track, new))
    return np.not_equal(old, new).any(axis=0).sum()


@sides((4, 2), (5, 3))
def test_key_between_two_pops(degrees):
    return moved_keys(captured(with_pops([30, degrees, 30], base=glide() / 10)))


# Bursts and snaps


@sides((42, ""), (48, "SPIKE"))
def test_size_of_a_burst(degrees):
    return kinds(with_pops([degrees] * 20, base=glide() / 10))


@sides((30, "SPIKE"), (33, "SNAP SNAP"))
def test_frames_in_a_burst(count):
    return kinds(with_pops([90] * count))


@sides((42, ""), (48, "SNAP"))
def test_size_of_a_snap(degrees):
    return kinds(with_pops([degrees] * 70, base=glide() / 10))


@sides((3, "SNAP"), (4, ""))
def test_frames_for_a_snap(count):
    return kinds(with_pops(50 * np.minimum(np.arange(1, 71), count), base=glide() / 10))


@sides((79, 8), (81, 10))
def test_keys_that_ease_a_snap(degrees):
    return moved_keys(captured(with_pops([degrees] * 70, base=glide() / 100)))


@sides((14, True), (16, False))
def test_swing_of_the_axis_in_a_roll(degrees):
    axes = []
    shot = Shot(is_cut=lambda _start, _end, axis: bool(axes.append(axis)))
    glitches_of(captured(glide() / 100 + np.outer(FRAMES > 50, (90, degrees, 0))), shot)
    return axes[0] == 0


def wheel(*legs):
    """From each leg's turn from key to key, and its number of keys."""
    turns = np.concatenate([np.tile(turn, (count, 1)) for turn, count in legs])
    rotations = [poses((0, 0, 0))]
    for turn in turns:
        rotations.append(rotations[-1] * type(rotations[0]).from_rotvec(turn, degrees=True))
    degrees = np.array([each.as_euler("xyz", degrees=True) for each in rotations])
    return kinds(degrees, frames=FRAMES[: len(degrees)])


@sides((42, ""), (48, "SNAP"))
def test_speed_of_a_wheel_that_reverses(speed):
    return wheel(((0, 0, speed), 10), ((0, 0, -speed), 10))


@sides((2, ""), (3, "SNAP"))
def test_keys_after_it_reverses(count):
    return wheel(((0, 0, 60), 10), ((0, 0, -60), count))


@sides((128, ""), (141, "SNAP"))
def test_change_of_direction(degrees):
    turn = 60 * np.array([np.sin(np.radians(degrees)), 0, np.cos(np.radians(degrees))])
    return wheel(((0, 0, 60), 10), (turn, 10))


# Jitter


def smoothing_moves(degrees, width=9):
    """Degrees by which Smooth moves each key of a turn about X."""
    track = captured(np.outer(degrees, (1, 0, 0)), "XYZ")
    new = smoothed(track, width, ALL_FRAMES, Shot()).track
    return np.degrees(np.abs(new.channels[0].keys.values - track.channels[0].keys.values))


@sides((0.9, True), (1.1, False))
def test_bend_that_is_smoothed_or_kept_as_a_corner(degrees):
    return smoothing_moves(degrees * np.maximum(FRAMES - 60, 0))[59] > 0.01


@sides((0.6, True), (0.75, False))
def test_clean_fast_wave_loses_more_than(degrees):
    return smoothing_moves(20 * np.sin(FRAMES / 8 * 2 * np.pi))[30:90].max() > degrees


@sides((0.215, True), (0.227, False))
def test_faint_ripple_loses_more_than(degrees):
    return smoothing_moves(0.5 * np.sin(FRAMES / 7 * 2 * np.pi))[30:90].max() > degrees


@sides((2.3, True), (2.6, False))
def test_noisy_punch_loses_more_than(degrees):
    punch = np.interp(FRAMES, [50, 53, 55, 58, 62], [0, 40, 45, -20, 0])
    return smoothing_moves(punch + jitter(1 / 3)[:, 0]).max() > degrees


@sides((0.29, True), (0.37, False))
def test_easing_into_an_odd_first_pose_moves_the_seventh_key_more_than(degrees):
    return smoothing_moves((FRAMES == 1) + 0.2 * (-1) ** FRAMES, width=41)[6] > degrees


@sides((0.045, False), (0.055, True))
def test_roll_that_a_still_channel_may_lose(degrees):
    track = posed("XYZ", FRAMES, glide() * (1, 0, 1))
    (run,) = dense_runs(track)
    rolled = np.roll(poses(glide() * (1, 0, 1) + (0, degrees, 0)).as_quat(), 1, axis=1).T
    reposing = Reposing(track)
    reposing.move(run, rolled, np.ones(len(FRAMES), dtype=bool), run.keys)
    return bool(reposing.result().track.channels[1].keys.values.round(5).any())
