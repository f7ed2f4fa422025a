"""What a column says of each unit: the group that it is in, or the value of a covariate."""

import numpy as np

from simulator.records.columns import Columns
from simulator.records.records import Rows
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.options import option

_MOST = 50


def read_groups(found: Columns, rows: Rows | None, header: str) -> dict[str, Array]:
    """For each of the column's values, whether each row's unit has it."""
    by = option("by", header)
    if rows is None:
        raise InputError(f"{by} needs records with a row for each unit or event")
    found.take("group", found.table.column(header), f"named by {option('by')}")
    numbers, labels = found.labels("group")
    # One of a unit's rows is enough to give its group.
    given = np.array([bool(label) for label in labels])[numbers]
    of_unit = np.full(rows.unit.max() + 1, -1)
    of_unit[rows.unit[given]] = numbers[given]
    groups = of_unit[rows.unit]
    found.refuse(groups < 0, "group", f"but {by} needs a value for every unit")
    found.refuse(given & (groups != numbers), "group", "but its unit has another value elsewhere")
    met = np.unique(groups).tolist()
    if not 2 <= len(met) <= _MOST:
        raise InputError(
            f"{found.table.source}: {by} needs from 2 to {_MOST} different values, and the column "
            f"has {len(met):,}"
        )
    return {labels[number]: groups == number for number in met}


def read_covariate(found: Columns, rows: Rows | None, header: str, role: str) -> tuple[str, Array]:
    """The header as the table has it, and for each row its unit's value."""
    given = option("covariate", header)
    if rows is None:
        raise InputError(f"{given} needs records with a row for each unit or event")
    at = found.table.column(header)
    if at in found.places.values():
        raise InputError(f"{given}: that column is the {found.roles()[at]} already")
    found.take(role, at, f"named by {option('covariate')}")
    advice = f"but {given} needs numbers; for groups, give {option('by', header)}"
    values = found.checked(found.table.numbers(at, units=True), at, advice)
    known, of_unit = ~np.isnan(values), np.full(rows.unit.max() + 1, np.nan)
    of_unit[rows.unit[known]] = values[known]
    own = of_unit[rows.unit]
    found.refuse(~np.isfinite(own), role, f"but {given} needs a value for every unit")
    found.refuse(known & (own != values), role, "but its unit has another value elsewhere")
    return found.table.headers[at], own
