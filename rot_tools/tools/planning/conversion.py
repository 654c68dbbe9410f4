"""A conversion, planned and measured in full before any of it is written."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...curves.choices import AXIS_ANGLE, FIT
from ...curves.fitter.channel_values import values_from_poses
from ...curves.fitter.whole_tracks import FittedTrack, TrackRequest
from ...curves.limits import CurveError
from ...curves.modes import angles_apart, rotations_from_values
from ...curves.operations.convert import converted
from ...rotation.arrays import Array
from ...scene.edit import Edit
from ...scene.sources import Curve, Identity, Source
from ...scene.targets import DELTA, MODE_PROPERTY, Target, rotation_property
from ...scene.writing import mute_curves, rekey_mode, replace_track, set_mode
from ..report import Report, add_once, entry, error_in_degrees
from . import obstacles
from .families import Family, bystander_obstacles
from .notices import dropped_curve_warnings, fit_warnings, idle_curve_warnings, missed_tolerance
from .subjects import Reader, Subject, change_entries, in_action, reason_not_editable

_MOST_REASONS = 3
_IDENTITY = np.array([[1.0], [0.0], [0.0], [0.0]])


@dataclass(frozen=True, slots=True)
class Options:
    placement: str = FIT
    tolerance: float = math.radians(0.1)
    force: bool = False


class Conversion:
    def __init__(self, reader: Reader, families: Sequence[Family], options: Options) -> None:
        self.reader, self.options = reader, options
        self.families = [family for family in families if self._has_work(family)]
        self._refits: dict[Identity, FittedTrack] = {}
        self._stack_errors: dict[Target, float] = {}
        for family in self.families:
            self._check_before(family)
        self._fit()
        for family in self.accepted:
            self._check_after(family)

    @property
    def accepted(self) -> list[Family]:
        force = self.options.force
        return [f for f in self.families if not f.refusals and (force or not f.obstacles)]

    def _has_work(self, family: Family) -> bool:
        return any(member.target.mode != family.mode for member in family.members) or any(
            mode != family.mode for source in family.distinct_sources() for _, mode in source.modes
        )

    def _check_before(self, family: Family) -> None:
        family.obstacles += bystander_obstacles(self.reader, family)
        for member in family.members:
            target = member.target
            slots = [s.slot for s in member.sources if self._writes(s, family.mode)]
            reasons = [reason_not_editable(target, slots, changes_mode=True), *member.unreadable]
            poses = [target.pose(self._pose_mode(member), prefix) for prefix in target.prefixes]
            if not all(math.isfinite(value) for pose in poses for value in pose):
                reasons.append(
                    "its rotation is infinite or not a number (NaN); type values into it"
                )
            family.refusals += [(target, reason) for reason in reasons if reason]
            if family.refusals:
                continue
            found = list(obstacles.dependent_obstacles(self.reader, member, family.mode))
            if family.mode == AXIS_ANGLE and self._has_delta(member):
                found.append(
                    "it has a delta rotation, which Python cannot set in axis-angle mode; "
                    "clear the delta, or choose another mode"
                )
            family.obstacles += [(target, reason) for reason in found]

    def _has_delta(self, subject: Subject) -> bool:
        if subject.target.bone:
            return False
        turned = angles_apart(self._pose(subject, DELTA), _IDENTITY)[0] > 1e-6
        return turned or any(source.prefix for source in subject.heard)

    def _refits_track(self, source: Source, mode: str) -> bool:
        if not source.track or (source.prefix and mode == AXIS_ANGLE):
            return False
        return any(each != mode for _, each in source.modes)

    def _woken(self, source: Source, mode: str) -> list[Curve]:
        """Curves that do not play now but would, with no others to take their place."""
        name = rotation_property(mode, source.prefix)
        if source.track or name not in source.slot.rotations[source.target.bone]:
            return []
        return [curve for curve in source.curves_of(name) if not curve.muted and not curve.empty]

    def _writes(self, source: Source, mode: str) -> bool:
        keys_mode = bool(source.slot.curves(source.target.bone, MODE_PROPERTY))
        return keys_mode or self._refits_track(source, mode) or bool(self._woken(source, mode))

    def _fit(self) -> None:
        requests: list[TrackRequest] = []
        owners = []
        for family in self.accepted:
            sources = [s for s in family.distinct_sources() if self._refits_track(s, family.mode)]
            # A rotation and its delta share the tolerance, since their errors add up.
            tolerance = self.options.tolerance / len({source.prefix for source in sources} or {""})
            for source in sources:
                assert source.track
                played = source.played_frames()
                requests.append(
                    TrackRequest(len(requests), source.track, family.mode, tolerance, played)
                )
                owners.append((family, source))
        results = converted(requests, self.options.placement)
        for (family, source), request, result in zip(owners, requests, results):
            if isinstance(result, CurveError):
                family.refusals.append((source.target, in_action(source.slot, result)))
                continue
            self._refits[source.identity] = result
            if (
                result.error > request.tolerance
                and self.options.placement == FIT
                and not source.muted
            ):
                reason = missed_tolerance(result.error, FIT)
                family.obstacles.append((source.target, in_action(source.slot, reason)))

    def _check_after(self, family: Family) -> None:
        planned = {source.identity: source for source in family.distinct_sources()}
        tracks = {key: self._refits[key].track for key in planned if key in self._refits}
        worst = max((self._refits[key].error for key in tracks), default=0.0)
        for member in family.members:
            target = member.target
            found: list[str] = []
            for source in member.heard:
                if source.identity in tracks:
                    found += obstacles.unkeyed_obstacles(
                        self.reader, target, planned[source.identity]
                    )
            for prefix in target.prefixes:
                error, cause = obstacles.nla_error(self.reader, member, prefix, tracks)
                self._stack_errors[target] = max(self._stack_errors.get(target, 0), error or 0)
                if error is None or error > max(self.options.tolerance, 1.03 * worst):
                    amount = (
                        "may change"
                        if error is None
                        else f"would move by {math.degrees(error):.2f}°"
                    )
                    found.append(
                        f"{cause}, and Blender mixes channel values, so the result "
                        f"{amount}; bake the NLA to one action, or mute its track"
                    )
            family.obstacles += [(target, reason) for reason in found]

    def _pose_mode(self, subject: Subject) -> str:
        """An unkeyed target has no curves to rescue, and keeps the pose that it shows."""
        rescued = self.reader.from_mode
        if rescued and any(source.mode == rescued for source in subject.heard):
            return rescued
        return subject.target.mode

    def _pose(self, subject: Subject, prefix: str) -> Array:
        mode = self._pose_mode(subject)
        return rotations_from_values(mode, np.array(subject.target.pose(mode, prefix))[:, None])

    def report_to(self, report: Report) -> None:
        accepted = set(self.accepted)
        for family in self.families:
            for member in family.members:
                if family in accepted:
                    self._report_converted(report, family, member)
                elif member.target in self.reader.targets:
                    report.skipped.append(entry(member.target, reason=skip_reason(family, member)))
        add_once(report.skipped, ())

    def _report_converted(self, report: Report, family: Family, member: Subject) -> None:
        target, mode, warnings = member.target, family.mode, member.warnings
        results = []
        stacked = {slot for slot, _ in self.reader.catalog.stack(target.owner, silent=True)}
        for source in member.sources:
            if found := self._refits.get(source.identity):
                stack_error = self._stack_errors.get(target, 0) if source.slot in stacked else 0
                results.append((source, found.track, max(found.error, stack_error)))
                warnings += dropped_curve_warnings(source, mode)
                warnings += fit_warnings(
                    source, found, self.options.placement, self.options.tolerance
                )
            elif self._woken(source, mode):
                text = f"curves for {mode} that did not play were muted; unmute them to see them"
                warnings.append(in_action(source.slot, text))
            else:
                warnings += idle_curve_warnings(source)
        report.changed += change_entries(target, results) or [
            entry(
                target,
                action=None,
                from_mode=target.mode,
                to_mode=mode,
                keys_before=0,
                keys_after=0,
                max_error_deg=error_in_degrees(0),
            )
        ]
        warnings += [
            f"converted by force, although {why}" for t, why in family.obstacles if t == target
        ]
        if target not in self.reader.targets:
            first = family.members[0].target.owner.name
            warnings.append(f'converted too, since it plays the same curves as "{first}"')

    def write(self, edit: Edit) -> None:
        families = self.accepted
        poses = self._new_poses(families)
        for family in families:
            mode = family.mode
            for source in family.distinct_sources():
                if found := self._refits.get(source.identity):
                    replace_track(edit, source, found.track)
                mute_curves(edit, self._woken(source, mode))
                if not source.prefix:
                    rekey_mode(edit, source, mode)
            for member in family.members:
                order = obstacles.euler_order(member.target.mode)
                for pin in filter(obstacles.can_pin, obstacles.pins(self.reader, member, mode)):
                    edit.set(pin.struct, pin.name, order)
                set_mode(edit, member.target, mode, poses[member])

    def _new_poses(self, families: list[Family]) -> dict[Subject, dict[str, tuple[float, ...]]]:
        poses: dict[Subject, dict[str, tuple[float, ...]]] = {}
        groups: dict[tuple[str, str], list[tuple[Subject, str]]] = {}
        for family in families:
            for member in family.members:
                poses[member] = {}
                for prefix in ("",) if family.mode == AXIS_ANGLE else member.target.prefixes:
                    groups.setdefault((self._pose_mode(member), family.mode), []).append(
                        (member, prefix)
                    )
        for (old, new), members in groups.items():
            values = np.array([member.target.pose(old, prefix) for member, prefix in members]).T
            if old != new:
                values = values_from_poses(new, rotations_from_values(old, values))
            for (member, prefix), pose in zip(members, values.T.tolist()):
                poses[member][prefix] = tuple(pose)
        return poses


def skip_reason(family: Family, member: Subject) -> str:
    reasons = [
        why
        if target == member.target
        else f'it shares curves with "{target.owner.name}", and {why}'
        for target, why in (family.refusals or family.obstacles)[:_MOST_REASONS]
    ]
    way_out = "" if family.refusals else " (force converts it anyway)"
    return ". Also, ".join(dict.fromkeys(reasons)) + way_out
