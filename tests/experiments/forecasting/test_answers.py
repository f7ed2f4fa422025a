"""Forecasts against values worked out by hand."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearcast
from experiments.reporting.forecast import forecast_page
from tests.helpers import ends_at, exponential, sold, weibull

TODAY, MONTH = "2026-12-31", 365.25 / 12
GONE = 549 / MONTH
ONE = pd.DataFrame({"unit": ["A"], "sold": ["2025-06-30"]})


def hazard(age):
    return (age / 90) ** 1.8


def engine(changes=None, life=None, **keys):
    changes = {"time_unit": "month", **(changes or {})}
    return sold(life or weibull(1.8, 90), 24, 48, changes=changes, failure_cost=2500, **keys)


def log(*claims):
    return pd.DataFrame([("A", *each) for each in claims], columns=["unit", "date", "cost"])


def forecast(scenario, contracts=ONE, **options):
    return wearcast.forecast(
        scenario, contracts, **{"as_of": TODAY, "replications": 8192, **options}
    )


def pays(result, expected):
    error = result.total.std_error
    return abs(result.total.paid - expected) <= 4 * error < 0.1 * expected


@pytest.mark.parametrize(("rate", "heading"), [(0, "amount"), (0.004, "present value")])
def test_the_tables_end_on_the_headlines_range_and_name_only_real_discounting(rate, heading):
    book = pd.DataFrame({"unit": [f"U{x}" for x in range(300)], "sold": "2026-06-30"})
    scenario = engine({"discount_rate": rate, "warranty.deductible": 123.45})
    page = forecast_page(forecast(scenario, book, replications=256))
    tables = {each.title: each.table for each in page.sections}
    assert f"range: {tables['By year'].rows[-1][-1]})" in page.headline
    assert tables["Reserve"].headings[-1] == heading


def test_one_contract_part_way_through():
    result = forecast(engine())
    assert pays(result, 241.10) and result.contracts == {"in_force": 1, "expired": 0, "planned": 0}
    assert (result.total.low, result.total.high, result.reserve["0.99"]) == (0, 2500, 2500)
    first, last = result.periods[0], result.periods[-1]
    assert (str(first.start), str(first.end), str(last.end)) == (
        "2027-01-01",
        "2027-01-31",
        "2027-07-31",
    )
    assert first.claims == pytest.approx(hazard(48 + 580 / MONTH) - hazard(48 + GONE), rel=0.1)


@pytest.mark.parametrize(
    ("changes", "weight"),
    [
        ({"warranty.terms": "pro-rata"}, lambda t: 1 - t / 24),
        ({"inflation_rate": 0.1}, lambda t: np.exp(0.1 * (t - GONE))),
        ({"warranty.claim_fee": 500, "discount_rate": 0.1}, lambda t: 1.2),
    ],
)
def test_terms_count_from_the_sale_and_prices_from_today(changes, weight):
    edges = np.linspace(GONE, 24, 2001)
    times = (edges[1:] + edges[:-1]) / 2
    paid = 2500 * weight(times) * np.diff(hazard(48 + edges))
    result = forecast(engine(changes))
    assert pays(result, paid.sum())
    worth = paid @ np.exp(-changes.get("discount_rate", 0) * (times - GONE))
    assert result.total.present_value == pytest.approx(worth, abs=4 * result.total.std_error)


def test_steady_sales_level_off_with_a_poisson_range():
    plan = {"planned_sales": 25, "for_months": 36, "replications": 512}
    result = forecast(engine(life=exponential(120)), None, **plan)
    assert np.mean([x.paid for x in result.periods[24:36]]) == pytest.approx(12_500, rel=0.02)
    assert result.contracts["planned"] == 900 and result.reserve["0.99"] == 0
    # A 2.5% quantile of 512 draws has a standard error of 0.12 standard deviations.
    ends = np.array([result.total.low, result.total.high]) / 2500
    assert ends == pytest.approx(stats.poisson.ppf([0.025, 0.975], 180), abs=0.48 * 180**0.5)


def test_independent_units_have_a_central_poisson_range():
    book = pd.DataFrame({"sold": [TODAY], "count": [25]})
    result = forecast(engine(life=exponential(6)), book, confidence=0.8)
    law = stats.poisson(100)
    # The standard error of a quantile of 8,192 replications, and a step of the counts.
    error = (0.1 * 0.9 / 8192) ** 0.5 / law.pmf(law.ppf(0.9))
    ends = np.array([result.total.low, result.total.high, result.reserve["0.8"]]) / 2500
    assert ends == pytest.approx(law.ppf([0.1, 0.9, 0.8]), abs=4 * error + 1)


@pytest.mark.parametrize("claims", [0, 1, 2])
def test_the_units_of_one_replication_are_independent(claims):
    # Each of three units claims once, with a chance of a half, so the count is binomial.
    scenario = engine({"warranty.max_claims": 1}, exponential(24 / math.log(2)))
    book, level = pd.DataFrame({"sold": [TODAY], "count": [3]}), stats.binom.cdf(claims, 3, 0.5)
    margin = 4 * (level * (1 - level) / 65_536) ** 0.5
    for confidence, expected in ((level - margin, claims), (level + margin, claims + 1)):
        result = forecast(scenario, book, confidence=confidence, replications=65_536)
        assert result.reserve[f"{confidence:.7g}"] == 2500 * expected


@pytest.mark.long
def test_the_standard_error_is_that_of_the_total():
    scenario = engine(life=exponential(1), failure_cost_cv=2)
    book = pd.DataFrame({"sold": [TODAY]})
    totals = [forecast(scenario, book, replications=4096, seed=k).total for k in range(60)]
    scores = [(each.paid - 24 * 2500) / each.std_error for each in totals]
    # Sixteen scrambles make the scores Student's t.
    assert np.std(scores) == pytest.approx(stats.t.std(15), rel=4 / 120**0.5)


def test_a_contract_sold_today_is_in_force_and_its_reserve_is_discounted():
    # The one claim comes twelve months on.
    scenario = engine({"discount_rate": 0.01, "warranty.max_claims": 1}, ends_at(60))
    result = forecast(scenario, pd.DataFrame({"sold": [TODAY]}), replications=16)
    assert result.contracts == {"in_force": 1, "expired": 0, "planned": 0}
    assert result.total.paid == pytest.approx(2500)
    assert result.reserve["0.95"] == pytest.approx(2500 * math.exp(-0.12))


def test_actual_claims_count_from_a_periods_first_day_to_its_last_with_their_fees():
    claims = log((TODAY, 1), ("2027-01-01", 20), ("2027-01-31", 300), ("2027-02-01", 4000))
    result = forecast(engine({"warranty.claim_fee": 5}), claims=claims, replications=16)
    actual = [(each.actual, each.actual_claims) for each in result.periods[:3]]
    assert actual == [(330, 2), (4005, 1), (None, None)]


def test_a_logged_claim_uses_up_the_limit():
    scenario = engine({"warranty.total_limit": 3000})
    result = forecast(scenario, claims=log(("2026-02-01", 2500)), confidence=0.999999)
    assert result.total.high == 500 and pays(result, 500 * -math.expm1(-241.10 / 2500))
    assert any("whole bills" in note for note in result.notes)
    spent = forecast(scenario, claims=log(("2026-02-01", 2500), ("2026-03-01", 500)))
    assert (spent.contracts["expired"], spent.periods, spent.total.paid) == (1, (), 0)
    assert not any("goodwill" in note for note in spent.notes)


def test_an_unknown_past_may_have_used_the_limit_and_an_empty_log_has_not():
    scenario = engine({"warranty.max_claims": 1})
    first = 2500 * -math.expm1(-241.10 / 2500)
    assert pays(forecast(scenario), first * math.exp(hazard(48) - hazard(48 + GONE)))
    assert pays(forecast(scenario, claims=log()), first)


def test_a_part_replaced_today_is_new():
    scenario = engine({"warranty.max_claims": 2}, weibull(3, 12), repair="replace")
    result = forecast(scenario, claims=log((TODAY, 2500)))
    assert pays(result, 2500 * -math.expm1(-(((24 - GONE) / 12) ** 3)))


def test_visits_and_kijima_repairs_are_replayed_in_their_order():
    visits = {"times": [6, 20], "age_fraction": [0.5, 0], "cost": 70}
    scenario = engine(
        {"pm": visits, "warranty.max_claims": 2}, weibull(2, 40), repair="kijima-1", age_kept=0.25
    )
    failed = 365 / MONTH
    age = (48 + 6) / 2 + 0.25 * (failed - 6) + GONE - failed

    def survives(months):
        return math.exp((age / 40) ** 2 - ((age + months) / 40) ** 2)

    result = forecast(scenario, claims=log(("2026-06-30", 9)))
    assert pays(result, 2500 * (1 - survives(24 - GONE)))
    # Twenty months from the sale is 1 March.
    assert result.periods[2].visits == pytest.approx(70 * survives(20 - GONE), rel=0.01)


def test_a_claim_renews_the_cover_and_goodwill_does_not():
    changes = {"warranty.renewing": True, "warranty.length": 12, "warranty.max_claims": 2}
    scenario = engine(changes, exponential(30), repair="replace")
    renewed = forecast(scenario, claims=log(("2026-05-31", 2500)))
    assert pays(renewed, 2500 * -math.expm1(-(12 - 214 / MONTH) / 30))
    late = forecast(scenario, claims=log(("2026-07-02", 2500)))
    assert late.contracts["expired"] == 1 and "goodwill" in late.notes[0]


def test_a_contract_sold_today_has_the_claims_of_simulate():
    scenario = wearcast.example("used-excavator")
    ours = forecast(scenario, pd.DataFrame({"sold": [datetime.date(2026, 12, 31)]})).total
    theirs = wearcast.simulate(scenario, replications=1 << 15).breakdown["failures"]
    assert abs(ours.present_value - theirs.mean) < 4 * math.hypot(ours.std_error, theirs.std_error)


def test_one_draw_of_the_fit_serves_the_whole_book():
    fitted = {"of": ["log_failure_cost"], "matrix": [[0.25]]}
    book = pd.DataFrame({"sold": [TODAY], "count": [200]})
    total = forecast(
        engine(life=exponential(12), fit_covariance=fitted), book, replications=1024
    ).total
    spread = math.hypot(0.5, 400**-0.5)
    ends = np.log([total.low / 1e6, total.high / 1e6])
    assert ends == pytest.approx([-1.96 * spread, 1.96 * spread], abs=4 * 0.085 * spread)


def test_the_share_that_rests_on_ages_beyond_the_oldest_seen_is_said():
    scenario = engine({"fitted.oldest_age": 69}, exponential(12))
    plan = {"planned_sales": 1, "for_months": 1, "replications": 16}
    # The last three months of each cover, out of the 5.96 and the 24 that are left.
    for options, share in (({"replications": 16}, "50%"), (plan, "20%")):
        (note,) = forecast(scenario, **options).notes
        assert note.startswith(f"About {share} of the cost") and "69 months" in note


def test_different_contracts_add_up_on_any_workers():
    rng, size = np.random.default_rng(1), 300
    ago, age = rng.integers(-60, 800, size), rng.uniform(0, 90, size)
    book = pd.DataFrame(
        {
            "sold": np.datetime64(TODAY) - ago,
            "asset.age": age,
            "warranty.deductible": rng.choice([0, 100, 900], size),
            "region": rng.choice(["North", "South"], size),
        }
    )
    options = {"group": "region", "period": "quarter", "replications": 1024}
    result = forecast(engine(), book, **options)
    claims = hazard(age + 24) - hazard(age + np.clip(ago / MONTH, 0, 24))
    assert pays(result, claims @ (2500 - book["warranty.deductible"]))
    assert result.by_contract().claims.tolist() == pytest.approx(
        claims, abs=4 * (0.7 / 1024) ** 0.5
    )
    for parts in (result.periods, result.groups.values()):
        assert sum(each.paid for each in parts) == pytest.approx(result.total.paid)
        assert sum(each.claims for each in parts) == pytest.approx(result.total.claims)
    assert (result.contracts["planned"], result.contracts["expired"]) == (
        sum(ago < 0),
        sum(ago > 730),
    )
    assert forecast(engine(), book, workers=2, **options).to_dict() == result.to_dict()
