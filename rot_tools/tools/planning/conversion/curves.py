"""Which of a source's curves a conversion replaces, mutes or drops, and the warnings about them."""

from collections.abc import Iterator

from ....curves.choices import AUTO_KEYS, AXIS_ANGLE, EVERY_FRAME, LINEAR_KEYS
from ....scene.sources import Curve, Source
from ....scene.targets import is_local, rotation_property
from ....scene.writing import nla_resets_mode
from ...report import counted
from ..plan import Setting
from ..problems import Code, Problem, warning
from ..reading import Reading


def changes_mode(source: Source, mode: str) -> bool:
    return source.mode != mode or any(each != mode for each in source.read_modes)


def needs_fitting(source: Source, mode: str, placement: str) -> bool:
    if not source.track or (source.prefix and mode == AXIS_ANGLE):
        return False
    asks_for_new_keys = placement in (EVERY_FRAME, AUTO_KEYS, LINEAR_KEYS)
    return changes_mode(source, mode) or (asks_for_new_keys and not source.muted)


def is_written(source: Source, mode: str, placement: str) -> bool:
    return source.keys_mode or needs_fitting(source, mode, placement) or bool(_woken(source, mode))


def _woken(source: Source, mode: str) -> list[Curve]:
    """Curves that do not play now but would in this mode, with no others to take their place."""
    name = rotation_property(mode, source.prefix)
    if source.track or name not in source.slot.rotations[source.target.bone]:
        return []
    return [curve for curve in source.curves_of(name) if not curve.muted and not curve.empty]


def idle_curves_settled(reading: Reading, source: Source, mode: str) -> Iterator[Setting | Problem]:
    """Mutes the curves for other modes that are in the way, and names those that need a rescue."""
    if source.track and len(source.slot.rotations[source.target.bone]) == 1 and source.used_curves:
        return
    if woken := _woken(source, mode):
        yield from (Setting(curve.fcurve, "mute", True, source.target) for curve in woken)
        text = f"curves for {mode} that did not play were muted; unmute them to see them"
        yield warning(Code.IDLE_CURVES, source, text)
        return
    for old, curves in source.idle_curves().items():
        name = rotation_property(old, source.prefix)
        if not source.track:
            text = (
                f"its only curves are for {old}, and do not play; "
                f"to rescue them, convert from {old}"
            )
        elif name == rotation_property(mode, source.prefix) or _is_wanted(reading, source, name):
            continue
        elif source.muted or not is_local(source.slot.action):
            text = f"its {name} curves do not play; to rescue them, convert from {old}"
        else:
            yield from (Setting(curve, "mute", True, source.target) for curve in curves)
            text = (
                f"its stray {name} curves did not play, and were muted; delete them, or unmute "
                f"them and convert from {old}"
            )
        yield warning(Code.IDLE_CURVES, source, text)


def _is_wanted(reading: Reading, source: Source, name: str) -> bool:
    """Whether another target plays the curves of this property, or something reads it."""
    sharers = reading.catalog.sharers(source.slot, source.target)
    if any(rotation_property(other.mode, source.prefix) == name for other in sharers):
        return True
    readers = reading.dependents.readers
    names_read = {read for each in (source.target, *sharers) for read, _ in readers.get(each, ())}
    return name in names_read


def mode_key_warnings(source: Source, mode: str) -> Iterator[Problem]:
    if source.keys_mode and not source.prefix and nla_resets_mode(source, mode):
        text = "its rotation mode keys were muted, since the NLA would reset the mode between them"
        yield warning(Code.KEYED_MODE, source, text)


def dropped_curve_warnings(source: Source, mode: str, placement: str) -> Iterator[Problem]:
    name, played = rotation_property(mode, source.prefix), source.played_curves
    modifiers = [modifier for curve in played for modifier in curve.state.modifiers]
    if played == source.used_curves and not modifiers and not source.curves_of(name):
        return
    played = [curve for curve in played if not curve.empty]
    stale = [c for c in source.curves_of(name) if not c.empty and c not in played]
    muted = [modifier for modifier in modifiers if not modifier.active]
    for noun, count in (
        ("muted curve", len(played) - len(source.used_curves)),
        (f"stale {name} curve", len(stale)),
        ("muted modifier", len(muted)),
    ):
        if count:
            text = f"dropped {counted(count, noun)} that did not play"
            yield warning(Code.DROPPED_CURVES, source, text)
    if placement == AUTO_KEYS and source.track and source.track.opaque:
        text = "its modifiers were dropped, since AUTO adds no keys; FIT would bake them"
        yield warning(Code.MODIFIERS, source, text)
