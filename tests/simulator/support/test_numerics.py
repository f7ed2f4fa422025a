import numpy as np

from simulator.support.numerics import sample_quantiles


def test_a_sample_quantile_is_not_moved_by_the_rounding_of_its_level():
    assert sample_quantiles(np.arange(100.0, 0, -1), [0, 0.07, 0.071, 1]) == [1, 7, 8, 100]
