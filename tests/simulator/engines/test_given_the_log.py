"""What is to come for one unit, given its log: against known answers, and sums on a fine grid."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simulator.engines import run_block
from simulator.engines.window import ForecastWindow, MeterReadings, Past
from simulator.model.laws.parametric import Exponential, Gamma, Weibull
from simulator.model.randoms import Truncated
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from tests.helpers import exponential, sold, weibull

SIZE = 1 << 16
LEMONS = {"asset.hazard_factor": {"law": "gamma", "mean": 1, "cv": 1}}
TWO_SPEEDS = {"usage.rate": {"values": [1, 2]}, "usage.nominal_rate": 1}
LATE = {"warranty.delay": exponential(2)}


def window_of(now, times, size=SIZE, paid=50.0, whose=0, since=0.0, readings=None):
    """Of one contract, with claims at these times."""
    zeros, times = np.zeros(size, dtype=int), np.array(times, dtype=float)
    figures = (np.broadcast_to(each, times.size) for each in (whose, paid))
    past = Past(zeros, zeros + times.size, times, *figures, since=since, readings=readings)
    return ForecastWindow(now, np.ones(1), zeros, past, contract=zeros)


def ledger_of(scenario, now, times=(), engine="vector", size=SIZE, **log):
    streams, window = Streams(StreamKey(1), 0, size), window_of(now, times, size, **log)
    return run_block(layers_of(scenario).model, streams, engine, window=window).ledger


def assert_mean(values, truth):
    assert abs(values.mean() - truth) < 4 * values.std() / math.sqrt(values.size)


def unit(changes, life=None, length=20, **keys):
    return sold(life or weibull(2, 10), length, **{"failure_cost": 100} | keys, changes=changes)


@pytest.mark.parametrize(("engine", "size"), [("vector", SIZE), ("simpy", 1024)])
@pytest.mark.parametrize(
    ("scenario", "now", "times", "paid", "unreported"),
    [
        (unit(LEMONS), 10, [2, 5, 9], 600, None),
        (unit(LEMONS), 10, [], 150, None),
        (unit(TWO_SPEEDS), 10, [], 342.68, None),
        (unit(LATE, exponential(10), 12), 12, [], 19.95, 19.95),
    ],
)
def test_known_answers(engine, size, scenario, now, times, paid, unreported):
    ledger = ledger_of(scenario, now, times, engine, size)
    assert_mean(ledger.paid, paid)
    if unreported:
        assert (ledger.unreported == ledger.paid).all()
    else:
        assert not ledger.unreported.any()


VISITS = {"pm.count": 2, "pm.age_fraction": 0.5, "component.part.hazard_factor": "1.2^visit_count"}
IDLE_VISIT = {"pm.count": 1, "pm.age_fraction": 0, "component.part.hazard_factor": "2^visit_count"}
YULE = {"component.part.hazard_factor": "1 + failure_count"}
SECOND_IS_REPLACED = {"replace_chance": "failure_count == 2", "replacement_cost": 0}


@pytest.mark.parametrize(("engine", "size"), [("vector", SIZE), ("simpy", 1024)])
@pytest.mark.parametrize(
    ("scenario", "now", "times", "paid"),
    [
        # 0.138 failures were to be expected by the time 4, and 0.492 are after it.
        (unit(VISITS, length=9), 4, [1], 49.2),
        (unit(VISITS | LEMONS, length=9), 4, [1], 49.2 * 2 / 1.138),
        (unit(YULE, exponential(10)), 10, [2, 5, 9], 400 * (math.e - 1)),
        # The exposure is 0.5 + 2 × 0.5, so the factor is gamma with shape 2 and rate 2.5.
        (unit(YULE | LEMONS, exponential(10), 11), 10, [5], 200 * ((2.5 / 2.4) ** 2 - 1)),
        (unit({}, exponential(10), failure_cost="100 * failure_count"), 10, [2, 5, 9], 450),
        # After the replacement, only the first, third and later odd failures cost anything.
        (unit({}, exponential(10), **SECOND_IS_REPLACED), 10, [2, 5], 50 + 25 * (1 - math.e**-2)),
        (unit(IDLE_VISIT | {"warranty.delay": 2}, exponential(10), 10), 10, [], 40),
    ],
)
def test_logged_claims_and_past_visits_set_the_counts(engine, size, scenario, now, times, paid):
    assert_mean(ledger_of(scenario, now, times, engine, size).paid, paid)


def lemons_after(claims, exposure):
    """The mean of a unit exponential factor, given so many claims where so many were expected."""
    return (1 + claims) / (1 + exposure)


@pytest.mark.parametrize(
    ("changes", "log", "truth"),
    [
        # Claims before the cover starts are goodwill, and say nothing.
        ({"warranty.start": 5}, {"times": [2, 9]}, 300 * lemons_after(1, 0.75)),
        ({}, {"times": [2, 9], "since": 5}, 300 * lemons_after(1, 0.75)),
        # No bill passes the deductible until the age of 7.5, and then each does by 100.
        (
            {"warranty.deductible": 60, "component.part.failure_cost": "where(age > 7.5, 160, 9)"},
            {"times": [2, 9], "paid": [0, 100]},
            300 * lemons_after(1, 1 - 0.75**2),
        ),
        ({"warranty.share": "time > 7.5"}, {"times": [9]}, 300 * lemons_after(1, 1 - 0.75**2)),
        # Failures after 7 cannot be in the log yet.
        ({"warranty.delay": 3}, {"times": [2]}, 351 * lemons_after(1, 0.49)),
        # The cover is over.
        (
            {"warranty.delay": 3, "warranty.length": 8},
            {"times": [2, 9]},
            15 * lemons_after(1, 0.49),
        ),
        ({"component.part.hazard_factor": 3}, {"times": [2]}, 900 * lemons_after(1, 3)),
        # The unit has passed a test, in which it spent a hazard of 1.
        ({"screening.duration": 10}, {"times": [2]}, 500 * lemons_after(1, 4)),
        (
            {"pm.times": [6], "pm.age_fraction": 1},
            {"times": [2, 9]},
            180 * lemons_after(2, 0.36 + 0.16),
        ),
    ],
)
def test_the_factor_goes_by_what_the_log_could_have_shown(changes, log, truth):
    assert_mean(ledger_of(unit(LEMONS | changes), 10, **log).paid, truth)


def test_a_replaced_part_is_exposed_from_each_claim_as_new():
    """With one claim left to make, the cost is 100 times the chance of a failure."""
    scenario = unit(LEMONS | {"warranty.max_claims": 3}, length=15, repair="replace")
    exposure, to_come = 0.4**2 + 0.5**2 + 0.1**2, 0.6**2 - 0.1**2
    survives = ((1 + exposure) / (1 + exposure + to_come)) ** 3
    assert_mean(ledger_of(scenario, 10, [4, 9]).paid, 100 * (1 - survives))


def test_an_unreported_claim_takes_only_what_is_left_of_a_limit():
    scenario = unit({"warranty.delay": 4, "warranty.total_limit": 130}, exponential(10), 12)
    assert_mean(ledger_of(scenario, 12, [3], paid=100.0).unreported, 30 * -math.expm1(-0.4))
    assert not ledger_of(scenario, 12, [3, 7], paid=[100, 30]).paid.any()


def test_an_unreported_failure_is_mended():
    """The part all but surely failed at 9, unseen. Its replacement outlasts the cover."""
    life = {"law": "custom", "cumulative_hazard": {"at": [0, 9, 9.1], "value": [0, 0, 30]}}
    ledger = ledger_of(unit({"warranty.delay": 4}, life, 15, repair="replace"), 10, size=64)
    assert set(ledger.paid) == set(ledger.unreported) == {100}


def test_unreported_failures_of_groups_and_of_victims_are_drawn_too():
    parts = {f"component.{x}": {"life": exponential(10)} for x in "ab"}
    group = {"members": ["a", "b"], "needs": 2, "repair": "replace", "failure_cost": 10}
    victim = {"life": exponential(1e9), "failure_cost": 1000}
    changes = {"warranty.delay": 3, "group.pair": group, "component.victim": victim, **parts}
    changes["component.part.induces"] = {"victim": 0.5}
    scenario = unit(changes, exponential(10), 12)
    assert_mean(ledger_of(scenario, 12).unreported, 0.3 * 100 + 0.6 * 10 + 0.15 * 1000)


@pytest.mark.parametrize(
    ("used", "time", "from_new", "age", "truth"),
    [
        (12, 8, False, 0, 100 * (3**2 - 1.5**2)),
        (18, 8, True, 4, 100 * (3.4**2 - 1.9**2)),
        # Too soon after the start of use to be believed.
        (12, 0.1, False, 0, 342.68),
    ],
)
def test_a_reading_gives_the_usage(used, time, from_new, age, truth):
    readings = MeterReadings(
        *(np.full(SIZE, each) for each in (used, time, from_new)), shortest=0.5
    )
    ledger = ledger_of(unit(TWO_SPEEDS | {"asset.age": age}), 10, readings=readings)
    assert_mean(ledger.paid, truth)


def lognormal(mean, cv):
    variance = math.log1p(cv**2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def nodes(law, count):
    return law.ppf((np.arange(count) + 0.5) / count)


def by_fine_sums(factors, rates, times, scale, delay, limit):
    """What is to pay, and its unreported part, for `UNTIDY` at 14 of its 20."""
    time, step, rate = (np.arange(2000) + 0.5) / 100, 0.01, rates[:, None]
    failures = (
        1.5 * (rate / scale) ** 1.5 * np.sqrt(time) * step * (time > 1) * (rate * time < limit)
    )
    prices, bill = np.exp(0.03 * time), lognormal(100, 0.8)
    above = bill.sf(70 / prices)
    weighted_by_size = lognormal(100 * (1 + 0.8**2), 0.8)
    payment = 100 * prices * weighted_by_size.sf(70 / prices) - 70 * above
    reported = stats.expon(scale=delay).cdf(14 - time)
    exposure = (failures * above * reported).sum(axis=1, keepdims=True)
    weights = (factors * rate**1.5) ** len(times) * np.exp(-factors * exposure)
    weights *= rate * max(times, default=0) < limit
    owed = (weights * factors).sum(axis=1) @ (failures * payment * (1 - reported)) / weights.sum()
    return owed.sum(), owed[time < 14].sum()


UNTIDY = {
    "component.part.life": weibull(1.5, 10),
    "component.part.failure_cost": {"law": "lognormal", "mean": 100, "cv": 0.8},
    "inflation_rate": 0.03,
    "usage.nominal_rate": 1,
    "warranty.start": 1,
    "warranty.deductible": 70,
    "warranty.delay": exponential(2),
}
FACTORS = {
    "gamma": (
        {"law": "gamma", "shape": 0.7, "scale": 1.2},
        nodes(stats.gamma(0.7, scale=1.2), 9999),
    ),
    "lognormal": ({"law": "lognormal", "mean": 1, "cv": 0.9}, nodes(lognormal(1, 0.9), 9999)),
    "discrete": ({"values": [0.3, 2], "weights": [2, 1]}, np.array([0.3, 0.3, 2])),
    "fixed": (1.5, np.array([1.5])),
}
RATES = {
    "lognormal": ({"law": "lognormal", "mean": 1, "cv": 0.5}, nodes(lognormal(1, 0.5), 1000)),
    "discrete": ({"values": [0.5, 1, 2]}, np.array([0.5, 1, 2])),
}


@pytest.mark.parametrize("times", [[], [3, 8, 12]])
@pytest.mark.parametrize("rates", RATES)
@pytest.mark.parametrize("factors", FACTORS)
def test_all_the_terms_together(factors, rates, times):
    drawn = {"asset.hazard_factor": FACTORS[factors][0], "usage.rate": RATES[rates][0]}
    ledger = ledger_of(unit(UNTIDY | drawn | {"warranty.usage_limit": 22}), 14, times)
    paid, unreported = by_fine_sums(FACTORS[factors][1], RATES[rates][1], times, 10, 2, 22)
    assert_mean(ledger.paid, paid)
    assert_mean(ledger.unreported, unreported)


@pytest.mark.parametrize("times", [[], [3, 8, 12]])
@pytest.mark.parametrize("rates", RATES)
def test_each_lane_is_drawn_under_its_own_parameters(rates, times):
    """The lanes take turns between two sets of them, which are far apart."""
    drawn = {"asset.hazard_factor": FACTORS["gamma"][0], "usage.rate": RATES[rates][0]}
    model, sets = layers_of(unit(UNTIDY | drawn)).model, [(14, 0.5, 0.7), (5, 5, 3)]
    scale, delay, shape = np.tile(np.transpose(sets), SIZE // 2)
    model = replace(
        model,
        components={"part": replace(model.components["part"], life=Weibull(1.5, scale))},
        timeline=replace(model.timeline, delay=Truncated(Exponential(delay))),
        hazard_factor=Truncated(Gamma(shape, 1.2)),
    )
    streams = Streams(StreamKey(1), 0, SIZE)
    ledger = run_block(model, streams, "vector", window=window_of(14, times)).ledger
    for lane, (scale, delay, shape) in enumerate(sets):
        factors = nodes(stats.gamma(shape, scale=1.2), 9999)
        paid, unreported = by_fine_sums(factors, RATES[rates][1], times, scale, delay, math.inf)
        assert_mean(ledger.paid[lane::2], paid)
        assert_mean(ledger.unreported[lane::2], unreported)
