"""What each row of a list of stock or contracts changes in the scenario, and how many it counts."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.records.columns import Columns, column_choice
from simulator.records.measures import factor, measure_in
from simulator.records.paths import KEYS, ScenarioPaths
from simulator.records.segments import read_periods, read_segments
from simulator.records.spans import doubt_cover_in_years
from simulator.records.terms import read_terms, say_terms, with_none
from simulator.scenario import paths
from simulator.scenario.layers import is_used
from simulator.scenario.reading import copy_document, read_value
from simulator.support import limits
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.support.time_units import DAYS
from simulator.tables.cells import currencies
from simulator.tables.doubts import Choice, Unanswered
from simulator.tables.money import currency_words, mixed_currency_columns
from simulator.tables.numbers import split_unit
from simulator.tables.table import Table

# Keys whose values are words of the format, and so have no letter case of their own.
_WORD_KEYS = ("terms", ".repair", ".effect", ".policy", ".law")
_MONEY = re.compile(r"price|cost|value|fee|penalty|amount|deductible|(claim|total)_limit")


@dataclass(frozen=True)
class Overrides:
    table: Table
    # The path that each column sets, whether as it stands or through a role.
    paths: dict[int, str]
    # For each row: the numbers in the former by column, and what the latter give by path.
    numbers: dict[int, list[float]]
    terms: dict[str, list[float]]
    counts: tuple[int, ...]
    # The number of each row's segment, by the path that takes it.
    segments: dict[str, list[int]]
    warnings: tuple[str, ...]

    def changes(self, place: int) -> tuple[dict[str, Any], str]:
        """A row's changes by path, and why it cannot be used, if so."""
        table, changes, fault = self.table, dict[str, Any](), ""
        if place in table.faults:
            return {}, f"{table.where(place)}: {table.faults[place]}"
        for at, numbers in self.numbers.items():
            cell, path = table.cells[at][place], self.paths[at]
            if not math.isnan(numbers[place]):
                changes[path] = _whole_if_so(numbers[place])
            elif not cell:
                # The scenario's own value would price this unit as some other one.
                fault = f"{table.where(place, at)}; give it a value"
            elif re.fullmatch(r"[\d\s.,:/'+-]+|(?i:#?n/a|nan)", cell):
                # A range, a date or n/a would otherwise be read as a subtraction or a division.
                fault = f"{table.where(place, at)}, which is not a number as the column writes them"
            else:
                is_word = path.endswith(_WORD_KEYS) or cell.lower() in ("true", "false", "inf")
                text = cell.lower() if is_word else str(cell)
                changes[path] = copy_document(read_value(text), table.where(place))
        changes |= {path: numbers[place] for path, numbers in self.segments.items()}
        stated = ((path, x[place]) for path, x in self.terms.items() if not math.isnan(x[place]))
        return changes | {path: _whole_if_so(value) for path, value in stated}, fault


def _whole_if_so(number: float) -> float:
    return int(number) if math.isfinite(number) and number == round(number) else number


def read_overrides(
    columns: Columns, scenario: ScenarioPaths, sold: Array, *, is_stock: bool = False
) -> Overrides:
    """`sold` is each row's day of sale. Stock is not yet sold, and must set something."""
    numbers = {
        at: _numbers(columns, at, scenario).tolist()
        for at, path in sorted(columns.paths.items())
        if path not in scenario.segments
    }
    segments = read_segments(columns, scenario) | ({} if is_stock else read_periods(scenario, sold))
    terms = read_terms(columns, scenario, sold)
    through = {columns.places[x]: scenario.target(x) for x in KEYS if x in columns}
    setting = dict(sorted((columns.paths | through).items()))
    amounts = {at: path for at, path in setting.items() if path not in scenario.segments}
    _check_currencies(columns, amounts, scenario.layered.tables.currency)
    warnings = [*_doubt_labels(columns, scenario, {*setting.values()})]
    warnings += _check_targets(columns, scenario, [*columns.paths.values(), *terms], is_stock)
    counts = read_unit_counts(columns)
    say_terms(
        columns,
        scenario,
        terms | {columns.paths[at]: np.array(x) for at, x in numbers.items()},
        counts,
    )
    lists = {path: values.tolist() for path, values in terms.items()}
    return Overrides(columns.table, setting, numbers, lists, counts, segments, tuple(warnings))


def _numbers(columns: Columns, at: int, scenario: ScenarioPaths) -> Array:
    """A column's numbers, in the scenario's unit of time if they are times in another."""
    table, path, wanted = columns.table, columns.paths[at], scenario.time_unit
    header, is_time = table.headers[at], scenario.is_time(path)
    values, own = (
        columns.spans(at)
        if is_time
        else (columns.amounts(at, units=False).values, columns.unit_of(at))
    )
    for role in (x for x in KEYS if path in (KEYS[x], scenario.target(x)) and not is_time):
        values = with_none(table.cells[at], values, role)
    is_cover = path in (KEYS["cover"], scenario.target("cover")) and path not in columns.given
    if is_cover and not own and wanted:
        doubt_cover_in_years(columns, at, path, values, wanted)
    if not own or own in (wanted, measure_in(path)) or not wanted:
        return values
    if is_time:
        if (ratio := factor(own, wanted)) is None:
            raise InputError(f"{table.source}: {header!r} is in {own}s, but {path} is in {wanted}s")
        table.say(f"{header} is converted from {own}s to {wanted}s")
        return values * ratio
    # Only the scenario's author knows what unit this parameter is in.
    problem = f"{header!r} is in {own}s, and sets {path} as it is in a scenario of {wanted}s"
    if path in columns.given:
        table.say(problem)
    elif own in DAYS:
        right = column_choice(f"the scenario takes {path} in {own}s", **{path: header})
        columns.doubt(at, f"{problem}. Convert it if need be", right)
    return values


