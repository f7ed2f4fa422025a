"""Rows that a status or a type shows not to count: claims that were rejected, planned work,
contracts that were cancelled, stock that is sold."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from simulator.records.columns import Columns, labels_of
from simulator.records.meanings import DECIDING, meaning_of
from simulator.records.profiles import Profile
from simulator.records.roles import is_unknown
from simulator.records.wording import flag_value, wording
from simulator.support.arrays import Array
from simulator.support.formatting import count
from simulator.tables.cells import cell_key, quoted
from simulator.tables.doubts import Choice, doubt, some
from simulator.tables.filters import Condition

# A column with more values than the first is free text, and with more than the second no code.
_FREE_TEXT, _CODES, _OFFERED = 40, 5, 4
_VERDICTS = "gone rejected cancel"


@dataclass(frozen=True)
class Counted:
    """What a table's rows are counted as, and the meanings that surely or possibly rule one out."""

    noun: str
    sure: frozenset[str]
    possible: frozenset[str]


_NO_FAILURE = frozenset(["rejected", "cancelled", "no fault", "planned", "servicing"])
FAILURES = Counted("claim", _NO_FAILURE | {"not claimed"}, frozenset(["not covered"]))
CONTRACTS = Counted("contract", frozenset(["rejected", "cancelled"]), frozenset(["pending"]))
SALES = Counted("unit", frozenset(), frozenset(["rejected", "cancelled"]))
IN_STOCK = Counted("unit", frozenset(["gone", "cancelled"]), frozenset())


def coded_rows(columns: Columns, keys: set[str]) -> Array:
    """The rows that have one of the values which the user said to ignore."""
    table, coded = columns.table, np.zeros(len(columns.table), dtype=bool)
    roles, holders = columns.roles(), dict[str, tuple[int, Array]]()
    worded = [
        x.at for x in columns.profiles if roles.get(x.at, "mode") == "mode" and x.days is None
    ]
    # A column that is ignored counts only if no other has the value.
    for at in sorted(worded, key=lambda at: at in columns.ignored) if keys else ():
        numbers, labels = labels_of(table.cells[at])
        for k, key in enumerate(map(cell_key, labels)):
            if key in keys and key not in holders:
                holders[key] = at, numbers == k
            elif (
                key in keys
                and at not in columns.ignored
                and (holders[key][1] != (numbers == k)).any()
            ):
                names = table.headers[holders[key][0]], table.headers[at]
                choices = (Choice(f"{a!r} is meant", ignore=b) for a, b in (names, names[::-1]))
                columns.ask(f"{quoted(key)} is under both {names[0]!r} and {names[1]!r}", *choices)
    for at in dict.fromkeys(at for at, _ in holders.values()):
        rows = np.any([own for place, own in holders.values() if place == at], axis=0)
        coded |= rows
        columns.filters.add(at)
        columns.why.setdefault(at, "it has values that are to be ignored")
        table.leave_out(f"as no events, by their {table.headers[at]}", table.rows[rows].tolist())
    return coded


def doubt_idle_codes(columns: Columns) -> None:
    """A code that matches nothing may be misspelt. A saved one may just not occur this time."""
    keys = {cell_key(code): code for code in columns.options.given.get("codes", {})}
    for each in columns.profiles if keys else ():
        if each.days is None and not each.has_fractions and keys:
            for cell in set(columns.table.cells[each.at]):
                keys.pop(cell_key(cell), None)
    for code in keys.values():
        problem = f"no row has {quoted(code)}, so the meaning that it was given changes nothing"
        columns.table.doubts.append(doubt(code, problem))


