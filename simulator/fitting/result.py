"""What a fit gives back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from simulator.fitting import nonparametric
from simulator.fitting.candidates import CONFIDENCE
from simulator.fitting.episodes import Episodes
from simulator.fitting.histories import Histories
from simulator.fitting.lines import estimate_names, lines_of
from simulator.fitting.quantities import Quantities
from simulator.records.costs import Costs
from simulator.support.arrays import Array
from simulator.support.formatting import count, figure
from simulator.support.results import Tabular, to_jsonable
from simulator.tables import ColumnUse, Doubt, LeftOut

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The JSON holds at most this many of a curve's steps.
_JSON_STEPS = 500


@dataclass(frozen=True)
class RankedFit:
    """A candidate. One that could not be fitted has a `problem`, and no figures.

    Attributes:
        law: The law of lifetimes.
        repair: The repair rule, or None for lifetimes.
        log_likelihood: The height of the likelihood's maximum.
        aic: Akaike's criterion. Lower is better.
        problem: Why it could not be fitted, or None.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> records = pd.DataFrame({"hours": [410, 780, 950, 1320]})
        >>> wearcast.fit(records, law="weibull").ranking[0].name
        'weibull'
    """

    law: str
    repair: str | None
    log_likelihood: float | None = None
    aic: float | None = None
    problem: str | None = None

    @property
    def name(self) -> str:
        """The law and its repair rule, in words."""
        return f"{self.law} with {self.repair} repair" if self.repair else self.law


@dataclass(frozen=True, repr=False)
class Fit(Tabular):
    """A law of lifetimes, and for repair histories a repair rule, fitted to failure records.

    Attributes:
        law: The name of the law.
        repair: The repair rule. None for lifetimes, which say nothing about repairs.
        parameters: The law's parameters, any `location` or share that is `susceptible` and,
            under a Kijima rule, `age_kept`. A mixture's end in `_1` and `_2`, with `weight_1`.
        intervals: The interval of each parameter.
        log_likelihood: The height of the likelihood's maximum.
        aic: Akaike's criterion. Lower is better.
        covariance: Of the parameters, in their order, and then the effects. Shapes and scales
            enter by their logarithms, and shares by their logits. A known one has zeros.
        ranking: Every candidate that was tried, best first.
        units: How many units the records hold.
        failures: How many failures they hold.
        failure_cost: The mean cost of a failure, if the records have costs.
        failure_cost_cv: The standard deviation of that cost, over its mean.
        forecast: The failures expected among the units in service, if a forecast was asked for.
        confidence: The level of every interval.
        reliability: For each age asked for, the `estimate`, `low` and `high` of the share of new
            units that reach it without failing.
        forecast_interval: Between which counts those failures will lie, allowing both for luck and
            for the fit's own doubt.
        effects: By covariate: a unit's life is stretched by exp(effect × its value). The other
            figures are for values of 0.
        effect_intervals: The interval of each effect.
        groups: A fit for each value of the column named by `by`. The rest is of all together.
        p_value: Of the likelihood-ratio test that one law serves all the groups, if there are any.
        check: The `Check` of a saved scenario against the log, if `wearcast.fit` made one.
        doubts: What may have been misread. Settle these before using the numbers.
        columns: What each of the table's columns was taken for.
        left_out: The rows that were left out, by reason.
        reading: How the table was read.
        notes: What to know before using the numbers.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> records = pd.DataFrame({"hours": [400, 800, 1800], "failed": [1, 1, 0]})
        >>> result = wearcast.fit(records, law="exponential")
        >>> result
        <Fit exponential: scale 1,500>
        >>> result.toml.splitlines()[0]
        'life = { law = "exponential", scale = 1500 }'
        >>> list(result.to_frame())
        ['parameter', 'estimate', 'low', 'high']
    """

    law: str
    repair: str | None
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    aic: float
    covariance: tuple[tuple[float, ...], ...]
    ranking: tuple[RankedFit, ...]
    units: int
    failures: int
    failure_cost: float | None
    failure_cost_cv: float | None
    forecast: float | None
    reading: tuple[str, ...]
    notes: tuple[str, ...]
    doubts: tuple[Doubt, ...] = field(default=(), kw_only=True)
    columns: tuple[ColumnUse, ...] = field(default=(), kw_only=True)
    left_out: tuple[LeftOut, ...] = field(default=(), kw_only=True)
    confidence: float = field(default=CONFIDENCE, kw_only=True)
    reliability: dict[float, dict[str, float]] = field(default_factory=dict, kw_only=True)
    forecast_interval: tuple[float, float] | None = field(default=None, kw_only=True)
    effects: dict[str, float] = field(default_factory=dict, kw_only=True)
    effect_intervals: dict[str, tuple[float, float]] = field(default_factory=dict, kw_only=True)
    groups: dict[str, Fit] = field(default_factory=dict, kw_only=True)
    p_value: float | None = field(default=None, kw_only=True)
    # Its class is in a layer above this one.
    check: Any = field(default=None, kw_only=True)
    _quantities: Quantities = field(repr=False, compare=False, kw_only=True)
    # The notes that put the whole answer in question.
    _warnings: tuple[str, ...] = field(default=(), repr=False, compare=False, kw_only=True)
    _data: Episodes | Histories = field(repr=False, compare=False)
    _time_label: str = field(repr=False, compare=False)
    _oldest: float = field(default=math.inf, repr=False, compare=False, kw_only=True)
    _costs: Costs = field(default_factory=Costs, repr=False, compare=False, kw_only=True)
    # Such as "hours", where the table says so.
    _age_unit: str = field(default="", repr=False, compare=False, kw_only=True)
    # Known only for a log, whose ages were worked out from its dates.
    _time_unit: str | None = field(default=None, repr=False, compare=False)

    @property
    def life(self) -> dict[str, dict[str, float]]:
        """The `b10`, `median` and `mean` age at a new unit's first failure.

        Each has an `estimate`, `low` and `high`, which are infinite if it is never reached.
        """
        return {name: dict(figures) for name, figures in self._quantities.life.items()}

    @property
    def toml(self) -> str:
        """Lines to paste under a `[component.NAME]`."""
        lines = lines_of(self._quantities.best, self.covariance, self._costs)
        unit = f"# Times are in {self._time_unit}s, and the scenario's must be too."
        text = [unit] * bool(self._time_unit) + lines.component
        if lines.parameters:
            hint = "# If the scenario has a [parameters] already, move these into it."
            text += ["", hint, "[parameters]"]
            text += [f"{name} = {value}" for name, value in lines.parameters.items()]
        return "\n".join(text) + "\n"

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `--json` prints. An interval with no limit ends in "inf" or "-inf".
        """
        times, values = nonparametric.thinned(*self._observed(), _JSON_STEPS)
        estimates = estimate_names(self._quantities.best.likelihood.family, self.parameters)
        doubts = {"doubts": [each.to_dict() for each in self.doubts]}
        as_written = {
            "life": to_jsonable(self.life),
            "reliability": {f"{age:.15g}": dict(each) for age, each in self.reliability.items()},
            "covariance": {"of": estimates, "matrix": [list(row) for row in self.covariance]},
            "groups": {label: each.to_dict() for label, each in self.groups.items()},
            "observed": {"time": times.tolist(), self._curve_name(): values.tolist()},
            "toml": self.toml,
            "check": self.check and self.check.to_dict(),
        }
        # The doubts come first, and in their own form.
        return {**doubts, **to_jsonable(self), **doubts, **as_written}

    def to_frame(self) -> pd.DataFrame:
        """The parameters as a table.

        Returns:
            A row for each parameter and effect, with its estimate and the ends of its interval.
        """
        import pandas as pd

        rows = [(key, value, *self.intervals[key]) for key, value in self.parameters.items()]
        rows += [
            (f"effect of {x}", value, *self.effect_intervals[x])
            for x, value in self.effects.items()
        ]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high"])

    def observed(self) -> pd.DataFrame:
        """The curve that the records trace with no law assumed.

        Returns:
            A row for each `time` of failure, with `share_failed` or, for repair histories,
            `mean_cumulative`.
        """
        import pandas as pd

        times, values = self._observed()
        return pd.DataFrame({"time": times, self._curve_name(): values})

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the fit over the Kaplan-Meier curve, or over the mean cumulative count.

        Lifetimes also get the probability plot, on the law's own paper, with its band.

        Args:
            ax: The axes to draw on, which take no probability plot. By default, a new figure's.

        Returns:
            The figure.
        """
        from simulator.fitting.pictures import picture

        counts = f"{count(self.failures, 'failure')} in {count(self.units, 'unit')}"
        title = f"The fit against the records: {counts}"
        return picture(self._quantities, self._described(), title, self._time_label, ax)

    def _summary(self) -> str:
        doubts = f" ({count(len(self.doubts), 'doubt')}: see .doubts)" if self.doubts else ""
        return self._described() + doubts

    def _described(self) -> str:
        shown = ", ".join(
            f"{key} {figure(value, digits=4)}" for key, value in self.parameters.items()
        )
        return f"{RankedFit(self.law, self.repair).name}: {shown}"

    def _curve_name(self) -> str:
        return "mean_cumulative" if self.repair else "share_failed"

    def _observed(self) -> tuple[Array, Array]:
        if isinstance(self._data, Histories):
            return nonparametric.mean_cumulative(self._data)
        return nonparametric.share_failed(self._data)
