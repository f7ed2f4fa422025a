import math

import pytest
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from experiments import example, optimise
from experiments.reporting.optimum import optimum_page
from simulator import InputError, Scenario
from tests.experiments.optimisation.offers import QUICK, cover_with, longest_cover, offer, priced
from tests.helpers import covers, exponential, owned, weibull

SIMULATED = {"budget": 1_000_000, **QUICK}


@pytest.mark.long
def test_an_equality_on_a_result_is_followed_to_its_best():
    def loss(w):
        claims = 200 * (w + w * w / 4)
        return -(19 * claims - 1000) * 1e9 * (20 * claims) ** -2.5 * (w + 0.5) ** 0.5

    best = minimize_scalar(loss, bounds=(0.25, 1), options={"xatol": 1e-9})
    result = optimise(priced("claims == price / 20"), **QUICK)
    assert (result.value, result.decisions["w"]) == pytest.approx((-best.fun, best.x), rel=1e-6)
    assert result.method == "global-search" and result.binding == ("claims == price / 20",)
    assert result.goal.limits[0].broken_as_written and "as written breaks" in result.notes[0]
    headline = optimum_page(result).headline
    assert "the goal" in headline and "€" not in headline + repr(result)
    assert "€" not in result.plot().get_supylabel()


@pytest.mark.long
def test_a_thin_curved_region_between_decisions_is_found():
    limits = ["x^2 + y^2 >= 0.9999", "x^2 + y^2 <= 1", "x + y <= 5"]
    goal = {"goal": {"maximise": "3 * x + 4 * y", "subject_to": limits}}
    result = optimise(offer({"x": (0, 0, 7), "y": (0, 0, 7)}, goal), **QUICK)
    assert list(result.decisions.values()) == pytest.approx([0.6, 0.8], abs=1e-6)
    assert result.binding == (limits[1],)


@pytest.mark.parametrize(("limit", "visits"), [("n < 3", 2), ("n <= 3", 3), ("n <= 2.5", 2)])
def test_a_limit_on_a_count_binds_where_it_rules_out_a_better_one(limit, visits):
    changes = {"pm": {"count": "n", "age_fraction": 0.3}, "goal.subject_to": [limit]}
    result = optimise(offer({"n": (0, 0, 6)}, changes), **QUICK)
    assert (result.decisions, result.binding) == ({"n": visits}, (limit,))
    assert "That costs" in optimum_page(result).headline


def chance_within(total, w):
    """Of a Poisson number of exponential bills."""
    counts = stats.poisson(w + w * w / 4)
    sums = (counts.pmf(n) * stats.gamma.cdf(total, n, scale=200) for n in range(1, 40))
    return counts.pmf(0) + sum(sums)


@pytest.mark.parametrize(
    ("limit", "level"),
    [("claims_95 <= 900", 0.95), ("claims_99 <= 900", 0.99), ("chance_of_loss <= 0.1", 0.9)],
)
@pytest.mark.long
def test_a_limit_on_risk_is_kept_with_little_to_spare(limit, level):
    scenario = longest_cover(limit, changes={"dealer.sale_price": 900}, bill=exponential(200))
    result = optimise(scenario, **SIMULATED)
    # The last sample has at least 8,192 histories, and the search keeps three errors inside.
    error = math.sqrt(level * (1 - level) / 8192)
    assert level <= chance_within(900, result.value) <= level + 6 * error
    assert (result.method, result.binding) == ("simulation", (limit,))
    assert result.histories <= SIMULATED["budget"]


@pytest.mark.long
def test_a_quantile_of_whole_bills_is_kept_up_to_its_step():
    scenario = longest_cover("claims_95 <= 400")
    result = optimise(scenario, **SIMULATED)
    edge = cover_with(brentq(lambda mean: stats.poisson.cdf(2, mean) - 0.95, 0.1, 5))
    assert 0.9 * edge < result.value <= edge and result.goal.results == {"claims_95": 400}


@pytest.mark.long
def test_what_a_simulation_cannot_settle_is_said_to_be_too_close():
    result = optimise(longest_cover("claim_count == 1.25"), **SIMULATED)
    assert result.value == pytest.approx(cover_with(1.25), abs=0.01)
    assert "too close to tell" in optimum_page(result).cautions[0]


@pytest.mark.long
def test_a_simulated_goal_has_its_own_intervals_whatever_the_workers():
    goal = {"warranty.length": "w", "goal.minimise": "claim_count - 2 * w"}
    one, two = (
        optimise(offer({"w": (1, 0, 5)}, goal), budget=100_000, workers=n, **QUICK) for n in (1, 2)
    )
    (w,) = one.decisions.values()
    assert w == pytest.approx(2, abs=0.3) and one.to_dict() == two.to_dict()
    assert covers(one.goal.estimate, w * w / 4 - w)
    assert covers(one.gain_estimate, w - w * w / 4 - 0.75)
    assert covers(one.estimate, 200 * (w + w * w / 4))


