"""A log whose failures stop at some age, as they do when only claims under warranty reach it."""

import numpy as np

from simulator.records.columns import Columns, naming
from simulator.support.arrays import Array
from simulator.support.time_units import DAYS
from simulator.tables.doubts import Choice

# At a steady rate, three times the watching that the last ten failures took would pass with no
# failure once in a million logs.
_LAST, _TIMES = 10, 3
_USUAL_MONTHS = (1, 2, 3, 6, 9, 12, 15, 18, 24, 30, 36, 48, 60, 72, 84, 96, 120)


def doubt_silence(found: Columns, failures: Array, watched: Array, units: Array) -> None:
    """`failures` and `watched` are in days from the sale. `units` counts each of `watched`."""
    ages = np.unique(failures)
    if ages.size <= _LAST or "cover" in found.absent or found.options.since:
        return
    earlier, last = ages[-_LAST - 1], ages[-1]
    since_earlier, since_last = ((watched - age).clip(0) @ units for age in (earlier, last))
    if since_last <= _TIMES * (since_earlier - since_last):
        return
    choice = Choice("only claims under warranty are logged", cover="TIME")
    for months in _USUAL_MONTHS:
        days, unit = months * DAYS["month"], found.options.time_unit or "month"
        if last - 1 <= days <= last + (last - earlier):
            when = f"only claims within a cover of {months} months are logged"
            length = round(days / DAYS[unit], 4)
            choice = Choice(when, cover=length if length % 1 else int(length), time_unit=unit)
            break
    found.doubt(
        found.places["date"],
        f"no failure is logged later than {last / DAYS['month']:.1f} months after a sale, though "
        f"{units[watched > last].sum():,.0f} units count as watched for longer",
        choice,
        naming("every failure is logged", cover=None),
    )
