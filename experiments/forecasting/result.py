"""What a forecast gives."""

import datetime
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.forecasting.calendar import period_name
from simulator.scenario import LayeredScenario
from simulator.support.formatting import money, with_currency
from simulator.support.results import Result, Tabular, to_jsonable
from simulator.tables import ColumnUse, Doubt, LeftOut
from validation import Check

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

# The titles of the statements.
LIABILITY, MOVEMENT, UNEARNED, LOG = "Liability", "Movement", "Unearned income", "Log of claims"


class Line(NamedTuple):
    """Of a statement. `source` says where its amount can be checked."""

    item: str
    amount: float
    source: str


@dataclass(frozen=True)
class ForecastPeriod:
    """One calendar month, quarter or year of a forecast.

    Attributes:
        start: Its first day. The first period starts on the day after `as_of`.
        end: Its last day.
        claims: The expected number of claims.
        paid: The expected payments and fees, undiscounted.
        low: The lower end of the range that what is paid falls in, with the `confidence`.
        high: The upper end.
        visits: The expected cost of visits, which is no part of `paid`.
        actual: What the log shows as paid, with the fees; None where the log does not reach.
        actual_claims: How many claims it shows; None likewise.

    Example:
        >>> import wearcast
        >>> car = wearcast.example("used-car")
        >>> result = wearcast.forecast(
        ...     car, as_of="2026-12-31", planned_sales=9, for_months=1, replications=256
        ... )
        >>> result.periods[1].end
        datetime.date(2027, 2, 28)
    """

    start: datetime.date
    end: datetime.date
    claims: float
    paid: float
    low: float
    high: float
    visits: float
    actual: float | None = None
    actual_claims: int | None = None


def _plain_period(period: ForecastPeriod) -> dict[str, Any]:
    known = {name: value for name, value in to_jsonable(period).items() if value is not None}
    return known | {"start": period.start.isoformat(), "end": period.end.isoformat()}


