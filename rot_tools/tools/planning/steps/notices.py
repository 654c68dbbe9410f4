"""Steps that warn where a tool, doing as it was told, keeps a trouble or takes out a real move."""

import math
from collections.abc import Iterable
from functools import cache, partial

from ....curves.choices import ADVICE, FAULT
from ....curves.frames import Frames, overlap
from ....curves.limits import NEAR_LOCK
from ....curves.operations.gimbal import nearest_key_to_lock
from ....curves.track import Track
from ....curves.troubles.diagnose import flips, spins
from ....curves.troubles.trouble import Trouble
from ....rotation import EULER_ORDERS
from ....scene.kept import Kept
from ....scene.sources import Source
from ....scene.targets import Target
from ..conversion.additive_layers import is_matched_layer
from ..frame_names import named_frames
from ..plan import Plan
from ..problems import Code, Problem, warning


def with_kept_flips_reported(plan: Plan) -> Plan:
    """For tools that keep the motion, and so keep a flip in it too."""
    problems: list[Problem] = []
    flips_of, kept = cache(flips), Kept()
    for source in (change.source for change in plan.changes.values()):
        assert source.track
        problems += _flip_warnings(source, flips_of(source.track), kept)
    return plan.with_problems(problems)


def flips_left(source: Source, track: Track, frames: Frames) -> list[Problem]:
    """A warning if the source's new keys still have a flip in these frames."""
    return _flip_warnings(source, [f for f in flips(track) if f.overlaps(*frames)], Kept())


def _flip_warnings(source: Source, found: Iterable[Trouble], kept: Kept) -> list[Problem]:
    listed = [flip for flip in found if flip.severity != ADVICE]
    ranges = [flip.frames for flip in listed if not kept.holds(source, flip.kind, *flip.frames)]
    if not ranges:
        return []
    text = (
        f"it goes the long way round over {_listed(source, ranges)}, and still does; "
        "if that flip is not meant, scan, and fix that finding"
    )
    return [warning(Code.FLIP, source, text)]


def with_new_lock_reported(plan: Plan) -> Plan:
    """One warning for each target whose new Euler order comes near gimbal lock."""
    nearest: dict[Target, tuple[float, float, Source]] = {}
    nearest_key = cache(partial(nearest_key_to_lock, within=NEAR_LOCK))
    for change in plan.changes.values():
        source, track = change.source, change.track
        # A matched layer's angles are offsets, and say nothing about where the target points.
        poses_it = not source.muted and not is_matched_layer(change)
        if track.mode in EULER_ORDERS and track.mode != source.mode and poses_it:
            clearance, frame = nearest_key(track)
            if clearance < nearest.get(source.target, (NEAR_LOCK,))[0]:
                nearest[source.target] = clearance, frame, source
    problems = []
    for target, (clearance, frame, source) in nearest.items():
        text = (
            f"{plan.mode(target)} comes within {math.degrees(clearance):.0f}° of gimbal lock near "
            f"{named_frames(source, frame, frame)}, where it will be hard to edit; "
            "Scan compares the orders"
        )
        problems.append(warning(Code.NEAR_LOCK, source, text))
    return plan.with_problems(problems)


def with_lost_turns_reported(plan: Plan) -> Plan:
    """For tools that take the short way when asked, even through a turn that may be meant."""
    problems = []
    for change in plan.changes.values():
        assert change.source.track
        old, new = change.source.track.bare(), change.track
        meant = [flip.frames for flip in flips(old) if flip.severity != FAULT] + spins(old)
        left = [flip.frames for flip in flips(new)] + spins(new) if meant else []
        if lost := [turn for turn in meant if not any(overlap(turn, other) for other in left)]:
            over = _listed(change.source, sorted(lost))
            text = (
                f"took out a turn the long way round over {over}, which may have been meant; "
                "if it was, undo this"
            )
            problems.append(warning(Code.SPIN, change.source, text))
    return plan.with_problems(problems)


def _listed(source: Source, ranges: list[tuple[float, float]]) -> str:
    more = f" and {len(ranges) - 1} more" if len(ranges) > 1 else ""
    return named_frames(source, *ranges[0]) + more
