"""The Nth failure, visits that wear, uncertain upgrades and an uncertain life, by formula."""

import math
from itertools import combinations

import pytest

from experiments import optimise, run
from simulator import Scenario, simulate
from tests.helpers import covers, exponential, gamma, owned, sold, weibull
from validation import NoFormula, closed_form, validate

WEAR = weibull(2, 10)
HALF_TO_ALL = {"law": "uniform", "min": 0.5, "max": 1}
BILL = {"component.part.failure_cost": 100}
NTH = owned(WEAR, "periodic", math.inf, at_failure=4, unit_price=450, changes=BILL)
VISITED = sold(
    WEAR,
    9,
    failure_cost=100,
    hazard_factor="1.2^visit_count",
    changes={"pm": {"count": 2, "age_fraction": 0.5}},
)
UPGRADED = sold(
    weibull(3, 10),
    5,
    10,
    failure_cost=100,
    upgrade={"degree": 0.8, "cost": 0, "achieved": HALF_TO_ALL},
)
LIFE = Scenario(
    {
        "lifecycle": {
            "horizon": {"law": "uniform", "min": 10, "max": 30},
            "upgrade_times": [25],
            "upgrade_price": 1000,
        },
        "component": {"part": {"life": exponential(10), "failure_cost": 100}},
    }
)
AGEING = LIFE.with_changes(
    {
        "component.part.life": WEAR,
        "lifecycle": {"upgrade_price": 90, "functionality_gap": "age", "salvage_value": "20 - age"},
    }
)
OTHER = {"component.other": {"life": gamma(2, 6), "failure_cost": "30 + 5 * age"}}
VISITS = {"pm": {"every": 4, "age_fraction": 0.4, "cost": 20}}


def rate_at(failure):
    """The Nth failure of a Weibull process comes, on average, at scale Γ(N + 1/shape) / Γ(N)."""
    return (450 + 100 * (failure - 1)) / (10 * math.gamma(failure + 0.5) / math.gamma(failure))


@pytest.mark.parametrize(
    ("scenario", "truth"), [(NTH, 38.687), (VISITED, 63), (UPGRADED, 68.5), (LIFE, 450)]
)
def test_known_answers_pass_the_gate(scenario, truth):
    result = validate(scenario, tolerance=0.02)
    assert result.verdict == "pass" and result.formula == pytest.approx(truth, abs=5e-4)


@pytest.mark.parametrize("failure", [1, 2, 40, 3000])
def test_any_failure_may_end_the_cycle(failure):
    mean_length = 10 * math.exp(math.lgamma(failure + 0.5) - math.lgamma(failure))
    form = closed_form(NTH.with_changes({"replacement.at_failure": failure}))
    assert form.value == pytest.approx((350 + 100 * failure) / mean_length, rel=1e-7)


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        (NTH, OTHER | {"discount_rate": 0.05, "replacement.breakdown_cost": 70, "asset.age": WEAR}),
        (
            NTH,
            VISITS | {"replacement": {"interval": 17, "resale_value": 90}, "inflation_rate": 0.1},
        ),
        (NTH, {"component.part.life": {"law": "gompertz", "shape": 0.1, "scale": 2}}),
        (NTH, {"asset.hazard_factor": gamma(4, 0.3), "replacement.interval": 15}),
        (
            NTH,
            VISITS
            | {"replacement.interval": 20, "component.part.hazard_factor": "2 + visit_count"},
        ),
        (VISITED, {"component.part.hazard_factor": "visit_count", "pm.age_fraction": 0}),
        (VISITED, {"component.part.hazard_factor": "3 + visit_count", "screening.duration": 3}),
        (VISITED, {"warranty.total_limit": 150, "discount_rate": 0.1}),
        (VISITED, OTHER | {"pm.components": ["other"]}),
        (UPGRADED, OTHER | {"component.part.upgrade.achieved": gamma(4, 0.3)} | VISITS),
        (
            UPGRADED,
            {"component.part.upgrade": {"effect": "chance-of-new", "achieved": gamma(1, 1)}},
        ),
        (UPGRADED, {"component.part.upgrade.achieved": 0.4, "asset.age": gamma(9, 1)}),
        (UPGRADED, {"usage": {"rate": HALF_TO_ALL, "nominal_rate": 1}, "warranty.max_claims": 2}),
        (UPGRADED, {"component.part": {"repair": "replace", "replacement_age": "age_at_sale"}}),
        (AGEING, VISITS | {"lifecycle.upgrade_times": [8, 19], "discount_rate": 0.05}),
        (AGEING, {"lifecycle.horizon": {"values": [12, 25, 40]}, "asset.age": HALF_TO_ALL}),
        (AGEING, {"lifecycle.horizon": gamma(5, 5), "component.part.repair": "replace"}),
    ],
)
@pytest.mark.long
def test_formula_and_simulation_agree(scenario, changes):
    assert validate(scenario.with_changes(changes), tolerance=0.01).verdict == "pass"