@dataclass(frozen=True)
class ForecastTotal:
    """All the periods of a forecast together, for the book or for a group.

    Attributes:
        claims: The expected number of claims.
        paid: The expected payments and fees, undiscounted.
        low: The lower end of the range that what is paid falls in, with the `confidence`.
        high: The upper end.
        visits: The expected cost of visits, which is no part of `paid`.
        std_error: The simulation's standard error in `paid`.
        present_value: Of `paid`, at `as_of`.
        unreported: The part of `paid` that is for failures which have happened, and have not
            reached the log. It is 0 unless the scenario has a `warranty.delay`.
        outstanding: The part of `paid` that is for claims which are in the log, and unpaid.

    Example:
        >>> import wearcast
        >>> car = wearcast.example("used-car")
        >>> total = wearcast.forecast(
        ...     car, as_of="2026-12-31", planned_sales=99, for_months=1, replications=256
        ... ).total
        >>> total.low < total.paid < total.high
        True
    """

    claims: float
    paid: float
    low: float
    high: float
    visits: float
    std_error: float
    present_value: float
    unreported: float = 0.0
    outstanding: float = 0.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Forecast(Result, Tabular):
    """The claims to come on a book of contracts, by period, and the reserve for them.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its unit of time.
        notes: What a reader should know before trusting the figures.
        as_of: The day after whose end payments count.
        period: "month", "quarter" or "year".
        periods: Each period until the last cover ends and its claims are in, by day of payment.
        years: The same by calendar year.
        total: All the periods together.
        reserve: Quantiles of the present value of what is paid on contracts already sold, by
            probability: "0.95", "0.99" and the `confidence`.
        groups: The total for each value of the `group` column, and for any "planned sales".
        contracts: How many are "in_force", "expired" and "planned".
        confidence: Of the ranges.
        replications: How many times the book's future was simulated.
        seed: Of the random numbers.
        doubts: What may have been misread in the tables.
        columns: What each of their columns was taken for.
        left_out: Their rows that were left out.
        reading: How they were read.
        check: The scenario against the log of claims. None if there is no log, or no check.
        liability: The part of `total.paid` that is for contracts already sold.
        unearned: Their prices, each times the share of its cover's expected cost that is for
            failures after `as_of`. None if the contracts have no prices.
        movement: Of the liability since the `opening` forecast, or None if there is none:
            "opening" + "new_contracts" - "paid" + "change_in_estimate" = "closing".
        paid_to_date: The "claims" that the log shows as paid by `as_of`, and their "amount"
            without fees. None if there is no log with costs.

    Example:
        >>> import wearcast
        >>> car = wearcast.example("used-car")
        >>> wearcast.forecast(
        ...     car, as_of="2026-12-31", planned_sales=9, for_months=2, replications=256
        ... ).contracts
        {'in_force': 0, 'expired': 0, 'planned': 18}
    """

    as_of: datetime.date
    period: str
    periods: tuple[ForecastPeriod, ...]
    total: ForecastTotal
    reserve: dict[str, float]
    groups: dict[str, ForecastTotal]
    contracts: dict[str, int]
    confidence: float
    replications: int
    seed: int
    doubts: tuple[Doubt, ...]
    columns: tuple[ColumnUse, ...]
    left_out: tuple[LeftOut, ...]
    reading: tuple[str, ...]
    check: Check | None = None
    years: tuple[ForecastPeriod, ...] = ()
    liability: float = 0.0
    unearned: float | None = None
    movement: dict[str, float] | None = None
    paid_to_date: dict[str, float] | None = None
    _layered: LayeredScenario = field(compare=False)
    # Each contract's figures, and each logged claim's, by heading.
    _by_contract: dict[str, list[Any]]
    _by_claim: dict[str, list[Any]]
    _rows_left_out: list[dict[str, Any]]
    _statements: dict[str, list[Line]]
    _method: str  # in a paragraph
    _cancelled: int  # of the contracts that have expired
    # The options, as labels and their values; and those of the notes that are warnings.
    _inputs: tuple[tuple[str, Any], ...]
    _warnings: tuple[str, ...]
    _liability_present_value: float
    _is_uncertain: bool

    def _summary(self) -> str:
        paid = with_currency(money(self.total.paid, self.total.std_error), self.currency)
        misfit = " (it fails its .check)" if self.check and self.check.verdict == "fail" else ""
        return f"{paid} to pay after {self.as_of}{misfit}"

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What the command prints with `--json`. Dates are text, such as "2027-01-31", and a
            period that the log does not reach has no `actual`.
        """
        own = {
            "as_of": self.as_of.isoformat(),
            "periods": list(map(_plain_period, self.periods)),
            "years": list(map(_plain_period, self.years)),
            "doubts": [each.to_dict() for each in self.doubts],
        }
        return super().to_dict() | own | {"check": self.check and self.check.to_dict()}

    def to_frame(self) -> "DataFrame":
        """The periods as a table.

        Returns:
            A row for each period, with the fields of `ForecastPeriod`.
        """
        import pandas

        headings = [each.name for each in fields(ForecastPeriod)]
        return pandas.DataFrame(list(map(asdict, self.periods)), columns=headings)

    def by_contract(self) -> "DataFrame":
        """What is still to come on each contract.

        Returns:
            A row for each contract, with its expected `claims`, `paid`, `present_value`,
            `visits`, `unreported` and `outstanding`. With prices it has `price`, `unearned_share`
            and `unearned`, and with an opening `new_cover`, its part of the new contracts. If any
            is `cancelled`, that has the day. A row with a `count` has the sums for all its units.
        """
        import pandas

        return pandas.DataFrame(self._by_contract)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the periods with their ranges, and the actual claims over them.

        Args:
            ax: A panel to draw on. By default, that of a new figure.

        Returns:
            The figure.
        """
        from simulator.plotting.bars import payments_by_period

        names = [period_name(each.end, self.period) for each in self.periods]
        figures = [(each.paid, each.low, each.high, each.actual) for each in self.periods]
        return payments_by_period(self, self.period, names, figures, self.confidence, ax)
