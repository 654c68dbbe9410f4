"""Which findings Fix or Smooth is to mend, and why it leaves some that it was asked to."""

from collections.abc import Mapping, Sequence

from ....curves.choices import FAULT, GIMBAL, STALE
from ....curves.frames import Frames
from ....scene.targets import Target
from ...arguments import FrameScope
from ...finding_kinds import BY_FIX, KINDS
from ...report import KIND_LABELS, FindingEntry, can_fix, can_smooth
from ..frame_names import FrameNames, named_frames
from ..plan import Plan
from ..problems import Code, Problem, skip, warning
from ..steps.repairs import KEYED_MODE_TEXT, stuck_flip_text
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


def findings_to_smooth(
    plan: Plan,
    found: Mapping[Target, Sequence[Finding]],
    named: Sequence[FindingEntry],
    frames: FrameScope,
) -> tuple[Plan, list[Finding]]:
    """The spikes and snaps that `named` means. The plan says why any other entry stays."""
    plan, matches = named_findings(plan, found, [entry for entry in named if can_smooth(entry)])
    targets = {(target.owner.name, target.bone): target for target in found}
    problems, chosen = [], []
    for entry in named:
        target = targets.get((entry["object"], entry["bone"]))
        if target and not can_smooth(entry):
            text = f"the {_told(entry)} is no spike or snap; {_tool_for(entry)}"
            problems.append(skip(Code.OTHER_TOOL, target, text))
    for finding in within((finding for _, finding in matches), frames):
        if not plan.may_change(finding.source):
            continue
        if problem := _why_it_is_not_smoothed(finding, frames(finding.source)):
            problems.append(problem)
        else:
            chosen.append(finding)
    return plan.with_problems(problems), chosen


def _told(entry: FindingEntry) -> str:
    frames = FrameNames.of_entry(entry).range(entry["start"], entry["end"])
    return f"{KIND_LABELS[entry['kind']].lower()} over {frames}"


def _tool_for(entry: FindingEntry) -> str:
    return "use Fix" if can_fix(entry) else "Smooth leaves it"


def _why_it_is_not_smoothed(finding: Finding, frames: Frames) -> Problem | None:
    source, trouble = finding.source, finding.trouble
    if source.track and source.track.switches:
        return skip(Code.KEYED_MODE, source, KEYED_MODE_TEXT)
    if not trouble.needs_smooth:
        over = named_frames(source, *trouble.frames)
        text = (
            f"the turn reverses at full speed over {over}, as a wheel seems "
            "to once it passes half a turn from key to key, and the keys do not hold the turns "
            "between; bake it again with more samples a frame, or key its angle in an Euler mode"
        )
        return skip(Code.OTHER_TOOL, source, text)
    if not (frames[0] <= trouble.reach[0] and trouble.reach[1] <= frames[1]):
        reach = named_frames(source, *trouble.reach)
        text = (
            f"smoothing the {_told(finding.entry())} would move {reach}; choose all of those frames"
        )
        return skip(Code.OUTSIDE_FRAMES, source, text)
    return None


def _reaches_outside(finding: Finding, frames: Frames) -> list[Problem]:
    over = named_frames(finding.source, *finding.trouble.frames)
    text = (
        f"the {KIND_LABELS[finding.trouble.kind].lower()} over {over} "
        "reaches outside the chosen frames, and only intervals wholly within them are mended"
    )
    inside = finding.trouble.lies_within(*frames)
    return [] if inside else [warning(Code.OUTSIDE_FRAMES, finding.source, text)]


def _is_open_fault(finding: Finding, all_findings: Sequence[Finding]) -> bool:
    """Whether Fix is to mend it unasked. Not if its new path would undo a flip that is kept."""
    trouble = finding.trouble
    if trouble.severity != FAULT or finding.kept:
        return False
    kept = (e.trouble for e in all_findings if e.kept and e.source is finding.source)
    covers_kept_flip = any(each.needs_unflip and each.overlaps(*trouble.frames) for each in kept)
    return not (trouble.needs_path and covers_kept_flip)


def _why_it_stays(finding: Finding) -> Problem | None:
    source, trouble = finding.source, finding.trouble
    frames = named_frames(source, trouble.start, trouble.end)
    if trouble.kind == STALE:
        return None
    if (kind := KINDS[trouble.kind]).mended_by != BY_FIX:
        return skip(Code.OTHER_TOOL, source, kind.way_out.format(over=frames))
    if trouble.once_splined and not (trouble.needs_unflip or trouble.needs_mode):
        text = (
            f"the stepped keys over {frames} have no path yet; add a breakdown, convert to "
            "quaternion, or spline them and fix the wobble then"
        )
        return skip(Code.OTHER_TOOL, source, text)
    if not (trouble.needs_unflip or trouble.needs_path or trouble.needs_mode or finding.blend):
        return skip(Code.STUCK_FLIP, source, stuck_flip_text(source, trouble.start, trouble.end))
    if source.track and source.track.switches and trouble.kind != GIMBAL:
        return skip(Code.KEYED_MODE, source, KEYED_MODE_TEXT)
    return None
