import csv
import datetime
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simulator.support.spreadsheets import Sheet, write_csv, write_xlsx

FORMULAS = ["=1+1", " @a", "a;=4+4", 'a;"=4+4"', "a; +x", "a\t-x", "a\n=4+4", "{=1}", ["a;=1"]]


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_of_a_csv_is_a_formula_whatever_separates(tmp_path, separator):
    rows = [{"n": 1, "b;=1": text} for text in FORMULAS]
    write_csv(tmp_path / "t.csv", Sheet(["n", "b;=1"], rows))
    with open(tmp_path / "t.csv", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert len(cells) > len(FORMULAS)
    assert [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))] == []


def test_a_csv_leaves_harmless_cells_as_they_are(tmp_path):
    row = {"é": "a;b-c", "b": -0.1, "c": "-4", "d": None, "e": [1, 2.5], "f": np.float64(2)}
    write_csv(tmp_path / "t.csv", Sheet(list(row), [row]))
    expected = 'é,b,c,d,e,f\r\na;b-c,-0.1,-4,,"[1, 2.5]",2.0\r\n'
    assert (tmp_path / "t.csv").read_bytes() == expected.encode()


def test_a_workbook_keeps_each_kind_of_cell(tmp_path):
    texts = ["=1+1", "{=1}", "0007", "https://example.invalid", "<r>&</r>", "泵 €"]
    others = [2.5, np.int64(3), datetime.date(2026, 2, 1), True, math.inf, None, "end"]
    sheets = {"texts": texts, "others": others}
    write_xlsx(
        tmp_path / "t.xlsx",
        {name: Sheet(["a"], [{"a": cell} for cell in cells]) for name, cells in sheets.items()},
    )
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert [(c.value, c.data_type) for c in book["texts"]["A"][1:]] == [(t, "s") for t in texts]
    read = [cell.value for cell in book["others"]["A"][1:]]
    assert read == [2.5, 3, datetime.datetime(2026, 2, 1), True, "inf", None, "end"]


@pytest.mark.parametrize(
    ("currency", "shown"),
    [
        ("£", '"£"#,##0.00'),
        ("DM", '#,##0.00" DM"'),
        ("", "#,##0.00"),
        ('";yyyy;"', "#,##0.00"),
        ("\x1b", "#,##0.00"),
    ],
)
def test_money_in_a_workbook_is_a_formatted_number_with_every_digit(currency, shown, tmp_path):
    paid = [54750.4966122265, 0.0004, None, math.inf, 1234567890123.0]
    sheet = Sheet(["paid", "claims"], [{"paid": each, "claims": 2.5} for each in paid])
    write_xlsx(tmp_path / "t.xlsx", {"a": sheet.with_money(["paid"])}, currency)
    page = openpyxl.load_workbook(tmp_path / "t.xlsx")["a"]
    assert [cell.value for cell in page["A"][1:]] == [*paid[:3], "inf", paid[4]]
    assert (page["A2"].number_format, page["B2"].number_format) == (shown, "General")
    assert "0.00####" in page["A3"].number_format
    assert page.column_dimensions["A"].width > len("1,234,567,890,123.00")
    assert pd.read_excel(tmp_path / "t.xlsx", engine="openpyxl").paid[0] == paid[0]
