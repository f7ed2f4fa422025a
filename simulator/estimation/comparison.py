"""`compare`: policies on shared random numbers, so that their differences are sharp."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from simulator.engines import Engine, Outcome
from simulator.estimation.objective import labels, objective_values, per, rare_failure_notes, sign
from simulator.estimation.operation import (
    availability_estimate,
    availability_of,
    idle_member_notes,
    rare_outage_notes,
    service_notes,
)
from simulator.estimation.run_options import RunOptions
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.estimation.uncertainty import Uncertainty, objective_by_draw, uncertainty_notes
from simulator.model.model import Model
from simulator.sampling.streams import Sampling, StreamKey
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.scenario.paths import overlap
from simulator.scenario.segments import is_segment
from simulator.support.arrays import Real
from simulator.support.formatting import capitalised, join_and, summary
from simulator.support.options import DEFAULT_SEED, names_option
from simulator.support.results import Estimate, Objective, Result, Tabular, frame, to_jsonable
from simulator.support.workers import Pool

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

# The scenario with no policy.
BASE = "base"

ExtraColumns: TypeAlias = Callable[[Model, Outcome], Mapping[str, Real]]


@dataclass(frozen=True)
class PolicyResult:
    """One policy of a comparison.

    Attributes:
        estimate: Its expected objective.
        difference: That, minus the first policy's, on shared random numbers.
        uncertainty: Its range over the fitted parameters, if that was asked for.
        chance_best: The share of draws of those parameters in which it is the best.
        availability: Its machines' availability, in an `[operation]`.
        availability_difference: That, minus the first policy's, on shared random numbers.

    Example:
        >>> import wearcast
        >>> result = wearcast.compare(wearcast.example("mechatronic"), replications=4096)
        >>> result.policies["recondition"].difference.high < 0
        True
    """

    estimate: Estimate
    difference: Estimate
    uncertainty: Uncertainty | None = None
    chance_best: float | None = None
    availability: Estimate | None = None
    availability_difference: Estimate | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Result, Tabular):
    """What `compare` found.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its label for time.
        notes: What a reader should know before trusting the figures.
        objective: "cost", "profit" or "cost_rate".
        policies: Each one's result, by name.
        best: The one with the best estimate. It is no better than those in `tied`.
        tied: The others that this run cannot tell from it.
        replications: The number of histories under each policy.
        seed: Of the random numbers.
        engine: "vector" or "simpy".
        sampling: "plain" or "sobol".
        confidence: Of every interval.

    Example:
        >>> import wearcast
        >>> result = wearcast.compare(wearcast.example("mechatronic"), replications=4096)
        >>> result.best, result.tied
        ('recondition', ())
    """

    objective: Objective
    policies: dict[str, PolicyResult]
    best: str
    tied: tuple[str, ...] = ()
    replications: int
    seed: int
    engine: Engine
    sampling: Sampling
    confidence: float
    _layered: LayeredScenario = field(compare=False)

    def _summary(self) -> str:
        estimate_text = summary(self, self.objective, self.policies[self.best].estimate)
        if self.tied:
            return f"{self.name!r}: {len(self.tied) + 1} policies tie, with {estimate_text}"
        verdict = "is best" if self.objective == "profit" else "costs least"
        return f"{self.name!r}: {self.best} {verdict}, with {estimate_text}"

    def to_frame(self) -> "DataFrame":
        """The policies as a table.

        Returns:
            A row for each, with its estimate and its difference from the first.
        """
        return frame(
            {
                "policy": name,
                **to_jsonable(each.estimate),
                **{
                    f"difference_{key}": value
                    for key, value in to_jsonable(each.difference).items()
                },
                **{
                    f"{field}_{key}".removesuffix("_mean"): value
                    for field in ("availability", "availability_difference")
                    for key, value in (to_jsonable(getattr(each, field)) or {}).items()
                },
                **({} if each.chance_best is None else {"chance_best": each.chance_best}),
            }
            for name, each in self.policies.items()
        )

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the policies with their intervals.

        Args:
            ax: A panel to draw on. By default a new figure is made.

        Returns:
            The matplotlib figure.
        """
        from simulator.plotting import charts

        estimates = {name: each.estimate for name, each in self.policies.items()}
        return charts.intervals(self, self.objective, estimates, ax)


