"""Calls of the tools that many tests check in the same way."""

import rot_tools

from .playback import FRAMES, same_motion, untouched


def convert(target, mode, frames=FRAMES, **options):
    with same_motion(target, frames, options.get("tolerance_deg", 0.1)):
        report = rot_tools.convert([target], mode, **options)
    assert not report.skipped
    assert target.rotation_mode == mode
    return report


def warnings(report):
    return " ".join(entry["message"] for entry in report.warnings)


def refused(target, mode="QUATERNION", **options):
    with untouched():
        (skipped,) = rot_tools.convert([target], mode, **options).skipped
    return skipped["reason"]


def as_planned(report):
    """The report as a dictionary, without what only playback can tell."""
    found = report.to_dict()
    for change in found["changed"]:
        change["world_error_deg"] = None
    return found
