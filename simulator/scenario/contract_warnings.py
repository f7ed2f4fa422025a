"""Warnings about bills and terms that are valid, but perhaps not what was meant."""

import math
import re
from collections.abc import Iterator
from typing import Any

from simulator.model.curves import Curve
from simulator.model.model import Model
from simulator.model.randoms import Random, Truncated
from simulator.scenario import schema
from simulator.scenario.layers import is_varied
from simulator.scenario.messages import Place, lookup


def contract_warnings(place: Place, document: schema.Document, model: Model) -> Iterator[str]:
    yield from _shadowed(place, document)
    for name, written in document.component.items():
        part, keys = model.components[name], ("component", name)
        text = lookup(place.document, (*keys, "failure_cost"))
        if part.failure_cost_cv and isinstance(text, str) and _bounds_the_bill(text):
            yield (
                f"{place.label(*keys, 'failure_cost')} bounds the mean bill, and failure_cost_cv "
                "then spreads each bill past that bound. For a cap or a deductible on each claim, "
                "use warranty.claim_limit or warranty.deductible"
            )
        if written.replacement_cost and not (
            written.replace_chance or is_varied(place, "replace_chance")
        ):
            yield f"{place.label(*keys, 'replacement_cost')} is never paid with no replace_chance"
        limited = model.timeline.total_limit or (part.cover and part.cover.claim_limit < math.inf)
        if not limited and _has_heavy_tail(part.random_failure_cost):
            yield (
                f"{place.label(*keys, 'failure_cost')}: bills too rare to simulate make up part of "
                "its mean, so the cost will come out too low; give it a max"
            )
    line = model.timeline
    if document.warranty and 0 < line.end <= document.warranty.start:
        yield f"{place.label('warranty', 'start')} is not inside the cover, so nothing is paid"
    if line.buy_back and line.last_claim < line.buy_back.at_claim:
        yield f"{place.label('warranty', 'buy_back', 'at_claim')} never comes, after max_claims"
    if model.inflation_rate and line.breakdown_cost and line.breakdowns_from < math.inf:
        yield f"{place.label('inflation_rate')} does not raise replacement.breakdown_cost"


def _shadowed(place: Place, value: Any, *keys: str) -> Iterator[str]:
    if isinstance(value, Curve):
        for name in sorted(value.shadowed):
            yield (
                f"{place.label(*keys)}: {name} is the parameter here, and not this curve's own "
                "variable of that name. If the variable is meant, rename the parameter"
            )
    elif isinstance(value, schema.SchemaTable | dict):
        for key, each in dict(value).items():
            yield from _shadowed(place, each, *keys, key)


def _bounds_the_bill(text: str) -> bool:
    """Whether `min` or `max` acts on money, and not just on the age or the time."""
    calls = re.findall(r"\b(?:min|max)\s*\(([^(),]*),?([^(),]*)", text)
    of_time = re.compile(r"\s*(age|time)\s*([-+]\s*[\w.]+\s*)?")
    return any(not any(map(of_time.fullmatch, arguments)) for arguments in calls)


def _has_heavy_tail(bill: Random | None) -> bool:
    """Whether the highest millionth of an unbounded bill holds a hundredth of its mean."""
    if not (isinstance(bill, Truncated) and bill.high == math.inf):
        return False
    return bool(bill.limited_mean(bill.quantile(1 - 1e-6)) < 0.99 * bill.mean)
