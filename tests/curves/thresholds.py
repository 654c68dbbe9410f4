"""Tests a threshold from both sides.

A case builds a motion from one number and says what becomes of it. Its two numbers lie close on
either side of where that changes, so moving a threshold by a fifth fails a case.
"""

import pytest


def sides(below, above):
    """Turns a case into a test. Each side is a number for the case, and its outcome."""

    def as_test(case):
        @pytest.mark.parametrize(("number", "outcome"), [below, above])
        def test(number, outcome):
            found = case(number)
            assert found == outcome, f"{number} gives {found!r}"

        return test

    return as_test
