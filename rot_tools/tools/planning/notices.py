"""Warnings that several tools give about new curves."""

from __future__ import annotations

import math

from ...curves.choices import EVERY_FRAME, SAME
from ...curves.fitter.whole_tracks import FittedTrack
from ...curves.keys import MERGE_DISTANCE
from ...scene.sources import Source
from ...scene.targets import rotation_property
from ..report import counted, frame_range
from .subjects import in_action


def missed_tolerance(error: float, placement: str) -> str:
    reached = f"the tolerance cannot be met: the error reached is {math.degrees(error):.3g}°"
    if placement in (SAME, EVERY_FRAME):
        return f"{reached}; FIT would add the keys that it needs"
    return f"{reached}; unflip the curves first, or allow a larger tolerance"


def fit_warnings(source: Source, found: FittedTrack, placement: str, tolerance: float) -> list[str]:
    texts = ["the curves are muted, and stay so; unmute them to see them"] if source.muted else []
    if found.baked:
        texts.append(
            f"modifiers or extrapolation were baked over {frame_range(*found.baked)}, "
            "and beyond those it now holds still"
        )
    if found.error > tolerance:
        texts.append(missed_tolerance(found.error, placement))
    frames = found.track.channels[0].keys.frames
    if len(frames) > 1 and (gaps := frames[1:] - frames[:-1]).min() < MERGE_DISTANCE - 5e-4:
        texts.append(
            f"a sudden move near frame {frames[gaps.argmin()]:.6g} needed keys under 0.01 frames "
            "apart, which Blender may merge if you edit them"
        )
    return [in_action(source.slot, text) for text in texts]


def idle_curve_warnings(source: Source) -> list[str]:
    return [
        in_action(
            source.slot,
            f"its only curves are for {mode}, and do not play; to rescue them, convert from {mode}",
        )
        for mode in (() if source.track else source.idle_curves())
    ]


def dropped_curve_warnings(source: Source, mode: str) -> list[str]:
    played = [curve for curve in source.played_curves if not curve.empty]
    name = rotation_property(mode, source.prefix)
    is_read = any(rotation_property(each, source.prefix) == name for _, each in source.modes)
    counts = {
        "muted curve": 0 if source.muted else sum(curve.muted for curve in played),
        f"stale {name} curve": 0 if is_read else sum(not c.empty for c in source.curves_of(name)),
        "muted modifier": sum(not m.active for curve in played for m in curve.state.modifiers),
    }
    return [
        in_action(source.slot, f"dropped {counted(count, noun)} that did not play")
        for noun, count in counts.items()
        if count
    ]
