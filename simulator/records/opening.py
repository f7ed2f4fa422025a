"""From files to tables whose columns have roles: the one way in for every command."""

import re
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from simulator.records import statuses
from simulator.records.charts import claim_chart
from simulator.records.columns import APART, Columns, Faults, column_choice
from simulator.records.events import given_codes, is_sale
from simulator.records.evidence import AGES, CLAIMS, LIFE_TABLE, LOG, STOCK, UNITS, Layout
from simulator.records.filtering import drop_claims_of, keep_counted, keep_wanted
from simulator.records.job_columns import join_clocks, take_job_columns
from simulator.records.measures import measure_in
from simulator.records.paths import ScenarioPaths
from simulator.records.proposal import Purpose, ScoredAssignment, propose, readings
from simulator.records.roles import ROLES, SURE, is_known
from simulator.records.sheets import (
    choose_sheets,
    first_failures,
    shared_column,
    sheet_independent_options,
)
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.tables import Doubt, TableOptions, filters
from simulator.tables.cells import cell_key
from simulator.tables.doubts import (
    DATE,
    HEADER,
    Blank,
    Choice,
    Unanswered,
    doubt,
    likeliest,
    rows_named,
)
from simulator.tables.options import SETTINGS
from simulator.tables.reader import TableSource
from simulator.tables.table import Table

T = TypeVar("T")
# The roles that several columns may share, as A+B.
_SEVERAL = ("cost", "date", "time")
_MOST_QUESTIONS = 8
# A unit may follow a header that names none, as in "Term (years)".
_UNIT_SUFFIX = re.compile(r" *\([^()]*\)$")


@dataclass
class OpenedTable:
    """A table as it was opened, with its roles as far as the reading got."""

    source: TableSource
    sheet: str
    options: TableOptions
    row_prefix: str
    table: Table
    columns: Columns | None = None


# If it is set, it gets the tables of the latest reading, even one that is refused: the log first.
opened_tables = ContextVar[list[OpenedTable] | None]("opened_tables", default=None)


def with_given(doubts: Iterable[Doubt], options: TableOptions) -> tuple[Doubt, ...]:
    """Each doubt once, knowing what its remedy must not undo."""
    return tuple(replace(x, _given=options.given) for x in dict.fromkeys(doubts))


def asking_once(read: Callable[[TableOptions], T], options: TableOptions) -> T:
    """What `read` gives, which has `doubts`; or else one refusal with all that must be settled.

    After each question the reading is tried again under its likeliest answer, to find the next.
    """
    asked: list[Doubt] = []
    trial = options
    while True:
        try:
            result: Any = read(trial)
            if not asked:
                return result  # type: ignore[no-any-return]
            rest = result.doubts
            break
        except Unanswered as refusal:
            question, *rest = with_given(refusal.doubts, options)
            # Another doubt may offer the very column that this question lacks.
            roles = {x for each in question._choices[:1] for x in each.options.get("columns", ())}
            offers = [x for x in rest if any(f"{role}=" in x.flag for role in roles)]
            if offers and question._choices[0].has_blank:
                question = offers[0]
            answer = likeliest([question])
            is_stuck = question in asked or Choice("", **answer).has_blank or not answer
            asked.append(question)
            if is_stuck or not answer.keys() <= SETTINGS.keys() or len(asked) == _MOST_QUESTIONS:
                break
            trial = trial.with_answers(answer)
        except InputError as error:
            if not asked:
                raise
            rest = [doubt(None, str(error), start="After that: ")]
            break
    raise Unanswered(*with_given([*asked, *rest], options))


