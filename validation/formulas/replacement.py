"""The costs and the length of one replacement cycle."""

import math
from functools import cached_property

import numpy as np

from simulator.model.model import Model
from simulator.model.timelines import Replacement
from simulator.support.arrays import Array, Real
from simulator.support.numerics import first_reaching
from validation.formulas.failures import poisson_below
from validation.formulas.quadrature import Accuracy, Function, discounted_time, integrate
from validation.formulas.result import failures_of
from validation.formulas.stretch import Stretch
from validation.formulas.warranty import visit_costs, visits

LENGTH = "length"


def replacement_terms(
    model: Model, timeline: Replacement, asset_ages: Array, accuracy: Accuracy
) -> dict[str, Real]:
    """Each term of a cycle's cost, and its discounted length, for each age at purchase."""
    size, rate, interval = asset_ages.size, model.discount_rate, timeline.interval
    lanes, stretch = np.arange(size), Stretch.from_start(model, asset_ages, accuracy)
    terms: dict[str, Real] = {"purchase": timeline.unit_price(age=asset_ages), "resale": 0.0}
    if timeline.policy == "age" or timeline.at_failure:
        risks = (
            NthFailure(stretch, lanes, timeline.at_failure)
            if timeline.at_failure
            else CompetingRisks(stretch, lanes, 0.0)
        )
        times, costs = visit_costs(model)
        terms["pm"] = (costs * risks.surviving(times, lanes[:, None])).sum(axis=1)
        terms[LENGTH], breakdowns = risks.until_failure(interval)
        terms |= risks.repairs(interval) if isinstance(risks, NthFailure) else {}
        resold = risks.surviving(interval, lanes) if interval < math.inf else 0.0
    else:
        terms["pm"] = visits(stretch, lanes, np.full(size, interval))
        terms[LENGTH] = discounted_time(rate, 0.0, interval)
        terms |= stretch.costs(lanes, np.full(size, interval)) if interval else {}
        breakdowns, resold = dict.fromkeys(model.subsystems, 0.0), math.exp(-rate * interval)
    if timeline.policy == "first-failure-after":
        extra, breakdowns = CompetingRisks(stretch, lanes, interval).until_failure(math.inf)
        terms[LENGTH] = terms[LENGTH] + extra
    elif timeline.resale_value and interval < math.inf:
        terms["resale"] = -timeline.resale_value(age=asset_ages + interval) * resold
    for name in model.subsystems:
        repairs = terms.get(failures_of(name), 0.0)
        terms[failures_of(name)] = repairs + timeline.breakdown_cost * breakdowns[name]
    return terms


