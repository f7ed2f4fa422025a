"""The options of reading, and the layouts beyond the first three, against answers by hand."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest

from simulator.fitting import fit
from simulator.support.errors import InputError
from simulator.support.options import on_command_line
from tests.helpers import wearcast

# Watched for 60, 80 and 40 days.
LOG = """serial,sold,failed,cost,status
A,2024-01-21,2024-02-10,100,Paid
A,2024-01-21,2024-03-11,300,Paid
B,2024-01-01,2024-02-05,200,Paid
C,2024-02-10,,,
"""
REJECTED = LOG + "D,2024-03-01,2024-03-05,0,Rejected\n"
CUTOFF = {"cutoff": "2024-03-21", "repair": "minimal"}
LIVES = "hours,status\n12,F\n30,F\n41,F\n55,S\n"


@pytest.fixture
def fitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def fitted(text, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return fit("data.csv", **{"law": "exponential"} | options)

    return fitted


def exposure(result):
    """Under a constant hazard, the time watched in all."""
    return pytest.approx(result.parameters["scale"] * result.failures, rel=1e-5)


def flags(result):
    return [each.flag for each in result.doubts]


def test_an_ignored_row_keeps_its_unit_and_a_filtered_one_does_not(fitted):
    ignored = fitted(REJECTED, codes={"Rejected": "ignore"}, **CUTOFF)
    assert (ignored.units, exposure(ignored), ignored.doubts) == (4, 200, ())
    assert flags(fitted(REJECTED, where="status!=rejected", **CUTOFF)) == ["--where-units keep"]
    kept = fitted(REJECTED, where="status!=rejected", where_units="keep", **CUTOFF)
    assert (kept.units, exposure(kept), kept.doubts) == (4, 200, ())
    filtered = fitted(REJECTED, where="status!=rejected", where_units="drop", **CUTOFF)
    assert (filtered.units, exposure(filtered), filtered.doubts) == (3, 180, ())
    assert [each.rows for each in (*ignored.left_out, *filtered.left_out)] == [(6,), (6,)]


def test_a_column_that_chooses_rows_is_not_taken_for_their_events(fitted):
    text = REJECTED.replace("status", "claim status")
    assert fitted(text, where="claim status!=Rejected", **CUTOFF).failures == 3


def test_a_unit_goes_with_the_only_row_that_gave_its_sale(fitted):
    result = fitted(REJECTED + "D,,2024-03-09,50,Paid\n", where="status!=Rejected", **CUTOFF)
    assert (result.units, result.failures) == (3, 3)
    assert [each.rows for each in result.left_out] == [(6,), (7,)]


def test_keeping_only_paid_claims_would_lose_the_sound_units(fitted):
    assert flags(fitted(REJECTED, where={"status": "Paid"}, **CUTOFF)) == ["--where-units keep"]
    for more, units in (("status=", 3), ("status!=", 2)):
        given = {"where": ["status=Paid", more], **CUTOFF}
        # The unit whose only claim was rejected still goes, and for what happened to it.
        assert flags(fitted(REJECTED, **given)) == ["--where-units keep"]
        result = fitted(REJECTED, where_units="drop", **given)
        assert (result.units, result.doubts) == (units, ())


def test_a_misspelt_filter_settles_nothing(fitted):
    result = fitted(REJECTED, where="status!=Rejectd", **CUTOFF)
    assert flags(result) == ["--where 'status!=Rejected'"]
    with pytest.raises(InputError, match="did you mean Paid"):
        fitted(REJECTED, where="status=Payd", **CUTOFF)


def test_a_claim_may_have_lines_and_credits_on_other_days(fitted):
    text = (
        "claim no,serial,sold,failed,cost\n1,A,2024-01-21,2024-02-10,150\n"
        "1,A,2024-01-21,2024-02-20,50-\n2,A,2024-01-21,2024-03-11,300\n"
        "2,B,2024-01-01,2024-02-05,200\n,C,2024-02-10,,\n"
    )
    result = fitted(text, columns={"claim": "claim no"}, **CUTOFF)
    assert (result.failures, result.failure_cost, result.doubts) == (3, 200, ())
    assert result.observed().time.tolist() == [20, 35, 50]


def test_claim_lines_do_not_turn_lives_into_histories(fitted):
    text = "job,unit,hours,status,cost\n1,A,12,F,5\n1,A,12,F,7\n2,B,30,F,8\n,C,55,S,\n"
    result = fitted(text)
    assert (result.repair, exposure(result), result.failure_cost) == (None, 97, 10)


CLAIMS = "serial,claim date,cost\n7,2024-02-10,100\n7,2024-03-11,300\n8,2024-02-05,200\n"
SALES = "Nr;Datum;Model\n007;21.01.2024;X\n008;01.01.2024;Y\n009;10.02.2024;X\n"


def test_sales_listed_apart(fitted, tmp_path):
    (tmp_path / "sales.csv").write_text(SALES)
    result = fitted(CLAIMS + "11,2024-03-01,9\n", sales="sales.csv", **CUTOFF)
    assert (result.units, exposure(result), result.failure_cost) == (3, 180, 200)
    (doubt,) = result.doubts
    assert "no sale in sales.csv: '11'" in doubt.message
    assert doubt.flag == "--skip-row 5"
    result = fitted(CLAIMS, sales="sales.csv", where="Model=X", **CUTOFF)
    assert (result.units, result.failures, exposure(result), result.doubts) == (2, 2, 100, ())


def test_the_list_of_sales_has_rows_of_its_own(fitted, tmp_path):
    (tmp_path / "sales.csv").write_text(SALES + "\nPrinted by the office\n")
    assert flags(fitted(CLAIMS, sales="sales.csv", **CUTOFF)) == ["--skip-row sales:6"]
    assert not fitted(CLAIMS, sales="sales.csv", skip_row="sales:6", **CUTOFF).doubts
    (tmp_path / "sales.csv").write_text(SALES + "010;soon;X\n")
    with pytest.raises(InputError, match=r"sales.csv, row 5: Datum is 'soon'"):
        fitted(CLAIMS, sales="sales.csv", **CUTOFF)


def test_a_saved_reading_serves_for_the_next_export(fitted, tmp_path):
    choices = {"codes": {"Rejected": "ignore"}, "cover": np.int64(70), "skip_row": np.int64(4)}
    first = fitted(REJECTED, save_reading="r.toml", **choices, **CUTOFF)
    assert tomllib.loads((tmp_path / "r.toml").read_text())["codes"] == {"Rejected": "ignore"}
    assert fitted(REJECTED, reading="r.toml", repair="minimal") == first
    # Rows move, and the cut-off moves on.
    later = REJECTED + "E,2024-03-11,,,\n"
    result = fitted(later, reading="r.toml", repair="minimal")
    assert flags(result) == ["--skip-row 4", "--cutoff 2024-03-21"]
    assert (result.failures, exposure(result)) == (3, 60 + 70 + 40 + 20 + 10)
    assert not fitted(later, reading="r.toml", keep_row=4, **CUTOFF).doubts


@pytest.mark.parametrize(
    ("saved", "message"),
    [("colums = 1", "did you mean columns"), ("cover = 'long'", "above 0"), ("[", "no saved")],
)
def test_a_bad_saved_reading(fitted, tmp_path, saved, message):
    (tmp_path / "r.toml").write_text(saved)
    with pytest.raises(InputError, match=rf"r\.toml.*{message}"):
        fitted(LIVES, reading="r.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"save_reading": "data.csv"}, "the table itself"),
        ({"where": "status"}, "must be HEADER=A,B"),
        ({"where": "staus=F"}, "did you mean status"),
        ({"ignore": "hors"}, "did you mean hours"),
        ({"skip_row": 9}, "names no row of data"),
        ({"skip_row": 2, "keep_row": 2}, "both name row 2"),
        ({"skip_row": "last"}, "a row's number"),
        ({"since": "2024-01-01"}, "only to a log with dates"),
    ],
)
def test_bad_choices(fitted, options, message):
    with pytest.raises(InputError, match=message):
        fitted(LIVES, **options)


def test_columns_with_one_header_are_named_by_their_place(fitted):
    text = "hours,hours,status\n1,12,F\n2,30,F\n4,55,S\n"
    with pytest.raises(InputError, match='--column "time=column 2"'):
        fitted(text)
    assert exposure(fitted(text, columns={"time": "column 2"})) == 97


def test_every_column_is_accounted_for(fitted):
    text = "Hours,Downtime,Status,Cost,Site,Note\n12,1,F,4110,a,\n30,2,F,4110,a,\n55,0,S,4110,b,\n"
    result = fitted(text, ignore="Site")
    assert [(each["role"], each["why"]) for each in result.to_dict()["columns"]] == [
        ("time", "by its header"),
        ("not used", "it has no known role"),
        ("event", "by its header"),
        ("not used", "it has no known role"),
        ("not used", "named by --ignore"),
        ("not used", "empty"),
    ]
    assert (result.failure_cost, result.doubts) == (None, ())


@pytest.mark.parametrize(
    ("head", "entry", "in_unit_of_time"),
    [
        ("Age (months),Entry (years),status", 0.5, 6),
        ("age,entry,status\nmonths,years,", 0.5, 6),
        ("km,Start age (miles),status", 5, 8.04672),
        ("Age (1000 h),Entry (h),status", 2000, 2),
    ],
)
def test_units_are_converted(fitted, head, entry, in_unit_of_time):
    result = fitted(f"{head}\n12,{entry},F\n30,{entry},F\n55,{entry},S\n")
    assert (exposure(result), result.doubts) == (97 - 3 * in_unit_of_time, ())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,Entry (km),status\n12,1,F\n30,1,F\n", {}, "in kilometres, but ages are in hours"),
        ("age,in,status\n12,days,F\n30,hours,F\n55,days,S\n", {}, "mixes units of time"),
        ("hours,cost\n12,€5\n30,$6\n41,€7\n", {}, "mixes currencies"),
        ("hours,a (€),b (USD)\n12,5,1\n30,6,2\n", {"columns": {"cost": "a (€)+b (USD)"}}, "mix"),
        ("hours,event\n12,F\n30,Interval\n", {}, "needs an earlier age"),
        ("unit,miles,event\nA,1,Start\nA,2,Start\nA,3,F\nA,4,End\n", {}, "watched already"),
        ("age,at risk,failed\n1,10,2\n2,9,3\n", {}, "more than survived"),
        ("ship,n,Feb 2024,Mar 2024\nJan 2024,9,1,2\nMar 2024,9,1,2\n", {}, "before shipment"),
    ],
)
def test_what_cannot_be_reconciled_is_refused(fitted, text, options, message):
    with pytest.raises(InputError, match=message):
        fitted(text, **options)


def widened(cells):
    rows = zip(LOG.splitlines(), cells.split(","), strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


@pytest.mark.parametrize(
    ("cells", "role", "flag", "watched"),
    [
        ("Age at sale,1,1,2,0", "entry", '--column "entry=Age at sale (years)"', 180),
        ("Warranty days,55,55,70,70", "cover", None, 55 + 70 + 40),
        ("Stillgelegt,,,,2024-03-01", "retired", None, 160),
        ("Poistettu,,,,2024-03-01", "retired", "--column retired=Poistettu", 160),
        ("Alter in Jahren,1,1,2,0", "entry", '--column "entry=Alter in Jahren"', 180),
    ],
)
def test_a_further_column_of_a_log(fitted, cells, role, flag, watched):
    assert flags(fitted(widened(cells), **CUTOFF)) == [flag] * bool(flag)
    header = flag.strip('"').partition("=")[2] if flag else cells.split(",")[0]
    result = fitted(widened(cells), **CUTOFF, columns={role: header})
    assert (exposure(result), result.doubts) == (watched, ())
    assert flag or fitted(widened(cells), **CUTOFF).parameters == result.parameters


def test_a_second_date_may_be_a_second_failure(fitted):
    text = "sold,failed,again\n2024-01-21,2024-02-10,2024-03-11\n"
    text += "2024-01-01,2024-02-05,\n2024-02-10,,\n"
    (doubt,) = fitted(text, cutoff="2024-03-21").doubts
    assert "--column date=failed+again" in [each["flag"] for each in doubt.readings]
    result = fitted(text, columns={"date": "failed+again"}, **CUTOFF)
    assert (result.units, result.failures, exposure(result), result.doubts) == (3, 3, 180, ())


@pytest.mark.parametrize("style", ["%Y-%m", "%b %Y", "%b-%y"])
def test_a_log_of_months(fitted, style):
    days = pd.to_datetime(["2023-01-15", "2023-04-15", "2023-02-15", "2023-07-15", "2023-03-15"])
    a, b, c, d, e = days.strftime(style)
    result = fitted(f"sold,failed\n{a},{b}\n{c},{d}\n{e},\n", cutoff="2023-12-15")
    assert (exposure(result), result.doubts) == (90 + 150 + 275, ())


@pytest.mark.parametrize("style", ["%Y-%m", "%b %Y", "%b-%y", "%d.%m.%Y"])
def test_a_nevada_chart_of_months(fitted, style):
    a, b, c, d = pd.date_range("2024-01-31", periods=4, freq="ME").strftime(style)
    text = f"Returns\nMonth;Shipped;{b};{c};{d};Total\n{a};200;2;5;9;16\n{b};250;;3;6;9\n"
    text += "Total;450;2;8;15;25\n"
    result = fitted(text, forecast=2)
    # With a constant rate, each month that a unit begins is a trial with the same chance.
    begun = (2 + 10 + 27 + 184 * 3) + (3 + 12 + 241 * 2)
    assert (result.units, result.doubts) == (450, ())
    assert result.parameters["scale"] == pytest.approx(-1 / math.log1p(-25 / begun), rel=1e-5)
    assert result.forecast == pytest.approx(425 * (1 - (1 - 25 / begun) ** 2), rel=1e-5)
    assert "within its month" in " ".join(result.reading)
    begun = (2 + 10 + 193 * 2) + (3 + 12 + 241 * 2)
    scale = fitted(text, cover=2).parameters["scale"]
    assert scale == pytest.approx(-1 / math.log1p(-16 / begun), rel=1e-5)


@pytest.mark.parametrize("ages", [(1, 2), (0, 1)])
def test_a_life_table(fitted, ages):
    result = fitted(f"Age,Number at risk,Failures\n{ages[0]},100,10\n{ages[1]},50,5\n")
    # A tenth fail in each period.
    assert result.parameters["scale"] == pytest.approx(-1 / math.log(0.9), rel=1e-5)


def test_a_life_table_with_no_more_than_one_failure_a_period(fitted):
    assert fitted("Month,At risk,Failed\n1,100,1\n2,99,0\n3,99,1\n").units == 100
    assert fitted("Hours,At risk,Failed\n12,3,1\n30,2,0\n55,1,1\n").observed().time.tolist() == [
        12,
        55,
    ]


@pytest.mark.parametrize(
    "text",
    [
        "unit,miles,event\nA,1,Start\nA,3,F\nA,4,End\nA,4,Start\nA,5,F\nA,6,End\nA,8,Start\nA,9,End\n",
        "unit,entry,time,event\nA,1,3,1\nA,3,4,0\nA,4,5,1\nA,5,6,0\nA,8,9,0\n",
    ],
)
def test_windows_of_observation(fitted, text):
    result = fitted(text)
    assert (result.units, result.repair, exposure(result)) == (1, "minimal", 6)
    with pytest.raises(InputError, match="--repair minimal"):
        fitted(text, law="weibull", repair="kijima-1")


def test_units_found_failed(fitted):
    result = fitted(
        "hours,state,n\n10,bad,1\n10,S,3\n10,bad,1\n",
        columns={"event": "state"},
        codes={"bad": "found"},
    )
    assert result.parameters["scale"] == pytest.approx(-10 / math.log(0.6), rel=1e-5)


UNKNOWN_STATUS = REJECTED.replace("Rejected", "R7")


def test_in_python_a_message_names_keywords_and_the_flag_stays_a_flag(fitted):
    on_command_line.set(False)
    (doubt,) = fitted(UNKNOWN_STATUS, **CUTOFF).doubts
    assert 'codes={"R7": "ignore"}' in doubt.message
    assert doubt.to_dict().items() >= {"column": "status", "flag": "--code R7=ignore"}.items()
    assert doubt.readings[0] == {
        "when": "they do not count",
        "options": {"codes": {"R7": "ignore"}},
        "flag": "--code R7=ignore",
        "changes": "leaves out 1 of 4 claims",
        "complete": True,
    }
    assert "codes" not in doubt.question and doubt.message.startswith(doubt.question)
    with pytest.raises(InputError, match="1 doubt, and `strict`") as refusal:
        fitted(UNKNOWN_STATUS, strict=True, codes={"Paid": "failure"}, **CUTOFF)
    assert refusal.value.doubts == (doubt,)
    assert str(refusal.value).endswith('codes={"Paid": "failure", "R7": "ignore"}')


def test_the_page_has_doubts_first_then_the_answer_then_the_reading(fitted):
    fitted(UNKNOWN_STATUS + "E,2024-03-01,2024-03-09,5,Denied\n", **CUTOFF)
    typed = ["fit", "data.csv", "--cutoff", "2024-03-21", "--law", "exponential"]
    _, left_out, doubt, _, command, answer, *rest = wearcast(*typed).stdout.splitlines()
    assert left_out == "Left out: 1 of 5 claims whose 'status' is 'Denied'."
    assert doubt.startswith("Doubt: Claims count although their 'status' is 'R7'")
    assert command.split() == ["wearcast", *typed, "--code", "R7=ignore"]
    # Four failures in 220 days.
    assert f"half by {55 * math.log(2):.1f} days" in answer
    assert "Read data.csv as:" in rest
