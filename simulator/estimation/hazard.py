"""Each component's failure rate along the timeline, for as long as it has not failed."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from simulator.engines.rules import ageing
from simulator.engines.rules.counts import NEW, count_factor
from simulator.engines.rules.hazard import typical_hazards
from simulator.engines.rules.presale import Start, prepare
from simulator.model.equipment import Component, Upgrade
from simulator.model.model import Model
from simulator.model.timelines import Lifecycle
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array, ignore_float_errors
from simulator.support.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS, _MOST_CURVES = 400, 8
# Where ages, usage, factors or upgrades are random, a rate is the mean over so many units.
_UNITS = 256


def _without_work(model: Model) -> Model:
    """The same machine, neither upgraded nor serviced."""
    parts = {name: replace(part, upgrade=Upgrade()) for name, part in model.components.items()}
    return replace(model, components=parts, plan=())


def _shown_span(model: Model) -> float:
    """The timeline or, where that has no end, the time by which most new units have failed."""
    line = model.timeline
    if isinstance(line, Lifecycle) and line.random_horizon:
        return float(line.random_horizon.quantile(0.99))
    if 0 < line.planned_until < math.inf:
        return line.planned_until
    hazards = (x.at_first(model.components[name]) for name, x in typical_hazards(model).items())
    return min(1e100, *(float(hazard.age_at(3.0)) for hazard in hazards))


@ignore_float_errors
def hazard_curves(model: Model, names: list[str], span: float) -> dict[str, tuple[Array, Array]]:
    """Times and rates for each of the named components."""
    streams = Streams(StreamKey(0, "sobol", "hazard"), 0, _UNITS)
    start = prepare(model, streams)
    return {name: _curve(model, model.components[name], start, streams, span) for name in names}


def _curve(
    model: Model, part: Component, start: Start, streams: Streams, span: float
) -> tuple[Array, Array]:
    def draw(time: float, source: str) -> Array:
        return streams.source(source).uniform(model.earlier_visits[time])

    age, speed, life = start.ages[part.name], start.speed, start.hazards[part.name].life
    stops = [(instant.time, instant.work) for instant in model.plan]
    since, counts, times, rates = 0.0, NEW, [], []
    for until, works in [*(stop for stop in stops if stop[0] < span), (span, ())]:
        if until > since:
            # Laws give the hazard spent, so a rate is the mean over a short step.
            edges = np.linspace(0, until - since, 3 + int(_POINTS * (until - since) / span))
            spent = life.cumulative_hazard(age + speed * edges[:, None]).mean(axis=1)
            times.append(since + (edges[:-1] + edges[1:]) / 2)
            rates.append(count_factor(part, counts) * np.diff(spent) / np.diff(edges))
        age, since = age + speed * (until - since), until
        for work in (work for work in works if ageing.acts_on(work, part)):
            if work.renews:
                age, counts = np.zeros_like(age), NEW
            else:
                achieved = ageing.draw_achieved(
                    work.achieved, work.term, part, partial(draw, until)
                )
                age, counts = ageing.serviced_age(work, age, achieved), counts.after_work(work)
    return np.concatenate(times), np.concatenate(rates)


def hazard_picture(
    result: Result, model: Model, costs: Mapping[str, float], ax: "Axes | None"
) -> "Figure":
    """`costs` are of the subsystems' failures; in a large machine only the costliest are drawn."""
    from simulator.plotting.charts import hazard_rates

    if model.timeline.has_downtime:
        raise model.refusal("in [operation] a part's age follows its stops; `trace` draws those")
    if not model.components:
        raise model.refusal("there is no component, and so no hazard to draw")
    subsystems = sorted(model.subsystems.values(), key=lambda each: -costs.get(each.name, 0.0))
    chosen = [part.name for each in subsystems for part in model.parts(each)][:_MOST_CURVES]
    names, span = [name for name in model.components if name in chosen], _shown_span(model)
    planned = hazard_curves(model, names, span)
    changed = [name for name in names if _is_worked_on(model, model.components[name])]
    untouched = hazard_curves(_without_work(model), changed, span)
    return hazard_rates(result, planned, untouched, len(model.components), ax)


def _is_worked_on(model: Model, part: Component) -> bool:
    works = model.planned_work
    return bool(part.upgrade.degree) or any(ageing.acts_on(work, part) for work in works)
