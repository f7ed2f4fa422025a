"""Totals are left out and named; records that resemble them are kept."""

import pandas as pd
import pytest

from simulator.support.errors import InputError
from tests.simulator.tables.files import read_table

STOCK = "serial,months,price\nA1,12,1500\nA2,48,2100\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "table.csv", **options)

    return read


def left_out(table):
    return [line for line in table.reading if line.startswith("left out")]


@pytest.mark.parametrize(
    "label",
    ["", "Total (2 units)", "TOTAL STOCK", "Totaal", "Total général", "合計", "North total"],
)
@pytest.mark.parametrize("below", ["", "B1,5,1000\n"])
def test_totals_under_any_label(read, label, below):
    table = read(f"{STOCK}{label},60,3600\n{below}")
    assert table.rows.tolist() == [2, 3] + [5] * bool(below)
    assert [line[-5:] for line in left_out(table)] == ["row 4"]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (STOCK + "Subtotal,60,3600\nB1,5,1000\nSubtotal,5,1000\nTotal,65,4600\n", [2, 3, 5]),
        (STOCK + ",60,3600\nB1,5,10\nB2,6,20\n,11,30\n,71,3630\n", [2, 3, 5, 6]),
        (STOCK + ",,3600\nAverage,30,1800\n", [2, 3]),
        ("no,price\n1,$10.50\n2,$20.25\n,$30.75\n", [2, 3]),
        ("no;price\nA;1.500\nB;700\n;2.200\n", [2, 3]),
        ("hours,failed\n10,1\n25,0\n40,1\n75,2\n", [2, 3, 4]),
        ("hours\n5\n9\n14\n3\n8\n11\n50\n", [2, 3, 4, 5, 6, 7]),
        ("pump,hours\nA,10\nB,25\nTotal hours,35\n", [2, 3]),
    ],
)
def test_subtotals_and_bare_sums(read, text, rows):
    table = read(text)
    assert table.rows.tolist() == rows
    assert left_out(table)


@pytest.mark.parametrize(
    "text",
    [
        "hours\n1\n2\n3\n",
        "months,price\n12,1500\n24,3000\n36,4500\n",
        STOCK + "A3,60,3600\n",
        STOCK + ",60,999\n",
        "hours,failed,cost\n10,1,5\n20,1,6\n30,0,\n",
        "hours,mode\n10,seal\n20,shaft\n30,\n45,\n",
        "hours,mode\n10,seal\n20,shaft\n30,Total loss\n",
        "maker,price\nAcme,10\nTotal,25\nBolt,7\n",
        "maker,price\nAcme,10\nTotal,10\nTotal,4\nTotal,9\nBolt,7\n",
        "state,price\nGood,10\nAverage,7\nAverage,8\n",
        STOCK + "Total station,6,900\n",
    ],
)
def test_records_that_resemble_totals_are_kept(read, text):
    table = read(text)
    assert (len(table), left_out(table)) == (text.count("\n") - 1, [])


def test_a_doubtful_row_is_named(read):
    (doubt,) = read("hours\n1\n2\n3\n").doubts
    assert (doubt.row, doubt.flag) == (4, "--skip-row 4")


def test_round_ages_beside_codes_are_no_sum(read):
    assert read("hours,status\n100,F\n200,F\n300,S\n").doubts == []


def test_faults_stay_with_their_rows(read):
    table = read(STOCK + "Subtotal,60,3600\nB1,5,1,000\nB2,6,900\n")
    assert table.rows[list(table.faults)].tolist() == [5]


def test_a_frame_loses_its_totals_too():
    table = read_table(pd.DataFrame({"serial": ["A", "B", None], "price": [1.5, 2, 3.5]}))
    assert (len(table), len(left_out(table))) == (2, 1)


def test_another_column_gives_a_semicolon_file_no_decimal_point(read):
    with pytest.raises(InputError, match="--decimal"):
        read("price;size\n1.500;12.5\n2.100;13.5\n").numbers(0)
    assert read("price;size\n1.500;a\n2.1;b\n").numbers(0).values.tolist() == [1.5, 2.1]


@pytest.mark.parametrize(
    "cells", [" $5.50 | $-   ", "USD 5.50|USD 0", "R$ 5,50|R$ -", "5,50 €|-   €", "$   5.50|$0"]
)
def test_currencies_and_the_accounting_zero(read, cells):
    table = read("serial;price\n" + "".join(f"A;{cell}\n" for cell in cells.split("|")))
    assert table.numbers(1).values.tolist() == [5.5, 0]


def test_other_letters_and_dashes_are_no_amounts(read):
    table = read("a;b\nUSD 5;x\nEUR 5;x\nUSD 6;x\nA5;x\n-;x\n- km;x\n")
    assert table.numbers(0, units=True).bad.tolist() == [1, 3, 4, 5]


UNITS = "serial,hours,status\nP1,412,F\nP2,655,S\nP3,930,F\nP4,1010,S\n"


@pytest.mark.parametrize(
    ("foot", "size", "flags"),
    [
        ("Total,3007,\n", 4, []),
        ("Mean,751.75,\n", 4, []),
        ("\nP5,1320,F\n", 5, []),
        ("Total,2999,\n", 4, ["--skip-row 6"]),
        ("Total,1320,F\n", 5, ["--keep-row 6"]),
        ("\nTarget,2000,F\n", 5, ["--skip-row 7"]),
        ("\nPrinted by the office\n", 4, ["--skip-row 7"]),
    ],
)
def test_two_signs_are_sure_and_one_is_a_doubt(read, foot, size, flags):
    table = read(UNITS + foot)
    assert (len(table), [each.flag for each in table.doubts]) == (size, flags)
    for doubt in table.doubts:
        for option, settled_size in (("skip_row", 4), ("keep_row", 5)):
            settled = read(UNITS + foot, **{option: doubt.row})
            assert (len(settled), settled.doubts) == (settled_size, [])
