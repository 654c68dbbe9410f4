"""Find what is animated."""

from ..scene.actions.catalog import Catalog
from ..scene.targets import Rotatable


def animated() -> list[Rotatable]:
    """Every object and pose bone in the file that has rotation curves, in any of its actions."""
    return [target.struct for target in Catalog().animated()]
