"""The edits that the page can ask for, and a scenario from its short form."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import tomlkit

from experiments.web.draft import Draft, Keys, inline
from experiments.web.fields import dotted_path, is_editable_number, quantity_of, with_its_unit
from experiments.web.outline import key_or_its_parameter, label_in, question_keys, segments_of
from experiments.web.typed import MONEY, SHARE, TIME, typed_list, typed_value
from simulator.scenario import paths
from simulator.scenario.messages import lookup
from simulator.support.errors import InputError
from simulator.support.time_units import per_year, time_unit_named

_WEIBULL_SHAPES = {"steady": 1, "gentle": 1.5, "sharp": 3}
_AGE, _LENGTH = "asset.age", "warranty.length"
_MOST_AGES = 7
_USUAL_MONTHS = (3, 6, 12, 24, 36, 48, 60)


def apply(draft: Draft, edit: Mapping[str, Any]) -> Draft:
    """`edit` has the name of one of `_EDITS` under "do", and that function's arguments."""
    arguments = dict(edit)
    return _EDITS[arguments.pop("do")](draft, **arguments)


def _quantity_and_unit(draft: Draft, keys: Keys) -> tuple[str, str]:
    """The quantity at these keys and the unit of time, by which what is typed is read."""
    return quantity_of(draft.document, keys), str(draft.document.get("time_unit", ""))


def with_typed(draft: Draft, path: Keys, typed: str) -> Draft:
    """A blank takes an optional key out."""
    if list(path) in (["name"], ["currency"]):
        return draft.with_value(path, typed.strip() or None)
    value = typed_value(typed, *_quantity_and_unit(draft, path))
    if value is None and (path[0] == "parameters" or isinstance(path[-1], int)):
        raise InputError("This needs a number.")
    return draft.with_value(path, value)


def without(draft: Draft, path: Keys) -> Draft:
    return draft.with_value(path, None)


def with_part(draft: Draft, part: Mapping[str, Any]) -> Draft:
    unit, names = str(draft.document.get("time_unit", "")), draft.document.get("component", {})
    name, keys = _part(part, unit, names)
    for key, law in keys.items():
        draft = draft.with_value(["component", name, key], law)
    return draft


def with_question(draft: Draft, task: str, dotted: str, typed: str) -> Draft:
    """With policies to compare, or a range to search, over one path."""
    document = draft.document
    keys = paths.address(dotted, document)
    values = typed_list(typed, *_quantity_and_unit(draft, keys))
    if len(values) < 2:
        raise InputError("Give two numbers or more, such as 12, 24, 36.")
    if task == "compare":
        for value in values:
            shown = with_its_unit(document, keys, value)
            draft = _with_policy(draft, f"{label_in(document, dotted)} {shown}", dotted, value)
        return draft
    search = {"between": sorted(values)} if len(values) == 2 else {"one_of": values}
    place = question_keys(document, "optimise", dotted)
    for form in search:
        if lookup(document, [*place, form]):
            return draft.with_value([*place, form], search[form])
    return draft.with_value(place, search)


def _with_policy(draft: Draft, name: str, dotted: str, value: Any) -> Draft:
    """Under a name that no other policy has."""
    policies = draft.document.get("policy", {})
    names = (f"{name} ({number})" if number > 1 else name for number in itertools.count(1))
    name = next(each for each in names if policies.get(each, {dotted: value}) == {dotted: value})
    return draft.with_value(["policy", name, dotted], value)


def with_axis(draft: Draft, dotted: str, typed: str | None = None) -> Draft:
    """The rate card, with these values of one path. With none typed, it has some usual ones."""
    keys = paths.address(dotted, draft.document)
    if typed is None:
        values = _usual_values(draft.document, dotted)
    elif not (values := typed_list(typed, *_quantity_and_unit(draft, keys))):
        raise InputError("Give a number or several, such as 12, 24, 36.")
    return _with_values_swept(draft, dotted, values)


def without_axis(draft: Draft, dotted: str) -> Draft:
    return _with_values_swept(draft, dotted, None)


def _with_values_swept(draft: Draft, dotted: str, values: list[Any] | None) -> Draft:
    if not draft.is_fitted:
        return draft.with_value(question_keys(draft.document, "sweep", dotted), values)
    # Labels go down the side first, and the length of the cover runs across.
    card, across = (
        _card(draft) | {dotted: values},
        dotted_path(key_or_its_parameter(draft.document, _LENGTH)),
    )
    order = sorted(card, key=lambda x: (not x.startswith("segment."), x == across))
    return draft.with_value(["sweep"], {x: card[x] for x in order if card[x]} or None)


def with_usual_card(draft: Draft) -> Draft:
    """By the first kind of label, the age if units are not sold new, and the length of cover."""
    document = draft.document
    axes = [each["dotted"] for each in segments_of(document)[:1]]
    for path in (key_or_its_parameter(document, each) for each in (_AGE, _LENGTH)):
        if is_editable_number(value := lookup(document, path)) and value:
            axes.append(dotted_path(path))
    for dotted in axes:
        draft = with_axis(draft, dotted)
    return draft


def _card(draft: Draft) -> dict[str, Any]:
    return dict(paths.flatten(draft.document.get("sweep", {})))


