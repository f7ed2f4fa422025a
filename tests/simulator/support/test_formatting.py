"""Money is written as people write it."""

import pytest

from simulator.support.formatting import GOAL_VALUE, amount, with_currency
from simulator.support.results import Result


@pytest.mark.parametrize(
    ("text", "currency", "written"),
    [
        ("92", "£", "£92"),
        ("1,396", "$", "$1,396"),
        ("-92", "£", "-£92"),
        ("+0.25", "€", "+€0.25"),
        ("92", "US$", "US$92"),
        ("92", " R$ ", "R$92"),
        ("1e-12", "¥", "¥1e-12"),
        ("-5 to 12", "£", "-£5 to £12"),
        ("-5 to 12", "kr", "-5 to 12 kr"),
        ("-92", "kr", "-92 kr"),
        ("92", "USD", "92 USD"),
        ("92", "₽", "92 ₽"),
        ("92", "M$", "92 M$"),
        ("92", "k€", "92 k€"),
        ("92", "$ thousands", "92 $ thousands"),
        ("92", "", "92"),
        ("none", "£", "none"),
    ],
)
def test_a_symbol_goes_first_and_a_code_or_a_word_follows(text, currency, written):
    assert with_currency(text, currency) == written


@pytest.mark.parametrize(
    ("currency", "objective", "written"),
    [
        ("£", "cost_rate", "£92 per year"),
        ("kr", "cost_rate", "92 kr per year"),
        ("", "cost_rate", "92 per year"),
        ("£", "profit", "£92"),
        ("£", GOAL_VALUE, "92"),
    ],
)
def test_a_rate_is_per_unit_of_time_and_a_goal_has_no_unit(currency, objective, written):
    assert amount(Result(name="", currency=currency, time_unit="year"), objective, "92") == written
