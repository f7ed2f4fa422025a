"""Components and groups: the checks between their keys, and their resolved form."""

import math
from dataclasses import fields, replace
from typing import Any, TypeVar, cast

from simulator.model.curves import Curve
from simulator.model.equipment import Component, Cover, Group, Structure, Upgrade
from simulator.model.randoms import Random, Truncated, fixed_value
from simulator.scenario import schema
from simulator.scenario.covariance import fit_slopes
from simulator.scenario.messages import Sourced
from simulator.support import limits
from simulator.support.errors import suggest

T = TypeVar("T")

_NO_UPGRADE = schema.Upgrade.model_construct()
_COVER_TERMS = tuple(each.name for each in fields(Cover))
# Past this a cost's mean rests on draws too rare to sample.
_LARGEST_CV = 10


def labelled(sourced: Sourced, value: T, *keys: str) -> T:
    """The value. A curve with no label gets one, to name its key when it gives a bad number."""
    if isinstance(value, Curve) and value.variables and not value.label:
        return cast(T, replace(value, label=sourced.label(*keys)))
    return value


def resolved(kind: type[T], sourced: Sourced, table: Any, /, *keys: str, **own: Any) -> T:
    """A class of the model, from the table at `keys`.

    Each field takes its value from `own`, or else from the key of its name. Where that is None,
    it keeps its default.
    """
    names, values = cast(Any, kind).__dataclass_fields__, {}
    for key, value in (vars(table) | own).items():
        if value is not None and (key in names or key in own):
            values[key] = labelled(sourced, value, *keys, key) if type(value) is Curve else value
    return kind(**values)


def active_random(
    sourced: Sourced, random: Random | None, neutral: float, *keys: str
) -> Random | None:
    """The random at `keys`, or None if it is always `neutral`, the value that changes nothing."""
    if random is None or fixed_value(random) == neutral:
        return None
    if isinstance(random, Truncated) and random.high == math.inf and random.law.tail_index <= 1:
        raise sourced.error("has no finite mean; give it a max", *keys)
    return random


def resolve_equipment(
    sourced: Sourced, document: schema.Document
) -> tuple[dict[str, Component], dict[str, Group]]:
    for table, entries in (("component", document.component), ("group", document.group)):
        for name in entries:
            if not name.strip() or "." in name or "*" in name:
                raise sourced.error("a name must not be empty, or hold . or *", table, name)
            if table == "group" and name in document.component:
                raise sourced.error("a component has this name too; rename one", table, name)
    owners = _owners(sourced, document)
    served = _served(sourced, document, owners)
    components = {
        name: _component(sourced, document, name, owners, name in served)
        for name in document.component
    }
    # In operation each member is repaired alone, and the timeline holds the groups.
    outermost = [name for name in document.group if not (name in owners or document.operation)]
    return components, {name: _group(sourced, document, name) for name in outermost}


def _owners(sourced: Sourced, document: schema.Document) -> dict[str, str]:
    """The group that each member is in."""
    owners: dict[str, str] = {}
    for name, group in document.group.items():
        keys = ("group", name, "members")
        for member in group.members:
            if member not in document.component and member not in document.group:
                hint = suggest(member, [*document.component, *document.group])
                raise sourced.error(f"there is no component or group {member}; {hint}", *keys)
            if member in owners:
                raise sourced.error(f"{member} is already in the group {owners[member]}", *keys)
            owners[member] = name
        if group.needs > len(group.members):
            problem = f"must be at most the number of members, {len(group.members)}"
            raise sourced.error(problem, "group", name, "needs")
    for name in document.group:
        outer, depth = name, 0
        while outer in owners:
            outer, depth = owners[outer], depth + 1
            if outer == name or depth > limits.LEVELS:
                problem = f"groups may not hold themselves, or nest past {limits.LEVELS} levels"
                raise sourced.error(problem, "group", name, "members")
        extra = sorted(document.group[name].model_fields_set - {"members", "needs", "standby"})
        if document.operation and extra:
            problem = "in [operation] a group has only members, needs and standby, because each "
            raise sourced.error(
                f"{problem}failed member is repaired alone", "group", name, extra[0]
            )
        if depth and extra:
            problem = "a group inside another has only members and needs"
            raise sourced.error(problem, "group", name, extra[0])
    return owners


def _served(sourced: Sourced, document: schema.Document, owners: dict[str, str]) -> set[str]:
    if document.pm is None:
        return set()
    if document.pm.components is None:
        if document.operation:
            return set(document.component)
        parts = document.component.items()
        return {name for name, part in parts if part.repair != "replace" and name not in owners}
    for name in document.pm.components:
        if name not in document.component:
            problem = f"there is no component {name}; {suggest(name, document.component)}"
            raise sourced.error(problem, "pm", "components")
    return set(document.pm.components)


