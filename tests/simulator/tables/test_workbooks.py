"""Workbooks as they really are, and files that are too large."""

import datetime
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

from simulator.support import limits
from simulator.support.errors import InputError
from tests.simulator.tables.files import read_table

ROWS = [["serial", "site", "price"], ["A", "North", 10], ["B", None, 25], ["C", "South", 7]]


def read(path, **options):
    return read_table(path, **options)


@pytest.fixture
def sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.saved = lambda: book.save(tmp_path / "table.xlsx") or tmp_path / "table.xlsx"
    return book.active


def filled(sheet, rows=ROWS):
    for row in rows:
        sheet.append(row)
    return sheet


def xlsx(sheet, tmp_path):
    filled(sheet).merge_cells("B2:B3")
    sheet.row_dimensions[4].hidden = True
    return sheet.saved()


def xls(sheet, tmp_path):
    return Path(__file__).parent / "merged-and-hidden.xls"


def ods(sheet, tmp_path):
    def cell(value):
        if value is None:
            return "<table:covered-table-cell/>"
        span = 'table:number-rows-spanned="2"' if value == "North" else ""
        kind = f'"float" office:value="{value}"' if isinstance(value, int) else '"string"'
        start = f"<table:table-cell {span} office:value-type={kind}>"
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    starts = ["<table:table-row>"] * 3 + ['<table:table-row table:visibility="filter">']
    rows = (
        f"{a}{''.join(map(cell, b))}</table:table-row>" for a, b in zip(starts, ROWS, strict=True)
    )
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "table.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f'<table:table table:name="Stock">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return tmp_path / "table.ods"


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_merged_cells_and_hidden_rows_in_every_format(save, sheet, tmp_path):
    path = save(sheet, tmp_path)
    table = read(path)
    assert table.cells[1] == ["North", "North", "South"]
    assert table.numbers(2).values.tolist() == [10, 25, 7]
    assert [(each.row, each.flag) for each in table.doubts] == [(4, "--skip-row 4")]
    for options, size in [({"skip_row": 4}, 2), ({"skip_row": "hidden"}, 2), ({"keep_row": 4}, 3)]:
        table = read(path, **options)
        assert (len(table), table.doubts) == (size, [])


def test_dates_in_an_old_workbook():
    table = read(Path(__file__).parent / "merged-and-hidden.xls")
    assert table.cells[3][0] == str(datetime.date(2024, 1, 31))


def test_many_hidden_rows_take_one_flag(sheet):
    filled(sheet, [ROWS[0], *([f"U{k}", "North", 100 - k] for k in range(40))])
    for row in range(3, 30):
        sheet.row_dimensions[row].hidden = True
    assert [each.flag for each in read(sheet.saved()).doubts] == ["--skip-row hidden"]


def test_a_formula_stored_as_zero_matters_only_where_it_is_used(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "table.xlsx") as book:
        page = book.add_worksheet()
        rows = [["serial", "price", "double"], ["A", 10, "=2*B2"], ["B", 25, "=2*B3"]]
        for at, row in enumerate([*rows, ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]]):
            page.write_row(at, 0, row)
    table = read(tmp_path / "table.xlsx")
    assert (table.rows.tolist(), table.doubts) == ([2, 3], [])
    table.check_calculated(1)
    with pytest.raises(InputError, match=r"row 2: double is a formula \(=2\*B2\).*on opening"):
        table.check_calculated(2)


@pytest.mark.parametrize(
    ("upper", "lower", "headers"),
    [
        ("Serial,Sale,Claim,", ",Date,Date,Cost", ("Serial", "Sale Date", "Claim Date", "Cost")),
        ("Serial,Sold,Claim,", ",,Day,Cost", ("Serial", "Sold", "Day", "Cost")),
    ],
)
def test_headers_on_two_rows(tmp_path, upper, lower, headers):
    (tmp_path / "a.csv").write_text(f"{upper}\n{lower}\n" + "A,2024-01-01,2024-02-01,5\n" * 3)
    table = read(tmp_path / "a.csv")
    assert (table.headers, table.rows.tolist()) == (headers, [3, 4, 5])


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("value", [None, "checked"])
def test_a_cell_in_the_last_column_does_not_widen_every_row(sheet, value):
    filled(sheet, [ROWS[0], *([f"U{k}", "North", 2000 - k] for k in range(1000))])
    sheet.cell(900, 16_384, value).number_format = "0.00"
    path = sheet.saved()
    # A pointer for each cell of the rectangle would take 131 MB.
    assert peak_bytes(lambda: read(path)) < 13e6
    assert len(read(path).headers) == 3 + bool(value)


def test_a_file_over_the_limit_is_refused_before_its_cells_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DATA_ROWS", 30_000)
    lines = [f"U{k},{k}.5,F\n" for k in range(30_001)]
    path = tmp_path / "long.csv"
    path.write_text("".join(["unit,hours,event\n", *lines]))

    def refused():
        with pytest.raises(InputError, match="more than 30,000 rows"):
            read(path)

    # Its cells would take ten times its size.
    assert peak_bytes(refused) < 4 * path.stat().st_size
    path.write_text("".join(["Title\n\nunit,hours,event\n", *lines[1:], "\n\n"]))
    assert len(read(path)) == 30_000
