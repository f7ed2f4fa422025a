"""`simulate`: what a scenario will cost, how sure that is, and how bad it can get."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.engines import Engine, Outcome, block_size
from simulator.engines.rules.presale import prepare
from simulator.estimation.book import Book, book_of_like_units, quantiles
from simulator.estimation.hazard import hazard_picture
from simulator.estimation.objective import labels, objective_values, per, rare_failure_notes, sign
from simulator.estimation.operation import (
    OperationResult,
    availability_over_time,
    idle_member_notes,
    operation_result,
    rare_outage_notes,
    service_columns,
    service_notes,
    service_pairs,
)
from simulator.estimation.run_options import RunOptions
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.estimation.uncertainty import Uncertainty, objective_by_draw, uncertainty_notes
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.sampling.streams import Sampling, StreamKey, Streams
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support import limits
from simulator.support.arrays import Array, Real, varies
from simulator.support.formatting import availability_in_words, figure, summary
from simulator.support.options import DEFAULT_SEED, whole_option
from simulator.support.results import Estimate, Objective, Result, Tabular, frame, to_jsonable
from simulator.support.workers import Pool

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_UPGRADE_HISTORIES = 1 << 18


@dataclass(frozen=True, kw_only=True, repr=False)
class Simulation(Result, Tabular):
    """What `simulate` found. Costs are discounted, with income negative.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its label for time.
        notes: What a reader should know before trusting the figures.
        objective: "cost", "profit" or "cost_rate".
        estimate: The expected objective of one unit.
        breakdown: Its terms, as costs.
        failure_costs: The term `failures`, by component or group.
        buyer_pays: The part of the bills that the dealer does not pay. None with no warranty.
        upgrade_costs: What each component's upgrade before the sale costs, without the set-up.
        failures: The number of claims, or of failures, in a history, by component or group.
        quantiles: Of one history's objective, by probability. None for a rate.
        laws: By path, the parameters that each law written by its mean or shares came to.
        replications: The number of histories.
        events: The number of events in them all.
        seed: Of the random numbers.
        engine: "vector" or "simpy".
        sampling: "plain" or "sobol".
        confidence: Of every interval.
        book: The total over `units`, and the reserve, if they were asked for.
        uncertainty: The range over the fitted parameters, if it was asked for.
        operation: Availability, downtime and the use of crews and spares, for an `[operation]`.

    Example:
        >>> import wearcast
        >>> result = wearcast.simulate(wearcast.example("mechatronic"), replications=4096)
        >>> max(result.failure_costs, key=lambda name: result.failure_costs[name].mean)
        'transmission'
    """

    objective: Objective
    estimate: Estimate
    breakdown: dict[str, Estimate]
    failure_costs: dict[str, Estimate] = field(default_factory=dict)
    buyer_pays: Estimate | None = None
    upgrade_costs: dict[str, Estimate] = field(default_factory=dict)
    failures: dict[str, Estimate]
    quantiles: dict[str, float] | None
    laws: dict[str, dict[str, Any]] = field(default_factory=dict)
    replications: int
    events: int
    seed: int
    engine: Engine
    sampling: Sampling
    confidence: float
    book: Book | None = None
    uncertainty: Uncertainty | None = None
    operation: OperationResult | None = None
    # Histories' objectives; for a rate, cycles' costs.
    _sample: Array = field(repr=False, compare=False)
    _layered: LayeredScenario = field(repr=False, compare=False)

    def _summary(self) -> str:
        uptime = f"; {availability_in_words(self.operation.availability)}" if self.operation else ""
        return f"{self.name!r}: {summary(self, self.objective, self.estimate)}{uptime}"

    def to_frame(self) -> "DataFrame":
        """The estimates as a table.

        Returns:
            A row for the objective, each term of its breakdown, each count of failures, each
            component's costs, what the buyer pays, and each figure of `operation`. The column
            `section` says which.
        """
        sections: dict[str, Mapping[str, Estimate | None]] = {
            "objective": {self.objective: self.estimate},
            "breakdown": self.breakdown,
            "failures": self.failures,
            "failure_costs": self.failure_costs,
            "upgrade_costs": self.upgrade_costs,
            "buyer_pays": {"buyer_pays": self.buyer_pays},
        }
        for key, figures in vars(self.operation).items() if self.operation else ():
            sections[key] = figures if isinstance(figures, dict) else {key: figures}
        return frame(
            {"section": section, "name": name, **to_jsonable(estimate)}
            for section, estimates in sections.items()
            for name, estimate in estimates.items()
            if estimate
        )

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the distribution of one history's outcome.

        For an `[operation]`, draw the availability over time and the downtime by cause instead.

        Args:
            ax: A panel to draw on, which takes only the first of those two. By default a new
                figure is made.

        Returns:
            The matplotlib figure.
        """
        if not self.operation:
            return self._plot_distribution(ax)
        from simulator.plotting.charts import availability_and_causes

        model = self._layered.model
        curve = availability_over_time(model, self.seed)
        warm_up = model.timeline_as(Operation).warm_up
        mean, causes = self.operation.availability, self.operation.downtime
        return availability_and_causes(self, curve, warm_up, mean, causes, ax)

    def _plot_distribution(self, ax: "Axes | None" = None) -> "Figure":
        from simulator.plotting import charts

        of = " of one history" if self.operation else ""
        return charts.distribution(self, self.objective, self._sample, of, ax=ax)

    def plot_hazard(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each component's failure rate over time, with the plan and without it.

        It is the rate of a component that has not failed yet.

        Args:
            ax: A panel to draw on. By default a new figure is made.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: If the scenario has no component, or is an `[operation]`.
        """
        costs = {name: each.mean for name, each in self.failure_costs.items()}
        return hazard_picture(self, self._layered.model, costs, ax)


def simulate(
    scenario: Scenario,
    *,
    replications: int | None = None,
    precision: float | None = None,
    max_replications: int | None = None,
    confidence: float = 0.95,
    seed: int = DEFAULT_SEED,
    engine: Engine = "vector",
    sampling: Sampling | None = None,
    units: int | None = None,
    uncertainty: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Simulation:
    """Find what a scenario will cost, how sure that is, and how bad it can get.

    Args:
        scenario: What to simulate, as it is written.
        replications: The number of histories. By default 131,072, or 8,192 on the SimPy engine, and
            fewer for a fleet whose histories are long.
        precision: Run instead until the interval's half-width is this share of the mean.
        max_replications: The cap on a run to a precision.
        confidence: Of the intervals.
        seed: Of the random numbers.
        engine: "vector" or "simpy". Both give the same histories.
        sampling: "plain" or "sobol". By default, whichever reaches a given precision sooner.
        units: Add the total over so many units, and the reserve for their claims.
        uncertainty: Add the range of the objective over the fitted parameters.
        workers: The number of processes; None for every core. Results do not depend on it.
        scheduler: The address of a Dask cluster to run on.

    Returns:
        The estimates, with their intervals.

    Raises:
        InputError: If an option is wrong, or the scenario cannot be simulated.
        WorkerError: If the processes or the cluster are lost.

    Example:
        >>> import wearcast
        >>> result = wearcast.simulate(wearcast.example("mechatronic"), precision=0.002)
        >>> round(result.estimate.mean, -2)
        1500.0
    """
    layered = layers_of(scenario)
    model = layered.model
    options = RunOptions(
        replications, precision, max_replications, confidence, seed, engine, sampling
    ).checked()
    if units is not None:
        units = whole_option("units", units, 1, limits.UNITS)
        if model.objective == "cost_rate":
            raise model.refusal("a total over units needs [warranty] or [lifecycle], not a rate")
        if model.timeline.has_downtime:
            raise model.refusal("a history in [operation] is a whole fleet: set operation.machines")
        options = options.for_book_of(units)
    notes = layered.notes + uncertainty_notes([model], uncertainty) + idle_member_notes(model)
    with Pool(workers, scheduler) as pool:
        result = measure(layered, options, options.stream_key([model]), pool)
        book = uncertainty_range = None
        if units is not None:
            book, book_notes = _book(model, units, result, pool)
            notes += book_notes
        if uncertainty:
            drawn = objective_by_draw(model, result.estimate.mean, options.seed, pool)
            uncertainty_range = Uncertainty.of(drawn, options.confidence)
    return replace(result, book=book, uncertainty=uncertainty_range, notes=(*result.notes, *notes))


def _columns(models: Sequence[Model], outcomes: Sequence[Outcome]) -> dict[str, Real]:
    (model,), (outcome,) = models, outcomes
    return {
        "objective": objective_values(model, outcome.cost),
        "length": outcome.length if per(model) else 0.0,
        "events": np.mean(outcome.events),
        "failures": outcome.failure_cost,
        "buyer_pays": outcome.buyer_pays,
        **outcome.payments,
        **{f"cost.{name}": cost for name, cost in outcome.failure_costs.items()},
        **{f"count.{name}": count for name, count in outcome.failures.items()},
        **service_columns(outcome),
    }


def measure(
    layered: LayeredScenario, options: RunOptions, stream_key: StreamKey, pool: Pool
) -> Simulation:
    """The simulation itself, on the given random numbers."""
    model, confidence = layered.model, options.confidence
    length = per(model)
    anchors = (length,) if length else ()
    kept, pairs = ("objective",), service_pairs(model)
    study = Study((model,), stream_key, _columns, options.engine, anchors, kept, pairs)
    tally, notes = options.run_to_precision(
        study, pool, lambda tally: [tally.estimate("objective", confidence, length)]
    )
    if length and not tally.mean(length):
        raise model.refusal("every cycle has length 0, so there is no rate")
    counts = {f"count.{name}": name for name in model.subsystems}
    sample = tally.sample("objective")
    return Simulation(
        **labels(layered),
        objective=model.objective,
        estimate=tally.estimate("objective", confidence, length),
        breakdown={term: tally.estimate(term, confidence, length) for term in model.terms},
        failure_costs={
            name: tally.estimate(f"cost.{name}", confidence, length) for name in model.subsystems
        },
        buyer_pays=tally.estimate("buyer_pays", confidence) if layered.tables.warranty else None,
        laws=layered.solved_laws,
        upgrade_costs=_upgrade_costs(model, stream_key, tally.count, confidence),
        failures={name: tally.estimate(column, confidence) for column, name in counts.items()},
        quantiles=None if length else quantiles(sample),
        replications=tally.count,
        events=round(tally.mean("events") * tally.count),
        seed=stream_key.seed,
        engine=options.engine,
        sampling=stream_key.sampling,
        confidence=confidence,
        notes=(
            *notes,
            *rare_failure_notes(tally, counts),
            *rare_outage_notes(model, tally),
            *service_notes(tally),
        ),
        operation=operation_result(model, tally, confidence),
        _sample=sample,
        _layered=layered,
    )


def _book(model: Model, units: int, result: Simulation, pool: Pool) -> tuple[Book, list[str]]:
    claims = result.breakdown["failures"].mean if model.subsystems else 0.0
    means = np.array([sign(model) * result.estimate.mean, claims])
    book, notes = book_of_like_units(model, units, means, result.replications, result.seed, pool)
    deviation = (book.quantiles["0.95"] - book.quantiles["0.05"]) / 3.29
    if 0 < deviation < 5 * units * result.estimate.std_error:
        notes.append(
            f"The book's figures carry a simulation error of about ± "
            f"{figure(units * result.estimate.half_width, digits=2)}; more replications would "
            "narrow it."
        )
    return book, notes


def _upgrade_costs(
    model: Model, stream_key: StreamKey, histories: int, confidence: float
) -> dict[str, Estimate]:
    """By component, over the run's first histories. They are paid before any failure."""
    if not any(part.upgrade.degree for part in model.components.values()):
        return {}
    size, histories = block_size([model]), min(histories, _UPGRADE_HISTORIES)
    tallies = []
    for first in range(0, histories, size):
        streams = Streams(stream_key, first, min(size, histories - first))
        payments = prepare(model, streams).payments
        costs = {
            each.name: each.amount for each in payments if each.term == "upgrade" and each.name
        }
        if not any(map(varies, costs.values())):
            return {name: Estimate(float(x), 0.0, float(x), float(x)) for name, x in costs.items()}
        tallies.append(Tally(costs, first, streams.size, scrambled=stream_key.sampling == "sobol"))
    total = reduce(Tally.merge, tallies)
    return {name: total.estimate(name, confidence) for name in costs}
