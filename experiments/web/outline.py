"""What the page needs to know of a scenario: its fields and parts, and what it can answer."""

from collections.abc import Mapping
from typing import Any

from experiments.web import terms
from experiments.web.draft import Draft
from experiments.web.fields import MOST_FIELDS, field_at, fields_of, quantity_of, unit_of
from experiments.web.typed import as_typed
from experiments.web.wording import label_of
from simulator.scenario import paths
from simulator.scenario.messages import lookup
from simulator.scenario.segments import SALE_PERIOD_HEADER
from simulator.support.errors import InputError
from simulator.support.formatting import capitalised
from simulator.support.time_units import time_unit_named

# The fields of a contract on offer, by their place on the page, each with a few words of help.
_OFFER = {
    "contract": {
        "asset.age": "",
        "warranty.length": "",
        "warranty.deductible": "The customer pays this much of each bill.",
        "warranty.claim_limit": "",
        "warranty.total_limit": "",
    },
    "more": {
        "warranty.usage_limit": "Cover ends after this many miles or hours.",
        "warranty.start": "Nothing can be claimed before it ends.",
        "warranty.share": "After the deductible.",
        "warranty.max_claims": "Cover ends with this claim.",
        "warranty.claim_fee": "Your own cost, on top of the bill.",
        "pricing.units": "To price for a bad year, and not an average one: how many you sell.",
        "pricing.confidence": "How sure you want to be that they pay for their claims, as 95%.",
    },
    "pricing": {
        "pricing.margin": "Your profit, as a share of the price.",
        "pricing.commission": "The seller's share of the price.",
        "pricing.fixed_cost": "",
    },
}


def outline_of(draft: Draft) -> dict[str, Any] | None:
    """None for a text that is too far from a scenario. Running it will say why."""
    try:
        return _outline(draft)
    except (InputError, ValueError, TypeError, AttributeError, LookupError, RecursionError):
        return None


def _outline(draft: Draft) -> dict[str, Any]:
    document, fields = draft.document, fields_of(draft)
    has_cover = "warranty" in document
    unit = str(document.get("time_unit", ""))
    is_dated = time_unit_named(unit) in ("day", "week", "month", "year")
    return {
        "name": str(document.get("name", "")),
        "currency": str(document.get("currency", "")),
        "time_unit": time_unit_named(unit) or unit,
        "kind": terms.kind_of_scenario(document),
        "is_fitted": draft.is_fitted,
        "can": {
            "price": has_cover,
            "forecast": has_cover and is_dated,
            "total": "replacement" not in document,
        },
        "fields": fields,
        "has_more_fields": len(fields) == MOST_FIELDS,
        "offer": offer_fields(draft) if has_cover else [],
        "segments": segments_of(document),
        "parts": [
            {
                "name": name,
                "can_go": not lookup(draft.written, ["fitted"]) or _is_new(draft, name),
            }
            for name in document.get("component", ())
        ],
        "covered": covered_parts(document) if has_cover else [],
        "card": [_axis(document, *each) for each in paths.flatten(document.get("sweep", {}))],
        "policies": [
            {"path": ["policy", name], "words": name} for name in document.get("policy", ())
        ],
        "searches": [_search(document, *x) for x in paths.flatten(document.get("optimise", {}))],
        "has_policy_searches": any("optimise" in x for x in document.get("policy", {}).values()),
        "terms": terms.stated_in(draft.written),
    }


def _is_new(draft: Draft, part: str) -> bool:
    return lookup(draft.written, ["component", part]) is None


def key_or_its_parameter(document: Mapping[str, Any], dotted: str) -> tuple[str, ...]:
    """The key or, if it is written as a parameter alone, that parameter."""
    keys = paths.split(dotted)
    written = lookup(document, keys)
    is_parameter = isinstance(written, str) and written in document.get("parameters", ())
    return ("parameters", written) if is_parameter else keys


def offer_fields(draft: Draft) -> list[dict[str, Any]]:
    document, fields = draft.document, []
    for group, members in _OFFER.items():
        for dotted, advice in members.items():
            path = key_or_its_parameter(document, dotted)
            is_unusable = dotted == "warranty.usage_limit" and "usage" not in document
            if not (is_unusable or isinstance(lookup(document, path), dict | list)):
                label = capitalised(label_of(paths.split(dotted)))
                own = {"key": dotted, "group": group, "label": label, "help": advice}
                fields.append(field_at(draft, path) | own)
    return fields


def segments_of(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {"dotted": paths.spelt(("segment", header)), "label": header, "labels": list(labels)}
        for header, labels in document.get("segment", {}).items()
        if header.casefold() != SALE_PERIOD_HEADER
    ]


def covered_parts(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Whatever a claim can be made on, and whether the cover pays for it."""
    inner = {x for group in document.get("group", {}).values() for x in group.get("members", ())}
    return [
        {
            "name": name,
            "path": [table, name, "warranty_share"],
            "is_covered": part.get("warranty_share") != 0,
        }
        for table in ("component", "group")
        for name, part in document.get(table, {}).items()
        if name not in inner
    ]


def label_in(document: Mapping[str, Any], dotted: str) -> str:
    """A parameter that stands for a term of the cover goes by that term's name."""
    keys = paths.address(dotted, document)
    term = (
        x for group in _OFFER.values() for x in group if key_or_its_parameter(document, x) == keys
    )
    return capitalised(label_of(paths.split(next(term, dotted))))


def _axis(document: Mapping[str, Any], dotted: str, values: Any) -> dict[str, Any]:
    keys = paths.address(dotted, document)
    axis = {
        "dotted": dotted,
        "label": label_in(document, dotted),
        "is_segment": keys[0] == "segment",
    }
    if axis["is_segment"]:
        return axis | {"typed": ", ".join(map(str, values)), "unit": ""}
    typed = ", ".join(as_typed(each, quantity_of(document, keys)) for each in values)
    return axis | {"typed": typed, "unit": unit_of(document, keys)}


def _search(document: Mapping[str, Any], dotted: str, search: Any) -> dict[str, Any]:
    words, forms = label_in(document, dotted), search if isinstance(search, dict) else {}
    for form, joint in (("between", " to "), ("one_of", ", ")):
        if form in forms:
            axis = _axis(document, dotted, forms[form])
            words += f": {axis['typed'].replace(', ', joint)} {axis['unit']}".rstrip()
    return {"path": question_keys(document, "optimise", dotted), "words": words}


def question_keys(document: Mapping[str, Any], table: str, dotted: str) -> list[str]:
    """Of a path in a sweep or a search. It may be there already, with or without its quotes."""
    unquoted = [table, *paths.split(dotted)]
    return unquoted if lookup(document, unquoted) else [table, dotted]
