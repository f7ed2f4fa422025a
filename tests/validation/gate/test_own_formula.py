"""A Python formula that returns its terms by name."""

import numpy as np
import pytest

from experiments import optimise
from simulator import InputError, Scenario
from tests.helpers import weibull
from validation import validate

DEALER = Scenario(
    {
        "parameters": {"w": 1},
        "dealer": {"purchase_price": 50, "sale_price": "60 + 12 * warranty_length"},
        "warranty": {"length": "w"},
        "component": {name: {"life": weibull(2, 1), "failure_cost": 1.5} for name in "ab"},
        "optimise": {"w": {"between": [0.5, 4]}},
    }
)
TERMS = {"purchase": 50, "sale": -72, "failures.a": 1.5, "failures.b": 1.5}


def checked(terms):
    return validate(DEALER, formula=lambda _: terms)


@pytest.mark.parametrize(
    "terms",
    [
        TERMS,
        TERMS | {"upgrade": 0},
        {"purchase": np.int64(50), "sale": np.array(-72.0), "failures": 3},
        {"objective": 19, "failures.a": 1.5},
    ],
)
def test_terms_make_up_the_objective(terms):
    result = checked(terms)
    assert (result.verdict, result.formula) == ("pass", 19)


def test_errors_that_cancel_are_both_named():
    result = checked(TERMS | {"failures.a": 1.8, "failures.b": 1.2})
    assert [x.term for x in result.checks if x.verdict == "fail"] == ["failures.a", "failures.b"]
    assert "too high), failures of b" in result.message and "too low" in result.message


def test_a_term_that_is_left_out_fails_by_name():
    assert "purchase (left out)" in checked({"sale": -72, "failures": 3}).message


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (TERMS | {"purchse": 1}, "did you mean purchase"),
        (TERMS | {"sale": np.nan}, "nan for sale"),
        ({}, "no term"),
        (None, "returned None"),
    ],
)
def test_what_cannot_be_checked_is_refused(terms, words):
    with pytest.raises(InputError, match=words):
        checked(terms)


def test_the_search_uses_the_terms():
    def terms(parameters):
        w = parameters["w"]
        return {"purchase": 50, "sale": -60 - 12 * w, "failures": 3 * w**2}

    result = optimise(DEALER, formula=terms)
    assert (result.decisions["w"], result.value) == pytest.approx((2, 22), rel=1e-6)
