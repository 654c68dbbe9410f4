"""Problems: what a step could not do, or wants the user to know. Code decides by their codes."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

from ...curves.limits import CurveError
from ...scene.actions.slots import Slot
from ...scene.sources import Source
from ...scene.targets import Target
from .frame_names import FrameNames


class Effect(Enum):
    WARNING = auto()  # the work is done all the same
    SKIP = auto()  # one action's curves stay as they are
    REFUSAL = auto()  # the target keeps its rotation mode
    OBSTACLE = auto()  # it keeps its mode, unless the conversion is forced


class Code(Enum):
    BAKED = auto()
    CROWDED_KEYS = auto()
    DELTA_ROTATION = auto()
    DEPENDENT = auto()  # a driver or a constraint depends on how the rotation is stored
    DRIFT = auto()
    DRIVEN = auto()
    DROPPED_CURVES = auto()
    FLIP = auto()
    IDLE_CURVES = auto()  # they are keyed for another mode, and do not play
    KEPT_MOVE = auto()
    KEYED_MODE = auto()
    KEYING_SET = auto()
    LENGTH = auto()
    LOCKED_AXIS = auto()
    LOCKED_CURVES = auto()
    LOOP = auto()
    MATCHED_LAYER = auto()  # an NLA layer was changed to suit the clips beneath it
    MODIFIERS = auto()
    MOVED = auto()
    MUTED = auto()
    NEAR_LOCK = auto()
    NLA_BLEND = auto()
    NOT_EDITABLE = auto()
    OTHER_TOOL = auto()  # this tool does not mend the finding
    OUTSIDE_FRAMES = auto()
    OVERLAP = auto()
    RECORD = auto()  # what we stored on an action cannot be read
    SCRIPT = auto()
    SHARED_CURVES = auto()
    SOME_POSES = auto()  # a dependent may change, for poses that planning cannot foresee
    SPARSE = auto()
    SPIN = auto()
    STALE_KEYS = auto()
    STUCK_FLIP = auto()
    TOLERANCE = auto()
    UNCLEAR_OWNER = auto()
    UNKEYED_CHANNELS = auto()
    UNREADABLE = auto()
    UNWORKABLE = auto()  # an operation on the curves raised a CurveError
    WORLD = auto()  # errors add up or are magnified in the world


@dataclass(frozen=True, slots=True)
class Problem:
    effect: Effect
    code: Code
    target: Target
    slot: Slot | None  # None where it is about all of the target's actions
    text: str  # names the cause and the way out
    general: str | None = None  # the text without its frames, to tell of several actions at once

    @property
    def message(self) -> str:
        return f'in "{self.slot.name}", {self.text}' if self.slot else self.text


def _problem(
    effect: Effect, code: Code, about: Source | Target, text: object, general: str | None = None
) -> Problem:
    if isinstance(about, Source):
        text = FrameNames.of(about).error(text) if isinstance(text, CurveError) else text
        return Problem(effect, code, about.target, about.slot, str(text), general)
    return Problem(effect, code, about, None, str(text))


warning = partial(_problem, Effect.WARNING)
skip = partial(_problem, Effect.SKIP)
refusal = partial(_problem, Effect.REFUSAL)
obstacle = partial(_problem, Effect.OBSTACLE)
