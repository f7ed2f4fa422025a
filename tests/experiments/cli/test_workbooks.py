"""In every workbook the sums of money, and nothing else, are formatted as money."""

from pathlib import Path

import openpyxl
import pytest

from experiments.web.orders import checked
from experiments.web.tasks import carry_out
from tests.helpers import wearcast

COVER = """currency = "£"
time_unit = "month"
warranty.length = 24
policy.long.warranty.length = 36
[component.pump]
life = { law = "weibull", shape = 2, scale = 30 }
failure_cost = 100
"""
RANGE = {"low", "high"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scenario.toml").write_text(COVER, encoding="utf-8")
    Path("stock.csv").write_text("serial,asset.age\n7,12\n8,30\n")
    Path("book.csv").write_text("serial,sold\n7,2024-01-10\n8,2024-02-10\n")


def money_in(path, sheet, labels="column"):
    """The headings of the columns that hold money, or else the first cells of such rows."""
    page = openpyxl.load_workbook(path)[sheet]
    lines = page.iter_cols() if labels == "column" else page.iter_rows()
    return {line[0].value for line in lines if any("£" in cell.number_format for cell in line)}


def test_prices():
    wearcast("price", "scenario.toml", "--table", "stock.csv", "--out", "p.xlsx", "--workers", 1)
    assert money_in("p.xlsx", "prices") == {"expected_cost", "cover_cost", "price", *RANGE}


def test_a_forecast():
    options = "--contracts book.csv --as-of 2024-06-30 --replications 256 --out f.xlsx --workers 1"
    wearcast("forecast", "scenario.toml", *options.split())
    assert money_in("f.xlsx", "periods") == {"paid", "visits", *RANGE}
    assert money_in("f.xlsx", "contracts") == {
        "paid",
        "visits",
        "present_value",
        "unreported",
        "outstanding",
    }
    items = money_in("f.xlsx", "assumptions", "row")
    assert {"reserve at 0.95", "total paid"} <= items and not {"total claims", "seed"} & items


def test_a_run():
    options = "--table stock.csv --out out --tolerance 0.2 --policy base --workers 1"
    wearcast("run", "scenario.toml", *options.split())
    assert money_in("out/results.xlsx", "results") == {"value", "mean", *RANGE}
    totals = {heading.split()[0] for heading in money_in("out/results.xlsx", "totals")}
    assert totals == {"mean", "claims", "reserve"}


def test_the_pages_downloads():
    for task in ("simulate", "compare"):
        order = checked({"task": task, "toml": COVER}) | {"names": {}}
        del order["lane"]
        list(carry_out(order))
    sections = money_in("downloads/simulate.xlsx", "simulate", "row")
    assert sections == {"objective", "breakdown", "failure_costs", "buyer_pays"}
    assert {"mean", "difference_low"} <= money_in("downloads/compare.xlsx", "compare")
