"""Lets a tool that works on whole curves pass over the moves that the animator has kept."""

import math
from collections.abc import Iterable, Iterator, Sequence

from ....curves.frames import Frames, overlap
from ....scene.kept import Kept
from ....scene.sources import Source
from ...arguments import FrameScope
from ..frame_names import named_frames
from ..problems import Code, Problem, warning


def kept_moves(sources: Iterable[Source], scope: FrameScope) -> dict[Source, list[Frames]]:
    """For each source, the frames of its kept moves that reach into the scope, in order."""
    kept, found = Kept(), {}
    for source in sources:
        found[source] = [move for move in kept.moves(source) if overlap(move, scope(source))]
    return found


def frames_around(moves: Sequence[Frames]) -> list[Frames]:
    """All frame ranges but these, which are in order and may overlap."""
    around, free_from = [], -math.inf
    for start, end in moves:
        if free_from < start:
            around.append((free_from, start))
        free_from = max(free_from, end)
    return [*around, (free_from, math.inf)]


def passed_over(source: Source, moves: Iterable[Frames]) -> Iterator[Problem]:
    for move in moves:
        frames = named_frames(source, *move)
        text = f"left {frames}, where a finding is kept; take it back to include them"
        yield warning(Code.KEPT_MOVE, source, text)
