"""One thing that is wrong with a track, or may be."""

from typing import NamedTuple

from ..frames import Frames, overlap


class Trouble(NamedTuple):
    start: float
    end: float
    kind: str
    severity: str
    worst_frame: float
    angle: float | None  # radians: what it measures depends on the kind
    stray: float = 0.0  # radians: how far mending would move the motion
    # What mending takes: other values on the same keys, a new path, another rotation mode.
    needs_unflip: bool = False
    needs_path: bool = False
    needs_mode: bool = False
    needs_smooth: bool = False  # moving keys mends it
    once_splined: bool = False  # it lies in stepped blocking, and does not play yet
    # The first and last frame that mending moves, where those lie beyond its own.
    spread: Frames | None = None

    @property
    def frames(self) -> Frames:
        return self.start, self.end

    @property
    def reach(self) -> Frames:
        """The first and last frame that it, or mending it, touches."""
        first, last = self.spread or self.frames
        return min(first, self.start), max(last, self.end)

    def overlaps(self, start: float, end: float) -> bool:
        return overlap(self.frames, (start, end))

    def lies_within(self, start: float, end: float) -> bool:
        return start <= self.start and self.end <= end
