"""Histories that start part-way through, on both engines, and many contracts in one block."""

import copy
import random
from dataclasses import replace

import numpy as np
import pytest

from simulator.engines import run_block
from simulator.engines.window import ForecastWindow, Past
from simulator.estimation.uncertainty import drawn_model
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import Scenario, layers_of
from simulator.scenario.cohorts import cohorts
from simulator.support.by_lane import narrowed
from tests.drawn import draw_for_a_quick_stepper, draw_scenario, with_counts, with_factors_and_delay
from tests.helpers import sold, weibull

SIZE, ENDS = 8, np.array([0.2, 0.5, 0.9, 1.5])
SEEDS = [seed for seed in range(110) if "warranty" in draw_scenario(seed)]


def draw_window(rng, model, known):
    now, count = rng.uniform(-0.3, 1.3, SIZE), rng.integers(0, 4, SIZE)
    count[now < 0] = 0
    time = np.concatenate([np.sort(rng.random(n)) * x for n, x in zip(count, now, strict=True)])
    whose, paid = rng.integers(0, len(model.subsystems), time.size), rng.uniform(0, 150, time.size)
    past = Past(np.cumsum(count) - count, count, time, whose, paid)
    return ForecastWindow(now, ENDS, np.arange(SIZE), past if known else None)


def by_history(ledger):
    names = ("claims", "paid", "present_value", "visits", "cover_left", "unreported")
    return np.array([getattr(ledger, name) for name in names])


def assert_alike(ours, theirs):
    np.testing.assert_allclose(by_history(ours), by_history(theirs), rtol=1e-8, atol=1e-9)
    for name in ("paid_by_period", "claims_by_period", "visits_by_period"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8, atol=1e-9)


def plain_upgrades(document):
    """The price of an upgrade is no part of a window, and may not need a law for each history."""
    for part in document["component"].values():
        if "upgrade" in part:
            part["upgrade"]["cost"] = 1
    return document


@pytest.mark.parametrize("kind", ["plain", "untidy", "counted", "quickly counted"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_engines_agree_from_part_way_through(seed, kind):
    document = plain_upgrades(copy.deepcopy(draw_scenario(seed)))
    if kind == "quickly counted":
        document = plain_upgrades(draw_for_a_quick_stepper(4 * seed + 2))
        del document["warranty"]["total_limit"]
    if kind != "plain":
        document = with_factors_and_delay(random.Random(seed), document, chance=0.8)
    if "counted" in kind:
        document = with_counts(random.Random(seed), document, quick=kind != "counted")
    for name, part in layers_of(Scenario(document)).model.components.items():
        of = [*part.life.estimates, "log_failure_cost", *(["age_kept"] if part.age_kept else [])]
        document["component"][name]["fit_covariance"] = {"of": of, "matrix": np.eye(len(of)) / 400}
    model, rng = layers_of(Scenario(document)).model, np.random.default_rng(seed)
    window = draw_window(rng, model, known=seed % 4)
    if seed % 2:
        model = replace(drawn_model(model, 1, np.arange(SIZE)), prices_at=window.now)
    streams = Streams(StreamKey(seed), 40, SIZE)
    ours, theirs = (run_block(model, streams, x, window=window) for x in ("vector", "simpy"))
    assert_alike(ours.ledger, theirs.ledger)
    np.testing.assert_allclose(ours.ledger.paid_by_period.sum(axis=0), ours.ledger.paid)


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_an_unknown_past_leaves_the_later_part_of_the_whole_history(seed):
    model = layers_of(Scenario(draw_scenario(seed))).model
    window, streams = ForecastWindow(0.6, ENDS, np.arange(SIZE)), Streams(StreamKey(seed), 0, SIZE)
    ledger = run_block(model, streams, "vector", window=window).ledger
    later = [
        sum(event.cost for event in log if event.time > 0.6)
        for log in run_block(model, streams, "simpy", log=True).logs
    ]
    if not model.discount_rate:
        assert ledger.paid + ledger.visits == pytest.approx(later)
    elif not model.plan:
        assert ledger.present_value * np.exp(-0.6 * model.discount_rate) == pytest.approx(later)
    else:
        assert (ledger.paid + ledger.visits >= later).all()


def numbers_in(table, above=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from numbers_in(value, f"{above}{key}.")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield above + key, value


@pytest.mark.parametrize("seed", SEEDS[:24])
def test_rows_resolved_together_have_the_histories_that_each_has_alone(seed):
    document, rng = plain_upgrades(draw_scenario(seed)), np.random.default_rng(seed)
    layered, numbers = layers_of(Scenario(document)), list(numbers_in(document))
    chosen = [numbers[at] for at in rng.choice(len(numbers), 3, replace=False)]
    columns = {
        path: value * rng.choice([1, 1, 1, 0.9, 0.9, 0.7, 0.7, 0], SIZE) for path, value in chosen
    }
    window, seen = draw_window(rng, layered.model, known=seed % 2), []
    for rows, model, fault in cohorts(layered, columns, np.arange(SIZE), "the table"):
        seen += rows.tolist()
        alone = [
            layered.changed("the table", {x: columns[x][row].item() for x in columns})
            for row in rows
        ]
        if fault:
            with pytest.raises(ValueError) as refusal:
                _ = alone[-1].model
            assert str(refusal.value) == fault
            continue
        streams, own = Streams(StreamKey(seed), 0, rows.size), window.of(rows)
        together = by_history(run_block(model, streams, "vector", window=own).ledger)
        for lane, each in enumerate(alone):
            apart = by_history(run_block(each.model, streams, "vector", window=own).ledger)
            np.testing.assert_allclose(together[:, lane], apart[:, lane], rtol=1e-8, atol=1e-9)
    assert sorted(seen) == list(range(SIZE))


def test_one_model_serves_rows_that_differ_in_ages_terms_laws_and_parameters():
    changes = {
        "parameters.price": 1,
        "warranty.total_limit": "0.5 * price",
        "component.part.failure_cost": "max(price / 9, 2) + age",
    }
    layered = layers_of(sold(weibull(2, 3), 1, changes=changes))
    paths = ["price", "asset.age", "warranty.length", "warranty.deductible"]
    values = np.arange(1.0, 101)
    columns = dict.fromkeys([*paths, "component.part.life.shape"], values)
    ((rows, model, _),) = cohorts(layered, columns, np.arange(100), "the table")
    last = narrowed(model, 99)
    assert (rows.size, last.timeline.total_limit(), last.components["part"].life.shape) == (
        100,
        50,
        100,
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_looking_back_lists_the_claims_that_simpy_logs_by_then(seed):
    model = layers_of(Scenario(draw_scenario(seed))).model
    streams, now = Streams(StreamKey(seed), 0, SIZE), np.linspace(0.1, 1.5, SIZE)
    window = ForecastWindow(now, ENDS, np.arange(SIZE), lists_claims_until_now=True)
    listed = sorted(
        (lane, some.subsystem, time, cost)
        for some in run_block(model, streams, "vector", window=window).listed_claims
        for lane, time, cost in zip(some.lanes, some.time, some.cost, strict=True)
        if cost and time < now[lane]
    )
    logged = sorted(
        (lane, event.name, event.time, event.cost)
        for lane, events in enumerate(run_block(model, streams, "simpy", log=True).logs)
        for event in events
        if event.kind in ("failure", "induced failure", "buy-back")
        if event.cost and event.time < now[lane]
    )
    assert [each[:2] for each in listed] == [each[:2] for each in logged]
    np.testing.assert_allclose([x[2:] for x in listed], [x[2:] for x in logged], rtol=1e-8)
