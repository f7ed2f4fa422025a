"""The rows of a text file, whatever its encoding and separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice, pairwise

from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.support.text import decode
from simulator.tables.cells import is_figure
from simulator.tables.grid import Grid, trimmed

# In order of preference: a comma may also be a decimal mark.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_RULE = re.compile(r"(?m)^(?=.*(?:---|===|___))[-=_+|:;,\t ]+$")
_RULER = re.compile(r"(?m)^ *-+(?: +-+)+ *$")
_SAMPLE = 200


def read_delimited(raw: bytes, source: str, encoding: str | None) -> Grid:
    text, encoding_name = _decoded(raw, source, encoding)
    ruled = 0
    if any(3 * stroke in text for stroke in "-=_"):
        text, ruled = _RULE.subn("", _cut_at_ruler(text))
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared and declared[1] != '"':
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text)
    names = SEPARATORS | {" ": "spaces"}
    layout = f"separated by {names.get(separator, repr(separator))}" if separator else "one column"
    if separator in ("\t", "") and (width := _aligned_width(text)):
        text = "\n".join("\t".join(_aligned(line, width)) for line in _lines(text))
        separator, layout = "\t", "lined up with tabs or spaces"
    elif separator == " ":
        text = re.sub(r"(?m) +$", "", text)
    reading = [f"{encoding_name} text, {layout}"]
    if ruled:
        reading.append(f"ruled lines count as blank rows: {ruled:,}")
    if encoding is None and encoding_name == "Windows-1252":
        reading.append(f"the file is not UTF-8: if letters look wrong, give {option('encoding')}")
    rows = partial(_rows, text, separator, source, reading)
    return Grid(rows, reading, separator, most=text.count("\n") + 1)


def _cut_at_ruler(text: str) -> str:
    """A database's report has columns of fixed widths, which the dashes under its headers show."""
    ruler = _RULER.search(text[:20_000])
    if not ruler or "\t" in text:
        return text
    starts = [stroke.start() for stroke in re.finditer("-+", ruler[0])]
    bounds = list(pairwise([0, *starts[1:], None]))

    def cut(line: str) -> str:
        # A title or a count of rows runs across the gaps.
        if any(line[at - 1 : at].strip() for at in starts[1:]):
            return line
        return "\t".join(line[start:end].strip() for start, end in bounds)

    return "\n".join(map(cut, text.split("\n")))


def _aligned_width(text: str) -> int:
    """The number of columns, if tabs and spaces only line them up and no cell is empty."""
    sample = [line[:10_000] for line in islice(_lines(text), _SAMPLE) if line.strip()]
    tabbed = [trimmed([cell.strip() for cell in line.split("\t")]) for line in sample]
    is_regular = len({line.count("\t") for line in sample}) < 2
    if is_regular or len(set(map(len, tabbed))) < 2 or any('"' in line for line in sample):
        return 0
    width = max(sum(map(bool, row)) for row in tabbed)
    rows = [_aligned(line, width) for line in sample]
    # A title's words may be as many as the columns, but every row below the first has a figure.
    is_table = all(any(map(is_figure, row)) for row in rows[1:])
    return width if is_table and all(len(row) == width for row in rows) else 0


def _aligned(line: str, width: int) -> list[str]:
    tabbed = [cell.strip() for cell in line.split("\t")]
    for cells in (list(filter(None, tabbed)), line.split()):
        if len(cells) == width:
            return cells
    return tabbed


def _decoded(raw: bytes, source: str, encoding: str | None) -> tuple[str, str]:
    try:
        if encoding is None:
            return decode(raw)
        return decode(raw.decode(encoding).encode())[0], encoding
    except LookupError:
        raise InputError(
            f"{option('encoding', encoding)} is unknown; examples are utf-8, cp1251 and shift_jis"
        ) from None
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(
                f"{source} is not {encoding} text; check {option('encoding')}"
            ) from None
        if 0 < raw.count(0) < len(raw) / 20:
            line = raw.count(b"\n", 0, raw.index(0)) + 1
            raise InputError(
                f"{source}, row {line}: holds a NUL byte; save the table as CSV or xlsx"
            ) from None
        raise InputError(
            f"{source} {error}, or name its encoding with {option('encoding')}"
        ) from None


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _find_separator(text: str) -> str:
    """The separator that splits the most lines alike, or none for a single column."""
    sample = [line[:10_000] for line in islice(_lines(text), _SAMPLE) if line.strip()]
    best, best_score = "", 0
    for separator in [*SEPARATORS, " "]:
        lines = [line.strip() for line in sample] if separator == " " else sample
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        split = [row for row in rows if len(row) > 1]
        # Decimal commas split a column of numbers, but not its header.
        if not any(not is_figure(cell.strip()) for row in split for cell in row):
            continue
        alike = Counter(map(len, split)).most_common(1)[0][1]
        if separator == " " and (best or alike < len(rows)):
            continue
        if len(split) + alike > best_score and (2 * len(split) >= len(rows) or alike > 2):
            best, best_score = separator, len(split) + alike
    return best


def _rows(text: str, separator: str, source: str, reading: list[str]) -> Iterator[list[str]]:
    # The extra line shows up a quotation mark that is never closed.
    lines = chain(_lines(text), ["\n"])
    reader = csv.reader(lines, delimiter=separator or "\0", skipinitialspace=True)
    row = line = 0
    spanning = []
    try:
        for row, cells in enumerate(reader, 1):
            if reader.line_num > line + 1:
                _check_quotes(cells, separator, f"{source}, row {row}")
                spanning.append(row)
            line = reader.line_num
            yield list(map(str.strip, cells))
    except csv.Error:
        raise InputError(
            f"{source}, row {row + 1}: a cell is too long; is a quotation mark left open?"
        ) from None
    if spanning and spanning[-1] == row:
        raise InputError(f"{source}, row {row}: a quotation mark is never closed")
    if spanning:
        reading.append(
            f"{len(spanning)} rows span several lines, from row {spanning[0]}; each counts as one"
        )


def _check_quotes(cells: list[str], separator: str, where: str) -> None:
    """Two stray quotation marks would swallow the rows between them."""
    for place, cell in enumerate(cells):
        swallowed = cell.split("\n")[1:]
        enough = max(place, len(cells) - 1 - place, 1)
        if separator and swallowed and all(line.count(separator) >= enough for line in swallowed):
            figures = (is_figure(part) for line in swallowed for part in line.split(separator))
            if any(figures):
                raise InputError(f"{where}: a quotation mark is left open, and hides later rows")
