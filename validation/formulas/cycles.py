"""The cost of a system's cycle by when it begins and ends, for planning upgrades."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from simulator.model.curves import ZERO
from simulator.model.model import Model
from simulator.model.randoms import Discrete, Random, fixed_value
from simulator.model.timelines import Lifecycle
from simulator.support.arrays import Array, ignore_float_errors
from validation.formulas import lifecycle
from validation.formulas.factors import sole_factor, with_factor
from validation.formulas.lives import age_changes
from validation.formulas.obstacles import is_renewed, require_formula
from validation.formulas.quadrature import Accuracy, expectation
from validation.formulas.result import NoFormula
from validation.formulas.stretch import Stretch

# From cycles' starts and ends to their costs.
Costs: TypeAlias = Callable[[Array, Array], Array]

_NEW = Discrete((0.0,))


class CycleCosts:
    """Failures, the gap and the salvage, discounted to time 0. Prices are not included.

    They are for a cycle that runs to its end, whether or not the horizon is random.

    Parts that are replaced on failure would need a renewal solve for every cycle, so their
    costs are read from splines through a few hundred.
    """

    @ignore_float_errors
    def __init__(self, model: Model) -> None:
        require_formula(model, with_upgrades=True)
        if (factor := sole_factor(model)) is None:
            raise NoFormula("a random asset.hazard_factor where not every repair is minimal")
        model = with_factor(model, factor)
        self.model, self.timeline = model, model.timeline_as(Lifecycle)
        self.horizon = self.timeline.horizon
        self._repaired, replaced = _clusters(model, renewed=False), _clusters(model, renewed=True)
        self._first_replaced: Costs = _free
        self._later_replaced: Costs = _free
        if replaced.subsystems:
            self._first_replaced = self._spline(partial(_first, replaced, 1e-8), True)
            self._later_replaced = self._spline(partial(_later, replaced, 1e-8), _steady(replaced))

    @cached_property
    def steady(self) -> bool:
        """Whether, discounting aside, a later cycle's cost depends on its length alone."""
        return _steady(self.model)

    @ignore_float_errors
    def first(self, ends: Array) -> Array:
        """For the system that is there at the start."""
        starts = np.zeros(ends.size)
        failures = _first(self._repaired, 1e-11, starts, ends) + self._first_replaced(starts, ends)
        return np.asarray(failures + self._system(self.model.age, ends))

    @ignore_float_errors
    def later(self, starts: Array, ends: Array) -> Array:
        lengths, which = np.unique(ends - starts, return_inverse=True)
        by_length = self._system(_NEW, lengths)
        failures = self._later_replaced(starts, ends)
        if _steady(self._repaired):
            by_length += _later(self._repaired, 1e-11, np.zeros(lengths.size), lengths)
        else:
            failures = failures + _later(self._repaired, 1e-11, starts, ends)
        return np.asarray(failures + by_length[which] * np.exp(-self.model.discount_rate * starts))

    def between(self, times: Array) -> Array:
        """Roughly, a cycle from each time (by column) to each later one; else infinite."""
        costs = np.full((times.size, times.size), np.inf)
        end, start = np.tril_indices(times.size, -1)
        if not self.steady:
            costs[end, start] = self.later(times[start], times[end])
            return costs
        # A length that is a kink but for rounding must get the kink's own value.
        sides = np.outer(self.kinks, 1 + np.array([-2e-9, -1e-9, 1e-9, 2e-9]))
        lengths = np.concatenate([np.linspace(0, self.horizon, 16_001), sides.ravel()])
        asked = lengths.copy()
        asked[16_001:].reshape(-1, 4)[:, 1:3] = self.kinks[:, None]
        order = np.argsort(lengths)
        table = self.later(np.zeros(asked.size), np.minimum(asked, self.horizon))
        interpolated = np.interp(times[end] - times[start], lengths[order], table[order])
        costs[end, start] = interpolated * np.exp(-self.model.discount_rate * times)[start]
        return costs

    @cached_property
    def kinks(self) -> Array:
        """Lengths of a later cycle at which its cost may jump or turn a corner."""
        return self._kinks(0.0)

    @cached_property
    def first_kinks(self) -> Array:
        return self._kinks(fixed_value(self.model.age) or 0.0)

    def _kinks(self, age: float) -> Array:
        ages, parts = age + np.linspace(0, self.horizon, 4097), self.model.components.values()
        curves = [self.timeline.salvage_value, self.timeline.functionality_gap]
        curves += [part.failure_cost for part in parts if part.failure_cost.variables == {"age"}]
        kinks = [curve.kinks(ages) for curve in curves if curve]
        lengths = np.concatenate([[], *kinks, *(part.life.kinks for part in parts)]) - age
        return np.unique(lengths[(lengths > 0) & (lengths < self.horizon)])

    def _system(self, age: Random, lengths: Array) -> Array:
        costs = partial(lifecycle.system_costs, self.model, accuracy=Accuracy(1e-12))
        return _over_ages(age, costs, lengths, Accuracy())

    def _spline(self, costs: Costs, steady: bool) -> Costs:
        """In the root of the length, where costs that rise steeply at first are smooth."""
        from scipy.interpolate import RectBivariateSpline, make_interp_spline

        horizon, rate = self.horizon, self.model.discount_rate
        if steady:
            roots = np.linspace(0, 1, 161)
            curve = make_interp_spline(roots, costs(0 * roots, horizon * roots**2), k=5)
            return lambda s, e: curve(np.sqrt((e - s) / horizon)) * np.exp(-rate * s)
        begun, roots = np.linspace(0, horizon * (1 - 1e-9), 13), np.linspace(0, 1, 41)
        ends = begun[:, None] + (horizon - begun)[:, None] * roots**2
        table = costs(np.repeat(begun, roots.size), ends.ravel()).reshape(ends.shape)
        surface = RectBivariateSpline(begun, roots, table, kx=5, ky=5)
        return lambda s, e: surface(s, np.sqrt((e - s) / (horizon - s)), grid=False)


