"""Monte Carlo simulation of what ageing equipment will cost. Everything public is here."""

from importlib.metadata import version as _version

from experiments import (
    Calibration,
    Experiment,
    Forecast,
    Optimum,
    Prices,
    Reproduction,
    calibrate,
    example,
    examples,
    forecast,
    optimise,
    price,
    reproduce,
    run,
)
from experiments.batch.rows import ExperimentRow
from experiments.calibration.result import Backtest, FittedValue
from experiments.fitting import fit
from experiments.forecasting.result import ForecastPeriod, ForecastTotal
from experiments.optimisation.goal_outcome import GoalOutcome, LimitCheck
from experiments.optimisation.marginal import MarginalAnalysis, UpgradeGain
from experiments.optimisation.planner import PlanAlternative, UpgradePlan
from experiments.pricing.rows import PriceRow
from experiments.published.reproduction import PublishedFigure
from simulator import (
    Comparison,
    Estimate,
    Fit,
    InputError,
    Scenario,
    Simulation,
    Trace,
    WorkerError,
    compare,
    schema,
    simulate,
    trace,
)
from simulator.engines import Event
from simulator.engines.outcome import Spell
from simulator.estimation.book import Book
from simulator.estimation.comparison import PolicyResult
from simulator.estimation.operation import OperationResult
from simulator.estimation.uncertainty import Uncertainty
from simulator.fitting.result import RankedFit
from simulator.tables import ColumnUse, Doubt, LeftOut
from validation import Check, ClosedForm, NoFormula, Validation, check, closed_form, validate
from validation.checking.cells import CheckCell
from validation.gate.results import TermCheck

__version__ = _version("wearcast")

__all__ = [
    "Backtest",
    "Book",
    "Calibration",
    "Check",
    "CheckCell",
    "ClosedForm",
    "ColumnUse",
    "Comparison",
    "Doubt",
    "Estimate",
    "Event",
    "Experiment",
    "ExperimentRow",
    "Fit",
    "FittedValue",
    "Forecast",
    "ForecastPeriod",
    "ForecastTotal",
    "GoalOutcome",
    "InputError",
    "LeftOut",
    "LimitCheck",
    "MarginalAnalysis",
    "NoFormula",
    "OperationResult",
    "Optimum",
    "PlanAlternative",
    "PolicyResult",
    "PriceRow",
    "Prices",
    "PublishedFigure",
    "RankedFit",
    "Reproduction",
    "Scenario",
    "Simulation",
    "Spell",
    "TermCheck",
    "Trace",
    "Uncertainty",
    "UpgradeGain",
    "UpgradePlan",
    "Validation",
    "WorkerError",
    "calibrate",
    "check",
    "closed_form",
    "compare",
    "example",
    "examples",
    "fit",
    "forecast",
    "optimise",
    "price",
    "reproduce",
    "run",
    "schema",
    "simulate",
    "trace",
    "validate",
]
