"""What `price` found, as data, a table and a picture."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from experiments.batch.points import Points, distinct_headings
from experiments.pricing.rows import RANGES, PriceRow
from simulator.scenario import LayeredScenario
from simulator.support.errors import InputError
from simulator.support.formatting import count, money, with_currency
from simulator.support.results import Result, Tabular, frame, to_jsonable
from simulator.support.spreadsheets import Sheet
from simulator.tables import ColumnUse, Doubt, LeftOut

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_IN_JSON = ("expected_cost", "price", "loss_ratio", *RANGES)
_IN_TABLES = ("expected_cost", "low", "high", "cover_cost", "price", "loss_ratio", "message")


@dataclass(frozen=True, kw_only=True, repr=False)
class Prices(Result, Tabular):
    """What `price` found: a row for the scenario, each point of its sweep, or each row in stock.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its label for time.
        notes: What a reader should know before trusting the figures.
        rows: The prices, in the order of the sweep or the stock list.
        stock_total: For a stock list, the `expected_cost` and `price` of all units that have one,
            with `fit_low`, `fit_high`, `price_low` and `price_high` as in a row. Otherwise None.
        errors: Why some rows have no price. Empty if all have one.
        units: How many units a stock list stands for; 0 without one.
        laws: By path, the parameters that each law written by its mean or shares came to.
        doubts: What may have been misread in the stock list.
        columns: What each of its columns was used for.
        left_out: Its rows that were not taken for units.
        reading: How it was read.
        seed: Of the random numbers.

    Example:
        >>> import wearcast
        >>> card = wearcast.price(wearcast.example("used-truck"), replications=4096)
        >>> len(card.rows), card.errors
        (9, ())
    """

    rows: tuple[PriceRow, ...]
    stock_total: dict[str, float | None] | None
    errors: tuple[str, ...]
    units: int
    laws: dict[str, dict[str, Any]]
    doubts: tuple[Doubt, ...]
    columns: tuple[ColumnUse, ...]
    left_out: tuple[LeftOut, ...]
    reading: tuple[str, ...]
    seed: int
    _layered: LayeredScenario = field(repr=False, compare=False)
    _points: Points = field(repr=False, compare=False)
    # How it was run, for a report.
    _options: dict[str, str] = field(repr=False, compare=False)

    def _summary(self) -> str:
        priced = [(row.price, row._error) for row in self.rows if row.price is not None]
        ends = dict.fromkeys(money(*end(priced)) for end in (min, max) if priced)
        parts = [f"price {with_currency(' to '.join(ends), self.currency)}"] if priced else []
        if missing := len(self.rows) - len(priced):
            parts.insert(0, f"{count(missing, 'row')} with no price")
        return f"{self.name!r}: {'; '.join(parts)}"

    def _headings(self) -> list[str]:
        """The points' columns, with any that is named as a result set apart."""
        suffix = " (stock)" if self._points.counts else " (swept)"
        return distinct_headings(self._points.columns, (*_IN_TABLES, *RANGES), suffix)

    def _labelled(self) -> list[tuple[dict[str, Any], PriceRow]]:
        headings = self._headings()
        return [(dict(zip(headings, row.point.values(), strict=True)), row) for row in self.rows]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What the command prints with `--json`. Each of its `rows` has the swept or stock
            columns, `expected_cost`, `price`, `loss_ratio`, `fit_low`, `fit_high`, `price_low` and
            `price_high`.
        """
        rows = [
            cells | {name: to_jsonable(getattr(row, name)) for name in _IN_JSON}
            for cells, row in self._labelled()
        ]
        return super().to_dict() | {"rows": rows}

    @property
    def _has_ranges(self) -> bool:
        return any(row.fit_low is not None for row in self.rows)

    def _sheet(self) -> Sheet:
        lines, ranges = [], RANGES if self._has_ranges else ()
        for cells, row in self._labelled():
            cost = row.expected_cost
            estimate = (cost.mean, cost.low, cost.high) if cost else (None, None, None)
            figures = (*estimate, row.cover_cost, row.price, row.loss_ratio, row.message)
            ends = {name: getattr(row, name) for name in ranges}
            lines.append(cells | dict(zip(_IN_TABLES, figures, strict=True)) | ends)
        return Sheet([*self._headings(), *_IN_TABLES, *ranges], lines)

    def to_frame(self) -> "DataFrame":
        """The prices as a table.

        Returns:
            A row for each, as `--out` writes them. `low` and `high` bound the simulation's error
            in the expected cost, and `fit_low` and `fit_high` the fit's, if there is one.
        """
        return frame(self._sheet().rows)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the prices.

        One swept path makes a curve, and more a heat map with the last path across. Otherwise
        there is a bar for each row, or for the dearest of a long list. Each shows the price's
        range, if it has one.

        Args:
            ax: A panel to draw on. By default a new figure is made.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: If no row has a price.
        """
        from simulator.plotting import prices

        amounts, sweep = [row.price for row in self.rows], self._points.sweep
        if all(price is None for price in amounts):
            raise InputError("no row has a price, so there is nothing to draw")
        ranges = [(row.price_low, row.price_high) for row in self.rows]
        if len(sweep) > 1:
            return prices.rate_card(self, sweep, amounts, ranges, ax)
        if sweep:
            return prices.price_curve(self, sweep, amounts, ranges, ax)
        bars = [
            (", ".join(map(str, row.point.values())), row.price, row.expected_cost.mean, ends)
            for row, ends in zip(self.rows, ranges, strict=True)
            if row.price is not None and row.expected_cost
        ]
        return prices.price_bars(self, bars, ax)
