"""What the page asks before a calibration, since no export shows it, such as the terms of sale."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from experiments.calibration.template import DRIFT
from experiments.web.typed import MONEY, SHARE, TIME, as_typed, typed_value
from experiments.web.wording import label_of
from simulator.scenario import paths
from simulator.scenario.messages import lookup
from simulator.support.errors import InputError
from simulator.support.formatting import capitalised
from simulator.support.time_units import per_year, time_unit_named

_TEXT, _TICK, _INFLATION = "text", "tick", "inflation_rate"
_DELAY = "warranty.delay"
# Of each kind of records, if no scenario says otherwise.
TIME_UNITS = {"book": "month", "work orders": "hour"}


def _term(path: str, quantity: str, blank: str = "none", **more: Any) -> dict[str, Any]:
    """`blank` says what an empty field means. One that `is_needed` must come from somewhere."""
    label = capitalised(label_of(paths.split(path)))
    return {"path": path, "label": label, "quantity": quantity, "blank": blank} | more


FORMS = {
    "book": [
        _term("warranty.length", TIME, "", is_needed=True),
        _term("warranty.deductible", MONEY, "0 if none", is_needed=True),
        _term("warranty.claim_limit", MONEY),
        _term("warranty.total_limit", MONEY),
        _term("warranty.usage_limit", "", label="Mileage or hours limit"),
        _term("asset.age", TIME, "new"),
        _term("currency", _TEXT, "such as $"),
        _term("name", _TEXT, "", label="Name of this job"),
        _term("warranty.start", TIME, is_rare=True),
        _term("warranty.share", SHARE, "100", is_rare=True),
        _term("warranty.max_claims", "", is_rare=True),
        _term("warranty.claim_fee", MONEY, is_rare=True),
        _term(f"{_DELAY}.mean", TIME, "learnt, or none", is_rare=True)
        | {"label": "Average reporting delay, if undated"},
        _term(_INFLATION, SHARE, "learnt", label="Rise in bills a year, if known", is_rare=True),
        _term(
            f"parameters.{DRIFT}",
            _TICK,
            label="I know that the newest sales are no better or worse than the rest",
            ticked=1,
            is_rare=True,
        ),
    ],
    "work orders": [
        _term("operation.downtime_cost", MONEY, "0 if none", is_needed=True)
        | {"label": "Cost of one machine down", "is_per_time": True},
        _term("operation.crews", "", "always enough", label="Repair crews"),
        _term("operation.machines", "", "those in the records"),
        _term("operation.horizon", TIME, "as long as the records"),
        _term("operation.warm_up", TIME, label="Warm-up, before anything is counted"),
        _term("currency", _TEXT, "such as $"),
        _term("name", _TEXT, "", label="Name of this job"),
        _term("asset.age", _TICK, label="All parts were new when the records began", ticked=0),
    ],
}


def _of_a_part(kind: str, name: str) -> list[dict[str, Any]]:
    if kind == "book":
        path, label = paths.spelt(("component", name, "repair")), f"{name}: a claim fits a new one"
        return [_term(path, _TICK, label=label, ticked="replace", is_rare=True)]
    own = (
        (("component", name, "renewal", "cost"), MONEY, "learnt", "cost of a planned renewal"),
        (("component", name, "renewal", "time"), TIME, "learnt", "time that one takes"),
        (("spare", name, "stock"), "", "always enough", "spares on the shelf"),
        (("spare", name, "lead_time"), TIME, "none", "wait for a new spare"),
    )
    return [
        _term(paths.spelt(keys), quantity, blank, label=f"{name}: {words}", is_rare=True)
        for keys, quantity, blank, words in own
    ]


def form_of(kind: str, parts: Iterable[str]) -> list[dict[str, Any]]:
    form = [*FORMS.get(kind, ()), *(term for name in parts for term in _of_a_part(kind, name))]
    # A scenario's own unit of time, where there is one, takes the place of this.
    return [term | {"time_unit": TIME_UNITS[kind]} for term in form]


def kind_of_scenario(document: Mapping[str, Any]) -> str:
    return "work orders" if "operation" in document else "book"


def _units_a_year(unit: str) -> float:
    return per_year(time_unit_named(unit) or "year")


def _stated(document: Mapping[str, Any], path: str) -> Any:
    is_fitted = path in (lookup(document, ["fitted", "paths"]) or ())
    return None if is_fitted else lookup(document, paths.split(path))


def stated_in(document: Mapping[str, Any]) -> dict[str, str]:
    """The terms that a scenario has, as they would be typed."""
    typed, year = {}, _units_a_year(str(document.get("time_unit")))
    for term in FORMS[kind_of_scenario(document)]:
        path = term["path"]
        value = lookup(document, ["fitted", "terms", path])
        value = _stated(document, path) if value is None else value
        if path == _INFLATION and isinstance(value, float):
            value = round(math.expm1(value * year), 6)
        if term["quantity"] == _TICK:
            typed[path] = "yes" if value == term["ticked"] else ""
        elif isinstance(value, str | int | float):
            typed[path] = as_typed(value, term["quantity"])
    return typed


def changes_for(
    kind: str, typed: Mapping[str, Any], document: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """What must be set in a scenario, and what unset, for it to have these terms."""
    unit, changes, unset = str(document.get("time_unit", TIME_UNITS[kind])), {}, []
    named = (keys for keys in map(paths.split, typed) if keys[0] in ("component", "spare"))
    parts = list(dict.fromkeys(keys[1] for keys in named))
    for term in [
        *FORMS[kind],
        *(x for name in parts for x in _of_a_part(kind, name) if x["path"] in typed),
    ]:
        path, quantity = term["path"], term["quantity"]
        text, stated = str(typed.get(path, "")).strip(), _stated(document, path)
        value: Any = text or None
        try:
            if text and quantity != _TEXT:
                value = term["ticked"] if quantity == _TICK else typed_value(text, quantity, unit)
            if isinstance(value, str) and quantity not in (_TEXT, _TICK) and value != stated:
                raise InputError(f"{text!r} is no number. Leave it empty if there is none.")
        except InputError as error:
            raise InputError(f"{term['label']}: {error}") from None
        if path == _INFLATION and isinstance(value, int | float) and value > -1:
            value = float(f"{math.log1p(value) / _units_a_year(unit):.6g}")
        if path.endswith("_limit") and value == 0:
            value = None
        is_other = quantity == _TICK and stated != term["ticked"]
        if value is None and isinstance(stated, str | int | float) and not is_other:
            unset.append(path)
        elif value is not None and value != stated:
            changes[path] = value
    for name in parts:
        shelf, link = (paths.spelt(x) for x in (("spare", name), ("component", name, "spare")))
        if f"{shelf}.stock" in changes:
            changes[link] = name
        elif f"{shelf}.stock" in unset:
            unset = [*(path for path in unset if not path.startswith(f"{shelf}.")), shelf, link]
    if f"{_DELAY}.mean" in changes and _stated(document, f"{_DELAY}.law") is None:
        changes[f"{_DELAY}.law"] = "exponential"
    unset = [_DELAY if path == f"{_DELAY}.mean" else path for path in unset]
    if kind != "book" and "time_unit" not in document:
        changes["time_unit"] = unit
    return changes, unset