class CompetingRisks:
    """The subsystems as competing risks, for the first failure after a time."""

    def __init__(self, stretch: Stretch, lanes: Array, since: float) -> None:
        self.stretch, self.lanes, self.since = stretch, lanes, since
        subsystems = stretch.model.subsystems.items()
        self.lives = {name: next(stretch.lives(subsystem))[1] for name, subsystem in subsystems}
        self.hazard_at_start = {
            name: life.cumulative_hazard(since, lanes) for name, life in self.lives.items()
        }

    def _hazard(self, name: str, time: Real, lane: Array) -> Real:
        hazard = self.lives[name].cumulative_hazard(time, lane)
        return np.maximum(hazard - self.hazard_at_start[name][lane], 0.0)

    def surviving(self, time: Real, lane: Array) -> Real:
        """The chance that no subsystem has failed, times the discount."""
        return self._others_surviving("", time, lane)

    def _others_surviving(self, but: str, time: Real, lane: Array) -> Real:
        hazard = sum(self._hazard(name, time, lane) for name in self.lives if name != but)
        return np.exp(-hazard - self.stretch.model.discount_rate * time)

    def until_failure(self, end: float) -> tuple[Array, dict[str, Real]]:
        """The discounted time to the failure or the end, and each one's chance of causing it."""
        edges = self._panel_edges(end)
        bounds = (np.full(self.lanes.size, self.since), edges[-1], self.stretch.accuracy)

        length = integrate(self.surviving, None, *bounds, self._breaks(edges))
        if edges[-1] < end:
            # What a heavy tail holds beyond the last panel is small, but counts as error.
            beyond = edges[-1] * self.surviving(edges[-1], self.lanes)
            self.stretch.accuracy.report(100 * beyond, length)
        return length, {name: self._ending(name, edges) for name in self.lives}

    def _breaks(self, edges: Array) -> list[float]:
        return [*edges, *(time for life in self.lives.values() for time in life.breaks)]

    def _ending(self, name: str, edges: Array) -> Array:
        """The discounted chance that this subsystem's failure is the one that ends the cycle."""
        return integrate(
            lambda time, lane: self._others_surviving(name, time, lane),
            lambda time, lane: -np.expm1(-self._hazard(name, time, lane)),
            np.full(self.lanes.size, self.since),
            edges[-1],
            self.stretch.accuracy,
            self._breaks(edges),
        )

    def _panel_edges(self, end: float) -> Array:
        """Panels that grow from where survival begins to fall to where nothing is left."""
        waits = 4.0 ** np.arange(-60, 160)
        times = np.append(self.since + waits[self.since + waits < end], min(end, 1e100))
        surviving = self.surviving(times, self.lanes[:, None])
        surviving /= np.exp(-self.stretch.model.discount_rate * self.since) + 1e-300
        # Roughly what each panel adds to the length.
        adds = np.nan_to_num(surviving * (times - self.since))
        matters = (adds > 1e-14 * adds.max(axis=1, keepdims=True)).any(axis=0)
        last = min(np.flatnonzero(matters).max(initial=0) + 1, times.size - 1)
        begun = np.flatnonzero((surviving < 0.99).any(axis=0))
        return np.asarray(times[min(max(begun.min(initial=last) - 1, 0), last) : last + 1])


class NthFailure(CompetingRisks):
    """Under minimal repair the failures so far are Poisson, and this one of them ends the cycle."""

    def __init__(self, stretch: Stretch, lanes: Array, last: int) -> None:
        super().__init__(stretch, lanes, 0.0)
        self.last = last

    def _total(self, time: Real, lane: Array) -> Real:
        return sum(life.cumulative_hazard(time, lane) for life in self.lives.values())

    def _discount(self, time: Real) -> Real:
        return np.exp(-self.stretch.model.discount_rate * time)

    def surviving(self, time: Real, lane: Array) -> Real:
        """The chance that the cycle still runs, times the discount."""
        return poisson_below(self.last, self._total(time, lane)) * self._discount(time)

    def _ending(self, name: str, edges: Array) -> Array:
        def is_last(time: Array, lane: Array) -> Real:
            total = self._total(time, lane)
            one, other = poisson_below(self.last, total), poisson_below(self.last - 1, total)
            return (one - other) * self._discount(time)

        return self._over_failures(name, is_last, edges[-1], self._breaks(edges))

    def repairs(self, end: float) -> dict[str, Array]:
        """Each subsystem's term, for the failures before the last."""
        breaks = self._breaks(self._panel_edges(end))

        def cost(name: str) -> Array:
            life, price = self.lives[name], self.stretch.price(self.stretch.model.subsystems[name])

            def paid(time: Array, lane: Array) -> Real:
                is_repaired = poisson_below(self.last - 1, self._total(time, lane))
                return price(life.age(time, lane), time, lane) * is_repaired

            return self._over_failures(name, paid, end, breaks, price.switches(life.age))

        return {failures_of(name): cost(name) for name in self.lives if self.last > 1}

    @cached_property
    def _surely_over(self) -> Array:
        """For each lane, when the cycle has all but certainly ended."""
        from scipy.special import gammainccinv

        hazard, logs = gammainccinv(self.last, 1e-20), np.full(self.lanes.size, 230.0)
        end = first_reaching(lambda x, lane: self._total(np.exp(x), lane) - hazard, -logs, logs)
        return np.asarray(np.exp(end))

    def _over_failures(
        self,
        name: str,
        function: Function,
        end: float,
        breaks: list[float],
        switches: Function | None = None,
    ) -> Array:
        ends, accuracy = np.minimum(self._surely_over, end), self.stretch.accuracy
        hazard = self.lives[name].cumulative_hazard
        return integrate(function, hazard, 0.0, ends, accuracy, breaks, switches)
