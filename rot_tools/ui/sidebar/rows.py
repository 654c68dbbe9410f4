"""The list widget, with a row for each finding."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
from bpy.types import Context, UILayout, UIList

from ...curves.choices import ADVICE, DOUBT, FAULT
from ...tools.report import KIND_LABELS, FindingEntry
from ..blender import present, ui_scale
from ..findings import listing, results
from ..findings.listing import KEPT
from ..findings.results import Listed
from ..settings import current_settings
from .widgets import text_width

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import IconItems

ICONS: dict[str, IconItems] = {FAULT: "ERROR", DOUBT: "QUESTION", ADVICE: "INFO", KEPT: "PINNED"}
_MARGINS, _CELL_PADDING, _ICON_WIDTH = 66, 12, 22  # pixels
_ROWS, _TALL_ROWS = 4, 3


class ROT_TOOLS_UL_findings(UIList):
    def draw_item(
        self,
        _context: Context | None,
        layout: UILayout | None,
        _data: object,
        _item: object,
        _icon: object,
        _active_data: object,
        _active_property: object,
        index: int | None = 0,
        _filter_flag: int | None = 0,
    ) -> None:
        scan = results.state.scan
        if not scan or index is None or index >= len(scan.findings):
            return
        finding = scan.findings[index]
        entry, group = scan.in_scene_time(finding), listing.group_of(finding)
        cells, widths = _cells(entry), _column_widths(scan)
        lines = present(layout).column(align=True)
        kind = cells.kind if not _names_actions(scan) else f"{cells.kind} in {cells.action}"
        if _fits_one_line(scan):
            columns = lines.split(factor=1 - widths[2] / _room(), align=True)
            names = columns.split(factor=widths[0] / (widths[0] + widths[1]), align=True)
            _name_cell(names, cells.name, index, ICONS[group], widths[0])
            _cell(names, kind, index)
            _cell(columns, cells.frames, index)
            return
        # The frames go beside the shorter of the two texts, so that the longer is not cut.
        kind_width = widths[1] + _ICON_WIDTH * ui_scale()
        is_name_short = _names_actions(scan) or widths[0] <= kind_width
        texts: list[tuple[str, IconItems, bool]] = [
            (cells.name, ICONS[group], is_name_short),
            (kind, "BLANK1", not is_name_short),
        ]
        lines.scale_y = 0.9
        for text, icon, has_frames in texts:
            share = max(1 - widths[2] / _room(), 0.4) if has_frames else 1
            line = lines.split(factor=share, align=True) if has_frames else lines.row()
            _name_cell(line, text, index, icon, share * _room())
            if has_frames:
                _cell(line, cells.frames, index)

    def filter_items(self, _context: Context | None, _data: object, _name: str) -> Any:
        scan, rows = results.state.scan, current_settings().rows
        listed = set(listing.listed(scan) if scan else ())
        words = self.filter_name.lower().split()
        passing = (
            index in listed and all(word in row.name.lower() for word in words)
            for index, row in enumerate(rows)
        )
        return [self.bitflag_filter_item * passes for passes in passing], []

    def draw_filter(self, _context: Context | None, layout: UILayout | None) -> None:
        present(layout).prop(self, "filter_name", text="", icon="VIEWZOOM")


def draw_rows(layout: UILayout, scan: results.Scan) -> None:
    settings, name = current_settings(), ROT_TOOLS_UL_findings.__name__
    rows = _ROWS if _fits_one_line(scan) else _TALL_ROWS
    layout.template_list(name, "", settings, "rows", settings, "row", rows=rows, maxrows=rows)


class _Cells(NamedTuple):
    name: str
    kind: str
    frames: str
    action: str


def _cells(entry: FindingEntry) -> _Cells:
    ends = entry.get("scene_frames", (entry["start"], entry["end"]))
    frames = "-".join(dict.fromkeys(f"{round(frame)}" for frame in ends))
    action = entry["action"].removeprefix(entry["object"] + "|")  # as importers name it
    return _Cells(entry["bone"] or entry["object"], KIND_LABELS[entry["kind"]], frames, action)


def _names_actions(scan: results.Scan) -> bool:
    """Whether any object has several actions, so that a row has to say which it is about."""
    return _longest_cells(scan, tuple(scan.findings))[1]


def _fits_one_line(scan: results.Scan) -> bool:
    return not _names_actions(scan) and sum(_column_widths(scan)) <= _room()


def _column_widths(scan: results.Scan) -> tuple[float, float, float]:
    """Return the pixels that the name, the kind and the frames need."""
    longest = _longest_cells(scan, tuple(scan.findings))[0][:3]
    name, kind, frames = (text_width(text) + _CELL_PADDING * ui_scale() for text in longest)
    return name + _ICON_WIDTH * ui_scale(), kind, frames


@lru_cache(maxsize=1)
def _longest_cells(scan: results.Scan, findings: tuple[Listed, ...]) -> tuple[_Cells, bool]:
    rows = [_Cells("", "", "", ""), *(_cells(scan.in_scene_time(each)) for each in findings)]
    pairs = {(address.uid, uid) for address, own in scan.results.items() for uid in own}
    several = len(pairs) > len({owner for owner, _ in pairs})
    return _Cells(*(max(column, key=len) for column in zip(*rows))), several


def _room() -> float:
    return max(present(bpy.context.region).width - _MARGINS * ui_scale(), 1)


def _cell(layout: UILayout, text: str, index: int, icon: IconItems = "NONE") -> None:
    show = "rot_tools.show_finding"
    layout.operator(show, text=text, icon=icon, emboss=False, translate=False).index = index


def _name_cell(layout: UILayout, text: str, index: int, icon: IconItems, width: float) -> None:
    """Draw a cell whose text is on the left, and that takes a click anywhere in its width."""
    needed = text_width(text) + (_ICON_WIDTH + 2.5 * _CELL_PADDING) * ui_scale()
    cell = layout.split(factor=needed / width, align=True) if needed < width else layout
    left = cell.row(align=True)
    left.alignment = "LEFT"
    _cell(left, text, index, icon)
    if cell is not layout:
        _cell(cell, " ", index)


CLASSES = (ROT_TOOLS_UL_findings,)