def _free(starts: Array, ends: Array) -> Array:
    return np.zeros(ends.size)


def _total(terms: dict[str, Array], size: int) -> Array:
    return sum(terms.values(), np.zeros(size))


def _clusters(model: Model, *, renewed: bool) -> Model:
    """The clusters that hold a replaced subsystem, or those that hold none."""
    clusters = [x for x in model.clusters if any(map(is_renewed, x)) == renewed]
    return model.restricted_to([subsystem for cluster in clusters for subsystem in cluster])


def _steady(model: Model) -> bool:
    parts = model.components.values()
    bills = [each.failure_cost for each in model.subsystems.values()]
    bills += [part.replacement_cost for part in parts]
    timed = any("time" in bill.variables or model.inflation_rate for bill in bills if bill != ZERO)
    return not (timed or any(age_changes(model, part) for part in parts))


def _over_ages(
    age: Random, terms: Callable[..., dict[str, Array]], lengths: Array, accuracy: Accuracy
) -> Array:
    """For each length, the mean total of `terms(ages, lanes, lengths)`."""

    def by_age(ages: Array) -> Array:
        lanes, spans = np.tile(np.arange(ages.size), lengths.size), np.repeat(lengths, ages.size)
        return _total(terms(ages, lanes, spans), lanes.size).reshape(lengths.size, -1)

    return expectation(age, by_age, accuracy)


def _first(model: Model, wanted: float, starts: Array, ends: Array) -> Array:
    def failures(ages: Array, lanes: Array, spans: Array) -> dict[str, Array]:
        return Stretch.from_start(model, ages, Accuracy(wanted)).costs(lanes, spans)

    return _over_ages(model.age, failures, ends, Accuracy(max(wanted, 1e-10)))


def _later(model: Model, wanted: float, starts: Array, ends: Array) -> Array:
    begun, lanes = np.unique(starts, return_inverse=True)

    def at_age(age: float) -> Array:
        ages = np.full(begun.size, age)
        terms = lifecycle.later_cycle_failures(model, ages, begun, lanes, ends, Accuracy(wanted))
        return _total(terms, lanes.size)

    if not lifecycle.spares_follow_the_age(model):
        return at_age(float(model.age.quantile(0.5)))
    return expectation(model.age, lambda ages: np.array([*map(at_age, ages)]).T, Accuracy(1e-6))
