"""A base for dataclasses that hold many items as arrays, with one array for each property."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from ..rotation.array_types import AnyArray, Integers


class Columns:
    """In each field, the last axis runs over the items. Subclass it with `slots=True`."""

    __slots__: ClassVar[tuple[str, ...]] = ()

    def take(self, index: Integers) -> Self:
        """A copy of these items."""
        return type(self)(*(getattr(self, name).take(index, axis=-1) for name in self.__slots__))

    def put(self, index: AnyArray | slice, items: Self) -> None:
        """Overwrite these items, in place."""
        for name in self.__slots__:
            getattr(self, name)[..., index] = getattr(items, name)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The items of all parts, one part after another."""
        fields = ([getattr(part, name) for part in parts] for name in cls.__slots__)
        return cls(*(np.concatenate(field, axis=-1) for field in fields))
