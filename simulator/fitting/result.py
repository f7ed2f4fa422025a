"""What a fit gives back."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.fitting import nonparametric
from simulator.fitting.histories import Histories
from simulator.fitting.intervals import CONFIDENCE
from simulator.fitting.spells import Spells
from simulator.model.laws import PARAMETRIC, ParametricLaw
from simulator.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Past these, neither a reader of the JSON nor an eye can use more of a curve's steps.
_JSON_STEPS = 500
_PLOT_STEPS = 2_000


@dataclass(frozen=True)
class RankedFit:
    """A candidate. One that could not be fitted has a `problem`, and no figures."""

    law: str
    repair: str | None
    log_likelihood: float | None = None
    aic: float | None = None
    problem: str | None = None

    @property
    def name(self) -> str:
        return f"{self.law} with {self.repair} repair" if self.repair else self.law


@dataclass(frozen=True)
class Fit:
    """A law of lifetimes, and for repair histories a repair rule, fitted to failure records."""

    law: str
    # None for lifetimes, which say nothing about repairs.
    repair: str | None
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    aic: float
    # Of the logs of the law's parameters (`mu` as it is) and `age_kept`, in their order.
    covariance: tuple[tuple[float, ...], ...]
    # Best first.
    ranking: tuple[RankedFit, ...]
    units: int
    failures: int
    failure_cost: float | None
    failure_cost_cv: float | None
    # The failures expected among the running units within the horizon asked for, if one was.
    forecast: float | None
    # How the table was read, and what to know before using the numbers.
    reading: tuple[str, ...]
    notes: tuple[str, ...]
    _data: Spells | Histories = field(repr=False, compare=False)
    _time_label: str = field(repr=False, compare=False)
    # Known only for a log, whose ages were worked out from its dates.
    _time_unit: str | None = field(default=None, repr=False, compare=False)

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
        covariance = self._covariance_table()
        names = ", ".join(f'"{name}"' for name in covariance["of"])
        # Every digit: rounding could leave a matrix that is no covariance.
        rows = [f"  {row}," for row in covariance["matrix"]]
        lines += [f"fit_covariance = {{ of = [{names}], matrix = [", *rows, "] }"]
        return "\n".join(lines) + "\n"

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON. An interval with no limit ends in "inf" or "-inf"."""
        times, values = _thinned(*self._observed(), _JSON_STEPS)
        return {
            "law": self.law,
            "repair": self.repair,
            "parameters": dict(self.parameters),
            "intervals": {
                key: [limit if math.isfinite(limit) else str(limit) for limit in limits]
                for key, limits in self.intervals.items()
            },
            "confidence": CONFIDENCE,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "covariance": self._covariance_table(),
            "ranking": [asdict(candidate) for candidate in self.ranking],
            "units": self.units,
            "failures": self.failures,
            "failure_cost": self.failure_cost,
            "failure_cost_cv": self.failure_cost_cv,
            "forecast": self.forecast,
            "observed": {"time": times.tolist(), self._curve_name(): values.tolist()},
            "toml": self.toml,
            "reading": list(self.reading),
            "notes": list(self.notes),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, with its 95% interval."""
        import pandas as pd

        rows = [(key, value, *self.intervals[key]) for key, value in self.parameters.items()]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high"])

    def observed(self) -> pd.DataFrame:
        """The records' own curve at each time of failure: `share_failed` or `mean_cumulative`."""
        import pandas as pd

        times, values = self._observed()
        return pd.DataFrame({"time": times, self._curve_name(): values})

    def plot(self) -> Figure:
        """The fit over the Kaplan-Meier curve, or over the mean cumulative count of failures."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import PercentFormatter

        figure = Figure(figsize=(7, 4.5), layout="constrained")
        axes = figure.add_subplot()
        data, life = self._data, self._life()
        times, values = _thinned(*self._observed(), _PLOT_STEPS)
        if isinstance(data, Histories):
            spells = data.spells(self.repair or "", self.parameters.get("age_kept", 1.0))
            ages, fitted = nonparametric.fitted_cumulative(data, spells, life)
            label, inspected = "Mean cumulative count", False
            axes.set_ylabel("Failures per unit")
        else:
            ages, fitted = nonparametric.fitted_share(data, life)
            inspected = bool(data.window.any())
            label = "Turnbull estimate" if inspected else "Kaplan-Meier estimate"
            since = f" of those alive at {ages[0]:g}" if ages[0] else ""
            axes.set_ylabel("Share failed" + since)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        if inspected:
            # Between inspections the records say nothing, so no steps are drawn.
            axes.plot(times, values, "o", markersize=4, color="0.2", label=label)
        else:
            steps = np.r_[ages[0], times, ages[-1]], np.r_[0, values, values[-1]]
            axes.step(*steps, where="post", linewidth=1.2, color="0.2", label=label)
        name = RankedFit(self.law, self.repair).name
        axes.plot(ages, fitted, linewidth=2, color="tab:blue", label=f"Fit: {name}")
        axes.set_xlabel(self._time_label, parse_math=False)
        shown = ", ".join(f"{key} {value:.4g}" for key, value in self.parameters.items())
        axes.set_title(f"Failures {self.failures:,}, units {self.units:,}: {shown}", fontsize=11)
        axes.set(xlim=(ages[0], None), ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left")
        return figure

    def _law_values(self) -> dict[str, float]:
        return {key: value for key, value in self.parameters.items() if key != "age_kept"}

    def _life(self) -> ParametricLaw:
        return PARAMETRIC[self.law](**self._law_values())

    def _covariance_table(self) -> dict[str, Any]:
        names = [key if key in ("mu", "age_kept") else f"log_{key}" for key in self.parameters]
        return {"of": names, "matrix": [list(row) for row in self.covariance]}

    def _curve_name(self) -> str:
        return "mean_cumulative" if self.repair else "share_failed"

    def _observed(self) -> tuple[Array, Array]:
        if isinstance(self._data, Histories):
            return nonparametric.mean_cumulative(self._data)
        return nonparametric.share_failed(self._data)


def _thinned(times: Array, values: Array, most: int) -> tuple[Array, Array]:
    kept = np.linspace(0, len(times) - 1, min(most, len(times))).round().astype(int)
    return times[kept], values[kept]
