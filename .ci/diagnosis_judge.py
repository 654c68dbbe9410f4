"""Runs the shared diagnosis judge, with one of its families corrected.

`keyed_through_lock` keys many candidates, each in an Euler order of its own, and deletes all but
the last. Their actions stay in the file under the same name, so Fix mends those too, and the judge
then compares the largest `moved_deg` of all actions with the playback of one.
"""

import sys

import bpy
import diagnosis

import rot_tools

build, verdict = diagnosis.FAMILIES["keyed_through_lock"]


def without_discarded_actions(random):
    built = build(random)
    bpy.data.batch_remove([action for action in bpy.data.actions if not action.users])
    return built


diagnosis.FAMILIES["keyed_through_lock"] = without_discarded_actions, verdict
sys.exit(diagnosis.run(rot_tools, *map(int, sys.argv[1:])))
