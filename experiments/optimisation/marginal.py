"""Marginal analysis: apart from the set-up cost, each cluster's upgrades stand alone.

An upgrade that is not worth making has a gain of 0. Its `gain_if_upgraded` is what it would lose at
its best degree, of at least a hundredth of the highest allowed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from experiments.optimisation.axes import Continuous, Options
from experiments.optimisation.descent import REFUSED, TIE, Descent, Point, Score, local_minima
from experiments.optimisation.space import Refusal, changed, unless_refused
from simulator.model.model import Model
from simulator.model.timelines import Warranty
from simulator.scenario import LayeredScenario
from simulator.scenario.decisions import Decision
from simulator.scenario.values import number
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import DECISION_DIGITS
from simulator.support.numerics import significant
from simulator.support.progress import progress
from validation.formulas import cost_by_degrees, is_quick_in_bulk, require_formula

Axes: TypeAlias = dict[str, Continuous | Options]

# The least that counts as an upgrade, as a share of the highest degree.
_SLIGHTEST = 0.01
# The relative precision of a best degree. The cost is flat there, so is right to its square.
_PRECISION = 1e-6
_POINTS, _MINIMA = 257, 3
_SHARES = np.linspace(0, 1, _POINTS)
# A bracket this narrow, as a share of the range, holds a jump or a corner.
_NARROWEST = 1e-10


@dataclass(frozen=True)
class UpgradeGain:
    """What upgrading one component, or several that interact, saves before the set-up cost.

    Attributes:
        degrees: The best degree of each, by name; 0 where an upgrade is not worth making.
        gain: What those degrees save, which is never below 0.
        degrees_if_upgraded: The best degrees if some upgrade must be made.
        gain_if_upgraded: What those save: below 0, the loss of an upgrade not worth making.
            Both are None if the search allows no upgrade.

    Example:
        >>> import wearcast
        >>> best = wearcast.optimise(wearcast.example("mechatronic"), tolerance=0.02)
        >>> sensing = best.marginal.gains[3]
        >>> sensing.degrees, sensing.gain, round(sensing.gain_if_upgraded)
        ({'sensing': 0.0}, 0.0, -53)
    """

    degrees: dict[str, float]
    gain: float
    degrees_if_upgraded: dict[str, float] | None = None
    gain_if_upgraded: float | None = None


@dataclass(frozen=True)
class MarginalAnalysis:
    """Each upgrade on its own, and whether together they pay for the set-up.

    Attributes:
        gains: One for each component, or for each set of components that interact.
        setup_cost: Paid once, if anything is upgraded.
        setup_paid_anyway: Whether some upgrade is not optional.
        worthwhile: Whether the gains exceed the set-up cost that they cause.

    Example:
        >>> import wearcast
        >>> short = wearcast.example("mechatronic").with_changes({"w": 1500})
        >>> wearcast.optimise(short, tolerance=0.02).marginal.worthwhile
        False
    """

    gains: tuple[UpgradeGain, ...]
    setup_cost: float
    setup_paid_anyway: bool
    worthwhile: bool


def is_degree(decision: Decision) -> bool:
    return decision.keys[0] == "component" and decision.keys[2:] == ("upgrade", "degree")


def analyse(
    layered: LayeredScenario,
    decisions: Sequence[Decision],
    so_far: Callable[[dict[str, Any]], None],
) -> tuple[dict[str, Any], MarginalAnalysis]:
    """The best degrees by path. Time grows with the number of components, not their product.

    `so_far` is called after each cluster, with the best degrees if the rest keep their lightest.
    """
    model, by_name = layered.model, {decision.keys[1]: decision for decision in decisions}
    timeline = model.timeline_as(Warranty)
    axes = {name: _axis(layered, decision) for name, decision in by_name.items()}
    _check(layered, by_name, axes)
    least = {name: axis.lowest for name, axis in axes.items()}
    anyway = any(least.get(name, part.upgrade.degree) for name, part in model.components.items())
    hurdle = 0.0 if anyway else timeline.upgrade_setup_cost
    lightest = {by_name[name].path: degree for name, degree in least.items()}
    chosen, gains, total, size = lightest, [], 0.0, 0.0
    clusters = list(_clusters(model, axes))
    with progress("Analysing upgrades", len(clusters)) as advance:
        for alone, own_axes in clusters:
            best, gain, cost = _best(alone, own_axes)
            gains.append(UpgradeGain(dict(zip(own_axes, best, strict=True)), max(gain, 0.0)))
            chosen = chosen | {by_name[name].path: x for name, x in gains[-1].degrees.items()}
            total, size = total + gains[-1].gain, size + abs(cost)
            worthwhile = total > hurdle + TIE * size
            so_far(chosen if worthwhile else lightest)
            advance(1)
    analysis = MarginalAnalysis(tuple(gains), timeline.upgrade_setup_cost, anyway, worthwhile)
    return chosen if worthwhile else lightest, analysis


def _best(alone: Model, axes: Axes) -> tuple[Point, float, float]:
    """A cluster's best degrees, what they save over the least allowed, and their cost."""
    (name, axis), *others = axes.items()
    if not others and isinstance(axis, Continuous) and is_quick_in_bulk(alone):
        _require_formula(alone, axes)
        # A curve that fails at an open end of the range is left to the descent.
        with suppress(InputError):
            degree, gain, cost = grid_minimum(
                lambda each: cost_by_degrees(alone, {name: each}), axis
            )
            return (degree,), gain, cost
    search = _descent(alone, axes)
    best = search.run()
    # Degrees that are as good when printed need no check of their rounding.
    printed = tuple(
        significant(degree, DECISION_DIGITS) if isinstance(axis, Continuous) else degree
        for degree, axis in zip(best, axes.values(), strict=True)
    )
    if repr(printed) in search.seen and not search.improves(printed, best):
        best = printed
    lightest = tuple(axis.lowest for axis in axes.values())
    return best, search.cost(lightest) - search.cost(best), search.cost(best)


