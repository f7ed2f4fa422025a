"""The numbers of a model that may differ by a table's row or by a draw, and so by lane."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from simulator.model.curves import Curve
from simulator.model.equipment import Component, Cover, Group, Upgrade
from simulator.model.laws import PARAMETRIC
from simulator.model.laws.derived import Shifted, Susceptible
from simulator.model.model import Model
from simulator.model.operation import Operation, Renewal, Upkeep
from simulator.model.plan import Instant, Visit
from simulator.model.randoms import Discrete, Truncated, Uniform
from simulator.model.timelines import BuyBack, Usage, Warranty
from simulator.support.by_lane import members, with_members
from simulator.support.varying import Varying

# The fields in which the engines can take a number for each history. Rows that differ in any other
# get separate models, so a field that is missing here makes a run slower, but never wrong.
PER_ROW_FIELDS: dict[type, list[str]] = {
    Model: ["timeline", "age", "hazard_factor", "components", "groups"],
    Warranty: [
        *("length", "longest_cover", "total_limit", "buy_back", "usage", "delay"),
        *("purchase_price", "preparation_cost", "upgrade_setup_cost", "sale_price"),
    ],
    Component: [
        *("life", "age", "upgrade", "replacement_age", "age_kept", "cover", "replace_chance"),
        *("failure_cost", "random_failure_cost", "replacement_cost", "random_replacement_cost"),
        *("hazard_factor", "hazard_factor_curve", "age_after_repair", "fit_slopes"),
    ],
    Upgrade: ["degree", "effect", "cost"],
    Group: ["failure_cost", "cover"],
    BuyBack: ["refund"],
    Curve: ["program"],
    Discrete: ["values"],
    Truncated: ["law"],
    **{
        kind: [each.name for each in fields(kind)]
        for kind in (Cover, Usage, Uniform, Shifted, Susceptible, *PARAMETRIC.values())
    },
}
# Those in which it may also differ by the draw of the fitted values.
PER_DRAW_FIELDS = PER_ROW_FIELDS | {
    Model: [*PER_ROW_FIELDS[Model], "inflation_rate", "plan"],
    Instant: ["work"],
    Visit: ["age_fraction"],
    # A fleet is run under one draw at a time.
    Operation: ["upkeep"],
    Upkeep: ["repair_time", "renewal"],
    Renewal: ["cost", "time"],
}


def map_varying(
    thing: Any,
    convert: Callable[[Any, tuple[Any, ...] | None], Any],
    allowed: Mapping[type, list[str]],
    place: tuple[Any, ...] | None = (),
) -> Any:
    """With each varying number converted.

    `convert` is also told the members that lead to the number, or None if one is not `allowed`.
    """
    if isinstance(thing, Varying):
        return convert(thing, place)
    if isinstance(thing, Discrete) and len(thing.values) > 1:
        place = None
    changes = {}
    for key, old in members(thing).items():
        is_allowed = isinstance(thing, tuple | dict) or key in allowed.get(type(thing), ())
        inner = (*place, key) if is_allowed and place is not None else None
        if (new := map_varying(old, convert, allowed, inner)) is not old:
            changes[key] = new
    return with_members(thing, changes) if changes else thing
