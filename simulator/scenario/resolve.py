"""From checked tables to the model: the timelines, and combinations that are refused."""

import math
from collections.abc import Iterator

from simulator.model.model import (
    Component,
    Group,
    Lifecycle,
    Model,
    Replacement,
    Screening,
    Structure,
    Timeline,
    Usage,
    Warranty,
)
from simulator.scenario import plan, schema
from simulator.scenario.equipment import labelled, resolve_equipment
from simulator.scenario.messages import Keys, Place, lookup
from simulator.scenario.paths import flatten
from simulator.support.errors import InputError

_TIMELINES = ("warranty", "replacement", "lifecycle")


class ForbiddenPlan(InputError):
    """An upgrade off an overhaul, where the penalty is infinite."""


def resolve(place: Place, document: schema.Document) -> Model:
    _check_timeline(place, document)
    components, groups = resolve_equipment(place, document)
    overhauls: list[float] = []
    upgrades: list[float] = []
    timeline: Timeline
    if document.warranty:
        timeline = _warranty(place, document, [*components.values(), *groups.values()])
        span, end = timeline.length, timeline.longest_cover
    elif document.replacement:
        timeline = _replacement(place, document)
        span = end = timeline.interval
    else:
        assert document.lifecycle
        timeline = _lifecycle(place, document.lifecycle)
        span = end = timeline.horizon
        overhauls, upgrades = (
            plan.listed_times(place, getattr(document.lifecycle, key), span, end, "lifecycle", key)
            for key in ("overhauls", "upgrade_times")
        )
    visits = plan.visits(place, document.pm, span, end) if document.pm else {}
    if visits and not any(part.visited for part in components.values()):
        problem = "the visits serve no component; list those to serve in pm.components"
        raise place.error(problem, "pm")
    model = Model(
        source=place.source,
        discount_rate=document.discount_rate,
        age=document.asset.age,
        components=components,
        groups=groups,
        plan=plan.instants(place, span, visits, overhauls, upgrades),
        timeline=timeline,
    )
    _check_model(place, model)
    return model


def _check_timeline(place: Place, document: schema.Document) -> None:
    given = [f"[{name}]" for name in _TIMELINES if getattr(document, name)]
    if len(given) != 1:
        raise place.error(
            "a scenario needs exactly one of [warranty], [replacement] and [lifecycle]; "
            f"this has {' and '.join(given) or 'none'}"
        )
    if not document.component and not document.lifecycle:
        raise place.error(f"{given[0]} needs at least one [component.NAME], with a life")
    if not document.warranty:
        for keys in _warranty_keys(document):
            if lookup(place.document, keys) is not None:
                raise place.error(f"belongs to [warranty], and this scenario has {given[0]}", *keys)


def _warranty_keys(document: schema.Document) -> Iterator[Keys]:
    yield from (("dealer",), ("screening",), ("usage",))
    for table, entries in (("component", document.component), ("group", document.group)):
        for name in entries:
            yield from ((table, name, k) for k in ("upgrade", "warranty_length", "warranty_terms"))


def _warranty(
    place: Place, document: schema.Document, subsystems: list[Component | Group]
) -> Warranty:
    warranty, dealer = document.warranty, document.dealer or schema.Dealer.model_construct()
    assert warranty
    covers = [subsystem.cover for subsystem in subsystems if subsystem.cover]
    if not any(cover.terms == "free-then-lump-sum" for cover in covers) and not _terms_vary(place):
        for key in ("free_length", "lump_sum_share"):
            if getattr(warranty, key) is not None:
                raise place.error('needs terms = "free-then-lump-sum"', "warranty", key)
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
        usage=_usage(place, document.usage, warranty.usage_limit),
        screening=Screening(test.duration, test.setup_cost, test.cost_rate) if test else None,
        purchase_price=labelled(place, dealer.purchase_price, "dealer", "purchase_price"),
        preparation_cost=labelled(place, dealer.preparation_cost, "dealer", "preparation_cost"),
        upgrade_setup_cost=dealer.upgrade_setup_cost,
        sale_price=labelled(place, dealer.sale_price, "dealer", "sale_price"),
    )


def _terms_vary(place: Place) -> bool:
    """Whether a layer or a question changes the terms, so that spare keys are no oversight."""
    questions = [place.document.get(name, {}) for name in ("optimise", "sweep")]
    questions += place.document.get("policy", {}).values()
    changed = [path for table in questions for path, _ in flatten(table)]
    return any(path.endswith("terms") for path in [*changed, *(k[-1] for k in place.origins)])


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


def _replacement(place: Place, document: schema.Document) -> Replacement:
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


def _lifecycle(place: Place, table: schema.Lifecycle) -> Lifecycle:
    return Lifecycle(
        horizon=table.horizon,
        overhaul_cost=table.overhaul_cost,
        overhaul_age_fraction=table.overhaul_age_fraction,
        upgrade_price=table.upgrade_price or 0.0,
        off_overhaul_penalty=table.off_overhaul_penalty,
        salvage_value=labelled(place, table.salvage_value, "lifecycle", "salvage_value"),
        functionality_gap=labelled(
            place, table.functionality_gap, "lifecycle", "functionality_gap"
        ),
    )


def cycle_tail_index(model: Model) -> float:
    """The tail index of a cycle that waits for a failure; infinite for any other timeline."""

    def of(member: str | Structure) -> float:
        if isinstance(member, str):
            return model.components[member].life.tail_index
        return sum(sorted(map(of, member.members))[: member.needs])

    line = model.timeline
    if not isinstance(line, Replacement):
        return math.inf
    if line.policy != "first-failure-after" and line.interval < math.inf:
        return math.inf
    subsystems = model.subsystems.values()
    return sum(
        of(subsystem.structure if isinstance(subsystem, Group) else subsystem.name)
        for subsystem in subsystems
    )


def _check_model(place: Place, model: Model) -> None:
    line = model.timeline
    if cycle_tail_index(model) <= 1:
        problem = "a cycle that runs to failure needs a finite mean life, and these laws have none"
        raise place.error(problem, "replacement", "interval")
    overhauls_act = isinstance(line, Lifecycle) and line.overhaul_age_fraction > 0
    for group in (group for group in model.groups.values() if group.repair == "minimal"):
        visited = any(part.visited for part in model.parts(group))
        for instant in model.plan:
            visit = instant.visit
            visit_acts = visited and visit and (visit.age_reduction or visit.age_fraction)
            if visit_acts or instant.upgrade or (instant.overhaul and overhauls_act):
                problem = "no visit, overhaul or system upgrade may change a member's age"
                raise place.error(problem, "group", group.name, "repair")
    if isinstance(line, Lifecycle) and line.off_overhaul_penalty == math.inf:
        for instant in (each for each in model.plan if each.upgrade and not each.overhaul):
            raise ForbiddenPlan(
                f"{place.label('lifecycle', 'upgrade_times')}: the upgrade at {instant.time:g} is "
                "not at an overhaul, which off_overhaul_penalty = inf forbids"
            )
