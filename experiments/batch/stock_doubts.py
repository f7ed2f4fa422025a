"""What a stock list's labels and units may say that its overriding columns do not."""

import re
from collections import Counter

from experiments.batch.stock_columns import COUNT, Headers, Roles
from simulator.records import headers as wording
from simulator.records import vocabulary
from simulator.support.errors import InputError
from simulator.support.time_units import DAYS, time_unit_named
from simulator.tables import Table
from simulator.tables.cells import currencies, quoted
from simulator.tables.doubts import Choice, advice, doubt, rows_named, some
from simulator.tables.money import currency_columns, currency_words
from simulator.tables.numbers import undress
from simulator.tables.totals import is_amount

_SEVERAL = 12
_GONE = re.compile(r"sold|scrapped|written off|disposed|retired|cancell?ed|expired|verkauft|vendu")
_COUNTING = re.compile(
    r"\b(?:qty|quantity|count|number of|no of"
    r"|anzahl|menge|stück|aantal|antal|cantidad|quantit.|qté)\b"
)
_SERIALS = {"serial", "vin", "chassis"}
# Keys that are times, whatever the scenario makes of its parameters.
_TIME_KEYS = (".age", ".length", ".interval")
_MONEY = re.compile(r"price|cost|value|fee|penalty|amount")


def doubt_labels(table: Table, headers: Headers, roles: Roles) -> None:
    for at in roles.labels(table):
        header, values = table.headers[at], Counter(filter(None, table.cells[at]))
        if not values:
            continue
        if wording.words(header) & _SERIALS:
            _doubt_repeats(table, at, values)
        elif all(map(is_amount, values)):
            _doubt_figures(table, at, values, headers, roles)
        elif 1 < len(set(table.cells[at])) <= _SEVERAL:
            _doubt_words(table, at, values)


def _doubt_figures(
    table: Table, at: int, values: Counter[str], headers: Headers, roles: Roles
) -> None:
    header, choices = table.headers[at], []
    meant = headers.resembles(header)
    if meant and meant not in roles.overrides.values():
        choices.append(Choice(f"they set {meant}", columns={meant: header}))
    may_count = roles.count is None and _COUNTING.search(wording.header_key(header))
    if may_count and all(value.isdecimal() for value in values) and values.keys() != {"1"}:
        choices.append(Choice("they count each row's units", columns={COUNT: header}))
    if choices:
        problem = f"the numbers under {header!r} change nothing"
        table.doubts.append(
            doubt(header, problem, *choices, Choice("that is right", ignore=header))
        )


def _doubt_words(table: Table, at: int, values: Counter[str]) -> None:
    header = table.headers[at]
    gone = [value for value in values if _GONE.fullmatch(value.casefold())]
    if not (gone or wording.words(header) & vocabulary.DECIDING):
        return
    every = Choice("all are to be priced", ignore=header)
    if gone:
        choices = [Choice("some are gone", where=f"{header}!={','.join(gone)}"), every]
    else:
        rarest = [value for value, _ in reversed(values.most_common())][:4]
        choices = [every, *(Choice(f"not {quoted(x)}", where=f"{header}!={x}") for x in rarest)]
    problem = f"rows are priced whatever their {header!r} ({some(list(map(quoted, values)))})"
    table.doubts.append(doubt(header, problem, *choices))


def _doubt_repeats(table: Table, at: int, values: Counter[str]) -> None:
    seen: set[str] = set()
    again = []
    for number, cell in zip(table.rows.tolist(), table.cells[at], strict=True):
        if cell in seen and values[cell] and any(map(str.isdigit, cell)):
            again.append(number)
        seen.add(cell)
    if again:
        header = table.headers[at]
        problem = f"an earlier row's {header!r} comes again in {rows_named(again)}"
        choices = Choice("a unit is listed twice", skip_row=again), Choice("not", ignore=header)
        table.doubts.append(doubt(header, problem, *choices))


def time_factor(table: Table, at: int, roles: Roles, time_unit: str) -> float:
    """What turns a column's numbers into the scenario's unit of time, if it names another."""
    header, path, wanted = table.headers[at], roles.overrides[at], time_unit_named(time_unit)
    own = wording.measure_in(f"({table.asides.get(at, '')})")
    own = own or (wording.measure_in(header) if roles.named.get(at) == "columns" else "")
    if not own or not wanted or own in (wanted, wording.measure_in(path)):
        return 1.0
    if path.endswith(_TIME_KEYS):
        if own not in DAYS:
            raise InputError(f"{table.source}: {header!r} is in {own}s, but {path} is in {wanted}s")
        table.say(f"{header} is converted from {own}s to {wanted}s")
        return DAYS[own] / DAYS[wanted]
    # Only the scenario's author knows what unit a parameter is in.
    problem = f"{header!r} is in {own}s, and sets {path} as it is in a scenario of {wanted}s"
    if roles.named.get(at) == "columns":
        table.say(problem)
    elif own in DAYS:
        right = Choice(f"the scenario takes {path} in {own}s", columns={path: header})
        table.doubts.append(doubt(header, f"{problem}. Convert it if need be", right))
    return 1.0


def refuse_currencies(table: Table, roles: Roles) -> None:
    """Sums in two currencies cannot be added up."""
    words = [word for at in roles.overrides for word in currency_words(table, at)]
    typed = {cell for at in roles.overrides for cell in table.cells[at] if not cell.isdecimal()}
    mixed = currencies([*words, *(undress(cell)[1] for cell in typed)])
    if len(mixed) > 1:
        raise InputError(f"{table.source} mixes currencies ({', '.join(mixed)}); convert them")
    for at in currency_columns(table):
        header, mixed = table.headers[at], currencies(set(table.cells[at]), any_code=True)
        if len(mixed) > 1 and roles.named.get(at) != "ignore":
            problem = f"{header!r} mixes currencies ({', '.join(mixed)}); convert the sums to one"
            choice = Choice("no sum that is used is in those", ignore=header)
            if any(map(_MONEY.search, roles.overrides.values())):
                raise InputError(f"{table.source}: {problem}. {advice(choice)}")
            table.doubts.append(doubt(header, problem, choice))
