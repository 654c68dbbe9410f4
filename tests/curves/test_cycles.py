"""Whether a cycle closes, or at least joins."""

import pytest

from rot_tools.curves.evaluation.cycles import cycle_closes, cycle_joins
from rot_tools.curves.track import MIRROR, NO_CYCLE, REPEAT, REPEAT_OFFSET, Cycle

from .tracks import track_of


@pytest.mark.parametrize(
    ("cycle", "gap", "closes", "joins"),
    [
        (Cycle(), 0.005, True, True),
        (Cycle(), 360, True, True),
        (Cycle(), 0.02, False, True),
        (Cycle(), 0.4, False, True),
        (Cycle(), 0.6, False, False),
        (Cycle(MIRROR, REPEAT), 0, True, True),
        (Cycle(REPEAT_OFFSET, REPEAT_OFFSET), 90, False, True),
        (Cycle(REPEAT, REPEAT_OFFSET), 90, False, False),
        (Cycle(MIRROR, MIRROR), 0, False, False),
        (Cycle(NO_CYCLE, NO_CYCLE), 0, False, False),
        (None, 0, False, False),
    ],
)
def test_a_cycle_closes_on_its_first_pose_and_joins_without_a_jump(cycle, gap, closes, joins):
    track = track_of("XYZ", {1: (0, 10, 0), 9: (30, 20, 50), 21: (0, 10, gap)}, cycle=cycle)
    assert (cycle_closes(track), cycle_joins(track)) == (closes, joins)
