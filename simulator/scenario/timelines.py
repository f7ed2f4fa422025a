"""A scenario's one timeline: the checks between its keys, and its resolved form."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from simulator.engines.rules.counts import Counts, least_factor
from simulator.model.curves import Curve
from simulator.model.equipment import Component, Cover, Group, Structure
from simulator.model.model import Model
from simulator.model.randoms import Discrete, Truncated, fixed_value
from simulator.model.timelines import (
    BuyBack,
    Lifecycle,
    Replacement,
    Screening,
    Timeline,
    Usage,
    Warranty,
)
from simulator.scenario import schema
from simulator.scenario.equipment import active_random, labelled, resolved
from simulator.scenario.layers import is_varied
from simulator.scenario.messages import Keys, Sourced, lookup
from simulator.scenario.operation import operation_keys, resolve_operation
from simulator.support.arrays import ignore_float_errors

# A horizon with no max is cut off where it has this chance of being longer.
_RAREST_HORIZON = 1e-9
# In a cycle that has no last failure, a hazard factor is looked at up to so many.
_FAILURES_SCANNED = 64


def timeline_name(sourced: Sourced, document: schema.Document) -> str:
    """Raises InputError unless there is one timeline, and no key that belongs to another."""
    names = [name for name in TIMELINES if getattr(document, name)]
    given = [f"[{name}]" for name in names]
    if len(given) != 1:
        raise sourced.error(
            "a scenario needs exactly one of [warranty], [replacement], [lifecycle] and "
            f"[operation]; this has {' and '.join(given) or 'none'}"
        )
    if not document.component and not document.lifecycle:
        raise sourced.error(f"{given[0]} needs at least one [component.NAME], with a life")
    for home, own_keys in (("warranty", _warranty_keys), ("operation", operation_keys)):
        for keys in () if getattr(document, home) else own_keys(document):
            if lookup(sourced.document, keys) is not None:
                raise sourced.error(f"belongs to [{home}], and this scenario has {given[0]}", *keys)
    return names[0]


def _warranty_keys(document: schema.Document) -> Iterator[Keys]:
    yield from (("dealer",), ("screening",), ("usage",))
    for table, entries in (("component", document.component), ("group", document.group)):
        for name, entry in entries.items():
            given = sorted(entry.model_fields_set)
            yield from ((table, name, k) for k in given if k.startswith(("upgrade", "warranty_")))


def _warranty(sourced: Sourced, document: schema.Document, covers: list[Cover]) -> Warranty:
    warranty, test = document.warranty, document.screening
    assert warranty
    unused_keys = [
        key for key in ("free_length", "lump_sum_share") if getattr(warranty, key) is not None
    ]
    used = any(cover.terms == "free-then-lump-sum" for cover in covers)
    if unused_keys and not used and not is_varied(sourced, "terms"):
        raise sourced.error('needs terms = "free-then-lump-sum"', "warranty", unused_keys[0])
    if warranty.renewing:
        obstacles = {
            "a group": document.group,
            "[pm]": document.pm,
            "warranty.usage_limit": warranty.usage_limit,
            **{
                f'component.{name}.repair = "{part.repair}"; it needs "replace"': True
                for name, part in document.component.items()
                if part.repair != "replace"
            },
        }
        for obstacle in (name for name, present in obstacles.items() if present):
            raise sourced.error(f"cannot go with {obstacle}", "warranty", "renewing")
    back = warranty.buy_back
    _check_prices(sourced, document, warranty.total_limit, "total_limit")
    _check_prices(sourced, document, back.refund if back else None, "buy_back", "refund")
    return resolved(
        Warranty,
        sourced,
        warranty,
        "warranty",
        longest_cover=max(cover.length for cover in covers),
        buy_back=back and resolved(BuyBack, sourced, back, "warranty", "buy_back"),
        delay=active_random(sourced, warranty.delay, 0.0, "warranty", "delay"),
        usage=_usage(sourced, document.usage, warranty.usage_limit),
        screening=test and resolved(Screening, sourced, test, "screening"),
        **{key: labelled(sourced, value, "dealer", key) for key, value in document.dealer or ()},
    )


def _check_prices(
    sourced: Sourced, document: schema.Document, curve: Curve | None, *keys: str
) -> None:
    """A curve of [warranty] may use the dealer's prices, which must then be given."""
    for price in sorted(curve.variables & {"purchase_price", "sale_price"}) if curve else ():
        if getattr(document.dealer, price, None) is None:
            raise sourced.error(f"uses {price}, so it needs dealer.{price}", "warranty", *keys)


