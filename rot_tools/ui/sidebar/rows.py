"""The list widget, with a row for each finding."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import bpy
from bpy.types import Context, UILayout, UIList

from ...curves.choices import ADVICE, DOUBT, FAULT
from ...tools.report import FindingEntry
from .. import listing, results
from ..blender import present, ui_scale
from ..listing import KEPT
from ..settings import current_settings
from .widgets import text_width

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import IconItems

ICONS: dict[str, IconItems] = {FAULT: "ERROR", DOUBT: "QUESTION", ADVICE: "INFO", KEPT: "PINNED"}
_MARGINS, _CELL_PADDING, _ICON_WIDTH = 75, 14, 22  # pixels
_FEWEST_ROWS, _MOST_ROWS, _MOST_TALL_ROWS = 2, 6, 5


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
        (name, action, frames), widths = _texts(entry), _column_widths(scan)
        lines = present(layout).column(align=True)
        if sum(widths) <= _room():
            columns = lines.split(factor=1 - widths[2] / _room(), align=True)
            names = columns.split(factor=widths[0] / (widths[0] + widths[1]), align=True)
            _name_cell(names, name, index, ICONS[group], widths[0])
            _cell(names, action, index)
        else:
            lines.scale_y = 0.9
            columns = lines.split(factor=max(1 - widths[2] / _room(), 0.4), align=True)
            _name_cell(columns, name, index, ICONS[group], _room() - widths[2])
            second_line = lines.row()
            second_line.active = False
            _name_cell(second_line, action, index, "BLANK1", _room())
        _cell(columns, frames, index)

    def filter_items(self, _context: Context | None, _data: object, _name: str) -> Any:
        scan, rows = results.state.scan, current_settings().rows
        listed, words = set(listing.listed(scan) if scan else ()), self.filter_name.lower().split()
        passing = (
            index in listed and all(word in row.name.lower() for word in words)
            for index, row in enumerate(rows)
        )
        return [self.bitflag_filter_item * passes for passes in passing], []

    def draw_filter(self, _context: Context | None, layout: UILayout | None) -> None:
        present(layout).prop(self, "filter_name", text="", icon="VIEWZOOM")


def draw_rows(layout: UILayout, scan: results.Scan, count: int) -> None:
    most = _MOST_ROWS if sum(_column_widths(scan)) <= _room() else _MOST_TALL_ROWS
    settings, name = current_settings(), ROT_TOOLS_UL_findings.__name__
    rows = min(max(count, _FEWEST_ROWS), most)
    layout.template_list(name, "", settings, "rows", settings, "row", rows=rows, maxrows=rows)


def _texts(entry: FindingEntry) -> tuple[str, str, str]:
    """Return a row's target, action and frames. Importers put "Object|" before an action's name."""
    ends = entry.get("scene_frames", (entry["start"], entry["end"]))
    frames = "-".join(dict.fromkeys(f"{round(frame)}" for frame in ends))
    action = entry["action"].removeprefix(entry["object"] + "|")
    return entry["bone"] or entry["object"], action, frames


def _column_widths(scan: results.Scan) -> tuple[float, float, float]:
    """Return the pixels that each column needs. Rows take two lines where these do not fit."""
    longest = _longest_texts(scan)
    name, action, frames = (text_width(text) + _CELL_PADDING * ui_scale() for text in longest)
    return name + _ICON_WIDTH * ui_scale(), action, frames


@lru_cache(maxsize=1)
def _longest_texts(scan: results.Scan) -> list[str]:
    rows = (_texts(scan.in_scene_time(finding)) for finding in scan.findings)
    return [max(column, key=len) for column in zip(*rows)]


def _room() -> float:
    return max(present(bpy.context.region).width - _MARGINS * ui_scale(), 1)


def _cell(layout: UILayout, text: str, index: int, icon: IconItems = "NONE") -> None:
    show = "rot_tools.show_finding"
    layout.operator(show, text=text, icon=icon, emboss=False, translate=False).index = index


def _name_cell(layout: UILayout, text: str, index: int, icon: IconItems, width: float) -> None:
    """Draw a cell whose text is on the left, and that takes a click anywhere in its width."""
    needed = text_width(text) + (_ICON_WIDTH + 1.5 * _CELL_PADDING) * ui_scale()
    cell = layout.split(factor=needed / width, align=True) if needed < width else layout
    left = cell.row(align=True)
    left.alignment = "LEFT"
    _cell(left, text, index, icon)
    if cell is not layout:
        _cell(cell, " ", index)


CLASSES = (ROT_TOOLS_UL_findings,)
