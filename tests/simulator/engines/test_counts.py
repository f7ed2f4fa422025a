"""Curves of the counts, repair rules of one's own, uncertain effects, and two more endings."""

import math

import numpy as np
import pytest

import wearcast
from simulator import InputError, Scenario, simulate, trace
from simulator.engines import run_block
from simulator.estimation.hazard import hazard_curves
from simulator.estimation.quadrature import Quadrature
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from tests.helpers import covers, ends_at, exponential, near, owned, sold, weibull

ENGINES = ["vector", "simpy"]
FACTOR = "component.part.hazard_factor"
TWO_VISITS = {"pm.count": 2, "pm.age_fraction": 0.5}


def uniform(low, high):
    return {"law": "uniform", "min": low, "max": high}


def on(timeline, life, horizon, changes=None, **keys):
    part = {"life": life, "failure_cost": 100, **keys}
    document = {timeline: {"horizon": horizon}, "component": {"part": part}}
    return Scenario(document).with_changes(changes)


def covered(life, length, age=0, changes=None, **keys):
    return sold(life, length, age, changes=changes, **{"failure_cost": 100} | keys)


def until_failure(life, count, price, interval=math.inf, changes=None):
    changes = {"component.part.failure_cost": 100} | (changes or {})
    return owned(life, "periodic", interval, at_failure=count, unit_price=price, changes=changes)


def history(scenario, engine, size=1):
    return run_block(layers_of(scenario).model, Streams(StreamKey(1), 0, size), engine, log=True)


WORSE = {"hazard_factor": "1.2^visit_count"}
LIN_ZUO_YAM = covered(weibull(2, 10), 9, changes=TWO_VISITS, **WORSE)
UPGRADE = {"degree": 0.8, "cost": 0, "achieved": uniform(0.5, 1)}
LATE_UPGRADE = {"lifecycle.upgrade_times": [25], "lifecycle.upgrade_price": 1000}
UNCERTAIN_LIFE = on("lifecycle", exponential(10), uniform(10, 30), LATE_UPGRADE)
AT_RANDOM = {"pm.count": 1, "pm.age_fraction": 0.8, "pm.achieved": {"values": [0, 0.5, 2]}}
KNOWN = {
    "the fourth failure": (until_failure(weibull(2, 10), 4, 450), 75 / math.gamma(4.5) * 6),
    "Lin, Zuo and Yam": (LIN_ZUO_YAM, 63),
    "an uncertain upgrade": (covered(weibull(3, 10), 5, 10, upgrade=UPGRADE), 68.5),
    "a geometric process": (
        until_failure(exponential(10), 3, 500, changes={FACTOR: "2^failure_count"}),
        40,
    ),
    "an uncertain life": (UNCERTAIN_LIFE, 450),
    "Lin, Zuo and Yam in operation": (on("operation", weibull(2, 10), 9, TWO_VISITS, **WORSE), 63),
    # The visit leaves an age of 5, 3 or 0, from which 0.75, 0.55 or 0.25 failures are expected.
    "an uncertain visit": (covered(weibull(2, 10), 10, changes=AT_RANDOM), 25 + 155 / 3),
    "the same in operation": (on("operation", weibull(2, 10), 10, AT_RANDOM), 25 + 155 / 3),
    "Yule's process": (
        covered(exponential(10), 10, hazard_factor="1 + failure_count"),
        100 * (math.e - 1),
    ),
    "visits that only count": (
        covered(exponential(10), 9, changes=TWO_VISITS | {"pm.age_fraction": 0}, **WORSE),
        30 * (1 + 1.2 + 1.44),
    ),
    # It is made new with a chance of 0.6, and otherwise left at the age of 10.
    "an uncertain chance of new": (
        covered(weibull(3, 10), 5, 10, upgrade=UPGRADE | {"effect": "chance-of-new"}),
        0.6 * 12.5 + 0.4 * 237.5,
    ),
    "a test under the first factor": (
        covered(
            exponential(10),
            0,
            changes={"screening.duration": 5, "screening.setup_cost": 1},
            hazard_factor="2 + visit_count",
        ),
        math.e,
    ),
}


@pytest.mark.parametrize(("engine", "size"), [("vector", 1 << 16), ("simpy", 1024)])
@pytest.mark.parametrize("case", KNOWN)
def test_known_answers(case, engine, size):
    scenario, truth = KNOWN[case]
    result = simulate(scenario, engine=engine, replications=size, seed=1, workers=1)
    assert covers(result.estimate, truth), result.estimate


