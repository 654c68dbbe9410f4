"""Each threshold of Scan and Smooth, from both sides.

A case builds a motion from one number and says what becomes of it. Its two numbers lie close on
either side of where that changes, so moving a threshold by a fifth fails a case.
"""

import numpy as np
import pytest

from rot_tools.curves.capture.dense_runs import (
    corners,
    dense_intervals,
    dense_runs,
    usual_roughness,
)
from rot_tools.curves.capture.glitch import Shot
from rot_tools.curves.capture.reposing import Reposing
from rot_tools.curves.capture.smooth import smoothed, without_glitches
from rot_tools.curves.keys import GENERATED, KEY_TYPE
from rot_tools.curves.limits import ALL_FRAMES
from rot_tools.curves.operations.flips import suspect_pairs
from rot_tools.curves.operations.gimbal import LockRange
from rot_tools.curves.operations.jumps import cuts
from rot_tools.curves.troubles.diagnose import troubles

from .captures import FRAMES, captured, glide, glitches_of, jitter, posed, poses, troubles_of

CASES = []


def sides(below, above):
    """Each side is a number for the case, and its outcome."""

    def register(case):
        CASES.extend(pytest.param(case, *s, id=f"{case.__name__}-{s[0]}") for s in (below, above))
        return case

    return register


def severities(track):
    return " ".join(trouble.severity for trouble in troubles_of(track))


def about_z(angles, gaps=10, mode="XYZ"):
    frames = np.cumsum([1, *np.broadcast_to(gaps, len(angles) - 1)])
    if mode == "XYZ":
        return posed(mode, frames, np.outer(angles, (0, 0, 1)))
    return posed(mode, frames, [(np.cos(a), 0, 0, np.sin(a)) for a in np.radians(angles) / 2])


def fitted(track):
    """The track with all of its inner keys as ones that a conversion has added."""
    for channel in track.channels:
        channel.keys.flags[KEY_TYPE, 1:-1] = GENERATED
    return track


# Flips


@sides((186, ""), (194, "DOUBT"))
def half_a_turn(sweep):
    return severities(about_z([0, sweep], mode="QUATERNION"))


@sides((230, "ADVICE"), (250, "DOUBT"))
def turn_that_a_conversion_kept(sweep):
    return severities(fitted(about_z(np.linspace(0, sweep, 5), mode="QUATERNION")))


@sides((290, "ADVICE"), (310, "FAULT"))
def quaternion_wheel(sweep):
    return severities(about_z(sweep * np.arange(5), mode="QUATERNION"))


@sides((9, "FAULT"), (12, "DOUBT"))
def frames_for_a_sign_flip(frames):
    return severities(about_z([0, 300], frames, "QUATERNION"))


@sides((2.3, "FAULT"), (2.7, "DOUBT"))
def frames_for_a_typed_turn(frames):
    return severities(about_z([0, 350], frames))


@sides((41, "FAULT"), (47, "DOUBT"))
def wrap_that_is_faster_than_the_pan_around_it(short_way):
    return severities(about_z([150, 160, short_way - 200, short_way - 190]))


@sides((4, "DOUBT"), (5, "FAULT"))
def keys_that_tell_a_wheel_from_a_swing(count):
    return severities(about_z([0, -120, 120, 0, -120][:count], 8))


@sides((2, "DOUBT"), (3, "FAULT"))
def keys_between_a_wrap_and_a_wild_move(count):
    pan = [130, 150, 170, *(-165 + 25 * np.arange(count))]
    return severities(about_z([*pan, pan[-1] - 170]))


@sides((0.9, False), (1.1, True))
def degrees_that_unflipping_saves(saved):
    return suspect_pairs(about_z([0, 180 + saved / 2])).flipped[0]


@sides((83, "DOUBT"), (97, "ADVICE"))
def turn_that_carries_a_spin_on(degrees):
    return severities(about_z([400, 600, 600 + degrees]))


@sides((14, "ADVICE"), (16, "DOUBT"))
def frames_for_the_turn_that_carries_it_on(frames):
    return severities(about_z([400, 600, 700], [10, frames]))


@sides((28, "FAULT"), (32, "DOUBT"))
def frames_to_a_key_that_is_a_turn_out(frames):
    return severities(about_z([0, 10, 380, 15, 0], [10, frames, 10, 10]))