def _cover(sourced: Sourced, document: schema.Document, table: str, name: str) -> Cover | None:
    """Each term is the subsystem's own `warranty_TERM`, or else that of [warranty]."""
    if document.warranty is None:
        return None
    entry, terms = getattr(document, table)[name], {}
    for key in _COVER_TERMS:
        own = getattr(entry, f"warranty_{key}", None)
        value = getattr(document.warranty, key) if own is None else own
        if isinstance(value, Curve):
            keys = ("warranty", key) if own is None else (table, name, f"warranty_{key}")
            value = labelled(sourced, value, *keys)
            if "usage" in value.variables and document.usage is None:
                raise sourced.error("uses usage, so it needs usage.rate", *keys)
        if value is not None:
            terms[key] = value
    for key in ("free_length", "lump_sum_share"):
        if terms["terms"] == "free-then-lump-sum" and key not in terms:
            raise sourced.error('is required by the terms "free-then-lump-sum"', "warranty", key)
    return Cover(**terms)


def _component(
    sourced: Sourced, document: schema.Document, name: str, owners: dict[str, str], visited: bool
) -> Component:
    part, keys = document.component[name], ("component", name)
    kijima = part.repair.startswith("kijima")
    if kijima and part.age_kept is None:
        raise sourced.error(f'is required by repair = "{part.repair}"', *keys, "age_kept")
    if part.age_kept is not None and not kijima:
        raise sourced.error('needs repair = "kijima-1" or "kijima-2"', *keys, "age_kept")
    if part.age_after_repair and "repair" in part.model_fields_set:
        raise sourced.error("is in place of repair; unset that", *keys, "age_after_repair")
    _check_replacements(sourced, part, *keys)
    if part.failure_cost_cv and not isinstance(part.failure_cost, Curve):
        problem = "cannot go with a random failure_cost, which has a spread of its own"
        raise sourced.error(problem, *keys, "failure_cost_cv")
    if part.failure_cost_cv > _LARGEST_CV:
        problem = f"must be at most {_LARGEST_CV}: it is a ratio, such as 0.5, not a percentage"
        raise sourced.error(problem, *keys, "failure_cost_cv")
    for key in sorted(part.model_fields_set) if name in owners else ():
        if key.startswith("warranty_"):
            raise sourced.error(
                "a member's cover is its outermost group's; set it there", *keys, key
            )
    for victim in part.induces:
        if victim not in document.component or victim == name:
            hint = suggest(victim, document.component.keys() - {name})
            raise sourced.error(f"must name another component; {hint}", *keys, "induces", victim)
        if (name in owners or victim in owners) and not document.operation:
            problem = (
                "a group's member neither induces failures nor suffers them, except in [operation]"
            )
            raise sourced.error(problem, *keys, "induces", victim)
    upgrade = part.upgrade or _NO_UPGRADE
    if upgrade.degree and upgrade.cost is None:
        raise sourced.error("is required for a degree above 0", *keys, "upgrade", "cost")
    # A random bill goes in as its mean, with the random beside it.
    bills: dict[str, Any] = {}
    for key in ("failure_cost", "replacement_cost"):
        if (bill := getattr(part, key)) and not isinstance(bill, Curve):
            bills |= {key: Curve((bill.mean,)), f"random_{key}": bill}
    factor = labelled(sourced, part.hazard_factor, *keys, "hazard_factor")
    achieved = active_random(sourced, upgrade.achieved, 1.0, *keys, "upgrade", "achieved")
    return resolved(
        Component,
        sourced,
        part,
        *keys,
        **bills,
        name=name,
        hazard_factor=1.0 if factor.variables else factor(),
        hazard_factor_curve=factor if factor.variables else None,
        repair="custom" if part.age_after_repair else part.repair,
        # Noise this small is below rounding, and its gamma law cannot be computed.
        failure_cost_cv=part.failure_cost_cv if part.failure_cost_cv > 1e-6 else 0.0,
        induces=tuple(sorted(each for each in part.induces.items() if each[1])),
        upgrade=resolved(Upgrade, sourced, upgrade, *keys, "upgrade", achieved=achieved),
        cover=None if name in owners else _cover(sourced, document, *keys),
        visited=visited,
        fit_slopes=fit_slopes(sourced, document, name),
    )


def _check_replacements(sourced: Sourced, part: schema.Component, *keys: str) -> None:
    if part.replace_chance is None:
        if part.replacement_age is not None and part.repair != "replace":
            problem = 'needs repair = "replace", or a replace_chance'
            raise sourced.error(problem, *keys, "replacement_age")
    elif part.repair == "replace":
        problem = 'cannot go with repair = "replace", which always replaces'
        raise sourced.error(problem, *keys, "replace_chance")
    elif part.replacement_cost is None:
        raise sourced.error("is required with replace_chance", *keys, "replacement_cost")


def structure_of(document: schema.Document, name: str) -> Structure:
    group = document.group[name]
    members = (structure_of(document, x) if x in document.group else x for x in group.members)
    return Structure(group.needs, tuple(members))


def _group(sourced: Sourced, document: schema.Document, name: str) -> Group:
    group = document.group[name]
    if group.repair is None:
        raise sourced.error(
            'is required: "members", "replace" or "minimal"', "group", name, "repair"
        )
    structure, cover = structure_of(document, name), _cover(sourced, document, "group", name)
    return resolved(
        Group, sourced, group, "group", name, name=name, structure=structure, cover=cover
    )
