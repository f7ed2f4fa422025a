"""The sheets of an old Excel workbook (xls), and of an OpenDocument one (ods)."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.parsers import expat

from simulator.support import limits
from simulator.tables.cells import text_of
from simulator.tables.grid import Grid, Span, trimmed
from simulator.tables.xlsx import guarded, padded

_CELLS = ("table-cell", "covered-table-cell")


class XlsWorkbook:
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


class OdsWorkbook:
    """Read as a stream. The libraries fill in every empty cell, up to the farthest stray one."""

    def __init__(self, raw: bytes, source: str) -> None:
        self.source, self.sheets = source, dict[str, bool]()
        # For each sheet, the rows that hold anything: their first number, repeats and cells.
        self._rows: dict[str, list[tuple[int, int, dict[int, str]]]] = {}
        self._grids: dict[str, Grid] = {}
        self._open: dict[str, dict[str, str]] = {}
        self._hidden_styles: set[str] = set()
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        with guarded(source), zipfile.ZipFile(io.BytesIO(raw)) as archive:
            parser.ParseFile(archive.open("content.xml"))

    def grid(self, name: str) -> Grid:
        return self._grids[name]

    def rows(self, name: str) -> Iterator[list[str]]:
        number = 1
        for first, repeats, cells in self._rows[name]:
            yield from ([] for _ in range(first - number))
            yield from ([cells.get(at, "") for at in range(max(cells) + 1)] for _ in range(repeats))
            number = first + repeats

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        keys = {key.rpartition(" ")[2]: value for key, value in attributes.items()}
        self._open[tag] = keys
        if tag == "table-properties" and keys.get("display") == "false":
            self._hidden_styles.add(self._open["style"]["name"])
        elif tag == "table":
            self._name, self._row = keys["name"], 1
            self.sheets[self._name] = keys.get("style-name") not in self._hidden_styles
            self._rows[self._name] = []
            self._grids[self._name] = Grid(partial(self.rows, self._name), [])
        elif tag == "table-row":
            self._cells, self._column = dict[int, str](), 0
        elif tag in _CELLS:
            self._text = ""
        elif tag in ("s", "tab", "line-break", "p"):
            self._characters(" " * min(int(keys.get("c", 1)), 100) if tag == "s" else "\n")

    def _characters(self, text: str) -> None:
        if "p" in self._open and "table-cell" in self._open and "annotation" not in self._open:
            self._text += text

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(" ")[2]
        keys = self._open.pop(tag, {})
        if tag in _CELLS:
            end = self._column + int(keys.get("number-columns-repeated", 1))
            if cell := _ods_text(keys, self._text):
                self._cells |= dict.fromkeys(range(self._column, min(end, 16_384)), cell)
            if (height := int(keys.get("number-rows-spanned", 1))) > 1:
                span = Span(self._column, self._row, self._row + height - 1)
                self._grids[self._name].spans.append(span)
            self._column = end
        elif tag == "table-row":
            repeats = min(int(keys.get("number-rows-repeated", 1)), limits.DATA_ROWS + 2)
            if self._cells:
                self._rows[self._name].append((self._row, repeats, self._cells))
                if keys.get("visibility") in ("collapse", "filter"):
                    self._grids[self._name].hidden.update(range(self._row, self._row + repeats))
            self._row += repeats


def _ods_text(keys: dict[str, str], shown: str) -> str:
    if "value" in keys and keys.get("value-type") not in ("string", "error"):
        return text_of(float(keys["value"]))
    if "date-value" in keys:
        return text_of(datetime.datetime.fromisoformat(keys["date-value"]))
    return keys.get("boolean-value", "").upper() or text_of(keys.get("string-value") or shown)
