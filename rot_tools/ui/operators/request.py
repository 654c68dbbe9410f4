"""A call of a tool as plain data, which holds none of Blender's and so outlasts any pause."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import bpy

from ...scene.actions.catalog import Catalog
from ...tools.report import Report, WarningEntry, merged
from ..addresses import Address, resolve


@dataclass(frozen=True, slots=True)
class Scope:
    """The targets of a call, and for a tool that takes them, its actions and frames."""

    addresses: Sequence[Address]
    action_uids: Sequence[int] | None = None
    frames: object = None


@dataclass(frozen=True, slots=True)
class ToolCall:
    tool: Callable[..., Report]
    scopes: Sequence[Scope]  # a call for each: selected keys may lie in several stretches
    options: Mapping[str, Any]
    in_one_piece: bool = False  # what it does to one target depends on all the others
    hints: Sequence[WarningEntry] = field(default=())  # to add to its report

    def run(self) -> Report:
        reports = [self._call(scope, scope.addresses) for scope in self.scopes]
        report = merged(reports) if len(reports) > 1 else reports[0]
        report.warnings += self.hints
        return report

    def rehearse(self, addresses: Sequence[Address]) -> None:
        """Plan the first call for some of its targets, and write nothing."""
        self._call(self.scopes[0], addresses, dry_run=True)

    def _call(self, scope: Scope, addresses: Sequence[Address], **more: object) -> Report:
        options = {**self.options, **more}
        if scope.action_uids is not None:
            options["actions"] = [a for a in bpy.data.actions if a.session_uid in scope.action_uids]
        if scope.frames is not None:
            options["frames"] = scope.frames
        return self.tool([target.struct for target in resolve(addresses)], **options)

    def key_counts(self) -> dict[Address, int]:
        """Return for each target of the first call how many keys it has, as a measure of work."""
        catalog, uids = Catalog(), self.scopes[0].action_uids
        return {
            Address.of(target): sum(
                len(curve.keyframe_points)
                for slot in catalog.slots(target)
                if uids is None or slot.action.session_uid in uids
                for curves in slot.rotations[target.bone].values()
                for curve in curves
            )
            for target in resolve(self.scopes[0].addresses)
        }