def test_the_fourth_failure_is_the_best_at_which_to_replace():
    cycles = (until_failure(weibull(2, 10), count, 450) for count in range(1, 8))
    rates = [simulate(x, replications=1 << 16, seed=1, workers=1).estimate.mean for x in cycles]
    assert np.argmin(rates) + 1 == 4
    assert min(rates) == pytest.approx(38.687, abs=0.02)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("timeline", ["lifecycle", "operation"])
@pytest.mark.parametrize(
    ("rule", "curve"),
    [("kijima-1", "age_last_set + 0.4 * (age - age_last_set)"), ("kijima-2", "0.4 * age")],
)
def test_kijimas_rules_written_out_give_the_same_histories(engine, timeline, rule, curve):
    built_in, written = (
        history(on(timeline, weibull(2.5, 4), 20, TWO_VISITS, **keys), engine, 30)
        for keys in (
            {"repair": rule, "age_kept": 0.4, "failure_cost": "age + time"},
            {"age_after_repair": curve, "failure_cost": "age + time"},
        )
    )
    assert built_in.failures["part"].sum() > 100
    np.testing.assert_allclose(written.cost, built_in.cost, rtol=1e-10)
    for ours, theirs in zip(written.logs, built_in.logs, strict=True):
        assert [x.kind for x in ours] == [x.kind for x in theirs]
        assert [x.time for x in ours] == near(*(x.time for x in theirs))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("timeline", ["lifecycle", "operation"])
@pytest.mark.parametrize("idle", [{"pm.age_fraction": 0}, {"pm.achieved": 0}])
def test_a_visit_that_takes_nothing_off_does_not_set_the_age(engine, timeline, idle):
    keys = {"repair": "kijima-1", "age_kept": 0.4, "hazard_factor": "1 + 0 * visit_count"}
    visited, alone = (
        history(on(timeline, weibull(2.5, 4), 20, changes, **keys), engine, 30).cost
        for changes in (TWO_VISITS | idle, None)
    )
    np.testing.assert_array_equal(visited, alone)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("timeline", ["lifecycle", "operation"])
def test_bills_read_the_counts_which_a_replacement_starts_again(engine, timeline):
    # Failures come at 1, 2, 3, 4 and 5, and visits at 0.5, 2.5 and 4.5.
    scenario = on(
        timeline,
        ends_at(1),
        5.9,
        {"pm": {"every": 2, "first": 0.5, "age_fraction": 0, "cost": "1e6 * visit_count"}},
        age_after_repair=0,
        failure_cost="10 * failure_count + visit_count",
        replace_chance="failure_count == 3",
        replacement_cost="1000 * failure_count + 100 * visit_count",
    )
    outcome = history(scenario, engine)
    assert outcome.failure_costs["part"] == near(11 + 21 + 3200 + 10 + 21)
    assert outcome.payments["pm"] == pytest.approx(6e6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("timeline", "changes"),
    [
        ("lifecycle", {"lifecycle.upgrade_times": [2.5], "lifecycle.upgrade_price": 0}),
        ("operation", {"component.part.renewal.age": 0.9, "component.part.age": 0.5}),
    ],
)
def test_an_upgrade_or_a_renewal_starts_the_counts_again(engine, timeline, changes):
    visits = {"pm": {"times": [0.2], "age_fraction": 0}}
    keys = {"age_after_repair": 0, "failure_cost": "10 * failure_count + visit_count"}
    if timeline == "operation":
        # It cannot fail until a visit, and then does at once. Only a new part is safe again.
        life, keys["hazard_factor"] = exponential(1e-6), "visit_count * (failure_count < 2)"
        changes, truth = changes | {"pm.times": [0.2, 1.5]}, 2 * (11 + 21)
    else:
        life, truth = ends_at(1), 11 + 21 + 10
    scenario = on(timeline, life, 4, visits, **keys).with_changes(changes)
    assert history(scenario, engine).failure_costs["part"] == near(truth)


def test_a_visit_goes_by_its_number():
    visits = {"pm.count": 3, "pm.age_fraction": "0.5^visit_count", "pm.cost": "7 * visit_count"}
    plan = layers_of(covered(weibull(2, 10), 8, changes=visits)).model.plan
    assert [(x.visit.age_fraction, x.visit.cost) for x in plan] == [
        (0.5, 7),
        (0.25, 14),
        (0.125, 21),
    ]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("interval", "end", "cost"), [(10, 3, 200 + 70), (2.5, 2.5, 200 - 9)])
