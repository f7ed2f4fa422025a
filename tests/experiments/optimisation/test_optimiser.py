import itertools
import math
import random

import numpy as np
import pytest

from experiments import example, optimise, reproduce
from experiments.optimisation import by_formula
from experiments.optimisation.by_formula import search_by_formula
from experiments.published import reproduction
from experiments.published.computations import COMPUTATIONS
from experiments.reporting.optimum import optimum_page
from simulator import InputError, Scenario
from simulator.scenario import layers_of
from tests.helpers import covers, exponential, owned, sold, weibull
from validation import closed_form
from validation.gate.gate import Gate

ENDLESS = {"optimise.replacement.interval": {"between": [0, math.inf]}}


@pytest.mark.parametrize("table", COMPUTATIONS)
def test_no_published_figure_differs_without_a_reason(table):
    result = reproduce([table])
    assert result.figures
    assert [figure for figure in result.figures if figure.status == "differs"] == []


@pytest.mark.parametrize("column", ["cost_exact", "cost_printed"])
def test_a_figure_that_differs_is_not_passed_as_a_misprint(monkeypatch, column):
    rows = reproduction._rows("virtual-age")[-1:]
    rows[0][column] = "1828.7"
    monkeypatch.setattr(reproduction, "_rows", lambda table: rows)
    assert not reproduce(["virtual-age"]).ok


def test_marginal_analysis_of_mechatronic():
    result = optimise(example("mechatronic"))
    assert list(result.decisions.values()) == pytest.approx([1, 0.606, 0.683, 0, 1], abs=5e-4)
    assert (result.value, result.baseline) == pytest.approx((1395.513, 1503.659), abs=5e-4)
    assert sum(each.gain for each in result.marginal.gains) - 100 == pytest.approx(result.gain)
    assert covers(result.estimate, 1395.513)
    assert [gate.verdict for gate in result.gates] == ["pass", "pass"]


def test_a_set_up_cost_that_is_paid_anyway_is_no_hurdle():
    changes = {"x": 1500, "component.sensing.upgrade.degree": 1}
    result = optimise(example("mechatronic").with_changes(changes))
    assert 0 < result.gain < 100 and result.marginal.setup_paid_anyway


@pytest.mark.long
def test_visits_may_be_spaced_freely():
    changes = {"d": 50, "pm.count": 2, "pm.every": 1, "optimise.pm.every": {"between": [0.1, 2]}}
    scenario = Scenario(example("upgrade-and-pm").with_changes(changes).to_dict())
    result = optimise(scenario.with_changes({"pm.count": 2}))
    assert result.value == pytest.approx(2507.50, abs=0.005)
    assert result.decisions["pm.every"] == pytest.approx(0.5, abs=1e-4)


def draw_search(seed):
    rng = random.Random(seed)
    parts = {
        name: {
            "life": weibull(rng.uniform(0.8, 3.5), rng.uniform(1, 3)),
            "failure_cost": rng.uniform(20, 150),
            "upgrade": {
                "effect": rng.choice(["age-reduction", "chance-of-new"]),
                "cost": f"{rng.uniform(0, 30)} + {rng.uniform(10, 200)}"
                f" * degree^{rng.uniform(0.4, 4)}"
                f" + {rng.choice([0, 25])} * (degree > {rng.random()})",
            },
        }
        for name in "ab"
    }
    document = {
        "asset": {"age": rng.uniform(0.5, 3)},
        "component": parts,
        "warranty": {"length": 1.5},
        "dealer": {"upgrade_setup_cost": rng.uniform(0, 60)},
        "pm": {"count": 0, "age_fraction": rng.uniform(0, 0.3), "cost": rng.uniform(5, 40)},
    }
    grids = {f"component.{name}.upgrade.degree": np.linspace(0, 1, 9).tolist() for name in "ab"}
    if seed % 3 == 0:
        group = {"members": ["a", "b"], "repair": "minimal", "failure_cost": 200}
        document |= {"group": {"g": group}, "pm": {"count": 0, "age_fraction": 0}}
    elif seed % 3 == 1:
        grids["pm.count"] = [0, 1, 2, 3]
    else:
        document["dealer"]["sale_price"] = f"{rng.uniform(100, 600)} * sqrt(warranty_length)"
        grids |= {"warranty.length": np.linspace(0.2, 3, 8).tolist(), "pm.count": [0, 1, 2, 3]}
        del grids["component.b.upgrade.degree"]
    search = {path: {"between": [grid[0], grid[-1]]} for path, grid in grids.items()}
    return Scenario({**document, "optimise": search}), grids


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.long
def test_no_point_of_a_grid_beats_the_optimiser(seed):
    scenario, grids = draw_search(seed)

    def cost(decisions):
        return sum(closed_form(scenario.with_changes(decisions)).terms.values())

    found = search_by_formula(layers_of(scenario), Gate()).decisions
    points = (dict(zip(grids, point, strict=True)) for point in itertools.product(*grids.values()))
    assert cost(found) <= min(map(cost, points)) + 1e-6


