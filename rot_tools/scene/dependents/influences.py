"""Whose rotation can move what: through parents, constraints, IK chains and drivers."""

from collections.abc import Iterable, Iterator

from bpy.types import Constraint, Driver, Object

from ..actions.catalog import Catalog
from ..actions.slots import parse_path
from ..targets import Target, rotatables
from .drivers import driven_target, drivers_of

# For each way that a constraint names another object: its property, and that for the bone.
_LINKS = (
    ("target", "subtarget"),
    ("pole_target", "pole_subtarget"),
    ("space_object", "space_subtarget"),
)


class Influences:
    """The links into the objects and bones of these owners. In doubt, there is a link."""

    def __init__(self, catalog: Catalog, owners: Iterable[Object]) -> None:
        # For all that a constraint or a driver acts on, what those read.
        self._read_by: dict[Target, list[Target]] = {}
        self._solved: list[Target] = []  # the bones with an IK constraint
        for owner in owners:
            varying = catalog.varying(owner)
            for holder in rotatables(owner):
                for constraint in filter(varying.can_be_enabled, holder.constraints):
                    self._add_constraint(Target.of(holder), constraint)
            for curve, driver in drivers_of(owner):
                if not curve.mute and (driven := driven_target(owner, curve)):
                    self._read_by.setdefault(driven, []).extend(_driver_inputs(driver))
            if owner.parent and owner.parent_type in ("VERTEX", "VERTEX_3"):
                self._read_by.setdefault(Target.of(owner), []).extend(_shapers(owner.parent))

    def upstream(self, targets: Iterable[Target], seen: set[Target] | None = None) -> list[Target]:
        """These targets and all that can move them, but for those in `seen`, which gains them."""
        seen = set() if seen is None else seen
        found, waiting = [], list(targets)
        while waiting:
            if (target := waiting.pop()) not in seen:
                seen.add(target)
                found.append(target)
                waiting += filter(None, (target.parent(), *self._read_by.get(target, ())))
        return found

    def magnified(self) -> set[Target]:
        """The targets whose rotation reaches a constraint or a driver, which may magnify it."""
        return set(self.upstream(self._read_by))

    def feeding_ik(self) -> set[Target]:
        """The targets whose rotation moves an IK chain, its goal or its pole."""
        return set(self.upstream(self._solved))

    def _add_constraint(self, holder: Target, constraint: Constraint) -> None:
        inputs = self._read_by.setdefault(holder, [])
        for link in (constraint, *getattr(constraint, "targets", ())):
            for name, bone_name in _LINKS:
                if isinstance(other := getattr(link, name, None), Object):
                    inputs += _named(other, getattr(link, bone_name, ""))
        if constraint.type in ("IK", "SPLINE_IK"):
            self._solved.append(holder)
            # The solver turns the bones above its own too. A count of 0 reaches to the root.
            count = getattr(constraint, "chain_count", 0)
            chain = [each for each in holder.lineage()[1:] if each.bone]
            for bone in chain[: count or None]:
                self._read_by.setdefault(bone, []).append(holder)


def _named(owner: Object, bone: str | None) -> list[Target]:
    """The bone of this name, or else the object with whatever shapes its geometry."""
    found = Target.find(owner, bone) if bone and owner.pose else None
    return [found] if found else [Target.of(owner), *_shapers(owner)]


def _shapers(owner: Object) -> Iterator[Target]:
    """What deforms the object by a modifier, such as the hooks of a curve or a skin's bones."""
    for modifier in owner.modifiers:
        if isinstance(other := getattr(modifier, "object", None), Object):
            yield from map(Target.of, rotatables(other))


def _driver_inputs(driver: Driver) -> Iterator[Target]:
    for variable in driver.variables:
        for source in variable.targets:
            if isinstance(source.id, Object):
                by_path = variable.type == "SINGLE_PROP"
                bone = parse_path(source.data_path)[0] if by_path else source.bone_target
                yield from _named(source.id, bone if isinstance(bone, str) else None)
