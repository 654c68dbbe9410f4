"""A script can keep a finding, and then every repair passes over it."""

import json

import numpy as np
import pytest

import rot_tools
from rot_tools.scene import kept
from rot_tools.scene.targets import Target
from rot_tools.tools.planning.reading import Reading

from ...curves.captures import FRAMES, glide, jitter
from ...support.paths import to_decide, travel
from ...support.playback import same_motion, untouched
from ...support.reports import warnings
from ...support.scenes import assign, curves, key, link_back, new_bone, new_object
from ..test_smooth import imported
from .test_flips import about_z

TWO_TURNS = (0, 0, 300, 300, 0, 0)


def test_a_kept_finding_is_not_listed_until_it_is_taken_back():
    thing = about_z(TWO_TURNS)
    first, second = to_decide(thing)
    with untouched():
        assert rot_tools.keep([first]).findings == [first]
    assert to_decide(thing) == [second]
    rot_tools.keep([first], kept=False)
    assert to_decide(thing) == [first, second]
    assert "rot_tools_kept" not in thing.animation_data.action


def test_lock_that_only_a_wider_threshold_lists_can_be_kept():
    bone = key(new_bone(), {1: (0, 0, 0), 10: (0, 65, 0), 20: (0, 0, 0)})
    assert not rot_tools.keep(rot_tools.scan([bone], threshold_deg=40).findings).warnings
    assert not rot_tools.scan([bone], threshold_deg=40).findings


@pytest.mark.parametrize("options", [{"threshold_deg": 40}, {"frames": (18, 22)}], ids=str)
def test_a_pass_near_lock_is_kept_whole_whatever_part_the_scan_showed(options):
    poses = {frame: (0, 85 - 2 * abs(frame - 20), 0) for frame in range(1, 40, 2)}
    bone = key(new_bone(), poses, "LINEAR")
    (finding,) = rot_tools.scan([bone], **options).findings
    rot_tools.keep([finding])
    assert rot_tools.scan([bone], **options).findings == rot_tools.scan([bone]).findings == []


@pytest.mark.parametrize(
    ("tool", "options"),
    [("unflip", {}), ("rebake", {}), ("rebake", {"keys": "AUTO"}), ("rebake", {"path": "SMOOTH"})],
)
def test_unflip_and_rebake_pass_over_a_kept_turn_and_say_so(tool, options):
    thing = about_z(TWO_TURNS)
    rot_tools.keep(to_decide(thing)[:1])
    with same_motion(thing, np.arange(11, 21, 0.5)):
        report = getattr(rot_tools, tool)([thing], **options)
    assert "frames 11 to 21, where a finding is kept" in warnings(report)
    assert travel(thing, 31, 41) == pytest.approx(60, abs=1)
    assert not to_decide(thing)


def test_smooth_passes_over_a_kept_spike():
    thing = imported(glide() + jitter(0.3) + np.outer(FRAMES == 50, (40, 0, 0)))
    rot_tools.keep(to_decide(thing))
    with same_motion(thing, [49, 50, 51], within=0.001):
        report = rot_tools.smooth([thing])
    assert report.changed and "is kept" in warnings(report)


@pytest.mark.parametrize("tool", ["keep", "fix_gimbal"])
@pytest.mark.parametrize("change", ["object", "action", "keys"])
def test_a_finding_that_no_longer_applies_gives_a_warning(tool, change):
    thing = about_z((0, 300))
    found = to_decide(thing)
    if change == "keys":
        curves(thing)[2].keyframe_points[1].co.y = 1
    else:
        (thing if change == "object" else thing.animation_data.action).name = "Renamed"
    with untouched():
        report = (
            rot_tools.keep(found)
            if tool == "keep"
            else rot_tools.fix_gimbal([thing], findings=found)
        )
    assert "no longer" in warnings(report) and not report.skipped


def test_a_linked_action_cannot_hold_it(tmp_path):
    action = link_back(about_z((0, 300)).animation_data.action, "actions", tmp_path)
    thing = new_object()
    assign(thing, action)
    assert "linked" in rot_tools.keep(to_decide(thing)).skipped[0]["reason"]


@pytest.mark.parametrize("findings", [None, "all", [1]])
def test_what_is_not_from_a_scan_is_refused(findings):
    with pytest.raises(TypeError, match="scan"):
        rot_tools.keep(findings)


@pytest.mark.parametrize("kind", ["EULER_FLIP", "WOBBLE"])
def test_what_was_kept_under_earlier_rules_stays_kept(kind):
    """Those listed only the way to a key that is a turn out, and not the way back."""
    thing = about_z((0, 10, 370, 20, 0))
    (source,) = Reading([thing]).playing(Target.of(thing))
    kept.keep(source, kind, 11, 21)
    assert to_decide(thing)
    stored = json.loads((action := thing.animation_data.action)["rot_tools_kept"])
    del stored["kept"][0]["rules"]
    action["rot_tools_kept"] = json.dumps(stored)
    with untouched():
        assert not rot_tools.fix_gimbal([thing]).findings
