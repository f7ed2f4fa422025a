"""A scenario's one timeline: the checks between its keys, and its resolved form."""

import math
from collections.abc import Callable, Iterator

from simulator.model.equipment import Cover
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
from simulator.scenario.equipment import C, labelled
from simulator.scenario.layers import is_varied
from simulator.scenario.messages import Keys, Place, lookup
from simulator.scenario.operation import operation_keys, resolve_operation


def resolve_timeline(place: Place, document: schema.Document, covers: list[Cover]) -> Timeline:
    """For a document that has passed `check_timeline`."""
    (name,) = (name for name in _TIMELINES if getattr(document, name))
    return _TIMELINES[name](place, document, covers)


def check_timeline(place: Place, document: schema.Document) -> None:
    given = [f"[{name}]" for name in _TIMELINES if getattr(document, name)]
    if len(given) != 1:
        raise place.error(
            "a scenario needs exactly one of [warranty], [replacement], [lifecycle] and "
            f"[operation]; this has {' and '.join(given) or 'none'}"
        )
    if not document.component and not document.lifecycle:
        raise place.error(f"{given[0]} needs at least one [component.NAME], with a life")
    for home, own_keys in (("warranty", _warranty_keys), ("operation", operation_keys)):
        for keys in () if getattr(document, home) else own_keys(document):
            if lookup(place.document, keys) is not None:
                raise place.error(f"belongs to [{home}], and this scenario has {given[0]}", *keys)


def _warranty_keys(document: schema.Document) -> Iterator[Keys]:
    yield from (("dealer",), ("screening",), ("usage",))
    for table, entries in (("component", document.component), ("group", document.group)):
        for name, entry in entries.items():
            given = sorted(entry.model_fields_set)
            yield from ((table, name, k) for k in given if k.startswith(("upgrade", "warranty_")))


def _warranty(place: Place, document: schema.Document, covers: list[Cover]) -> Warranty:
    warranty, dealer = document.warranty, document.dealer or schema.Dealer.model_construct()
    assert warranty
    spare = [key for key in ("free_length", "lump_sum_share") if getattr(warranty, key) is not None]
    used = any(cover.terms == "free-then-lump-sum" for cover in covers)
    if spare and not used and not is_varied(place, "terms"):
        raise place.error('needs terms = "free-then-lump-sum"', "warranty", spare[0])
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
            raise place.error(f"cannot go with {obstacle}", "warranty", "renewing")
    test = document.screening
    return Warranty(
        length=warranty.length,
        longest_cover=max(cover.length for cover in covers),
        renewing=warranty.renewing,
        max_claims=warranty.max_claims,
        total_limit=_of_prices(place, document, warranty.total_limit, "total_limit"),
        buy_back=_buy_back(place, document, warranty.buy_back),
        usage=_usage(place, document.usage, warranty.usage_limit),
        screening=Screening(test.duration, test.setup_cost, test.cost_rate) if test else None,
        purchase_price=labelled(place, dealer.purchase_price, "dealer", "purchase_price"),
        preparation_cost=labelled(place, dealer.preparation_cost, "dealer", "preparation_cost"),
        upgrade_setup_cost=dealer.upgrade_setup_cost,
        sale_price=labelled(place, dealer.sale_price, "dealer", "sale_price"),
    )


def _of_prices(place: Place, document: schema.Document, curve: C, *keys: str) -> C:
    """A curve of [warranty] that may use the dealer's prices, which must then be given."""
    for price in sorted(curve.variables & {"purchase_price", "sale_price"}) if curve else ():
        if getattr(document.dealer, price, None) is None:
            raise place.error(f"uses {price}, so it needs dealer.{price}", "warranty", *keys)
    return labelled(place, curve, "warranty", *keys)


def _buy_back(
    place: Place, document: schema.Document, table: schema.BuyBack | None
) -> BuyBack | None:
    if table is None:
        return None
    return BuyBack(table.at_claim, _of_prices(place, document, table.refund, "buy_back", "refund"))


def _usage(place: Place, usage: schema.Usage | None, limit: float | None) -> Usage | None:
    if usage is None:
        if limit is not None:
            raise place.error("needs usage.rate", "warranty", "usage_limit")
        return None
    if usage.nominal_rate is None:
        if limit is None or usage.exponent:
            problem = "is required: the rate at which components age as fast as the clock"
            raise place.error(problem, "usage", "nominal_rate")
        return Usage(usage.rate, 1.0, 0.0, limit)
    exponent = 1.0 if usage.exponent is None else usage.exponent
    return Usage(usage.rate, usage.nominal_rate, exponent, limit or math.inf)


def _replacement(place: Place, document: schema.Document, covers: list[Cover]) -> Replacement:
    table, keys = document.replacement, ("replacement", "interval")
    assert table
    if table.interval == math.inf and (table.policy != "age" or document.pm):
        raise place.error('running to failure needs policy = "age" and no [pm]', *keys)
    if table.interval == 0 and table.policy != "first-failure-after":
        raise place.error('must be above 0, unless policy = "first-failure-after"', *keys)
    return Replacement(
        policy=table.policy,
        interval=table.interval,
        unit_price=labelled(place, table.unit_price, "replacement", "unit_price"),
        breakdown_cost=table.breakdown_cost,
        resale_value=labelled(place, table.resale_value, "replacement", "resale_value"),
    )


def _lifecycle(place: Place, document: schema.Document, covers: list[Cover]) -> Lifecycle:
    table = document.lifecycle
    assert table
    return Lifecycle(
        horizon=table.horizon,
        upgrade_price=table.upgrade_price or 0.0,
        off_overhaul_penalty=table.off_overhaul_penalty,
        salvage_value=labelled(place, table.salvage_value, "lifecycle", "salvage_value"),
        functionality_gap=labelled(
            place, table.functionality_gap, "lifecycle", "functionality_gap"
        ),
    )


_TIMELINES: dict[str, Callable[[Place, schema.Document, list[Cover]], Timeline]] = {
    "warranty": _warranty,
    "replacement": _replacement,
    "lifecycle": _lifecycle,
    "operation": resolve_operation,
}
