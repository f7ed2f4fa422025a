"""What a fit gives back."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.fitting import nonparametric
from simulator.fitting.candidates import CONFIDENCE
from simulator.fitting.families import Life
from simulator.fitting.histories import Histories
from simulator.fitting.quantities import Quantities
from simulator.fitting.spells import Spells
from simulator.support.arrays import Array
from simulator.support.formatting import count
from simulator.support.results import Tabular, plain
from simulator.tables import ColumnUse, Doubt, LeftOut

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Past these, neither a reader of the JSON nor an eye can use more of a curve's steps.
_JSON_STEPS = 500
_PLOT_STEPS = 2_000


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
        parameters: The law's parameters, any share that is `susceptible` and, under a Kijima
            rule, `age_kept`.
        intervals: The interval of each parameter.
        log_likelihood: The height of the likelihood's maximum.
        aic: Akaike's criterion. Lower is better.
        covariance: Of the parameters, in their order. Those that must be positive enter by
            their logarithms, and `susceptible` by its logit. A known one has zeros.
        ranking: Every candidate that was tried, best first.
        units: How many units the records hold.
        failures: How many failures they hold.
        failure_cost: The mean cost of a failure, if the records have costs.
        failure_cost_cv: The standard deviation of that cost, over its mean.
        forecast: The failures expected among the running units, if a forecast was asked for.
        confidence: The level of every interval.
        reliability: For each age asked for, the `estimate`, `low` and `high` of the share of new
            units that reach it without failing.
        groups: A fit for each value of the column named by `by`. The rest is of all together.
        p_value: Of the likelihood-ratio test that one law serves all the groups, if there are any.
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
        <Fit exponential: scale 1500>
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
    groups: dict[str, Fit] = field(default_factory=dict, kw_only=True)
    p_value: float | None = field(default=None, kw_only=True)
    _quantities: Quantities = field(repr=False, compare=False, kw_only=True)
    # The notes that put the whole answer in question.
    _warnings: tuple[str, ...] = field(default=(), repr=False, compare=False, kw_only=True)
    _data: Spells | Histories = field(repr=False, compare=False)
    _time_label: str = field(repr=False, compare=False)
    _oldest: float = field(default=math.inf, repr=False, compare=False, kw_only=True)
    _cost_error: float | None = field(default=None, repr=False, compare=False, kw_only=True)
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
        life = "".join(f", {key} = {value:.7g}" for key, value in self._law_values().items())
        lines = [f'life = {{ law = "{self.law}"{life} }}']
        if self._time_unit:
            lines.insert(0, f"# Times are in {self._time_unit}s, and the scenario's must be too.")
        if self.repair:
            lines.append(f'repair = "{self.repair}"')
        numbers = {
            "age_kept": self.parameters.get("age_kept"),
            "failure_cost": self.failure_cost,
            "failure_cost_cv": self.failure_cost_cv,
        }
        lines += [f"{key} = {value:.7g}" for key, value in numbers.items() if value is not None]
        covariance = self._drawn_covariance()
        names = ", ".join(f'"{name}"' for name in covariance["of"])
        # Every digit: rounding could leave a matrix that is no covariance.
        rows = [f"  {row}," for row in covariance["matrix"]]
        # Lines break inside the arrays, lest a terminal break one where TOML allows no break.
        lines += ["fit_covariance = { of = [", f"  {names},", "], matrix = [", *rows, "] }"]
        return "\n".join(lines) + "\n"

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What `--json` prints. An interval with no limit ends in "inf" or "-inf".
        """
        times, values = _thinned(*self._observed(), _JSON_STEPS)
        return {
            "doubts": [each.to_dict() for each in self.doubts],
            "law": self.law,
            "repair": self.repair,
            "parameters": dict(self.parameters),
            "intervals": {
                key: [_finite_or_text(limit) for limit in limits]
                for key, limits in self.intervals.items()
            },
            "confidence": self.confidence,
            "life": {
                name: {key: _finite_or_text(value) for key, value in figures.items()}
                for name, figures in self.life.items()
            },
            "reliability": {f"{age:.15g}": dict(each) for age, each in self.reliability.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "covariance": self._covariance_table(),
            "ranking": [asdict(candidate) for candidate in self.ranking],
            "units": self.units,
            "failures": self.failures,
            "failure_cost": self.failure_cost,
            "failure_cost_cv": self.failure_cost_cv,
            "forecast": self.forecast,
            "groups": {label: each.to_dict() for label, each in self.groups.items()},
            "p_value": self.p_value,
            "observed": {"time": times.tolist(), self._curve_name(): values.tolist()},
            "toml": self.toml,
            "columns": plain(self.columns),
            "left_out": plain(self.left_out),
            "reading": list(self.reading),
            "notes": list(self.notes),
        }

    def to_frame(self) -> pd.DataFrame:
        """The parameters as a table.

        Returns:
            A row for each parameter, with its estimate and the ends of its interval.
        """
        import pandas as pd

        rows = [(key, value, *self.intervals[key]) for key, value in self.parameters.items()]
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

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The figure.
        """
        from simulator.plotting.fits import Curve, fit_over_records

        data, life = self._data, self._life()
        if isinstance(data, Histories):
            spells = data.spells(self.repair or "", self.parameters.get("age_kept", 1.0))
            fitted = nonparametric.fitted_cumulative(data, spells, life)
            label, inspected = "Mean cumulative count", False
        else:
            fitted = nonparametric.fitted_share(data, life)
            inspected = bool(data.window.any())
            label = "Turnbull estimate" if inspected else "Kaplan-Meier estimate"
        return fit_over_records(
            Curve(f"Fit: {self._described()}", *fitted),
            Curve(label, *_thinned(*self._observed(), _PLOT_STEPS)),
            f"The fit against the records: {count(self.failures, 'failure')} "
            f"in {count(self.units, 'unit')}",
            self._time_label,
            shares=not self.repair,
            inspected=inspected,
            ax=ax,
        )

    def _summary(self) -> str:
        doubts = f" ({count(len(self.doubts), 'doubt')}: see .doubts)" if self.doubts else ""
        return self._described() + doubts

    def _described(self) -> str:
        shown = ", ".join(f"{key} {value:.4g}" for key, value in self.parameters.items())
        return f"{RankedFit(self.law, self.repair).name}: {shown}"

    def _law_values(self) -> dict[str, float]:
        return {key: value for key, value in self.parameters.items() if key != "age_kept"}

    def _life(self) -> Life:
        return self._quantities.best.likelihood.family.life(self.parameters)

    def _covariance_table(self) -> dict[str, Any]:
        family = self._quantities.best.likelihood.family
        declared = {each.name: each.estimate for each in family.declared}
        names = [declared.get(key, key) for key in self.parameters]
        return {"of": names, "matrix": [list(row) for row in self.covariance]}

    def _drawn_covariance(self) -> dict[str, Any]:
        """That of the estimates which a simulation can draw."""
        names, drawn = self._covariance_table()["of"], {*self._life().estimates, "age_kept"}
        kept = [at for at, name in enumerate(names) if name in drawn]
        names, matrix = [names[at] for at in kept], np.array(self.covariance)[np.ix_(kept, kept)]
        if self._cost_error:
            # Bills are taken as independent of when failures come.
            names.append("log_failure_cost")
            matrix = np.pad(matrix, (0, 1))
            matrix[-1, -1] = self._cost_error**2
        return {"of": names, "matrix": matrix.tolist()}

    def _curve_name(self) -> str:
        return "mean_cumulative" if self.repair else "share_failed"

    def _observed(self) -> tuple[Array, Array]:
        if isinstance(self._data, Histories):
            return nonparametric.mean_cumulative(self._data)
        return nonparametric.share_failed(self._data)


def _finite_or_text(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)


def _thinned(times: Array, values: Array, most: int) -> tuple[Array, Array]:
    kept = np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)
    return times[kept], values[kept]
