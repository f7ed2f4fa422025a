"""`simulate`: what a scenario will cost, how sure that is, and how bad it can get."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from simulator.engines import Engine, Outcome
from simulator.estimation.book import Book, book_of_like_units, quantiles
from simulator.estimation.objective import labels, objective_values, per, rare_failure_notes, sign
from simulator.estimation.run_options import RunOptions
from simulator.estimation.sampler import Study
from simulator.estimation.uncertainty import Uncertainty, objective_by_draw, uncertainty_notes
from simulator.model.model import Model
from simulator.sampling.streams import Sampling, StreamKey
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support.arrays import Array, Real
from simulator.support.formatting import figure
from simulator.support.options import DEFAULT_SEED, whole_option
from simulator.support.results import Estimate, Objective, Result, frame, plain
from simulator.support.workers import Pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class Simulation(Result):
    objective: Objective
    estimate: Estimate
    breakdown: dict[str, Estimate]
    failures: dict[str, Estimate]
    quantiles: dict[str, float] | None
    replications: int
    events: int
    seed: int
    engine: Engine
    sampling: Sampling
    confidence: float
    book: Book | None = None
    uncertainty: Uncertainty | None = None
    # Histories' objectives; for a rate, cycles' costs.
    _sample: Array = field(repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """A row for the objective, each term of its breakdown, and each count of failures."""
        sections: dict[str, dict[str, Estimate]] = {
            "objective": {self.objective: self.estimate},
            "breakdown": self.breakdown,
            "failures": self.failures,
        }
        return frame(
            {"section": section, "name": name, **plain(estimate)}
            for section, estimates in sections.items()
            for name, estimate in estimates.items()
        )

    def plot(self) -> "Figure":
        """The distribution of one history's outcome."""
        from simulator.plotting import charts

        return charts.distribution(self, self.objective, self._sample)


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
    """Simulate the scenario as written.

    `precision` runs until the interval's half-width is that share of the mean. `units` adds the
    total over so many units, and `uncertainty` the effect of fitted parameters' covariance.
    `workers=None` uses every core; results do not depend on it.
    """
    layered = layers_of(scenario)
    model = layered.model
    options = RunOptions(
        replications, precision, max_replications, confidence, seed, engine, sampling
    )
    options = options.checked()
    if units is not None:
        units = whole_option("units", units, 1, 10**9)
        if model.objective == "cost_rate":
            raise model.refusal("a total over units needs [warranty] or [lifecycle], not a rate")
        if replications is None and precision is None and engine == "vector":
            wanted = 1 << min((100 * units).bit_length(), 25)
            options = replace(options, replications=max(wanted, options.histories))
    notes = uncertainty_notes([model], uncertainty)
    with Pool(workers, scheduler) as pool:
        result = measure(layered, options, options.stream_key([model]), pool)
        book = spread = None
        if units is not None:
            book, about_the_book = _book(model, units, result, pool)
            notes += about_the_book
        if uncertainty:
            drawn = objective_by_draw(model, result.estimate.mean, options.seed, pool)
            spread = Uncertainty.of(drawn, confidence)
    return replace(result, book=book, uncertainty=spread, notes=(*result.notes, *notes))


def _columns(models: Sequence[Model], outcomes: Sequence[Outcome]) -> dict[str, Real]:
    (model,), (outcome,) = models, outcomes
    return {
        "objective": objective_values(model, outcome.cost),
        "length": outcome.length if per(model) else 0.0,
        "events": np.mean(outcome.events),
        "failures": outcome.failure_cost,
        **outcome.payments,
        **{f"count.{name}": count for name, count in outcome.failures.items()},
    }


def measure(
    layered: LayeredScenario, options: RunOptions, stream_key: StreamKey, pool: Pool
) -> Simulation:
    """The simulation itself, on the given random numbers."""
    model, confidence = layered.model, options.confidence
    length = per(model)
    anchors = (length,) if length else ()
    study = Study((model,), stream_key, _columns, options.engine, anchors, ("objective",))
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
        failures={name: tally.estimate(column, confidence) for column, name in counts.items()},
        quantiles=None if length else quantiles(sample),
        replications=tally.count,
        events=round(tally.mean("events") * tally.count),
        seed=stream_key.seed,
        engine=options.engine,
        sampling=stream_key.sampling,
        confidence=confidence,
        notes=(*notes, *rare_failure_notes(tally, counts)),
        _sample=sample,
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