def _usual_values(document: Mapping[str, Any], dotted: str) -> list[Any]:
    for segment in segments_of(document):
        if segment["dotted"] == dotted:
            return list(segment["labels"])
    keys = paths.address(dotted, document)
    value = lookup(document, keys)
    if not (is_editable_number(value) and value):
        return [0, 250, 500] if quantity_of(document, keys) == MONEY else [1]
    unit = time_unit_named(str(document.get("time_unit")))
    year = round(per_year(unit)) if unit else 0
    sold_age, sold_length = (_as_sold(document, each) for each in (_AGE, _LENGTH))
    oldest = lookup(document, ["fitted", "oldest_age"])
    if sold_length and keys == key_or_its_parameter(document, _LENGTH):
        half = sold_length / 2
        return [half if half < 2 else round(half), sold_length]
    if year and oldest and sold_age and keys == key_or_its_parameter(document, _AGE):
        return _ages_of_the_book(sold_age, oldest - sold_length, year)
    if year and keys == key_or_its_parameter(document, _LENGTH):
        lengths = sorted(x * year / 12 for x in _USUAL_MONTHS)
        near = sorted(lengths, key=lambda x: max(x / value, value / x))[:3]
        return [int(x) if x.is_integer() else x for x in sorted(near)]
    if year and keys == key_or_its_parameter(document, _AGE) and value >= year:
        step, middle = year * (2 if value >= 4 * year else 1), round(value / year) * year
        return [middle - step, middle, middle + step]
    return [float(f"{value * factor:.6g}") for factor in (0.5, 1, 1.5)]


def _as_sold(document: Mapping[str, Any], dotted: str) -> float:
    """The usual value of a term in the book that was fitted, or 0."""
    value = lookup(document, ["fitted", "terms", dotted])
    if isinstance(value, str):
        value = lookup(document, ["fitted", "terms", paths.spelt(("parameters", value))])
    return value if is_editable_number(value) else 0


def _ages_of_the_book(usual: float, oldest: float, year: int) -> list[float]:
    """At sale, in whole years. A fit keeps no youngest age, so they are centred on the usual."""
    first = max(1, math.ceil((2 * usual - oldest) / year))
    years = range(first, math.floor(oldest / year) + 1)
    return [x * year for x in years[:: math.ceil(len(years) / _MOST_AGES) or 1]] or [usual]


def refitted(draft: Draft) -> Draft:
    """The offer under a new fit: its terms stay, and not its guesses at what was fitted."""
    fitted = {paths.split(x) for x in lookup(draft.written, ["fitted", "paths"]) or ()}

    def stays(keys: tuple[str, ...]) -> bool:
        is_added = paths.spelt((*keys[:2], "life")) in draft.offer
        return keys not in fitted and (is_added or not paths.missing_name(keys, draft.written))

    draft = replace(draft, offer={x: y for x, y in draft.offer.items() if stays(paths.split(x))})
    labelled = [each["dotted"] for each in segments_of(draft.document)]
    for dotted in [each for each in _card(draft) if each.startswith("segment.")]:
        draft = (with_axis if dotted in labelled else without_axis)(draft, dotted)
    return draft


_EDITS: dict[str, Callable[..., Draft]] = {
    "type": with_typed,
    "remove": without,
    "add part": with_part,
    "ask": with_question,
    "axis": with_axis,
    "remove axis": without_axis,
    "usual card": with_usual_card,
    "refitted": refitted,
}


def _part(part: Mapping[str, Any], unit: str, taken: Sequence[str]) -> tuple[str, dict[str, Any]]:
    name = re.sub(r"[.*]", "-", str(part["name"]).strip())
    if name in taken:
        raise InputError(f"Two parts are called {name!r}. Give each a name of its own.")
    life = {
        "law": "weibull",
        "shape": _WEIBULL_SHAPES[part["wear"]],
        "at": typed_value(part["age"], TIME, unit) or 0,
        "share": typed_value(part["percent"], SHARE) or 0,
    }
    bill = {"law": "lognormal", "mean": typed_value(part["cost"], MONEY) or 0, "cv": 0.5}
    return name, {"life": life, "failure_cost": bill}


def from_form(form: Mapping[str, Any]) -> str:
    unit, parts = str(form["time_unit"]), dict[str, Any]()

    def value(key: str, quantity: str) -> Any:
        return typed_value(form[key], quantity, unit) or 0

    for part in form["parts"]:
        name, keys = _part(part, unit, list(parts))
        parts[name] = {key: inline(**law) for key, law in keys.items()}
    limit = {"claim_limit": value("limit", MONEY)} if value("limit", MONEY) else {}
    return tomlkit.dumps(
        {
            "format": 1,
            **{key: str(form[key]) for key in ("name", "time_unit", "currency")},
            "parameters": {"cover": value("cover", TIME), "deductible": value("deductible", MONEY)},
            "asset": {"age": value("age", TIME)},
            "warranty": {"length": "cover", "deductible": "deductible"} | limit,
            "pricing": {"fixed_cost": 0, "commission": 0, "margin": value("margin", SHARE)},
            "component": parts,
        }
    )
