"""The groups into which a column divides the units."""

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