def compare(
    scenario: Scenario,
    *,
    policies: str | Sequence[str] | None = None,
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
    """Simulate policies on shared random numbers, so that their differences are sharp.

    Args:
        scenario: One with `[policy.NAME]` tables.
        policies: The names to compare; "base" is the scenario with none. By default, all of them.
            A single one is run alone.
        replications: The number of histories. By default 131,072, or 8,192 on the SimPy engine, and
            fewer for a fleet whose histories are long.
        precision: Run instead until each interval's half-width is this share of its mean.
        max_replications: The cap on a run to a precision.
        confidence: Of the intervals.
        seed: Of the random numbers.
        engine: "vector" or "simpy". Both give the same histories.
        sampling: "plain" or "sobol". By default, whichever reaches a given precision sooner.
        uncertainty: Add each policy's range over the fitted parameters, and its chance of being
            the best.
        workers: The number of processes; None for every core. Results do not depend on it.
        scheduler: The address of a Dask cluster to run on.

    Returns:
        Each policy's estimate, and its difference from the first.

    Raises:
        InputError: If an option is wrong, there is no policy, or their objectives differ.
        WorkerError: If the processes or the cluster are lost.

    Example:
        >>> import wearcast
        >>> machine = wearcast.example("mechatronic")
        >>> wearcast.compare(machine, policies=["base", "recondition"], replications=4096).best
        'recondition'
    """
    layered = layers_of(scenario)
    options = RunOptions(
        replications, precision, max_replications, confidence, seed, engine, sampling
    ).checked()
    by_policy = under_policies(layered, names_option(policies) or layered.policies)
    models = {name: each.model for name, each in by_policy.items()}
    notes = uncertainty_notes(list(models.values()), uncertainty)
    notes += dict.fromkeys(note for each in by_policy.values() for note in each.notes)
    notes += dict.fromkeys(note for model in models.values() for note in idle_member_notes(model))
    with Pool(workers, scheduler) as pool:
        stream_key = options.stream_key(list(models.values()))
        result, _ = contrast(layered, models, options, stream_key, pool)
        if uncertainty:
            result = _with_uncertainty(result, models, pool)
    return replace(result, notes=(*_overwritten_notes(by_policy), *result.notes, *notes))


def under_policies(layered: LayeredScenario, names: Sequence[str]) -> dict[str, LayeredScenario]:
    if not names:
        raise layered.sourced.error(
            "there is nothing to compare; add a [policy.NAME] for each offer"
        )
    unnamed = BASE not in layered.policies
    return {name: layered.under(None if name == BASE and unnamed else name) for name in names}


def _columns(
    extra: ExtraColumns | None, models: Sequence[Model], outcomes: Sequence[Outcome]
) -> dict[str, Real]:
    columns: dict[str, Real] = {}
    for index, (model, outcome) in enumerate(zip(models, outcomes, strict=True)):
        columns[f"objective.{index}"] = value = objective_values(model, outcome.cost)
        columns[f"difference.{index}"] = value - columns["objective.0"]
        columns[f"length.{index}"] = outcome.length if per(model) else 0.0
        columns[f"count.{index}"] = sum(map(np.mean, outcome.failures.values()))
        if extra:
            columns |= {f"{index}.{name}": each for name, each in extra(model, outcome).items()}
        if outcome.service:
            columns[f"{index}.availability"] = up = availability_of(outcome)
            columns[f"more available.{index}"] = up - availability_of(outcomes[0])
            columns[f"{index}.outages"] = outcome.service.outages
            for queue, is_stuck in outcome.service.never_clears.items():
                columns[f"{index}.never_clears.{queue}"] = is_stuck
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
    extra: ExtraColumns | None = None,
    kept: Sequence[str] = (),
) -> tuple[Comparison, Tally]:
    """The comparison itself, on the given random numbers, and the tally behind it.

    That also has each model's `extra` columns, as "0.NAME" and so on, and the values of the `kept`.
    """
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
        weights |= {column: -weight for column, weight in against.items()}
        return tally.interval(own - other, weights, confidence)

    study = Study(
        tuple(models.values()),
        stream_key,
        partial(_columns, extra),
        options.engine,
        kept=tuple(f"{index}.{name}" for index in indices for name in kept),
        pairs=pairs,
    )
    tally, notes = options.run_to_precision(study, pool, estimates)
    results = {
        name: PolicyResult(estimate, difference(index))
        for index, (name, estimate) in enumerate(zip(models, estimates(tally), strict=True))
    }
    for index, (name, model) in enumerate(models.items()):
        if model.timeline.has_downtime:
            prefix = f"{index}."
            own = availability_estimate(model, tally, confidence, prefix)
            gain = tally.estimate(f"more available.{index}", confidence)
            base = next(iter(results.values())).availability
            if base and base.mean == own.mean == 1:
                # Neither was ever down, so either may be down as much as its bound allows.
                gain = Estimate(0.0, 0.0, own.low - 1, 1 - base.low)
            results[name] = replace(results[name], availability=own, availability_difference=gain)
            own_notes = (*rare_outage_notes(model, tally, prefix), *service_notes(tally, prefix))
            notes += [f"Under {name}: {note}" for note in own_notes]
    counts = {f"count.{i}": name for i, name in enumerate(models) if models[name].subsystems}
    best = min(results, key=lambda name: sign(first) * results[name].estimate.mean)
    result = Comparison(
        **labels(layered),
        objective=first.objective,
        policies=results,
        best=best,
        tied=tuple(
            name for name in results if name != best and _tied(results[name], results[best])
        ),
        replications=tally.count,
        seed=stream_key.seed,
        engine=options.engine,
        sampling=stream_key.sampling,
        confidence=confidence,
        notes=(*notes, *rare_failure_notes(tally, counts)),
        _layered=layered,
    )
    return result, tally


