"""What a tool did, left alone and found. Importable without Blender."""

import math
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, TypedDict

GIMBAL, EULER_FLIP, QUATERNION_FLIP, MODE_MISMATCH = (
    "GIMBAL",
    "EULER_FLIP",
    "QUATERNION_FLIP",
    "MODE_MISMATCH",
)
KIND_LABELS = {
    GIMBAL: "Gimbal lock",
    EULER_FLIP: "Euler flip",
    QUATERNION_FLIP: "Sign flip",
    MODE_MISMATCH: "Wrong mode",
}


class _AboutTarget(TypedDict):
    object: str
    bone: str | None


class ChangeEntry(_AboutTarget):
    action: str | None
    from_mode: str
    to_mode: str
    keys_before: int
    keys_after: int
    max_error_deg: float


class SkipEntry(_AboutTarget):
    reason: str


class WarningEntry(TypedDict):
    object: str | None  # None where it is about the whole file
    bone: str | None
    message: str


class FindingEntry(_AboutTarget):
    action: str
    kind: str
    start: float
    end: float
    worst_frame: float
    degrees: float | None


class OrdersEntry(_AboutTarget):
    clearance_deg: dict[str, float]
    best: str


@dataclass
class Report:
    """Five lists of plain dictionaries; docs/scripting.md gives their fields."""

    changed: list[ChangeEntry] = field(default_factory=list)
    skipped: list[SkipEntry] = field(default_factory=list)
    warnings: list[WarningEntry] = field(default_factory=list)
    findings: list[FindingEntry] = field(default_factory=list)
    orders: list[OrdersEntry] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return deepcopy(vars(self))

    def __str__(self) -> str:
        lines = [summary(self)]
        lines += [f"{who(entry)}: {describe_finding(entry)}" for entry in self.findings]
        lines += [f"Skipped {who(entry)}: {entry['reason']}" for entry in self.skipped]
        lines += [f"Warning for {names}: {text}" for names, text in grouped(self.warnings)]
        return "\n".join(lines)


def file_warnings(messages: Iterable[str]) -> list[WarningEntry]:
    return [{"object": None, "bone": None, "message": message} for message in messages]


def who(item: _AboutTarget | WarningEntry) -> str:
    if item["object"] is None:
        return "this file"
    return item["object"] if item["bone"] is None else f"{item['object']} / {item['bone']}"


def grouped(entries: list[WarningEntry]) -> list[tuple[str, str]]:
    """Each distinct text once, with whom it is about."""
    names: dict[str, list[str]] = {}
    for item in entries:
        names.setdefault(item["message"], []).append(who(item))
    return [
        (first + (f" and {len(rest)} more" if rest else ""), text)
        for text, (first, *rest) in names.items()
    ]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def count_targets(entries: Sequence[_AboutTarget]) -> str:
    targets = {(item["object"], item["bone"]) for item in entries}
    bones = sum(bone is not None for _, bone in targets)
    counts = ((bones, "bone"), (len(targets) - bones, "object"))
    return " and ".join(counted(count, noun) for count, noun in counts if count)


def summary(report: Report) -> str:
    parts = []
    if changed := report.changed:
        before = sum(item["keys_before"] for item in changed)
        after = sum(item["keys_after"] for item in changed)
        error = math.ceil(max(item["max_error_deg"] for item in changed) * 1000) / 1000
        parts.append(f"{count_targets(changed)}, {before:,} to {after:,} keys, within {error:g}°")
    if report.findings:
        parts.append(
            f"{counted(len(report.findings), 'finding')} on {count_targets(report.findings)}"
        )
    elif report.orders and not changed:
        parts.append(f"No problems on {count_targets(report.orders)}")
    if report.skipped:
        parts.append(f"{count_targets(report.skipped)} skipped")
    return "; ".join(parts) or "Nothing to change"


def frame_range(start: float, end: float) -> str:
    first, last = (f"{round(frame, 1) + 0:.10g}" for frame in (start, end))
    return f"frame {first}" if first == last else f"frames {first} to {last}"


def describe_finding(finding: FindingEntry) -> str:
    kind = finding["kind"]
    where = f'in "{finding["action"]}", {frame_range(finding["start"], finding["end"])}'
    if kind == MODE_MISMATCH:
        return f"curves for another rotation mode, which do not play, {where}"
    if kind == GIMBAL:
        worst = frame_range(finding["worst_frame"], finding["worst_frame"])
        return f"gimbal lock {where}, within {finding['degrees']:.1f}° at {worst}"
    return f"{'Euler' if kind == EULER_FLIP else 'sign'} flip {where}"