def with_forced_upgrades(
    analysis: MarginalAnalysis, layered: LayeredScenario, answer: dict[str, Any]
) -> MarginalAnalysis:
    """Adds what each upgrade would gain or lose if it were forced. Only the report needs this."""
    axes = {each.keys[1]: _axis(layered, each) for each in layered.decisions if is_degree(each)}
    clusters = _clusters(changed(layered, answer).model, axes)
    gains = (_if_upgraded(x, *cluster) for x, cluster in zip(analysis.gains, clusters, strict=True))
    return replace(analysis, gains=tuple(gains))


def _if_upgraded(optional: UpgradeGain, alone: Model, axes: Axes) -> UpgradeGain:
    if any(optional.degrees.values()):
        return replace(
            optional, degrees_if_upgraded=optional.degrees, gain_if_upgraded=optional.gain
        )
    untouched = _descent(alone, axes).cost(tuple(optional.degrees.values()))
    tried = []
    for name, axis in axes.items():
        if axis.highest > 0:
            search = _descent(alone, axes | {name: _above_zero(axis)})
            best = search.run()
            tried.append((search.cost(best), best))
    cost, best = min(tried, default=(math.inf, ()))
    if cost == math.inf:
        return optional
    degrees = dict(zip(axes, best, strict=True))
    return replace(optional, degrees_if_upgraded=degrees, gain_if_upgraded=untouched - cost)


def _above_zero(axis: Continuous | Options) -> Continuous | Options:
    if isinstance(axis, Options):
        return Options(tuple(value for value in axis.values if value > 0))
    return replace(axis, low=_SLIGHTEST * axis.high)


def _clusters(model: Model, axes: Axes) -> Iterator[tuple[Model, Axes]]:
    """Each cluster that has a degree to search."""
    for cluster in model.clusters:
        alone = model.restricted_to(cluster)
        if own := {name: axes[name] for name in alone.components if name in axes}:
            yield alone, own


def _axis(layered: LayeredScenario, decision: Decision) -> Continuous | Options:
    if decision.between is None:
        parameters = layered.tables.parameters
        try:
            return Options(tuple(number(each, parameters) for each in decision.options))
        except ValueError as error:
            raise layered.sourced.error(
                f"[optimise] {decision.path}: each of one_of {error}"
            ) from None
    low, high = decision.between
    return Continuous(low, high, 10 * (high - low)) if low < high else Options((low,))


