"""Each threshold for flips and wobbles, from both sides."""

import numpy as np

from rot_tools.curves.capture.glitch import Shot
from rot_tools.curves.keys import GENERATED, KEY_TYPE
from rot_tools.curves.operations.flips import suspect_pairs
from rot_tools.curves.operations.gimbal import LockRange
from rot_tools.curves.troubles.diagnose import troubles

from .captures import posed, poses, troubles_of
from .thresholds import sides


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
def test_half_a_turn(sweep):
    return severities(about_z([0, sweep], mode="QUATERNION"))


@sides((230, "ADVICE"), (250, "DOUBT"))
def test_turn_that_a_conversion_kept(sweep):
    return severities(fitted(about_z(np.linspace(0, sweep, 5), mode="QUATERNION")))


@sides((290, "ADVICE"), (310, "FAULT"))
def test_quaternion_wheel(sweep):
    return severities(about_z(sweep * np.arange(5), mode="QUATERNION"))


@sides((9, "FAULT"), (12, "DOUBT"))
def test_frames_for_a_sign_flip(frames):
    return severities(about_z([0, 300], frames, "QUATERNION"))


@sides((2.3, "FAULT"), (2.7, "DOUBT"))
def test_frames_for_a_typed_turn(frames):
    return severities(about_z([0, 350], frames))


@sides((41, "FAULT"), (47, "DOUBT"))
def test_wrap_that_is_faster_than_the_pan_around_it(short_way):
    return severities(about_z([150, 160, short_way - 200, short_way - 190]))


@sides((4, "DOUBT"), (5, "FAULT"))
def test_keys_that_tell_a_wheel_from_a_swing(count):
    return severities(about_z([0, -120, 120, 0, -120][:count], 8))


@sides((2, "DOUBT"), (3, "FAULT"))
def test_keys_between_a_wrap_and_a_wild_move(count):
    pan = [130, 150, 170, *(-165 + 25 * np.arange(count))]
    return severities(about_z([*pan, pan[-1] - 170]))


@sides((0.9, False), (1.1, True))
def test_degrees_that_unflipping_saves(saved):
    return suspect_pairs(about_z([0, 180 + saved / 2])).flipped[0]


@sides((83, "DOUBT"), (97, "ADVICE"))
def test_turn_that_carries_a_spin_on(degrees):
    return severities(about_z([400, 600, 600 + degrees]))


@sides((14, "ADVICE"), (16, "DOUBT"))
def test_frames_for_the_turn_that_carries_it_on(frames):
    return severities(about_z([400, 600, 700], [10, frames]))


@sides((28, "FAULT"), (32, "DOUBT"))
def test_frames_to_a_key_that_is_a_turn_out(frames):
    return severities(about_z([0, 10, 380, 15, 0], [10, frames, 10, 10]))


@sides((2.3, 41), (2.8, 11))
def test_frames_back_from_a_spin_that_make_it_a_bad_key(frames):
    return troubles_of(about_z([0, 10, 375, 20, 30], [10, 30, frames, 10]))[0].start


@sides((5, 1), (6, 2))
def test_calm_frames_between_two_wraps(count):
    return len(troubles_of(about_z([178, 179, *[-179] * (count + 1), 179, 178], 1)))


@sides((128, False), (141, True))
def test_angle_between_two_axes(degrees):
    axis = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0
    return "FAULT" in severities(posed("AXIS_ANGLE", [1, 11], [(1, 1, 0, 0), (1, *axis)]))


@sides((1.0, ""), (1.3, "FAULT"))
def test_turn_about_an_axis_that_reverses(degrees):
    angle = np.radians(degrees)
    return severities(posed("AXIS_ANGLE", [1, 11], [(angle, 1, 0, 0), (angle, -1, 0, 0)]))


# Wobbles


def euler(frames, *angles):
    return posed("XYZ", frames, angles)


@sides((9.3, ""), (10.8, "DOUBT"))
def test_slight_detour_at_lock(size):
    return severities(euler([1, 20], (0, 90 - 2.67 * size, 0), (44, 90, 44)))


@sides((20, "DOUBT"), (23, "FAULT"))
def test_detour_at_lock(outer):
    return severities(euler([1, 20], (0, 0, 0), (outer, 90, outer)))


@sides((30, ""), (33, "DOUBT"))
def test_wide_move_clear_of_lock(angle):
    pose = np.multiply(angle, (1, 0.7, 1))
    return severities(euler([1, 13], -pose, pose))


@sides((23, ""), (27, "DOUBT"))
def test_bow_in_the_curves(degrees):
    bow = np.sin(np.linspace(0, np.pi, 9)) * degrees
    path = poses((20, 35, 50)) * poses(np.outer(np.linspace(0, 100, 9), (1, 0, 0)))
    path = path * poses(np.outer(bow, (0, 0.6, 0.8)))
    values = np.roll(path.as_quat(), 1, axis=1)
    return severities(fitted(posed("QUATERNION", 1 + 2 * np.arange(9), values)))


@sides((36, "FAULT"), (44, "DOUBT"))
def test_frames_for_a_detour_at_lock(frames):
    return severities(euler([1, 1 + frames], (0, 0, 0), (35, 90, 35)))


@sides((39, "DOUBT"), (46, "FAULT"))
def test_detour_between_two_frames(outer):
    return severities(euler([1, 2, 3], (0, 0, 0), (outer, 90, outer), (outer, 170, outer)))


@sides((42, "DOUBT"), (48, "FAULT"))
def test_outer_angles_that_fight(outer):
    return severities(euler([1, 60], (0, 20, 0), (outer, 88, outer)))


@sides((112, "FAULT"), (128, "DOUBT"))
def test_sweep_through_lock(middle):
    return severities(euler([1, 20], (0, 95 - middle, 0), (40, 95, 40)))


@sides((14, ""), (16, "DOUBT"))
def test_roll_in_a_pan_with_a_tilt(roll):
    return severities(euler([1, 20], (20, -roll / 2, -70), (120, roll / 2, 70)))


@sides((8, 20), (10, 40))
def test_bend_in_the_interval_after_a_wobble(outer):
    track = euler([1, 20, 40], (0, 0, 0), (35, 90, 35), (35 + outer, 170, 35 + outer))
    return troubles_of(track)[0].end


@sides((29, ""), (35, "DOUBT"))
def test_angle_that_cancels_a_pan(first):
    return severities(euler([1, 20], (0, 76, 0), (first, 88, 150)))


@sides((9, 1), (11, 2))
def test_frames_between_two_passes_near_lock(frames):
    passes = [LockRange(1, 5, 3, 0), LockRange(5 + frames, 30, 25, 0)]
    track = euler([1, 10, 30], (0, 0, 0), (0, 0, 0), (0, 0, 0))
    return len(troubles([track], [passes], [Shot()], 0.1)[0])
