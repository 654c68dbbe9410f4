"""F-Curve modifiers as plain data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from bpy.types import FCurve, FModifier, FModifierEnvelope

from ..curves.track import Cycle
from ..rotation.array_types import Times

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import FmodifierTypeItems

_DISPLAY_ONLY = ("name", "show_expanded", "active")
_CYCLE_SETTINGS = ("mode_before", "mode_after", "cycles_before", "cycles_after")
_SETTINGS: dict[str, list[str]] = {}  # their names by type, as listing them is slow
_COARSEST_DETAIL = 0.25  # frames


@dataclass
class Modifier:
    kind: FmodifierTypeItems
    settings: dict[str, Any]
    valid: bool = True
    envelope: tuple[tuple[float, float, float], ...] = ()

    @classmethod
    def read(cls, modifier: FModifier) -> Modifier:
        if (kind := modifier.type) not in _SETTINGS:
            properties = modifier.bl_rna.properties
            _SETTINGS[kind] = [p.identifier for p in properties if not p.is_readonly]
        settings = {name: getattr(modifier, name) for name in _SETTINGS[kind]}
        if "coefficients" in settings:  # the only array, of which Blender gives a live view
            settings["coefficients"] = settings["coefficients"][:]
        points = modifier.control_points if isinstance(modifier, FModifierEnvelope) else ()
        envelope = tuple((point.frame, point.min, point.max) for point in points)
        return cls(kind, settings, modifier.is_valid, envelope)

    @classmethod
    def cycling(cls, cycle: Cycle) -> Modifier:
        values = cycle.before, cycle.after, cycle.count_before, cycle.count_after
        return cls("CYCLES", dict(zip(_CYCLE_SETTINGS, values)))

    def add_to(self, curve: FCurve) -> None:
        modifier = curve.modifiers.new(self.kind)
        # Twice, since ranges clamp each other; arrays last, since other settings size them.
        ordered = sorted(self.settings.items(), key=lambda item: isinstance(item[1], tuple))
        for name, value in ordered * 2:
            if name != "active" and getattr(modifier, name) != value:
                setattr(modifier, name, value)
        if isinstance(modifier, FModifierEnvelope):
            for frame, low, high in self.envelope:
                point = modifier.control_points.add(frame)
                point.min, point.max = low, high

    @property
    def active(self) -> bool:
        return self.valid and not self.settings.get("mute")

    @property
    def finite(self) -> bool:
        numbers = [value for value in self.settings.values() if isinstance(value, float)]
        arrays = chain(self.settings.get("coefficients", ()), *self.envelope)
        return all(map(math.isfinite, chain(numbers, arrays)))

    @property
    def only_adds(self) -> bool:
        """Whether adding a constant to the keys adds that same constant to its result."""
        adds = self.kind == "NOISE" and self.settings["blend_type"] != "MULTIPLY"
        return adds or self.kind in ("CYCLES", "STEPPED") or not self.active

    @property
    def effect(self) -> tuple[object, ...]:
        """A key that is equal for modifiers that do the same to a curve."""
        return self.kind, *(item for item in self.settings.items() if item[0] not in _DISPLAY_ONLY)

    @cached_property
    def cycle(self) -> Cycle | None:
        """What it does, if it is a Cycles modifier at full strength on all frames."""
        settings = self.settings
        partial = settings.get("use_influence") and settings["influence"] != 1
        if self.kind != "CYCLES" or not self.active or partial:
            return None
        if settings.get("use_restricted_range"):
            return None
        return Cycle(*(settings[name] for name in _CYCLE_SETTINGS))

    def stepped(self, frames: Times) -> Times:
        """For a Stepped modifier: the frames whose values it shows on these."""
        settings = self.settings
        step, offset = settings["frame_step"] or 1.0, settings["frame_offset"]
        # A frame that rounding has left just short of a step is on that step.
        held = np.trunc(np.round((frames - offset) / step, 5)) * step + offset
        start = settings["frame_start"] if settings["use_frame_start"] else -np.inf
        end = settings["frame_end"] if settings["use_frame_end"] else np.inf
        return np.where((frames < start) | (frames > end), frames, held)

    @property
    def detail(self) -> float:
        """A spacing of samples, in frames, that is fine enough to catch all that it does."""
        settings, size = self.settings, _COARSEST_DETAIL
        if self.kind == "NOISE":
            size = abs(settings["scale"]) / 4
        elif self.kind == "FNGENERATOR" and settings["phase_multiplier"]:
            size = 0.7 / abs(settings["phase_multiplier"])
        elif self.kind == "STEPPED":
            size = abs(settings["frame_step"]) / 2
        return min(size, _COARSEST_DETAIL) or _COARSEST_DETAIL