@dataclass
class Opener:
    """Opens tables for one `purpose`. With `paths`, columns may set those of a scenario."""

    options: TableOptions
    purpose: Purpose
    paths: ScenarioPaths | None = None
    faults: Faults | None = None

    def source(self, data: Any, **limits: Any) -> TableSource:
        named = {cell_key(header) for header in self.options.columns.values()}

        def known(header: str) -> bool:
            is_path = bool(self.paths and self.paths.path(header))
            return is_known(header) or cell_key(header) in named or is_path

        return TableSource(data, known, **limits)

    def has_two_tables(self, source: TableSource) -> bool:
        """Whether a workbook has a sheet of claims and one of their units, and none was named."""
        if self.options.sheet or self.options.sales_sheet or len(source.sheets(None)) < 2:
            return False
        return self.sheets(source, [UNITS], named=None, may_pair=True)[1] is not None

    def listing(self, source: TableSource, layout: Layout) -> Columns:
        """A list of stock or of contracts. The latter may be a log, whose claims are not wanted."""
        options = self.options
        named = options.sales_sheet or options.sheet
        sheet, _ = self.sheets(source, [layout], named=named, may_pair=False)
        table = self._table(source, sheet, options, [sheet])
        columns = self.prepared(table, self._for_table(table, layout))
        dated = [x for x in columns.profiles if x.days is not None and x.at in columns.unused()]
        has_claims = any(
            x.is_plainly("date")
            and x.said.has("fail claim repair")
            and (x.said.has("fail") or not x.filled.all())
            for x in dated
        )
        is_log = layout is UNITS and ("date" in columns or has_claims)
        self._read(columns, LOG if is_log else layout, with_claims=False)
        return columns

    def log(self, source: TableSource, apart: TableSource | None) -> tuple[Columns, Columns | None]:
        """Failure records and, if the units are listed on another sheet or in `apart`, those."""
        needs_dates = self.paths or self.purpose.keeps_planned_work
        options, layouts = self.options, [LOG] if needs_dates else [LOG, AGES]
        if apart is None and options.sales_sheet not in (None, options.sheet):
            apart = source
        named = options.sheet if source.workbook or apart is None else None
        if apart is None:
            sheet, second = self.sheets(source, layouts, named=named, may_pair=True)
        else:
            wanted = options.sales_sheet or (None if named else options.sheet)
            second, _ = self.sheets(apart, [UNITS], named=wanted, may_pair=False, taken="")
            taken = second if apart is source else None
            sheet, _ = self.sheets(source, [CLAIMS], named=named, may_pair=False, taken=taken)
        table = self._table(source, sheet, options, [sheet, second])
        if second is None:
            columns = self.prepared(table, self._for_table(table, LOG))
            if needs_dates or not claim_chart(columns):
                self._read(columns, LOG if needs_dates else self._layout_of(columns))
            else:
                keep_wanted(columns, None)
            return columns, None
        apart = apart or source
        own = replace(options, header_row=None, doubts=())
        listed = self._table(apart, second, own, [sheet, second], APART)
        if apart is source:
            listed = replace(listed, source=f"{listed.source} (sheet {second!r})")
        return self._joined(table, listed)

    def sheets(
        self, source: TableSource, layouts: list[Layout], **which: Any
    ) -> tuple[str, str | None]:
        def opened(source: TableSource, sheet: str) -> Columns:
            options = sheet_independent_options(self.options)
            table = source.table(sheet, options)
            known = {x: y for x, y in options.columns.items() if table.matching(y)}
            return self.prepared(table, replace(options, columns=known))

        return choose_sheets(source, self.options, layouts, self.purpose, opened, **which)

    def _table(
        self,
        source: TableSource,
        sheet: str,
        options: TableOptions,
        used: list[str | None],
        prefix: str = "",
    ) -> Table:
        table = source.table(sheet, options, prefix)
        table.doubts.extend(options.doubts)
        if (opened := opened_tables.get()) is not None:
            opened[bool(prefix) :] = [OpenedTable(source, sheet, options, prefix, table)]
        if rest := [
            x for x in (source.workbook.sheets if source.workbook else ()) if x not in used
        ]:
            table.say("sheets not read: " + ", ".join(map(repr, rest)))
        return table

    def _for_table(self, table: Table, layout: Layout) -> TableOptions:
        """The options without what a saved reading says of another command's tables."""
        options, given = self.options, self.options.given

        def applies(name: str, header: str) -> bool:
            is_ours = name in layout.roles or (layout is LOG and name in ROLES)
            is_path = self.paths and self.paths.path(name)
            return bool(
                is_ours or is_path or (name in ROLES and layout is UNITS and table.matching(header))
            )

        return replace(
            options,
            columns={
                x: y
                for x, y in options.columns.items()
                if applies(x, y) or x in given.get("columns", ())
            },
            ignore=tuple(
                x for x in options.ignore if table.matching(x) or x in given.get("ignore", ())
            ),
        )

    def prepared(self, table: Table, options: TableOptions, *, is_log: bool = False) -> Columns:
        """The table with all that the user has said of its columns."""
        cells = table.cells
        table = filters.filled_down(table, [table.column(header) for header in options.fill_down])
        columns = Columns(
            table, options, no_events=np.zeros(len(table), dtype=bool), faults=self.faults
        )
        columns.whole = table if self.faults else None
        for at in filters.conditions_on(table, options.where):
            columns.filters.add(at)
            columns.why[at] = f"named by {option('where')}"
        for at in (at for header in options.ignore for at in table.named(header)):
            columns.ignored.add(at)
            columns.why[at] = f"named by {option('ignore')}"
        if self.purpose.keeps_planned_work:
            join_clocks(columns)
        for name, header in options.columns.items():
            self._take_given(columns, name, header)
        if self.paths and not is_log:
            self.paths.take_headers(columns)
        for each in opened_tables.get() or ():
            each.columns = columns if each.table.cells is cells else each.columns
        return columns

    def _take_given(self, columns: Columns, name: str, header: str) -> None:
        table, path = columns.table, self.paths and self.paths.named(name)
        if not path and name not in ROLES:
            known = [*ROLES, *(self.paths.known if self.paths else ())]
            what = "role or path" if self.paths else "role"
            raise InputError(f"{option('columns')} {name}: no such {what}; {suggest(name, known)}")
        columns.given.add(path or name)
        if header.casefold() in ("", "none"):
            columns.absent |= {name, path or name}
            return
        bare, unit = _UNIT_SUFFIX.sub("", header), ""
        if not table.matching(header) and table.matching(bare):
            header, unit = bare, measure_in(header)
        is_sum = name in _SEVERAL and not table.matching(header)
        places = [table.column(x.strip()) for x in (header.split("+") if is_sum else [header])]
        for k, at in enumerate(places):
            if at in {*columns.roles(), *places[:k]} or (at in columns.ignored and not path):
                raise InputError(f"{table.source}: {table.headers[at]!r} is given two roles")
        columns.units |= {places[0]: unit} if unit else {}
        if path:
            columns.paths[places[0]], columns.why[places[0]] = path, f"named by {option('columns')}"
        else:
            columns.take(name, places[0], f"named by {option('columns')}", *places[1:])

    def _joined(self, log: Table, listed: Table) -> tuple[Columns, Columns]:
        options = self.options

        def share(table: Table) -> TableOptions:
            """The options that name its columns. A header that neither table has is the log's."""

            def has(header: str) -> bool:
                names = (header, _UNIT_SUFFIX.sub("", header))
                own, theirs = (any(map(x.matching, names)) for x in (table, listed))
                return own or (table is log and not theirs)

            def suits(name: str, header: str) -> bool:
                if header.casefold() in ("", "none") or name == "unit":
                    return header.casefold() in ("", "none") or has(header)
                is_listed = name in UNITS.roles or bool(self.paths and self.paths.named(name))
                # Both tables may have a column called Date.
                return (
                    has(header) and (table is listed or not listed.matching(header))
                    if is_listed
                    else table is log
                )

            mine = self._for_table(table, LOG)
            return replace(
                options,
                where=tuple(x for x in options.where if has(filters.Condition.of(x).header)),
                ignore=tuple(filter(has, mine.ignore)),
                fill_down=tuple(filter(has, options.fill_down)),
                columns={x: y for x, y in mine.columns.items() if suits(x, y)},
            )

        claims, units = (
            self.prepared(log, share(log), is_log=True),
            self.prepared(listed, share(listed)),
        )
        units.is_apart = True
        if not (link := shared_column(claims, units)):
            problem = f"no column is known to name the same units here and in {listed.source}"
            claims.ask(problem, column_choice("one does", unit=HEADER))
        for columns, at in ((claims, link.in_claims), (units, link.in_units)):
            if "unit" not in columns:
                columns.take("unit", at, "it has the names that the other table has")
        every = units.cells("unit")
        try:
            self._read(claims, CLAIMS)
            units.first_failures = first_failures(claims, units)
            self._read(units, UNITS)
        except Unanswered as refusal:
            raise Unanswered(*refusal.doubts, *claims.table.doubts) from None
        if len(every) > len(units.table):
            drop_claims_of(claims, every, units.cells("unit"))
        return claims, units

    def _layout_of(self, columns: Columns) -> Layout:
        """For records to be fitted: a log with dates, a table of ages, or a life table."""
        options, places = columns.options, columns.places
        if "at_risk" in places or "failures" in places or _is_life_table(columns):
            return LIFE_TABLE
        if "time" in places or "date" in places or "sold" in places:
            return AGES if "time" in places else LOG
        log, ages = (readings(columns, x, self.purpose)[0] for x in (LOG, AGES))
        has_start = log.score("sold") > -SURE or _has_sale_events(columns)
        is_log = log.score("date") > -SURE and (has_start or bool(options.since))
        if log.score("date") > -SURE and (options.cutoff or options.since or options.cover):
            return AGES if not is_log and ages.score("time") > SURE < ages.score("event") else LOG
        if not is_log:
            return LOG if ages.score("time") <= 0 and log.score("date") > -SURE else AGES
        if ages.score("time") < SURE:
            return LOG
        # Ages beside dates serve if they are all there, and the dates say less.
        lacks_end = log.assignment.running.any() and "cutoff" not in log.assignment.roles
        is_plain = {"time", "event"} <= {header.casefold() for header in columns.table.headers}
        is_weak = not log.assignment.roles["date"][0].said.has("fail claim repair")
        is_whole = ages.score("event") > SURE and ages.assignment.roles["time"][0].filled.all()
        return AGES if is_plain or (is_whole and (lacks_end or is_weak)) else LOG

    def _read(self, columns: Columns, layout: Layout, *, with_claims: bool = True) -> None:
        if layout is LOG and (columns.options.since or _has_sale_events(columns)):
            layout = LOG._replace(needs=("date",))
        for role in sorted(
            columns.places.keys() - {*layout.roles} if layout not in (UNITS, CLAIMS) else ()
        ):
            if layout is STOCK or not self.paths:
                raise InputError(
                    f"{option('columns')} {role} does not apply to this table, whose roles are "
                    + ", ".join(layout.roles)
                )
        purpose = (
            self.paths.purpose_for(columns, layout, self.purpose) if self.paths else self.purpose
        )
        if layout is UNITS and not self.paths:
            purpose = replace(
                purpose, unusable={**purpose.unusable, "count": "each row is one unit"}
            )
        if purpose.keeps_planned_work and layout is not UNITS:
            take_job_columns(columns, purpose.modes)
        ranked = readings(columns, layout, purpose)
        propose(columns, ranked, purpose)
        for role in (x for x in layout.needs if x not in columns):
            self._ask_for(columns, role, ranked[0])
        assignment = ranked[0].assignment
        _continue_units(columns)
        keep_wanted(columns, assignment)
        for place, fault in columns.table.faults.items():
            if self.faults is None and layout is not STOCK:
                raise InputError(f"{columns.table.where(place)} {fault}")
        for at in (*columns.roles(), *columns.paths):
            columns.table.check_calculated(at)
        if layout is STOCK:
            keep_counted(columns, assignment, statuses.IN_STOCK)
        elif "sold" in layout.anchors and (self.paths or layout is UNITS):
            keep_counted(columns, assignment, statuses.CONTRACTS if self.paths else statuses.SALES)
        with_claims &= not self.purpose.keeps_planned_work
        if with_claims and layout not in (STOCK, UNITS, LIFE_TABLE):
            ignored = {key for key, meaning in given_codes(columns).items() if meaning == "ignore"}
            ignored -= (
                {*map(cell_key, set(columns.cells("event")))} if "event" in columns else set()
            )
            columns.no_events |= statuses.coded_rows(columns, ignored)
            keep_counted(columns, assignment, statuses.FAILURES)
            statuses.doubt_idle_codes(columns)

    def _ask_for(self, columns: Columns, role: str, best: ScoredAssignment) -> None:
        rivals = [x[0].header for x in best.scores.get(role, ()) if x[0].at in columns.unused()]
        choices = [column_choice(f"{name!r} does", **{role: name}) for name in rivals[:3]]
        if role == "sold" and "date" in columns:
            problem = f"{columns.header('date')!r} dates the failures, "
            problem += "but the start of service is missing"
            elsewhere = {"contracts" if self.paths else "sales": Blank("TABLE")}
            apart = [Choice("the sales are listed in another file", **elsewhere)]
            apart += [Choice("time is to count from one day for every unit", since=DATE)] * (
                not self.paths
            )
            date = best.assignment.roles["date"][0]
            earlier = [
                x[0].header
                for x, score in best.scores.get(role, {}).items()
                if score > -9 and x[0] is not date
            ]
            columns.ask(
                problem, *(column_choice(f"{x!r} gives it", sold=x) for x in earlier[:2]), *apart
            )
        headers = ", ".join(map(repr, columns.table.headers[:20]))
        columns.ask(
            f"none of the columns ({headers}) is known to hold {ROLES[role].holds}",
            *choices,
            column_choice("another does" if choices else "one does", **{role: HEADER}),
            Choice("those are not the headers", header_row=Blank("N")),
        )


