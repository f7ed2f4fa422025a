import math

import numpy as np
import pytest
from scipy import integrate, stats

from experiments import example
from simulator import InputError, Scenario, compare, simulate, trace
from simulator.estimation.book import quantiles
from tests.helpers import covers, exponential, gamma, owned, sold, weibull

WEAR = weibull(2.5, 2400)
HALVED = {"pm": {"every": 500, "age_fraction": 0.5}}
LEVELS_OFF = {"law": "custom", "cumulative_hazard": "min(age, 1)"}
KNOWN = {
    "mechatronic": (example("mechatronic"), 1503.66, 0.005),
    "reconditioned": (example("mechatronic").with_policy("recondition"), 1395.52, 0.005),
    "visits": (example("upgrade-and-pm").with_changes({"p": 0.76, "pm.count": 3}), 2557.49, 0.005),
    "screened": (example("circuit-boards"), 8.021, 0.0005),
    "excavator": (example("used-excavator"), 2605, 4),
    "minimal": (sold(WEAR, 2000, 2000), 2.9521575, 0),
    "survival underflows": (sold(WEAR, 2000, 40_000), 147.11264, 0),
    "very old gamma": (sold(gamma(2, 1000), 1000, 800_000), 0.9988, 5e-5),
    "kijima-1": (sold(WEAR, 2000, 2000, repair="kijima-1", age_kept=0.5), 2.565, 0.003),
    "age halved": (sold(WEAR, 1900, changes=HALVED), 0.199254, 1e-6),
    "renewal": (sold(weibull(3.1, 2000), 2000, repair="replace"), 0.6679972, 0),
    "delayed renewal": (sold(weibull(3.1, 2000), 2000, 2000, repair="replace"), 1.398258, 0),
    "infinite density": (sold(weibull(0.5, 2000), 2000, repair="replace"), 1.307984, 0),
    "discounted": (
        sold(gamma(2, 1000), 20_000, repair="replace", failure_cost=100).with_changes(
            {"discount_rate": 1e-4}
        ),
        408.522835,
        0,
    ),
    "some never fail": (sold(LEVELS_OFF, 50), 1, 0),
    "some spares never fail": (sold(LEVELS_OFF, 50, repair="replace"), math.e - 1, 1e-6),
    "kijima-2 that keeps nothing": (
        sold(weibull(3.1, 2000), 2000, 2000, repair="kijima-2", age_kept=0),
        1.398258,
        0,
    ),
    "age replacement": (
        owned(weibull(2.5, 1000), "age", 493.04696, unit_price=1, breakdown_cost=4),
        0.00346204,
        1e-8,
    ),
}


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(name, sampling):
    scenario, truth, slack = KNOWN[name]
    result = simulate(scenario, replications=1 << 16, sampling=sampling)
    assert covers(result.estimate, truth, slack)
    costs = sum(term.mean for term in result.breakdown.values())
    assert costs == pytest.approx(
        result.estimate.mean * (-1 if result.objective == "profit" else 1)
    )


def test_members_of_a_group_are_repaired_only_when_it_fails():
    # Two like parts in parallel, both mended at once: the group renews at the later failure.
    parts = {name: {"life": exponential(1), "failure_cost": 10} for name in "ab"}
    group = {"members": ["a", "b"], "repair": "members", "failure_cost": 5}
    result = simulate(
        Scenario({"warranty": {"length": 3}, "component": parts, "group": {"g": group}})
    )
    claims = 2 / 3 * 3 - 2 / 9 * (1 - math.exp(-9))
    assert covers(result.failures["g"], claims)
    assert covers(result.estimate, 25 * claims)


def test_a_failure_past_its_cover_is_no_claim_but_still_induces_one():
    hose = {"life": exponential(1), "warranty_length": 1, "induces": {"part": 0.25}}
    result = simulate(sold(exponential(10), 4, changes={"component.hose": hose}))
    assert covers(result.failures["hose"], 1)
    assert covers(result.failures["part"], 0.4 + 0.25 * 4)


def test_max_claims_counts_every_components_claims_and_ends_the_visits():
    changes = {
        "component.other.life": exponential(2),
        "warranty.max_claims": 2,
        "pm": {"times": [1], "age_fraction": 1, "cost": 1},
    }
    result = simulate(sold(exponential(1), 2, changes=changes))
    assert covers(result.failures["part"], stats.poisson(3).sf([0, 1]).sum() * 2 / 3)
    assert covers(result.breakdown["pm"], stats.poisson(1.5).cdf(1))


def test_usage_speeds_ageing_and_cuts_the_cover_short():
    usage = {"rate": {"values": [0, 50, 400]}, "nominal_rate": 100, "exponent": 2}
    result = simulate(sold(weibull(2, 1), 2, changes={"usage": usage, "warranty.usage_limit": 200}))
    assert covers(result.estimate, (0 + (0.25 * 2) ** 2 + (16 * 0.5) ** 2) / 3)