@pytest.mark.long
def test_of_equal_plans_the_one_with_less_work_is_chosen():
    free = {"pm": {"count": 2, "age_fraction": 1}, "component.part.upgrade.cost": 0}
    search = {"pm.count": {"between": [0, 9]}, "component.part.upgrade.degree": {"between": [0, 1]}}
    scenario = Scenario({**sold(exponential(1), 1, 2, changes=free).to_dict(), "optimise": search})
    assert list(optimise(scenario).decisions.values()) == [0, 0]


def test_an_end_that_is_not_allowed_is_open_but_a_bad_stretch_is_refused():
    def searching(cost, high=1):
        search = {"optimise.component.part.upgrade.degree": {"between": [0, high]}}
        return sold(weibull(2, 1), 1, 2, upgrade={"cost": cost}, changes=search)

    # The saving is 4 x degree, so the best degree has 1 / (1 - degree)^2 = 4.
    (degree,) = optimise(searching("degree / (1 - degree)")).decisions.values()
    assert degree == pytest.approx(0.5, abs=1e-6)
    with pytest.raises(InputError, match="0 to 1"):
        optimise(searching("degree", high=2))
    with pytest.raises(InputError, match="not a number"):
        optimise(searching("sqrt(0.8 - degree)"))


@pytest.mark.parametrize("scale", [1e-3, 1, 1000, 1e6])
@pytest.mark.long
def test_age_replacement_in_any_time_unit(scale):
    costs = {"unit_price": 1, "breakdown_cost": 4, "changes": ENDLESS}
    result = optimise(owned(weibull(2.5, scale), "age", scale, **costs), tolerance=0.02)
    assert result.decisions["replacement.interval"] == pytest.approx(0.49304696 * scale, rel=1e-6)
    assert result.value == pytest.approx(3.46204 / scale, rel=2e-6)
    for shape in (1, 0.8):
        result = optimise(owned(weibull(shape, scale), "age", scale, **costs), tolerance=0.02)
        assert result.decisions == {"replacement.interval": math.inf}
        assert result.advice == ("never replace on plan",)
        assert result.value == pytest.approx(5 / scale / math.gamma(1 + 1 / shape))


@pytest.mark.long
def test_answers_on_the_edge_are_named():
    assert optimise(example("used-unit-periodic").with_changes({"decay": 120})).advice == (
        "buy new",
    )
    dear = {**ENDLESS, "component.part.failure_cost": 10}
    first = optimise(owned(weibull(2, 1), "first-failure-after", 1, unit_price=4, changes=dear))
    assert (first.advice, first.decisions["replacement.interval"]) == (
        ("replace at the first failure",),
        0,
    )
    steady = optimise(owned(exponential(1), "periodic", 1, unit_price=4, changes=dear))
    assert steady.advice == ("never replace on plan",)
    assert steady.value == pytest.approx(10 + 4 / steady.decisions["replacement.interval"])


@pytest.mark.parametrize(
    ("name", "best"), [("mechatronic", 1395.513), ("upgrade-and-pm", 2557.4965)]
)
@pytest.mark.long
def test_the_search_by_simulation_finds_the_known_gain(name, best):
    result = optimise(example(name), method="simulation", budget=3_000_000)
    truth, baseline = closed_form(result.scenario).value, closed_form(example(name)).value
    assert (truth - baseline) / (best - baseline) >= 0.99
    assert covers(result.gain_estimate, abs(truth - baseline))
    assert result.method == "simulation" and result.histories <= 3_000_000


@pytest.mark.long
def test_with_no_formula_the_search_is_by_simulation_and_workers_do_not_matter():
    one, two = (optimise(example("used-excavator"), budget=500_000, workers=n) for n in (1, 2))
    assert (one.method, one.validation) == ("simulation", "no-formula")
    assert one.gain_estimate.low > 0
    assert one.to_dict() == two.to_dict()


def test_a_gain_that_cannot_be_told_from_zero_is_said_to_be_so():
    best = Scenario(
        example("used-unit-age").with_changes({"replacement.interval": 1.1807}).to_dict()
    )
    result = optimise(best, method="simulation", budget=200_000)
    assert "cannot be told from zero" in " ".join(result.notes)


def test_candidates_with_no_formula_turn_the_search_to_simulation():
    visits = {"count": 0, "age_fraction": 1, "cost": 0.05, "components": ["part"]}
    document = sold(weibull(3, 1), 1, repair="replace", changes={"pm": visits}).to_dict()
    scenario = Scenario({**document, "optimise": {"pm.count": {"between": [0, 5]}}})
    result = optimise(scenario, budget=1_000_000)
    # n visits cost about 0.05 n + 1 / (n + 1)^2.
    assert (result.method, result.decisions) == ("simulation", {"pm.count": 2})


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.long
def test_an_endless_range_reaches_past_a_part_that_fails_often(method):
    fault = {"life": exponential(0.01), "failure_cost": 1}
    changes = {**ENDLESS, "component.part.failure_cost": 2e4, "component.fault": fault}
    scenario = owned(weibull(3, 10), "periodic", 2, unit_price=4e4, changes=changes)
    result = optimise(scenario, method=method, budget=60_000, tolerance=0.05)
    # The rate is 4e4 / T + 20 T^2 + 100, which is least at T = 10. It is 1% up by 9 and 11.
    assert result.decisions["replacement.interval"] == pytest.approx(
        10, abs=1 if result.budget else 1e-4
    )
    assert not result.advice


