"""Notices edits, and once one is confirmed refits our keys and brings the findings up to date.

Blender's handlers only take note, and start a timer. The timer pushes no undo step, so Ctrl+Z
takes back the edit and the refit together, and the edit stays the last operator. An undo may land
on keys from before a refit. That counts as an edit too, and gives the same keys again.
"""

import time
from dataclasses import dataclass, field

import bpy
from bpy.types import Action, Depsgraph, Object, Scene

from ...scene.records import has_records
from ...scene.targets import Target, is_local
from ...tools.refit import follow_edit
from ...tools.report import Report, file_warnings
from ..addresses import Address, by_uid, resolve
from ..blender import redraw
from ..findings import results, scanning
from ..findings.results import Scan
from ..hooks import Hook, handler
from ..settings import current_settings
from .busy import is_busy
from .changes import Channels, Digests, players, stack_of

_WHILE_BUSY, _TURN, _BETWEEN_TURNS = 0.05, 0.1, 0.01  # seconds
_FIRST_BATCH = 4  # targets to scan at once, until it is known how long they take
ALL_ACTIONS = 0  # in the place of an action's uid


@dataclass(slots=True)
class _State:
    digests: Digests = field(default_factory=Digests)
    touched: set[int] = field(default_factory=set)  # the uids of actions that may have changed
    # What else the findings depend on: each object's name, bones and stack, each target's mode.
    objects: dict[int, object] = field(default_factory=dict)
    bones: dict[int, set[str]] = field(default_factory=dict)
    modes: dict[Address, str] = field(default_factory=dict)
    to_refit: dict[int, set[Channels]] = field(default_factory=dict)  # by action
    to_rescan: dict[int, dict[Address, None]] = field(default_factory=dict)


_state = _State()


def start_watching() -> None:
    """Take the file as it is now for the one that was just scanned."""
    _state.objects, _state.bones, _state.modes = {}, {}, {}
    note_changes()
    if scan := results.state.scan:
        scanned = {uid for own in scan.results.values() for uid in own}
        for action in bpy.data.actions:
            if action.session_uid in scanned and action not in _state.digests:
                _state.digests.changes(action)
    _state.to_rescan.clear()


def after_tool() -> None:
    """Follow a change by one of our operators. It is as asked for, so nothing is refitted."""
    _touch_all()
    note_changes(refits=False)
    if bpy.app.background:
        update_findings()
    else:
        _rescan_for(_TURN)
        _wake()


def update_findings() -> None:
    """Bring the findings up to date now, whatever that takes."""
    if bpy.context.view_layer:
        bpy.context.view_layer.update()  # which tells the handlers of edits by a script
    note_changes()
    _rescan_for(float("inf"))


def catch_up(seconds: float = float("inf")) -> None:
    """Refit what was edited, and scan what has changed for up to about this long."""
    note_changes()
    if _state.to_refit:
        _refit()
    _rescan_for(seconds)


def note_changes(*, refits: bool = True) -> None:
    """Work out which sources have changed, and so what there is to do."""
    touched, _state.touched = _state.touched, set()
    scan = results.state.scan
    if scan:
        _note_objects(scan)
    for action in (each for each in bpy.data.actions if each.session_uid in touched):
        if not (has_records(action) or action in _state.digests or _is_watched(scan, action)):
            continue
        edited, affected = _state.digests.changes(action)
        if edited and refits and has_records(action) and current_settings().follow_edits:
            _state.to_refit.setdefault(action.session_uid, set()).update(edited)
        if scan:
            _note_sources(scan, action, affected)


def _is_watched(scan: Scan | None, action: Action) -> bool:
    owners = (owner for owner in bpy.data.objects if owner.session_uid in _state.objects)
    return bool(scan and players(action, owners))


def _note_objects(scan: Scan) -> None:
    """Notes the targets that are gone, renamed, in another mode, or in another NLA stack."""
    owners, changed = by_uid(bpy.data.objects), set()
    for uid in {address.uid for address in scan.results} & owners.keys():
        _note_renamed_bones(scan, owners[uid])
        described = owners[uid].name, stack_of(owners[uid])
        if _state.objects.setdefault(uid, described) != described:
            _state.objects[uid] = described
            changed.add(uid)
    modes = {Address.of(target): target.mode for target in resolve(scan.results)}
    for address, mode in modes.items():
        if address.uid in changed or _state.modes.get(address) != mode:
            _state.to_rescan.setdefault(ALL_ACTIONS, {})[address] = None
    if _state.modes.keys() - modes.keys():
        # The target stays on the list, since an undo may bring it back.
        scan.results.update({address: {} for address in scan.results.keys() - modes.keys()})
        scanning.publish(scan)
    _state.modes = modes


