"""The first sentence, the totals and the reserves are true of the whole list."""

import html
import json
import re
import tomllib

import openpyxl
import pytest
from matplotlib.figure import Figure
from scipy import stats

from experiments import example, run, running
from experiments.reporting.experiment import experiment_page
from simulator import Scenario
from tests.helpers import ROOT, exponential, sold, wearcast

CASES = ROOT / "tests" / "experiments" / "batch" / "cases"


def stock(folder, text):
    (folder / "stock.csv").write_text(text)
    return folder / "stock.csv"


@pytest.mark.parametrize("budget", [{}, {"max_replications": 1000}], ids=["settled", "unsettled"])
@pytest.mark.long
def test_a_unit_that_rarely_fails_is_in_the_total_and_the_reserve(tmp_path, budget):
    scenario = Scenario.load(CASES / "rare.toml")
    result = run(scenario, tmp_path, table=CASES / "rare.csv", workers=1, **budget)
    book, page = result.books["base"], experiment_page(result)
    assert book.units == 3 and "the 3 units" in page.headline
    slack = 2 * sum(row.high - row.mean for row in result.rows if row.value is None)
    assert book.claims == pytest.approx(250 + 375 + 1875, abs=slack + 1e-6)
    # The vans add about 600 to the crane's one claim, which is gamma with a cv of 0.8.
    claim = stats.gamma(1 / 0.64, scale=150_000 * 0.64)
    beyond = stats.poisson(3 / 240).sf(0) * claim.sf(book.reserve["0.99"] - 625)
    assert beyond == pytest.approx(0.01, abs=4 * (0.01 * 0.99 / 2**19) ** 0.5)
    if budget:
        assert result.verdicts == {"inconclusive": 3}
        assert "could not be confirmed for 3 of 3 units" in page.cautions[0]


@pytest.mark.long
def test_an_unsettled_search_is_totalled_as_written_even_in_an_old_folder(tmp_path):
    options = {"table": stock(tmp_path, "x\n2000\n"), "policies": "base", "max_replications": 200}
    (row,) = run(example("mechatronic"), tmp_path, **options).rows
    assert (row.validation, row.value, row.decisions) == ("inconclusive", None, {})
    stored = json.loads((tmp_path / "points.jsonl").read_text()) | {"mean": None}
    (tmp_path / "points.jsonl").write_text(json.dumps(stored) + "\n")
    book = run(example("mechatronic"), tmp_path, **options).books["base"]
    assert book.mean == pytest.approx(1503.659, abs=2 * (row.high - row.mean))


def test_a_list_with_a_bad_row_gets_no_reserve_in_its_headline(tmp_path):
    table = stock(tmp_path, "warranty.length\n10\nsoon\n30\n")
    page = experiment_page(run(sold(exponential(1), 1), tmp_path, table=table, workers=1))
    assert not page.cautions and page.headline == (
        "There is no result for 1 of 3 units (row 3), so there is no total or reserve for the "
        "whole list. For the 2 units with a result alone, the expected cost is 40.00."
    )
    assert page.sections[0].table.rows[0][1] == "only 2 of 3"


def test_each_policy_has_its_reserve_by_name_on_the_page_and_in_the_workbook(tmp_path):
    scenario = Scenario(
        sold(exponential(1), 1).to_dict() | {"policy": {"dear": {"component.part.failure_cost": 3}}}
    )
    table = stock(tmp_path, "serial,warranty.length\n007,1\na;=4+4,2\n")
    result = run(scenario, tmp_path, table=table, workers=1)
    claims = stats.poisson(3).ppf(0.99)
    lines = experiment_page(result).sections[0].table.rows
    assert {line[0]: float(line[-1]) for line in lines} == {"base": claims, "dear": 3 * claims}
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert [(row[0], row[-1]) for row in book["totals"].values][1:] == [
        ("base", claims),
        ("dear", 3 * claims),
    ]
    assert [row[:4] for row in book["results"].values][1::2] == [
        ("007", 1, "base", pytest.approx(1)),
        ("a;=4+4", 2, "base", pytest.approx(2)),
    ]
    assert "a;'=4+4" in (tmp_path / "results.csv").read_text()
    report = html.unescape((tmp_path / "report.html").read_text())
    for label, value in (("stock list", table), ("component.part.failure_cost", 1), ("seed", 1)):
        assert f"<td>{label}</td><td>{value}</td>" in report
    panel = Figure().add_subplot()
    assert result.plot(ax=panel) is panel.figure and panel.has_data()
    assert "2 points × 2 policies; 4 pass" in repr(result) and "<table" in result._repr_html_()


@pytest.mark.long
def test_the_headline_says_where_the_formula_fails_and_by_how_much(tmp_path):
    file = CASES / "wrong-at-five-points.toml"
    done = wearcast("run", file, "--out", tmp_path, "--workers", 1)
    headline = done.stdout.splitlines()[1]
    assert done.exit_code == 1 and "best" not in headline
    assert re.match(r"The formula fails at 5 of 9 points: it is .*\d% too (high|low)", headline)
    result = run(Scenario.load(file), tmp_path)
    text = tomllib.loads(file.read_text())["formula"]["objective"].replace("^", "**")
    for row in result.to_frame().to_dict("records"):
        b, w = row["b"], row["w"]
        wrong = eval(text, {"a": 2, "p": 0.4, "b": b, "w": w})
        right = wrong + 100 / 3**b * 0.4 * w**b * (1 / (b + 1) - 1 / 3)
        assert row["formula"] == pytest.approx(wrong)
        if row["validation"] == "fail":
            assert row["formula_error"] == pytest.approx(wrong / right - 1, abs=0.005)


@pytest.mark.long
def test_a_long_experiment_takes_its_means_from_the_gate(tmp_path, monkeypatch):
    options = {"table": stock(tmp_path, "x\n2000\n"), "policies": "recondition"}
    (full,) = run(example("mechatronic"), tmp_path / "full", **options).rows
    monkeypatch.setattr(running, "_FEW_ROWS", 0)
    (quick,) = run(example("mechatronic"), tmp_path / "quick", **options).rows
    error = 2 * (quick.high - quick.mean + full.high - full.mean)
    assert quick.mean != full.mean and quick.mean == pytest.approx(1395.52, abs=error)
    assert quick.breakdown == pytest.approx(full.breakdown, abs=error)
    assert sum(quick.breakdown.values()) == pytest.approx(quick.mean)


def test_warnings_that_are_cut_short_are_counted(tmp_path):
    policies = {f"p{length}": {"warranty.length": length} for length in range(1, 12)}
    scenario = Scenario(sold(exponential(1), 1).to_dict() | {"policy": policies})
    swept = scenario.with_changes({"sweep": {"warranty.length": [1]}})
    notes = run(swept, tmp_path, tolerance=0.1, workers=1).notes
    assert sum("overrides" in note for note in notes) == 8
    assert "3 more warnings are not shown." in notes


def test_a_stock_list_in_doubt_hedges_the_headline(tmp_path):
    stock, scenario = tmp_path / "stock.csv", sold(exponential(1), 1)
    for serial, is_hedged in (("SN1002", False), ("SN1001", True)):
        stock.write_text(f"Serial,asset.age\nSN1001,1\n{serial},2\n")
        result = run(scenario, tmp_path / serial, table=stock, workers=1, tolerance=0.2)
        assert experiment_page(result).headline.startswith("If the table was read") == is_hedged
