"""The places where an object plays an action, and the settings there that change with time."""

from collections.abc import Iterator
from dataclasses import dataclass

from bpy.types import Action, ActionConstraint, Constraint, FCurve, Object

from .. import compat
from ..targets import Target, rotatables
from . import nla


@dataclass(frozen=True, slots=True)
class Varying:
    """The settings of one object's constraints and NLA that are keyed or driven."""

    paths: frozenset[str]

    def has(self, constraint: Constraint, name: str) -> bool:
        return bool(self.paths) and constraint.path_from_id(name) in self.paths

    def can_be(self, constraint: Constraint, name: str, value: object) -> bool:
        return getattr(constraint, name) == value or self.has(constraint, name)

    def can_be_enabled(self, constraint: Constraint) -> bool:
        return self.can_be(constraint, "enabled", True) or self.has(constraint, "mute")


STEADY = Varying(frozenset())


@dataclass(frozen=True, slots=True)
class Use:
    """One place where an object plays a slot: its NLA stack, or an Action constraint."""

    owner: Object
    playing: bool  # at any time
    frames: tuple[float, float] | None = None  # of the action
    placement: nla.Placement | None = None  # None for a constraint
    constrained: str | None = None  # the only bone that a constraint plays; None is the object
    frames_vary: bool = False  # keys or drivers that we cannot follow choose other frames

    def moves(self, bone: str | None) -> bool:
        return self.playing and (self.placement is not None or self.constrained == bone)

    def plays(self, target: Target) -> bool:
        return self.owner == target.owner and self.moves(target.bone)

    def includes(self, curve: FCurve, holder: compat.CurveHolder) -> bool:
        """Whether the group that a curve is in lets it play here."""
        group = curve.group
        if self.constrained is not None and self.constrained in holder.groups:
            # A constraint plays only the group that is named after its bone, if there is one.
            return group is not None and group.name == self.constrained and not group.mute
        if not (group and group.mute):
            return True
        in_nla = self.placement is not None and nla.has_strips(self.owner.animation_data)
        return compat.ONLY_NLA_MUTES_GROUPS and not in_nla


def uses_by(owner: Object, varying: Varying) -> Iterator[tuple[Action, int, Use]]:
    """Each use with its action and its slot's handle."""
    if animation := owner.animation_data:
        for placed in nla.placements(animation, varying.paths):
            frames = nla.played_frames(placed.strip) if placed.strip else None
            use = Use(owner, placed.playing, frames, placed, frames_vary=placed.frames_vary)
            yield placed.action, placed.slot_handle, use
    for holder in rotatables(owner):
        for each in holder.constraints:
            if isinstance(each, ActionConstraint) and each.action:
                own_curves = holder == owner or each.use_bone_object_action
                start, end = sorted((each.frame_start, each.frame_end))
                use = Use(
                    owner,
                    varying.can_be_enabled(each),
                    (start, end),
                    constrained=None if own_curves else holder.name,
                    frames_vary=varying.has(each, "frame_start") or varying.has(each, "frame_end"),
                )
                yield each.action, compat.slot_of(each), use
