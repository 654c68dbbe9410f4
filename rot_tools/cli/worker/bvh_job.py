"""Run a tool on a BVH file's own channels, and write the file back.

A BVH holds one pose a frame and nothing between, so the report is made true of that: it lists the
joints whose text changed, and measures on whole frames.
"""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ...curves.choices import ADVICE, BEST_EULER, QUATERNION, SAME
from ...curves.keys import CONSTANT, LINEAR
from ...curves.playback.motion import values_at
from ...rotation import quaternion_from_euler
from ...rotation.arrays import Array
from ...rotation.quaternion import unit_angle_between
from ...tools.arguments import angle
from ...tools.convert import conversion_planner, convert
from ...tools.planning.conversion.feedback import Feedback
from ...tools.planning.conversion.step import Options
from ...tools.planning.reporting import report_of
from ...tools.report import ChangeEntry, FindingEntry, Report, file_warnings
from ..formats import FileError, read_file
from ..formats.bvh.reading import Bvh, Joint, read_bvh
from ..formats.bvh.rig import BareRig
from ..formats.bvh.writing import Rotations, rewritten
from ..messages import Answer, Request
from .calls import call_tool, chosen_objects, matching, scan_for

_TOLERANCE_DEG = 0.1

Results = dict[Joint, Rotations]


def run_on_bvh(request: Request) -> Answer:
    path = Path(request.file)
    bvh = written = read_bvh(read_file(path), request.encoding)
    rig = BareRig(bvh, bpy.path.display_name_from_filepath(path.name))
    joints = _chosen_joints(request, bvh)
    tolerance = request.options.get("tolerance_deg", _TOLERANCE_DEG)
    assert isinstance(tolerance, float)

    if request.tool == "convert":
        report, results = _convert(request, rig, joints, tolerance)
    else:
        report, results = _run_tool(request, rig, joints)
    changes = _changes(report, results, bvh, rig, tolerance)
    if changes:
        decimals = math.ceil(-math.log10(tolerance / 5))  # three roundings stay well within it
        written = rewritten(bvh, changes, max(decimals, 2))
    if request.tool == "fix_gimbal":
        _list_what_remains(report, request, written, rig, joints)
    told, report.changed = {entry["bone"]: entry for entry in report.changed}, []
    moves_poses = request.tool == "smooth" or "from_mode" in request.options
    for joint, now in zip(bvh.joints, written.joints):
        old, new = (
            Rotations(joint.order, bvh.angles(joint)),
            Rotations(now.order, written.angles(now)),
        )
        if old.order != new.order or not np.array_equal(old.angles, new.angles):
            meant = changes[joint].angles if moves_poses else None
            report.changed.append(_as_written(told[rig.bones[joint].name], old, new, meant))

    _name_joints(report, rig)
    report.warnings += file_warnings(bvh.notes)
    if draft := request.draft_for(report):
        try:
            Path(draft).write_bytes(written.data)
        except OSError as error:
            raise FileError(f"saving failed: {error.strerror}") from None
    return Answer(report, saved=bool(draft))


def _name_joints(report: Report, rig: BareRig) -> None:
    """Put the file's names in place of the bones', which Blender may have shortened."""
    labels = {bone.name: joint.label for joint, bone in rig.bones.items()}
    for entries in vars(report).values():
        for entry in entries:
            entry["bone"] = labels.get(entry["bone"])


def _chosen_joints(request: Request, bvh: Bvh) -> list[Joint]:
    chosen_objects(request)  # the rig is the only object, so this just refuses another name
    chosen = set(bvh.joints)
    if request.bones:
        named = [(name, joint) for joint in bvh.joints for name in (joint.name, joint.label)]
        chosen = set(matching("--bones", request.bones, named))
    return [joint for joint in bvh.joints if joint.rotations and joint in chosen]


def _run_tool(request: Request, rig: BareRig, joints: list[Joint]) -> tuple[Report, Results]:
    # The rig is thrown away, so a dry run may change it. Only its values on whole frames count.
    options = {k: v for k, v in request.options.items() if k not in ("dry_run", "keys")}
    if request.tool == "fix_gimbal":
        options["verify"] = False  # nothing in the rig depends on a bone
    request = replace(request, options=options)
    rig.key(rig.bones, LINEAR)  # all of them, since a tool may change a chosen joint's mirror too
    report = call_tool(request, rig.bones_of(joints))
    if request.tool == "fix_gimbal":
        _fix_without_quaternions(request, rig, joints, report)
    names = {entry["bone"] for entry in report.changed}
    return report, {
        joint: Rotations(bone.rotation_mode, rig.angles(joint))
        for joint, bone in rig.bones.items()
        if bone.name in names and joint.axes
    }


