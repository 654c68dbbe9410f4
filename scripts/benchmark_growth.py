"""For benchmark.py: how time and memory grow with the size of generated clips."""

import tracemalloc
from functools import partial
from statistics import median

import benchmark_clips as clips
from benchmark_clips import DENSE, SPARSE, bones_of
from benchmark_runs import Open, Work, other_mode, reduce_within_5_mm, timed
from bpy.types import Object

from rot_tools import convert, reduce, scan, smooth

_CAPTURE = {**DENSE, "bones": 20}
_NOISE_FRAMES = (2_000, 20_000)


def _convert(rig: Object) -> None:
    if skipped := convert(bones_of(rig), other_mode(rig)).skipped:
        raise RuntimeError(f"nothing to time: {skipped[0]['reason']}")


def scaling(repeat: int) -> None:
    print("\nTen times as much")
    cases: list[tuple[str, Work, dict[str, int], str]] = [
        ("convert", _convert, DENSE, "keys"),
        ("convert", _convert, DENSE, "bones"),
        ("convert", _convert, SPARSE, "actions"),
        ("scan", lambda rig: scan(bones_of(rig)), _CAPTURE, "keys"),
        ("smooth", lambda rig: smooth(bones_of(rig)), _CAPTURE, "keys"),
        ("reduce", lambda rig: reduce(bones_of(rig)), _CAPTURE, "keys"),
        ("reduce 5 mm", reduce_within_5_mm, _CAPTURE, "keys"),
    ]
    for name, work, sizes, grown in cases:
        small, large = (
            partial(clips.generate, **{**sizes, grown: size}, dense=sizes is not SPARSE)
            for size in (sizes[grown], 10 * sizes[grown])
        )
        title = f"{name:<12} {sizes[grown]:>5,} to {10 * sizes[grown]:>6,} {grown:<8}"
        print(f"  {title} {_growth(small, large, work, repeat)}; {_peak_mb(large, work):.0f} MB")
    print("  Memory is the most that Python and numpy hold during the larger run.")


def noise(repeat: int) -> None:
    print("\nBaking noise on three channels")
    small, large = (partial(clips.noisy, frames) for frames in _NOISE_FRAMES)
    title = "{:,} to {:,} frames".format(*_NOISE_FRAMES)
    print(f"  {title}: {_growth(small, large, _convert, repeat)}")
    peaks = (_peak_mb(open_rig, _convert) for open_rig in (small, large))
    print("  At most {:.0f} MB and {:.0f} MB in Python and numpy".format(*peaks))


def _growth(small: Open, large: Open, work: Work, repeat: int) -> str:
    pairs = [(timed(small, work)[0], timed(large, work)[0]) for _ in range(repeat)]
    short, long = map(median, zip(*pairs))
    return f"{short:.3f} s to {long:.3f} s: {long / short:.1f} times"


def _peak_mb(open_rig: Open, work: Work) -> float:
    """In a run of its own, since tracing slows the work."""
    rig = open_rig()
    tracemalloc.start()
    work(rig)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