def test_cost_noise_has_the_stated_spread():
    scenario = sold(exponential(1e-3), 1, failure_cost=100, failure_cost_cv=0.5)
    result = simulate(scenario.with_changes({"warranty.max_claims": 1}), sampling="plain")
    law = stats.gamma(4, scale=25)
    for level, found in result.quantiles.items():
        share = float(level)
        assert abs(law.cdf(found) - share) < 4 * math.sqrt(
            share * (1 - share) / result.replications
        )


@pytest.mark.parametrize(
    ("scenario", "truth", "options"),
    [
        (KNOWN["minimal"][0], 2.9521575, {"replications": 400}),
        (KNOWN["minimal"][0], 2.9521575, {"replications": 2048, "sampling": "sobol"}),
        (KNOWN["age replacement"][0], 0.00346204, {"replications": 2000}),
    ],
)
@pytest.mark.long
def test_the_interval_covers_95_times_in_100(scenario, truth, options):
    found = [simulate(scenario, seed=seed, **options).estimate for seed in range(1000)]
    assert 930 <= sum(each.low <= truth <= each.high for each in found) <= 970


def test_scrambles_that_all_round_alike_do_not_claim_certainty():
    # Of each scramble's 256 points, 128.01 fail on average, so nearly all count 128.
    chance = 128.01 / 256
    scenario = sold(exponential(1), -math.log1p(-chance), changes={"warranty.max_claims": 1})
    found = simulate(scenario, replications=4096, sampling="sobol").estimate
    assert found.low < chance < found.high


def test_sobol_cuts_the_variance_of_mechatronic():
    plain, sobol = (
        np.mean(
            [
                simulate(KNOWN["mechatronic"][0], sampling=s, seed=k).estimate.std_error ** 2
                for k in range(4)
            ]
        )
        for s in ("plain", "sobol")
    )
    assert plain / sobol > 20


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_results_do_not_depend_on_the_workers(sampling):
    one, two = (
        simulate(example("used-unit-age"), replications=1_100_003, sampling=sampling, workers=n)
        for n in (1, 2)
    )
    assert one.to_dict() == two.to_dict()
    assert one.replications == 1_100_003


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_a_precision_is_reached(sampling):
    result = simulate(example("mechatronic"), precision=1e-3, sampling=sampling)
    assert result.estimate.half_width <= 1e-3 * result.estimate.mean
    assert result.replications < 1_000_000 and not result.notes


def test_a_precision_that_cannot_be_reached_says_why():
    even = sold(exponential(1), 1, changes={"dealer.sale_price": 1})
    assert "near zero" in simulate(even, precision=0.01).notes[0]
    capped = simulate(example("mechatronic"), precision=1e-6, max_replications=20_000)
    assert capped.replications <= 20_000 and "cap of 20,000" in capped.notes[0]


def test_a_run_that_saw_no_failure_does_not_pass_for_exact():
    assert "Few failures" in simulate(sold(exponential(1e9), 1)).notes[0]


@pytest.mark.parametrize("units", [1, 7, 5000])
def test_a_book_of_poisson_units_is_poisson(units):
    result = simulate(sold(exponential(1), 2, changes={"dealer.sale_price": 5}), units=units)
    law = stats.poisson(2 * units)
    # The sample's quantile errs by about 0.01 of a deviation, and counts are whole.
    slack = 0.05 * law.std() + (units > 100)
    for level in (0.95, 0.99):
        assert abs(result.book.reserve[str(level)] - law.ppf(level)) <= slack
    assert abs(result.book.quantiles["0.05"] - (5 * units - law.ppf(0.95))) <= slack
    assert result.book.mean == pytest.approx(units * result.estimate.mean)


def test_a_quantile_is_the_least_value_that_so_many_do_not_exceed():
    sample = np.random.default_rng(1).permutation(100) + 1.0
    assert quantiles(sample) == {"0.01": 1, "0.05": 5, "0.5": 50, "0.95": 95, "0.99": 99}


def test_a_large_books_margin_is_not_swamped_by_its_samples_error():
    # The mean of the book's own sample errs by six of the total's standard deviations.
    book = simulate(sold(exponential(1), 2), units=10**7, replications=1 << 16).book
    law = stats.poisson(2e7)
    margin = law.ppf(0.95) - law.mean()
    assert book.reserve["0.95"] - book.claims == pytest.approx(margin, abs=0.05 * law.std())


UNCERTAIN = sold(exponential(1), 2, fit_covariance={"of": ["log_scale"], "matrix": [[0.09]]})


def quantile_error(level, draws):
    """Of a standard normal's sample quantile."""
    return math.sqrt(level * (1 - level) / draws) / stats.norm.pdf(stats.norm.ppf(level))


def test_uncertain_parameters_are_mentioned_and_reported_on_request():
    assert "uncertainty=True" in simulate(UNCERTAIN).notes[0]
    result = simulate(UNCERTAIN, uncertainty=True)
    assert covers(result.estimate, 2)
    ends = np.log([result.uncertainty.low / 2, result.uncertainty.high / 2]) / 0.3
    assert ends == pytest.approx([-1.96, 1.96], abs=4 * quantile_error(0.975, 1024))
    with pytest.raises(InputError, match="fit_covariance"):
        simulate(example("mechatronic"), uncertainty=True)


