"""Tilted and joint draws."""

import numpy as np
import pytest

from simulator.sampling.streams import StreamKey, Streams
from simulator.sampling.tilts import DEPTH, WIDTHS, Draw, Tilt

SIZE = 1 << 19
FIRST, THIRD = Draw("a", 0), Draw("b", 2)
# Half even, and half spread alike over all the bands.
TILT = Tilt(dict.fromkeys([FIRST, THIRD], WIDTHS / 2 + 1 / (4 * DEPTH)))


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
@pytest.mark.parametrize("joint", [(), (THIRD, FIRST)])
def test_weights_restore_the_chances(sampling, joint):
    streams = Streams(StreamKey(1, sampling, tilt=TILT, joint=joint), 0, SIZE)
    a, b, weights = (
        streams.source("a").uniform(0),
        streams.source("b").uniform(2),
        streams.weights(),
    )
    assert weights.max() <= TILT.heaviest <= 4
    for event, chance in ((a > 0, 1), (a > 1 - 1e-9, 1e-9), ((a < 1e-3) & (b > 0.999), 1e-6)):
        values = weights * event
        assert values.mean() == pytest.approx(chance, abs=4 * values.std() / SIZE**0.5)
        assert values.std() / SIZE**0.5 < 0.2 * chance


def test_a_tilted_draw_depends_only_on_its_history_and_leaves_the_others_alone():
    key = StreamKey(1, "sobol", tilt=TILT, joint=(THIRD,))
    source, lanes = Streams(key, 0, 64).source("b"), np.array([40, 41, 50])
    mixed = source.take(lanes).uniform(np.array([2, 1, 2]))
    assert mixed[0] == Streams(key, 40, 1).source("b").uniform(2)[0]
    assert mixed[1] == Streams(StreamKey(1, "sobol"), 41, 1).source("b").uniform(1)[0]
    assert mixed[2] == source.uniform(2)[50]


def test_joint_draws_are_even_together():
    streams = Streams(StreamKey(1, "sobol", joint=(FIRST, THIRD)), 0, 4096)
    a, b = streams.source("a").uniform(0), streams.source("b").uniform(2)
    assert set(np.histogram2d(a, b, 16, [[0, 1], [0, 1]])[0].ravel()) == {16}
