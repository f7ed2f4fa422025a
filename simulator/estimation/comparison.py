"""`compare`: policies on shared random numbers, so that their differences are sharp."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from simulator.engines import Engine, Outcome
from simulator.estimation.objective import labels, objective_values, per, rare_failure_notes, sign
from simulator.estimation.run_options import RunOptions
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.estimation.uncertainty import Uncertainty, objective_by_draw, uncertainty_notes
from simulator.model.model import Model
from simulator.sampling.streams import Sampling, StreamKey
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support.arrays import Real
from simulator.support.options import DEFAULT_SEED
from simulator.support.results import Estimate, Objective, Result, frame, plain
from simulator.support.workers import Pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# The scenario with no policy.
BASE = "base"


@dataclass(frozen=True)
class PolicyResult:
    estimate: Estimate
    difference: Estimate  # from the first policy
    uncertainty: Uncertainty | None = None
    chance_best: float | None = None  # over draws of the fitted parameters


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    objective: Objective
    policies: dict[str, PolicyResult]
    best: str  # by the estimates; the differences say how sure that is
    replications: int
    seed: int
    engine: Engine
    sampling: Sampling
    confidence: float

    def to_frame(self) -> "DataFrame":
        """A row for each policy."""
        return frame(
            {
                "policy": name,
                **plain(each.estimate),
                **{f"difference_{key}": value for key, value in plain(each.difference).items()},
                **({} if each.chance_best is None else {"chance_best": each.chance_best}),
            }
            for name, each in self.policies.items()
        )

    def plot(self) -> "Figure":
        """The policies with their intervals."""
        from simulator.plotting import charts

        estimates = {name: each.estimate for name, each in self.policies.items()}
        return charts.intervals(self, self.objective, estimates)


def compare(
    scenario: Scenario,
    *,
    policies: Sequence[str] | None = None,
    replications: int | None = None,
    precision: float | None = None,
    max_replications: int | None = None,
    confidence: float = 0.95,
    seed: int = DEFAULT_SEED,
    engine: Engine = "vector",
    sampling: Sampling | None = None,
    uncertainty: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Comparison:
    """Simulate every policy, or those named; "base" names the scenario with none.

    The other arguments are those of `simulate`.
    """
    layered = layers_of(scenario)
    options = RunOptions(
        replications, precision, max_replications, confidence, seed, engine, sampling
    )
    options = options.checked()
    by_policy = under_policies(layered, policies or layered.policies)
    models = {name: each.model for name, each in by_policy.items()}
    notes = uncertainty_notes(list(models.values()), uncertainty)
    with Pool(workers, scheduler) as pool:
        result = contrast(layered, models, options, options.stream_key(list(models.values())), pool)
        if uncertainty:
            result = _with_uncertainty(result, models, pool)
    return replace(result, notes=(*result.notes, *notes))


def under_policies(layered: LayeredScenario, names: Sequence[str]) -> dict[str, LayeredScenario]:
    if not names:
        raise layered.place.error("there is nothing to compare; add a [policy.NAME] for each offer")
    unnamed = BASE not in layered.policies
    return {name: layered.under(None if name == BASE and unnamed else name) for name in names}


def _columns(models: Sequence[Model], outcomes: Sequence[Outcome]) -> dict[str, Real]:
    columns: dict[str, Real] = {}
    for index, (model, outcome) in enumerate(zip(models, outcomes, strict=True)):
        columns[f"objective.{index}"] = value = objective_values(model, outcome.cost)
        columns[f"difference.{index}"] = value - columns["objective.0"]
        columns[f"length.{index}"] = outcome.length if per(model) else 0.0
        columns[f"count.{index}"] = sum(map(np.mean, outcome.failures.values()))
    return columns


def _pairs(index: int) -> Iterator[tuple[str, str]]:
    """The covariances that a policy's rate needs, and its difference from the first policy's."""
    return combinations([f"objective.{index}", f"length.{index}", "objective.0", "length.0"], 2)


def contrast(
    layered: LayeredScenario,
    models: Mapping[str, Model],
    options: RunOptions,
    stream_key: StreamKey,
    pool: Pool,
) -> Comparison:
    """The comparison itself, on the given random numbers."""
    first, confidence = next(iter(models.values())), options.confidence
    if len({model.objective for model in models.values()}) > 1:
        kinds = ", ".join(f"{name} has a {model.objective}" for name, model in models.items())
        raise first.refusal(f"policies must share an objective, but {kinds}")
    indices = range(len(models))
    pairs = tuple(pair for index in indices for pair in _pairs(index)) if per(first) else ()

    def estimates(tally: Tally) -> list[Estimate]:
        return [
            tally.estimate(f"objective.{index}", confidence, per(first, f"length.{index}"))
            for index in indices
        ]

    def difference(index: int) -> Estimate:
        same_length = tally.mean(f"length.{index}") == tally.mean("length.0")
        if not per(first) or (same_length and tally.span(f"difference.{index}") == (0, 0)):
            return tally.estimate(f"difference.{index}", confidence)
        own, weights = tally.ratio(f"objective.{index}", f"length.{index}")
        other, against = tally.ratio("objective.0", "length.0")
        return tally.interval(
            own - other, weights | {k: -w for k, w in against.items()}, confidence
        )

    study = Study(tuple(models.values()), stream_key, _columns, options.engine, pairs=pairs)
    tally, notes = options.run_to_precision(study, pool, estimates)
    results = {
        name: PolicyResult(estimate, difference(index))
        for index, (name, estimate) in enumerate(zip(models, estimates(tally), strict=True))
    }
    counts = {f"count.{i}": name for i, name in enumerate(models) if models[name].subsystems}
    return Comparison(
        **labels(layered),
        objective=first.objective,
        policies=results,
        best=min(results, key=lambda name: sign(first) * results[name].estimate.mean),
        replications=tally.count,
        seed=stream_key.seed,
        engine=options.engine,
        sampling=stream_key.sampling,
        confidence=confidence,
        notes=(*notes, *rare_failure_notes(tally, counts)),
    )


def _with_uncertainty(result: Comparison, models: Mapping[str, Model], pool: Pool) -> Comparison:
    drawn = {
        name: objective_by_draw(models[name], each.estimate.mean, result.seed, pool)
        for name, each in result.policies.items()
    }
    costs = np.array([sign(models[name]) * values for name, values in drawn.items()])
    wins = costs == costs.min(axis=0)
    chances = dict(zip(drawn, (wins / wins.sum(axis=0)).mean(axis=1).tolist(), strict=True))
    policies = {
        name: replace(
            each,
            uncertainty=Uncertainty.of(drawn[name], result.confidence),
            chance_best=chances[name],
        )
        for name, each in result.policies.items()
    }
    return replace(result, policies=policies)