def _check(layered: LayeredScenario, decisions: dict[str, Decision], axes: Axes) -> None:
    """The search skips the scenario's checks, so its extremes go through them here."""
    written = {name: layered.model.components[name].upgrade.degree for name in decisions}
    for degrees in ({x: axes[x].lowest for x in axes}, {x: axes[x].highest for x in axes}):
        if degrees != written:
            _ = changed(layered, {decisions[x].path: each for x, each in degrees.items()}).model


def _require_formula(model: Model, axes: Axes) -> None:
    parts = dict(model.components)
    for name, axis in axes.items():
        # A degree between none and new is the hardest for the formulas.
        degree = min(axis.spread(3), key=lambda each: abs(each - 0.5))
        parts[name] = replace(parts[name], upgrade=replace(parts[name].upgrade, degree=degree))
    require_formula(replace(model, components=parts))


def _descent(model: Model, axes: Axes) -> Descent:
    _require_formula(model, axes)

    def priced(points: list[Point]) -> list[Score]:
        costs = cost_by_degrees(model, dict(zip(axes, np.transpose(points), strict=True)))
        return [
            Score(cost, (sum(map(bool, point)),), sum(point), abs(cost))
            for point, cost in zip(points, costs.tolist(), strict=True)
        ]

    def score(point: Point) -> Score:
        outcome = unless_refused(lambda x: priced([x])[0], [*axes.values()], point)
        if not isinstance(outcome, Refusal):
            return outcome
        # Any degree is a plan, so the fault is in a curve.
        if not outcome.expected:
            raise InputError(outcome.reason)
        return REFUSED

    def scores(points: list[Point]) -> list[Score]:
        with suppress(InputError):
            return priced(points) if points else []
        return [score(point) for point in points]

    return Descent(list(axes.values()), scores, precision=_PRECISION)


def grid_minimum(
    costs_of: Callable[[Array], Array], axis: Continuous
) -> tuple[float, float, float]:
    """The best value, what it saves over the lowest, and its cost, for a vectorised cost.

    The range is scanned, and then ever finer about its lowest minima. Of values that are equally
    good, the lowest of the range is taken, and then one that prints exactly.
    """
    values = _scan(axis)
    costs = costs_of(values)
    deepest = local_minima(costs)[:_MINIMA] or [0]
    cost, best = min(_refined(costs_of, values, costs, dip, axis) for dip in deepest)
    if costs[0] <= cost + TIE * abs(cost):
        cost, best = float(costs[0]), axis.low
    return best, float(costs[0]) - cost, cost


@lru_cache(maxsize=64)
def _scan(axis: Continuous) -> Array:
    return np.array(axis.scan(axis.low, _POINTS))


def _refined(
    costs_of: Callable[[Array], Array], values: Array, costs: Array, dip: int, axis: Continuous
) -> tuple[float, float]:
    """The least cost about a dip, and where it is."""
    least = float(costs[dip]), float(values[dip])
    if least[1] in (axis.low, axis.high):
        return least
    low, high = values[dip - 1], values[dip + 1]
    try_printed_values = True
    while high - low > _NARROWEST * (axis.high - axis.low):
        scale = 10.0 ** (DECISION_DIGITS - 1 - math.floor(math.log10(high)))
        if try_printed_values and (high - low) * scale < 4 * _POINTS:
            try_printed_values = False
            values = np.arange(math.floor(low * scale), math.ceil(high * scale) + 1) / scale
            values = values.clip(axis.low, axis.high)
            costs = costs_of(values)
            dip = int(np.argmin(costs))
            # Where the cost is this flat, there is nothing to gain between the values.
            worst = costs[max(dip - 1, 0) : dip + 2].max()
            if worst - min(costs[dip], least[0]) <= 10 * TIE * abs(least[0]):
                return float(costs[dip]), float(values[dip])
        values, step = low + (high - low) * _SHARES, (high - low) / (_POINTS - 1)
        least = min(least, *zip(costs_of(values).tolist(), values.tolist(), strict=True))
        low, high = max(least[1] - step, low), min(least[1] + step, high)
    return least
