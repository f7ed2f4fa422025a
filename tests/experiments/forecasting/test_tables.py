"""The command: its two tables, its refusals and its files."""

import datetime
import math
from pathlib import Path

import openpyxl
import pytest

from tests.helpers import json_of, wearcast

SCENARIO = """
time_unit = "month"
warranty = { length = 24, claim_fee = 10, total_limit = 5000 }
component.engine = { life = { law = "weibull", shape = 2, scale = 40 }, failure_cost = 900 }
component.pump = { life = { law = "exponential", scale = 60 }, failure_cost = 200 }
"""
BOTH = """Serial,Sold,Age at sale,Failed,Mode,Cost,Status,Region
007,2026-01-10,30,2026-05-01,Engine,4900,Approved,North
007,2026-01-10,30,2027-02-03,pump,100,Approved,North
008,2026-03-10,12,2026-06-01,pump,150,Rejected,=South
009,2026-04-10,50,,,,,North
"""
QUICK = ("forecast", "s.toml", "--as-of", "2026-12-31", "--replications", 256, "--workers", 1)
APART = (*QUICK, "--contracts", "book.csv", "--claims", "log.csv")
TOGETHER = (*QUICK, "--contracts", "both.csv", "--claims", "both.csv")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(SCENARIO)
    Path("both.csv").write_text(BOTH)
    Path("book.csv").write_text(
        "unit,sold,asset.age,Region\n7,2026-01-10,30,North\n8,2026-03-10,12,South\n"
        "9,2026-04-10,50,North\n"
    )
    Path("log.csv").write_text(
        "unit,date,mode,cost\n007,2026-05-01,engine,4900\n007,2027-02-03,pump,100\n"
    )


def refusal(*arguments):
    done = wearcast(*arguments)
    assert done.exit_code == 2, done.output
    return done.stderr


def test_a_log_serves_as_both_tables():
    together, apart = (
        json_of(*TOGETHER, "--code", "Rejected=ignore", "--strict"),
        json_of(*APART, "--strict"),
    )
    assert together["total"] == apart["total"] and together["contracts"]["in_force"] == 3
    assert [each.get("actual") for each in apart["periods"][:3]] == [0, 110, None]
    assert json_of(*TOGETHER, "--strict")["total"] == apart["total"]


def test_a_log_alone_is_a_list_of_contracts():
    result = json_of(*QUICK, "--contracts", "both.csv", "--ignore", "Status")
    assert result["contracts"]["in_force"] == 3 and "--claims" in result["notes"][0]
    assert (
        "both.csv: age at the sale: 12 to 50 months, from the column 'Age at sale'"
        in result["reading"]
    )


def test_a_filter_takes_a_contracts_claims_with_it():
    result = json_of(*APART, "--where", "Region=South", "--cutoff", "2027-02-28")
    assert result["contracts"]["in_force"] == 1 and result["periods"][1]["actual"] == 0


def test_every_row_that_cannot_be_used_is_named():
    good = [f"g{k},2026-01-10,{k},1" for k in range(20)]
    bad = ["a,,3,1", "b,soon,3,1", "c,2026-01-10,-4,1", "d,2026-01-10,,1", "e,2026-01-10,1e9,1"]
    more = ["f,2026-01-10,3,1.5", "g0,2026-01-10,7,1", "g1,2026-02-10,1,1", "h,2026-01-10,3,5"]
    Path("book.csv").write_text("\n".join(["unit,sold,asset.age,count", *bad, *more, *good]))
    claims = [
        "zz,2026-05-01,pump,1",
        "h,2026-05-01,pump,1",
        "g2,2025-05-01,pump,1",
        "g3,2026-05-01,pumb,1",
        "g4,2026-05-01,pump,",
    ]
    Path("log.csv").write_text("\n".join(["unit,date,mode,cost", *claims]))
    message = refusal(*APART)
    for source, rows in (("book.csv", [2, 3, 4, 5, 6, 7, 9, 11]), ("log.csv", range(2, 7))):
        assert [row for row in rows if f"{source}, row {row}:" not in message] == []
    assert "13 rows cannot be used" in message and "did you mean pump?" in message


def test_a_fault_that_only_the_simulation_meets_names_its_row():
    message = refusal(*APART, "--set", "component.engine.failure_cost='60 - age'")
    assert "book.csv, row 4:" in message and "row 3:" not in message


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((), "nothing to forecast"),
        (("--planned-sales", 3), "--planned-sales and --for go together"),
        (("--contracts", "book.csv", "--set", "time_unit=h"), "day, week, month or year"),
        (("--contracts", "book.csv", "--as-of", "01/02/2026"), "is ambiguous"),
        (("--contracts", "book.csv", "--out", "book.csv"), "would overwrite"),
        (("--contracts", "book.csv", "--group", "Regoin"), "did you mean Region?"),
        (("--claims", "log.csv", "--planned-sales", 1, "--for", 1), "--contracts"),
    ],
)
def test_bad_options_are_refused_by_name(arguments, said):
    assert said in refusal(*QUICK, *arguments)


def test_the_workbook_and_the_report():
    files = ("--out", "f.xlsx", "--report", "f.html")
    result = json_of(*TOGETHER, "--group", "Region", "--planned-sales", 2, "--for", 2, *files)
    book = openpyxl.load_workbook("f.xlsx")
    assert book.sheetnames[:4] == ["periods", "groups", "contracts", "assumptions"]
    assert book["periods"]["A2"].value == datetime.datetime(2027, 1, 1)
    assert [(x.value, x.data_type) for x in book["groups"]["A"][2:]] == [
        ("=South", "s"),
        ("planned sales", "s"),
    ]
    headings, *rows = book["contracts"].values
    assert sum(row[headings.index("claims")] for row in rows) == pytest.approx(
        result["total"]["claims"]
    )
    report = Path("f.html").read_text()
    assert report.index("Reserve ") < report.index("<img") < report.index("2027-01<")


def test_a_scenario_fitted_by_mode_forecasts_from_the_same_log():
    modes = ["Door seal", "No. 2 fan", "", "door seal"]
    rows = [f"u{k},2025-01-01,2025-{k + 2:02}-01,{modes[k % 4]}" for k in range(8)]
    Path("log.csv").write_text("\n".join(["unit,sold,failed,mode", *rows, "v,2025-01-01,,"]))
    cutoff = ("--cutoff", "2026-01-01")
    fitting = ("--cover", 730, "--law", "exponential", "--repair", "minimal")
    json_of("fit", "log.csv", *cutoff, *fitting, "--scenario", "s.toml")
    tables = ("--contracts", "log.csv", "--claims", "log.csv")
    answer = json_of("forecast", "s.toml", *cutoff, *tables, "--as-of", "2026-01-01")
    # Another year like the last. The doubt in rates fitted to 4, 2 and 2 failures adds to it.
    expected = 4 * math.exp(1 / 8) + 2 * 2 * math.exp(1 / 4)
    assert answer["total"]["claims"] == pytest.approx(
        expected, abs=4 * answer["total"]["std_error"]
    )
    assert any("(2) count as those of other-modes" in note for note in answer["notes"])
