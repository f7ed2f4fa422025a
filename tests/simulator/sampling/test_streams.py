import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from simulator.sampling import sobol
from simulator.sampling.cached_streams import cached_streams
from simulator.sampling.streams import StreamKey, Streams, _mix

SIZE = 1 << 16
# Each statistical assertion below fails by chance once in 10,000.
LEVEL = 1e-4


def draws(seed=1, first=0, name="life.a", counter=0, sampling="plain"):
    return Streams(StreamKey(seed, sampling), first, SIZE).source(name).uniform(counter)


def test_the_mix_is_splitmix64():
    # The first outputs of the reference generator from the state 1234567.
    states = 1234567 + np.arange(1, 4, dtype=np.uint64) * 0x9E3779B97F4A7C15
    assert _mix(states).tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_draws_are_uniform_down_to_their_low_digits(sampling):
    numbers = draws(sampling=sampling)
    assert 0 < numbers.min() < numbers.max() < 1
    for digits in (0, 12, 24):
        assert stats.kstest(numbers * 2**digits % 1, "uniform").pvalue > LEVEL


@pytest.mark.parametrize(
    "neighbour", [{"seed": 2}, {"first": 1}, {"name": "life.b"}, {"counter": 1}, {"counter": 2}]
)
def test_neighbours_are_independent(neighbour):
    one, other = draws(), draws(**neighbour)
    if "first" in neighbour:
        one, other = one[::2], other[::2]
    assert stats.pearsonr(one, other).pvalue > LEVEL
    cells, *_ = np.histogram2d(one, other, 32, [[0, 1], [0, 1]])
    assert LEVEL < stats.chisquare(cells.ravel()).pvalue < 1 - LEVEL


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_one_history_is_uniform_across_seeds_names_and_counters(sampling):
    def one(seed, name, counter):
        return Streams(StreamKey(seed, sampling), 5, 1).source(name).uniform(counter)[0]

    for series in (
        [one(k, "a", 0) for k in range(1500)],
        [one(0, f"part{k}", 0) for k in range(1500)],
        [one(0, "a", k) for k in range(1500)],
    ):
        assert stats.kstest(series, "uniform").pvalue > LEVEL
        assert stats.pearsonr(series[1:], series[:-1]).pvalue > LEVEL


def test_sobol_sources_are_uncorrelated_within_each_scramble():
    one, other = (draws(name=name, sampling="sobol").reshape(-1, 16) for name in "ab")
    correlations = [np.corrcoef(one[:, k], other[:, k])[0, 1] for k in range(16)]
    assert np.abs(correlations).max() < 0.1


def test_the_unscrambled_points_are_scipys():
    theirs = qmc.Sobol(sobol.DIMENSIONS, scramble=False).random_base2(16) * 2**16
    ours = sobol._reversal()[sobol.reversed_points()].T
    index = np.arange(2**16)
    np.testing.assert_array_equal(ours[index ^ index >> 1], theirs)


def test_each_scramble_keeps_one_point_in_every_cell():
    across, down = (draws(counter=k, sampling="sobol").reshape(-1, 16)[:, 3] for k in (0, 1))
    cells, *_ = np.histogram2d(across, down, 64, [[0, 1], [0, 1]])
    assert (cells == 1).all()


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_remembered_streams_give_the_same_numbers(sampling):
    key, lanes = StreamKey(3, sampling), np.array([5, 0, 63])
    kept, fresh = cached_streams(key, 64), Streams(key, 0, 64)
    for name in map(str, range(30)):
        for counter in (2, np.array([0, 20, 7]), 0, 40, np.array([1, 33, 2])):
            ours, theirs = (each.some(lanes).source(name) for each in (kept, fresh))
            ours.uniform(counter)[:] = 0
            assert ours.uniform(counter).tolist() == theirs.uniform(counter).tolist()
