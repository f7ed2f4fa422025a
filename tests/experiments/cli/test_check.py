"""The command `check`, and the check within `forecast` and `fit`."""

import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import simulator
import wearcast as package
from benchmarks.checking import CAUSES, fitted
from tests.helpers import ROOT, json_of, wearcast
from tests.untidy_books import CUTOFF, WORLDS, draw_book

FAULTS = ROOT / "tests" / "simulator" / "records" / "faults"
BUSES = ROOT.parent / "shared" / "data" / "books" / "madison_bus.csv"
TABLES = ("--contracts", "sales.csv", "--claims", "log.csv", "--cutoff", CUTOFF)
MISFIT = "The scenario does not fit the log of claims."


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_book(name, size, region="Region"):
    book = draw_book(WORLDS[name], size, 1)
    book.contracts.rename(columns={"Region": region}).to_csv("sales.csv", index=False)
    book.claims.to_csv("log.csv", index=False)
    Path("cover.toml").write_text(
        'time_unit = "month"\nwarranty.length = 36\n[component.machine]\n'
        'life = { law = "weibull", shape = 1.5, scale = 40 }\n'
        'failure_cost = { law = "lognormal", mean = 600, cv = 0.8 }\n'
    )


def fit_log(log, cutoff, cover, *flags):
    ages = ("--cutoff", cutoff, "--cover", cover, "--time-unit", "month")
    return ("fit", log, *ages, "--scenario", "fitted.toml", *flags)


def saved_repair():
    (part,) = tomllib.loads(Path("fitted.toml").read_text())["component"].values()
    return part["repair"]


@pytest.mark.parametrize(
    ("name", "size", "code", "verdict"),
    [("tidy", 1000, 0, "pass"), ("lemons", 1000, 1, "fail"), ("tidy", 50, 3, "inconclusive")],
)
def test_the_exit_code_is_the_verdict(name, size, code, verdict):
    write_book(name, size)
    assert json_of("check", "cover.toml", *TABLES, "--workers", 1, code=code)["verdict"] == verdict


def test_a_scenario_with_no_dates_or_no_warranty_is_refused():
    write_book("tidy", 50)
    for arguments, why in (
        (("cover.toml", "--set", "time_unit=mile"), "a check has dates"),
        (("used-unit-age",), "this needs [warranty]"),
    ):
        done = wearcast("check", *arguments, *TABLES)
        assert done.exit_code == 2 and why in done.stderr


def test_a_header_stays_text_in_the_report_and_the_picture():
    write_book("tidy", 300, region="<b>$x^$ {view}")
    wearcast("check", "cover.toml", *TABLES, "--report", "r.html", "--plot", "p.png")
    report = Path("r.html").read_text("utf-8")
    assert "&lt;b&gt;$x^$ {view}" in report and "<b>$x" not in report
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_forecast_says_first_that_its_scenario_fails():
    write_book("lemons", 1000)
    command = ("forecast", "cover.toml", *TABLES, "--as-of", CUTOFF, "--workers", 1)
    command += ("--replications", 128)
    done = wearcast(*command, "--out", "f.xlsx", "--report", "f.html")
    assert done.exit_code == 0 and -1 < done.stdout.find(MISFIT) < done.stdout.find("eserve")
    assert MISFIT in Path("f.html").read_text("utf-8")
    workbook = openpyxl.load_workbook("f.xlsx")
    assert workbook["assumptions"]["B2"].value.startswith(MISFIT)
    assert True in [cell.value for cell in workbook["check"]["H"]]
    checked, unchecked = json_of(*command), json_of(*command, "--no-check")
    alone = json_of("check", "cover.toml", *TABLES, "--replications", 128, code=1)
    assert checked["check"]["cells"] == alone["cells"] and checked["notes"][0].startswith(MISFIT)
    assert unchecked["check"] is None and unchecked["total"] == checked["total"]


def test_planned_sales_are_no_part_of_the_log():
    write_book("tidy", 300)
    plan = ("--as-of", "2025-12-31", "--planned-sales", 500, "--for", 6, "--replications", 16)
    result = json_of("forecast", "cover.toml", *TABLES, *plan, "--workers", 1)["check"]
    assert result["contracts"] == 300 and result["verdict"] != "fail"


def test_a_forecast_stands_though_nothing_can_be_checked():
    write_book("tidy", 50)
    Path("sales.csv").write_text("Serial,Sold\nA,2027-03-01\n")
    Path("log.csv").write_text("Serial,Failed,Paid\n")
    result = json_of("forecast", "cover.toml", *TABLES, "--as-of", CUTOFF, "--replications", 64)
    assert result["check"] is None and "could not be checked" in " ".join(result["notes"])