def test_a_cycle_ends_at_its_last_failure_or_its_interval(engine, interval, end, cost):
    changes = {
        "component.part.age_after_repair": 0,
        "replacement.breakdown_cost": 70,
        "replacement.resale_value": 9,
        # It is never read at the failure that ends the cycle.
        FACTOR: "3 / (3 - failure_count)",
    }
    scenario = until_failure(ends_at(1), 3, 0, interval, changes)
    outcome = history(scenario, engine)
    assert [*np.ravel(outcome.end), *outcome.cost] == near(end, cost)
    assert not scenario.warnings


@pytest.mark.parametrize(("engine", "size"), [("vector", 1 << 15), ("simpy", 256)])
def test_the_gap_and_the_salvage_go_by_the_drawn_horizon(engine, size):
    curves = {"lifecycle.functionality_gap": "age", "lifecycle.salvage_value": "age"}
    scenario = UNCERTAIN_LIFE.with_changes(curves)
    terms = simulate(scenario, engine=engine, replications=size, seed=1, workers=1).breakdown
    assert covers(terms["functionality_gap"], ((25**3 - 10**3 + 5**3) / 6 + 5 * 25**2 / 2) / 20)
    assert covers(terms["salvage"], -20)


@pytest.mark.parametrize("engine", ENGINES)
def test_nothing_planned_happens_at_the_drawn_horizon(engine):
    outcome = history(
        UNCERTAIN_LIFE.with_changes({"lifecycle.horizon": {"values": [25, 26]}}), engine, 20
    )
    assert set(zip(outcome.end, outcome.payments["upgrade"], strict=True)) == {(25, 0), (26, 1000)}


def test_visits_under_a_random_horizon():
    def times(**visits):
        scenario = UNCERTAIN_LIFE.with_changes({"pm": {"age_fraction": 1, **visits}})
        return [x.time for x in layers_of(scenario).model.plan if x.visit]

    assert times(count=3) == [5, 10, 15]
    assert times(every=7) == [7, 14, 21, 28]


def test_the_picture_and_the_quadrature_have_the_factor():
    model = layers_of(LIN_ZUO_YAM).model
    times, rates = hazard_curves(model, ["part"], 9)["part"]
    assert np.interp([2, 4, 8], times, rates) == pytest.approx([0.04, 1.2 * 0.05, 1.44 * 0.085])
    assert Quadrature(model, 2).total() == pytest.approx([63, 63])


def test_a_trace_shows_the_breakdown():
    kinds = [each.kind for each in trace(until_failure(weibull(2, 10), 3, 450)).events]
    assert kinds == ["purchase", "failure", "failure", "breakdown"]


def test_a_parameter_takes_the_name_over():
    document = LIN_ZUO_YAM.to_dict() | {"parameters": {"visit_count": 2}}
    scenario = Scenario(document)
    part = layers_of(scenario).model.components["part"]
    assert (part.hazard_factor, part.hazard_factor_curve) == (pytest.approx(1.44), None)
    assert "visit_count is the parameter here" in scenario.warnings[0]