def _usage(sourced: Sourced, usage: schema.Usage | None, limit: float | None) -> Usage | None:
    if usage is None:
        if limit is not None:
            raise sourced.error("needs usage.rate", "warranty", "usage_limit")
        return None
    if usage.nominal_rate is None:
        if limit is None or usage.exponent:
            problem = "is required: the rate at which components age as fast as the clock"
            raise sourced.error(problem, "usage", "nominal_rate")
        return Usage(usage.rate, 1.0, 0.0, limit)
    exponent = 1.0 if usage.exponent is None else usage.exponent
    return Usage(usage.rate, usage.nominal_rate, exponent, limit or math.inf)


def _replacement(sourced: Sourced, document: schema.Document, covers: list[Cover]) -> Replacement:
    table, keys = document.replacement, ("replacement", "interval")
    assert table
    if table.at_failure and table.policy != "periodic":
        raise sourced.error('needs policy = "periodic"', "replacement", "at_failure")
    if table.interval == math.inf and table.at_failure:
        if document.pm or document.inflation_rate > 0:
            other = "[pm]" if document.pm else "an inflation_rate above 0"
            raise sourced.error(f"must be finite with {other}", *keys)
    elif table.interval == math.inf and (table.policy != "age" or document.pm):
        problem = 'running to failure needs policy = "age" and no [pm], or else an at_failure'
        raise sourced.error(problem, *keys)
    if table.interval == 0 and table.policy != "first-failure-after":
        raise sourced.error('must be above 0, unless policy = "first-failure-after"', *keys)
    return resolved(Replacement, sourced, table, "replacement")


@ignore_float_errors
def cycle_tail_index(model: Model) -> float:
    """The tail index of a cycle that waits for a failure; infinite for any other timeline."""
    if model.timeline.end < math.inf:
        return math.inf
    factor = model.hazard_factor
    least = float(factor.quantile(0.0)) if factor else 1.0
    # Units with a factor near 0 all but never fail. Their chance falls as a power of the factor,
    # and the hazard rises as a power of the age.
    combined: Callable[[list[float]], float] = sum if least else max

    line = model.timeline
    repairs = line.last_claim - 1 if line.ends_on_claims else _FAILURES_SCANNED
    most = Counts(repairs if line.breakdowns_from else 0, len(model.plan))

    def of_part(part: Component) -> float:
        if not (own := part.hazard_factor * least_factor(part, most)):
            return 0.0
        if least or not factor:
            return least * own * part.life.tail_index
        by_factor = _power(factor.quantile(1e-7), factor.quantile(1e-6))
        by_age = _power(part.life.age_at(1e6), part.life.age_at(1e7))
        # These are slopes measured short of the limit, so a near tie counts as a tie.
        return 0.999 * by_factor * by_age

    def of(member: str | Structure) -> float:
        if isinstance(member, str):
            return of_part(model.components[member])
        return combined(sorted(map(of, member.members))[: member.needs])

    subsystems = model.subsystems.values()
    return combined([of(x.structure if isinstance(x, Group) else x.name) for x in subsystems])


def _power(low: float, high: float) -> float:
    """The exponent of a power that grows tenfold from `low` to `high`; 0 if there is none."""
    return float(np.nan_to_num(1 / np.log10(np.divide(high, low)), posinf=1e9))


def _lifecycle(sourced: Sourced, document: schema.Document, covers: list[Cover]) -> Lifecycle:
    table, keys = document.lifecycle, ("lifecycle", "horizon")
    assert table
    drawn = active_random(sourced, table.horizon, 0.0, *keys)
    if drawn is None:
        raise sourced.error("must be a finite number above 0", *keys)
    longest = drawn.values[-1] if isinstance(drawn, Discrete) else drawn.high
    if isinstance(drawn, Truncated):
        longest = min(longest, float(drawn.quantile(1 - _RAREST_HORIZON)))
    random = drawn if fixed_value(drawn) is None else None
    return resolved(Lifecycle, sourced, table, "lifecycle", horizon=longest, random_horizon=random)


TIMELINES: dict[str, Callable[[Sourced, schema.Document, list[Cover]], Timeline]] = {
    "warranty": _warranty,
    "replacement": _replacement,
    "lifecycle": _lifecycle,
    "operation": resolve_operation,
}
