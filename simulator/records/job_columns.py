"""The columns that only work orders have: a job's two timestamps, and the part that it was on."""

import re
from itertools import pairwise, permutations

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.events import IGNORED
from simulator.records.evidence import FEW, gaps, share
from simulator.records.measures import TIMES
from simulator.records.modes import loosely
from simulator.records.profiles import Profile
from simulator.records.wording import wording
from simulator.support.arrays import Array
from simulator.tables import dates
from simulator.tables.cells import MISSING, quoted
from simulator.tables.doubts import Choice

# What a header says of a time that was only meant, or that is no job's.
_NOT_OF_THE_JOB = "planned estimate changed install sale cover delivery purchase built retired"
NO_PART = {"", "none", "all", "machine", "general", *MISSING}
_SEPARATOR = re.compile(r"\s*(?:[,;+&/]|\band\b)\s*")


def join_clocks(columns: Columns) -> None:
    """Some systems export the time of day in a column of its own, straight after the date."""
    table = columns.table
    for at, (days, clocks) in enumerate(pairwise(table.cells), start=1):
        is_length = wording(table.headers[at]).has("downtime labour term")
        if is_length or at in columns.ignored or not any(days) or not any(clocks):
            continue
        if all(map(dates.is_clock, filter(None, clocks))) and all(
            dates.is_spelt(x) and ":" not in x for x in filter(None, days)
        ):
            joined = [day and f"{day} {x}".strip() for day, x in zip(days, clocks, strict=True)]
            columns.replace_cells(at - 1, joined)
            columns.ignored.add(at)
            columns.why[at] = f"read with {table.headers[at - 1]!r}, as its time of day"


def take_job_columns(columns: Columns, components: frozenset[str] | None) -> None:
    """Before any other role is proposed. `components` are a scenario's, as `loosely` has them."""
    _take_times(columns)
    texts = worded_columns(columns) if columns.is_open("mode") else []
    known = [x for x in texts if components and not components.isdisjoint(map(loosely, x.values))]
    # A column of causes says why a part failed, and one of parts what was replaced.
    headed = [
        x
        for x in texts
        if x.header_words.has("component") and not x.header_words.has("remark money count")
    ]
    headed.sort(key=lambda x: (not x.header_words.has("fail"), len(x.header_words.words)))
    for column in [*known, *headed][:1]:
        columns.take("mode", column.at, "it names the parts")


def worded_columns(columns: Columns) -> list[Profile]:
    """Those with no role that hold a few words, each of them in several rows."""
    free = (columns.profiles[at] for at in columns.unused())
    texts = (x for x in free if x.numbers is None and x.days is None)
    return [x for x in texts if 0 < len(x.values) <= max(FEW, x.filled.sum() / 3)]


def _take_times(columns: Columns) -> None:
    """Of the pairs of a start and a later end, the one that is most plainly of the time down."""
    dated = [columns.profiles[at] for at in columns.unused()]
    dated = [x for x in dated if x.days is not None and not x.header_words.has(_NOT_OF_THE_JOB)]
    scores = {
        (start, end): _downtime_header_score(start) + _downtime_header_score(end)
        for start, end in permutations(dated, 2)
        if start.header_words.has("start opened fail downtime")
        and not _is_end(start)
        and _is_end(end)
        if _follows(end, start)
    }
    ranked = sorted(scores, key=lambda pair: -scores[pair])
    if not ranked or not (columns.is_open("date") and columns.is_open("restored")):
        return
    for role, column in zip(("date", "restored"), ranked[0], strict=True):
        columns.take(role, column.at, "by its header, as one of a job's two timestamps")
    if ties := [pair for pair in ranked if scores[pair] == scores[ranked[0]]][1:]:
        names = [[columns.name(x.at) for x in pair] for pair in (ranked[0], *ties[:2])]
        columns.doubt(
            ranked[0][0].at,
            f"each machine was taken to be down from {names[0][0]!r} until {names[0][1]!r}",
            *(
                column_choice(f"it was down from {a!r} until {b!r}", date=a, restored=b)
                for a, b in names
            ),
        )


def _follows(end: Profile, start: Profile) -> bool:
    """In nearly all rows: a few timestamps are always mistyped."""
    return share(gaps(start.days, end.days) >= 0, 0) >= 0.9


def _is_end(column: Profile) -> bool:
    return column.header_words.has("end closed restored")


def _downtime_header_score(column: Profile) -> int:
    """An order is opened before the work and closed after it, often by days."""
    said = column.header_words
    return 4 * said.has("fail downtime restored") + 2 * said.has("actual") + said.has("start end")


def read_ends(columns: Columns, start: Array, restored: Array) -> Array:
    """From the second timestamp, or else from a column of the time down."""
    if "restored" in columns:
        columns.refuse(restored < start, "restored", f"which is before {columns.header('date')!r}")
        return restored
    free = [columns.profiles[at] for at in columns.unused() if columns.is_open("restored")]
    others = "money total rate labour planned estimate"
    lengths = [
        x for x in free if x.header_words.has("downtime term") and not x.header_words.has(others)
    ]
    for column in sorted(lengths, key=lambda x: not x.header_words.has("downtime")):
        if column.numbers is not None:
            values = columns.numbers_at(column.at, "downtime")
            if size := TIMES.get(columns.unit_of(column.at)):
                columns.take("downtime", column.at, "it has how long each job took")
                columns.refuse(values < 0, "downtime", "but cannot be negative")
                return np.asarray(start + values * size)
            problem = f"{column.header!r} has no unit, so it was not used. Add one, such as (h)"
            columns.doubt(column.at, problem, Choice("it is not needed", ignore=column.header))
    begun = columns.profiles[columns.places["date"]]
    for column in [x for x in free if _follows(x, begun)][:1]:
        columns.doubt(
            column.at,
            f"{column.header!r} is not used, but may say when each machine was back in service",
            column_choice("it does", restored=columns.name(column.at)),
            column_choice("no column does", restored=None),
        )
    return restored


def read_parts(columns: Columns, kind: Array) -> Array:
    if "mode" not in columns:
        texts = [x for x in worded_columns(columns) if x.values[1:]]
        texts = [
            x
            for x in texts
            if not x.header_words.has("status label remark") or x.header_words.has("fail")
        ]
        if texts and columns.is_open("mode"):
            texts.sort(key=lambda x: not x.header_words.has("fail mode"))
            columns.doubt(
                texts[0].at,
                "no column is known to name the parts, so each machine was fitted as one part",
                *(column_choice(f"{x.header!r} does", mode=columns.name(x.at)) for x in texts[:3]),
                column_choice("none does", mode=None),
            )
        return np.full(kind.size, "")
    numbers, labels = columns.labels("mode")
    labels = ["" if x.casefold() in NO_PART else x for x in labels]
    met = {loosely(labels[k]): labels[k] for k in np.unique(numbers[kind != IGNORED]).tolist()}
    for label in filter(None, met.values()):
        if len(each := _SEPARATOR.split(label)) > 1 and all(loosely(x) in met for x in each):
            problem = (
                f"{quoted(label)} names several parts, but was taken for a part of its own. Give "
                "each part a row, and call it planned work where the part had not failed"
            )
            columns.doubt(columns.places["mode"], problem)
    return np.array([met.get(loosely(x), x) if x else "" for x in labels])[numbers]