def _is_life_table(columns: Columns) -> bool:
    at_risk, failures = (
        [
            x
            for x in columns.profiles
            if x.known.size and x.score(role) > SURE and x.at in columns.unused()
        ]
        for role in ("at_risk", "failures")
    )
    # A list of single lives may rank them by the number at risk, and has its own events.
    has_events = any(x.said.only("event status") for x in columns.profiles if x.said.words)
    if not at_risk or not failures or has_events or columns.places.keys() & {"event", "count"}:
        return False
    return bool(failures[0].known.max() > 1 or at_risk[0].known.max() > len(columns.table))


def _has_sale_events(columns: Columns) -> bool:
    """Whether some event is a sale, in a table that has no column for their dates."""
    has_column = any(x.days is not None and x.is_plainly("sold") for x in columns.profiles)
    said = [cell for x in columns.profiles if len(x.values) < 20 for cell in x.values]
    return not has_column and any(map(is_sale, [*said, *columns.options.codes.values()]))


def _continue_units(columns: Columns) -> None:
    """A report may give a unit and its sale only on the first of its rows."""
    if not {"unit", "sold", "date"} <= columns.places.keys() or "" not in columns.cells("unit"):
        return
    rows = zip(*map(columns.cells, ("unit", "sold", "date")), strict=True)
    nameless = {k: bool(day) and not sold for k, (unit, sold, day) in enumerate(rows) if not unit}
    if all(nameless.values()) and 0 not in nameless:
        named = rows_named(columns.table.rows[list(nameless)].tolist())
        problem = f"with no unit and no sale, {named} went to the unit above"
        columns.doubt(
            columns.places["unit"],
            problem,
            Choice("that is right", fill_down=columns.header("unit")),
        )
        columns.table = filters.filled_down(columns.table, [columns.places["unit"]])
