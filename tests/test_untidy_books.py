"""The drawn books have the effects that their worlds state, by formulas worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.untidy_books import CUTOFF, MONTH, WORLDS, Part, World, draw_book

SIZE, HAZARD = 20_000, (36 / 40) ** 1.5


def whole_cover(world):
    """The contracts with their number of claims, and all those claims."""
    book = draw_book(world, SIZE, 1)
    claims = book.claims.merge(book.later_claims, how="outer")
    counts = book.contracts.Serial.map(claims.Serial.value_counts()).fillna(0)
    return book.contracts.assign(claims=counts), claims


def has_mean(sample, expected):
    return abs(np.mean(sample) - expected) < 4 * stats.sem(sample)


def test_a_tidy_world_is_a_power_law_process():
    contracts, claims = whole_cover(WORLDS["tidy"])
    assert has_mean(contracts.claims, HAZARD) and has_mean(contracts.claims == 0, math.exp(-HAZARD))
    assert has_mean(claims.Paid, 600)


def test_lemons_are_negative_binomial():
    contracts, _ = whole_cover(WORLDS["lemons"])
    assert has_mean(contracts.claims == 0, (1 + 1.5 * HAZARD) ** (-1 / 1.5))


def test_models_and_years_of_sale_multiply_the_hazard():
    contracts, _ = whole_cover(World(model_factor=4, last_year_factor=1.7))
    is_new = contracts.Sold > CUTOFF - 365
    assert has_mean(contracts.claims[is_new & (contracts.Model == "B")], HAZARD * 1.6 * 1.7)
    assert has_mean(contracts.claims[~is_new & (contracts.Model == "A")], HAZARD * 0.4)


def test_a_deductible_hides_small_bills_and_a_limit_caps_large_ones():
    contracts, claims = whole_cover(WORLDS["deductible"])
    bill = stats.lognorm(math.sqrt(math.log(1.64)), scale=600 / math.sqrt(1.64))
    assert has_mean(contracts.claims, HAZARD * bill.sf(250))
    assert has_mean(claims.Paid == 2500, bill.sf(2750) / bill.sf(250))


def test_no_contract_is_paid_past_its_limits():
    _, claims = whole_cover(WORLDS["many terms"])
    assert claims.groupby("Serial").Paid.sum().max() == pytest.approx(2000, abs=0.05)
    assert 49_900 < claims.Odometer.max() <= 50_000


def test_late_claims_are_still_to_be_paid():
    book = draw_book(WORLDS["late reports"], SIZE, 1)
    claims = book.claims.merge(book.later_claims, how="outer")
    assert has_mean((claims.Reported - claims.Failed).dt.days, 2 * MONTH)
    late = claims[(claims.Failed <= CUTOFF) & (claims.Reported > CUTOFF)]
    assert book.unreported == pytest.approx(late.Paid.sum()) and book.unreported > 0
    assert book.claims.Paid.sum() + book.still_to_pay == pytest.approx(claims.Paid.sum())


def test_seasons_and_prices_go_by_the_date_of_failure():
    constant = (Part("machine", 1, 40, 600, 0.8),)
    _, claims = whole_cover(replace(WORLDS["season"], parts=constant, yearly_inflation=0.08))
    assert has_mean(np.cos(2 * np.pi * (claims.Failed.dt.day_of_year - 15) / 365.25), 0.5 / 2)
    assert has_mean(claims.Paid / 1.08 ** ((claims.Failed - CUTOFF).dt.days / 365.25), 600)
