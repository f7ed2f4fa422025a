import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simulator.support import limits
from simulator.support.errors import InputError
from tests.simulator.tables.files import read_table

STOCK = "serial,asset.age,w,warranty.terms\n0007,1250.5,2,free\n0008,36,1,pro-rata\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def save(formats=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            page = book.create_sheet(name)
            for row in rows:
                page.append(row)
            for cell, code in formats:
                page[cell].number_format = code
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return save


SAME_STOCK = {
    "as it is": STOCK,
    "byte-order mark": STOCK.encode("utf-8-sig"),
    "Excel's Unicode text": STOCK.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": STOCK.replace("\n", "\r"),
    "no last line end": STOCK.strip(),
    "decimal commas": STOCK.replace(",", ";").replace("1250.5", "1.250,5"),
    "thousands commas": STOCK.replace("1250.5", '"1,250.5"'),
    "thousands spaces": STOCK.replace(",", ";").replace("1250.5", "1\u00a0250,5"),
    "full-width digits": STOCK.replace("36", "\uff13\uff16"),
    "currency": STOCK.replace("1250.5", "€1250.5"),
    "aligned with spaces": STOCK.replace(",", "   "),
    "spaces after commas": STOCK.replace(",", ", "),
    "declared separator": "sep=|\n" + STOCK.replace(",", "|"),
    "separator ends each row": STOCK.replace("\n", ",\n"),
    "title": "Stock, week 12\n\n" + STOCK,
    "export details": "Exported,2024-01-31\nRows,2\nBy,Ann\n" + STOCK,
    "group names": "Unit,,Cover,\n" + STOCK,
    "units": STOCK.replace("terms\n", "terms\n,months,(years),\n"),
    "blank rows": STOCK.replace("free\n", "free\n\n  \n,,,\n") + ",,,\n",
    "headers again": STOCK.replace("free\n", "free\n" + STOCK.split()[0] + "\n"),
    "total": STOCK + "Total,1286.5,3,\n",
    "remark": STOCK + "\nPrinted by the stock system\n",
    "code fence": "```csv\n" + STOCK + "```\n",
}


@pytest.mark.parametrize("kind", SAME_STOCK)
def test_ways_of_saving_give_the_same_table(read, kind):
    table = read(SAME_STOCK[kind])
    assert table.headers == ("serial", "asset.age", "w", "warranty.terms")
    assert table.cells[0] == ["0007", "0008"]
    assert table.cells[3] == ["free", "pro-rata"]
    assert table.numbers(1).values.tolist() == [1250.5, 36]
    assert not table.faults


def test_rows_keep_their_numbers_and_those_left_out_are_named(read):
    table = read("Stock\n\n" + STOCK.replace("free\n", "free\n\n") + "Total,1286.5,3,\n")
    assert table.rows.tolist() == [4, 6]
    assert "left out, above the headers: row 1" in table.reading
    assert "left out, as totals ('Total'): row 7" in table.reading


def test_records_that_look_like_headers_or_totals_are_kept(read):
    table = read("maker,terms,w\nAcme,free,n/a\nBolt,free,2\nTotal,free,3\n")
    assert table.cells[0] == ["Acme", "Bolt", "Total"]


def test_bad_cells_and_rows_are_reported_one_by_one(read):
    table = read("a,b\n1,x\npro-rata,x\n,x\nnan,x\n1_0,x\n30%,x\n12k,x\n1,5,x\n")
    column = table.numbers(0)
    assert column.bad.tolist() == [1, 3, 4, 6]
    assert column.values[[0, 5]].tolist() == [1, 0.3]
    assert list(table.faults) == [7]
    assert table.where(1, 0).endswith("row 3: a is 'pro-rata'")