@pytest.mark.parametrize(
    ("scenario", "changes", "feature"),
    [
        (NTH, {"component.part.repair": "replace"}, "at_failure"),
        (NTH, {"component.part.hazard_factor": "2^failure_count"}, "failure_count"),
        (VISITED, {"component.part.repair": "replace", "pm.components": ["part"]}, "visit_count"),
        (VISITED, {"pm.achieved": HALF_TO_ALL}, r"pm\.achieved"),
        (UPGRADED, {"asset.age": WEAR, "warranty.total_limit": 150}, r"upgrade\.achieved"),
        (LIFE, VISITS | {"component.part.hazard_factor": "1 + visit_count"}, "system upgrades"),
    ],
)
def test_no_formula_names_the_feature(scenario, changes, feature):
    with pytest.raises(NoFormula, match=feature):
        closed_form(scenario.with_changes(changes))


def best(scenario, path, search, **options):
    searched = Scenario(scenario.to_dict() | {"optimise": {path: search}})
    return optimise(searched, tolerance=0.05, **options)


def test_the_last_failure_is_searched():
    result = best(NTH, "replacement.at_failure", {"between": [1, 30]})
    assert result.decisions == {"replacement.at_failure": 4}
    assert result.value == pytest.approx(rate_at(4))


def test_more_free_visits_can_be_worse():
    def cost(visits):
        gap, age, total = 9 / (visits + 1), 0.0, 0.0
        for count in range(visits + 1):
            total += 1.2**count * ((age + gap) ** 2 - age**2)
            age = (age + gap) / 2
        return total

    result = best(VISITED, "pm.count", {"between": [0, 40]})
    assert 0 < result.decisions["pm.count"] == min(range(41), key=cost) < 40
    assert result.value == pytest.approx(min(map(cost, range(41))))


def test_a_degree_is_searched_for_what_it_achieves():
    """The claims cost 1.5 E[v²] + 7.5 E[v] + 12.5 at the age v = 10 (1 - degree × share)."""
    priced = UPGRADED.with_changes({"component.part.upgrade.cost": "200 * degree"})
    result = best(priced, "component.part.upgrade.degree", {"between": [0, 1]})
    assert list(result.decisions.values()) == pytest.approx([(281.25 - 200) / 175], rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    "horizon", [LIFE.to_dict()["lifecycle"]["horizon"], {"values": [13, 30]}, exponential(15)]
)
@pytest.mark.parametrize("changes", [{}, VISITS | {"discount_rate": 0.03}])
def test_the_planner_allows_for_a_random_horizon(horizon, changes):
    scenario = AGEING.with_changes(changes | {"lifecycle.horizon": horizon})

    def cost(times):
        return closed_form(scenario.with_changes({"lifecycle.upgrade_times": list(times)})).value

    result = best(scenario, "lifecycle.upgrade_times", "any")
    times = result.plan.times
    assert result.method == "upgrade-planner"
    assert result.plan.by_count[len(times)].cost == pytest.approx(result.value, rel=1e-4)
    moved = [[*times[:i], times[i] + x, *times[i + 1 :]] for i in (0, 1) for x in (-0.4, 0.4)]
    rivals = [*moved, times[1:], *combinations((7, 13, 20), 2), (7, 13, 20), (10,)]
    assert result.value < min(map(cost, rivals)) * (1 + 1e-6)


@pytest.mark.long
def test_the_planner_keeps_to_overhauls_under_a_random_horizon():
    overhauls = [4, 9, 15, 22]
    scenario = AGEING.with_changes(
        {
            "lifecycle": {
                "overhauls": overhauls,
                "off_overhaul_penalty": math.inf,
                "upgrade_times": [],
            }
        }
    )
    plans = [list(plan) for count in range(5) for plan in combinations(overhauls, count)]
    costs = [
        closed_form(scenario.with_changes({"lifecycle.upgrade_times": x})).value for x in plans
    ]
    result = best(scenario, "lifecycle.upgrade_times", "any")
    assert list(result.plan.times) == plans[costs.index(min(costs))]
    assert covers(simulate(result.scenario, replications=1 << 13).estimate, result.value)


@pytest.mark.long
def test_a_sweep_and_a_run_take_the_last_failure(tmp_path):
    swept = NTH.with_changes({"sweep": {"replacement.at_failure": [1, 4]}})
    assert validate(swept, sweep=True, tolerance=0.05).verdict == "pass"
    rows = run(swept, tmp_path, workers=1, tolerance=0.05).rows
    assert [row.value for row in rows] == pytest.approx([rate_at(1), rate_at(4)])