BAD_CURVES = [
    ("hazard_factor", "1.5 - failure_count", r"gives -0\.5 at failure_count = 2"),
    ("hazard_factor", "1.5 - visit_count", r"gives -0\.5 at visit_count = 2"),
    ("hazard_factor", "sqrt(1.5 - failure_count)", "is not a number at failure_count = 2"),
    ("hazard_factor", "10^failure_count", r"gives 1e\+256 at failure_count = 256, and runs away"),
    ("hazard_factor", "1000^failure_count", "gives inf at failure_count = 103"),
    ("hazard_factor", "(1 + failure_count)^2", "gives 66049 at failure_count = 256"),
    ("hazard_factor", "9 * (1 + failure_count)", r"gives \d.* at failure_count = \d"),
    ("hazard_factor", "where(visit_count > 1, 1e9, 1)", r"gives 1e\+09 at visit_count = 2"),
    ("age_after_repair", "age - 100", r"gives -9\d.* at age = "),
    ("age_after_repair", "3 * age", r"gives .* failure_count = \d+, which is far beyond its life"),
]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("timeline", ["lifecycle", "operation"])
@pytest.mark.parametrize(("key", "curve", "problem"), BAD_CURVES)
def test_a_bad_curve_is_refused_with_its_key_and_values(engine, timeline, key, curve, problem):
    scenario = on(timeline, weibull(2, 2), 9, TWO_VISITS, **{key: curve})
    with pytest.raises(InputError, match=rf"component\.part\.{key}.*{problem}"):
        simulate(scenario, engine=engine, replications=64, workers=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_factor_whose_failures_are_held_back_is_not_refused(engine):
    factor = {"hazard_factor": "(1 + failure_count)^2"}
    limited = covered(exponential(1), 50, changes={"warranty.max_claims": 300}, **factor)
    assert history(limited, engine).cost == near(30_000)
    # From new, these lives shrink only as the power −2/3 of the count, and so have no finite sum.
    renewed = covered(weibull(3, 1), 18, age_after_repair=0, **factor)
    assert history(renewed, engine).failures["part"] > 256
    assert not limited.warnings and not renewed.warnings


@pytest.mark.parametrize(
    ("scenario", "warning"),
    [
        (covered(exponential(10), 1, hazard_factor="1.1^failure_count"), "pile up without end"),
        (covered(exponential(10), 1, hazard_factor="min(1.1^failure_count, 5)"), None),
        (covered(exponential(10), 1, hazard_factor="1 + failure_count"), None),
        (covered(exponential(10), 1, repair="replace", failure_cost="failure_count"), "again"),
        (
            LIN_ZUO_YAM.with_changes(
                {"component.b": {"life": exponential(9), "repair": "replace", **WORSE}}
            ),
            "stays 0",
        ),
        (on("lifecycle", exponential(9), {"law": "lognormal", "mu": 0, "sigma": 3}), "a max"),
    ],
)
def test_warnings(scenario, warning):
    assert [warning in each for each in scenario.warnings] == [True] * bool(warning)


BLACK_BOX = {
    "component.b.life": exponential(9),
    "group.both": {"members": ["part", "b"], "repair": "minimal"},
}


@pytest.mark.parametrize(
    ("scenario", "changes", "problem"),
    [
        (KNOWN["the fourth failure"][0], {"replacement.policy": "age"}, 'at_failure.*"periodic"'),
        (KNOWN["the fourth failure"][0], {"replacement.at_failure": 0}, "at_failure.*1 or more"),
        (KNOWN["the fourth failure"][0], TWO_VISITS, r"interval.*finite with \[pm\]"),
        (KNOWN["the fourth failure"][0], {"inflation_rate": 0.1}, "interval.*inflation_rate"),
        (KNOWN["the fourth failure"][0], {FACTOR: "failure_count < 2"}, "finite mean life"),
        (KNOWN["Yule's process"][0], BLACK_BOX, "hazard_factor.*keeps no counts"),
        (LIN_ZUO_YAM, {"pm.achieved": -1}, r"pm\.achieved"),
        (LIN_ZUO_YAM, {"pm.age_fraction": "0.6 * visit_count"}, "1.2 at visit_count = 2"),
        (LIN_ZUO_YAM, {"pm.cost": "failure_count"}, "failure_count is not a parameter"),
        (
            LIN_ZUO_YAM,
            {"component.part.age_after_repair": 0, "component.part.repair": "minimal"},
            "age_after_repair.*in place of repair",
        ),
        (UNCERTAIN_LIFE, {"lifecycle.horizon": 0}, "horizon.*above 0"),
        (UNCERTAIN_LIFE, {"component.part.upgrade.achieved": 0.5}, r"belongs to \[warranty\]"),
        (KNOWN["the same in operation"][0], {"operation.horizon": uniform(1, 2)}, "horizon"),
    ],
)
def test_what_has_no_meaning_is_refused(scenario, changes, problem):
    with pytest.raises(InputError, match=problem):
        scenario.with_changes(changes)


def test_an_infinite_mean_is_said_beside_every_figure():
    """Failures come ever faster, and the sum of the waits, 1 / 1.05^k, is finite."""
    scenario = sold(exponential(10), 10, hazard_factor=lambda failure_count: 1.05**failure_count)
    checked = wearcast.validate(scenario, formula=lambda parameters: 1.025, tolerance=0.05)
    for result in (wearcast.simulate(scenario, replications=1000), checked):
        assert "true mean is then infinite" in result.notes[0]