def _note_renamed_bones(scan: Scan, owner: Object) -> None:
    """Where a watched bone has gone, the bones that have come are watched in its place."""
    uid = owner.session_uid
    names = set(owner.pose.bones.keys() if owner.pose else ())
    before, _state.bones[uid] = _state.bones.get(uid, names), names
    if any(Address(uid, name) in scan.results for name in before - names):
        scan.results.update({Address(uid, name): {} for name in names - before})


def _note_sources(scan: Scan, action: Action, affected: set[Channels]) -> None:
    uid, bones = action.session_uid, {bone for _, bone in affected}
    owners = by_uid(owner for owner in bpy.data.objects if owner.session_uid in _state.objects)
    playing = {owner.session_uid for owner, _ in players(action, owners.values())}
    # In an NLA stack, a clip can also spoil the blend into another.
    layered = {each for each in playing if stack_of(owners[each])}
    for address, by_action in scan.results.items():
        if address.bone in bones and (address.uid in playing or uid in by_action):
            where = ALL_ACTIONS if address.uid in layered else uid
            _state.to_rescan.setdefault(where, {})[address] = None


def _refit() -> None:
    waiting, _state.to_refit = _state.to_refit, {}
    for action in bpy.data.actions:
        if not (edited := waiting.get(action.session_uid)) or not is_local(action):
            continue
        slots = players(action, bpy.data.objects)
        found = (Target.find(o, bone) for o, own in slots for slot, bone in edited if slot == own)
        if follow_edit([target.struct for target in found if target], action):
            _state.digests.accept(action, edited)
            redraw()


def _rescan_for(seconds: float) -> None:
    """Scan some of the waiting targets, in batches that grow to fill the time."""
    if not (scan := results.state.scan) or not _state.to_rescan:
        _state.to_rescan.clear()
        return
    deadline, size = time.monotonic() + seconds, _FIRST_BATCH
    actions = by_uid(bpy.data.actions)
    while _state.to_rescan and time.monotonic() < deadline:
        uid = min(_state.to_rescan)  # ALL_ACTIONS first, which makes the others needless
        batch = list(_state.to_rescan[uid])[: None if seconds == float("inf") else size]
        for where, waiting in list(_state.to_rescan.items()):
            for address in batch if uid in (where, ALL_ACTIONS) else ():
                waiting.pop(address, None)
            if not waiting:
                del _state.to_rescan[where]
        if uid == ALL_ACTIONS or uid in actions:
            scanning.rescan(scan, batch, actions.get(uid))
        size *= 2
    scanning.publish(scan)
    redraw()


def on_timer() -> float | None:
    if is_busy():
        return _WHILE_BUSY
    try:
        catch_up(_TURN)
        if scan := results.state.scan:
            scan.place_in_scene()
    except Exception as error:  # there is no operator to report it, so the sidebar does
        message = f"it could not follow the last edit: {error or type(error).__name__}"
        results.state.last = "Follow Edits", Report(warnings=file_warnings([message]))
        _state.to_rescan.clear()
    return _BETWEEN_TURNS if _state.to_rescan or _state.touched else None


def _wake() -> None:
    if not bpy.app.background and not bpy.app.timers.is_registered(on_timer):
        bpy.app.timers.register(on_timer)


def _after_update(_scene: Scene, depsgraph: Depsgraph) -> None:
    if depsgraph.mode == "VIEWPORT" and (_note_actions(depsgraph) or results.state.scan):
        _wake()


def _after_frame_change(_scene: Scene, depsgraph: Depsgraph) -> None:
    """An edit that is followed at once by a change of frame gets no update of its own."""
    if depsgraph.mode == "VIEWPORT" and _note_actions(depsgraph):
        _wake()


def _note_actions(depsgraph: Depsgraph) -> bool:
    """Note the actions that Blender has just updated. Returns whether any is ours to follow."""
    if not depsgraph.id_type_updated("ACTION"):
        return False
    blocks = (update.id.original for update in depsgraph.updates if update.id)
    actions = (block for block in blocks if isinstance(block, Action))
    uids = {each.session_uid for each in actions if results.state.scan or has_records(each)}
    _state.touched |= uids
    return bool(uids)


def _touch_all() -> None:
    scan = results.state.scan
    _state.touched |= {a.session_uid for a in bpy.data.actions if scan or has_records(a)}


def _after_undo(*_: object) -> None:
    _touch_all()
    if _state.touched or results.state.scan:
        _wake()


def _after_load(*_: object) -> None:
    """Keys that are stale as the file opens are for Scan to name: nobody has just edited them."""
    _stop()
    if not bpy.app.background:
        _touch_all()
        note_changes(refits=False)


def _stop() -> None:
    global _state
    _state = _State()
    if bpy.app.timers.is_registered(on_timer):
        bpy.app.timers.unregister(on_timer)


HOOKS = (
    handler("depsgraph_update_post", _after_update),
    handler("frame_change_post", _after_frame_change),
    handler("undo_post", _after_undo),
    handler("redo_post", _after_undo),
    handler("load_post", _after_load),
    Hook(detach=_stop),
)
