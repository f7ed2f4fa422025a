"""Hazard factors, and the delay of a claim: known answers, and every stepper and rule."""

import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.integrate import quad

from simulator.engines import run_block
from simulator.engines.window import ForecastWindow
from simulator.estimation.hazard import hazard_curves
from simulator.model.laws import Law
from simulator.model.randoms import Discrete
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import Scenario, layers_of
from tests.drawn import draw_for_a_quick_stepper, draw_scenario
from tests.drawn_fleets import drawn_fleet, drawn_plain_fleet
from tests.helpers import covers, exponential, owned, sold, weibull
from wearcast import InputError, compare, optimise, simulate, validate

SIZE, LOW, HIGH, OWN = 8, 0.5, 1.5, 1.25
LEMONS = {"asset.hazard_factor": {"law": "gamma", "mean": 1, "cv": 1}}
LATE = {"warranty.delay": exponential(2), "discount_rate": 0.1}
ENGINES = [("vector", 1 << 16), ("simpy", 1 << 11)]


@dataclass(frozen=True)
class Scaled(Law):
    law: Law
    factor: float

    def cumulative_hazard(self, age):
        return self.factor * self.law.cumulative_hazard(age)

    def age_at(self, hazard):
        return self.law.age_at(hazard / self.factor)


def with_parts(model, change):
    return replace(model, components={name: change(x) for name, x in model.components.items()})


def figures(model, streams, engine):
    outcome = run_block(model, streams, engine)
    columns = [outcome.cost, outcome.events, outcome.end]
    return np.array([np.broadcast_to(each, SIZE) for each in columns])


def assert_factors_act(model, seed):
    streams = Streams(StreamKey(seed), 0, SIZE)
    low, high = (
        figures(
            with_parts(model, lambda x, by=by: replace(x, life=Scaled(x.life, by))),
            streams,
            "vector",
        )
        for by in (LOW * OWN, HIGH * OWN)
    )
    model = with_parts(model, lambda part: replace(part, hazard_factor=OWN))
    model = replace(model, hazard_factor=Discrete((LOW, HIGH), (0.5, 0.5)))
    ours, theirs = (figures(model, streams, engine) for engine in ("vector", "simpy"))
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-7)
    if getattr(model.timeline, "machines", 1) == 1 and not model.timeline.screening:
        expected = np.where(streams.source("hazard_factor").uniform(0) < 0.5, low, high)
        np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-7)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("draw", [draw_scenario, draw_for_a_quick_stepper])
def test_a_unit_has_the_history_of_one_whose_laws_have_its_factors(draw, seed):
    # The two laws find a residual life by different quadratures, which a test below covers.
    text = json.dumps(draw(seed)).replace("mean_residual_life", "age")
    assert_factors_act(layers_of(Scenario(json.loads(text))).model, seed)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("draw", [drawn_fleet, drawn_plain_fleet])
def test_so_has_a_machine_in_operation(draw, seed):
    assert_factors_act(layers_of(draw(seed)).model, seed)


@pytest.mark.parametrize(("engine", "replications"), ENGINES)
@pytest.mark.parametrize(
    ("life", "length", "changes", "truth"),
    [
        (weibull(2, 10), 10, LEMONS, 100),
        (weibull(2, 10), 10, LEMONS | {"warranty.max_claims": 1}, 50),
        (weibull(2, 10), 10, {"asset.hazard_factor": 2, "component.part.hazard_factor": 1.5}, 300),
        (weibull(2, 10), 10, {"component.part.hazard_factor": 0}, 0),
        (exponential(10), 12, LATE, 58.2338),
        # The limit goes by the failure: one claim, discounted over its time and its delay.
        (exponential(10), 12, LATE | {"warranty.total_limit": 100}, 50 * -math.expm1(-2.4) / 1.2),
        # Prices rise until the failure, and not over the delay.
        (exponential(10), 12, LATE | {"inflation_rate": 0.1}, 100),
    ],
)
def test_known_answers(engine, replications, life, length, changes, truth):
    scenario = sold(life, length, failure_cost=100, changes=changes)
    result = simulate(scenario, engine=engine, replications=replications, seed=1)
    assert covers(result.estimate, truth, slack=1e-4)


def test_screening_weeds_out_lemons():
    """A new factor is drawn for each unit bought, so one that passed has a mean of 1 / (1 + 1)."""
    test = {"screening.duration": 10, "screening.setup_cost": 7}
    result = simulate(sold(exponential(10), 10, failure_cost=100, changes=LEMONS | test), seed=1)
    assert covers(result.breakdown["screening"], 14)
    assert covers(result.estimate, 50 + 14)


@pytest.mark.parametrize("factor", [3, {"values": [0.4, 3]}])
def test_the_residual_life_is_that_of_the_unit_with_its_factor(factor):
    changes = {"asset.hazard_factor": factor, "component.part.hazard_factor": 2}
    upgrade = {"degree": 0.5, "cost": "mean_residual_life"}
    model = layers_of(sold(weibull(2, 10), 1, 4, upgrade=upgrade, changes=changes)).model
    paid = run_block(model, Streams(StreamKey(0), 0, 16), "vector").payments["upgrade"]
    lives = [
        quad(lambda age, by=by: math.exp(2 * by * (0.16 - (age / 10) ** 2)), 4, 99)[0]
        for by in ([3] if factor == 3 else [3, 0.4])
    ]
    assert np.unique(paid) == pytest.approx(lives, rel=1e-7)