@pytest.mark.long
def test_an_endless_range_reaches_past_the_age_as_written():
    search = {**ENDLESS, "optimise.asset.age": {"between": [0, 500]}}
    changes = {"asset.age": 100, "component.part.failure_cost": 1}
    written = owned(
        weibull(3, 5), "periodic", 1, unit_price="1000 / (1 + age / 100)", changes=changes
    )
    result = optimise(Scenario(written.to_dict()).with_changes(search), tolerance=0.05)
    assert list(result.decisions.values()) == pytest.approx([5 * 500 ** (1 / 3), 0])


def test_with_discounting_never_replacing_is_gated_at_a_modest_interval():
    changes = {**ENDLESS, "discount_rate": 0.1, "component.part.failure_cost": 1}
    result = optimise(
        owned(exponential(1), "periodic", 5, unit_price=100, changes=changes), tolerance=0.05
    )
    assert result.advice == ("never replace on plan",)
    assert result.value == pytest.approx(0.1 * 100 + 1, rel=1e-5)
    assert result.decisions["replacement.interval"] < 500


def test_the_best_spacing_of_visits_lies_on_a_jump_and_is_not_to_be_rounded():
    visits = {"pm": {"every": 1, "age_reduction": "interval", "cost": 2}}
    document = sold(weibull(3, 1), 5, failure_cost=100, changes=visits).to_dict()
    result = optimise(Scenario({**document, "optimise": {"pm.every": {"between": [0.1, 5]}}}))
    best = min(range(1, 51), key=lambda n: 2 * (n - 1) + 100 * n * (5 / n) ** 3)
    assert result.decisions["pm.every"] == pytest.approx(5 / best, rel=1e-8)
    assert "do not round" in result.notes[0]


def test_a_degree_at_the_end_of_a_narrowed_range_is_pointed_out():
    narrow = {"optimise.component.device.upgrade.degree": {"between": [0, 0.5]}}
    assert (
        "end of its range" in optimise(example("electrical-device").with_changes(narrow)).notes[0]
    )


@pytest.mark.long
def test_block_replacement_that_never_pays_is_settled_on_few_long_intervals(monkeypatch):
    spans, evaluate = [], by_formula.evaluate
    monkeypatch.setattr(
        by_formula, "evaluate", lambda x: spans.append(x.timeline.span) or evaluate(x)
    )
    changes = {
        "component.part": {"repair": "replace", "failure_cost": 5},
        "optimise.replacement.interval": {"between": [1, math.inf]},
    }
    result = optimise(owned(weibull(0.7, 100), "periodic", 100, unit_price=1, changes=changes))
    # With no planned replacement, the rate is a failure's cost over the mean life.
    assert result.value == pytest.approx(5 / (100 * math.gamma(1 + 1 / 0.7)), rel=2e-4)
    page = optimum_page(result)
    assert page.headline.startswith("Never replace on plan. That costs 0.0395 per")
    assert page.sections[0].table.rows == [("never replace on plan", "")]
    assert result._profiles[0].best == math.inf
    # The formula is slow over many lives, so there each doubling is tried once.
    assert sum(span > 2000 for span in spans) <= math.log2(max(spans) / 1000)


def test_a_best_interval_of_very_many_lives_is_still_found():
    # The rate is 2.5e7 / T + 1e4 T, and the median life is 0.83.
    changes = {**ENDLESS, "component.part.failure_cost": 1e4}
    scenario = owned(weibull(2, 1), "periodic", 1, unit_price=2.5e7, changes=changes)
    result = optimise(scenario, tolerance=0.05)
    assert (result.decisions["replacement.interval"], result.advice) == (pytest.approx(50), ())


@pytest.mark.parametrize(
    ("changes", "opening"),
    [
        ({}, "It costs least to give a 12-month warranty. That costs"),
        ({"dealer.sale_price": 500}, "Give a 12-month warranty. That earns"),
    ],
)
@pytest.mark.parametrize("path", ["w", "warranty.length"])
def test_less_cover_is_only_said_to_cost_least_where_there_is_no_income(path, changes, opening):
    document = sold(exponential(12), 24, failure_cost=100).to_dict() | {
        "currency": "£",
        "time_unit": "month",
        "parameters": {"w": 24},
        "warranty": {"length": "w"},
        "optimise": {path: {"one_of": [12, 24]}},
    }
    result = optimise(Scenario(document).with_changes(changes), tolerance=0.05)
    assert optimum_page(result).headline.startswith(opening)
    assert f" £{result.value:.2f}, with" in repr(result)
