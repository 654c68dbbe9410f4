"""The fades and transitions of an NLA stack as a plan has it, for judging and mending them."""

from collections.abc import Callable, Iterable, Iterator

from ....curves.evaluation.nla_blending import keyed_channels
from ....curves.modes import Equivalence
from ....curves.track import Track
from ....curves.troubles.blends import Blend, Blends, Clip, Shifts, Stack, mending_shifts, shifted
from ....rotation.array_types import QuaternionColumns, Times
from ....scene.sources import Source
from ....scene.targets import Target
from ..plan import Plan
from .stack import in_one_mode, played_stack


class Stacks:
    """Finds the fades in the stacks of one call. The bones of a rig mostly share theirs."""

    def __init__(self) -> None:
        self._blends: dict[tuple[object, ...], Blends] = {}

    def of(self, plan: Plan, target: Target, prefix: str) -> Stack | None:
        """None where nothing fades, or Blender blends in a way that we cannot follow."""
        stack = played_stack(plan.reading, target, prefix)
        if not stack or stack.obscure or all(placed.plain for placed in stack.placements):
            return None
        tracks = [plan.keys(source) for source in stack.sources]
        if not in_one_mode(tracks):
            return None
        covering = keyed_channels(tracks).all(axis=1).tolist()
        key = (target.owner, *(source.slot for source in stack.sources), *covering)
        if key not in self._blends:
            self._blends[key] = Blends.of(stack.layers(stack.frames), stack.frames, covering)
        if not self._blends[key].each:
            return None
        identities = [source.identity for source in stack.sources]
        return Stack(self._blends[key], identities, tracks, stack.pose(tracks[0].mode))


def stack_rotations(plan: Plan, source: Source, frames: Times) -> QuaternionColumns:
    """What the NLA stack that the source is in plays on these scene frames."""
    stack = played_stack(plan.reading, source.target, source.prefix)
    assert stack
    return stack.rotations([plan.track(each) for each in stack.sources], frames)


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
