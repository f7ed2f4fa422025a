"""A term or a kind of work that no shortcut or formula has heard of costs speed, never truth."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from simulator.engines import run_block
from simulator.engines.rules import claims
from simulator.model.equipment import Cover
from simulator.model.plan import Instant, Work
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from tests.helpers import sold, weibull
from validation.formulas import NoFormula, evaluate

MODEL = layers_of(sold(weibull(2, 1), 2, failure_cost=100)).model
STREAMS = Streams(StreamKey(1), 0, 400)


@dataclass(frozen=True)
class CoverWithAHoliday(Cover):
    holiday: float = 0.0


@dataclass(frozen=True)
class Wash(Work):
    table = term = "wash"


def assert_costs(model, mean, feature):
    vector, simpy = (run_block(model, STREAMS, engine).cost for engine in ("vector", "simpy"))
    np.testing.assert_allclose(vector, simpy)
    assert vector.mean() == pytest.approx(mean, abs=4 * vector.std() / STREAMS.size**0.5)
    with pytest.raises(NoFormula, match=feature):
        evaluate(model)


def test_a_term_that_only_the_claim_rule_knows(monkeypatch):
    def payment(cover, elapsed, bill):
        return bill * (elapsed > cover.holiday)

    monkeypatch.setattr(claims, "under_the_terms", payment)
    part = replace(MODEL.components["part"], cover=CoverWithAHoliday(2.0, holiday=1.0))
    assert_costs(replace(MODEL, components={"part": part}), 100 * (4 - 1), "warranty.holiday")


def test_a_new_kind_of_planned_work():
    washed = replace(MODEL, plan=(Instant(1.0, (Wash(cost=7.0, age_fraction=1.0),)),))
    assert_costs(washed, 100 * (1 + 1) + 7, "wash")
