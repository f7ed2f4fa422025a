"""From checked tables to the model, and combinations of its parts that are refused."""

import math

from simulator.engines.rules.ageing import sets_age
from simulator.model.model import Model
from simulator.scenario import schema
from simulator.scenario.equipment import active_random, resolve_equipment
from simulator.scenario.messages import ScenarioError, Sourced
from simulator.scenario.operation import check_visits
from simulator.scenario.plan import resolve_plan
from simulator.scenario.timelines import TIMELINES, cycle_tail_index, timeline_name
from simulator.support import limits
from simulator.support.formatting import percent


class ForbiddenPlan(ScenarioError):
    """An upgrade off an overhaul, where the penalty is infinite."""


def resolve(sourced: Sourced, document: schema.Document) -> Model:
    resolve_timeline = TIMELINES[timeline_name(sourced, document)]
    _check_pricing(sourced, document.pricing)
    components, groups = resolve_equipment(sourced, document)
    covers = [each.cover for each in components.values()] + [each.cover for each in groups.values()]
    timeline = resolve_timeline(sourced, document, [cover for cover in covers if cover])
    plan = resolve_plan(sourced, document, timeline)
    if any(each.visit for each in plan) and not any(part.visited for part in components.values()):
        problem = "the visits serve no component; list those to serve in pm.components"
        raise sourced.error(problem, "pm")
    model = Model(
        source=sourced.source,
        discount_rate=document.discount_rate,
        inflation_rate=document.inflation_rate,
        age=document.asset.age,
        hazard_factor=active_random(
            sourced, document.asset.hazard_factor, 1.0, "asset", "hazard_factor"
        ),
        components=components,
        groups=groups,
        plan=plan,
        timeline=timeline,
    )
    _check_model(sourced, model)
    check_visits(sourced, document, model)
    return model


def _check_model(sourced: Sourced, model: Model) -> None:
    if cycle_tail_index(model) <= 1:
        problem = "a cycle that runs to failure needs a finite mean life, and these laws have none"
        parts = model.components.values()
        if model.hazard_factor or any(x.hazard_factor != 1 or x.hazard_factor_curve for x in parts):
            problem += " with their hazard_factor"
        raise sourced.error(problem, "replacement", "interval")
    for group in (group for group in model.groups.values() if group.repair == "minimal"):
        if any(sets_age(work, part) for work in model.planned_work for part in model.parts(group)):
            problem = "no visit, overhaul or system upgrade may change a member's age"
            raise sourced.error(problem, "group", group.name, "repair")
        for part in (part for part in model.parts(group) if part.hazard_factor_curve):
            problem = f'must be a number, as group.{group.name}.repair = "minimal" keeps no counts'
            raise sourced.error(problem, "component", part.name, "hazard_factor")
    if model.inflation_rate * min(model.timeline.span, model.timeline.breakdowns_from) > 200:
        raise sourced.error("makes bills overflow; it is per unit of time", "inflation_rate")
    for work in model.planned_work:
        if work.charges.get("penalty") == math.inf:
            instant = next(each for each in model.plan if work in each.work)
            problem = (
                f"the upgrade at {instant.time:g} is not at an overhaul, which "
                "off_overhaul_penalty = inf forbids"
            )
            raise sourced.error(problem, "lifecycle", "upgrade_times", kind=ForbiddenPlan)


def _check_pricing(sourced: Sourced, terms: schema.Pricing | None) -> None:
    if terms is None:
        return
    # Shares that make 1 on paper may fall a rounding error short of it.
    if (taken := terms.commission + terms.margin) > 1 - 1e-9:
        problem = (
            f"and pricing.commission come to {percent(taken)} of the price, which leaves nothing "
            "for the cover; together they must be under 100%"
        )
        raise sourced.error(problem, "pricing", "margin")
    if terms.units is not None and terms.confidence is None:
        problem = "needs pricing.confidence, the chance that the book covers its costs"
        raise sourced.error(problem, "pricing", "units")
    if terms.units is None and terms.confidence is not None:
        problem = "needs pricing.units, the number of contracts in the book"
        raise sourced.error(problem, "pricing", "confidence")
    if terms.confidence in (0, 1):
        raise sourced.error("must be above 0 and below 1, such as 0.95", "pricing", "confidence")
    if (terms.units or 0) > limits.UNITS:
        raise sourced.error(f"must be at most {limits.UNITS:,}", "pricing", "units")
