"""A turn of over 180° a frame is advice, since an export that samples frames runs it backwards."""

import pytest

import rot_tools

from ...support.playback import untouched
from ...support.scenes import key, new_object


def spin(step, interpolation="LINEAR"):
    return key(new_object(), {1: (0, 0, 0), 11: (0, 0, 10 * step)}, interpolation)


def found(thing):
    return [(f["kind"], f["severity"]) for f in rot_tools.scan([thing]).findings]


@pytest.mark.parametrize("step", [200, -200, 360, 1000])
def test_a_fast_spin_is_named_once_with_its_speed(step):
    report = rot_tools.scan([spin(step)])
    (finding,) = report.findings
    told = [finding[name] for name in ("kind", "severity", "start", "end", "degrees")]
    assert told == ["TOO_FAST", "ADVICE", 1, 11, pytest.approx(abs(step), abs=0.1)]
    assert "backwards" in str(report)


def test_an_eased_spin_is_named_only_where_it_is_fast():
    (finding,) = rot_tools.scan([spin(150, "BEZIER")]).findings
    assert 2 < finding["start"] < 6 < finding["end"] < 10


def test_it_is_still_found_in_quaternions():
    thing = spin(200)
    rot_tools.convert([thing], "QUATERNION")
    assert ("TOO_FAST", "ADVICE") in found(thing)


@pytest.mark.parametrize(
    ("step", "interpolation"), [(170, "LINEAR"), (180, "LINEAR"), (500, "CONSTANT")]
)
def test_a_slower_spin_and_a_cut_are_not(step, interpolation):
    assert found(spin(step, interpolation)) == []


def test_channels_that_race_but_cancel_each_other_are_not():
    thing = key(new_object(), {1: (0, 90, 0), 11: (2000, 90, 2000)}, "LINEAR")
    assert ("TOO_FAST", "ADVICE") not in found(thing)


def test_a_flip_is_told_as_a_flip_alone():
    headings = (160, 165, 170, 175, -180, -175, -170)
    thing = key(new_object(), {1 + n: (0, 0, z) for n, z in enumerate(headings)}, "LINEAR")
    assert found(thing) == [("EULER_FLIP", "FAULT")]


def test_fix_leaves_it_and_says_why():
    thing = spin(200)
    with untouched():
        report = rot_tools.fix_gimbal([thing], findings=rot_tools.scan([thing]).findings)
    assert "more samples" in report.skipped[0]["reason"]
