"""Find what is animated."""

from __future__ import annotations

from typing import Any

from ..scene.actions.catalog import Catalog


def animated() -> list[Any]:
    """Every object and pose bone in the file that has rotation curves, in any of its actions."""
    return [target.struct for target in Catalog().animated()]
