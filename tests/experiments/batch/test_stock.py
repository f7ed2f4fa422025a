"""Stock lists are read by the same rules as failure records."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from experiments import run
from experiments.batch import reserve
from simulator import Scenario
from simulator.support.errors import InputError
from tests.helpers import exponential, sold, wearcast

CASES = Path(__file__).parent / "cases"
QUICK = {"tolerance": 0.05, "workers": 1}
# A claim costs 1, and there is one a year.
PUMP = sold(exponential(1), 1, changes={"time_unit": "year"})


def command(scenario, table, out, *flags):
    arguments = [CASES / f"{scenario}.toml", "--table", CASES / table, "--out", out, *flags]
    return wearcast("run", *arguments, "--tolerance", 0.05, "--workers", 1)


def answer(*arguments):
    return json.loads(command(*arguments, "--json").stdout)


@pytest.fixture(autouse=True)
def few_books(monkeypatch):
    monkeypatch.setattr(reserve, "_MOST_REPLICATIONS", 32_768)


@pytest.fixture
def priced(tmp_path):
    def priced(text, scenario=PUMP, **options):
        (tmp_path / "stock.csv").write_text(text, encoding="utf-8")
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        return run(scenario, tmp_path / "out", table=tmp_path / "stock.csv", **QUICK, **options)

    return priced


@pytest.mark.parametrize(
    ("scenario", "table", "units"),
    [("forklift", "last-row-average.csv", 3), ("forklift", "pivot-total-de.csv", 2)],
)
@pytest.mark.long
def test_totals_go_and_units_stay(scenario, table, units, tmp_path):
    found = answer(scenario, table, tmp_path, "--strict")
    assert (found["books"]["base"]["units"], found["doubts"]) == (units, [])


def test_brackets_are_a_minus(tmp_path):
    (row,) = answer("owner", "stock-brackets.csv", tmp_path)["rows"]
    assert row["value"] == pytest.approx(825)


def test_a_workbook_that_was_never_calculated_is_refused(tmp_path):
    done = command("pump", "uncalculated.xlsx", tmp_path)
    assert done.exit_code == 2
    assert "asks to be calculated on opening" in done.stderr


@pytest.mark.long
def test_hidden_rows_are_in_doubt_until_a_flag_settles_them(tmp_path):
    assert command("pump", "filtered.xlsx", tmp_path / "a", "--strict").exit_code == 2
    assert not (tmp_path / "a").exists()
    page = command("pump", "filtered.xlsx", tmp_path / "a").stdout
    assert page.index("Rows 3, 5 were kept, though hidden") < page.index("Set aside")
    doubts = answer("pump", "filtered.xlsx", tmp_path / "a")["doubts"]
    offers = [each["flag"].replace("'", "").split() for each in doubts]
    assert offers == [["--skip-row", "3", "--skip-row", "5"]]
    for k, flags in enumerate([*offers, ["--where", "state!=sold"]]):
        found = answer("pump", "filtered.xlsx", tmp_path / str(k), *flags, "--strict")
        assert [row["stock_row"] for row in found["rows"]] == [2, 4]


@pytest.mark.long
def test_a_quantity_counts_the_units(tmp_path):
    found = answer("book", "cohort.csv", tmp_path)
    book, (january, february) = found["books"]["base"], found["rows"]
    assert book["units"] == found["units"] == 3000
    assert book["claims"] == pytest.approx(1000 * january["value"] + 2000 * february["value"])
    assert found["columns"][-1] == {"column": "Qty", "role": "count", "why": "by its header"}


@pytest.mark.parametrize("counts", [(3, 0, 5), (1000, 37, 2000)])
@pytest.mark.long
def test_like_units_fail_independently(counts, tmp_path):
    stock = pd.DataFrame({"warranty.length": [1, 3, 0.5], "count": counts})
    book = run(PUMP, tmp_path, table=stock, **QUICK).books["base"]
    claims = stats.poisson(stock["warranty.length"] @ stock["count"])
    assert (book.units, book.claims) == (sum(counts), pytest.approx(claims.mean()))
    # The standard error of a quantile of 32,768 books, and a step of the counts.
    error = (0.99 * 0.01 / 32_768) ** 0.5 / claims.pmf(claims.ppf(0.99))
    assert book.reserve["0.99"] == pytest.approx(claims.ppf(0.99), abs=4 * error + 1)


@pytest.mark.long
def test_like_units_share_the_draw_of_a_fit(priced):
    covariance = {"of": ["log_scale"], "matrix": [[0.04]]}
    scenario = sold(exponential(1), 1, fit_covariance=covariance)
    found = priced("warranty.length,qty\n1,100000\n", scenario).books["base"].reserve["0.95"]
    # So many units leave only the fit's spread, of which there are 512 draws.
    law = stats.lognorm(0.2, scale=100_000)
    error = (0.95 * 0.05 / 512) ** 0.5 / law.pdf(law.ppf(0.95))
    assert found == pytest.approx(law.ppf(0.95), abs=4 * error)


def test_a_parameter_called_count_is_a_parameter(priced):
    scenario = sold(exponential(1), 1, changes={"parameters.count": 1, "warranty.length": "count"})
    book = priced("serial,count\nA,3\n", scenario).books["base"]
    assert (book.units, book.claims) == (1, pytest.approx(3))


def test_a_bad_count_is_a_bad_row(priced):
    first, second = priced("warranty.length,count\n1,2\n1,0.5\n").rows
    assert (first.validation, second.validation) == ("pass", "error")
    assert "whole number of units" in second.message


@pytest.mark.parametrize(
    ("text", "flag", "options", "claims"),
    [
        (
            "warranty.length,Anzahl\n1,4\n",
            None,
            {"columns": {"count": "Anzahl"}},
            4,
        ),
        (
            "asset.age,Warranty length (months)\n1,18\n",
            None,
            {"columns": {"warranty.length": "Warranty length (months)"}},
            1.5,
        ),
        ("serial,warranty.length\nA1,1\nA2,2\nA1,1\n", "--skip-row 4", {"skip_row": 4}, 3),
        ("warranty.length,Status\n1,ok\n2,held\n", "--ignore Status", {"ignore": "Status"}, 3),
    ],
)
@pytest.mark.long
def test_a_column_that_may_matter_is_used_or_doubted(priced, text, flag, options, claims):
    first = priced(text)
    assert [each.flag for each in first.doubts] == ([flag] if flag else [])
    assert flag or first.books["base"].claims == pytest.approx(claims)
    result = priced(text, **options)
    assert (result.doubts, result.books["base"].claims) == ((), pytest.approx(claims))


@pytest.mark.parametrize(
    "text",
    ["component.part.failure_cost\n€5\n$6\n", "component.part.failure_cost,cur\n5,EUR\n6,SEK\n"],
)
def test_two_currencies_are_refused(priced, text):
    with pytest.raises(InputError, match="mixes currencies"):
        priced(text)


def test_a_currency_other_than_the_scenarios_raises_a_doubt(priced):
    path, euros = "component.part.failure_cost", sold(exponential(1), 1, changes={"currency": "€"})
    assert not priced(f"{path}\nEUR 5\n", euros).doubts
    (found,) = priced(f"{path}\n$5\n", euros).doubts
    assert "is in $, but the scenario is in €" in found.message
    assert not priced(f"{path}\n$5\n", euros, columns={path: path}).doubts


@pytest.mark.long
def test_a_run_resumes_with_the_reading_that_it_began_with(priced, tmp_path):
    text, saved = "site,warranty.length\nN,1\nS,2\n", tmp_path / "r.toml"
    first = priced(text, where="site=S", save_reading=saved)
    again = {"out": tmp_path / "out", "table": tmp_path / "stock.csv", **QUICK}
    for options in ({}, {"reading": saved}):
        resumed = run(PUMP, **again, **options)
        assert (resumed.resumed, resumed.rows) == (1, first.rows)
    assert "site=S" in run(PUMP, **again).notes[0]
    with pytest.raises(InputError, match="different experiment"):
        run(PUMP, where="site=N", **again)


def test_a_folder_of_the_first_release_keeps_its_reading(tmp_path):
    """That release took each row for one unit, (500) for 500, and Average for a total."""
    folder = shutil.copytree(CASES / "begun-by-the-release", tmp_path / "out")
    scenario = Scenario.load(CASES / "pump.toml")
    result = run(scenario, folder, table=folder / "stock.csv", **QUICK)
    assert (result.points, result.resumed, result.units) == (2, 1, 2)
    assert result.rows[1].point["years"] == "(5)"
    assert [each.flag for each in result.doubts] == ["--out NEW"]
    assert run(scenario, folder, table=folder / "stock.csv", **QUICK).resumed == 2