@dataclass
class StatusCheck:
    """Looks through the `candidates` for values that rule out some of the `rows`."""

    columns: Columns
    counted: Counted
    rows: Array
    candidates: list[Profile]
    # Whether most of the table's headers are in known words; and each row's cost, if any.
    is_understood: bool
    costs: Array | None = None

    def ruled_out(self) -> Array:
        options, before = self.columns.options, self.rows
        self.total = int(before.sum())
        kept = [x.header for x in map(Condition.of, options.where) if x.keeps]
        settled = {at for header in kept for at in self.columns.table.matching(header)}
        self.coded = {cell_key(code) for code in options.codes}
        free = [x for x in self.candidates if x.at not in settled]
        # Stock that has anything under Sold is gone.
        sold = [
            x
            for x in free
            if self.counted is IN_STOCK
            and x.header_words.has("sale")
            and x.header_words.only("sale date yes no")
            and x.numbers is None
        ]
        deciding = [x for x in free if x in sold or (_is_worded(x) and _is_status_column(x))]
        self.remarks = [x for x in free if _is_worded(x) and x not in deciding]
        for column in deciding:
            self._apply(column)
        for column in [*deciding, *self.remarks]:
            if self._doubt(column) and column in self.remarks:
                break
        return np.asarray(before & ~self.rows)

    def _values(self, column: Profile) -> Counter[str]:
        cells: Iterable[str] = compress(self.columns.table.cells[column.at], self.rows.tolist())
        if len(column.values) > _FREE_TEXT and column in self.remarks:
            cells = filter(set(column.values).__contains__, cells)
        return Counter(cells)

    def _having(self, column: Profile, values: list[str]) -> Array:
        cells = self.columns.table.cells[column.at]
        has = np.fromiter(map(set(values).__contains__, cells), bool, len(cells))
        return np.asarray(self.rows & has)

    def _meanings(self, column: Profile, values: Counter[str]) -> dict[str, str]:
        """Those of the values that the user has not explained."""
        meanings = {x: meaning_of(x, column.header) for x in values if x}
        if self.counted is IN_STOCK and column.header_words.only("sale date yes no"):
            meanings = {x: "accepted" if flag_value(x) is False else "gone" for x in meanings}
        if self.counted is FAILURES and column.header_words.concepts - {"filler"} == {"cover"}:
            # An owner's log has failures with no warranty, and they count as much as the others.
            outside = "not claimed" if self.columns.options.cover else "not covered"
            return {
                x: outside if flag_value(x) is False else meaning
                for x, meaning in meanings.items()
                if cell_key(x) not in self.coded
            }
        under_cover = {x for x in meanings if wording(x).has("cover") or x.casefold() in ("w", "g")}
        for value, meaning in meanings.items():
            if column.header_words.has("payer") and under_cover and value not in under_cover:
                meanings[value] = meaning or "not claimed"
            elif meaning == "not claimed" and value in under_cover and wording(value).has("sale"):
                meanings[value] = "accepted"
            elif (
                meaning == "not claimed"
                and not under_cover
                and not column.header_words.has("payer")
            ):
                is_accident = not wording(value).has("label sale mode")
                meanings[value] = meaning if is_accident and _is_plain(column) else "accepted"
            elif meaning == "servicing" and column not in self.remarks:
                # A firm may be called Something Services.
                is_name = len(values) > 2 * _CODES and not all(
                    x.concepts for x in wording(value).words
                )
                meanings[value] = meaning if _is_plain(column) and not is_name else ""
        if self.counted is FAILURES and "event" in self.columns.absent:
            meanings = {
                x: y if y in ("rejected", "cancelled") else "repair" for x, y in meanings.items()
            }
        return {x: meaning for x, meaning in meanings.items() if cell_key(x) not in self.coded}

    def _described_as_planned(self, column: Profile, value: str) -> bool:
        """Whether the rows with a code are, by their descriptions, nearly all planned work."""
        rows = np.flatnonzero(self._having(column, [value]))[:200].tolist()
        for other in self.remarks if self.counted is FAILURES and len(rows) > 2 else ():
            said = [meaning_of(self.columns.table.cells[other.at][k]) for k in rows]
            if sum(x in ("planned", "servicing") for x in said) >= 0.6 * len(rows):
                return "failure" not in said
        return False

    def _apply(self, column: Profile) -> None:
        values = self._values(column)
        meanings = self._meanings(column, values)
        if len(values) <= 2 * _CODES and _is_plain(column) and column.header_words.has("type"):
            unknown = [x for x, meaning in meanings.items() if not meaning]
            meanings |= {x: "planned" for x in unknown if self._described_as_planned(column, x)}
        ruled = [x for x, meaning in meanings.items() if meaning in self.counted.sure]
        is_earlier = self.columns.options.format < 2 and self.counted is not FAILURES
        is_code = len(values) <= 2 * _CODES or column.header_words.has(f"{DECIDING} sale")
        if not ruled or len(ruled) == len(values) or is_earlier or not is_code:
            return
        rows, table = self._having(column, ruled), self.columns.table
        which = f"{self._share(rows)} whose {column.header!r} is {some([*map(quoted, ruled)])}"
        numbers = table.rows[rows].tolist()
        table.leave_out(f"by their {column.header}", numbers, f"Left out: {which}.")
        self.columns.filters.add(column.at)
        self.columns.why[column.at] = f"it shows which {self.counted.noun}s count"
        if unsure := [x for x in ruled if meanings[x] == "not claimed"]:
            keep = Choice("they do", codes=dict.fromkeys(unsure, "failure"))
            self.columns.doubt(
                column.at,
                f"{which} were left out",
                self._leaving(column, unsure, "they do not count"),
                keep,
            )
        self.rows = self.rows & ~rows

    def _share(self, rows: Array) -> str:
        return f"{rows.sum():,} of {count(self.total, self.counted.noun)}"

    def _doubt(self, column: Profile) -> bool:
        values = self._values(column)
        meanings = self._meanings(column, values)
        if len(values) < 2 and len(column.values) <= _FREE_TEXT:
            return False
        suspect = self.counted.sure | self.counted.possible
        if column in self.remarks:
            # In free text, only a short entry is a verdict on its row.
            suspect -= {"not claimed", "pending"}
            meanings = {x: y for x, y in meanings.items() if len(x.split()) <= 5}
        if 2 * sum(values[x] for x in meanings if meanings[x] == "pending") > values.total():
            suspect -= {"pending"}
        likely = [x for x, meaning in meanings.items() if meaning in suspect]
        unknown = [
            x for x, meaning in meanings.items() if not meaning and column not in self.remarks
        ]
        free = [
            x
            for x in (*unknown, *(x for x in meanings if meanings[x] == "pending"))
            if self._cost_nothing(column, x)
        ]
        likely += [x for x in unknown if _is_refusal(column, x, self.columns.profiles)]
        is_open = (
            self._may_be_codes(column, values, unknown) and column.at not in self.columns.filters
        )
        if not (likely or free or is_open) or len(likely) == len(values):
            return False
        likely = likely or [x for x in free if x in unknown]
        rarest = sorted(free or unknown, key=values.__getitem__)[:_OFFERED] if not likely else []
        choices = [self._leaving(column, [x], f"those with {quoted(x)} do not") for x in rarest]
        if self.counted is FAILURES and column.at in {*self.columns.filters, *self.columns.roles()}:
            choices.insert(0, Choice("all count", codes=dict.fromkeys(likely or free, "failure")))
        elif column.at in self.columns.filters:
            choices.insert(0, Choice("all count", where=[f"{column.header}={x}" for x in values]))
        else:
            choices.insert(0, Choice("all count", ignore=self.columns.name(column.at)))
        if likely:
            is_weak = {meanings[x] for x in likely} <= {
                "pending",
                "not covered",
            } or self.counted is SALES
            choices.insert(is_weak, self._leaving(column, likely, "they do not count"))
        shown = some([quoted(x) for x in likely or free or values if x])
        problem = f"{self.counted.noun}s count although their {column.header!r} is {shown}"
        if not (likely or free):
            problem = f"{self.counted.noun}s count whatever their {column.header!r} ({shown})"
        self.columns.doubt(column.at, problem, *choices)
        return True

    def _cost_nothing(self, column: Profile, value: str) -> bool:
        if self.costs is None or len(column.values) > 2 * _CODES:
            return False
        costs, is_pending = (
            self.costs[self._having(column, [value])],
            meaning_of(value) == "pending",
        )
        # A claim that is still open may have no cost yet, but one of 0 would lower the mean.
        is_free = (costs == 0).all() if is_pending else not (costs > 0).any()
        return bool(is_free and (self.costs[self.rows] > 0).mean() > 0.5)

    def _may_be_codes(self, column: Profile, values: Counter[str], unknown: list[str]) -> bool:
        """Whether some values that are not understood may well say that a row does not count."""
        # A State may be OH or MI.
        is_place = column.header_words.has("label") and all(len(x) in (2, 3) for x in unknown)
        if not unknown or self.counted is SALES or is_place or not _is_plain(column):
            return False
        if column.header_words.has("status rejected" + " payer" * (self.counted is FAILURES)):
            return len(values) <= 2 * _CODES
        # Kinds of work have codes, or else one of them has a name that is known.
        works = (wording(x) for x in values if x)
        kinds = "repair unplanned planned servicing cover"
        has_work = any(x.has(kinds) or x.concepts == {"fail"} for x in works)
        longest = max(map(len, unknown))
        if is_unknown(column.header_words):
            has_status = any(
                x.header_words.has("status") or _holds_status_words(x) for x in self.candidates
            )
            is_about_kinds = not has_status and not self.is_understood
        elif column.header_words.has("type event"):
            is_named = column.header_words.has("claim order repair event") or not self.is_understood
            # One column of the kinds of work is enough.
            used = {*self.columns.filters, self.columns.places.get("event")}
            is_first = not any(
                x.at in used and x.header_words.has("type") for x in self.columns.profiles
            )
            is_about_kinds = is_first and (has_work or longest <= (14 if is_named else 4))
        else:
            is_about_kinds = longest <= 4 and column.header_words.has("claim order")
        is_few = len(values) <= _CODES and 3 * len(values) <= 2 * values.total()
        is_about_kinds &= not column.header_words.has("fail")
        return (
            self.counted is FAILURES
            and is_about_kinds
            and is_few
            and 2 * len(unknown) >= len(values)
        )

    def _leaving(self, column: Profile, values: list[str], when: str) -> Choice:
        """The options that take away these rows, and for claims keep their units."""
        effect, keys = (
            f"leaves out {self._share(self._having(column, values))}",
            {*map(cell_key, values)},
        )
        others = [x for x in self.columns.profiles if x is not column and x.days is None]
        is_own = not any(keys & {*map(cell_key, x.values)} for x in others)
        if self.counted is FAILURES and is_own and not any("=" in x for x in values):
            return Choice(when, effect, codes=dict.fromkeys(values, "ignore"))
        where = [f"{self.columns.name(column.at)}!={value}" for value in values]
        return Choice(
            when, effect, where=where, **{"where_units": "keep"} if self.counted is FAILURES else {}
        )


