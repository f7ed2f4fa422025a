"""The formulas for machines in operation, against known answers and against the simulation."""

import random
from dataclasses import replace

import pytest

from simulator import Scenario
from tests.drawn_fleets import drawn_fleet
from tests.helpers import exponential, weibull
from tests.plants import AVAILABILITIES, COSTS, LIKE, LN, fleet_with_stock, part, plant
from validation import NoFormula, closed_form, validate
from validation.formulas import operation
from validation.formulas.operation import markov


@pytest.mark.parametrize("name", [name for name, case in AVAILABILITIES.items() if case[2]])
def test_known_availabilities(name):
    scenario, truth, _ = AVAILABILITIES[name]
    assert closed_form(scenario).availability == pytest.approx(truth, abs=2e-7)


@pytest.mark.parametrize("name", [name for name, case in COSTS.items() if case[2]])
def test_known_costs(name):
    scenario, truth, _ = COSTS[name]
    assert closed_form(scenario).value == pytest.approx(truth, rel=3e-6)


def test_a_large_chain_is_solved_as_a_small_one_is(monkeypatch):
    scenario = fleet_with_stock(3, exponential(300)).with_changes(
        {
            "component.a.failure_cost": 9,
            "operation.warm_up": 500,
            "discount_rate": 1e-4,
            "operation.horizon": 1e5,
        }
    )
    dense = closed_form(scenario)
    monkeypatch.setattr(markov, "_DENSE", 0)
    sparse = closed_form(scenario)
    assert (sparse.value, sparse.availability) == pytest.approx(
        (dense.value, dense.availability), rel=1e-9
    )


def without_memory(seed):
    document, rng = drawn_fleet(seed).to_dict(), random.Random(seed)
    kept = ("repair", "age_kept", "priority", "spare", "induces")
    for name, own in document["component"].items():
        times = {
            "life": exponential(rng.choice([20, 50])),
            "repair_time": rng.choice([0, exponential(5), exponential(2)]),
        }
        document["component"][name] = (
            {x: own[x] for x in kept if x in own} | times | {"failure_cost": 70}
        )
    for shelf in document["spare"].values():
        shelf["lead_time"] = rng.choice([0, exponential(9)])
    document["operation"]["machines"] = 2 if len(document["component"]) < 3 else 1
    return Scenario({key: each for key, each in document.items() if key != "pm"})


def apart(seed):
    rng = random.Random(seed)
    plan = {"age": rng.choice([10, 18]), "cost": 30, "time": rng.choice([0, 2, LN(0.5, 0.5)])}
    parts = [
        part(weibull(rng.choice([0.7, 3]), 25), rng.choice([0, 3, LN(1, 0.6)]), failure_cost=70)
        for _ in range(3)
    ]
    more = {"asset": {"age": rng.choice([0, 12])}, "discount_rate": rng.choice([0, 0.02])}
    more |= {"group": {"pair": {"members": ["b", "c"]}}} if rng.random() < 0.5 else {}
    options = {"downtime_cost": 7, "stop_cost": 11, "ageing_when_stopped": True, "machines": 2}
    return plant(
        [parts[0] | {"renewal": plan}, *parts[1:]],
        60,
        rng.choice([0, 10, 17.3]),
        changes=more,
        **options,
    )


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("draw", [without_memory, apart])
@pytest.mark.long
def test_drawn_formulas_pass_the_gate(draw, seed):
    result = validate(draw(seed), tolerance=0.03)
    assert result.verdict == "pass" or "states" in result.message, result.message
    assert result.verdict != "pass" or result.checks[-1].term == "availability"


def test_the_gate_catches_a_wrong_availability(monkeypatch):
    right = operation.evaluate
    monkeypatch.setattr(
        operation, "evaluate", lambda model: replace(right(model), availability=0.95)
    )
    result = validate(
        plant(LIKE, 600, 300, needs=2, crews=1), tolerance=0.02, max_replications=10_000
    )
    assert result.verdict == "fail" and "availability" in result.message


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("hidden", "hidden"),
        ("partly covered", "hidden"),
        ("three in series", "stop ageing"),
        ("five, exactly 10", "crews"),
        ("cold pair", "repair_time"),
    ],
)
def test_no_formula_names_the_cause(name, words):
    with pytest.raises(NoFormula, match=words):
        closed_form(AVAILABILITIES[name][0])


def test_no_formula_names_a_visits_duration_as_it_is_written():
    visit = {"pm": {"times": [50], "duration": 2, "age_fraction": 0, "cost": 1}}
    with pytest.raises(NoFormula, match=r"pm\.duration"):
        closed_form(plant([part(exponential(100))], 100, changes=visit))
