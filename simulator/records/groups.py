"""What a column says of each unit: the group that it is in, or the value of a covariate."""

import numpy as np

from simulator.records.columns import Columns
from simulator.records.logs import one_for_each_unit
from simulator.records.records import Rows
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option

_MOST = 50


def read_groups(columns: Columns, rows: Rows | None, header: str) -> dict[str, Array]:
    """For each of the column's values, whether each row's unit has it."""
    by = option("by", header)
    if rows is None:
        raise InputError(f"{by} needs records with a row for each unit or event")
    columns.take("group", columns.table.column(header), f"named by {option('by')}")
    numbers, labels = columns.labels("group")
    # One of a unit's rows is enough to give its group.
    given = np.array([bool(label) for label in labels])[numbers]
    groups = one_for_each_unit(columns, "group", rows.unit, np.where(given, numbers, np.nan))
    columns.refuse(np.isnan(groups), "group", f"but {by} needs a value for every unit")
    met = np.unique(groups).astype(int).tolist()
    if not 2 <= len(met) <= _MOST:
        raise InputError(
            f"{columns.table.source}: {by} needs from 2 to {_MOST} different values, and the "
            f"column has {len(met):,}"
        )
    return {labels[number]: groups == number for number in met}


def read_covariate(
    columns: Columns, rows: Rows | None, header: str, role: str
) -> tuple[str, Array]:
    """The header as the table has it, and for each row its unit's value."""
    given = option("covariate", header)
    if rows is None:
        raise InputError(f"{given} needs records with a row for each unit or event")
    at = columns.table.column(header)
    if at in columns.places.values():
        raise InputError(f"{given}: that column is the {columns.roles()[at]} already")
    columns.take(role, at, f"named by {option('covariate')}")
    advice = f"but {given} needs numbers; for groups, give {option('by', header)}"
    values = columns.checked(columns.table.numbers(at, units=True), at, advice)
    own = one_for_each_unit(columns, role, rows.unit, values)
    columns.refuse(~np.isfinite(own), role, f"but {given} needs a value for every unit")
    return columns.table.headers[at], own
