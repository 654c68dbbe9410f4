"""The one check that every repair passes: what the NLA makes of it must be sound too.

No fade may start to go the long way round, and no played key pose may move. Other clips are changed
to match where that keeps both. Else the repair is left out, with the reason.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ....curves.evaluation.comparison import largest_differences
from ....curves.evaluation.nla_blending import keyed_channels
from ....curves.track import Track
from ....curves.troubles.blends import Blend, Stack
from ....scene.sources import Identity, Source
from ....scene.targets import Target
from ...report import frame_range
from ..checks.played_poses import MOST_PLAYED_MOVE, PlayedPoses
from ..checks.repairs import ROUNDING, objections, side_effects
from ..layers.fades import Stacks, shifted_clips, spoiled_blends
from ..layers.stack import PlayedStack, fellow_players, in_one_mode, played_stack
from ..plan import Change, Plan
from ..problems import Code, skip, warning


def with_changes_under_layers(
    plan: Plan, changes: Sequence[Change], *, moves_poses: bool, follows_edits: bool
) -> Plan:
    """The plan with those of the changes that the NLA can take, and a skip for each other one."""
    waiting = {change.source.identity: change for change in changes}
    fades = Stacks()
    seen: set[tuple[Target, str]] = set()
    for target, prefix in dict.fromkeys((c.source.target, c.source.prefix) for c in changes):
        if (target, prefix) in seen:
            continue
        players = fellow_players(plan.reading, target)
        seen.update((player, prefix) for player in players)
        mixes = _Mixes(
            plan, players, prefix, fades, moves_poses=moves_poses, follows_edits=follows_edits
        )
        own = [waiting.pop(identity) for identity in mixes.clips() if identity in waiting]
        if own:
            plan = mixes.with_changes(plan, own)
    return plan.with_changes(waiting.values())


def with_blends_mended(plan: Plan, blends: Sequence[tuple[Source, Blend]]) -> Plan:
    """The step that makes these NLA blends go the short way. Each clip alone plays as before."""
    fades = Stacks()
    for source, blend in sorted(blends, key=lambda each: each[1].scene_frames):
        players = fellow_players(plan.reading, source.target)
        mixes = _Mixes(plan, players, source.prefix, fades, moves_poses=False)
        mended = mixes.with_blend_mended(plan, source.target, blend)
        text = (
            f"the NLA blend over {frame_range(*blend.scene_frames)} stays, since its clips are "
            "locked or linked, or turning one would spoil another blend or move a pose; unlock "
            "them, give the strip an action of its own, or end the clip on the turn that it "
            "starts on"
        )
        plan = mended or plan.with_problems([skip(Code.NLA_BLEND, source, text)])
    return plan


class _Mixes:
    """The stacks of targets that share clips, as far as Blender mixes those clips."""

    def __init__(
        self,
        plan: Plan,
        players: Sequence[Target],
        prefix: str,
        fades: Stacks,
        *,
        moves_poses: bool,
        follows_edits: bool = False,
    ) -> None:
        stacks = (played_stack(plan.reading, player, prefix, silent=True) for player in players)
        self._stacks = [stack for stack in stacks if stack and _is_mixed(plan, stack)]
        self._prefix, self._fades, self._moves_poses = prefix, fades, moves_poses
        self._follows_edits = follows_edits

    def clips(self) -> list[Identity]:
        """From the top down: a layer is settled first, since it may then be changed to match."""
        return [source.identity for stack in self._stacks for source in reversed(stack.sources)]

    def with_changes(self, plan: Plan, changes: Sequence[Change]) -> Plan:
        """All of the changes together if they can be, and else each one that can."""
        tried = self._tried(plan, plan.with_changes(changes))
        if isinstance(tried, Plan):
            return tried
        if len(changes) == 1:
            return plan.with_problems([skip(Code.NLA_BLEND, changes[0].source, tried)])
        for change in changes:
            plan = self.with_changes(plan, [change])
        return plan

    def with_blend_mended(self, plan: Plan, target: Target, blend: Blend) -> Plan | None:
        """None if no shift of whole clips mends it."""
        stacks = self._faded(plan)
        # An earlier repair may have mended it already.
        verdicts = stacks[target].verdicts({}) if target in stacks else {}
        for same, verdict in verdicts.items():
            if same.scene_frames == blend.scene_frames:
                shifted, left = _with_clips_shifted(plan, stacks, [(target, same)], verdict.stray)
                tried = None if left else self._tried(plan, shifted)
                return tried if isinstance(tried, Plan) else None
        return plan

    def _tried(self, before: Plan, after: Plan) -> Plan | str:
        """`after`, with other clips changed to match as needed, or else why that cannot be done."""
        were, are = self._faded(before), self._faded(after)
        # A repair can leave a clip's end a turn from where its fade expects it.
        if spoiled := list(spoiled_blends(were, are)):
            after, left = _with_clips_shifted(after, are, spoiled, 0)
            if left:
                return (
                    f"the repair would make the NLA blend over "
                    f"{frame_range(*left[0][1].scene_frames)} go the long way round; repair all "
                    "of its actions together, and unlock their curves"
                )
        checks = list(self._played_poses(before, after, were))
        for _, poses in checks:
            if poses.misses(after).max(initial=0) > MOST_PLAYED_MOVE:
                after = _with_layers_matched(after, poses.matching_layers(after))
        for stack, poses in checks:
            misses = poses.misses(after)
            if misses.max(initial=0) > MOST_PLAYED_MOVE:
                return _moved_pose_text(stack, misses.max(), poses.frames[misses.argmax()])
            if self._follows_edits and (swing := poses.magnified_move(after)):
                return _magnified_move_text(*swing)
            if self._moves_poses:
                after = _with_move_told(before, after, stack, poses.largest_move(after))
        return after

    def _faded(self, plan: Plan) -> dict[Target, Stack]:
        found = {s.target: self._fades.of(plan, s.target, self._prefix) for s in self._stacks}
        return {target: stack for target, stack in found.items() if stack}

    def _played_poses(
        self, before: Plan, after: Plan, faded: Mapping[Target, Stack]
    ) -> Iterator[tuple[PlayedStack, PlayedPoses]]:
        for stack in self._stacks:
            if any(before.change(source) is not after.change(source) for source in stack.sources):
                long = faded[stack.target].verdicts({}) if stack.target in faded else ()
                fades = [blend.scene_frames for blend in long]
                yield stack, PlayedPoses(stack, before, after, fades, moves_poses=self._moves_poses)


def _is_mixed(plan: Plan, stack: PlayedStack) -> bool:
    """Whether values of several clips, or of one and the rest pose, can make up one rotation."""
    tracks = [plan.track(source) for source in stack.sources]
    if not in_one_mode(tracks):
        return False
    blends = any(placed.playing and not placed.plain for placed in stack.placements)
    return blends or (len(tracks) > 1 and not keyed_channels(tracks).all())


def _moved_pose_text(stack: PlayedStack, angle: float, frame: float) -> str:
    playing = [placed for placed in stack.placements if placed.playing]
    top = next((placed for placed in reversed(playing) if not placed.plain), playing[-1])
    return (
        f'the repair would move the pose that plays with the NLA layer "{top.action.name}" by '
        f"{math.degrees(angle):.3g}° at {frame_range(frame, frame)} of the scene, since Blender "
        "mixes channel values; bake the NLA to one action first, or mute that layer's track. To "
        "give a layer a new path over the poses beneath it, choose its action alone"
    )


def _magnified_move_text(angle: float, frame: float) -> str:
    return (
        f"new keys would swing what the NLA plays by {math.degrees(angle):.3g}° at "
        f"{frame_range(frame, frame)} of the scene, since Blender mixes channel values; move the "
        "added keys by hand, or bake the NLA to one action first"
    )


def _can_take(plan: Plan, source: Source, track: Track) -> bool:
    return not any(objections(plan.reading, source, track, ROUNDING))


def _with_clips_shifted(
    plan: Plan, stacks: dict[Target, Stack], blends: Sequence[tuple[Target, Blend]], moved: float
) -> tuple[Plan, list[tuple[Target, Blend]]]:
    """The plan with these blends mended, which moves them by `moved`, and those that are left."""
    tracks, left = shifted_clips(plan, stacks, blends, partial(_can_take, plan))
    return plan.with_changes(_retracked(plan, *each, moved) for each in tracks.items()), left


def _with_layers_matched(plan: Plan, tracks: Mapping[Source, Track]) -> Plan:
    """The plan with those of the new layers that the call may write, and that play only here."""
    changes = []
    for source, track in tracks.items():
        asked = source in plan.reading.sources(source.target) and plan.may_change(source)
        if asked and len(source.slot.uses) == 1 and _can_take(plan, source, track):
            assert source.track
            (moved,) = largest_differences([source.track.bare()], [track], [source.played_frames()])
            change = _retracked(plan, source, track, float(moved))
            text = "the layer was changed to match the repair beneath it, so the played poses stay"
            told = warning(Code.MATCHED_LAYER, source, text)
            changes.append(replace(change, warnings=(*change.warnings, told)))
    return plan.with_changes(changes)


def _retracked(plan: Plan, source: Source, track: Track, moved: float) -> Change:
    """The source's change with this track in its place, which moves it by up to `moved`."""
    old = plan.change(source) or Change(source, track, 0.0)
    warnings = (*old.warnings, *side_effects(plan.reading, source, track, ROUNDING))
    return replace(old, track=track, moved=max(old.whole_move, moved), warnings=warnings)


def _with_move_told(before: Plan, after: Plan, stack: PlayedStack, played: float) -> Plan:
    """Keys that are moved on purpose can move the mix further, and the report must say so."""
    told = []
    for source in stack.sources:
        change = after.change(source)
        if change and change is not before.change(source):
            told.append(replace(change, moved=max(change.whole_move, played)))
    return after.with_changes(told)