def test_a_fit_that_misses_the_lemons_says_so_first_and_in_its_scenario():
    # Only `fit` has covariates, so the log is not calibrated.
    log = pd.read_csv(FAULTS / "lemons.csv")
    log.assign(Load=log.Serial.str[1:].astype(int) % 2 + 0.5).to_csv("log.csv", index=False)
    command = fit_log("log.csv", "2023-12-31", 24, "--repair", "minimal", "--covariate", "Load")
    done = wearcast(*command)
    assert done.exit_code == 0 and done.stdout.splitlines()[1].startswith(MISFIT)
    warning, rest = Path("fitted.toml").read_text().split("\n\n", 1)
    assert warning.startswith(f"# WARNING: {MISFIT}") and "time_unit" in rest
    assert json_of(*command)["check"]["cause"] == "lemons" and "take --covariate" in done.stdout
    assert json_of(*command, "--no-check")["check"] is None
    assert {path.name for path in Path().iterdir()} == {"fitted.toml", "log.csv"}
    assert "WARNING" not in Path("fitted.toml").read_text()


def test_the_top_packages_fit_allows_for_lemons_and_checks():
    options = {"cutoff": "2023-12-31", "cover": 24, "time_unit": "month", "scenario": "fitted.toml"}
    assert simulator.fit(FAULTS / "lemons.csv", **options).check is None
    assert package.fit(FAULTS / "lemons.csv", **options).check.verdict != "fail"
    limited = package.Scenario.load("fitted.toml").with_changes({"warranty.total_limit": 1000})
    # Four units in forty use up that limit, and the rest cost nothing. Like units would cost 427.
    (row,) = package.price(limited).rows
    assert row.fit_low < 100 < row.fit_high < 427


def test_a_fit_to_one_mode_is_checked_against_that_modes_claims():
    book = draw_book(WORLDS["many terms"], 300, 1)
    book.contracts.to_csv("sales.csv", index=False)
    options = {"sales": "sales.csv", "cutoff": CUTOFF, "repair": "minimal", "law": "weibull"}
    result = package.fit(book.claims, mode="engine", scenario="fitted.toml", **options)
    assert result.check.cells[0].actual == (book.claims.Part == "engine").sum()


def test_parts_that_never_fail_again_are_taken_to_be_replaced():
    log = FAULTS / "swapped-once.csv"
    assert json_of(*fit_log(log, "2023-12-31", 60))["check"]["verdict"] != "fail"
    assert saved_repair() == "replace"
    forecast = ("forecast", "fitted.toml", "--claims", log, "--as-of", "2023-12-31")
    # The parts were drawn from a life that gives 4.5 claims in the last year of cover.
    total = json_of(*forecast, "--replications", 1024)["total"]
    assert total["claims"] == pytest.approx(4.5, abs=1)
    minimal = json_of(*forecast, "--set", "component.machine.repair=minimal", "--replications", 128)
    assert minimal["check"]["cause"] == "repairs"


def test_minimal_repair_stays_where_the_log_cannot_tell():
    """Each failure is on the last day, so no unit has run on."""
    sold = ["2020-01-01", "2021-01-01", "2022-01-01"] * 8
    failed = ["2023-12-31"] * 6 + [""] * 18
    pd.DataFrame({"Serial": range(100, 124), "Sold": sold, "Failed": failed}).to_csv(
        "log.csv", index=False
    )
    wearcast(*fit_log("log.csv", "2023-12-31", 60, "--law", "weibull"))
    assert saved_repair() == "minimal"


def test_replacement_is_fitted_as_the_gaps_between_failures():
    rng = np.random.default_rng(1)
    ages = np.cumsum(100 * rng.weibull(2.5, (60, 12)), axis=1)
    rows = [(unit, x, "failure") for unit, own in enumerate(ages) for x in own[own < 250]]
    records = pd.DataFrame([*rows, *((unit, 250, "end") for unit in range(60))])
    records.columns = ["unit", "time", "event"]
    result = package.fit(records, repair="replace", forecast=2000)
    gaps = np.diff(ages, prepend=0)[ages < 250]
    running = 250 - np.where(ages < 250, ages, 0).max(axis=1)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(gaps, right=running), floc=0)
    assert result.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert 'repair = "replace"' in result.toml and "age_kept" not in result.toml
    # In the long run, a renewal process has one failure for each mean life.
    mean_life = stats.weibull_min.mean(shape, scale=scale)
    assert result.forecast == pytest.approx(60 * 2000 / mean_life, rel=0.02)


@pytest.mark.skipif(not BUSES.exists(), reason="the bus fleet's records may not be redistributed")
def test_the_bus_fleet_is_not_wrong_in_silence():
    done = wearcast(*fit_log(BUSES, "1978-12-31", 200))
    assert saved_repair() == "replace"
    assert -1 < done.stdout.find("too few claims to test") < done.stdout.find("tenth")
    tables = ("--claims", BUSES, "--cutoff", "1978-12-31")
    minimal = ("--set", "component.machine.repair=minimal")
    assert json_of("check", "fitted.toml", *tables, *minimal, code=1)["verdict"] == "fail"


@pytest.mark.long
@pytest.mark.parametrize("name", ["late reports", "mileage", "deductible", "lemons", "two models"])
def test_a_plain_fit_to_an_untidy_book_fails_for_the_right_cause(name):
    book = draw_book(WORLDS[name], 3000, 1000)
    scenario = fitted(WORLDS[name], book)
    result = package.check(scenario, book.contracts, claims=book.claims, cutoff=CUTOFF)
    assert result.cause == CAUSES[name]
