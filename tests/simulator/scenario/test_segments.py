"""Segments: the order of their layer, their choice, and the rows of tables that choose them."""

import datetime

import numpy as np
import pandas as pd
import pytest

import wearcast
from simulator import Scenario
from simulator.estimation.contract_batches import contract_batches
from simulator.records.portfolio_reader import read_portfolio
from simulator.scenario import layers_of
from simulator.support.errors import InputError
from simulator.tables import TableOptions
from tests.calibrated import SEGMENTS, calibrated
from tests.helpers import covers, weibull

BOOK = calibrated(segment=SEGMENTS)


def factors(scenario):
    return [scenario.parameters[x] for x in ("model_failures", "model_bills", "period_failures")]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [1, 1, 1.25]),
        ({"segment.Model": "Loader"}, [2, 1.5, 1.25]),
        ({"segment.MODEL": "ex2.1  digger"}, [0.5, 1, 1.25]),
        ({"segment": {"Model": "Loader"}}, [2, 1.5, 1.25]),
        ({"model_failures": 3, "segment.Model": "Loader"}, [3, 1.5, 1.25]),
        ({"segment.Model": "Loader", "segment.model.loader.model_bills": 4}, [2, 4, 1.25]),
        ({"segment.sold": "2024-12-31"}, [1, 1, 0.8]),
        ({"segment.sold": datetime.date(2025, 1, 1)}, [1, 1, 1.25]),
        ({"segment.sold": "1999-01-01"}, [1, 1, 0.8]),
    ],
)
def test_a_choice_lays_its_segment_under_the_other_changes(changes, expected):
    chosen = BOOK.with_changes(changes)
    assert factors(chosen) == expected and not chosen.warnings
    assert factors(Scenario(chosen.to_dict())) == expected


def test_a_later_choice_replaces_an_earlier_one_and_stays_under_earlier_changes():
    first = BOOK.with_changes({"segment.Model": "Loader", "period_failures": 7})
    later = first.with_changes({"segment.Model": "EX2.1 Digger", "segment.sold": "2024-02-02"})
    assert factors(later) == [0.5, 1, 7]
    assert factors(Scenario(first.to_dict())) == [2, 1.5, 7]
    assert factors(BOOK.with_changes(unset="segment.sold")) == [1, 1, 1]


def test_a_segment_lies_over_a_policy_and_a_warning_says_so():
    policy = {"big": {"segment": {"Model": "Loader"}, "model_failures": 9, "bill": 7}}
    chosen = calibrated(segment=SEGMENTS, policy=policy).with_policy("big")
    assert factors(chosen) == [2, 1.5, 1.25] and chosen.parameters["bill"] == 7
    (warning,) = chosen.warnings
    assert "[segment.Model.Loader] lies over [policy.big] model_failures" in warning


def test_with_none_chosen_a_note_says_so():
    plain = wearcast.simulate(BOOK, replications=4096)
    assert covers(plain.estimate, 125)
    assert [note for note in plain.notes if "chosen" in note] == [
        "No Model is chosen, so the figures are for the scenario as written. To choose, set "
        'segment.Model to a label, such as "Loader".'
    ]
    loader = wearcast.simulate(BOOK.with_changes({"segment.Model": "Loader"}), replications=4096)
    assert covers(loader.estimate, 375) and not any("chosen" in note for note in loader.notes)


def test_an_unknown_label_is_as_written_with_a_warning():
    chosen = BOOK.with_changes({"segment.Model": "Lodaer"})
    assert factors(chosen) == [1, 1, 1.25]
    assert "did you mean Loader?" in chosen.warnings[0]
    (warning,) = calibrated(segment=SEGMENTS, sweep={"segment.Model": ["Loader", "Van"]}).warnings
    assert 'segment.Model = "Van" (from [sweep])' in warning


@pytest.mark.parametrize(
    ("segments", "changes", "message"),
    [
        ({"Size": {"big": {"model_bills": 2}}}, {}, "and so does segment.Model"),
        ({"Size": {"big": {"parameters.model_bills": 2}}}, {}, "and so does segment.Model"),
        ({"Size": {"big": {"bil": 2}}}, {}, r"\[segment.Size.big\] bil = 2: .* mean bill\?"),
        ({"Size": {"big": {"segment.Model": "Loader"}}}, {}, "no part of what a segment may set"),
        ({"Size": {"big": {"time_unit": "year"}}}, {}, "no part of what a segment may set"),
        ({"Size": {"big": {"currency": "EUR"}}}, {}, "no part of what a segment may set"),
        ({"Size": {"bill": 2}}, {}, "segment.Size.bill = 2: must be a table"),
        ({"Size": {"big": {}, "BIG": {}}}, {}, "letter case does not count"),
        ({"sold": {"2024": {}}}, {}, "named by its first day"),
        ({}, {"segment.Modle": "Loader"}, r"no \[segment.Modle\]; did you mean Model\?"),
        ({}, {"segment.sold": "soon"}, "must be a date"),
        ({}, {"segment.Model.Lodaer.model_bills": 2}, r"did you mean Loader\?"),
        ({"Size": {"big": {"bill": -1}}}, {"segment.Size": "big"}, r"from \[segment.Size.big\]"),
    ],
)
def test_a_slip_is_refused(segments, changes, message):
    with pytest.raises(InputError, match=message):
        calibrated(segment=SEGMENTS | segments).with_changes(changes)


