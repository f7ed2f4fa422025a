"""A life table: for each period of age, the units at risk and the failures among them."""

from dataclasses import replace

import numpy as np

from simulator.records.columns import Columns
from simulator.records.events import END, FAILURE
from simulator.records.records import Observations, Records
from simulator.records.spans import in_unit_of_time
from simulator.support.arrays import Array


def read_life_table(columns: Columns) -> Observations:
    """Units that leave the count without failing were last seen at the end of their period."""
    age, at_risk = columns.numbers("time"), columns.numbers("at_risk")
    failures = columns.numbers("failures", 0.0)
    columns.refuse(np.isnan(age), "time", "but every row needs one")
    for role, values in (("at_risk", at_risk), ("failures", failures)):
        columns.check_counts(role, values)
    columns.refuse(failures > at_risk, "failures", "which is more than were at risk")
    place = np.argsort(age, kind="stable")
    age, at_risk, failures = age[place], at_risk[place], failures[place]
    columns.refuse(np.diff(age, prepend=-1) == 0, "time", "as in another row", places=place)
    starts, ends = _periods(columns, age, place)
    leaving = at_risk - failures - np.append(at_risk[1:], 0)
    columns.refuse(
        np.roll(leaving < 0, 1),
        "at_risk",
        "which is more than survived the period before. A life table follows one set of units, "
        "each until its first failure",
        places=place,
    )
    entry = np.full(len(age), starts[0])
    failed = replace(Records.lives(place, FAILURE, ends, entry, failures), lower=starts)
    records = failed.followed_by(Records.lives(place, END, ends, entry, leaving))
    return Observations(records, False, columns.header("time"))


def _periods(columns: Columns, age: Array, place: Array) -> tuple[Array, Array]:
    header, steps = columns.header("time"), np.diff(age)
    if "time_lower" in columns:
        columns.say("a life table: each row's failures lie between its two ages")
        starts = in_unit_of_time(columns, "time_lower", 0.0)[place]
        columns.refuse(
            starts >= age, "time_lower", f"which is not before its {header}", places=place
        )
        return starts, age
    if age[0] == 0 and steps.size:
        columns.say(
            f"a life table: each row's failures lie in the period that starts at its {header}"
        )
        return age, np.append(age[1:], age[-1] + steps[-1])
    columns.say(f"a life table: each row's failures lie in the period that ends at its {header}")
    # Equal periods that start late, as 13, 14, 15 do, show nothing of the ages before them.
    is_even = steps.size > 1 and np.allclose(steps, steps[0])
    return np.append(max(age[0] - steps[0], 0) if is_even else 0, age[:-1]), age
