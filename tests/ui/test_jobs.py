"""Long work in turns: rehearsed for a few targets at a time, and written at once at the end."""

import gc
from types import FunctionType, ModuleType

import bpy
import numpy as np
import pytest

import rot_tools
from rot_tools.curves import progress
from rot_tools.scene.fcurves import key_points
from rot_tools.scene.targets import Target
from rot_tools.ui.addresses import Address
from rot_tools.ui.operators.job import Job, run_if_quick
from rot_tools.ui.operators.request import Scope, ToolCall

from ..support.edits import off_the_arc
from ..support.playback import file_state, play, untouched
from ..support.scenes import (
    WAVE,
    add_modifier,
    curves,
    holders,
    key,
    key_frames,
    new_object,
    new_rig,
    wobble,
)

TOOLS = {
    "convert": {"mode": "QUATERNION"},
    "rebake": {},
    "fix_gimbal": {},
    "smooth": {},
    "reduce": {},
}


def scene():
    random = np.random.default_rng(0)
    shaky = {f: np.array([f, f / 2, 0]) + random.normal(0, 0.4, 3) for f in range(1, 200)}
    noisy = add_modifier(key(new_object(name="Noisy"), WAVE), "NOISE", scale=9, strength=0.1)
    return [wobble(), key(new_object(name="Capture"), shaky), noisy, key(new_object(), WAVE)]


def job_for(tool, targets, **options):
    scope = Scope([Address.of(Target.of(each)) for each in targets])
    return Job(ToolCall(getattr(rot_tools, tool), [scope], TOOLS[tool] | options, bool(options)))


def rehearsed(job):
    shares = []
    while not job.is_rehearsed:
        job.rehearse(seconds=0)
        shares.append(job.share_done)
    return shares


def work_done(function):
    """How often the work reports progress, which it does in step with its maths."""
    ticks = []
    with progress.listening(ticks.append):
        function()
    return len(ticks)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_job_writes_nothing_until_its_end_and_then_what_one_call_does(tool):
    bpy.context.scene.frame_end = 40
    job = job_for(tool, targets := scene())
    in_one_go = work_done(lambda: job.request.rehearse(job.request.scopes[0].addresses))
    expected = getattr(rot_tools, tool)(targets, **TOOLS[tool], dry_run=True)
    with untouched():
        shares = rehearsed(job)
    assert len(set(shares)) > 2 and shares == sorted(shares) and shares[-1] < 1
    before, reports = file_state(), []
    assert work_done(lambda: reports.append(job.finish())) < in_one_go
    assert file_state() != before
    counts = [[c["keys_after"] for c in each.changed] for each in (reports[0], expected)]
    assert counts[0] == pytest.approx(counts[1], rel=0.2)


def blenders_data_in(job):
    seen, waiting = set(), [vars(job)]
    while waiting:
        each = waiting.pop()
        if isinstance(each, bpy.types.bpy_struct):
            yield each
        elif id(each) not in seen and not isinstance(each, type | FunctionType | ModuleType):
            seen.add(id(each))
            waiting += gc.get_referents(each)


@pytest.mark.parametrize(
    ("tool", "options"), [*((tool, {}) for tool in TOOLS), ("reduce", {"max_drift": 0.01})]
)
def test_a_paused_job_holds_none_of_blenders_data(tool, options):
    bpy.context.scene.frame_end = 40
    job = job_for(tool, scene(), **options)
    while not job.is_rehearsed:
        job.rehearse(seconds=0)
        assert not [*blenders_data_in(job)]


def shaky_rig(name):
    rig, random = new_rig(bones=("arm", "hand"), name=name), np.random.default_rng(0)
    for bone in rig.pose.bones:
        key(bone, {f: random.normal((f, f / 2, 0), 0.2) for f in range(1, 200)})
    return rig


@pytest.mark.parametrize("options", [{}, {"max_drift": 0.005}])
def test_reduce_pauses_within_a_target_and_ends_on_the_keys_of_one_call(options):
    paused, in_one_go = (shaky_rig(name).pose.bones[0] for name in "AB")
    in_all = work_done(lambda: rot_tools.reduce([in_one_go], **options))
    job = job_for("reduce", [paused], **options)
    assert len(set(rehearsed(job))) > 5
    assert work_done(job.finish) < in_all / 3
    assert len(key_frames(paused)) < 150
    assert np.array_equal(*([*map(key_points, curves(each))] for each in (paused, in_one_go)))


def test_an_edit_made_during_a_pause_stays():
    edited, emptied, deleted = (key(new_object(name=name), WAVE) for name in "ABC")
    rehearsed(job := job_for("rebake", [edited, emptied, deleted]))
    key(edited, {9: (10, 20, 30)})
    pose = play(edited, [9])
    holders(emptied.animation_data.action)[0].fcurves.remove(curves(emptied)[0])
    bpy.data.objects.remove(deleted)
    bpy.context.scene.frame_set(4)
    assert {each["object"] for each in job.finish().changed} == {"A", "B"}
    assert play(edited, [9]) == pytest.approx(pose, abs=1e-5)
    assert max(off_the_arc(each, list(WAVE)) for each in (edited, emptied)) < 0.15


def test_work_that_outlasts_its_time_is_dropped_unless_it_has_begun_to_write():
    request = job_for("rebake", [key(new_object(), WAVE)]).request
    with untouched():
        assert run_if_quick(request, -1) is None
    assert run_if_quick(request, 600).changed
