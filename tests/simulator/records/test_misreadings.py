"""Tables that invite a wrong reading get the right one, or a question that a flag answers."""

import numpy as np
import pytest

from simulator.fitting import fit
from simulator.support.errors import InputError

HISTORY = "Pump,time,event\nA,20,failure\nA,50,failure\nA,60,end\nB,35,failure\nB,80,end\n"
LOG = """serial,sold,failed
7,2024-01-21,2024-02-10
7,2024-01-21,2024-03-11
8,2024-01-01,2024-02-05
9,2024-02-10,
"""
CUTOFF = {"cutoff": "2024-03-21"}


@pytest.fixture
def fitted(tmp_path):
    def fitted(text, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return fit(tmp_path / "data.csv", law="exponential", **options)

    return fitted


def lives(header, failed, running):
    return f"hours,{header}\n12,{failed}\n30,{failed}\n41,{failed}\n55,{running}\n70,{running}\n"


def widened(text, cells):
    rows = zip(text.splitlines(), cells.split(","), strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


LIVES = lives("status", "F", "S")


@pytest.mark.parametrize(
    "text",
    [
        lives("Status,Failure count", "F,1", "S,0"),
        lives("Status,Frequency (Hz)", "F,50", "S,60"),
        lives("Status,Cycle count", "F,500", "S,600"),
        widened(lives("Status,Parts qty", "F,2", "S,0"), "Serial,a,b,c,d,e"),
        lives("Status (censored)", 0, 1),
        lives("Status [running]", "No", "Yes"),
        lives("Status (failed)", 1, 0),
        lives("Failed (Y/N)", "Y", "N"),
        lives("Failed (bearing)", 1, 0),
        lives("Status", "Failed", "Active"),
        lives("Status", "Failed", "Not failed"),
        lives("Status", "Failed", "Not broken"),
        lives("Failure mode", "seal", "No failure"),
        lives("Cause", "seal", "none"),
        lives("Failed", 1, 0) + "208,3\n",
        widened(LIVES, "Batch,a,a,b,a,b"),
        widened(LIVES, "Werk,a,b,a,b,b"),
        widened(LIVES, "Gewicht,5,6,7,8,5"),
    ],
)
def test_lifetimes_need_no_flag(fitted, text):
    result = fitted(text)
    assert (result.repair, result.units, result.failures) == (None, 5, 3)
    assert result.parameters["scale"] == pytest.approx(208 / 3, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "options", "role", "header", "counts"),
    [
        (HISTORY, {}, "unit", "Pump", (2, 3)),
        (HISTORY.replace("A", "11").replace("B", "12"), {}, "unit", "Pump", (2, 3)),
        (LOG.replace("serial", "Chassis"), CUTOFF, "unit", "Chassis", (3, 3)),
        (widened(LOG.replace("serial", "Tag"), "ID,1,2,3,4"), CUTOFF, "unit", "Tag", (3, 3)),
        (lives("Status,Pump qty", "F,1", "S,4"), {}, "count", "Pump qty", (11, 3)),
        (lives("Status,Number of fans", "F,1", "S,4"), {}, "count", "Number of fans", (11, 3)),
        (lives("Status,Qty", "F,2", "S,0"), {}, "count", "Qty", (6, 6)),
        (lives("Remarks", "seal", "still running"), {}, "mode", "Remarks", (5, 3)),
        (lives("Failure date", "2024-01-05", ""), {}, "mode", "Failure date", (5, 3)),
    ],
)
def test_the_column_is_found_or_its_flag_is_offered(fitted, text, options, role, header, counts):
    try:
        first = fitted(text, **options)
        doubts = first.doubts
    except InputError as refusal:
        doubts = refusal.doubts
    offered = [each["options"] for doubt in doubts for each in doubt.readings]
    assert {"columns": {role: header}} in offered or (first.units, first.failures) == counts
    result = fitted(text, columns={role: header}, **options)
    assert (result.units, result.failures) == counts


def test_rows_can_be_declared_units_of_their_own(fitted):
    assert fitted(HISTORY, columns={"unit": "none"}).units == 5


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lives("Failed (censored)", 0, 1), {}, "ambiguous.*--code"),
        (lives("Status (failed/running)", 0, 1), {}, "ambiguous.*--code"),
        (lives("Status (Y = fine)", "N", "Y"), {}, "ambiguous.*--code"),
        (lives("Status", "Rikki", "Ehjä"), {}, "rikki=EVENT"),
        (lives("Cause", "seal", "no fault found"), {}, "row 5.*had not failed"),
        (LOG.replace("2024-01-21", "Jan-24").replace("2024-01-01", "Jan-24"), CUTOFF, "a month"),
        (LOG.replace("-01-21", "-01").replace("-01-01", "-01"), CUTOFF, "row 2: sold.*a month"),
        (LOG.replace("2024-01-01", "2024-01"), CUTOFF, "row 4: sold.*a month"),
        ("unit,time,event\n007,5,F\n7,9,F\n8,9,S\n", {}, "leading zeros"),
    ],
)
def test_open_readings_are_refused(fitted, text, options, message):
    with pytest.raises(InputError, match=message):
        fitted(text, **options)