def _is_refusal(column: Profile, value: str, profiles: list[Profile]) -> bool:
    """Whether a value that is not understood denies another, or marks the rows never paid."""
    if value not in column.values or len(column.values) > _CODES:
        return False
    first, _, rest = value.partition(" ")
    if wording(first).has("not") and cell_key(rest) in map(cell_key, column.values):
        return True
    own = column.labels == column.values.index(value)
    paid = (
        x.filled for x in profiles if x.days is not None and x.header_words.has("paid approved")
    )
    rest_of = column.filled & ~own
    return own.sum() > 3 and any(
        not x[own].any() and x[rest_of].sum() > 0.8 * rest_of.sum() for x in paid
    )


def _is_worded(column: Profile) -> bool:
    """Whether it holds words or short codes, and is not known to say who, where or how much."""
    if column.days is not None or column.has_fractions or column.unit or not column.values:
        return False
    if column.numbers is not None:
        is_code = len(column.values) <= _CODES and all(len(x) < 5 for x in column.values)
        return is_code and _is_status_column(column)
    # Under any header, a cell that says only Sold or Rejected is worth a question.
    has_verdict = len(column.values) <= 2 * _CODES and any(
        len(x) > 3 and wording(x).has(_VERDICTS) and wording(x).only(_VERDICTS)
        for x in column.values
    )
    return (
        _is_status_column(column) or has_verdict or column.header_words.has("remark component mode")
    )


