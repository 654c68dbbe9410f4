"""Lets long work be done ahead in short rehearsals, so that the real run finds it ready.

While a `Memo` is in use, the functions that are wrapped here keep their results by the content of
their arguments. Curves that have been edited since then have another content, and are worked on
afresh. Nothing that is kept refers to Blender's data: where a result has a part of its arguments in
it, such as a channel that did not change, the real run puts in its own.

A rehearsal does not even wait for work that can be paused. It hands that over, in `Postponed`.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .pausable import Pausable, completed

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class _Remembered:
    result: Any
    stand_ins: list[object]  # in the result, for the parts of the arguments


Memo = dict[bytes, _Remembered]


class _Use(NamedTuple):
    memo: Memo
    postpones: bool


_in_use: list[_Use] = []


class Postponed(BaseException):
    """Ends a rehearsal. It is no Exception, so that a tool cannot take it for its own error."""

    def __init__(self, work: Pausable[None]) -> None:
        self.work = work  # refers to none of Blender's data, and puts its results in the memo


@contextmanager
def using(memo: Memo, *, postpones: bool = False) -> Iterator[None]:
    _in_use.append(_Use(memo, postpones))
    try:
        yield
    finally:
        _in_use.pop()


def each_remembered(
    work: Callable[..., Sequence[Result]], items: Sequence[Item], *settings: object
) -> list[Result]:
    """`work(items, *settings)`, which gives each item a result that depends on no other."""
    if not _in_use:
        return list(work(items, *settings))
    memo, contents = _in_use[-1].memo, _contents(work, items, settings)
    results = {n: each.recall(memo) for n, each in enumerate(contents) if each.key in memo}
    if missing := [number for number in range(len(items)) if number not in results]:
        for number, result in zip(missing, work([items[number] for number in missing], *settings)):
            results[number] = result
            contents[number].keep(memo, result)
    return [results[number] for number in range(len(items))]


def each_with_pauses(
    work: Callable[..., Pausable[Sequence[Result]]], items: Sequence[Item], *settings: object
) -> list[Result]:
    """`each_remembered` for pausable work. Where the memo's user wants that, raises `Postponed`.

    Postponed work cannot have Blender evaluate a curve, so no channel in the items may be opaque.
    """
    if _in_use and _in_use[-1].postpones:
        memo = _in_use[-1].memo
        pairs = zip(items, _contents(work, items, settings))
        if missing := [(item, content) for item, content in pairs if content.key not in memo]:
            copies = [content.detach(item) for item, content in missing]
            contents = [content for _, content in missing]
            raise Postponed(_keeping(memo, contents, work(copies, *settings)))

    @wraps(work)
    def without_pauses(*arguments: object) -> Sequence[Result]:
        return completed(work(*arguments))

    return each_remembered(without_pauses, items, *settings)


def _keeping(
    memo: Memo, contents: Sequence[_Content], work: Pausable[Sequence[object]]
) -> Pausable[None]:
    results = yield from work
    for content, result in zip(contents, results):
        content.keep(memo, result)


def _contents(
    work: Callable[..., object], items: Sequence[Item], settings: object
) -> list[_Content]:
    return [_Content((work.__qualname__, item, settings)) for item in items]


def remembered(work: Callable[..., Result], *arguments: object) -> Result:
    """`work(*arguments)`."""

    def once(*_: object) -> list[Result]:
        return [work(*arguments)]

    return each_remembered(once, [arguments], work.__qualname__)[0]


class _Content:
    """A digest of a value, and the parts in it that a result may share with it."""

    def __init__(self, value: object) -> None:
        self._digest = hashlib.blake2b(digest_size=20)
        self._parts = list[object]()
        self._add(value)
        self.key = self._digest.digest()

    def _add(self, value: object) -> None:
        if isinstance(value, np.ndarray):
            self._digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        elif is_dataclass(value):
            self._parts.append(value)
            self._add([getattr(value, each.name) for each in fields(value) if each.compare])
        elif isinstance(value, list | tuple | dict):
            self._digest.update(f"[{len(value)}".encode())
            for each in value.items() if isinstance(value, dict) else value:
                self._add(each)
        elif callable(value):  # Blender's evaluation of a curve, whose content is known otherwise
            self._parts.append(value)
            self._digest.update(b"()")
        else:
            self._digest.update(f"{value!r},".encode())

    def detach(self, item: Item) -> Item:
        """A copy of the item without Blender's evaluation, whose parts count from now on."""
        copies: dict[int, Any] = {id(part): None for part in self._parts if callable(part)}
        detached = deepcopy(item, copies)
        # What has no copy cannot turn up in the result, and only holds its place.
        found = (copies.get(id(part)) for part in self._parts)
        self._parts = [object() if part is None else part for part in found]
        return detached

    def keep(self, memo: Memo, result: object) -> None:
        stand_ins = [object() for _ in self._parts]
        memo[self.key] = _Remembered(_swapped(result, self._parts, stand_ins), stand_ins)

    def recall(self, memo: Memo) -> Any:
        kept = memo[self.key]
        return _swapped(kept.result, kept.stand_ins, self._parts)


def _swapped(value: object, old: Sequence[object], new: Sequence[object]) -> Any:
    """A deep copy in which each of the `old` objects has given way to its `new` one."""
    return deepcopy(value, {id(before): now for before, now in zip(old, new)})
