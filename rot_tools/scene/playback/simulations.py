"""The objects that cannot be played without running a simulation, which would spoil its cache."""

import bpy
from bpy.types import ID, Collection, Object, Scene

from ..data_blocks.users import Users
from ..targets import rotatables

# All scenes share the caches of these modifiers.
_SIMULATIONS = {"CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT", "FLUID"}
# Other constraints read geometry only when they are aimed at a vertex group.
_GEOMETRY_READERS = {"SHRINKWRAP", "FOLLOW_PATH", "CLAMP_TO", "SPLINE_IK", "GEOMETRY_ATTRIBUTE"}


def carries_motion(block: ID, user: ID) -> bool:
    """A link to follow from what moves to what may move with it."""
    return not isinstance(user, Scene | Collection)


def behind_simulations(users: Users) -> set[ID]:
    """Whatever takes its place from simulated geometry, and all that depends on that."""
    simulated = [o for o in bpy.data.objects if any(m.type in _SIMULATIONS for m in o.modifiers)]
    affected = set(users.reached_from(simulated, carries_motion))
    riders = [each for each in affected if isinstance(each, Object) and _rides(each, affected)]
    return set(users.reached_from(riders, carries_motion))


def _rides(owner: Object, blocks: set[ID]) -> bool:
    """Whether the place of the object, or of a bone, is read off the geometry of one of these."""
    if owner.parent in blocks and owner.parent_type in ("VERTEX", "VERTEX_3"):
        return True
    for constraint in (each for holder in rotatables(owner) for each in holder.constraints):
        for name, group in (("target", "subtarget"), ("pole_target", "pole_subtarget")):
            target = getattr(constraint, name, None)
            reads = constraint.type in _GEOMETRY_READERS or bool(getattr(constraint, group, None))
            if reads and target and target in blocks and not target.pose:
                return True
    return False
