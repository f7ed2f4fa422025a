"""What a closed form gives, the names of its terms, and the sign that there is none."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simulator.model.model import Model
from simulator.support import formatting
from simulator.support.results import Tabular, frame, to_jsonable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

AVAILABILITY, FAILURES = "availability", "failures"


def failures_of(subsystem: str) -> str:
    return f"{FAILURES}.{subsystem}"


def after_sale_terms(model: Model) -> list[str]:
    """The visits, and then each subsystem's failures."""
    return ["pm", *map(failures_of, model.subsystems)]


class NoFormula(Exception):
    """The scenario has no built-in closed form. The message names the feature that prevents it.

    Example:
        >>> import wearcast
        >>> try:
        ...     wearcast.closed_form(wearcast.example("used-excavator"))
        ... except wearcast.NoFormula as reason:
        ...     print("kijima-1" in str(reason))
        True
    """


@dataclass(frozen=True, repr=False)
class ClosedForm(Tabular):
    """A scenario's objective by formula, term by term. The gate has not checked it.

    Attributes:
        value: The expected cost, profit or cost rate.
        terms: Discounted costs, with income negative. The failures of each component or group
            are `failures.NAME`.
        relative_error: The most by which any term may be out, as the numerical methods estimate it.
        availability: Of a machine, in an `[operation]`.

    Example:
        >>> import wearcast
        >>> round(wearcast.closed_form(wearcast.example("mechatronic")).value, 2)
        1503.66
    """

    value: float
    terms: dict[str, float]
    relative_error: float
    availability: float | None = None

    @property
    def _figures(self) -> dict[str, float]:
        """All that the gate checks."""
        availability = {} if self.availability is None else {AVAILABILITY: self.availability}
        return self.terms | availability

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as data that strict JSON can hold."""
        return dict(to_jsonable(self))

    def to_frame(self) -> "DataFrame":
        """A row for each term, with its cost."""
        return frame({"term": term, "cost": cost} for term, cost in self.terms.items())

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """A bar for each of the largest terms.

        Args:
            ax: The matplotlib axes to draw on. Default: those of a new figure.
        """
        from simulator.plotting.bars import bars

        named = {formatting.term_name(term): cost for term, cost in self.terms.items()}
        return bars("The terms of the formula", "cost (income is negative)", named, ax)

    def _summary(self) -> str:
        return f"{formatting.figure(self.value)} in {formatting.count(len(self.terms), 'term')}"
