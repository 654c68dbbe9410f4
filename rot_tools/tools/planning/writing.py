"""Writes a plan to Blender's data, whole or not at all."""

from functools import partial

from ...curves import progress
from ...scene.edit import Edit
from ...scene.playback.unkeyed import unkeyed_pose_kept
from ...scene.writing import rekey_mode, replace_tracks, set_mode, update_track
from ..report import Report
from .plan import Plan
from .reading import distinct
from .reporting import report_of
from .steps.refitting import recorded
from .verification.check import Check, write_verified


def carry_out(plan: Plan, dry_run: bool, check: Check | None = None) -> Report:
    """The plan's report. Unless this is a dry run, the plan is written too.

    With a `check`, its changes of mode are kept only where Blender then plays as before.
    """
    if dry_run:
        return report_of(plan)
    progress.start_writing()
    catalog = plan.reading.catalog
    actions = {change.source.slot.action for change in plan.changes.values()}
    targets = (*plan.modes, *(setting.target for setting in plan.settings if setting.target))
    owners = {*(target.owner for target in targets), *catalog.players(actions)}
    holders = {setting.struct.id_data for setting in plan.settings}
    with unkeyed_pose_kept(catalog, {*owners, *holders}, actions):
        if check and plan.modes:
            return report_of(write_verified(plan, check, write_plan))
        report = report_of(plan)
        Edit().run(partial(write_plan, plan))
    return report


def write_plan(plan: Plan, edit: Edit) -> None:
    plan, records = recorded(plan)
    plan.reading.records.store(edit, records)
    replace_tracks(edit, ((c.source, c.track) for c in plan.changes.values() if c.converted))
    for change in plan.changes.values():
        if not change.converted:
            update_track(edit, change.source, change.track)
        edit.touch(change.source.target.owner)
    sources = (source for target in plan.modes for source in plan.reading.sources(target))
    for source in distinct(s for s in sources if s.keys_mode and not s.prefix):
        rekey_mode(edit, source, plan.mode(source.target))
    for setting in plan.settings:
        edit.set(setting.struct, setting.name, setting.value)
    for target, new in plan.modes.items():
        set_mode(edit, target, new.mode, dict(new.poses))