def test_a_stock_row_takes_its_own_segment_under_its_own_columns():
    stock = pd.DataFrame({"MODEL ": ["loader", "EX2.1 Digger", "Van"], "bill": [100, 200, 100]})
    prices = wearcast.price(BOOK, table=stock, replications=4096, as_of="2024-06-01")
    for row, expected in zip(prices.rows, (375, 125, 125), strict=True):
        assert covers(row.expected_cost, expected)
    assert prices.columns[0].role == "segment.Model"
    (doubt,) = prices.doubts
    assert "no segment for 'Van'" in doubt.message and "row 3" in doubt.message
    assert not any("chosen" in note for note in prices.notes)
    settled = wearcast.price(BOOK, table=stock, replications=64, **doubt.readings[0]["options"])
    assert not settled.doubts and any("'Van'" in note for note in settled.notes)


def test_a_table_without_the_column_is_in_doubt():
    stock = pd.DataFrame({"Kind": ["Loader", "Loader"], "bill": [100, 200]})
    prices = wearcast.price(BOOK, table=stock, replications=4096)
    (doubt,) = prices.doubts
    assert covers(prices.rows[0].expected_cost, 125)
    assert doubt.flag == "--column segment.Model=Kind"
    named = wearcast.price(BOOK, table=stock, replications=4096, **doubt.readings[0]["options"])
    assert covers(named.rows[0].expected_cost, 375) and not named.doubts
    assert not wearcast.price(BOOK, table=stock, **doubt.readings[1]["options"]).doubts
    assert not wearcast.price(BOOK.with_changes({"segment.Model": "Loader"}), table=stock).doubts


def batches(scenario, contracts):
    layered = layers_of(scenario)
    portfolio = read_portfolio(layered, contracts, None, TableOptions.of(contracts))
    return portfolio, list(contract_batches(layered, portfolio, 21000, 30.4375))


CONTRACTS = pd.DataFrame(
    {
        "unit": list("ABCD"),
        "sold": ["2020-05-05", "2024-12-31", "2025-01-01", "2026-03-03"],
        "Model": ["Loader", "EX2.1 Digger", "LOADER", None],
    }
)


@pytest.mark.parametrize("law", ["lognormal", "gamma", "weibull"])
def test_contracts_of_every_segment_share_one_model(law):
    changes = {"component.Engine.failure_cost.law": law}
    changes["component.Engine.failure_cost.cv"] = "model_bills / 2"
    portfolio, ((_, model),) = batches(calibrated(changes, segment=SEGMENTS), CONTRACTS)
    engine = model.components["Engine"]
    assert engine.hazard_factor == pytest.approx([1.6, 0.4, 2.5, 1.25])
    shares = (np.arange(20_000)[:, None] + 0.5) / 20_000
    bills = np.array([engine.random_failure_cost.quantile(np.full(4, x)) for x in shares[::10]])
    assert engine.failure_cost() == pytest.approx([150, 100, 150, 100])
    assert bills.mean(axis=0) == pytest.approx([150, 100, 150, 100], rel=0.01)
    assert bills.std(axis=0) == pytest.approx([112.5, 50, 112.5, 50], rel=0.04)
    assert portfolio.contracts.labels["Model"] == ["Loader", "EX2.1 Digger", "Loader", "(blank)"]


def test_contracts_whose_segments_differ_in_more_than_numbers_are_parted():
    own = {"Loader": {"component.Engine.life": weibull(3, 5)}}
    own["EX2.1 Digger"] = {"warranty.deductible": 50}
    _, parts = batches(calibrated(segment={"Model": own}), CONTRACTS)
    engines = {tuple(batch.contract): model.components["Engine"] for batch, model in parts}
    seen = {rows: (x.life.shape, x.cover.deductible) for rows, x in engines.items()}
    assert seen == {(0, 2): (3, 0), (1,): (2, 50), (3,): (2, 0)}


def test_a_forecast_gives_each_contract_its_segment_and_a_planned_sale_the_last_period():
    periods = {"2026-01-01": {"period_failures": 3}, "2026-12-31": {"period_failures": 1.25}}
    contracts = pd.DataFrame({"sold": ["2026-12-31", "2026-12-30"], "Model": ["Loader", "Van"]})
    scenario = calibrated(segment=SEGMENTS | {"sold": periods})
    total = wearcast.forecast(scenario, contracts, as_of="2026-12-31", replications=8192).total
    assert abs(total.paid - (375 + 300)) < 4 * total.std_error < 30


def test_a_cancelled_contract_keeps_its_segments_length_until_it_ends():
    scenario = calibrated(segment={"Model": {"Loader": {"warranty.length": 30}}})
    contracts = pd.DataFrame(
        {"unit": ["A"], "sold": ["2026-12-31"], "Model": ["Loader"], "cancelled": ["2028-08-31"]}
    )
    total = wearcast.forecast(scenario, contracts, as_of="2026-12-31", replications=8192).total
    assert abs(total.paid - (609 / 30.4375) ** 2) < 4 * total.std_error < 30