def test_services_in_a_log_are_no_failures(fitted):
    text, options = widened(LOG, "Type,Service,Service,Repair,"), CUTOFF | {"repair": "minimal"}
    assert fitted(text, **options).failures == 1
    assert fitted(widened(LOG, "Cause,seal,No fault found,seal,"), **options).failures == 2
    assert fitted(text, columns={"event": "Type"}, codes={"service": "pm"}, **options).failures == 1
    assert fitted(text, columns={"event": "none"}, **options).failures == 3


def test_an_active_claim_is_still_a_failure(fitted):
    assert fitted(widened(LOG, "Status,Active,Active,Closed,"), **CUTOFF).failures == 3


@pytest.mark.parametrize(
    ("old", "new", "words"), [("\n7,", "\n0007,", "as one"), ("\n8,", "\n07,", "as different")]
)
def test_leading_zeros_are_settled_by_the_dates_of_sale(fitted, old, new, words):
    result = fitted(LOG.replace(old, new, 1), **CUTOFF)
    assert result.units == 3
    assert any("leading zeros" in note and words in note for note in result.notes)


def test_the_lines_from_a_log_name_their_time_unit(fitted):
    assert fitted(LOG, time_unit="month", **CUTOFF).toml.startswith("# Times are in months")
    assert "#" not in fitted(LIVES).toml


def test_a_sum_of_money_is_not_blamed_for_being_no_date(fitted):
    text = 'Serial,Invoice date,Repair date,Claim amount\n7,2024-01-21,2024-02-10,"£1,798.64"\n'
    result = fitted(text + "8,2024-01-22,,\n", **CUTOFF)
    assert (result.parameters["scale"], result.failure_cost) == pytest.approx((20 + 59, 1798.64))


def steady_log(seed, cover):
    """A failure a year, in 60 units that were sold 300 to 1,500 days before the cut-off."""
    rng, end, rows = np.random.default_rng(seed), np.datetime64("2024-03-21"), ["unit,sold,failed"]
    for unit, age in enumerate(rng.integers(300, 1500, 60)):
        days = np.cumsum(rng.geometric(1 / 365, 30))
        dates = [end - age + day for day in days[days <= min(age, cover)]]
        rows += [f"u{unit},{end - age},{date}" for date in dates or [""]]
    return "\n".join(rows)


@pytest.mark.parametrize("seed", range(5))
def test_failures_that_stop_with_the_warranty_draw_a_doubt(fitted, seed):
    options = CUTOFF | {"repair": "minimal"}
    assert fitted(steady_log(seed, 9999), **options).doubts == ()
    claims = steady_log(seed, 365)
    for given in ({}, {"cover": 365, "time_unit": "month"}):
        (doubt,) = fitted(claims, **options, **given).doubts
        assert doubt.flag == "--cover 12 --time-unit month"
    for given in ({"cover": 12, "time_unit": "month"}, {"columns": {"cover": None}}):
        assert fitted(claims, **options, **given).doubts == ()
