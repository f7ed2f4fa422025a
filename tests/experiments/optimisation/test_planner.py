import math
import random
from itertools import pairwise

import numpy as np
import pytest

from experiments import example, optimise
from experiments.optimisation.planner import plan_upgrades
from simulator import InputError, Scenario
from simulator.scenario import layers_of
from tests.helpers import weibull
from validation import closed_form

HORIZON = 20


def draw_curves(rng):
    """A gap and a salvage value as expressions, and the cycle's cost that they give."""
    a, power, step, height = (
        rng.uniform(0, 0.1),
        rng.uniform(0.3, 2),
        rng.uniform(2, 9),
        rng.choice([0, 1.5]),
    )
    middle, width, drop = rng.uniform(2, 12), rng.uniform(0.1, 2), rng.uniform(0, 2)
    cliff, fall = rng.uniform(2, 12), rng.choice([0, 0.8])
    written = {
        "functionality_gap": f"{a} * age^{power} + {height} * (age > {step})",
        "salvage_value": f"{drop} / (1 + exp((age - {middle}) / {width}))"
        f" - {fall} * (age > {cliff})",
    }

    def gap(t):
        return a * t ** (power + 1) / (power + 1) + height * np.maximum(t - step, 0)

    def cycle(length, age=0.0):
        t = age + length
        return gap(t) - gap(age) - drop / (1 + np.exp((t - middle) / width)) + fall * (t > cliff)

    return written, cycle, drop


def draw_lifecycle(seed):
    rng = random.Random(seed)
    written, cycle, drop = draw_curves(rng)
    line = {
        "horizon": HORIZON,
        "overhauls": sorted(k / 100 for k in rng.sample(range(50, 1950), rng.randint(0, 5))),
        "upgrade_price": drop + rng.uniform(0.05, 1.5),
        "off_overhaul_penalty": rng.choice([0, 0.1, 0.6, math.inf]),
        **written,
    }
    return line, cycle


def plan(document):
    return plan_upgrades(layers_of(Scenario(document)).model, every_count=True)


def cost_of(document, times):
    return closed_form(Scenario(document).with_changes({"lifecycle.upgrade_times": times})).value


def brute_force(line, cells, first, later, rate=0.0):
    """The best plan on an even grid, by the textbook recursion."""
    times = np.arange(cells + 1) * HORIZON / cells
    on = np.isclose(times[:, None], line["overhauls"]).any(axis=1)
    prices = (line["upgrade_price"] + np.where(on, 0, line["off_overhaul_penalty"])) * np.exp(
        -rate * times
    )
    best = first(times)
    for end in range(1, cells + 1):
        best[end] = min(
            best[end], (best[:end] + prices[:end] + later(times[:end], times[end])).min()
        )
    return best[-1]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long
def test_the_planner_is_never_worse_than_a_fine_grid(seed):
    line, cycle = draw_lifecycle(seed)
    age = random.Random(seed).choice([0, 0, 4.5])
    document = {"asset": {"age": age}, "lifecycle": line}
    grid = brute_force(line, 4000, lambda t: cycle(t, age), lambda s, e: cycle(e - s))
    best_plan = plan(document)
    cost = cost_of(document, best_plan.times)
    assert cost <= grid + 1e-7
    assert min(each.cost for each in best_plan.by_count) == pytest.approx(cost, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_cycles_that_depend_on_when_they_begin(seed):
    # With a hazard rate of 2 x age / 25 and a cost that grows as fast as it is discounted, a
    # cycle's failures cost the hazard spent, which overhauls cut.
    rng = random.Random(seed)
    overhauls = sorted(rng.sample(range(2, 19), 3))
    line = {"horizon": HORIZON, "overhauls": overhauls, "overhaul_age_fraction": 0.4}
    line |= {"upgrade_price": rng.uniform(0.5, 2), "off_overhaul_penalty": rng.uniform(0, 0.4)}
    part = {"life": weibull(2, 5), "failure_cost": "exp(0.05 * time)"}
    document = {
        "discount_rate": 0.05,
        "asset": {"age": 3},
        "lifecycle": line,
        "component": {"a": part},
    }

    def hazard(start, end, age=0.0):
        spent, now = 0.0, start
        for stop in [*overhauls, math.inf]:
            until = np.clip(stop, now, end)
            spent, age = spent + ((age + until - now) ** 2 - age**2) / 25, 0.6 * (age + until - now)
            now = until
        return spent

    grid = brute_force(line, 2000, lambda t: hazard(0 * t, t, 3.0), hazard, rate=0.05)
    assert grid - 1e-3 < cost_of(document, plan(document).times) <= grid + 1e-8


def test_parts_that_are_replaced_on_failure():
    # For a gamma life of shape 2, a cycle of length t has t / 2 - 1/4 + exp(-2t) / 4 failures.
    part = {
        "life": {"law": "gamma", "shape": 2, "scale": 1},
        "repair": "replace",
        "failure_cost": 10,
    }
    best_plan = plan({"lifecycle": {"horizon": 6, "upgrade_price": 1}, "component": {"a": part}})
    costs = [n + 30 - 2.5 * (n + 1) * (1 - math.exp(-12 / (n + 1))) for n in range(12)]
    assert len(best_plan.times) == np.argmin(costs)
    assert [each.cost for each in best_plan.by_count][:10] == pytest.approx(costs[:10], abs=1e-5)


@pytest.mark.parametrize("seed", range(100, 103))
@pytest.mark.long
def test_a_higher_penalty_or_price_never_adds_upgrades(seed):
    line, _ = draw_lifecycle(seed)
    penalties = (
        plan({"lifecycle": line | {"off_overhaul_penalty": x}}) for x in (0, 0.2, 1, "inf")
    )
    assert all(a >= b for a, b in pairwise(each.at_overhaul.count(False) for each in penalties))
    prices = (
        plan({"lifecycle": line | {"upgrade_price": line["upgrade_price"] + x}})
        for x in (0, 0.4, 3)
    )
    assert all(a >= b for a, b in pairwise(len(each.times) for each in prices))


@pytest.mark.long
def test_times_are_exact():
    line = {"horizon": 10, "upgrade_price": 1, "functionality_gap": "age"}
    # The used system's first cycle ends at the same age as the others.
    best_plan = plan({"asset": {"age": 0.7}, "lifecycle": line})
    assert best_plan.times == pytest.approx(np.arange(1, 8) * 10.7 / 8 - 0.7, abs=1e-6)
    assert len(plan({"lifecycle": line | {"upgrade_price": 50 / 700**2}}).times) == 699
    assert plan({"asset": {"age": 9}, "lifecycle": line}).times[0] == 0


def test_a_forbidden_plan_as_written_can_still_be_improved():
    result = optimise(example("ship-radar").with_changes({"lifecycle.off_overhaul_penalty": "inf"}))
    assert result.decisions == {"lifecycle.upgrade_times": [10, 20]}
    assert result.plan.at_overhaul == (True, True)
    assert result.to_dict()["baseline"] == "inf"


def test_a_price_at_or_below_the_salvage_value_is_refused():
    with pytest.raises(InputError, match=r"upgrade_price = 4.*salvage value"):
        optimise(example("ship-radar").with_changes({"lifecycle.salvage_value": "4 - age"}))


@pytest.mark.long
def test_upgrade_times_can_be_searched_by_simulation():
    result = optimise(example("ship-radar"), method="simulation", budget=500_000)
    assert closed_form(result.scenario).value == pytest.approx(41.794, abs=0.01)
