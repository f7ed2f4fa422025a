"""Choosing ages, crews and stock for machines in operation, and the commands that show them."""

import numpy as np
import pytest

from experiments import example, optimise, run
from experiments.optimisation import optimiser
from experiments.optimisation.by_simulation import parabola_minimum
from experiments.reporting.optimum import optimum_page
from simulator import Scenario
from tests.helpers import exponential, json_of, wearcast
from tests.plants import fleet_with_stock, hidden, part, plant, renewed
from validation import closed_form, validate
from validation.gate import gate

FUNCTIONS = {"validate": validate, "optimise": optimise, "run": run}


def searched(scenario, goal=None, **paths):
    search = {"optimise": {path.replace("__", "."): each for path, each in paths.items()}}
    return Scenario(scenario.to_dict() | search | ({"goal": goal} if goal else {}))


@pytest.mark.parametrize(("goal", "age"), [(None, 589.6), ({"maximise": "availability"}, 632.9)])
@pytest.mark.long
def test_the_best_renewal_age(goal, age):
    scenario = searched(
        renewed(500, 60_000, 30_000), goal, component__a__renewal__age={"between": [500, 900]}
    )
    best = optimise(scenario, tolerance=0.03)
    assert best.decisions["component.a.renewal.age"] == pytest.approx(age, abs=0.3)
    assert "Renew a at" in optimum_page(best).headline and 0.98 < best.availability.mean < 0.981


@pytest.mark.long
def test_the_least_stock_that_meets_an_availability():
    # Stocks of 3 and 5 give 0.946 and 0.989, and one of 4 gives 0.974.
    held = fleet_with_stock(0, exponential(300)).with_changes({"spare.s.holding_cost": 1})
    limit = {"subject_to": ["availability >= 0.98"]}
    best = optimise(searched(held, limit, spare__s__stock={"between": [0, 9]}), tolerance=0.05)
    assert (best.decisions, best.method) == ({"spare.s.stock": 5}, "global-search")


def test_the_longest_inspection_interval_that_meets_an_availability():
    # Every 2,000 loses 9.4% of the time, and every 4,000 loses 17.6%.
    scenario, limit = plant([hidden(cost=1)], 20_000), {"subject_to": ["availability >= 0.89"]}
    choice = {"one_of": [1000, 2000, 4000]}
    best = optimise(
        searched(scenario, limit, component__a__inspection__every=choice), budget=20_000
    )
    assert (list(best.decisions.values()), best.value, best.method) == (
        [2000],
        pytest.approx(9),
        "simulation",
    )


@pytest.mark.long
def test_a_race_within_limits_spends_little_on_what_is_plainly_beaten():
    # Stocks of 3, 4 and 5 give 0.946, 0.974 and 0.989 in the long run.
    shelf = {"spare": {"s": {"stock": 0, "lead_time": exponential(300), "holding_cost": 1}}}
    fleet = plant([part(exponential(1000), spare="s")], 3000, 1500, machines=10, changes=shelf)
    limit = "availability >= 0.982"
    scenario = searched(fleet, {"subject_to": [limit]}, spare__s__stock={"between": [2, 7]})
    best = optimise(scenario, method="simulation", budget=40_000, max_replications=256)
    assert (best.decisions, best.binding) == ({"spare.s.stock": 5}, (limit,))
    assert best.histories < 3000 and best.goal.results["availability"] == best.availability.mean


@pytest.mark.parametrize(
    ("cost", "least"),
    [
        (lambda x: (x - 0.3) ** 2, pytest.approx(0.3, abs=0.01)),
        (lambda x: (x + 5) ** 2, -2),
        (lambda x: -(x**2) - x, 2),
        (lambda x: x**2 + (x > 0), None),
    ],
)
def test_a_parabola_places_the_least_unless_there_is_a_jump(cost, least):
    noise = np.random.default_rng(1).normal(0, 0.01, (5, 16))
    assert parabola_minimum(cost(np.arange(-2.0, 3))[:, None] + noise) == least


@pytest.mark.long
def test_a_renewal_age_by_simulation():
    ages = {"between": [200, 2000]}
    scenario = searched(renewed(500, 12_000, 4000), component__a__renewal__age=ages)
    best = optimise(scenario, method="simulation", budget=400_000)
    path = "component.a.renewal.age"
    least = min(closed_form(scenario.with_changes({path: x})).value for x in range(400, 800, 20))
    # The search does not know the formula. It may miss by the error of one of its samples.
    error = best.estimate.std_error * (50_000 / 8192) ** 0.5
    assert closed_form(best.scenario).value < least + error


