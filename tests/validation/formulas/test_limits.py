"""Formulas for limits and for claims that not every failure makes, against sums done by hand."""

import math

import pytest
from scipy import stats

from tests.helpers import exponential, sold, weibull
from wearcast import closed_form, optimise

WEAR = weibull(2, 1)
BILL = {"law": "exponential", "mean": 100}


def at_least(count, mean):
    return stats.poisson.sf(count - 1, mean)


@pytest.mark.parametrize(
    ("limit", "payments"),
    [(300, [100] * 3), (250, [100, 100, 50]), (300.01, [100] * 3 + [0.01]), (99.9, [99.9])],
)
def test_fixed_bills_under_a_total_limit_with_fees_and_a_visit(limit, payments):
    changes = {"warranty": {"total_limit": limit, "claim_fee": 7}}
    changes["pm"] = {"times": [1.5], "age_fraction": 0, "cost": 10}
    found = closed_form(sold(WEAR, 2, failure_cost=100, changes=changes))
    claims = sum((paid + 7) * at_least(k, 4) for k, paid in enumerate(payments, 1))
    visit = 10 * (1 - at_least(len(payments), 2.25))
    assert found.value == pytest.approx(claims + visit, rel=1e-7)


@pytest.mark.long
def test_random_bills_under_a_total_limit_with_fees():
    found = closed_form(
        sold(
            WEAR, 2, failure_cost=BILL, changes={"warranty": {"total_limit": 300, "claim_fee": 40}}
        )
    )
    # The k-th claim pays what the first k do, less what the first k - 1 do.
    paid = [
        stats.gamma(k, scale=100).expect(lambda x: min(x, 300), epsabs=1e-11) if k else 0
        for k in range(30)
    ]
    open_ = [stats.gamma.cdf(3, k) if k else 1 for k in range(30)]
    truth = sum((paid[k] - paid[k - 1] + 40 * open_[k - 1]) * at_least(k, 4) for k in range(1, 30))
    assert found.value == pytest.approx(truth, rel=1e-6)


def test_components_share_max_claims():
    changes = {
        "component.b": {"life": exponential(0.5), "failure_cost": 10},
        "warranty.max_claims": 2,
    }
    claims = at_least(1, 3) + at_least(2, 3)
    wanted = {"failures.part": claims / 3, "failures.b": 10 * claims * 2 / 3}
    assert closed_form(sold(exponential(1), 1, changes=changes)).terms == pytest.approx(wanted)


@pytest.mark.parametrize("repair", ["minimal", "replace"])
@pytest.mark.parametrize("start", [0, 0.7])
def test_failures_that_are_no_claim_use_up_none(repair, start):
    terms = {"warranty": {"max_claims": 2, "deductible": 50, "start": start}}
    found = closed_form(sold(exponential(1), 3, repair=repair, failure_cost=BILL, changes=terms))
    mean = (3 - start) * math.exp(-0.5)
    assert found.value == pytest.approx(100 * (at_least(1, mean) + at_least(2, mean)), rel=1e-6)


@pytest.mark.parametrize(
    ("deductible", "start", "inflation"), [(50, 0, 0), (0, 0.4, 0), (50, 0.4, 0), (0, 0, 0.1)]
)
def test_a_renewing_cover(deductible, start, inflation):
    terms = {"renewing": True, "deductible": deductible, "start": start}
    changes = {"warranty": terms, "inflation_rate": inflation}
    found = closed_form(
        sold(exponential(1), 1, repair="replace", failure_cost=BILL, changes=changes)
    )
    rate = math.exp(-deductible / 100)

    def claim_within(length):
        return rate / (rate - inflation) * -math.expm1((inflation - rate) * length)

    assert found.value == pytest.approx(
        100 * claim_within(1 - start) / (1 - claim_within(1)), rel=1e-6
    )


def test_upgrades_that_share_a_limit_are_not_judged_apart():
    # Either part alone uses up the limit, so only upgrading both saves anything.
    part = {"life": weibull(6, 1), "failure_cost": 100, "upgrade": {"cost": 30}}
    changes = {
        "component.part": part,
        "component.b": part,
        "warranty.total_limit": "purchase_price",
    }
    changes |= {
        "dealer.purchase_price": 100,
        "optimise.component.*.upgrade.degree": {"one_of": [0, 1]},
    }
    best = optimise(sold(WEAR, 0.5, 1.2, changes=changes))
    assert (best.method, list(best.decisions.values())) == ("marginal-analysis", [1, 1])
    assert best.value == pytest.approx(160 + 100 * -math.expm1(-2 / 64))
    assert [list(each.degrees) for each in best.marginal.gains] == [["b", "part"]]
