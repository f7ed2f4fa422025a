"""Warnings about scenarios that are valid, but perhaps not what was meant."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simulator.engines import block_size, default_histories, run_block
from simulator.engines.rules.ageing import sets_age
from simulator.engines.rules.counts import Counts, can_run_away, runs_away
from simulator.model.curves import Curve
from simulator.model.equipment import Component
from simulator.model.model import Model
from simulator.model.randoms import Random, Truncated
from simulator.model.timelines import Lifecycle, Warranty
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import schema
from simulator.scenario.goal import goal_warnings
from simulator.scenario.layers import is_varied
from simulator.scenario.messages import Sourced, lookup
from simulator.scenario.operation import operation_warnings
from simulator.scenario.reading import two_numbers
from simulator.scenario.timelines import cycle_tail_index
from simulator.support.arrays import ignore_float_errors
from simulator.support.errors import InputError
from simulator.support.formatting import figure
from simulator.support.time_units import per_year, time_unit_named

# The most that a run for a warning may take, and how clear its result must be.
_HISTORIES, _EVENTS = 16_384, 2e6
_STANDARD_ERRORS = 3
# A hazard factor that has not begun to run away by so many failures is not warned of.
_RUNAWAY_WARNED_BY = 4096


def scenario_warnings(sourced: Sourced, document: schema.Document, model: Model) -> Iterator[str]:
    line, lifecycle, replacement = model.timeline, document.lifecycle, document.replacement
    listed = {("pm", "times"): document.pm.times if document.pm else None}
    end = line.planned_until
    if lifecycle:
        listed["lifecycle", "overhauls"] = lifecycle.overhauls
        listed["lifecycle", "upgrade_times"] = lifecycle.upgrade_times
        if lifecycle.upgrade_times and lifecycle.upgrade_price is None:
            yield f"{sourced.label('lifecycle', 'upgrade_price')} is left out, so upgrades are free"
    elif replacement:
        repairs = any(
            subsystem.failure_cost.constant != 0 for subsystem in model.subsystems.values()
        )
        if replacement.policy == "age" and repairs and not replacement.breakdown_cost:
            yield (
                f"{sourced.label('replacement', 'policy')} pays breakdown_cost for a failure, "
                "which is 0, and no failure_cost"
            )
        if (
            replacement.policy == "periodic"
            and replacement.breakdown_cost
            and not line.ends_on_claims
        ):
            yield f'{sourced.label("replacement", "breakdown_cost")} is never paid under "periodic"'
        if replacement.policy == "first-failure-after" and replacement.resale_value:
            label = sourced.label("replacement", "resale_value")
            yield f"{label} is never earned under this policy"
        if cycle_tail_index(model) <= 2:
            problem = "a cycle's length has no finite variance; distrust the interval"
            yield f"{sourced.source}: {problem}"
    elif document.operation:
        yield from operation_warnings(sourced, document, model)
    else:
        sale = model.timeline_as(Warranty)
        if (
            sale.sale_price
            and "purchase_price" in sale.sale_price.variables
            and not sale.purchase_price
        ):
            yield f"{sourced.label('dealer', 'sale_price')} uses purchase_price, which is left out"
        if document.usage and document.usage.nominal_rate is document.usage.exponent is None:
            yield (
                f"{sourced.label('usage', 'nominal_rate')} is left out, so usage only limits the "
                "cover, and components age with the clock"
            )
    for name, group in model.groups.items():
        priced = any(part.failure_cost.constant != 0 for part in model.parts(group))
        if priced and group.repair != "members" and group.failure_cost.constant == 0:
            yield (
                f"{sourced.label('group', name, 'repair')} pays the group's failure_cost, which is "
                "0, and not its members'"
            )
    if _far_ages_matter(model, end):
        yield (
            f"{sourced.label('asset', 'age')}: ages too rare to simulate would cost so much that "
            "they change the mean; give it a max"
        )
    yield from _heavy_tail(sourced, model.hazard_factor, "factors", "asset", "hazard_factor")
    if isinstance(line, Lifecycle):
        yield from _heavy_tail(sourced, line.random_horizon, "lives", "lifecycle", "horizon")
    for keys, times in listed.items():
        if times and max(times) > end:
            yield f"{sourced.label(*keys)}: nothing happens after the timeline's end, at {end:g}"
    yield from _rates(sourced, document)
    yield from _split_arguments(sourced, sourced.document)
    yield from _bills_and_terms(sourced, document, model)
    yield from _counts_and_effects(sourced, document, model)
    yield from _harmful_work(sourced, model)
    yield from goal_warnings(sourced, document)


def _rates(sourced: Sourced, document: schema.Document) -> Iterator[str]:
    """A yearly rate, written in a scenario whose unit of time is shorter, or a percentage."""
    unit = time_unit_named(document.time_unit)
    if unit is None:
        return
    in_a_year = per_year(unit)
    for key in ("discount_rate", "inflation_rate"):
        rate = getattr(document, key)
        yearly = math.expm1(min(rate * in_a_year, 99))
        if yearly <= (1.0 if unit == "year" else 0.25):
            continue
        size = f"{yearly:,.0%}" if yearly < 100 else "over 10,000%"
        meant = rate if rate < 1 else rate / 100
        yield (
            f"{sourced.label(key)} is per {unit}, which is {size} a year. For {100 * meant:g}% a "
            f"year, write {math.log1p(meant) / in_a_year:.3g}"
        )


def _split_arguments(sourced: Sourced, value: Any, *keys: str) -> Iterator[str]:
    """`min` and `max` take any number of arguments, so `min(2,500, x)` is no error."""
    if isinstance(value, dict | list):
        named = value.items() if isinstance(value, dict) else ((None, each) for each in value)
        for key, each in named:
            yield from _split_arguments(sourced, each, *keys, *([key] if key else []))
    elif isinstance(value, str) and keys != ("name",):
        for arguments in _calls_of_many(value):
            for before, after in re.findall(r"(?<![\w.])(\d+),(?=(\d+))", arguments):
                if ", " in arguments or len(after) == 3 or before == "0":
                    yield f"{sourced.label(*keys)}: {two_numbers(before, after)}"
                    return


def _calls_of_many(text: str) -> Iterator[str]:
    """The arguments of each `min` or `max` that has more than two, with inner brackets emptied."""
    while call := re.search(r"(\w*)\s*\(([^()]*)\)", text):
        if call[1] in ("min", "max") and call[2].count(",") > 1:
            yield call[2]
        text = f"{text[: call.start()]}x{text[call.end() :]}"


@ignore_float_errors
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


def _bills_and_terms(sourced: Sourced, document: schema.Document, model: Model) -> Iterator[str]:
    yield from _shadowed(sourced, document)
    for name, written in document.component.items():
        part, keys = model.components[name], ("component", name)
        text = lookup(sourced.document, (*keys, "failure_cost"))
        if part.failure_cost_cv and isinstance(text, str) and _bounds_the_bill(text):
            yield (
                f"{sourced.label(*keys, 'failure_cost')} bounds the mean bill, and failure_cost_cv "
                "then spreads each bill past that bound. For a cap or a deductible on each claim, "
                "use warranty.claim_limit or warranty.deductible"
            )
        if written.replacement_cost and not (
            written.replace_chance or is_varied(sourced, "replace_chance")
        ):
            yield f"{sourced.label(*keys, 'replacement_cost')} is never paid with no replace_chance"
        limited = model.timeline.total_limit or (part.cover and part.cover.claim_limit < math.inf)
        for bill in () if limited else ("failure_cost", "replacement_cost"):
            yield from _heavy_tail(sourced, getattr(part, f"random_{bill}"), "bills", *keys, bill)
    line = model.timeline
    if document.warranty and 0 < line.end <= document.warranty.start:
        yield f"{sourced.label('warranty', 'start')} is not inside the cover, so nothing is paid"
    if line.buy_back and line.last_claim < line.buy_back.at_claim:
        yield f"{sourced.label('warranty', 'buy_back', 'at_claim')} never comes, after max_claims"
    breaks_down = line.breakdowns_from < math.inf or line.ends_on_claims
    if model.inflation_rate and line.breakdown_cost and breaks_down:
        yield f"{sourced.label('inflation_rate')} does not raise replacement.breakdown_cost"


def runaways(model: Model) -> Iterator[str]:
    for part in model.components.values():
        curve = part.hazard_factor_curve
        if curve and can_run_away(model, part) and runs_away(part, Counts(_RUNAWAY_WARNED_BY)):
            yield (
                f"{curve.label} rises so fast that failures can pile up without end, however "
                "seldom. The true mean is then infinite, and a run that meets such a history is "
                "refused; cap the factor with min()"
            )


def _counts_and_effects(sourced: Sourced, document: schema.Document, model: Model) -> Iterator[str]:
    yield from runaways(model)
    for name, part in model.components.items():
        if "failure_count" in part.counts_used and part.repair == "replace":
            yield (
                f"{sourced.label('component', name, 'repair')} starts failure_count again at each "
                "failure. For a part that is mended as new but keeps its count, write "
                "age_after_repair = 0 in its place"
            )
        if "visit_count" in part.counts_used and document.pm and not part.visited:
            yield (
                f"{sourced.source}: no visit serves component.{name}, so its visit_count stays 0; "
                "list it in pm.components"
            )


def _shadowed(sourced: Sourced, value: Any, *keys: str) -> Iterator[str]:
    if isinstance(value, Curve):
        for name in sorted(value.shadowed):
            yield (
                f"{sourced.label(*keys)}: {name} is the parameter here, and not this curve's own "
                "variable of that name. If the variable is meant, rename the parameter"
            )
    elif isinstance(value, schema.SchemaTable | dict):
        for key, each in dict(value).items():
            yield from _shadowed(sourced, each, *keys, key)


def _bounds_the_bill(text: str) -> bool:
    """Whether `min` or `max` acts on money, and not just on the age or the time."""
    calls = re.findall(r"\b(?:min|max)\s*\(([^(),]*),?([^(),]*)", text)
    of_time = re.compile(r"\s*(age|time)\s*([-+]\s*[\w.]+\s*)?")
    return any(not any(map(of_time.fullmatch, arguments)) for arguments in calls)


def _heavy_tail(sourced: Sourced, random: Random | None, draws: str, *keys: str) -> Iterator[str]:
    if _has_heavy_tail(random):
        yield (
            f"{sourced.label(*keys)}: {draws} too rare to simulate make up part of its mean, so "
            "the cost will come out too low; give it a max"
        )


def _has_heavy_tail(random: Random | None) -> bool:
    """Whether the highest millionth of an unbounded random holds a hundredth of its mean."""
    if not (isinstance(random, Truncated) and random.high == math.inf):
        return False
    return bool(random.limited_mean(random.quantile(1 - 1e-6)) < 0.99 * random.mean)


def _harmful_work(sourced: Sourced, model: Model) -> Iterator[str]:
    """Planned work that makes a `kijima-1` component cost more than none would.

    Such a repair takes off only age gained since the age was last set. A visit sets it, so what the
    visit leaves is there for good. A short run shows whether that outweighs what it takes off.
    """
    planned = [work for work in model.planned_work if not work.renews]
    parts = {
        name: replace(part, induces=())
        for name, part in model.components.items()
        if part.repair == "kijima-1" and part.age_kept < 1
        if any(sets_age(work, part) for work in planned) and _wears_out(model, part)
    }
    if not parts:
        return
    # In operation parts stop one another and share crews, so none can be run without the rest.
    served = model if model.timeline.has_downtime else replace(model, components=parts, groups={})
    plan = (replace(x, work=tuple(work for work in x.work if work.renews)) for x in model.plan)
    left_alone = replace(served, plan=tuple(instant for instant in plan if instant.work))
    key = StreamKey(0, purpose="harmful work")
    try:
        size = min(_histories(served, key), block_size([served]))
        outcomes = [run_block(x, Streams(key, 0, size), "vector") for x in (served, left_alone)]
    except InputError:
        return  # the run itself will say what is wrong
    for name in parts:
        with_work, without = (each.failure_costs[name] for each in outcomes)
        extra = with_work - without
        if extra.mean() > _STANDARD_ERRORS * extra.std() / math.sqrt(size):
            yield (
                f"{sourced.label('component', name, 'repair')}: its failures cost about "
                f"{figure(with_work.mean(), digits=3)} with the visits or overhauls, and "
                f"{figure(without.mean(), digits=3)} "
                "with none. Each one sets its age, and a kijima-1 repair takes off only age gained "
                'since then. If repairs can undo older wear too, use "kijima-2"'
            )


def _histories(model: Model, key: StreamKey) -> int:
    if model.timeline.has_downtime:
        # An event takes far longer here, so there are about 100,000 of them in all.
        return default_histories([model], _HISTORIES, 64, events=8)
    events = np.mean(run_block(model, Streams(key, 0, 16), "vector").events)
    return int(min(_HISTORIES, max(_EVENTS / (events + 1), 64)))


def _wears_out(model: Model, part: Component) -> bool:
    """Under a falling hazard any rejuvenation does harm, which needs no explaining."""
    age = float(part.age.unchecked(asset_age=model.age.quantile(0.5)))
    step = model.timeline.planned_until / 2
    return bool(part.life.hazard_between(age + step, step) > part.life.hazard_between(age, step))
