"""What every tool gets by handing its new keys to `with_repairs`."""

from dataclasses import replace

import pytest

from rot_tools.curves.fitter.whole_tracks import FittedTrack
from rot_tools.tools.planning.plan import Plan
from rot_tools.tools.planning.reading import Reading
from rot_tools.tools.planning.steps.repairs import repairable, with_repairs
from rot_tools.tools.planning.writing import carry_out

from ..support.playback import degrees_apart, play
from ..support.scenes import WAVE, key, new_object


def test_the_move_is_measured_for_a_tool_that_did_not_measure_it():
    thing = key(new_object(), WAVE, "LINEAR")
    before, plan = play(thing), Plan(Reading([thing]))
    (source,) = repairable(plan)
    first, *others = (track := plan.keys(source)).channels
    keys = first.keys.copy()
    keys.points[:, 1, 1] += 0.1
    nudged = replace(track, channels=(replace(first, keys=keys), *others))
    plan = with_repairs(plan, {source: FittedTrack(nudged, 0.0)}, moves_poses=True)
    (change,) = carry_out(plan, dry_run=False).changed
    moved = degrees_apart(before, play(thing)).max()
    assert moved > 5
    assert change["moved_deg"] == pytest.approx(moved, abs=0.3)