def _holds_status_words(column: Profile) -> bool:
    """Whether its values are mostly words for a status or a kind of work, whatever its header."""
    if len(column.values) > 2 * _CODES:
        return False
    meanings = [meaning_of(x) for x in column.values]
    return (
        len({*meanings} - {""}) > 1
        and 3 * sum(map(bool, meanings)) >= 2 * len(meanings)
        and not column.header_words.has("remark")
        # A priority may be Routine or Urgent.
        and column.header_words.concepts != {"label"}
    )


def _is_status_column(column: Profile) -> bool:
    if len(column.values) > _FREE_TEXT:
        return False
    is_flag = all(flag_value(x) is not None for x in column.values) and bool(
        meaning_of(column.header)
    )
    is_named = column.header_words.has(
        f"{DECIDING} approved rejected"
    ) and not column.header_words.has("remark component mode")
    is_kind = is_unknown(column.header_words) or (
        column.header_words.only("claim order") and len(column.values) <= _CODES
    )
    return is_named or is_kind or is_flag or _holds_status_words(column)


def _is_plain(column: Profile) -> bool:
    """Whether it is about the row itself, and not, as Fuel type is, about something in it."""
    own = f"{DECIDING} number claim order repair fail cover stock paid approved rejected"
    return (
        column.header_words.only(own)
        or is_unknown(column.header_words)
        or _holds_status_words(column)
    )
