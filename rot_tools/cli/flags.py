"""The flag for each keyword of the tools."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import Any

from ..curves.choices import (
    BEST_EULER,
    DEFAULT_WIDTH,
    KEY_PLACEMENTS,
    MODES,
    MOST_WIDTH,
    PATHS,
    TANGENTS,
    TIMINGS,
)

_Flag = tuple[list[str], dict[str, Any]]  # its names, and the keywords of add_argument


def number(kind: type, allowed: Callable[[float], bool], wanted: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if allowed(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return parse


def _flag(names: str, metavar: str | tuple[str, str], text: str, **options: object) -> _Flag:
    return names.split(), {"metavar": metavar, "help": text, **options}


def choice(name: str, metavar: str, text: str, choices: Sequence[str], **options: object) -> _Flag:
    text = f"{text}: {', '.join(choices)}"
    return _flag(name, metavar, text, type=_as_constant, choices=choices, **options)


def _as_constant(word: str) -> str:
    return word.upper().replace("-", "_")


def _switch(name: str, text: str, *, negatable: bool = False) -> _Flag:
    action = argparse.BooleanOptionalAction if negatable else "store_true"
    return [name], {"action": action, "help": text}


# A flag that is not given is not passed, so the tool's default holds.
KEYWORDS = {
    "mode": choice("--to", "MODE", "the new mode", (*MODES, BEST_EULER), required=True),
    "from_mode": choice("--from-mode", "MODE", "read the curves as this mode", MODES),
    "keys": choice("--keys", "KEYS", "where keys go", KEY_PLACEMENTS),
    "path": choice("--path", "PATH", "the way between poses", PATHS),
    "timing": choice("--timing", "TIMING", "the speed along it", TIMINGS),
    "tolerance_deg": _flag(
        "--tolerance-deg --tolerance",
        "DEG",
        "how far the motion may stray (default 0.1; for reduce 0.5)",
        type=number(float, lambda n: 0 < n <= 180, "above 0 and up to 180"),
    ),
    "threshold_deg": _flag(
        "--threshold-deg --threshold",
        "DEG",
        "how near to lock counts as a finding (default 15)",
        type=number(float, lambda n: 0 <= n <= 90, "from 0 to 90"),
    ),
    "tangents": choice("--tangents", "TANGENTS", "unbroken (default), or fewest keys", TANGENTS),
    "max_drift": _flag(
        "--max-drift",
        "DISTANCE",
        "how far any bone's tip may move, in scene units",
        type=number(float, lambda n: 0 < n < math.inf, "a distance above 0"),
    ),
    "width": _flag(
        "--width",
        "FRAMES",
        f"average jitter over this many (default {DEFAULT_WIDTH}); 0 takes out only spikes",
        type=number(float, lambda n: 0 <= n <= MOST_WIDTH, f"from 0 to {MOST_WIDTH} frames"),
    ),
    "keep_mode": _switch("--keep-mode", "mend the path, and leave the rotation mode"),
    "verify": _switch(
        "--verify", "check the result by Blender's playback (default)", negatable=True
    ),
    "force": _switch("--force", "convert even what will then move differently"),
    "keep_spins": _switch("--keep-spins", "leave deliberate full turns (default)", negatable=True),
    "actions": _flag("--actions", "GLOB", "only these actions", action="append"),
    "frames": _flag(
        "--frames",
        ("FIRST", "LAST"),
        "only these frames, in each action's own time",
        nargs=2,
        type=number(float, math.isfinite, "a frame number"),
    ),
}
