"""What a tool did, left alone and found. Importable without Blender."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, NotRequired, TypedDict

from ..curves.choices import (
    ADVICE,
    AXIS_ANGLE,
    DOUBT,
    EULER_FLIP,
    FAULT,
    QUATERNION,
    SEVERITIES,
    STALE,
)
from .finding_kinds import BY_FIX, BY_SMOOTH, KINDS

KIND_LABELS = {name: kind.label for name, kind in KINDS.items()}

# What the tools say that they did to a source. Fix says more, by `told_as_mended`.
CONVERTED, REBAKED, UNFLIPPED = "converted", "re-baked the path", "took out flips"
REFITTED = KINDS[STALE].deed
# For these the summary says how far keys moved. For all others it says that no key pose did.
SMOOTHED, REDUCED, CLOSED = _MOVING_KEYS = (
    "smoothed the keys",
    "thinned the keys",
    "closed the loop",
)
_MOST_DEEDS = 2
_NOTICED_IN_THE_WORLD = 0.5  # degrees: what Convert allows there at its default tolerance


class _AboutTarget(TypedDict):
    object: str
    bone: str | None


class ChangeEntry(_AboutTarget):
    action: str | None
    from_mode: str
    to_mode: str
    done: str  # in an animator's words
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
    once_splined: NotRequired[bool]  # it lies in stepped blocking, and does not play yet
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


def told(report: Report, done: str) -> Report:
    """The report, in which each change says that this was done."""
    for entry in report.changed:
        entry["done"] = done
    return report


def told_as_mended(report: Report, mended: Sequence[FindingEntry]) -> Report:
    """The report, in which each change says what was done about the worst of these findings."""
    worst = {(f["object"], f["bone"], f["action"]): f for f in reversed(worst_first(mended))}
    for entry in report.changed:
        if finding := worst.get((entry["object"], entry["bone"], entry["action"] or "")):
            entry["done"] = filled_in(KINDS[finding["kind"]].deed, finding)
        elif entry["from_mode"] == entry["to_mode"]:
            entry["done"] = "turned a clip to suit its blend"
    return report


def _what_was_done(changed: Sequence[ChangeEntry]) -> list[str]:
    moved = _rounded_up(max(entry["moved_deg"] for entry in changed))
    switched = [entry for entry in changed if entry["from_mode"] != entry["to_mode"]]
    modes = " and ".join(sorted({_mode_name(entry["to_mode"]) for entry in switched}))
    before, after = (sum(entry[n] for entry in changed) for n in ("keys_before", "keys_after"))
    keys = (
        f"from {before:,} to {after:,} keys"
        if before != after
        else f"still {counted(after, 'key')}"
    )
    if not (repaired := [entry for entry in changed if entry["done"] != CONVERTED]):
        what = (
            f"Converted {count_targets(changed)} to {modes}"
            if modes
            else f"Re-keyed {count_targets(changed)}"
        )
        within = f"within {moved:g}° of the old motion"
        in_world = _rounded_up(max(entry.get("world_error_deg") or 0 for entry in changed))
        if in_world > max(moved, _NOTICED_IN_THE_WORLD):
            within = f"{in_world:g}° from the old motion in the world"
        return [f"{what}, {within}", keys]
    deeds = list(dict.fromkeys(entry["done"] for entry in repaired))
    listed = " and ".join(deeds) if len(deeds) <= _MOST_DEEDS else f"{deeds[0]} and mended more"
    parts = [f"{listed[0].upper()}{listed[1:]} on {count_targets(repaired)}"]
    if deeds[0] in _MOVING_KEYS:
        parts[0] += f", which moved by up to {moved:g}°"
    elif deeds == [REBAKED]:
        parts.append(f"no key pose moved, and the motion between them by up to {moved:g}°")
    else:
        parts.append("no key pose moved")
    return [*parts, *([f"{count_targets(switched)} now in {modes}"] if modes else []), keys]


def _mode_name(mode: str) -> str:
    """As Blender's menu has it, but an Euler order alone."""
    return {QUATERNION: "Quaternion", AXIS_ANGLE: "Axis Angle"}.get(mode, mode)


def _rounded_up(degrees: float) -> float:
    places = 0 if degrees >= 10 else 1 if degrees >= 1 else 3
    return math.ceil(degrees * 10**places) / 10**places


def summary(report: Report) -> str:
    parts = _what_was_done(changed) if (changed := report.changed) else []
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
    return KINDS[finding["kind"]].mended_by == BY_FIX


def can_smooth(finding: FindingEntry) -> bool:
    return KINDS[finding["kind"]].mended_by == BY_SMOOTH


def filled_in(template: str, finding: FindingEntry) -> str:
    """One of the texts of a `Kind`, with this finding's angle and frames."""
    degrees = finding["degrees"] or 0
    angle = f"{degrees:.1f}°" if 0.05 <= degrees < 0.95 else f"{degrees:.0f}°"
    over = frame_range(*finding.get("scene_frames", (finding["start"], finding["end"])))
    # Under half a turn, a flip is a change to the other Euler solution or the opposite axis.
    is_long_way = degrees > 180.5
    is_pop = finding["severity"] == DOUBT
    return template.format(
        angle=angle,
        over=over,
        between=f"between {over.replace(' to ', ' and ')}" if " to " in over else f"on {over}",
        worst=frame_range(finding["worst_frame"], finding["worst_frame"]),
        cause=", because of gimbal lock" if finding.get("at_lock") else "",
        flips=f"Turns {angle} the long way round" if is_long_way else "Tumbles",
        flip=f"a spin of {angle}" if is_long_way else "a tumble",
        seam=f"Pops by {angle}" if is_pop else f"Changes speed by {angle} a frame",
    )


def finding_sentence(finding: FindingEntry) -> str:
    """What the animator sees, such as "Swings 74° off its path between frames 12 and 24"."""
    sentence = filled_in(KINDS[finding["kind"]].sentence, finding)
    return sentence + (", once it is splined" if finding.get("once_splined") else "")


def describe_finding(finding: FindingEntry) -> str:
    """One line with the severity, the kind and the action too."""
    sentence, label = finding_sentence(finding), KIND_LABELS[finding["kind"]]
    label = label if finding["kind"] == EULER_FLIP else label.lower()
    sentence = sentence[0].lower() + sentence[1:]
    return f'{finding["severity"]}, {label} in "{finding["action"]}": {sentence}'
