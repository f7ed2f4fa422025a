"""Many rows' changes to a scenario, checked and resolved together into models of arrays."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from simulator.model.curves import Curve
from simulator.model.equipment import Component, Cover, Group, Upgrade
from simulator.model.laws import PARAMETRIC
from simulator.model.laws.derived import Shifted, Susceptible
from simulator.model.model import Model
from simulator.model.randoms import Discrete, Truncated, Uniform
from simulator.model.timelines import BuyBack, Usage, Warranty
from simulator.scenario.layered import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.by_lane import members, with_members
from simulator.support.errors import InputError
from simulator.support.varying import Diverges, Varying, varying

# The fields in which the engines can take a number for each history. Rows that differ in any other
# get separate models, so a field that is missing here makes a run slower, but never wrong.
_BY_LANE: dict[type, list[str]] = {
    Model: ["timeline", "age", "hazard_factor", "components", "groups"],
    Warranty: [
        *("length", "longest_cover", "total_limit", "buy_back", "usage", "delay"),
        *("purchase_price", "preparation_cost", "upgrade_setup_cost", "sale_price"),
    ],
    Component: [
        *("life", "age", "upgrade", "replacement_age", "age_kept", "cover", "replace_chance"),
        *("failure_cost", "random_failure_cost", "replacement_cost", "random_replacement_cost"),
        *("hazard_factor", "fit_slopes"),
    ],
    Group: ["failure_cost", "cover"],
    BuyBack: ["refund"],
    Curve: ["program"],
    Discrete: ["values"],
    Truncated: ["law"],
    **{
        kind: [each.name for each in fields(kind)]
        for kind in (Cover, Upgrade, Usage, Uniform, Shifted, Susceptible, *PARAMETRIC.values())
    },
}


class Cohort(NamedTuple):
    """Rows that one model serves, whose arrays have an entry for each; or else share a fault."""

    rows: Array
    model: Model | None
    fault: str = ""


def cohorts(
    layered: LayeredScenario, columns: Mapping[str, Array], rows: Array, label: str
) -> Iterator[Cohort]:
    """`columns` has the numbers for each path, by row. `label` names them in messages."""
    waiting = [rows]
    while waiting:
        rows = waiting.pop()
        changes = {path: varying(values[rows]) for path, values in columns.items()}
        try:
            yield Cohort(rows, _with_arrays(layered.changed(label, changes).model, allowed=True))
        except Diverges as divergence:
            waiting += _split(rows, divergence.answers)
        except InputError as error:
            # A message must give its own row's numbers.
            if differing := [x.values for x in changes.values() if isinstance(x, Varying)]:
                waiting += _split(rows, differing[0])
            else:
                yield Cohort(rows, None, str(error))


def _split(rows: Array, answers: Array) -> list[Array]:
    _, which, sizes = np.unique(answers, return_inverse=True, return_counts=True)
    return np.split(rows[np.argsort(which, kind="stable")], np.cumsum(sizes)[:-1])[::-1]


def _with_arrays(thing: Any, allowed: bool) -> Any:
    if isinstance(thing, Varying):
        # A term that is 0 or infinite is switched off, which must hold for all rows or for none.
        return thing.values if allowed and thing and abs(thing) < math.inf else float(thing)
    if isinstance(thing, Discrete) and len(thing.values) > 1:
        allowed = False
    changes = {}
    for key, old in members(thing).items():
        is_listed = isinstance(thing, tuple | dict) or key in _BY_LANE.get(type(thing), ())
        if (new := _with_arrays(old, allowed and is_listed)) is not old:
            changes[key] = new
    return with_members(thing, changes) if changes else thing