@sides((2.3, 41), (2.8, 11))
def frames_back_from_a_spin_that_make_it_a_bad_key(frames):
    return troubles_of(about_z([0, 10, 375, 20, 30], [10, 30, frames, 10]))[0].start


@sides((5, 1), (6, 2))
def calm_frames_between_two_wraps(count):
    return len(troubles_of(about_z([178, 179, *[-179] * (count + 1), 179, 178], 1)))


@sides((128, False), (141, True))
def angle_between_two_axes(degrees):
    axis = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0
    return "FAULT" in severities(posed("AXIS_ANGLE", [1, 11], [(1, 1, 0, 0), (1, *axis)]))


@sides((1.0, ""), (1.3, "FAULT"))
def turn_about_an_axis_that_reverses(degrees):
    angle = np.radians(degrees)
    return severities(posed("AXIS_ANGLE", [1, 11], [(angle, 1, 0, 0), (angle, -1, 0, 0)]))


# Wobbles


def euler(frames, *angles):
    return posed("XYZ", frames, angles)


@sides((9.3, ""), (10.8, "DOUBT"))
def slight_detour_at_lock(size):
    return severities(euler([1, 20], (0, 90 - 2.67 * size, 0), (44, 90, 44)))


@sides((20, "DOUBT"), (23, "FAULT"))
def detour_at_lock(outer):
    return severities(euler([1, 20], (0, 0, 0), (outer, 90, outer)))


@sides((30, ""), (33, "DOUBT"))
def wide_move_clear_of_lock(angle):
    pose = np.multiply(angle, (1, 0.7, 1))
    return severities(euler([1, 13], -pose, pose))


@sides((23, ""), (27, "DOUBT"))
def bow_in_the_curves(degrees):
    bow = np.sin(np.linspace(0, np.pi, 9)) * degrees
    path = poses((20, 35, 50)) * poses(np.outer(np.linspace(0, 100, 9), (1, 0, 0)))
    path = path * poses(np.outer(bow, (0, 0.6, 0.8)))
    values = np.roll(path.as_quat(), 1, axis=1)
    return severities(fitted(posed("QUATERNION", 1 + 2 * np.arange(9), values)))


@sides((36, "FAULT"), (44, "DOUBT"))
def frames_for_a_detour_at_lock(frames):
    return severities(euler([1, 1 + frames], (0, 0, 0), (35, 90, 35)))


@sides((39, "DOUBT"), (46, "FAULT"))
def detour_between_two_frames(outer):
    return severities(euler([1, 2, 3], (0, 0, 0), (outer, 90, outer), (outer, 170, outer)))


@sides((42, "DOUBT"), (48, "FAULT"))
def outer_angles_that_fight(outer):
    return severities(euler([1, 60], (0, 20, 0), (outer, 88, outer)))


@sides((112, "FAULT"), (128, "DOUBT"))
def sweep_through_lock(middle):
    return severities(euler([1, 20], (0, 95 - middle, 0), (40, 95, 40)))


@sides((14, ""), (16, "DOUBT"))
def roll_in_a_pan_with_a_tilt(roll):
    return severities(euler([1, 20], (20, -roll / 2, -70), (120, roll / 2, 70)))


@sides((8, 20), (10, 40))
def bend_in_the_interval_after_a_wobble(outer):
    track = euler([1, 20, 40], (0, 0, 0), (35, 90, 35), (35 + outer, 170, 35 + outer))
    return troubles_of(track)[0].end


@sides((29, ""), (35, "DOUBT"))
def angle_that_cancels_a_pan(first):
    return severities(euler([1, 20], (0, 76, 0), (first, 88, 150)))


@sides((9, 1), (11, 2))
def frames_between_two_passes_near_lock(frames):
    passes = [LockRange(1, 5, 3, 0), LockRange(5 + frames, 30, 25, 0)]
    track = euler([1, 10, 30], (0, 0, 0), (0, 0, 0), (0, 0, 0))
    return len(troubles([track], [passes], [Shot()], 0.1)[0])


# Cuts, dense keys and roughness


@sides((3.7, False), (4.3, True))
def speed_of_a_cut(times):
    return cuts(np.radians([10, 10 * times, 10]), np.ones(3))[1]


