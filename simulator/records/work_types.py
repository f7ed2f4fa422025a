"""What each work order was: a breakdown or planned work, and whether it left its part in place."""

import re

import numpy as np

from simulator.records import statuses
from simulator.records.columns import Columns, column_choice, labels_of
from simulator.records.events import FAILURE, IGNORED, VISIT, given_codes
from simulator.records.job_columns import worded_columns
from simulator.records.meanings import DECIDING, meaning_of
from simulator.records.profiles import Profile
from simulator.records.wording import flag_value, wording
from simulator.support.arrays import Array
from simulator.tables.cells import cell_key, quoted
from simulator.tables.doubts import HEADER, Blank, Choice, some

_MOST_TYPES = 16
_DONE = statuses.Counted("work order", frozenset(["rejected", "cancelled"]), frozenset())
_CODES = {
    **dict.fromkeys(("failure", "unplanned", "repair"), "failure"),
    **dict.fromkeys(("planned", "servicing"), "pm"),
    **dict.fromkeys(("rejected", "cancelled"), "ignore"),
    "no fault": "running",
}
_REPLACES = re.compile(r"\b(replac|renew|chang|swap|exchang|overhaul|rebuil|new\b)", re.IGNORECASE)
_TENDS = re.compile(
    r"\b(insp|check|test|calibr|lub|greas|clean|adjust|tighten|(re)?align)", re.IGNORECASE
)
_OVERHAULS = re.compile(r"renew|overhaul|rebuil", re.IGNORECASE)
_REPAIRS = re.compile(r"\b(repair|fix|mend|reset|weld|patch)", re.IGNORECASE)


def read_work_types(columns: Columns, dated: Array) -> tuple[Array, Array]:
    """For each row FAILURE, VISIT or IGNORED, and whether it surely replaced nothing."""
    if columns.is_open("event") and (column := _type_column(columns)):
        columns.take("event", column.at, "it tells breakdowns from planned work")
    ignored = {key for key, meaning in given_codes(columns).items() if meaning == "ignore"}
    ignored -= {*map(cell_key, set(columns.cells("event")))} if "event" in columns else set()
    counted = dated & ~columns.no_events & ~statuses.coded_rows(columns, ignored)
    states = [x for x in _without_a_role(columns) if x.header_words.has("status")]
    counted &= ~statuses.StatusCheck(columns, _DONE, counted, states, True).ruled_out()
    statuses.doubt_idle_codes(columns)
    codes = _codes(columns, counted)
    kind = np.where(np.isin(codes, ("pm", "running")), VISIT, FAILURE)
    kind[~counted | (codes == "ignore")] = IGNORED
    return kind, (codes == "running") | _left_in_place(columns, kind)


def _without_a_role(columns: Columns) -> list[Profile]:
    places = {*columns.unused(), *columns.filters} - columns.ignored - columns.roles().keys()
    return [x for x in columns.profiles if x.at in places]


def _type_column(columns: Columns) -> Profile | None:
    def score(column: Profile) -> float:
        cells = [*column.values, *[""] * (not column.filled.all())]
        codes = {_code(x, column.header) for x in cells} - {"", "ignore"}
        has_given = any(cell_key(x) in given for x in column.values)
        is_named = column.header_words.has("type event") and column.header_words.only(
            "type event order repair servicing claim number"
        )
        return 4 * has_given + 1.5 * (len(codes) > 1) + 0.5 * bool(codes) + is_named

    given = {key for key, meaning in given_codes(columns).items() if meaning != "ignore"}
    few = [
        x
        for x in _without_a_role(columns)
        if x.days is None and not x.has_fractions
        if 0 < len(x.values) <= _MOST_TYPES and not x.header_words.has("remark")
    ]
    best = max(few, key=score, default=None)
    return best if best and score(best) >= 1 else None


