"""The two timestamps of a work order: when its machine stopped, and when it ran again."""

from itertools import pairwise, permutations

from simulator.records.columns import Columns, naming
from simulator.records.evidence import gaps, share
from simulator.records.profiles import Profile
from simulator.records.wording import wording
from simulator.tables import dates

# What a header says of a time that was only meant, or that is no job's.
_NOT_OF_THE_JOB = "planned estimate changed install sale cover delivery purchase built retired"


def join_clocks(columns: Columns) -> None:
    """Some systems export the time of day in a column of its own, straight after the date."""
    table = columns.table
    for at, (days, clocks) in enumerate(pairwise(table.cells), start=1):
        is_length = wording(table.headers[at]).has("downtime labour term")
        if is_length or at in columns.ignored or not any(days) or not any(clocks):
            continue
        if all(map(dates.is_clock, filter(None, clocks))) and all(
            dates.is_spelt(x) and ":" not in x for x in filter(None, days)
        ):
            joined = [day and f"{day} {x}".strip() for day, x in zip(days, clocks, strict=True)]
            columns.replace_cells(at - 1, joined)
            columns.ignored.add(at)
            columns.why[at] = f"read with {table.headers[at - 1]!r}, as its time of day"


def take_job_times(columns: Columns) -> None:
    """Of the pairs of a start and a later end, the one that is most plainly of the time down."""
    dated = [columns.profiles[at] for at in columns.unused()]
    dated = [x for x in dated if x.days is not None and not x.said.has(_NOT_OF_THE_JOB)]
    scores = {
        (start, end): _plainness(start) + _plainness(end)
        for start, end in permutations(dated, 2)
        if start.said.has("start opened fail downtime") and not _is_end(start) and _is_end(end)
        if share(gaps(start.days, end.days) >= 0, 0) >= 0.9
    }
    ranked = sorted(scores, key=lambda pair: -scores[pair])
    if not ranked or not (columns.is_open("date") and columns.is_open("restored")):
        return
    for role, column in zip(("date", "restored"), ranked[0], strict=True):
        columns.take(role, column.at, "by its header, as one of a job's two timestamps")
    if ties := [pair for pair in ranked if scores[pair] == scores[ranked[0]]][1:]:
        names = [[columns.name(x.at) for x in pair] for pair in (ranked[0], *ties[:2])]
        columns.doubt(
            ranked[0][0].at,
            f"each machine was taken to be down from {names[0][0]!r} until {names[0][1]!r}",
            *(naming(f"it was down from {a!r} until {b!r}", date=a, restored=b) for a, b in names),
        )


def _is_end(column: Profile) -> bool:
    return column.said.has("end closed restored")


def _plainness(column: Profile) -> int:
    """An order is opened before the work and closed after it, often by days."""
    said = column.said
    return 4 * said.has("fail downtime restored") + 2 * said.has("actual") + said.has("start end")
