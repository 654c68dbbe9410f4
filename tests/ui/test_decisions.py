"""The list's order, filters and counts, and Fix, Smooth and Keep on its findings."""

import json

import bpy
import pytest

import rot_tools
from rot_tools.cli import demo

from ..support.playback import same_motion, untouched
from ..support.scenes import (
    add_modifier,
    assign,
    curves,
    key,
    link_back,
    new_bone,
    new_rig,
    unassign,
)

operators = bpy.ops.rot_tools
WRAPPED = {1 + 10 * n: (0, 0, angle) for n, angle in enumerate((80, 120, 160, -160, -120))}
TURNTABLE = {1: (0, 0, 0), 41: (0, 0, 350)}
DOOR = {1: (0, 0, 0), 41: (0, 90, 0)}


class Sidebar:
    def __init__(self, extension):
        self.ui = extension.ui

    @property
    def settings(self):
        return bpy.context.window_manager.rot_tools

    @property
    def scan(self):
        return self.ui.findings.results.state.scan

    def listed(self):
        return [
            self.scan.findings[i].entry["bone"] for i in self.ui.findings.listing.listed(self.scan)
        ]

    def headline(self):
        return self.ui.findings.listing.headline(self.ui.findings.listing.counts(self.scan))

    def big_button(self):
        return self.ui.sidebar.findings.fix_label(
            len(self.ui.findings.listing.faults_to_fix(self.scan))
        )

    def click(self, bone):
        operators.show_finding(index=[f.entry["bone"] for f in self.scan.findings].index(bone))


@pytest.fixture
def sidebar(extension):
    return Sidebar(extension)


@pytest.fixture
def rig(sidebar):
    rig = new_rig(bones=("door", "table", "wheel", "fan"))
    for bone, poses in zip(rig.pose.bones, (DOOR, TURNTABLE, WRAPPED, WRAPPED)):
        key(bone, poses)
    rig.select_set(True)
    operators.scan()
    return rig


def test_the_list_is_worst_first_with_advice_folded_away(sidebar, rig):
    assert (set(sidebar.listed()[:2]), sidebar.listed()[2:]) == ({"wheel", "fan"}, ["table"])
    assert (sidebar.headline(), sidebar.big_button()) == ("2 faults, 1 to check", "Fix 2 Faults")
    sidebar.settings.show_advice, sidebar.settings.show_faults = True, False
    assert sidebar.listed() == ["table", "door"]
    for bone in ("table", "door", "table"):
        operators.step_finding()
        assert bpy.context.active_pose_bone.name == bone


def test_the_big_button_mends_as_many_as_it_says_whatever_is_selected(sidebar, rig):
    spare = unassign(rig)
    key(rig.pose.bones["wheel"], WRAPPED)
    operators.rescan()
    assert sidebar.big_button() == "Fix 3 Faults"
    sidebar.settings.only_playing = True
    assert (sidebar.listed(), sidebar.big_button()) == (["wheel"], "Fix 1 Fault")
    rig.select_set(False)
    operators.fix_faults()
    assert sidebar.big_button() == "No Faults to Fix"
    sidebar.settings.only_playing = False
    assert sidebar.headline() == "2 faults, 1 to check"
    assert {finding.entry["action"] for finding in sidebar.scan.findings} == {spare.name}


def test_the_big_button_does_not_count_what_fix_may_not_touch(sidebar, rig, tmp_path):
    curves(rig.pose.bones["fan"])[2].lock = True
    operators.rescan()
    assert sidebar.big_button() == "Fix 1 Fault"
    action = link_back(rig.animation_data.action, "actions", tmp_path)
    assign(rig := new_rig(bones=("wheel",)), action)
    rig.select_set(True)
    operators.scan()
    assert (sidebar.headline(), sidebar.big_button()) == ("1 fault", "No Faults to Fix")
    with pytest.raises(RuntimeError, match="is linked"):
        operators.keep_finding()


@pytest.mark.parametrize("bone", ["table", "wheel"])
def test_fix_on_a_finding_mends_that_one_and_chooses_no_other(sidebar, rig, bone):
    others = [each for each in sidebar.listed() if each != bone]
    sidebar.click(bone)
    rig.name, rig.animation_data.action.name = "Renamed", "Renamed too"
    with same_motion(rig.pose.bones["fan"]):
        operators.fix_finding()
    assert sidebar.listed() == others
    with untouched(), pytest.raises(RuntimeError, match="Click a finding"):
        operators.fix_finding()


def test_a_finding_that_an_edit_has_just_mended_is_not_fixed(sidebar, rig):
    sidebar.click("wheel")
    key(rig.pose.bones["wheel"], {31: (0, 0, 200), 41: (0, 0, 240)})
    bpy.context.view_layer.update()
    with untouched(), pytest.raises(RuntimeError, match="Click a finding"):
        operators.fix_finding()
    assert sidebar.listed() == ["fan", "table"]


def test_a_script_keeps_and_takes_back_findings_by_the_operator(sidebar, rig):
    found = json.dumps(rot_tools.scan([rig.pose.bones["fan"]]).findings)
    operators.keep(findings=found)
    assert sidebar.listed() == ["wheel", "table"]
    operators.keep(findings=found, kept=False)
    assert len(sidebar.listed()) == 3


def test_a_kept_finding_is_passed_over_until_it_is_taken_back(sidebar, rig):
    sidebar.click("wheel")
    operators.keep_finding()
    assert (sidebar.listed(), sidebar.big_button()) == (["fan", "table"], "Fix 1 Fault")
    with same_motion(rig.pose.bones["wheel"]):
        operators.fix_gimbal(scope="RIG")
    assert "wheel" not in {entry["bone"] for entry in rot_tools.scan(rig.pose.bones).findings}
    sidebar.settings.show_kept = True
    assert sidebar.listed() == ["table", "wheel"]
    sidebar.click("wheel")
    operators.take_back_finding()
    assert sidebar.big_button() == "Fix 1 Fault"


def test_smooth_on_a_spike_takes_out_that_one(sidebar):
    dense = {f: (40 * (f in (20, 60)), f / 3, f) for f in range(1, 90)}
    bone = key(new_bone(), dense, "LINEAR")
    bone.id_data.select_set(True)
    operators.scan()
    chosen, other = sidebar.scan.findings
    assert (chosen.entry["kind"], sidebar.big_button()) == ("SPIKE", "No Faults to Fix")
    operators.smooth_finding()
    assert [each.entry["start"] for each in sidebar.scan.findings] == [other.entry["start"]]


def test_close_loop_on_a_seam_closes_it(sidebar):
    bone = add_modifier(key(new_bone(), {1: (0, 0, 0), 11: (40, 20, 0), 21: (9, 12, 0)}), "CYCLES")
    bone.id_data.select_set(True)
    operators.scan()
    assert [each.entry["kind"] for each in sidebar.scan.findings] == ["LOOP"]
    operators.close_finding()
    assert not sidebar.scan.findings


def test_the_demo_has_one_finding_to_fix_and_one_to_keep(sidebar):
    demo.tell()
    operators.scan()
    assert sidebar.listed() == ["upper_arm", "baton"]
    assert sidebar.headline() == "1 fault, 1 to check"
    operators.fix_finding()
    sidebar.click("baton")
    operators.keep_finding()
    assert sidebar.headline() == "No faults"
