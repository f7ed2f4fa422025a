"""Marginal analysis: apart from the set-up cost, each cluster's upgrades stand alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from experiments.optimisation.axes import Continuous, Options
from experiments.optimisation.descent import REFUSED, TIE, Descent, Point, Score
from experiments.optimisation.space import changed, scored, unless_open
from simulator.model.model import Model
from simulator.model.timelines import Warranty
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import Decision
from simulator.scenario.values import number
from simulator.support.errors import InputError
from simulator.support.progress import progress
from validation.formulas import evaluate


@dataclass(frozen=True)
class UpgradeGain:
    """The best degrees of one component, or of several that interact, and what they save."""

    degrees: dict[str, float]
    gain: float


@dataclass(frozen=True)
class MarginalAnalysis:
    gains: tuple[UpgradeGain, ...]
    setup_cost: float
    setup_paid_anyway: bool  # because some upgrade is not optional
    worthwhile: bool


def is_degree(decision: Decision) -> bool:
    return decision.keys[0] == "component" and decision.keys[2:] == ("upgrade", "degree")


def analyse(
    layered: LayeredScenario, decisions: Sequence[Decision]
) -> tuple[dict[str, Any], MarginalAnalysis]:
    """The best degrees by path. Time grows with the number of components, not their product."""
    model, by_name = layered.model, {decision.keys[1]: decision for decision in decisions}
    line = model.timeline_as(Warranty)
    axes = {name: _axis(layered, decision) for name, decision in by_name.items()}
    _check(layered, by_name, axes)
    bare = replace(line, purchase_price=None, preparation_cost=None, sale_price=None)
    bare_model = replace(model, timeline=replace(bare, upgrade_setup_cost=0.0))
    gains, size = [], 0.0
    with progress("Analysing upgrades", len(model.clusters)) as advance:
        for cluster in model.clusters:
            alone = bare_model.restricted_to(cluster)
            if names := [name for name in alone.components if name in axes]:
                search = _descent(alone, {name: axes[name] for name in names})
                best = search.run()
                lightest = tuple(min(axes[name].spread(2)) for name in names)
                gain = max(search.cost(lightest) - search.cost(best), 0.0)
                gains.append(UpgradeGain(dict(zip(names, best, strict=True)), gain))
                size += search.score(best).size
            advance(1)
    lightest_degrees = {name: min(axis.spread(2)) for name, axis in axes.items()}
    anyway = any(lightest_degrees.get(n, p.upgrade.degree) for n, p in model.components.items())
    hurdle = 0.0 if anyway else line.upgrade_setup_cost
    worthwhile = sum(each.gain for each in gains) > hurdle + TIE * size
    chosen = {name: degree for each in gains for name, degree in each.degrees.items()}
    degrees = chosen if worthwhile else lightest_degrees
    analysis = MarginalAnalysis(tuple(gains), line.upgrade_setup_cost, anyway, worthwhile)
    return {decision.path: degrees[name] for name, decision in by_name.items()}, analysis


def _axis(layered: LayeredScenario, decision: Decision) -> Continuous | Options:
    if decision.between is None:
        parameters = layered.tables.parameters
        try:
            return Options(tuple(number(each, parameters) for each in decision.options))
        except ValueError as error:
            raise layered.place.error(
                f"[optimise] {decision.path}: each of one_of {error}"
            ) from None
    low, high = decision.between
    return Continuous(low, high, 10 * (high - low)) if low < high else Options((low,))


def _check(
    layered: LayeredScenario, decisions: dict[str, Decision], axes: dict[str, Continuous | Options]
) -> None:
    """The search skips the scenario's checks, so its extremes go through them here."""
    for extreme in (min, max):
        values = {each.path: extreme(axes[name].spread(2)) for name, each in decisions.items()}
        _ = changed(layered, values).model


def _descent(model: Model, axes: dict[str, Continuous | Options]) -> Descent:
    def attempt(point: Point) -> Score:
        parts = dict(model.components)
        for name, degree in zip(axes, point, strict=True):
            parts[name] = replace(parts[name], upgrade=replace(parts[name].upgrade, degree=degree))
        upgraded = replace(model, components=parts)
        cost = evaluate(upgraded).value
        return scored(upgraded, cost, abs(cost))

    def scores(points: list[Point]) -> list[Score]:
        found = (unless_open(attempt, list(axes.values()), point) for point in points)
        return [REFUSED if isinstance(each, InputError) else each for each in found]

    return Descent(list(axes.values()), scores)
