"""A Nevada chart: a row for each period's shipments, and a column for each period's returns."""

from dataclasses import replace

import numpy as np

from simulator.records import headers
from simulator.records.columns import Columns, naming
from simulator.records.events import END, FAILURE
from simulator.records.logs import read_dates
from simulator.records.records import Layout, Records
from simulator.records.roles import dated_columns, sample_of
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.time_units import DAYS
from simulator.tables import dates
from simulator.tables.cells import is_figure
from simulator.tables.doubts import Choice

_SHORTEST_MONTH = 28


def claim_chart(found: Columns) -> bool:
    """Give a chart's columns their roles, if the table is one."""
    names = found.table.headers
    periods = [at for at, name in enumerate(names) if dates.is_spelt(name)]
    if len(periods) < 2:
        return False
    shipped = [at for at in dated_columns(found) if at in found.unused() and at < periods[0]]
    if "sold" not in found:
        spelt = [at for at in shipped if dates.is_spelt(sample_of(found.table.cells[at])[0])]
        if not spelt:
            return False
        found.take("sold", spelt[0], "it dates each row's shipment")
    periods = [at for at in periods if at not in found.ignored]
    found.places["returns"], found.more["returns"] = periods[0], periods[1:]
    found.why |= dict.fromkeys(periods, "its header is a period")
    if "count" not in found:
        cells = found.table.cells
        numeric = [at for at in found.unused() if all(map(is_figure, sample_of(cells[at])))]
        counts = [at for at in numeric if headers.counts_units(names[at]) and at < periods[0]]
        counts = counts or [at for at in numeric if at < periods[0]]
        if len(counts) != 1:
            choices = [naming(f"{names[at]!r} does", count=names[at]) for at in counts]
            problem = "this is a Nevada chart, but no column is known to hold the units shipped"
            found.ask(problem, *choices or [naming("one does", count="HEADER")])
        found.take("count", counts[0], "it gives the units shipped")
    return True


def read_chart(found: Columns) -> Layout:
    """A return is a failure at a whole number of periods; the rest run to the last period."""
    options, table = found.options, found.table
    options.refuse("a log with dates, and this is a Nevada chart", "cutoff", "since", "codes")
    places = [found.places["returns"], *found.more["returns"]]
    returns = np.nan_to_num(np.column_stack([found.signed(at, "returns") for at in places]))
    shipped = found.numbers("count")
    found.refuse(~(shipped % 1 == 0), "count", "but must be a whole number")
    why = "its returns must be whole numbers of units, none negative"
    found.refuse(((returns % 1 != 0) | (returns < 0)).any(axis=1), None, why)
    found.refuse(returns.sum(axis=1) > shipped, "count", "which is fewer than the row's returns")
    ages, period = _ages(found, places)
    found.refuse(((ages < 0) & (returns > 0)).any(axis=1), None, "it has returns before shipment")
    found.refuse(ages.max(axis=1) < 0, "sold", "which is after the last period of returns")
    step = float(np.diff(np.sort(ages[0])).min())
    _check_periods(found, ages, step)
    found.say(
        f"a Nevada chart: a return is a failure at a whole number of {period}s after its shipment, "
        "and a cell counts only its own period's"
    )
    if returns[ages == 0].any():
        found.notes.append("Returns in the period of their shipment count as at half a period.")
    time_unit = options.time_unit or period
    scale = DAYS[period] / DAYS[time_unit]
    present, cover = ages.max(axis=1) * scale, options.cover or np.inf
    # A chart may begin after its first shipments, whose earlier returns it does not show.
    entry = np.minimum(np.maximum(ages.min(axis=1) - step, 0) * scale, cover)
    if entry.any():
        found.notes.append("Shipments from before the first period count only from that period.")
    ages = np.where(ages == 0, step / 2, ages) * scale
    late = ages > cover * (1 + 1e-9)
    if returns[late].any():
        found.notes.append(f"Returns after the cover are left out: {returns[late].sum():,.0f}.")
    returns[late] = 0
    # Those that came back in the last period's own shipment had half a period to do so.
    watched = np.minimum(np.where(present == 0, ages.max(axis=1), present), cover)
    row, column = np.nonzero(returns)
    everyone = np.arange(len(table))
    failures = Records.lives(row, FAILURE, ages[row, column], entry[row], returns[row, column])
    running = Records.lives(everyone, END, watched, entry, shipped - returns.sum(axis=1))
    ahead = np.maximum(cover - present, 0)
    return Layout(
        failures.followed_by(running), False, f"Age in {time_unit}s", None, time_unit, ahead
    )


def _ages(found: Columns, places: list[int]) -> tuple[Array, str]:
    """The age of each row's units in each period, and the unit that it is in."""
    table, size = found.table, len(found.table)
    # The headers are read with the dates of shipment, so that both have one order.
    names = [table.headers[at] for at in places]
    at = found.places["sold"]
    both = replace(
        table,
        headers=(table.headers[at], "the row of headers"),
        cells=([*table.cells[at], *[""] * len(names)], [*[""] * size, *names]),
        rows=np.append(table.rows, [table.rows[0] - 1] * len(names)),
    )
    days, _ = read_dates(Columns(both, found.options, {"sold": 0, "date": 1}))
    sold, periods = days["sold"][:size], days["date"][size:]
    found.refuse(np.isnan(sold), "sold", "but every row needs one")
    if np.diff(np.sort(periods)).min() >= _SHORTEST_MONTH:
        sold, periods = (x.astype("datetime64[D]").astype("datetime64[M]") for x in (sold, periods))
        return (periods - sold[:, None]).astype(float), "month"
    ages = periods - sold[:, None]
    return (ages, "day") if (ages % 7).any() else (ages / 7, "week")


def _check_periods(found: Columns, ages: Array, step: float) -> None:
    if step == 0:
        raise InputError(f"{found.table.source}: two columns of returns are for the same period")
    if np.diff(np.sort(ages[0])).max() > 1.5 * step:
        found.notes.append("Some periods have no column, and count as having had no returns.")
    for at in found.unused():
        header = found.table.headers[at]
        if not headers.is_understood(header) and len({*found.table.cells[at]}) > 1:
            problem = f"{header!r} is not used: all rows count as shipments of one product"
            found.doubt(at, problem, Choice("that is right", ignore=header))
