"""Which findings Fix is to mend, and why it leaves some that it was asked to."""

from collections.abc import Mapping, Sequence

from ....curves.choices import FAULT, GIMBAL, MODE_MISMATCH, SNAP, SPIKE, STALE
from ....scene.targets import Target
from ...arguments import Frames, FrameScope
from ...report import KIND_LABELS, FindingEntry, frame_range
from ..plan import Plan
from ..problems import Code, Problem, skip, warning
from ..repairs import KEYED_MODE_TEXT, stuck_flip_text
from .findings import Finding, within
from .named import named_findings


def chosen_findings(
    plan: Plan,
    found: Mapping[Target, Sequence[Finding]],
    named: Sequence[FindingEntry] | None,
    frames: FrameScope,
) -> tuple[Plan, list[Finding]]:
    """The findings that `named` means, or else the faults. The plan says why any stay."""
    if named is None:
        asked = [each for own in found.values() for each in own if _is_open_fault(each, own)]
    else:
        plan, matches = named_findings(plan, found, named)
        asked = [finding for _, finding in matches]
    problems: list[Problem] = []
    chosen = []
    for finding in within(asked, frames):
        if plan.may_change(finding.source):
            problem = _why_it_stays(finding)
            problems += [problem] if problem else []
            chosen += [] if problem else [finding]
            if (trouble := finding.trouble).needs_unflip or trouble.needs_path:
                problems += _reaches_outside(finding, frames(finding.source))
    return plan.with_problems(problems), chosen


def _reaches_outside(finding: Finding, frames: Frames) -> list[Problem]:
    text = (
        f"the {KIND_LABELS[finding.trouble.kind].lower()} over {frame_range(*finding.trouble[:2])} "
        "reaches outside the chosen frames, and only intervals wholly within them are mended"
    )
    inside = finding.trouble.lies_within(*frames)
    return [] if inside else [warning(Code.OUTSIDE_FRAMES, finding.source, text)]


def _is_open_fault(finding: Finding, all_findings: Sequence[Finding]) -> bool:
    """A new path over a kept flip would undo that too."""
    trouble = finding.trouble
    if trouble.severity != FAULT or finding.kept:
        return False
    kept = (e.trouble for e in all_findings if e.kept and e.source is finding.source)
    return not (
        trouble.needs_path and any(t.needs_unflip and t.overlaps(*trouble[:2]) for t in kept)
    )


def _why_it_stays(finding: Finding) -> Problem | None:
    source, trouble = finding.source, finding.trouble
    frames = frame_range(trouble.start, trouble.end)
    if trouble.kind == STALE:
        return None
    if trouble.kind in (SPIKE, SNAP):
        text = f"mending the {trouble.kind.lower()} over {frames} would move a key; use Smooth"
        return skip(Code.SPIKE, source, text)
    if trouble.kind == MODE_MISMATCH:
        text = "its curves for another mode do not play; to rescue them, convert from that mode"
        return skip(Code.IDLE_CURVES, source, text)
    if not (trouble.needs_unflip or trouble.needs_path or trouble.needs_mode or finding.blend):
        return skip(Code.STUCK_FLIP, source, stuck_flip_text(trouble.start, trouble.end))
    if source.track and source.track.switches and trouble.kind != GIMBAL:
        return skip(Code.KEYED_MODE, source, KEYED_MODE_TEXT)
    return None
