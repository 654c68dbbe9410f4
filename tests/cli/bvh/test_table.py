"""Numbers in a BVH's text."""

import numpy as np
import pytest

from rot_tools.cli.formats.bvh.table import Table


@pytest.mark.parametrize("decimals", [2, 4, 10])
def test_new_numbers_are_spelled_as_python_spells_them(decimals):
    random = np.random.default_rng(1)
    edges = [0, 1, -1, 10, -100, 9.99999999999, -0.99999999999, 0.01, -0.01, 99.5, 1000]
    values = np.append(edges, random.normal(size=300) * 10.0 ** random.integers(-3, 5, 300))
    old = np.full((len(values), 1), 7.5)
    table = Table("\n".join([f"{7.5:.{decimals}f}"] * len(values)), old, [0], decimals)
    text, written = table.rewritten(values[:, None], np.array([0]))
    assert text.split() == [f"{value:.{decimals}f}" for value in written.ravel()]
    np.testing.assert_allclose(written.ravel(), values, atol=10.0**-decimals)
