"""What a book says of when each claim was reported and paid, of its meters and of its prices."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import wearcast
from simulator.records.portfolio_reader import read_portfolio
from simulator.scenario import layers_of
from simulator.tables import TableOptions

PART = {"life": {"law": "exponential", "mean": 10}, "failure_cost": 100}
TERMS = {"time_unit": "month", "warranty": {"length": 12}, "component": {"part": PART}}
HEAD = "Serial,Sold,Failed,Cost"
NAN = np.nan


def day(text):
    return int(np.datetime64(text).astype(int))


@pytest.fixture
def read(tmp_path):
    def read(*lines, modes_are_open=False, **choices):
        path = tmp_path / "book.csv"
        path.write_text("\n".join(lines))
        layered, options = layers_of(wearcast.Scenario(TERMS)), TableOptions.of(path, **choices)
        return read_portfolio(layered, None, path, options, modes_are_open=modes_are_open)

    return read


REPORTED = (
    f"{HEAD},Date reported,Date paid",
    "A,2026-01-01,2026-03-01,10,2026-03-05,2026-04-20",
    "B,2026-01-02,2026-03-02,20,,2026-03-30",
    "C,2026-01-03,2026-03-03,30,2026-04-10,pending",
    "D,2026-01-04,2026-03-04,40,,",
    "E,2026-01-05,,,,",
)


def test_a_claim_is_logged_when_reported_or_else_when_paid_or_else_when_it_fails(read):
    claims = read(*REPORTED).claims
    assert_array_equal(claims.reported - claims.day, [4, NAN, 38, NAN])
    assert_array_equal(claims.paid_on - claims.day, [50, 28, NAN, NAN])
    assert_array_equal(claims.logged - claims.day, [4, 28, 38, 0])
    assert claims.has_reports and claims.last_day == day("2026-04-20")


def test_a_claim_that_was_logged_after_the_cut_off_is_left_out(read):
    portfolio = read(*REPORTED, cutoff="2026-03-31")
    assert portfolio.claims.paid.tolist() == [10, 20, 40]
    assert [x.rows for x in portfolio.left_out] == [(4,)]
    assert portfolio.claims.last_day == day("2026-03-30")


@pytest.mark.parametrize("last, delays", [("2026-03-30", [50, 28]), ("", [0, 0])])
def test_days_of_payment_serve_for_reports_only_if_every_claim_has_one(read, last, delays):
    claims = read(
        f"{HEAD},Date paid",
        "A,2026-01-01,2026-03-01,10,2026-04-20",
        f"B,2026-01-02,2026-03-02,20,{last}",
        "C,2026-01-03,,,",
    ).claims
    assert (claims.logged - claims.day).tolist() == delays and claims.has_reports == bool(last)


def test_a_report_before_its_failure_is_a_fault_of_the_row(read):
    rows = [*REPORTED[:2], "B,2026-01-02,2026-03-02,20,2026-02-02,"]
    with pytest.raises(wearcast.InputError, match=r"row 3.*2026-02-02.*before the failure"):
        read(*rows, columns={"date": "Failed", "reported": "Date reported"}).faults.refuse()


def test_meters_and_prices_are_kept_and_one_that_is_no_number_refuses_nothing(read):
    portfolio = read(
        f"{HEAD},Odometer at sale,Odometer at failure,Contract price",
        "A,2026-01-01,2026-03-01,10,500,2500,300",
        "A,2026-01-01,2026-04-01,15,500,broken,300",
        "B,2026-01-02,,,700,,",
        *(f"C{k},2026-01-03,2026-05-01,20,100,900,350" for k in range(9)),
    )
    portfolio.faults.refuse()
    assert_array_equal(portfolio.claims.meter[:3], [2500, NAN, 900])
    assert_array_equal(portfolio.contracts.meter_at_sale[:3], [500, 700, 100])
    assert_array_equal(portfolio.contracts.price[:3], [300, NAN, 350])


def test_modes_are_found_for_a_scenario_that_has_yet_to_name_them(read):
    rows = [f"U{k},2026-01-01,2026-03-0{k + 1},10,{('Mast', 'Forks')[k % 2]}" for k in range(8)]
    portfolio = read(f"{HEAD},System", *rows, "V,2026-01-02,,,", modes_are_open=True)
    assert portfolio.claims.mode.tolist() == ["Mast", "Forks"] * 4
    assert not portfolio.notes and not portfolio.doubts


def test_a_claim_of_several_lines_is_reported_with_its_first_and_paid_with_its_last(read):
    portfolio = read(
        f"{HEAD},Date reported,Date paid,Claim no",
        "A,2026-01-01,2026-03-01,10,2026-03-09,2026-03-21,K1",
        "A,2026-01-01,2026-03-01,25,2026-03-05,2026-04-20,K1",
        "B,2026-01-02,2026-03-02,20,2026-03-03,,K2",
        "C,2026-01-03,,,,,",
    )
    claims = portfolio.claims
    assert (claims.paid.tolist(), (claims.logged - claims.day).tolist()) == ([35, 20], [4, 1])
    assert_array_equal(claims.paid_on - claims.day, [50, NAN])
    assert ["on one day (row 2)" in note for note in portfolio.notes] == [True]
