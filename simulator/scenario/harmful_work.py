"""The warning that planned work makes a `kijima-1` component cost more than none would.

Such a repair takes off only age gained since the age was last set. A visit sets it, so what the
visit leaves is there for good. Whether that outweighs what it takes off is found by a short run.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.engines import block_size, expected_events, run_block
from simulator.engines.rules.ageing import sets_age
from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario.messages import Place
from simulator.support.errors import InputError
from simulator.support.formatting import figure

_HISTORIES, _EVENTS = 16_384, 2e6
_STANDARD_ERRORS = 3


def harmful_work(place: Place, model: Model) -> Iterator[str]:
    planned = [work for work in model.planned_work if not work.renews]
    parts = {
        name: replace(part, induces=())
        for name, part in model.components.items()
        if part.repair == "kijima-1" and part.age_kept < 1 and _wears_out(model, part)
        if any(sets_age(work, part) for work in planned)
    }
    if not parts:
        return
    # In operation parts stop one another and share crews, so none can be run without the rest.
    served = model if model.timeline.has_downtime else replace(model, components=parts, groups={})
    plan = (replace(x, work=tuple(work for work in x.work if work.renews)) for x in model.plan)
    left_alone = replace(served, plan=tuple(instant for instant in plan if instant.work))
    key = StreamKey(0, purpose="harmful work")
    try:
        events = _mean_events(served, key)
        size = int(min(_HISTORIES, block_size([served]), max(_EVENTS / (events + 1), 64)))
        outcomes = [run_block(x, Streams(key, 0, size), "vector") for x in (served, left_alone)]
    except InputError:
        return  # the run itself will say what is wrong
    for name in parts:
        with_work, without = (each.failure_costs[name] for each in outcomes)
        extra = with_work - without
        if extra.mean() > _STANDARD_ERRORS * extra.std() / math.sqrt(size):
            yield (
                f"{place.label('component', name, 'repair')}: its failures cost about "
                f"{figure(with_work.mean(), digits=3)} with the visits or overhauls, and "
                f"{figure(without.mean(), digits=3)} "
                "with none. Each one sets its age, and a kijima-1 repair takes off only age gained "
                'since then. If repairs can undo older wear too, use "kijima-2"'
            )


def _mean_events(model: Model, key: StreamKey) -> float:
    if model.timeline.has_downtime:
        return expected_events(model)
    return float(np.mean(run_block(model, Streams(key, 0, 16), "vector").events))


def _wears_out(model: Model, part: Component) -> bool:
    """Under a falling hazard any rejuvenation does harm, which needs no explaining."""
    age = float(part.age.unchecked(asset_age=model.age.quantile(0.5)))
    step = model.timeline.planned_until / 2
    return bool(part.life.hazard_between(age + step, step) > part.life.hazard_between(age, step))
