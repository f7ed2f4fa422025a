"""From the tallies of the real log and the simulated ones to cells, and the range for them all.

Bands that expect under ten claims are merged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from simulator.support.arrays import Array
from validation.checking.views import COUNTED, PAID, PRICED, View

CheckVerdict: TypeAlias = Literal["pass", "fail", "inconclusive"]

# Under a true scenario, all cells together are within their ranges this often.
LEVEL = 0.99
# A smaller misfit is a trifle, however large the book.
LEAST_MISFIT, LEAST_TOTAL_MISFIT = 0.10, 0.05
_FEWEST_CLAIMS = 10


@dataclass(frozen=True)
class CheckCell:
    """One figure of the real log, beside what the scenario gives for it.

    Attributes:
        view: "total", "time_in_cover", "sold", "calendar", "season", "component",
            "claims_per_unit", "payment", or the header of a column of the contracts.
        label: Its band of that view, such as "6 to 12 months".
        measure: "claims", "paid", "units" or "mean_payment". For work orders, "failures",
            "downtime" or "paid".
        actual: The real log's figure.
        expected: The mean of the simulated logs'.
        low: The lower end of its range. The ranges hold all cells together 99% of the time.
        high: The upper end.
        fails: Whether it is outside that range, and out by 10% or more (5% for the total).

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> log = pd.DataFrame({"unit": ["A"], "sold": ["2025-01-31"], "failed": ["2025-06-30"]})
        >>> part = {"life": {"law": "exponential", "scale": 9}}
        >>> terms = {"time_unit": "month", "warranty": {"length": 24}}
        >>> scenario = wearcast.Scenario({**terms, "component": {"pump": part}})
        >>> total = wearcast.check(scenario, claims=log).cells[0]
        >>> total.view, total.measure, total.actual, total.fails
        ('total', 'claims', 1.0, False)
    """

    view: str
    label: str
    measure: str
    actual: float
    expected: float
    low: float
    high: float
    fails: bool
    _kind: str = field(default="", repr=False, compare=False)  # of its view
    # How far it is from the middle of its range, which ends at -1 and 1.
    _deviation: float = field(default=0.0, repr=False, compare=False)

    @property
    def _is_money(self) -> bool:
        return self.measure in ("paid", "mean_payment")


class Subject(NamedTuple):
    """What a cell is about."""

    view: str
    kind: str  # of the view
    label: str
    measure: str


def cells_of(views: list[View], tallies: Array, units: int) -> tuple[CheckCell, ...]:
    """The first log of the `tallies` is the real one, of a book of so many units."""
    described, columns = [], []
    ends = np.cumsum([len(view.starts) for view in views])
    for view, own in zip(views, np.split(tallies, ends[:-1], axis=2), strict=True):
        for label, measure, figures in _figures(view, own, units):
            described.append(Subject(view.name, view.kind, label, measure))
            columns.append(figures)
    return compared(described, np.array(columns))


def compared(subjects: Sequence[Subject], figures: Array) -> tuple[CheckCell, ...]:
    """`figures` has a row for each subject, and a column for each log. The first is the real."""
    figures = np.maximum(figures, 0.0)
    # Counts and sums are skewed, and their square roots nearly normal.
    roots = np.sqrt(figures)
    middle, std = roots[:, 1:].mean(axis=1), roots[:, 1:].std(axis=1, ddof=1)
    # A figure that is the same in every log has no spread but that of rounding.
    std = np.maximum(std, 1e-6 * np.maximum(middle, 1e-6))
    deviations = (roots - middle[:, None]) / std[:, None]
    critical_value = _critical_value(np.abs(deviations[:, 1:]).max(axis=0))
    cells = []
    for at, (view, kind, label, measure) in enumerate(subjects):
        actual, expected = float(figures[at, 0]), float(figures[at, 1:].mean())
        half = critical_value * std[at]
        low, high = (float(max(middle[at] + x, 0) ** 2) for x in (-half, half))
        least = LEAST_TOTAL_MISFIT if kind == "total" else LEAST_MISFIT
        fails = not low <= actual <= high and abs(actual - expected) >= least * expected
        public = view, label, measure, actual, expected, low, high, fails
        deviation = float(deviations[at, 0] / critical_value)
        cells.append(CheckCell(*public, _kind=kind, _deviation=deviation))
    return tuple(cells)


def _critical_value(largest: Array) -> float:
    """From each simulated log's largest standardised deviation, the most that the real may have.

    This gives a max-|z| simultaneous band, corrected by leaving one out.
    """
    n = largest.size
    z = max(np.sort(largest)[-int((1 - LEVEL) * (n + 1))], 1.0)
    # A simulated log helped to set the mean and spread that it is measured by, and the real did
    # not. This is the deviation that it would have had from the others alone.
    return float(z * n * np.sqrt((n - 2) / (n - 1) / max((n - 1) ** 2 - n * z**2, n)))


def _figures(view: View, tallies: Array, units: int) -> Iterator[tuple[str, str, Array]]:
    """For each cell its label, its measure, and its figure in each log."""
    counted = tallies[PRICED if view.kind in ("payment", "mean_payment") else COUNTED]
    expected = counted[1:].mean(axis=0)
    if view.kind == "claims_per_unit":
        counted = np.column_stack([units - counted.sum(axis=1), counted[:, 1:]])
        expected = counted[1:].mean(axis=0) * np.maximum(np.arange(expected.size), 1)
    for bands in merged_bands(expected, in_order=bool(view.ends)):
        claims, paid = counted[:, bands].sum(axis=1), tallies[PAID][:, bands].sum(axis=1)
        for measure in view.measures:
            figures = paid if measure == "paid" else claims
            if measure == "mean_payment":
                if not claims[0] or expected[bands].sum() < _FEWEST_CLAIMS:
                    continue
                usual = np.full(claims.size, paid[1:].sum() / claims[1:].sum())
                figures = np.divide(paid, claims, out=usual, where=claims > 0)
            yield view.label(bands), measure, figures


def merged_bands(expected: Array, in_order: bool) -> list[list[int]]:
    """The bands in each cell, such that each expects enough claims, if the whole view does.

    Ordered bands are merged from the last, which so stays alone if it can, and others from the
    thinnest.
    """
    cells: list[list[int]] = [[]]
    order = np.arange(expected.size)[::-1] if in_order else np.argsort(expected, kind="stable")
    for band in order.tolist():
        if expected[cells[-1]].sum() >= _FEWEST_CLAIMS:
            cells.append([])
        cells[-1].insert(0, band)
    if len(cells) > 1 and expected[cells[-1]].sum() < _FEWEST_CLAIMS:
        cells[-2:] = [cells[-1] + cells[-2]]
    return cells[::-1]