@sides((9, False), (11, True))
def size_of_a_cut(degrees):
    return cuts(np.radians([0, degrees, 0]), np.ones(3))[1]


def with_pops(degrees, at=50, base=None):
    path = glide() if base is None else base.copy()
    path[at : at + len(degrees), 0] += degrees
    return path


def kinds(degrees, **options):
    return " ".join(glitch.kind for glitch in glitches_of(captured(degrees, **options)))


@sides((9, ""), (10, "SPIKE"))
def keys_in_a_run(count):
    return kinds(with_pops([30], 4)[:count], frames=FRAMES[:count])


@sides((4, "SPIKE"), (4.5, ""))
def frames_between_keys(spacing):
    return kinds(with_pops([30]), frames=FRAMES * spacing)


@sides((6, True), (7, False))
def frames_in_a_dropout(gap):
    return dense_intervals(np.r_[0:10, 9 + gap + np.arange(10)]).all()


@sides((3, True), (4, False))
def sparse_keys_amid_dense_ones(count):
    return dense_intervals(np.cumsum([1] * 10 + [5] * count + [1] * 10)).all()


@sides((3, True), (4, False))
def uneven_keys(longer):
    return dense_intervals(np.cumsum([2, longer] * 10)).all()


@sides((3.6, False), (4.4, True))
def rough_keys_that_are_too_many_to_be_noise(times):
    return usual_roughness(np.array([1, 1, 1, times, times])) < times


def corner_among(*rough):
    return corners(np.array([*[1.0] * 10, *rough, *[1.0] * 10]), 0)[10:-10].any()


@sides((4.6, False), (5.4, True))
def roughness_of_a_corner(times):
    return corner_among(times)


@sides((0.27, True), (0.33, False))
def neighbours_of_a_corner_or_a_pop(share):
    return corner_among(100 * share, 100, 100 * share)


@sides((0.8, False), (0.9, True))
def neighbours_of_a_pop_or_a_snap(share):
    return corner_among(100 * share, 100, 100 * share)


@sides((3, True), (4, False))
def rough_keys_in_a_corner(count):
    return corners(np.array([*[1.0] * 10, *[6.0] * count, *[1.0] * 10]), 0).any()


@sides((6, False), (7, True))
def keys_between_a_corner_and_other_rough_ones(count):
    rough = np.ones(41)
    rough[[20, 21, 20 - count, 20 + count]] = 6
    return corners(rough, 0)[20]


# Spikes


@sides((0.009, ""), (0.011, "SPIKE"))
def drift_in_a_hold_around_a_step(degrees):
    return kinds(with_pops([30], base=np.outer(FRAMES, (0, degrees, 0))), frames=2 * FRAMES)


@sides((6, ""), (7, "SPIKE"))
def calm_keys_between_a_pop_and_a_tremor(count):
    distance = np.abs(FRAMES - 51)
    tremor = (-1) ** FRAMES * (distance > count + 1) * (distance < 22)
    return kinds(with_pops([8], base=np.outer(tremor, (0, 1, 0))))


@sides((2.7, ""), (3.3, "SPIKE"))
def size_of_a_pop(degrees):
    return kinds(with_pops([degrees], base=glide() / 10))


@sides((9, ""), (11, "SPIKE"))
def size_of_a_pop_in_a_tremor(degrees):
    return kinds(with_pops([degrees], base=np.outer((-1) ** FRAMES, (0, 1, 0))))


@sides((10, "SPIKE"), (11, ""))
def keys_in_a_small_spike(count):
    return kinds(with_pops([25] * count, base=glide() / 10))


@sides((9, "SPIKE"), (11, ""))
def displacement_after_a_spike(degrees):
    return kinds(with_pops([35] + [degrees] * 69, base=glide() / 100))


@sides((10, ""), (14, "SPIKE"))
def first_step_of_a_gesture(degrees):
    return kinds(with_pops([degrees, 30, degrees]))


@sides((25, "SPIKE"), (27, ""))
def shoulders_of_a_gesture(degrees):
    return kinds(with_pops([degrees, 40, degrees], base=glide() / 100))


@sides((4, "SPIKE"), (9, ""))
def third_swing_of_a_shake(degrees):
    return kinds(with_pops([20, -20, degrees], base=glide() / 100))