@pytest.mark.long
def test_the_commands_show_availability(tmp_path):
    few = ["--replications", 64, "--report", tmp_path / "report.html"]
    found = json_of("simulate", "haul-fleet", *few)["operation"]
    lost = sum(each["mean"] for each in found["downtime"].values())
    assert lost == pytest.approx(12_000 * (1 - found["availability"]["mean"]))
    assert "waiting for a spare" in (tmp_path / "report.html").read_text()
    first, second = json_of("compare", "trip-system", *few[:2])["policies"].values()
    more = second["availability"]["mean"] - first["availability"]["mean"]
    assert second["availability_difference"]["mean"] == pytest.approx(more)
    assert "(machine 3)" in wearcast("trace", "haul-fleet", "--plot", tmp_path / "a.svg").output
    assert "waiting for a crew" in (tmp_path / "a.svg").read_text()


@pytest.mark.long
def test_a_sweep_has_a_column_of_availability(tmp_path):
    fleet = fleet_with_stock(0, exponential(300)).with_changes({"operation.downtime_cost": 1})
    scenario = Scenario(fleet.to_dict() | {"sweep": {"spare.s.stock": [0, 3]}})
    found = run(scenario, tmp_path, workers=1, tolerance=0.05).to_frame()
    assert list(found["availability"]) == pytest.approx([0.769230769, 0.945923819], abs=0.003)


def all_but_never_down():
    return plant([{"life": exponential(1e9), "repair_time": 8}], 100)


def test_a_limit_on_availability_is_not_called_met_because_no_outage_was_seen():
    # The machine is down 8e-9 of the time, so the limit is in truth broken.
    limit = {"subject_to": ["availability >= 1 - 1e-9"]}
    scenario = searched(all_but_never_down(), limit, operation__crews={"one_of": [1, 2]})
    best = optimise(scenario, method="simulation", budget=10_000)
    assert [check.verdict for check in best.goal.limits] == ["too close to tell"]


def test_where_the_gate_sees_no_outage_it_gives_a_bound():
    scenario = searched(all_but_never_down(), operation__crews={"one_of": [1, 2]})
    before = optimise(scenario, method="simulation", budget=10_000).gates[0]
    # With n clean histories, a chance of 3.69 / n of an outage is just ruled out at 2.5%.
    assert before.availability.mean == 1
    assert 1 - before.availability.low == pytest.approx(3.69 / before.replications, rel=0.01)


class Begun(Exception):
    """Stops a call, and carries the number of histories that it was about to allow itself."""


def histories_allowed(face, name, folder, **options):
    """On `haul-fleet`, through the function or the command of this name."""
    options |= {"out": folder} if name == "run" else {}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    with pytest.raises(Begun) as begun:
        if face == "command":
            wearcast(name, "haul-fleet", "--workers=1", *flags)
        else:
            FUNCTIONS[name](example("haul-fleet"), workers=1, **options)
    return begun.value.args[0]


@pytest.mark.parametrize(("given", "budget"), [({}, 375_000), ({"budget": 12_000_000}, 12_000_000)])
@pytest.mark.parametrize("name", ["optimise", "run"])
@pytest.mark.parametrize("face", ["function", "command"])
def test_only_a_budget_that_is_left_out_is_cut(monkeypatch, tmp_path, face, name, given, budget):
    def search(layered, goal, seed, budget, *others):
        raise Begun(budget)

    monkeypatch.setattr(optimiser, "search_by_simulation", search)
    assert histories_allowed(face, name, tmp_path, max_replications=16, **given) == budget


@pytest.mark.parametrize(
    ("given", "most"), [({}, 50_000_000 // 32), ({"max_replications": 50_000_000}, 50_000_000)]
)
@pytest.mark.parametrize("name", ["validate", "optimise", "run"])
@pytest.mark.parametrize("face", ["function", "command"])
def test_only_a_gates_cap_that_is_left_out_is_cut(monkeypatch, tmp_path, face, name, given, most):
    def trial(model, pool, key, tolerance, budget, *others):
        raise Begun(budget)

    monkeypatch.setattr(gate, "SequentialTest", trial)
    assert histories_allowed(face, name, tmp_path, **given) == most
