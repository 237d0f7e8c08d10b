"""The table that stands in for a family's tail along a posterior's path."""

from collections import Counter

import numpy as np
import pytest

from bayesrisk.risk.tails.interpolation import Table

SCENARIOS = 7


def cubics(scenarios, x, y=1.0):
    """Two outputs, each cubic along every axis, so that interpolation is exact."""
    return np.array([(x - scenarios) ** 3 * y, x * y**3 - scenarios * x**2])


@pytest.mark.parametrize("axes", [1, 2])
def test_a_growing_table_is_exact_for_cubics_and_computes_each_node_once(axes):
    computed = Counter()

    def at_nodes(scenarios, *nodes):
        computed.update(zip(scenarios, *nodes, strict=True))
        return cubics(scenarios, *nodes)

    table, rng = Table(at_nodes, outputs=2), np.random.default_rng(1)
    rows = np.arange(SCENARIOS)[:, None]
    # The last has more points than the compiled code takes at once.
    for centre, dates in [(0, 3), (-6, 1), (9, 5), (0, 10_000)]:
        positions = centre + rows + rng.uniform(-2, 2, (axes, SCENARIOS, dates))
        expected = cubics(rows, *positions)
        np.testing.assert_allclose(table([0, 1], *positions), expected, 1e-10, 1e-9)
    assert max(computed.values()) == 1


def test_a_table_reproduces_cubics_as_it_grows():
    def cubic(scenario, x, y):
        return np.array([(scenario + 1) * x**3 - x * y**2 + y**3])

    table, rng = Table(cubic, outputs=1), np.random.default_rng(0)
    for reach in (1, 6, 3):
        x, y = rng.uniform(-reach, reach, (2, 3, 20))
        np.testing.assert_allclose(
            table([0], x, y)[0], cubic(np.arange(3)[:, None], x, y)[0], atol=1e-10
        )


def test_a_position_that_is_not_finite_gives_no_number():
    positions = np.ones((SCENARIOS, 2))
    positions[3, 1] = np.nan
    (values,) = Table(cubics, outputs=2)([0], positions)
    assert np.isnan(values).all()