def _code(cell: str, header: str) -> str:
    """The event that a kind of work is, if that is known. A tick answers what the header asks."""
    if flag_value(cell) is not None or not cell:
        asked = "" if wording(header).has(DECIDING) else _CODES.get(meaning_of(header), "")
        others = {"failure": "pm", "pm": "failure"}
        return (asked if flag_value(cell) else others[asked]) if asked in others else ""
    code = _CODES.get(meaning_of(cell), "")
    if _TENDS.search(cell) and not _REPLACES.search(cell):
        # "Lube pump failure" and "Check engine light" are no services, so they are asked about.
        return "running" if code == "pm" or (not code and cell.isalpha()) else ""
    return code or ("pm" if _OVERHAULS.match(cell) else "")


def _codes(columns: Columns, counted: Array) -> Array:
    """Each row's event, as the option `codes` names them."""
    if "event" not in columns:
        if "event" not in columns.absent:
            columns.doubt(
                columns.places["date"],
                "no column tells breakdowns from planned work, so every job counts as a breakdown",
                column_choice("that is right", event=None),
                column_choice("one does", event=HEADER),
            )
        return np.full(counted.size, "failure")
    (numbers, labels), header = columns.labels("event"), columns.header("event")
    given = given_codes(columns)
    meanings = [meaning_of(x, header) for x in labels]
    codes = [given.get(cell_key(x)) or _code(x, header) for x in labels]
    met = np.unique(numbers[counted]).tolist()
    if unknown := [k for k in met if codes[k] not in ("failure", "pm", "running", "ignore")]:
        when = (
            "you know, where EVENT is failure for a breakdown, pm for planned work that renews "
            "the part it names, running for planned work that renews nothing, or ignore"
        )
        columns.ask(
            f"the kind of work is not known where {header!r} is "
            + some([quoted(labels[k]) if labels[k] else "empty" for k in unknown]),
            Choice(when, codes={labels[k]: Blank("EVENT") for k in unknown[:8]}),
            column_choice("these are not the kinds of work", event=HEADER),
        )
    # Beside a word for breakdowns, Repair and Replacement may well be planned.
    if {meanings[k] for k in met} & {"failure", "unplanned"}:
        vague = [labels[k] for k in met if (meanings[k], codes[k]) == ("repair", "failure")]
        if vague := [x for x in vague if cell_key(x) not in given]:
            columns.doubt(
                columns.places["event"],
                f"jobs whose {header!r} is {some([*map(quoted, vague)])} were taken for breakdowns",
                Choice("they were", codes=dict.fromkeys(vague, "failure")),
                Choice("they were planned", codes=dict.fromkeys(vague, "pm")),
            )
    words = {"failure": "a breakdown", "pm": "planned", "running": "planned, and renews nothing"}
    said = (f"{quoted(labels[k])} is {words.get(codes[k], 'left out')}" for k in met)
    columns.say(f"{header}: {'; '.join(said)}")
    by_row = np.array(codes)[numbers]
    rows = columns.table.rows[counted & (by_row == "ignore")].tolist()
    columns.table.leave_out("as no jobs", rows)
    return np.asarray(by_row)


def _left_in_place(columns: Columns, kind: Array) -> Array:
    """The jobs that a column of actions says mended or tended their part."""
    table, is_job = columns.table, kind != IGNORED
    named = is_job & (np.array(columns.cells("mode")) != "") if "mode" in columns else is_job
    best, best_at = np.zeros(kind.size, dtype=bool), None
    for at in (column.at for column in worded_columns(columns)):
        numbers, labels = labels_of(table.cells[at])
        replaces, leaves, repairs = (
            np.array([bool(pattern.search(x)) for x in labels])[numbers] & named
            for pattern in (_REPLACES, _TENDS, _REPAIRS)
        )
        # People call any job a repair or a check, unless they call others replacements.
        left = (leaves | repairs) & ~replaces & replaces.any()
        if 2 * (left | replaces).sum() > named.sum() and left.sum() > best.sum():
            best, best_at = left, at
    if best_at is not None:
        header = table.headers[best_at]
        usual = dict.fromkeys(table.cells[best_at][k] for k in np.flatnonzero(best).tolist())
        columns.take("action", best_at, "it says which jobs replaced their part")
        columns.say(f"{header}: the part stays where it is {some([*map(quoted, usual)])}")
    return best
