"""A target's NLA stack as a plan has it, for judging and mending its blends."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from ....curves.diagnosis.blends import (
    Blend,
    Blends,
    Clip,
    Shifts,
    Stack,
    mending_shifts,
    shifted,
)
from ....curves.limits import CurveError
from ....curves.modes import Equivalence
from ....curves.playback.nla_blending import blended, keyed_channels
from ....curves.track import Track
from ....rotation.arrays import Array
from ....scene.actions import nla_layers
from ....scene.actions.nla import Placement
from ....scene.actions.slots import Slot
from ....scene.sources import Source, read_source
from ....scene.targets import Target
from ..plan import Plan


class Stacks:
    """Reads the stacks of one call. The bones of a rig mostly share their blends."""

    def __init__(self) -> None:
        self._blends: dict[tuple[object, ...], Blends] = {}

    def of(self, plan: Plan, target: Target, prefix: str) -> Stack | None:
        """None where nothing is blended, or Blender blends in a way that we cannot follow."""
        if not (clips := _clips(plan, target, prefix)):
            return None
        tracks = [plan.keys(source) for source, _ in clips]
        if any(track.switches or track.mode != tracks[0].mode for track in tracks):
            return None
        covering = keyed_channels(tracks).all(axis=1).tolist()
        key = (target.owner, *(source.slot for source, _ in clips), *covering)
        if key not in self._blends:
            animation, placed = target.owner.animation_data, [each for _, each in clips]
            assert animation
            frames = nla_layers.sample_frames(
                placed, plan.reading.catalog.scene_frames(target.owner)
            )
            layers = [nla_layers.layer(animation, each, frames) for each in placed]
            self._blends[key] = Blends.of(layers, frames, covering)
        if not self._blends[key].each:
            return None
        identities = [source.identity for source, _ in clips]
        return Stack(self._blends[key], identities, tracks, target.pose(tracks[0].mode, prefix))

    def sharing(self, plan: Plan, target: Target, prefix: str) -> dict[Target, Stack]:
        """The target's stack, and those of all others that a change to its clips can reach."""
        players, catalog = [target], plan.reading.catalog
        asked: set[Slot] = set()
        for player in players:
            for slot in {slot for slot, _ in catalog.stack(player.owner)} - asked:
                asked.add(slot)
                players += [
                    other for other in catalog.sharers(slot, player) if other not in players
                ]
        found = {player: self.of(plan, player, prefix) for player in players}
        return {p: stack for p, stack in found.items() if stack and p.mode == target.mode}


def _clips(plan: Plan, target: Target, prefix: str) -> list[tuple[Source, Placement]]:
    """What plays on the target from the bottom up, if any of it is blended."""
    catalog = plan.reading.catalog
    stack = [(s, placed) for s, placed in catalog.stack(target.owner) if target.bone in s.rotations]
    if all(placed.plain for _, placed in stack) or any(placed.obscure for _, placed in stack):
        return []
    read = {s.slot: s for s in plan.reading.sources(target) if s.prefix == prefix}
    # Actions that the call was told to leave alone are still part of the blend.
    with suppress(CurveError):
        for slot in {slot for slot, _ in stack} - read.keys():
            read[slot] = read_source(catalog, target, slot, prefix)
        return [(read[s], placed) for s, placed in stack if read[s].track and not read[s].muted]
    return []


def stack_rotations(plan: Plan, source: Source, frames: Array) -> Array:
    """(4, n): what the NLA stack that the source is in plays on these scene frames."""
    target, clips = source.target, _clips(plan, source.target, source.prefix)
    animation, tracks = target.owner.animation_data, [plan.track(each) for each, _ in clips]
    assert animation
    layers = [nla_layers.layer(animation, placed, frames) for _, placed in clips]
    return blended(layers, tracks, target.pose(tracks[0].mode, source.prefix))


def shifted_clips(
    plan: Plan,
    stacks: dict[Target, Stack],
    wanted: Iterable[tuple[Target, Blend]],
    can_take: Callable[[Source, Track], bool],
) -> tuple[dict[Source, Track], list[tuple[Target, Blend]]]:
    """The clips to shift as a whole so that these blends go the short way, and the blends left."""
    players = [player for player in stacks if player in plan.reading.targets]
    sources: dict[Clip, Source] = {
        s.identity: s for s in reversed(plan.reading.playing(*players)) if plan.may_change(s)
    }

    def may_shift(clip: Clip, change: Equivalence) -> bool:
        track = shifted(plan.keys(sources[clip]), change) if clip in sources else None
        return bool(track and can_take(sources[clip], track))

    shifts: Shifts = {}
    left = []
    for target, blend in sorted(wanted, key=lambda each: each[1].scene_frames):
        # A clip that is being changed anyway is the first choice.
        goal, preferred = (stacks[target], blend), list(plan.changes)
        if (
            found := mending_shifts([*stacks.values()], shifts, goal, may_shift, preferred)
        ) is None:
            left.append((target, blend))
        shifts = found or shifts
    tracks = {sources[c]: shifted(plan.keys(sources[c]), change) for c, change in shifts.items()}
    return {source: track for source, track in tracks.items() if track}, left


def spoiled_blends(
    before: dict[Target, Stack], after: dict[Target, Stack]
) -> Iterator[tuple[Target, Blend]]:
    """The blends that went the short way, and now go the long way."""
    for target, stack in after.items():
        if target in before and (bad := stack.verdicts({})):
            were_bad = {blend.scene_frames for blend in before[target].verdicts({})}
            yield from ((target, blend) for blend in bad if blend.scene_frames not in were_bad)