def moved_keys(track):
    named = [glitch[:2] for glitch in glitches_of(track)]
    new = without_glitches(track, named, ALL_FRAMES, Shot()).track
    old, new = ([channel.keys.values for channel in each.channels] for each in (track, new))
    return np.not_equal(old, new).any(axis=0).sum()


@sides((4, 2), (5, 3))
def key_between_two_pops(degrees):
    return moved_keys(captured(with_pops([30, degrees, 30], base=glide() / 10)))


# Bursts and snaps


@sides((42, ""), (48, "SPIKE"))
def size_of_a_burst(degrees):
    return kinds(with_pops([degrees] * 20, base=glide() / 10))


@sides((30, "SPIKE"), (33, "SNAP SNAP"))
def frames_in_a_burst(count):
    return kinds(with_pops([90] * count))


@sides((42, ""), (48, "SNAP"))
def size_of_a_snap(degrees):
    return kinds(with_pops([degrees] * 70, base=glide() / 10))


@sides((3, "SNAP"), (4, ""))
def frames_for_a_snap(count):
    return kinds(with_pops(50 * np.minimum(np.arange(1, 71), count), base=glide() / 10))


@sides((79, 8), (81, 10))
def keys_that_ease_a_snap(degrees):
    return moved_keys(captured(with_pops([degrees] * 70, base=glide() / 100)))


@sides((14, True), (16, False))
def swing_of_the_axis_in_a_roll(degrees):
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
def speed_of_a_wheel_that_reverses(speed):
    return wheel(((0, 0, speed), 10), ((0, 0, -speed), 10))


@sides((2, ""), (3, "SNAP"))
def keys_after_it_reverses(count):
    return wheel(((0, 0, 60), 10), ((0, 0, -60), count))


@sides((128, ""), (141, "SNAP"))
def change_of_direction(degrees):
    turn = 60 * np.array([np.sin(np.radians(degrees)), 0, np.cos(np.radians(degrees))])
    return wheel(((0, 0, 60), 10), (turn, 10))


# Jitter


def smoothing_moves(degrees, width=9):
    """Degrees by which Smooth moves each key of a turn about X."""
    track = captured(np.outer(degrees, (1, 0, 0)), "XYZ")
    new = smoothed(track, width, ALL_FRAMES, Shot()).track
    return np.degrees(np.abs(new.channels[0].keys.values - track.channels[0].keys.values))


@sides((0.9, True), (1.1, False))
def bend_that_is_smoothed_or_kept_as_a_corner(degrees):
    return smoothing_moves(degrees * np.maximum(FRAMES - 60, 0))[59] > 0.01


@sides((0.6, True), (0.75, False))
def clean_fast_wave_loses_more_than(degrees):
    return smoothing_moves(20 * np.sin(FRAMES / 8 * 2 * np.pi))[30:90].max() > degrees


@sides((0.215, True), (0.227, False))
def faint_ripple_loses_more_than(degrees):
    return smoothing_moves(0.5 * np.sin(FRAMES / 7 * 2 * np.pi))[30:90].max() > degrees


@sides((2.3, True), (2.6, False))
def noisy_punch_loses_more_than(degrees):
    punch = np.interp(FRAMES, [50, 53, 55, 58, 62], [0, 40, 45, -20, 0])
    return smoothing_moves(punch + jitter(1 / 3)[:, 0]).max() > degrees


@sides((0.29, True), (0.37, False))
def easing_into_an_odd_first_pose_moves_the_seventh_key_more_than(degrees):
    return smoothing_moves((FRAMES == 1) + 0.2 * (-1) ** FRAMES, width=41)[6] > degrees


@sides((0.045, False), (0.055, True))
def roll_that_a_still_channel_may_lose(degrees):
    track = posed("XYZ", FRAMES, glide() * (1, 0, 1))
    (run,) = dense_runs(track)
    rolled = np.roll(poses(glide() * (1, 0, 1) + (0, degrees, 0)).as_quat(), 1, axis=1).T
    reposing = Reposing(track)
    reposing.move(run, rolled, np.ones(len(FRAMES), dtype=bool), run.keys)
    return bool(reposing.result().track.channels[1].keys.values.round(5).any())


@pytest.mark.parametrize(("case", "number", "outcome"), CASES)
def test_threshold(case, number, outcome):
    assert case(number) == outcome
