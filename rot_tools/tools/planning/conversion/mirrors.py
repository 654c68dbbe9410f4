"""Left and right bones, which must share an Euler order for flipped poses to paste correctly."""

from collections.abc import Sequence

import bpy

from ....scene.targets import Target
from ..reading import Reading
from .families import Family, families


def with_mirrors(reading: Reading, groups: Sequence[Family]) -> list[Family]:
    """The families, each joined with those of its members' mirror bones."""
    family_of = {member: family for family in groups for member in family}
    joined, seen = [], set()
    for family in groups:
        members = [member for member in family if member not in seen]
        seen.update(members)
        for member in members:
            if (mirror := _mirror(reading, member)) and mirror not in seen:
                members += (others := family_of.get(mirror) or families(reading, [mirror])[0])
                seen.update(others)
        if members:
            joined.append(tuple(dict.fromkeys(members)))
    return joined


def _mirror(reading: Reading, target: Target) -> Target | None:
    """A mirror that was not asked for counts only while the two are in one mode."""
    if not target.bone:
        return None
    mirror = Target.find(target.owner, bpy.utils.flip_name(target.bone))
    return mirror if mirror and (mirror in reading.targets or mirror.mode == target.mode) else None
