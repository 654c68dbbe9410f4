"""What about a target's curves would make it move differently once it is converted."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....curves.modes import angles_apart, rest_values
from ....curves.track import Track
from ....scene.actions import nla
from ....scene.actions.slots import bone_name
from ....scene.sources import Identity, Source, imposed_modes
from ....scene.targets import MODE_PROPERTY, Target, rotation_property
from ..conversion.families import Family, family_sources
from ..frame_names import named_frames
from ..layers.stack import in_one_mode, played_stack
from ..plan import Plan
from ..problems import Code, Problem, obstacle
from ..reading import Reading


def source_obstacles(reading: Reading, target: Target) -> Iterator[Problem]:
    """Sources that do not play as one motion, which new curves would have to."""
    yield from _index_obstacles(reading, target)
    keys_mode = bool(reading.catalog.mode_keyers(target))
    for source in reading.sources(target):
        if source.overlap:
            text = (
                f"its {source.mode} keys and the {source.later_mode} keys that play now both cover "
                f"{named_frames(source, *source.overlap)}, and converting replaces the "
                f"{source.later_mode} ones there; delete or move one set first"
            )
            yield obstacle(Code.OVERLAP, source, text)
        modes = imposed_modes(reading.catalog, target, source.slot) if keys_mode else set()
        if not source.prefix and (len(modes) > 1 or (modes and not source.track)):
            text = (
                f"it plays as {' or '.join(sorted(modes))}, as other actions key the "
                "rotation mode; key the mode in this action too"
            )
            yield obstacle(Code.KEYED_MODE, source, text)
        if not source.prefix and source.keys_mode and _mode_keys_are_modified(source):
            text = "a modifier changes its rotation mode between the keys; remove the modifier"
            yield obstacle(Code.KEYED_MODE, source, text)
        if source.slot.groups_matter and _plays_in_parts(source):
            text = (
                "its curves are in several groups, and not the same ones play wherever the action "
                "is used; put them in one group"
            )
            yield obstacle(Code.MUTED, source, text)


def _index_obstacles(reading: Reading, target: Target) -> Iterator[Problem]:
    """Curves that give the bone by an index, which in another rig that plays them is another."""
    for slot in reading.catalog.played_by(target.owner) if target.bone else ():
        for index in {i for i, _, _ in slot.numbered if bone_name(target.owner, i) == target.bone}:
            names = {bone_name(use.owner, index) for use in slot.uses}
            if others := sorted(name for name in names if name and name != target.bone):
                text = (
                    f'"{slot.name}" gives it by index, and turns "{others[0]}" of another rig with '
                    "the same curves; give each rig its own copy of the action"
                )
                yield obstacle(Code.SHARED_CURVES, target, text)


def _mode_keys_are_modified(source: Source) -> bool:
    """Repeating or retiming the keys changes nothing while they all hold one mode."""
    harmless = ("CYCLES", "STEPPED") if len(source.modes) == 1 else ()
    return any(
        not modifier.mute and modifier.type not in harmless
        for curve in source.slot.playing(source.target.bone, MODE_PROPERTY)
        for modifier in curve.modifiers
    )


def _plays_in_parts(source: Source) -> bool:
    uses = [use for use in source.slot.uses if use.plays(source.target)]
    parts = {
        tuple(
            curve for curve in source.used_curves if use.includes(curve.fcurve, source.slot.holder)
        )
        for use in uses
    }
    return len(parts - {()}) > 1


def bystander_obstacles(reading: Reading, family: Family, mode: str) -> Iterator[Problem]:
    """Others in another mode, who would lose curves that they play or gain new ones."""
    members = set(family)
    for source in family_sources(reading, family):
        for other in reading.catalog.sharers(source.slot, source.target):
            written = {rotation_property(each) for each in (*source.read_modes, mode)}
            if source.track and other not in members and rotation_property(other.mode) in written:
                text = (
                    f'"{other.owner.name}" plays "{source.slot.name}" too, in {other.mode} mode, '
                    "and would move differently; give it its own copy of the action"
                )
                yield obstacle(Code.SHARED_CURVES, source.target, text)


def nla_error(
    plan: Plan, target: Target, prefix: str, new: Mapping[Identity, Track]
) -> tuple[float | None, str]:
    """How far the NLA stack's result would move (None if unknown), and the strip to blame."""
    stack = played_stack(plan.reading, target, prefix, silent=True)
    if not stack or not any(source.identity in new for source in stack.sources):
        return 0.0, ""
    old = [plan.track(source) for source in stack.sources]
    blends = [placed for placed in stack.placements if placed.playing and not placed.plain]
    partly_keyed = [
        placed
        for placed, track in zip(stack.placements, old)
        if not all(len(channel.keys) or channel.opaque for channel in track.channels)
    ]
    if not (suspects := blends or partly_keyed):
        return 0.0, ""
    suspect = suspects[-1]
    name = f'the NLA strip "{suspect.strip.name}"' if suspect.strip else f'"{suspect.action.name}"'
    cause = (
        "is blended, fades or has part influence" if blends else "keys only some rotation channels"
    )
    if stack.obscure:
        if all(map(_is_at_rest, old)) and stack.obscure != nla.MODIFIED:
            return 0.0, ""
        return None, f"{name} plays through {stack.obscure}"
    converted = [new.get(source.identity, track) for source, track in zip(stack.sources, old)]
    if not (in_one_mode(old) and in_one_mode(converted)):
        return None, f"{name} {cause}, under a keyed rotation mode"
    before, after = (stack.rotations(tracks, stack.frames) for tracks in (old, converted))
    return float(angles_apart(before, after).max()), f"{name} {cause}"


def _is_at_rest(track: Track) -> bool:
    if track.switches or any(channel.moves() for channel in track.channels):
        return False
    values = [c.keys.values[0] if len(c.keys) else c.rest for c in track.channels]
    return bool(np.allclose(values, rest_values(track.mode), atol=1e-6))
