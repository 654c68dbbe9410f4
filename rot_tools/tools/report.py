"""What a tool did, left alone and found. Importable without Blender."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, NotRequired, TypedDict

from ..curves.choices import (
    ADVICE,
    BLEND_FLIP,
    DOUBT,
    EULER_FLIP,
    FAULT,
    GIMBAL,
    MODE_MISMATCH,
    QUATERNION_FLIP,
    SEVERITIES,
    SNAP,
    SPIKE,
    STALE,
    WOBBLE,
)

KIND_LABELS = {
    GIMBAL: "Gimbal lock",
    WOBBLE: "Wobble",
    EULER_FLIP: "Euler flip",
    QUATERNION_FLIP: "Sign flip",
    BLEND_FLIP: "Blend flip",
    SPIKE: "Spike",
    SNAP: "Snap",
    STALE: "Stale keys",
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
    moved_deg: float
    world_error_deg: float | None  # None unless the mode changed and Blender played the result


class SkipEntry(_AboutTarget):
    reason: str


class WarningEntry(TypedDict):
    object: str | None  # None where it is about the whole file
    bone: str | None
    message: str


class FindingEntry(_AboutTarget):
    action: str
    kind: str
    severity: str
    start: float
    end: float
    worst_frame: float
    degrees: float | None
    stray_deg: float
    reach: list[float]  # the first and last frame that mending it would move
    at_lock: NotRequired[bool]  # of a WOBBLE: whether gimbal lock causes it
    scene_frames: NotRequired[list[float]]  # the first and last of a BLEND_FLIP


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
        lines += [
            f"{who(entry)}: {describe_finding(entry)}" for entry in worst_first(self.findings)
        ]
        lines += [f"Skipped {who(entry)}: {entry['reason']}" for entry in self.skipped]
        lines += [f"Warning for {names}: {text}" for names, text in grouped(self.warnings)]
        return "\n".join(lines)


def merged(reports: Sequence[Report]) -> Report:
    """One report for several calls of a tool in a row, each on other frames."""
    whole = replace(reports[-1], changed=[], skipped=[], warnings=[])
    changes: dict[object, ChangeEntry] = {}
    for report in reports:
        whole.skipped += [each for each in report.skipped if each not in whole.skipped]
        whole.warnings += [each for each in report.warnings if each not in whole.warnings]
        for new in report.changed:
            old = changes.setdefault((new["object"], new["bone"], new["action"]), new)
            old["keys_after"], old["to_mode"] = new["keys_after"], new["to_mode"]
            old["moved_deg"] = max(old["moved_deg"], new["moved_deg"])
            old["max_error_deg"] = max(old["max_error_deg"], new["max_error_deg"])
    whole.changed = list(changes.values())
    return whole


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
        keys = f"{count_targets(changed)}, {before:,} to {after:,} keys"
        moved = max(item["moved_deg"] for item in changed)
        converted = all(item["from_mode"] != item["to_mode"] for item in changed)
        if converted and moved <= error:
            parts.append(f"{keys}, within {error:g}°")
        else:
            places = 0 if moved >= 10 else 1 if moved >= 1 else 3
            moved = math.ceil(moved * 10**places) / 10**places
            modes = sorted({c["to_mode"] for c in changed if c["to_mode"] != c["from_mode"]})
            new_modes = f", now in {' and '.join(modes)}" if modes else ""
            parts.append(f"Moved by up to {moved:g}°: {keys}{new_modes}")
    if report.findings:
        parts.append(f"{count_findings(report.findings)} on {count_targets(report.findings)}")
    elif report.orders and not changed:
        parts.append(f"No problems on {count_targets(report.orders)}")
    if report.skipped:
        parts.append(f"{count_targets(report.skipped)} skipped")
    return "; ".join(parts) or "Nothing to change"


def frame_range(start: float, end: float) -> str:
    first, last = (f"{round(frame, 1) + 0:.10g}" for frame in (start, end))
    return f"frame {first}" if first == last else f"frames {first} to {last}"


def worst_first(findings: Iterable[FindingEntry]) -> list[FindingEntry]:
    return sorted(findings, key=urgency)


def urgency(finding: FindingEntry) -> tuple[int, int]:
    """A key that sorts by severity, and then by how far mending would move each."""
    return SEVERITIES.index(finding["severity"]), -round(finding["stray_deg"])


def count_findings(findings: Iterable[FindingEntry]) -> str:
    """Such as "3 faults, 5 to check, 1 piece of advice"."""
    counts = Counter(finding["severity"] for finding in findings)
    texts = {
        FAULT: counted(counts[FAULT], "fault"),
        DOUBT: f"{counts[DOUBT]:,} to check",
        ADVICE: f"{counted(counts[ADVICE], 'piece')} of advice",
    }
    return ", ".join(text for severity, text in texts.items() if counts[severity])


def can_fix(finding: FindingEntry) -> bool:
    """Whether Fix mends this kind. Idle curves are for Convert."""
    return not can_smooth(finding) and finding["kind"] != MODE_MISMATCH


def can_smooth(finding: FindingEntry) -> bool:
    """Whether this kind is for Smooth, since keys have to move."""
    return finding["kind"] in (SPIKE, SNAP)


def finding_sentence(finding: FindingEntry) -> str:
    """What the animator sees, such as "Swings 74° off its path between frames 12 and 24"."""
    angle = f"{finding['degrees'] or 0:.0f}°"
    start, end = finding.get("scene_frames", (finding["start"], finding["end"]))
    over = frame_range(start, end)
    between = f"between {over.replace(' to ', ' and ')}" if " to " in over else f"on {over}"
    worst = frame_range(finding["worst_frame"], finding["worst_frame"])
    cause = ", because of gimbal lock" if finding.get("at_lock") else ""
    # Under half a turn, a flip is a change to the other Euler solution or the opposite axis.
    flip = f"Turns {angle} the long way round" if (finding["degrees"] or 0) > 180.5 else "Tumbles"
    return {
        GIMBAL: f"Comes within {angle} of gimbal lock at {worst}",
        WOBBLE: f"Swings {angle} off its path {between}{cause}",
        BLEND_FLIP: f"Spins {angle} the long way round in the NLA blend {between} of the scene",
        SPIKE: f"Jumps {angle} out of its motion and back at {worst}",
        SNAP: f"Jerks by {angle} {between}, and does not come back",
        STALE: f"Was edited {between}, and the keys that were added there have not followed",
        MODE_MISMATCH: f"Has curves for another rotation mode, which do not play, over {over}",
    }.get(finding["kind"], f"{flip} {between}")


def describe_finding(finding: FindingEntry) -> str:
    """One line with the severity, the kind and the action too."""
    sentence, label = finding_sentence(finding), KIND_LABELS[finding["kind"]]
    label = label if finding["kind"] == EULER_FLIP else label.lower()
    sentence = sentence[0].lower() + sentence[1:]
    return f'{finding["severity"]}, {label} in "{finding["action"]}": {sentence}'
