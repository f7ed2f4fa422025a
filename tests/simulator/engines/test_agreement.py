import random

import numpy as np
import pytest

from simulator.engines import run_block
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import Scenario, layers_of
from tests.drawn import draw_for_a_quick_stepper, draw_scenario, with_counts, with_factors_and_delay


def model_of(document):
    return layers_of(Scenario(document)).model


def totals(outcome):
    columns = [
        *outcome.payments.values(),
        *outcome.failure_costs.values(),
        *outcome.failures.values(),
        outcome.end,
        outcome.buyer_pays,
        outcome.events,
    ]
    return np.array([np.broadcast_to(column, outcome.size) for column in columns], dtype=float)


@pytest.mark.parametrize("seed", range(300))
def test_the_engines_give_the_same_histories(seed):
    document = draw_scenario(seed)
    if seed >= 200:
        document = with_factors_and_delay(random.Random(seed), document, chance=0.8)
    assert_the_same_histories(model_of(document), seed)


@pytest.mark.parametrize("draw", [draw_scenario, draw_for_a_quick_stepper])
@pytest.mark.parametrize("seed", range(400, 500))
def test_the_engines_give_the_same_histories_with_counts_and_uncertain_plans(draw, seed):
    document = with_counts(random.Random(seed), draw(seed), quick=draw is not draw_scenario)
    assert_the_same_histories(model_of(document), seed)


def assert_the_same_histories(model, seed):
    streams = Streams(StreamKey(seed, "sobol" if seed % 2 else "plain"), 100, 12)
    definition = run_block(model, streams, "simpy", log=True)
    logged = run_block(model, streams, "vector", log=True)
    for ours, theirs in zip(logged.logs, definition.logs, strict=True):
        assert [(e.kind, e.name) for e in ours] == [(e.kind, e.name) for e in theirs]
        for field in ("time", "age", "cost"):
            actual, wanted = ([getattr(e, field) or 0 for e in log] for log in (ours, theirs))
            assert actual == pytest.approx(wanted, rel=1e-9, abs=1e-10)
    # With no log to keep, the vector engine takes its quicker paths.
    for outcome in (logged, run_block(model, streams, "vector")):
        np.testing.assert_allclose(totals(outcome), totals(definition), rtol=1e-9, atol=1e-10)
    sums = [sum(event.cost for event in log) for log in definition.logs]
    assert sums == pytest.approx(np.broadcast_to(definition.cost, 12))


@pytest.mark.parametrize("seed", range(300, 400))
def test_a_change_of_time_unit_changes_no_cost(seed):
    streams = Streams(StreamKey(seed), 0, 50)
    first, *others = (
        run_block(model_of(draw_scenario(seed, unit)), streams, "vector").cost
        for unit in (1.0, 8766.0, 1e-6)
    )
    for other in others:
        np.testing.assert_allclose(other, first, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_a_history_does_not_depend_on_its_block_or_on_other_components(sampling):
    life = {"law": "weibull", "shape": 2, "scale": 1}
    document = {"warranty": {"length": 5}, "component": {"m": {"life": life}}}
    whole = run_block(model_of(document), Streams(StreamKey(3, sampling), 0, 500), "vector")
    document["component"] = {"a": {"life": life}, "m": {"life": life}}
    part = run_block(model_of(document), Streams(StreamKey(3, sampling), 123, 77), "vector")
    assert list(part.failures["m"]) == list(whole.failures["m"][123:200])
    assert list(part.failures["m"]) != list(part.failures["a"])


def test_the_engines_agree_over_thousands_of_failures():
    life = {"law": "weibull", "shape": 2, "scale": 1}
    parts = {"a": {"life": life}, "b": {"life": life, "repair": "replace"}}
    model = model_of({"asset": {"age": 1}, "warranty": {"length": 40}, "component": parts})
    streams = Streams(StreamKey(1, "sobol"), 0, 5)
    ours, theirs = (run_block(model, streams, engine) for engine in ("vector", "simpy"))
    np.testing.assert_array_equal(totals(ours), totals(theirs))
