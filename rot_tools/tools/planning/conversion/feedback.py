"""What Blender's playback of one plan teaches the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ....scene.sources import Identity
from ....scene.targets import Target
from ..plan import Fits
from ..problems import Problem

Moved = Mapping[Target, Problem]  # the targets that the check holds against a plan, and why


@dataclass(frozen=True, slots=True)
class Feedback:
    """Empty for the first plan of a call."""

    moved: Moved = field(default_factory=dict)
    # Radians, for the sources whose error adds up or is magnified in the world.
    closer: Mapping[Identity, float] = field(default_factory=dict)
    fits: Fits = field(default_factory=dict)  # of the earlier plan, which need not be made again
