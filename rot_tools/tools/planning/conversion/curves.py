"""Which of a source's curves a conversion replaces, mutes or drops, and the warnings about them."""

from collections.abc import Iterator

from ....curves.choices import AXIS_ANGLE
from ....scene.sources import Curve, Source
from ....scene.targets import MODE_PROPERTY, rotation_property
from ...report import counted
from ..problems import Code, Problem, warning


def needs_fitting(source: Source, mode: str) -> bool:
    if not source.track or (source.prefix and mode == AXIS_ANGLE):
        return False
    return any(each != mode for _, each in source.modes)


def curves_to_mute(source: Source, mode: str) -> list[Curve]:
    """Curves that do not play now but would in this mode, with no others to take their place."""
    name = rotation_property(mode, source.prefix)
    if source.track or name not in source.slot.rotations[source.target.bone]:
        return []
    return [curve for curve in source.curves_of(name) if not curve.muted and not curve.empty]


def is_written(source: Source, mode: str) -> bool:
    keys_mode = bool(source.slot.curves(source.target.bone, MODE_PROPERTY))
    return keys_mode or needs_fitting(source, mode) or bool(curves_to_mute(source, mode))


def idle_curve_warnings(source: Source, mode: str) -> Iterator[Problem]:
    if curves_to_mute(source, mode):
        text = f"curves for {mode} that did not play were muted; unmute them to see them"
        yield warning(Code.IDLE_CURVES, source, text)
        return
    for old in () if source.track else source.idle_curves():
        text = f"its only curves are for {old}, and do not play; to rescue them, convert from {old}"
        yield warning(Code.IDLE_CURVES, source, text)


def dropped_curve_warnings(source: Source, mode: str) -> Iterator[Problem]:
    played = [curve for curve in source.played_curves if not curve.empty]
    name = rotation_property(mode, source.prefix)
    is_read = any(rotation_property(each, source.prefix) == name for _, each in source.modes)
    counts = {
        "muted curve": 0 if source.muted else sum(curve.muted for curve in played),
        f"stale {name} curve": 0 if is_read else sum(not c.empty for c in source.curves_of(name)),
        "muted modifier": sum(not m.active for curve in played for m in curve.state.modifiers),
    }
    for noun, count in counts.items():
        if count:
            text = f"dropped {counted(count, noun)} that did not play"
            yield warning(Code.DROPPED_CURVES, source, text)
