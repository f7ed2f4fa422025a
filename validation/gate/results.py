"""What the gate reports."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from simulator.scenario import LayeredScenario
from simulator.support import formatting
from simulator.support.results import Estimate, Objective, Result, Tabular, frame, to_jsonable
from validation.formulas.result import AVAILABILITY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

Verdict: TypeAlias = Literal["pass", "fail", "inconclusive", "no-formula"]

_UNKNOWN = Estimate(math.nan, math.nan, -math.inf, math.inf)


@dataclass(frozen=True)
class TermCheck:
    """One term of a formula, against its simulated value.

    Attributes:
        term: Such as `purchase` or `failures.NAME`; `objective` for a formula that is one number.
        formula: What the formula gives.
        estimate: What the simulation gives. Its interval is the gate's: all of a validation's hold
            together, and they allow for rare failures and for the formula's numerical error.
        scale: The size that the tolerance is a share of.
        verdict: `pass`, `fail` or `inconclusive`.

    Example:
        >>> import wearcast
        >>> check = wearcast.validate(wearcast.example("mechatronic")).checks[0]
        >>> check.term, check.verdict
        ('failures.control', 'pass')
    """

    term: str
    formula: float
    estimate: Estimate
    scale: float
    verdict: Verdict


def point_name(point: dict[str, Any]) -> str:
    return ", ".join(f"{path} = {formatting.setting(value)}" for path, value in point.items())


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation(Result, Tabular):
    """Whether a closed form agrees with the simulation.

    Over a sweep, `verdict` and `message` speak for all the points, and the fields from `formula` to
    `tilted` are those of the worst one, which `point` names.

    Attributes:
        name: The scenario's name.
        currency: Its currency.
        time_unit: Its unit of time.
        notes: What a reader should know, such as that a sweep was not tried.
        verdict: `pass`, `fail`, `inconclusive` or `no-formula`.
        message: The verdict's reason.
        objective: `cost`, `profit` or `cost_rate`.
        formula: The objective by formula, or None where there is none.
        estimate: The simulated objective, with its 95% interval.
        availability: The simulated availability, likewise, in an `[operation]`.
        checks: The terms, and any availability.
        tolerance: The widest half-width that could pass, as a share of a term's scale.
        replications: The histories behind the verdict.
        replayed: The histories that were run again in SimPy.
        seed: Of the random numbers.
        interval: The simulated objective again, with the gate's interval, as in a `TermCheck`.
        relative_error: The formula's excess over the simulated objective, as a share of that.
            None where there is no formula, or the simulated objective is 0.
        sampling: `sobol`, or `plain` for a very small budget.
        tilted: Whether rare draws were made more often, and weighted to make up for it.
        point: The swept values at this point, or at the worst. Empty unless a sweep was checked.
        points: A validation for each point, if a sweep was checked.
        untried_points: The size of a sweep that the scenario has, but that was not checked.

    Example:
        >>> import wearcast
        >>> result = wearcast.validate(wearcast.example("mechatronic"))
        >>> result.verdict, round(result.formula, 2)
        ('pass', 1503.66)
    """

    verdict: Verdict
    message: str
    objective: Objective
    formula: float | None
    estimate: Estimate
    checks: tuple[TermCheck, ...]
    tolerance: float
    replications: int
    replayed: int
    seed: int
    interval: Estimate = _UNKNOWN
    relative_error: float | None = None
    sampling: str = "plain"
    tilted: bool = False
    point: dict[str, Any] = field(default_factory=dict, hash=False)
    points: tuple["Validation", ...] = field(default=(), hash=False)
    untried_points: int = 0
    availability: Estimate | None = None
    _engines_differ: bool = False
    _layered: LayeredScenario | None = field(default=None, compare=False)

    @property
    def _value(self) -> float:
        """The objective: by formula if there is one, or else as simulated."""
        return self.estimate.mean if self.formula is None else self.formula

    @property
    def _is_of_availability(self) -> bool:
        """Whether the formula gives that, and nothing else."""
        return [check.term for check in self.checks] == [AVAILABILITY]

    @property
    def _compared(self) -> tuple[float | None, Estimate, float | None]:
        """What stands for a point of a sweep: the formula, the simulation, the relative error."""
        if not self._is_of_availability:
            return self.formula, self.interval, self.relative_error
        formula, simulated = self.checks[0].formula, self.checks[0].estimate
        return formula, simulated, formula / simulated.mean - 1 if simulated.mean else None

    def to_frame(self) -> "DataFrame":
        """A row for each term; for a sweep, a row for each point."""
        if self.points:
            return frame(map(_point_row, self.points))
        return frame(
            {
                "term": check.term,
                "formula": check.formula,
                **to_jsonable(check.estimate),
                "scale": check.scale,
                "verdict": check.verdict,
            }
            for check in self.checks
        )

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Each term's error with its interval; for a sweep, each point's values and error.

        Args:
            ax: The matplotlib axes to draw the errors on. Default: a new figure.
        """
        from simulator.plotting import agreement, charts

        title = charts.titled("formula against simulation", self)
        if self.points:
            return self._plot_points(title, ax)
        shown = sorted(self.checks, key=lambda check: check.verdict == "pass")[: charts.MOST_ROWS]
        rows = {
            formatting.term_name(x.term): agreement.Agreement(
                x.formula, x.estimate.mean, x.estimate.low, x.estimate.high, x.scale or 1, x.verdict
            )
            for x in shown
        }
        return agreement.terms(title, rows, ax)

    def _plot_points(self, title: str, ax: "Axes | None") -> "Figure":
        """Along the path with the most values, with a series for each setting of the others."""
        from simulator.plotting import agreement

        paths = list(self.points[0].point)
        along = max(paths[::-1], key=lambda path: len({repr(x.point[path]) for x in self.points}))
        series: dict[str, list[Validation]] = {}
        for each in self.points:
            others = {path: value for path, value in each.point.items() if path != along}
            series.setdefault(point_name(others), []).append(each)
        places: list[Any] = [each.point[along] for each in next(iter(series.values()))]
        if len(series) > agreement.MOST_SERIES or len(series) * len(places) != len(self.points):
            along, series = "point of the sweep", {"": list(self.points)}
            places = list(range(1, len(self.points) + 1))
        elif not all(isinstance(x, int | float) and math.isfinite(x) for x in places):
            places = [formatting.setting(x) for x in places]

        means = (each._compared[1].mean for each in self.points)
        down = self._is_of_availability and formatting.seldom_down(*means)

        def drawn(each: Validation) -> agreement.Agreement:
            formula, simulated, _ = each._compared
            mean, low, high = simulated.mean, simulated.low, simulated.high
            formula = math.nan if formula is None else formula
            if down:
                formula, mean, low, high = 1 - formula, 1 - mean, 1 - high, 1 - low
            return agreement.Agreement(formula, mean, low, high, abs(mean), each.verdict)

        lines = {name: list(map(drawn, points)) for name, points in series.items()}
        label = formatting.axis_label(self, self.objective)
        if self._is_of_availability:
            label = formatting.TIME_DOWN if down else "availability"
        return agreement.grid(title, along, label, places, lines, ax)

    def _summary(self) -> str:
        return f"{self.verdict}: {self.message}"


def _point_row(each: Validation) -> dict[str, Any]:
    formula, simulated, relative_error = each._compared
    columns = {
        "formula": formula,
        **to_jsonable(simulated),
        "relative_error": relative_error,
        "verdict": each.verdict,
    }
    # A parameter may have the name of one of these columns.
    return {f"parameters.{x}" if x in columns else x: y for x, y in each.point.items()} | columns
