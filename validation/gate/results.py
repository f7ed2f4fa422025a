"""What the gate reports."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from simulator.support.results import Estimate, Objective, Result, frame, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Verdict: TypeAlias = Literal["pass", "fail", "inconclusive", "no-formula"]


@dataclass(frozen=True)
class TermCheck:
    """One term. The estimate's interval is the gate's: simultaneous, and widened."""

    term: str
    formula: float
    estimate: Estimate
    scale: float
    verdict: Verdict


@dataclass(frozen=True, kw_only=True)
class Validation(Result):
    verdict: Verdict
    message: str
    objective: Objective
    formula: float | None
    estimate: Estimate  # of the objective, at 95%
    checks: tuple[TermCheck, ...]
    tolerance: float
    replications: int
    replayed: int
    seed: int

    def to_frame(self) -> "DataFrame":
        """A row for each term."""
        return frame(
            {
                "term": check.term,
                "formula": check.formula,
                **plain(check.estimate),
                "scale": check.scale,
                "verdict": check.verdict,
            }
            for check in self.checks
        )

    def plot(self) -> "Figure":
        """Each term's interval about its formula."""
        from validation.gate.plots import checks

        return checks(self)
