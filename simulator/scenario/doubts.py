"""Warnings about scenarios that are valid, but perhaps not what was meant."""

from collections.abc import Iterator

from simulator.curves import ZERO
from simulator.model import Model, Warranty
from simulator.scenario import tables
from simulator.scenario.faults import Place
from simulator.scenario.resolve import cycle_tail_index


def doubts(place: Place, document: tables.Document, model: Model) -> Iterator[str]:
    line, lifecycle, replacement = model.timeline, document.lifecycle, document.replacement
    listed = {("pm", "times"): document.pm.times if document.pm else None}
    if lifecycle:
        end = lifecycle.horizon
        listed["lifecycle", "overhauls"] = lifecycle.overhauls
        listed["lifecycle", "upgrade_times"] = lifecycle.upgrade_times
        if lifecycle.upgrade_times and lifecycle.upgrade_price is None:
            yield f"{place.label('lifecycle', 'upgrade_price')} is left out, so upgrades are free"
    elif replacement:
        end = replacement.interval
        repairs = any(unit.failure_cost != ZERO for unit in model.units.values())
        if replacement.policy == "age" and repairs and not replacement.breakdown_cost:
            yield (
                f"{place.label('replacement', 'policy')} pays breakdown_cost for a failure, "
                "which is 0, and no failure_cost"
            )
        if cycle_tail_index(model) <= 2:
            yield f"{place.source}: a cycle's length has no finite variance; distrust the interval"
    else:
        assert isinstance(line, Warranty)
        end = line.longest_cover
        if document.usage and document.usage.nominal_rate is document.usage.exponent is None:
            yield (
                f"{place.label('usage', 'nominal_rate')} is left out, so usage only limits the "
                "cover, and components age with the clock"
            )
    for keys, times in listed.items():
        if times and max(times) > end:
            yield f"{place.label(*keys)}: nothing happens after the timeline's end, at {end:g}"
