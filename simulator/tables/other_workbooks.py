"""The sheets of an old Excel workbook (xls), and of an OpenDocument one (ods)."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.parsers import expat

from simulator.tables.cells import text_of
from simulator.tables.grid import Grid, Span, trimmed
from simulator.tables.xlsx import guarded, padded

_TABLE = "urn:oasis:names:tc:opendocument:xmlns:table:1.0 "


class OldBook:
    """Read by xlrd, which alone tells of hidden rows and of cells that hold errors."""

    def __init__(self, raw: bytes, source: str) -> None:
        import xlrd

        self.source = source
        with guarded(source):
            self.book = xlrd.open_workbook(
                file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        self.sheets = {page.name: not page.visibility for page in self.book.sheets()}

    def grid(self, name: str) -> Grid:
        page = self.book.sheet_by_name(name)
        return Grid(
            partial(self.rows, name),
            [],
            hidden={at + 1 for at, row in page.rowinfo_map.items() if row.hidden},
            spans=[
                Span(at, top + 1, end) for top, end, at, _ in page.merged_cells if end > top + 1
            ],
            from_1904=bool(self.book.datemode),
        )

    def rows(self, name: str) -> Iterator[list[str]]:
        for row in self.book.sheet_by_name(name).get_rows():
            with guarded(self.source):
                cells = [self._text(cell) for cell in row]
            yield trimmed(cells)

    def _text(self, cell: Any) -> str:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_DATE:
            return text_of(xlrd.xldate_as_datetime(cell.value, self.book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = self.book.format_map.get(self.book.xf_list[cell.xf_index].format_key)
            return padded(text_of(cell.value), style and style.format_str)
        return text_of(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)


class OpenBook:
    def __init__(self, raw: bytes, source: str) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        self.raw, self.source = raw, source
        with guarded(source):
            self.book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        pages = self.book.sheets_metadata
        self.sheets = {page.name: page.visible == SheetVisibleEnum.Visible for page in pages}

    def rows(self, name: str) -> Iterator[list[str]]:
        with guarded(self.source):
            rows = self.book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return (trimmed([text_of(value) for value in row]) for row in rows)

    def grid(self, name: str) -> Grid:
        """calamine gives only cells, so hidden rows and merged cells take a pass of their own."""
        import zipfile

        grid = Grid(partial(self.rows, name), [])
        sheet, row, column = "", 0, 0

        def note(tag: str, attributes: dict[str, str]) -> None:
            nonlocal sheet, row, column
            keys = {key.removeprefix(_TABLE): value for key, value in attributes.items()}
            if tag == f"{_TABLE}table":
                sheet = keys.get("name", "")
            elif sheet == name and tag == f"{_TABLE}table-row":
                first, column = row + 1, 0
                row += int(keys.get("number-rows-repeated", 1))
                if keys.get("visibility") in ("collapse", "filter"):
                    grid.hidden.update(range(first, min(row, last) + 1))
            elif sheet == name and tag in (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
                height = int(keys.get("number-rows-spanned", 1))
                if height > 1:
                    grid.spans.append(Span(column, row, row + height - 1))
                column += int(keys.get("number-columns-repeated", 1))

        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = note
        with guarded(self.source), zipfile.ZipFile(io.BytesIO(self.raw)) as archive:
            last = self.book.get_sheet_by_name(name).total_height + 1
            parser.ParseFile(archive.open("content.xml"))
        return grid
