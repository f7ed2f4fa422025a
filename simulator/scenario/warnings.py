"""Warnings about scenarios that are valid, but perhaps not what was meant."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from simulator.model.model import Model
from simulator.model.randoms import Truncated
from simulator.model.timelines import Warranty
from simulator.scenario import schema
from simulator.scenario.contract_warnings import contract_warnings
from simulator.scenario.goal import goal_warnings
from simulator.scenario.harmful_work import harmful_work
from simulator.scenario.messages import Place
from simulator.scenario.operation import operation_warnings
from simulator.scenario.reading import two_numbers
from simulator.scenario.resolve import cycle_tail_index
from simulator.support.arrays import quiet
from simulator.support.time_units import DAYS, time_unit_named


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
    elif document.operation:
        yield from operation_warnings(place, document, model)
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
    yield from _rates(place, document)
    yield from _split_arguments(place, place.document)
    yield from contract_warnings(place, document, model)
    yield from harmful_work(place, model)
    yield from goal_warnings(place, document)


def _rates(place: Place, document: schema.Document) -> Iterator[str]:
    """A yearly rate, written in a scenario whose unit of time is shorter, or a percentage."""
    unit = time_unit_named(document.time_unit)
    if unit is None:
        return
    in_a_year = DAYS["year"] / DAYS[unit]
    for key in ("discount_rate", "inflation_rate"):
        rate = getattr(document, key)
        yearly = math.expm1(min(rate * in_a_year, 99))
        if yearly <= (1.0 if unit == "year" else 0.25):
            continue
        size = f"{yearly:,.0%}" if yearly < 100 else "over 10,000%"
        meant = rate if rate < 1 else rate / 100
        yield (
            f"{place.label(key)} is per {unit}, which is {size} a year. For {100 * meant:g}% a "
            f"year, write {math.log1p(meant) / in_a_year:.3g}"
        )


def _split_arguments(place: Place, value: Any, *keys: str) -> Iterator[str]:
    """`min` and `max` take any number of arguments, so `min(2,500, x)` is no error."""
    if isinstance(value, dict | list):
        named = value.items() if isinstance(value, dict) else ((None, each) for each in value)
        for key, each in named:
            yield from _split_arguments(place, each, *keys, *([key] if key else []))
    elif isinstance(value, str) and keys != ("name",):
        for arguments in _calls_of_many(value):
            for before, after in re.findall(r"(?<![\w.])(\d+),(?=(\d+))", arguments):
                if ", " in arguments or len(after) == 3 or before == "0":
                    yield f"{place.label(*keys)}: {two_numbers(before, after)}"
                    return


def _calls_of_many(text: str) -> Iterator[str]:
    """The arguments of each `min` or `max` that has more than two, with inner brackets emptied."""
    while call := re.search(r"(\w*)\s*\(([^()]*)\)", text):
        if call[1] in ("min", "max") and call[2].count(",") > 1:
            yield call[2]
        text = f"{text[: call.start()]}x{text[call.end() :]}"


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