@pytest.mark.parametrize("limits", [["claims <= 50", "w >= 1"], ["w >= 6"], ["claims_95 < 0"]])
def test_if_nothing_meets_the_limits_nothing_is_recommended(limits):
    result = optimise(longest_cover(*limits), budget=20_000, **QUICK)
    assert (result.value, result.gain, result.decisions) == (None, None, {})
    assert "No candidate meets the limits" in optimum_page(result).headline
    with pytest.raises(InputError, match="closest misses"):
        _ = result.scenario


@pytest.mark.parametrize("limit", ["claims < 0", "w < 0"])
def test_a_strict_limit_that_an_end_of_the_range_only_touches_is_not_met(limit):
    changes = {"component.part.life": exponential(12), "asset.age": 0}
    result = optimise(longest_cover(limit, changes=changes), **QUICK)
    assert (result.value, result.validation, result.goal.feasible) == (None, "pass", False)
    assert optimum_page(result).headline.endswith(f"The closest misses {limit}.")


def test_limits_that_nothing_meets_come_before_a_gate_that_cannot_settle_the_closest():
    # A cover of 0.001 sees one failure in 1,000 histories, which 8,192 cannot measure to 5%.
    changes = {"optimise.w": {"between": [0.001, 5]}}

    def searched(limit):
        scenario = longest_cover(limit).with_changes(changes)
        return optimise(scenario, max_replications=8192, budget=20_000, **QUICK)

    unmet, unsettled = searched("claims <= -1"), searched("claims <= 0.3")
    assert unmet.validation == unsettled.validation == "inconclusive"
    assert "No candidate meets the limits" in optimum_page(unmet).headline
    assert unsettled.value is None and "could not settle" in optimum_page(unsettled).headline


def test_degrees_under_a_limit_on_a_result_are_not_left_to_marginal_analysis():
    # The claims are 600 - 400 x degree, and the best degree with no limit is 0.2.
    changes = {
        "component.part.upgrade.cost": "1000 * degree^2",
        "optimise.component.part.upgrade.degree": {"between": [0, 1]},
    }
    scenario = offer({}, {}).with_changes(changes)
    limited = optimise(scenario.with_changes({"goal.subject_to": ["claims <= 400"]}), **QUICK)
    assert (limited.value, limited.marginal) == (pytest.approx(650), None)
    plain = optimise(scenario.with_changes({"goal.minimise": "cost"}), **QUICK)
    assert (plain.value, plain.method) == (pytest.approx(560), "marginal-analysis")


def test_a_limit_ends_an_endless_range():
    # The rate is 4 / T + T, of which the claims are T.
    changes = {
        "component.part.failure_cost": 1,
        "optimise.replacement.interval": {"between": [0, math.inf]},
        "goal.subject_to": ["claims <= 1.5"],
    }
    scenario = owned(weibull(2, 1), "periodic", 1, unit_price=4, changes=changes)
    result = optimise(scenario, **QUICK)
    assert (result.value, result.advice) == (pytest.approx(4 / 1.5 + 1.5), ())


def test_a_parameter_shadows_a_result_with_a_warning():
    goal = {"warranty.length": "claims", "goal.subject_to": ["claims >= 1"]}
    scenario = offer({"claims": (2, 0, 5)}, goal)
    assert "claims is the parameter here" in scenario.warnings[0]
    assert optimise(scenario, **QUICK).value == pytest.approx(250)


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"maximise": "profit", "minimise": "p"}, "goal.minimise.*cannot go with"),
        ({"maximise": "proffit"}, "did you mean profit"),
        ({"minimise": "cost"}, "cost is no result of this scenario"),
        ({"subject_to": ["availability >= 0.9"]}, "availability"),
        ({"subject_to": ["claims"]}, "must be one comparison"),
        ({"subject_to": ["0 <= p <= 1"]}, "a limit of its own"),
        ({"subject_to": "p <= 1"}, "list of limits"),
        ({"maximise": "log(-1 - p)"}, "goal.maximise.*not a finite number"),
    ],
)
def test_a_bad_goal_is_refused_by_name(goal, words):
    document = example("upgrade-and-pm").to_dict()
    with pytest.raises(InputError, match=words):
        optimise(Scenario({**document, "goal": goal}).with_changes({"pm.count": 0}), **QUICK)