def _convert(
    request: Request, rig: BareRig, joints: list[Joint], tolerance: float
) -> tuple[Report, Results]:
    """Only poses are converted, each to the angles nearest the last, so the keys are constant.

    The angles are taken from the plan, since writing it and reading it back would take longest.
    """
    rig.key(rig.bones, CONSTANT)
    full = [joint for joint in joints if len(joint.axes) == 3]
    mode, from_mode = str(request.options["mode"]), request.options.get("from_mode")
    assert from_mode is None or isinstance(from_mode, str)
    options = Options(SAME, angle("tolerance_deg", tolerance), bool(request.options.get("force")))
    plan = conversion_planner(rig.bones_of(full), mode, options, from_mode)(Feedback())
    report = report_of(plan)
    tracks = {
        source.target.bone: plan.track(source) for source in plan.reading.playing(*plan.modes)
    }
    results = {
        joint: Rotations(track.mode, values_at(track, rig.frames).T)
        for joint, bone in rig.bones.items()
        if (track := tracks.get(bone.name))
    }
    for joint in joints:
        in_order = joint.axes == "".join(axis for axis in mode[::-1] if axis in joint.axes)
        if joint not in full and mode != BEST_EULER and not in_order:
            _skip(report, rig, joint)
    return report, results


def _fix_without_quaternions(
    request: Request, rig: BareRig, chosen: list[Joint], report: Report
) -> None:
    """Where Fix chose quaternions, mend the joint again in its own order, then take the best."""
    joints = [joint for joint, bone in rig.bones.items() if bone.rotation_mode == QUATERNION]
    if not joints:
        return
    rig.key(joints, LINEAR)
    call_tool(request, rig.bones_of(joint for joint in joints if joint in chosen), keep_mode=True)
    convert(rig.bones_of(joints), BEST_EULER, verify=False)
    text = "every Euler order comes near lock, and a BVH holds no quaternions, so it has the best"
    report.warnings += [
        {"object": rig.object.name, "bone": bone.name, "message": f"{text}, {bone.rotation_mode}"}
        for bone in rig.bones_of(joints)
    ]


def _list_what_remains(
    report: Report, request: Request, written: Bvh, rig: BareRig, chosen: list[Joint]
) -> None:
    """Scan the joints that Fix changed as they are written, without any keys between frames."""
    names = {entry["bone"] for entry in report.changed}
    joints = [joint for joint in chosen if rig.bones[joint].name in names]
    rig.key(joints, LINEAR, written)
    found = scan_for(request, rig.bones_of(joints))
    unmended = _troubles_by_bone(found) - _troubles_by_bone(report.findings)
    report.findings = [each for each in report.findings if each["bone"] not in names] + found
    in_file_order: list[str | None] = [bone.name for bone in rig.bones.values()]
    report.findings.sort(key=lambda each: in_file_order.index(each["bone"]))
    text = "part of its repair lies between two frames, which a BVH cannot hold; write a .blend"
    report.warnings += [
        {"object": rig.object.name, "bone": name, "message": text} for name in unmended
    ]


def _troubles_by_bone(findings: list[FindingEntry]) -> Counter[str | None]:
    return Counter(each["bone"] for each in findings if each["severity"] != ADVICE)


def _skip(report: Report, rig: BareRig, joint: Joint) -> None:
    reason = (
        f"it turns only about {' and '.join(joint.axes)}, and the result needs all three "
        "channels; write a .blend instead"
    )
    report.skipped.append(
        {"object": rig.object.name, "bone": rig.bones[joint].name, "reason": reason}
    )


def _changes(report: Report, results: Results, bvh: Bvh, rig: BareRig, tolerance: float) -> Results:
    """What the joints that the tool changed are to have. Skips those that cannot hold it."""
    changes = {}
    for joint, wanted in results.items():
        held = wanted._replace(angles=wanted.angles * [axis in joint.axes for axis in "XYZ"])
        if len(joint.axes) < 3 and _degrees_apart(wanted, held) > tolerance:
            _skip(report, rig, joint)
        else:
            exact = _refined(held.angles, bvh.angles(joint), held.order)
            changes[joint] = held._replace(angles=exact)
    return changes


def _refined(angles: Array, old: Array, order: str) -> Array:
    """Blender's single-precision angles, exact where they are the old ones but for half turns."""
    new, old = np.ascontiguousarray(angles.T), np.ascontiguousarray(old.T)
    rounding = 1e-6 * (1 + np.abs(new).max(axis=0))
    other_solution = old * [[-1 if axis == order[1] else 1] for axis in "XYZ"]
    for exact in (other_solution, old):
        exact = exact + np.pi * np.round((new - exact) / np.pi)
        new = np.where((np.abs(exact - new) < rounding).all(axis=0), exact, new)
    return new.T


def _as_written(
    entry: ChangeEntry, old: Rotations, new: Rotations, meant: Array | None
) -> ChangeEntry:
    """The entry with the file's own figures. `meant` are the tool's angles, if it moves poses."""
    entry = entry.copy()
    entry["from_mode"], entry["to_mode"] = old.order, new.order
    entry["keys_before"] = entry["keys_after"] = len(new.angles)
    entry["moved_deg"] = entry["max_error_deg"] = _degrees_apart(old, new)
    if meant is not None:
        entry["max_error_deg"] = _degrees_apart(new, new._replace(angles=meant))
    return entry


def _degrees_apart(first: Rotations, second: Rotations) -> float:
    """The most that they differ on any frame, rounded up."""
    poses = (quaternion_from_euler(each.angles, each.order) for each in (first, second))
    return math.ceil(round(math.degrees(unit_angle_between(*poses).max()) * 1e5, 3)) / 1e5