def test_a_second_unit_or_decimal_mark_is_a_bad_cell(read):
    table = read("a;b;c\n$1;1 h;1,5\n$2;2 h;2,5\n€3;3 days;3.5\n")
    assert [table.numbers(k, units=True).bad.tolist() for k in range(3)] == [[2], [2], [2]]


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [('a,b\n"1,234",x\n', 1234, 1.234), ("a;b\n1.234;x\n", 1.234, 1234)],
)
def test_an_ambiguous_mark_is_never_guessed(read, text, point, comma):
    with pytest.raises(InputError, match=r"row 2: a is '1.234'.*--decimal"):
        read(text).numbers(0)
    assert read(text, decimal="point").numbers(0).values[0] == point
    assert read(text, decimal="comma").numbers(0).values[0] == comma


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a,b\n1.234,x\n", 1.234),
        ("a;b\n1.234;0,5\n", 1234),
        ('a,b\n1.234,"0,5"\n', 1234),
        ("a\n1,234\n0,5\n", 1.234),
    ],
)
def test_the_rest_of_the_file_settles_a_mark(read, text, value):
    assert read(text).numbers(0).values[0] == value


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-01-31", "2024/1/31", "31/01/2024", "1/31/2024", "31.01.24", "20240131", "45322"),
        *("31 Jan 2024", "31-Jan-24", "January 31st, 2024", "Wed, 31 Jan 2024", "31JAN2024"),
        *("2024-01-31T01:30:00+01:30", "1/31/2024 12:00 AM"),
    ],
)
def test_date_spellings(read, spelling):
    (column,) = read(f"day;n\n{spelling};1\n").dates([0])
    assert column.values[0] == (datetime.date(2024, 1, 31) - datetime.date(1970, 1, 1)).days


def test_day_and_month_are_settled_by_any_column_or_by_the_flag(read):
    first, _ = read("a,b\n01/02/1970,13/02/1970\n").dates([0, 1])
    assert first.values[0] == 31
    table = read("a,b\n01/02/1970,2023-02-30\n")
    with pytest.raises(InputError, match=r"'01/02/1970'.*--dates dmy.*--dates mdy"):
        table.dates([0, 1])
    first, second = table.dates([0, 1], "mdy")
    assert (first.values[0], second.bad.tolist()) == (1, [0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of data"),
        ("1,2\n3,4\n", "no header row"),
        ('a,b\n1,"x\n2,y\n', "row 2: a quotation mark"),
        ('a,b\n1,"x\n2,y\n3,"z\n4,w\n', "row 2: a quotation mark"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "damaged, locked"),
    ],
)
def test_unreadable_files_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_line_break_in_a_quoted_cell(read):
    assert read('a,b\n1,"seal,\nworn"\n2,y\n').cells[1] == ["seal,\nworn", "y"]


def test_encoding_and_header_row_can_be_named(read):
    table = read("x,y\nимя,b\nщит,1\n".encode("cp1251"), encoding="cp1251", header_row=2)
    assert (table.headers, table.cells[0]) == (("имя", "b"), ["щит"])


def test_too_many_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "DATA_ROWS", 600)
    with pytest.raises(InputError, match="more than 600 rows"):
        read("a,b\n" + "1,2\n" * 601)


def test_workbook_cells(workbook):
    rows = [
        [],
        [None, "serial", "age", "sold"],
        [None, 7, 1.234, datetime.datetime(2024, 1, 31)],
        [None, 8, "2,5", "=1+1"],
    ]
    table = read_table(workbook([("B3", "0000")], Notes=[["Read me first"]], Stock=rows))
    assert table.rows.tolist() == [3, 4]
    assert table.cells[0] == ["0007", "8"]
    assert table.numbers(1).values.tolist() == [1.234, 2.5]
    assert table.cells[2] == ["2024-01-31", "#UNCALCULATED =1+1"]


def test_one_of_several_tables_must_be_chosen(workbook):
    path = workbook(North=[["a", "b"], [1, 2]], South=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match="--sheet"):
        read_table(path)
    assert read_table(path, sheet="south").cells[0] == ["3"]
    with pytest.raises(InputError, match="did you mean South"):
        read_table(path, sheet="Suoth")


def test_data_frame():
    table = read_table(pd.DataFrame({"a": [1.234, np.nan], "b": [True, False]}))
    np.testing.assert_array_equal(table.numbers(0).values, [1.234, np.nan])
    assert table.cells[1] == ["TRUE", "FALSE"]