def test_one_draw_of_the_parameters_holds_for_the_whole_book():
    book = simulate(UNCERTAIN, units=10_000, replications=1 << 16).book
    found = math.log(book.reserve["0.95"] / 20_000) / 0.3
    assert found == pytest.approx(1.645, abs=4 * quantile_error(0.95, 1024))


@pytest.mark.long
def test_the_chance_that_each_policy_is_best():
    insured = {"component.part.failure_cost": 0, "dealer.preparation_cost": 2 * math.exp(0.3)}
    scenario = Scenario({**UNCERTAIN.to_dict(), "policy": {"risk": {}, "insure": insured}})
    chance = compare(scenario, uncertainty=True, replications=1 << 14).policies["risk"].chance_best
    assert chance == pytest.approx(stats.norm.cdf(1), abs=4 * math.sqrt(0.84 * 0.16 / 1024))


def test_compare_pairs_the_policies():
    small = {"warranty.length": 2010}
    scenario = Scenario({**KNOWN["minimal"][0].to_dict(), "policy": {"a": {}, "b": small}})
    first, second = compare(scenario, sampling="plain").policies.values()
    assert first.difference.high == first.difference.low == 0
    assert covers(second.difference, (4010 / 2400) ** 2.5 - (4000 / 2400) ** 2.5)
    assert second.difference.std_error < second.estimate.std_error / 5


def test_policies_that_cost_the_same_are_tied():
    # The first two both cost 2 on average, by different histories.
    often = {"component.part.life.scale": 0.5, "component.part.failure_cost": 1}
    policies = {"seldom": {}, "often": often, "dear": {"component.part.failure_cost": 3}}
    scenario = Scenario({**sold(exponential(1), 1, failure_cost=2).to_dict(), "policy": policies})
    result = compare(scenario, replications=4096, confidence=0.9999, sampling="plain")
    assert {result.best, *result.tied} == {"seldom", "often"}


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_compare_pairs_rates(sampling):
    def rate(interval):
        life = stats.weibull_min(2.5, scale=1000)
        return (1 + 4 * life.cdf(interval)) / integrate.quad(life.sf, 0, interval)[0]

    policies = {str(t): {"replacement.interval": t} for t in (500, 600)}
    scenario = Scenario({**KNOWN["age replacement"][0].to_dict(), "policy": policies})
    result = compare(scenario, sampling=sampling)
    assert covers(result.policies["600"].difference, rate(600) - rate(500))
    assert result.best == "500"


def test_a_trace_is_one_of_the_simulated_histories():
    scenario = example("used-excavator")
    costs = [trace(scenario, history=k, sampling="plain").cost for k in range(3)]
    assert -np.mean(costs) == pytest.approx(simulate(scenario, replications=3).estimate.mean)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (sold(exponential(1e-6), 1), "fails too often"),
        (sold(exponential(1e-6), 1, repair="replace"), "fails too often"),
        (sold(gamma(2, 1), 1e9, repair="kijima-1", age_kept=0.9), "fails too often"),
        (
            sold(exponential(1), 30, repair="replace", changes={"warranty.renewing": True}),
            "renewing",
        ),
        (sold(exponential(1), 1, changes={"screening.duration": 30}), "screening.duration"),
        (sold({"law": "gompertz", "shape": 1, "scale": 1}, 1, 5000), "time unit"),
        (sold(exponential(1), 5, failure_cost="log(2 - age)"), "failure_cost.* at age = "),
    ],
)
def test_what_cannot_be_simulated_is_refused(scenario, cause):
    with pytest.raises(InputError, match=cause):
        simulate(scenario)


@pytest.mark.long
def test_a_burst_of_early_failures_is_not_taken_for_an_endless_history():
    # Half of these 2,000 failures come in the first thousandth of the time.
    scenario = sold(weibull(0.1, 2000.0**-10), 1)
    assert covers(simulate(scenario, replications=16, engine="simpy").estimate, 2000)


@pytest.mark.long
def test_a_reserve_that_hangs_on_rare_large_claims():
    fire = {"life": exponential(500), "failure_cost": 1e6}
    scenario = sold(exponential(1), 0.01, changes={"component.fire": fire})
    result = simulate(scenario, units=40_000, replications=1 << 23)
    # Fires are Poisson with mean 0.8: at most two 95.3% of the time, and three 99.1%. The
    # sample has some 170 of them, so either quantile may be one out, but never between two.
    fires = [result.book.reserve[level] / 1e6 for level in ("0.95", "0.99")]
    assert [round(each) for each in fires] == pytest.approx([2.5, 3.5], abs=0.5)
    assert fires == pytest.approx(np.round(fires), abs=1e-3)
    assert "large claims" in " ".join(simulate(scenario, units=100).notes)