def read_unit_counts(columns: Columns) -> tuple[int, ...]:
    if "count" not in columns:
        return (1,) * len(columns.table)
    counts = columns.table.numbers(columns.places["count"]).values
    if "unit" in columns:
        counts[
            [bool(x and not y) for x, y in zip(*map(columns.cells, ("unit", "count")), strict=True)]
        ] = 1
    counts[columns.check_counts("count", counts, limits.UNITS)] = 1
    if not counts.any():
        raise InputError(f"{columns.table.source}: {columns.header('count')} is 0 in every row")
    return tuple(counts.astype(int).tolist())


def _doubt_labels(columns: Columns, scenario: ScenarioPaths, set_already: set[str]) -> list[str]:
    """Doubt the unused columns that may have been meant for a path. Returns warnings of them."""
    warnings, doubted = [], {each.column for each in columns.table.doubts}
    meter = [columns.unusable["meter_at_sale"]] if "meter_at_sale" in columns.unusable else []
    for column in (columns.profiles[at] for at in (*columns.unused(), *meter)):
        header, meant = column.header, scenario.resembles(column.header)
        if column.at in meter:
            is_age = scenario.time_unit == "hour" and column.header_words.has("hour")
            meant = scenario.target("entry") if is_age and columns.is_open("entry") else None
        # A role would have taken it, unless it is a path that is misspelt.
        has_role = meant in [*map(scenario.target, KEYS)] and all(
            x.concepts for x in column.header_words.words
        )
        is_other = (has_role or column.header_words.has("measurement")) and column.at not in meter
        is_taken = meant in set_already or header in doubted or is_other
        if not meant or (is_taken and "." not in header.strip(". ")):
            continue
        if column.numbers_present.size and _is_allowed(
            scenario, meant, float(np.median(column.numbers_present))
        ):
            choices = (
                column_choice(f"they set {meant}", **{meant: header}),
                Choice("that is right", ignore=header),
            )
            columns.doubt(column.at, f"the numbers under {header!r} change nothing", *choices)
        elif "." not in header.strip(". "):
            continue
        warnings.append(
            f"{columns.table.source}: the column {header} is a label, and changes nothing; "
            f"did you mean {meant}?"
        )
    return warnings


def _is_allowed(scenario: ScenarioPaths, path: str, value: float) -> bool:
    try:
        scenario.layered.changed("a column", {path: _whole_if_so(value)}).checked()
    except InputError:
        return False
    return True


def _check_targets(
    columns: Columns, scenario: ScenarioPaths, setting: list[str], is_needed: bool
) -> list[str]:
    layered, source = scenario.layered, columns.table.source
    targets = [paths.address(path, scenario.document) for path in setting]
    for path, keys in zip(setting, targets, strict=True):
        if targets.count(keys) > 1:
            raise InputError(f"{source}: two columns set {path}; keep one")
    idle = [k[1] for k in targets if k[0] == "parameters" and not is_used(k[1], scenario.document)]
    warnings = [f"no key of {layered.source} uses the parameter {name}" for name in idle]
    if len(idle) < len(targets):
        warnings = []
    elif is_needed:
        if offers := [x for x in columns.table.doubts if x.flag.startswith("--column")]:
            raise Unanswered(*offers, *columns.table.doubts)
        examples = ", ".join([*layered.tables.parameters, "asset.age"][-6:])
        problem = (
            "no column overrides anything; name one by a parameter or a path, such as "
            f"{examples}, or give {option('columns', {'PATH': 'HEADER'})}"
        )
        columns.ask("\n".join([problem, *warnings]))
    if layered.tables.sweep:
        warnings.append(f"{layered.source}: the stock list takes the place of its [sweep]")
    return warnings


def _check_currencies(columns: Columns, setting: dict[int, str], wanted: str) -> None:
    """Sums in two currencies cannot be added up, and those in one may not be in the scenario's."""
    table, seen = columns.table, []
    for at, path in setting.items():
        typed = {
            split_unit(cell)[1]
            for cell in set(table.cells[at])
            if not cell[-1:].isdecimal() or not cell[0].isdecimal()
        }
        words = [*typed, *currency_words(table, at)]
        seen += words
        if len(mixed := currencies(seen)) > 1:
            raise InputError(f"{table.source} mixes currencies ({', '.join(mixed)}); convert them")
        name = columns.roles().get(at, path)
        if name not in columns.given and len(currencies([wanted, *words])) > 1:
            problem = (
                f"{table.headers[at]!r} is in {currencies(words)[0].upper()}, but the scenario is "
                f"in {wanted}. Its sums were not converted"
            )
            columns.doubt(
                at, problem, column_choice("they need no converting", **{name: table.headers[at]})
            )
    for at, mixed in mixed_currency_columns(table).items():
        if at not in columns.ignored:
            header = table.headers[at]
            problem = f"{header!r} mixes currencies ({', '.join(mixed)}); convert the sums to one"
            choice = Choice("no sum that is used is in those", ignore=header)
            if any(map(_MONEY.search, setting.values())):
                columns.ask(problem, choice)
            columns.doubt(at, problem, choice)