def test_the_picture_of_the_hazard_has_the_factors():
    changes = {"asset.hazard_factor": {"values": [1, 3]}, "component.part.hazard_factor": 1.5}
    model = layers_of(sold(exponential(10), 5, changes=changes)).model
    assert hazard_curves(model, ["part"], 5)["part"][1] == pytest.approx(0.3)


@pytest.mark.parametrize("seed", [seed for seed in range(60) if "warranty" in draw_scenario(seed)])
def test_a_delay_moves_each_payment_and_nothing_else(seed):
    document = draw_scenario(seed) | {"discount_rate": 0.2}
    streams, prompt = Streams(StreamKey(seed), 0, SIZE), Scenario(document)
    late = prompt.with_changes({"warranty.delay": 3})
    before, after = (run_block(layers_of(x).model, streams, "vector") for x in (prompt, late))
    np.testing.assert_allclose(after.failure_cost, before.failure_cost * math.exp(-0.6))
    for name in ("end", "events", "buyer_pays"):
        np.testing.assert_allclose(getattr(after, name), getattr(before, name))


def test_with_no_log_a_failure_before_now_may_still_be_to_pay():
    model = layers_of(sold(exponential(10), 20, changes={"warranty.delay": 2})).model
    streams, lanes = Streams(StreamKey(0), 0, 64), np.arange(64)
    ledger = run_block(
        model, streams, "vector", window=ForecastWindow(12, np.ones(1), lanes)
    ).ledger
    times = [[x.time for x in log] for log in run_block(model, streams, "simpy", log=True).logs]
    assert ledger.unreported.tolist() == [sum(10 < x <= 12 for x in each) for each in times]
    assert ledger.paid.tolist() == [sum(x > 10 for x in each) for each in times]
    assert ledger.paid_by_period[0].tolist() == [sum(10 < x <= 11 for x in each) for each in times]


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("asset.hazard_factor", -1, "asset.hazard_factor"),
        ("component.part.hazard_factor", -1, "component.part.hazard_factor"),
        ("warranty.delay", -1, "warranty.delay"),
        ("asset.hazard_factor", {"law": "loglogistic", "shape": 0.9, "scale": 1}, "no finite mean"),
        ("warranty.delay", {"law": "loglogistic", "shape": 0.9, "scale": 1}, "no finite mean"),
        ("asset.hazard_factor", 1e9, "no hazard_factor is too large"),
        ("component.part.hazard_factor", 1e90, "no hazard_factor is too large"),
    ],
)
def test_bad_values_are_refused(path, value, words):
    with pytest.raises(InputError, match=words):
        simulate(sold(weibull(2, 10), 10, 1, changes={path: value}), replications=16)


@pytest.mark.parametrize(
    ("life", "changes", "is_finite"),
    [
        # Under a gamma factor of shape k, a Weibull life of shape b has the tail index k × b.
        (weibull(1, 10), LEMONS, False),
        (weibull(3, 10), LEMONS, True),
        (weibull(3, 10), {"component.part.hazard_factor": 0}, False),
        (weibull(3, 10), {"asset.hazard_factor": {"values": [0, 1]}}, False),
        ({"law": "loglogistic", "shape": 3, "scale": 1}, {"asset.hazard_factor": 0.3}, False),
        ({"law": "loglogistic", "shape": 1.2, "scale": 1}, {"asset.hazard_factor": 4}, True),
    ],
)
def test_running_to_failure_needs_a_finite_mean_life_under_the_factors(life, changes, is_finite):
    def cycle():
        return simulate(
            owned(life, "age", math.inf, unit_price=1, changes=changes), replications=64
        )

    if is_finite:
        assert cycle().estimate.mean > 0
    else:
        with pytest.raises(InputError, match=r"finite mean life.*hazard_factor"):
            cycle()


def test_the_gate_names_the_key_for_which_it_has_no_formula():
    result = validate(sold(weibull(2, 10), 10, repair="replace", changes=LEMONS))
    assert result.verdict == "no-formula"
    assert "asset.hazard_factor" in result.message


def test_optimise_and_compare_allow_for_a_factor():
    """The best interval is 10 × √(100 / (25 × the mean factor))."""
    changes = {"asset.hazard_factor": {"values": [2, 6]}, "component.part.failure_cost": 25}
    document = owned(weibull(2, 10), "periodic", 5, unit_price=100, changes=changes).to_dict()
    search = {"optimise": {"replacement.interval": {"between": [2, 30]}}}
    best = optimise(Scenario(document | search), seed=1)
    assert best.decisions["replacement.interval"] == pytest.approx(10, rel=0.05)
    policies = {"policy": {"short": {}, "long": {"replacement.interval": 10}}}
    assert compare(Scenario(document | policies), seed=1).best == "long"
