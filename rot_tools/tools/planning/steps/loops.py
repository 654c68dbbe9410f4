"""Which frames of a source repeat, and the step that closes them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from bpy.types import FModifierCycles, Object

from ....curves import progress
from ....curves.capture.dense_runs import dense_runs
from ....curves.choices import QUATERNION
from ....curves.evaluation.comparison import largest_differences
from ....curves.evaluation.motion import values_at
from ....curves.fitter.whole_tracks import FittedTrack
from ....curves.frames import Frames, covering
from ....curves.limits import CurveError
from ....curves.loops.closing import closed
from ....curves.loops.seams import Loop, own_loops
from ....curves.modes import angles_apart, rotations_from_values
from ....curves.track import MIRROR, REPEAT_OFFSET, Track
from ....scene.actions.slots import Slot
from ....scene.sources import Source
from ....scene.targets import Target
from ...arguments import FrameScope
from ..frame_names import named_frames
from ..plan import Plan
from ..problems import Code, Effect, Problem, warning
from .repairs import with_repairs

_SHORTEST_LOOP = 1  # frames
_STRAYS = 1.2  # times the gap: beyond this the path between the keys has changed, not just turned
_UNSEEN = np.radians(0.1)
_SAME_PLACE = 1e-4  # scene units


def declared_loops(source: Source, track: Track) -> list[Loop]:
    """The frames that the file says repeat: by a strip, by Cycles modifiers, or by the action."""
    if track.is_still():
        return []
    uses = [use for use in source.slot.uses if use.plays(source.target) and use.placement]
    strips = [use.placement.strip for use in uses if use.placement and use.placement.strip]
    found = [Loop(s.action_frame_start, s.action_frame_end) for s in strips if s.repeat > 1]
    found += [loop for loop in own_loops(track) if Loop(loop.start, loop.end) not in found]
    action = source.slot.action
    cycles = track.cyclic
    if not found and not cycles and action.use_frame_range and action.use_cyclic:
        found.append(Loop(*source.slot.frame_range))
    return [loop for loop in dict.fromkeys(found) if loop.end - loop.start >= _SHORTEST_LOOP]


def loop_frames(plan: Plan, source: Source, scope: FrameScope) -> Frames:
    """The frames that the call names, or else those that repeat, or else the whole clip."""
    loops = declared_loops(source, plan.keys(source))
    own = covering((loop.start, loop.end) for loop in loops) or source.slot.frame_range
    named = scope(source)
    first, last = np.where(np.isfinite(named), named, own).tolist()
    return first, last


def with_loops_closed(plan: Plan, loops: Mapping[Source, Frames]) -> Plan:
    """The step that makes each source end as it begins over its frames, in pose and in speed."""
    results = _closed(plan, loops, as_rotation=True)
    # Near gimbal lock a small turn of a key changes its angles a lot, and so the path between keys.
    astray = {
        source: loops[source]
        for source, found in results.items()
        if isinstance(found, FittedTrack) and _strays(plan.keys(source), loops[source], found)
    }
    for source, other in _closed(plan, astray, as_rotation=False).items():
        found = results[source]
        if isinstance(other, FittedTrack) and isinstance(found, FittedTrack):
            results[source] = other if _STRAYS * other.error < found.error else found
    closed_plan = with_repairs(plan, results, moves_poses=True, errors_are_moves=True)
    changed = [source for source in results if closed_plan.change(source)]
    return closed_plan.with_problems(w for s in changed for w in _cut_off(plan, s, loops[s]))


def _closed(
    plan: Plan, loops: Mapping[Source, Frames], *, as_rotation: bool
) -> dict[Source, FittedTrack | CurveError]:
    """The sources that change, each with how far it moves, and those that cannot be closed."""
    results: dict[Source, FittedTrack | CurveError] = {}
    tracks: dict[Source, Track] = {}
    for done, (source, frames) in enumerate(loops.items()):
        progress.report(done / len(loops))
        old = plan.keys(source)
        try:
            if (new := closed(old, *frames, as_rotation=as_rotation)) is not old:
                tracks[source] = new
        except CurveError as error:
            results[source] = error
    olds = [*map(plan.keys, tracks)]
    played = [source.played_frames() for source in tracks]
    moves = largest_differences(olds, [*tracks.values()], played).tolist()
    results.update(zip(tracks, map(FittedTrack, tracks.values(), moves)))
    return results


def _strays(old: Track, frames: Frames, found: FittedTrack) -> bool:
    """Whether sparse keys that hold angles have moved by far more than their gap."""
    if old.mode == QUATERNION or dense_runs(old):
        return False
    ends = rotations_from_values(old.mode, values_at(old, np.array(frames)))
    gap = float(angles_apart(*ends.T))
    return found.error > _STRAYS * gap + _UNSEEN


def _cut_off(plan: Plan, source: Source, frames: Frames) -> Iterator[Problem]:
    keyed = plan.keys(source).key_range()
    if keyed and keyed[1] > frames[1] and not source.slot.action.use_frame_range:
        text = (
            f"the keys after {named_frames(source, frames[1], frames[1])} stay as they were, and "
            f"no longer follow on from it; play only {named_frames(source, *frames)}"
        )
        yield warning(Code.OUTSIDE_FRAMES, source, text)


def with_open_locations_reported(plan: Plan, loops: Mapping[Source, Frames]) -> Plan:
    """The step that warns of each target whose location does not end where it begins."""
    clips = {(source.target.owner, source.slot): frames for source, frames in loops.items()}
    own = {(source.target, source.slot): frames for source, frames in loops.items()}
    by_owner: dict[Object, list[Target]] = {}
    for target in plan.reading.targets:
        by_owner.setdefault(target.owner, []).append(target)
    problems = []
    for (owner, slot), frames in clips.items():
        for target in by_owner.get(owner, ()):
            gap = _location_gap(target, slot, own.get((target, slot), frames))
            if gap > _SAME_PLACE:
                general = "its location does not join at the seam either, and was left as it is"
                text = f"{general}: it ends {gap:.3g} units from where it begins"
                problems.append(Problem(Effect.WARNING, Code.LOOP, target, slot, text, general))
    return plan.with_problems(problems)


def _location_gap(target: Target, slot: Slot, frames: Frames) -> float:
    """How far it ends from where it begins, along the axes that no cycle with offset carries on."""
    gaps = []
    for axis in range(3):
        curve = slot.holder.fcurves.find(target.path("location"), index=axis)
        if curve and not curve.mute:
            cycles = [each for each in curve.modifiers if isinstance(each, FModifierCycles)]
            if not any(each.mode_after in (REPEAT_OFFSET, MIRROR) for each in cycles):
                gaps.append(curve.evaluate(frames[1]) - curve.evaluate(frames[0]))
    return math.hypot(*gaps)
