"""`[operation]`: the checks between its keys, its resolved form, and its warnings."""

import math
from collections.abc import Iterator
from itertools import pairwise

from simulator.model.equipment import Cover
from simulator.model.model import Model
from simulator.model.operation import Inspection, Operation, Renewal, Shelf, Standby, Upkeep
from simulator.scenario import schema
from simulator.scenario.equipment import resolved, structure_of
from simulator.scenario.layers import is_varied
from simulator.scenario.messages import Keys, Sourced
from simulator.support import limits
from simulator.support.errors import suggest


def operation_keys(document: schema.Document) -> Iterator[Keys]:
    """Those that the other timelines refuse."""
    yield from (("spare",), ("pm", "duration"))
    yield from (("group", name, "standby") for name in document.group)
    for name, part in document.component.items():
        given = part.model_fields_set & schema.Upkeep.model_fields.keys()
        yield from (("component", name, key) for key in sorted(given))


def resolve_operation(
    sourced: Sourced, document: schema.Document, covers: list[Cover]
) -> Operation:
    table = document.operation
    assert table
    if table.warm_up >= table.horizon * (1 - 1e-6):
        raise sourced.error(
            f"must be less than the horizon, {table.horizon:g}", "operation", "warm_up"
        )
    if table.crew_cost and table.crews is None:
        raise sourced.error("needs operation.crews", "operation", "crew_cost")
    most = min(limits.MACHINES, limits.PARTS_IN_A_FLEET // len(document.component))
    if table.machines > most:
        problem = (
            f"must be at most {most:,}: the limits are {limits.MACHINES:,} machines, and "
            f"{limits.PARTS_IN_A_FLEET:,} parts in all"
        )
        raise sourced.error(problem, "operation", "machines")
    shelves = {
        name: resolved(Shelf, sourced, each, "spare", name, name=name)
        for name, each in sorted(document.spare.items())
    }
    standbys = dict(_standbys(sourced, document))
    inner = {member for group in document.group.values() for member in group.members}
    return Operation(
        **dict(table),
        upkeep={
            name: _upkeep(sourced, name, part, shelves, standbys.get(name))
            for name, part in sorted(document.component.items())
        },
        shelves=shelves,
        groups=tuple(structure_of(document, name) for name in document.group if name not in inner),
        visit_duration=document.pm.duration if document.pm else 0.0,
    )


def _standbys(sourced: Sourced, document: schema.Document) -> Iterator[tuple[str, Standby]]:
    """Each member of a standby group, with the group."""
    for name, group in document.group.items():
        if table := group.standby:
            for inner in (each for each in group.members if each in document.group):
                problem = f"is for a group of components, and {inner} is a group"
                raise sourced.error(problem, "group", name, "standby")
            standby = Standby(tuple(group.members), group.needs, table.ageing, table.start_chance)
            yield from ((member, standby) for member in group.members)


def _upkeep(
    sourced: Sourced,
    name: str,
    part: schema.Component,
    shelves: dict[str, Shelf],
    standby: Standby | None,
) -> Upkeep:
    keys, inspection, renewal = ("component", name), part.inspection, part.renewal
    if part.spare is not None and part.spare not in shelves:
        hint = suggest(part.spare, shelves) if shelves else "add one, with its stock"
        raise sourced.error(f"there is no [spare.{part.spare}]; {hint}", *keys, "spare")
    if part.hidden and not (inspection or standby):
        problem = "needs an inspection or a standby group, or nothing would find its failure"
        raise sourced.error(problem, *keys, "hidden")
    if part.warning and not (inspection and renewal):
        problem = "needs an inspection to see it, and a renewal to act on it"
        raise sourced.error(problem, *keys, "warning")
    return resolved(
        Upkeep,
        sourced,
        part,
        *keys,
        name=name,
        spare=shelves[part.spare] if part.spare is not None else None,
        inspection=inspection and _inspection(inspection),
        renewal=renewal and _renewal(sourced, renewal),
        standby=standby,
        has_replacement_cost=bool(renewal and part.replacement_cost is not None),
    )


def _inspection(table: schema.Inspection) -> Inspection:
    first = table.every if table.first is None else table.first
    return Inspection(table.every, first, table.cost, table.chance, table.coverage)


def _renewal(sourced: Sourced, table: schema.Renewal) -> Renewal:
    cost = table.cost if table.opportunity_cost is None else table.opportunity_cost
    return resolved(
        Renewal, sourced, table, opportunity_cost=cost if table.opportunity_age else 0.0
    )


def check_visits(sourced: Sourced, document: schema.Document, model: Model) -> None:
    if not (document.pm and document.pm.duration):
        return
    line = model.timeline_as(Operation)
    for earlier, later in pairwise(instant.time for instant in model.plan):
        if earlier + line.visit_duration >= later - 2 * line.margin:
            problem = f"must be less than the time to the next visit, {later - earlier:g}"
            raise sourced.error(problem, "pm", "duration")


def operation_warnings(sourced: Sourced, document: schema.Document, model: Model) -> Iterator[str]:
    line = model.timeline_as(Operation)
    for name, upkeep in line.upkeep.items():
        part, renewal = model.components[name], document.component[name].renewal
        idle = {}
        if upkeep.spare and not (renewal or part.repair == "replace" or part.may_be_replaced):
            idle["spare"] = (
                f'is never taken, as repair = "{part.repair}" replaces nothing; write '
                'repair = "replace" if a failure takes a spare'
            )
        if renewal and not (renewal.age or renewal.opportunity_age or upkeep.warning):
            idle["renewal"] = "never happens: it has no age, opportunity_age or warning"
        if upkeep.inspection and not (upkeep.hidden or upkeep.warning):
            idle["inspection"] = "finds nothing: the part is not hidden, and gives no warning"
        for key, problem in idle.items():
            if not is_varied(sourced, key):
                yield f"{sourced.label('component', name, key)} {problem}"
        if share := _never_mended(upkeep):
            yield (
                f"{sourced.label('component', name, 'inspection', 'coverage')} leaves "
                f"{100 * share:.3g}% of its failures unfound, and nothing renews the part. They "
                "last to the horizon, so the time down depends on operation.horizon. If the part "
                "is overhauled or replaced, give it a renewal.age"
            )
    for name in line.shelves.keys() - {shelf.name for shelf in line.given("spare")}:
        yield f'{sourced.label("spare", name)} is never used; give a component spare = "{name}"'


def _never_mended(upkeep: Upkeep) -> float:
    """The share of a part's failures that no inspection, call from standby or renewal ends."""
    renewal = upkeep.renewal
    is_renewed = renewal and min(renewal.age, renewal.opportunity_age) < math.inf
    if not (upkeep.hidden and upkeep.inspection) or upkeep.standby or is_renewed:
        return 0.0
    return 1 - upkeep.inspection.coverage
