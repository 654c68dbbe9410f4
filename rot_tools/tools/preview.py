"""What mending would make of one finding, for the viewport to draw. Nothing is written."""

import math
from dataclasses import dataclass

import numpy as np

from ..curves.evaluation.motion import KeyedMotion
from ..curves.evaluation.outline import key_outline
from ..rotation.array_types import Quaternions, Times
from ..scene.targets import Rotatable
from .arguments import all_frames
from .finding_kinds import BY_CLOSE_LOOP, BY_SMOOTH, KINDS
from .fix_gimbal import FixOptions, with_fixes
from .planning.conversion.feedback import Feedback
from .planning.diagnosis.to_mend import chosen_findings
from .planning.layers.fades import stack_rotations
from .planning.steps.loops import with_loops_closed
from .report import FindingEntry
from .scan import find_again
from .smooth import with_glitches_out

_SAMPLES_A_FRAME, _LEAST_SAMPLES, _MOST_SAMPLES = 8, 256, 2048
_AROUND_A_GLITCH = 2  # frames, which show the motion that it jumps out of


@dataclass(frozen=True, slots=True)
class Preview:
    frames: Times  # rising, with every whole frame among them unless there are too many
    before: Quaternions  # (n, 4): the target's own rotation
    after: Quaternions
    key_frames: Times
    prefix: str  # "delta_" if the rotation is an object's delta
    in_scene_time: bool  # else the frames are in the action's time
    mended_by: str | None  # the tool; None if it would leave the finding, and `after` is `before`


def preview_fix(
    struct: Rotatable,
    finding: FindingEntry,
    *,
    threshold_deg: float = 15,
    keep_mode: bool = False,
    keys: str = "FIT",
) -> Preview | None:
    """The motion over a finding's reach, now and once mended. None if it is gone, or has none."""
    options = FixOptions(math.radians(threshold_deg), keep_mode=keep_mode, placement=keys)
    plan, found = find_again(struct, finding, options.threshold)
    if not found or not found.source.track:
        return None
    source, target = found.source, found.source.target
    tool, (first, last) = KINDS[found.trouble.kind].mended_by, found.reach
    if tool == BY_CLOSE_LOOP:
        fixed = with_loops_closed(plan, {source: found.reach})
    elif tool == BY_SMOOTH:
        fixed = with_glitches_out(plan, [found], all_frames)
        first = first - _AROUND_A_GLITCH
        last = last + _AROUND_A_GLITCH
    else:
        plan, chosen = chosen_findings(plan, {target: [found]}, [finding], all_frames)
        fixed = with_fixes(plan, chosen, options, Feedback())
    mends = target in fixed.modes or any(map(fixed.change, plan.reading.sources(target)))
    mended_by = tool if mends else None
    if found.blend:
        frames = _frames(
            math.floor(found.blend.scene_frames[0]), math.ceil(found.blend.scene_frames[1])
        )
        before, after = (stack_rotations(each, source, frames).T for each in (plan, fixed))
        return Preview(frames, before, after, frames[[0, -1]], source.prefix, True, mended_by)
    motion = KeyedMotion([plan.track(source), fixed.track(source)])
    poses = key_outline(plan.track(source)).poses
    start = max(poses[poses <= first], default=first)
    end = min(poses[poses >= last], default=last)
    poses = poses[(poses >= start) & (poses <= end)]
    frames = np.union1d(_frames(start, end), poses)
    before, after = (motion.rotations(np.full(len(frames), n), frames).T for n in (0, 1))
    return Preview(frames, before, after, poses, source.prefix, False, mended_by)


def _frames(start: float, end: float) -> Times:
    count = int(np.clip((end - start) * _SAMPLES_A_FRAME, _LEAST_SAMPLES, _MOST_SAMPLES))
    whole = np.arange(math.ceil(start), end, max(1, math.ceil((end - start) / _MOST_SAMPLES)))
    return np.union1d(np.linspace(start, end, count + 1).round(6), whole)
