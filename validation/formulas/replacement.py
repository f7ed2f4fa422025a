"""The costs and the length of one replacement cycle."""

import math

import numpy as np

from simulator.model.model import Model
from simulator.model.timelines import Replacement
from simulator.support.arrays import Array, Real
from validation.formulas.quadrature import Accuracy, discounted_time, integrate
from validation.formulas.stretch import Stretch
from validation.formulas.warranty import visit_costs, visits

LENGTH = "length"


def replacement_terms(
    model: Model, line: Replacement, asset_ages: Array, accuracy: Accuracy
) -> dict[str, Real]:
    """Each term of a cycle's cost, and its discounted length, for each age at purchase."""
    size, rate, interval = asset_ages.size, model.discount_rate, line.interval
    lanes, stretch = np.arange(size), Stretch.from_start(model, asset_ages, accuracy)
    terms: dict[str, Real] = {"purchase": line.unit_price(age=asset_ages), "resale": 0.0}
    if line.policy == "age":
        series = Series(stretch, lanes, 0.0)
        times, costs = visit_costs(model)
        terms["pm"] = (costs * series.surviving(times, lanes[:, None])).sum(axis=1)
        terms[LENGTH], breakdowns = series.until_failure(interval)
        resold = series.surviving(interval, lanes) if interval < math.inf else 0.0
    else:
        terms["pm"] = visits(stretch, lanes, np.full(size, interval))
        terms[LENGTH] = discounted_time(rate, 0.0, interval)
        terms |= stretch.costs(lanes, np.full(size, interval)) if interval else {}
        breakdowns, resold = dict.fromkeys(model.subsystems, 0.0), math.exp(-rate * interval)
    if line.policy == "first-failure-after":
        extra, breakdowns = Series(stretch, lanes, interval).until_failure(math.inf)
        terms[LENGTH] = terms[LENGTH] + extra
    elif line.resale_value and interval < math.inf:
        terms["resale"] = -line.resale_value(age=asset_ages + interval) * resold
    for name in model.subsystems:
        repairs = terms.get(f"failures.{name}", 0.0)
        terms[f"failures.{name}"] = repairs + line.breakdown_cost * breakdowns[name]
    return terms


class Series:
    """The subsystems as competing risks, for the first failure after a time."""

    def __init__(self, stretch: Stretch, lanes: Array, since: float) -> None:
        self.stretch, self.lanes, self.since = stretch, lanes, since
        subsystems = stretch.model.subsystems.items()
        self.lives = {name: next(stretch.lives(subsystem))[1] for name, subsystem in subsystems}
        self.before = {name: life.spent(since, lanes) for name, life in self.lives.items()}

    def _spent(self, name: str, time: Real, lane: Array) -> Real:
        return np.maximum(self.lives[name].spent(time, lane) - self.before[name][lane], 0.0)

    def surviving(self, time: Real, lane: Array, but: str = "") -> Real:
        """The chance that no subsystem has failed, times the discount."""
        spent = sum(self._spent(name, time, lane) for name in self.lives if name != but)
        return np.exp(-spent - self.stretch.model.discount_rate * time)

    def until_failure(self, end: float) -> tuple[Array, dict[str, Real]]:
        """The discounted time to the failure or the end, and each one's chance of causing it."""
        breaks = [time for life in self.lives.values() for time in life.breaks]
        edges = self._panel_edges(end)
        bounds = (np.full(self.lanes.size, self.since), edges[-1], self.stretch.accuracy)

        def first(name: str) -> Array:
            return integrate(
                lambda time, lane: self.surviving(time, lane, but=name),
                lambda time, lane: -np.expm1(-self._spent(name, time, lane)),
                *bounds,
                [*breaks, *edges],
            )

        length = integrate(self.surviving, None, *bounds, [*breaks, *edges])
        if edges[-1] < end:
            # What a heavy tail holds beyond the last panel is small, but counts as error.
            beyond = edges[-1] * self.surviving(edges[-1], self.lanes)
            self.stretch.accuracy.report(100 * beyond, length)
        return length, {name: first(name) for name in self.lives}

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
