"""The promises hold on random whole scenes."""

import os

import pytest

from .judging import judge

SCENES = 5000 if os.environ.get("HYPOTHESIS_PROFILE") == "long" else 60


@pytest.mark.parametrize("seed", range(SCENES))
def test_no_tool_raises_or_changes_in_silence_what_it_promises_to_keep(seed):
    assert judge(seed)
