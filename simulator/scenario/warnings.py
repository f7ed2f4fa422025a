"""Warnings about scenarios that are valid, but perhaps not what was meant."""

import math
from collections.abc import Iterator

import numpy as np

from simulator.model.model import Model
from simulator.model.randoms import Truncated
from simulator.model.timelines import Warranty
from simulator.scenario import schema
from simulator.scenario.messages import Place
from simulator.scenario.resolve import cycle_tail_index
from simulator.support.arrays import quiet


def scenario_warnings(place: Place, document: schema.Document, model: Model) -> Iterator[str]:
    line, lifecycle, replacement = model.timeline, document.lifecycle, document.replacement
    listed = {("pm", "times"): document.pm.times if document.pm else None}
    end = line.planned_until
    if lifecycle:
        listed["lifecycle", "overhauls"] = lifecycle.overhauls
        listed["lifecycle", "upgrade_times"] = lifecycle.upgrade_times
        if lifecycle.upgrade_times and lifecycle.upgrade_price is None:
            yield f"{place.label('lifecycle', 'upgrade_price')} is left out, so upgrades are free"
    elif replacement:
        repairs = any(
            subsystem.failure_cost.constant != 0 for subsystem in model.subsystems.values()
        )
        if replacement.policy == "age" and repairs and not replacement.breakdown_cost:
            yield (
                f"{place.label('replacement', 'policy')} pays breakdown_cost for a failure, "
                "which is 0, and no failure_cost"
            )
        if replacement.policy == "periodic" and replacement.breakdown_cost:
            yield f'{place.label("replacement", "breakdown_cost")} is never paid under "periodic"'
        if replacement.policy == "first-failure-after" and replacement.resale_value:
            yield f"{place.label('replacement', 'resale_value')} is never earned under this policy"
        if cycle_tail_index(model) <= 2:
            yield f"{place.source}: a cycle's length has no finite variance; distrust the interval"
    else:
        sale = model.timeline_as(Warranty)
        if (
            sale.sale_price
            and "purchase_price" in sale.sale_price.variables
            and not sale.purchase_price
        ):
            yield f"{place.label('dealer', 'sale_price')} uses purchase_price, which is left out"
        if document.usage and document.usage.nominal_rate is document.usage.exponent is None:
            yield (
                f"{place.label('usage', 'nominal_rate')} is left out, so usage only limits the "
                "cover, and components age with the clock"
            )
    for name, group in model.groups.items():
        priced = any(part.failure_cost.constant != 0 for part in model.parts(group))
        if priced and group.repair != "members" and group.failure_cost.constant == 0:
            yield (
                f"{place.label('group', name, 'repair')} pays the group's failure_cost, which is "
                "0, and not its members'"
            )
    if _far_ages_matter(model, end):
        yield (
            f"{place.label('asset', 'age')}: ages too rare to simulate would cost so much that "
            "they change the mean; give it a max"
        )
    for keys, times in listed.items():
        if times and max(times) > end:
            yield f"{place.label(*keys)}: nothing happens after the timeline's end, at {end:g}"


@quiet
def _far_ages_matter(model: Model, span: float) -> bool:
    """Whether the oldest billionth of an unbounded age has a hundredth of the typical cost."""
    if not (isinstance(model.age, Truncated) and span < model.age.high == math.inf):
        return False
    rarity = np.array([0.1, 1e-9, 1e-12, 1e-15])
    line = model.timeline
    test = line.screening.duration if line.screening else 0.0
    for part in model.components.values():
        ages = part.age.unchecked(asset_age=model.age.quantile(1 - rarity)) + 0 * rarity
        failures = part.life.hazard_between(ages, span) if part.repair != "replace" else 0 * ages
        work = failures + np.exp(part.life.hazard_between(ages, test))
        if not (work * rarity)[1:].max() < 0.01 * work[0]:
            return True
    return False
