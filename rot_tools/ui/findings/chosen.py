"""The chosen finding, and what Fix would make of it, worked out ahead of drawing."""

from dataclasses import dataclass
from typing import NamedTuple

from ...scene.actions.timing import scene_ranges
from ...tools.preview import Preview, preview_fix
from ..hooks import Hook, handler, watching
from ..settings import current_settings
from . import listing, results

_NUDGE = 0.01  # action frames over which the speed of a strip is measured


class Timing(NamedTuple):
    """Maps the frames of a preview to those of the scene, for one strip or repeat."""

    frame: float
    scene_frame: float  # when `frame` plays
    scale: float  # scene frames to each frame of the preview; negative in a reversed strip


@dataclass(eq=False, slots=True)
class Outlook:
    finding: results.Listed
    preview: Preview
    timings: list[Timing]  # empty while the finding's action does not play


_outlooks: list[Outlook] = []  # at most one
_planned_for: list[object] = []  # the finding and the options that it was worked out for


def finding() -> results.Listed | None:
    """Return the chosen finding, unless the filters hide it."""
    scan, row = results.state.scan, current_settings().row
    if scan and 0 <= row < len(scan.findings) and listing.is_listed(scan, scan.findings[row]):
        return scan.findings[row]
    return None


def choose_worst() -> None:
    rows = listing.listed(results.state.scan) if results.state.scan else []
    current_settings().row = rows[0] if rows else -1


def outlook() -> Outlook | None:
    """Return what Fix would make of the chosen finding, if that has a path."""
    return _outlooks[0] if _outlooks and _outlooks[0].finding is finding() else None


def _plan(_settings: object) -> None:
    scan, settings = results.state.scan, current_settings()
    has_choice = scan and settings.show_arcs and 0 <= settings.row < len(scan.findings)
    chosen = scan.findings[settings.row] if scan and has_choice else None
    if _planned_for == (wanted := [chosen, settings.keep_mode, settings.fix_key_placement]):
        return
    _outlooks.clear()
    _planned_for[:] = wanted
    if not scan or not chosen or not (located := chosen.locate()):
        return
    target, _, entry = located
    preview = preview_fix(
        target.struct,
        entry,
        threshold_deg=scan.threshold_deg,
        keep_mode=settings.keep_mode,
        keys=settings.fix_key_placement,
    )
    if preview:
        _outlooks.append(Outlook(chosen, preview, _timings(chosen, preview)))


def retime(*_: object) -> None:
    """Work out again when the scene plays the chosen finding."""
    for each in _outlooks:
        each.timings = _timings(each.finding, each.preview)


def _timings(chosen: results.Listed, preview: Preview) -> list[Timing]:
    if preview.in_scene_time:
        return [Timing(0, 0, 1)]
    if not (located := chosen.locate()):
        return []
    target, action, entry = located
    # A strip may play only a part of the finding, so try more than one of its frames.
    for frame in (entry["worst_frame"], entry["start"], entry["end"] - _NUDGE):
        plays = scene_ranges(target.owner, action, [(frame, frame, frame + _NUDGE)])
        timings = []
        for _, start, at, end in plays:
            direction = 1 if at == start else -1  # a reversed strip ends on the frame
            if end > start:
                timings.append(Timing(frame, at, direction * (end - start) / _NUDGE))
        if timings:
            return timings
    return []


HOOKS = (
    watching(_plan),
    handler("depsgraph_update_post", retime),
    Hook(detach=_outlooks.clear),
    Hook(detach=_planned_for.clear),
)
