"""The search along one decision, on costs whose least values are known."""

import numpy as np
import pytest

from experiments.optimisation.axes import Continuous
from experiments.optimisation.marginal import grid_minimum


@pytest.mark.parametrize(
    ("cost", "best", "within"),
    [
        (lambda x: 50 + (x - 0.31415926) ** 2, 0.31416, 0),
        (lambda x: 50 + 1e3 * (x - 0.00123456) ** 2, 0.0012346, 0),
        (lambda x: 50 + np.abs(x - 0.31415926) * 100, 0.31415926, 1e-8),
        (lambda x: 50 + x - 10 * (x >= 0.31415926), 0.31415926, 1e-6),
        (lambda x: 50 + np.minimum((x - 0.2) ** 2, 900 * (x - 0.7013) ** 2 - 1e-4), 0.7013, 0),
        (lambda x: 50 - x, 1, 0),
        (lambda x: 50 + 0 * x, 0, 0),
        (lambda x: 50 + (x > 0) - x / 2, 0, 0),
    ],
)
def test_it_finds_the_least(cost, best, within):
    at, gain, least = grid_minimum(cost, Continuous(0.0, 1.0, 10.0))
    assert abs(at - best) <= within
    assert (gain, least) == pytest.approx((cost(0.0) - cost(best), cost(best)), abs=1e-6)
