"""Checks that conversions and repairs have in common."""

import math
from collections.abc import Iterable, Iterator

from ....curves.choices import EVERY_FRAME, FEWEST, SAME
from ....curves.fitter.whole_tracks import FittedTrack
from ....curves.track import REPEAT_OFFSET, Track
from ....scene.actions.slots import Slot
from ....scene.sources import Source, unkeyed_values
from ....scene.targets import Target, is_editable, is_local
from ..frame_names import FrameNames, named_frames
from ..problems import Code, Problem, warning


def why_not_editable(target: Target, slots: Iterable[Slot], *, changes_mode: bool) -> str | None:
    if target.bone and target.owner.mode == "EDIT":
        return "its armature is in Edit mode; switch to Object or Pose mode"
    if changes_mode and not is_editable(target.owner):
        return (
            "it is linked from another file; make an editable library override, or convert it there"
        )
    for slot in slots:
        if not is_local(slot.action):
            return f'"{slot.name}" is linked from another file; make it local, or work in that file'
    return None


def why_unkeyed_channels_differ(player: Target, source: Source) -> str | None:
    """New curves key every channel, so all who play them must agree on the unkeyed ones."""
    assert source.track
    rests = {
        index: channel.rest
        for index, channel in enumerate(source.track.channels)
        if not channel.keys.flags.size and not channel.opaque
    }
    if not rests:
        return None
    uses = unkeyed_values(source.catalog, player, source.slot, source.track.mode, source.prefix)
    if any(abs(values[index] - rest) > 1e-5 for values in uses for index, rest in rests.items()):
        return (
            f'"{source.slot.name}" leaves some rotation channels unkeyed, and they differ '
            "between the places where it plays; key all of its channels"
        )
    return None


def missed_tolerance(error: float, placement: str) -> str:
    reached = f"the tolerance cannot be met: the error reached is {math.degrees(error):.3g}°"
    if placement in (SAME, EVERY_FRAME):
        return f"{reached}; FIT would add the keys that it needs"
    return f"{reached}; unflip the curves first, or allow a larger tolerance"


def _gains_an_offset(track: Track) -> bool:
    cycles = (channel.cycle for channel in track.channels if channel.cycle)
    return any(REPEAT_OFFSET in (cycle.before, cycle.after) for cycle in cycles)


def fit_warnings(
    source: Source, fitted: FittedTrack, placement: str, tolerance: float
) -> Iterator[Problem]:
    if source.muted:
        text = "the curves are muted, and stay so; unmute them to see them"
        yield warning(Code.MUTED, source, text)
    if fitted.baked:
        text = "modifiers or extrapolation were baked over {}, and beyond those it now holds still"
        if fitted.track.channels[0].extrapolates:
            text = "linear extrapolation keeps the motion over {}, and drifts from it beyond those"
        general = text.format("the frames that play")
        yield warning(Code.BAKED, source, text.format(named_frames(source, *fitted.baked)), general)
    if fitted.error > tolerance:
        text = missed_tolerance(fitted.error, placement)
        if placement == FEWEST and _gains_an_offset(fitted.track):
            text = (
                f"the error grows to {math.degrees(fitted.error):.3g}° in the repeats of its cycle "
                "with offset; a smaller tolerance makes it less"
            )
        yield warning(Code.TOLERANCE, source, text)
    if fitted.crowded_frame is not None:
        frame = FrameNames.of(source).exact(fitted.crowded_frame)
        text = (
            f"a sudden move near {frame} needed keys under 0.01 frames apart, which Blender may "
            "merge if you edit them"
        )
        yield warning(Code.CROWDED_KEYS, source, text)