def _tied(one: PolicyResult, other: PolicyResult) -> bool:
    # Both differences are from the first policy, so their errors bound that between the two.
    error = one.difference.half_width + other.difference.half_width
    rounding = 1e-12 * abs(one.estimate.mean)
    return abs(one.difference.mean - other.difference.mean) <= error + rounding


def _with_uncertainty(result: Comparison, models: Mapping[str, Model], pool: Pool) -> Comparison:
    drawn = {
        name: objective_by_draw(models[name], each.estimate.mean, result.seed, pool)
        for name, each in result.policies.items()
    }
    costs = np.array([sign(models[name]) * values for name, values in drawn.items()])
    wins = costs == costs.min(axis=0)
    chances, policies = (wins / wins.sum(axis=0)).mean(axis=1).tolist(), {}
    for (name, each), chance in zip(result.policies.items(), chances, strict=True):
        uncertainty_range = Uncertainty.of(drawn[name], result.confidence)
        policies[name] = replace(each, uncertainty=uncertainty_range, chance_best=chance)
    return replace(result, policies=policies)


def _overwritten_notes(by_policy: Mapping[str, LayeredScenario]) -> list[str]:
    """A note if some policy's name does not stand for what the policy says."""
    changes = {name: _overwriting(layered) for name, layered in by_policy.items()}
    names = [name for name in changes if changes[name]]
    if not names:
        return []
    causes = sorted({cause for name in names for cause in changes[name]})
    verb = "has" if len(causes) == 1 else "have"
    what = "policy {}, so it is" if len(names) == 1 else "policies {}, so they are"
    return [
        f"{capitalised(join_and(causes))} {verb} overwritten the {what.format(join_and(names))} "
        "not compared as written."
    ]


def _overwriting(layered: LayeredScenario) -> set[str]:
    if not layered.changes:
        return set()
    written = replace(layered, changes=())
    own = (keys for keys, label in written.sourced.layers.items() if not is_segment(label))
    lost = [keys for keys in own if written.value(keys) != layered.value(keys)]
    return {
        origin
        for keys, origin in layered.sourced.origins.items()
        if origin != written.sourced.origins.get(keys) and any(overlap(keys, each) for each in lost)
    }
