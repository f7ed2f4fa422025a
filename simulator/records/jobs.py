"""Jobs on the parts of machines, each of which may have several rows in a log."""

import math
from typing import NamedTuple

import numpy as np

from simulator.records.claims import without_copies
from simulator.records.columns import Columns, column_choice
from simulator.support.arrays import Array
from simulator.support.formatting import count
from simulator.tables.cells import MISSING
from simulator.tables.doubts import Choice


class Jobs(NamedTuple):
    """In order of machine and start. Times are days since 1970."""

    machine: Array
    part: Array  # as the log spells it, and empty if the job names none
    start: Array
    end: Array  # NaN if it is not known, and infinite if the job was open at the cut-off
    is_breakdown: Array
    keeps_part: Array  # whether the log says that it replaced nothing
    cost: Array  # NaN if it is not known

    def only(self, which: Array) -> "Jobs":
        return Jobs(*(each[which] for each in self))


def merged_jobs(columns: Columns, rows: Jobs, places: Array) -> Jobs:
    """Rows on one part of a machine are one job if they share a number, or overlap in time."""
    number = [""] * len(columns.table)
    if "claim" in columns:
        number = ["" if x.casefold() in MISSING else x for x in columns.cells("claim")]
    is_visit = ~rows.is_breakdown & (rows.keeps_part | (rows.part == ""))
    keys = (~rows.is_breakdown, rows.start, is_visit, rows.part, rows.machine)
    places = places[np.lexsort([each[places] for each in keys])]
    jobs, leads, merged = Jobs(*(each.copy() for each in rows)), list[int](), list[int]()
    for at in places.tolist():
        lead = leads[-1] if leads else at
        is_same_part = (rows.machine[at], rows.part[at]) == (rows.machine[lead], rows.part[lead])
        overlaps = rows.start[at] <= np.fmax(jobs.end[lead], rows.start[lead])
        is_one = overlaps or (number[at] and number[at] == number[lead])
        # A service or an inspection stays apart from the breakdown that it finds.
        is_alike = is_visit[at] == is_visit[lead]
        if lead == at or not (is_same_part and is_one and is_alike):
            leads.append(at)
            continue
        merged += [lead, at]
        jobs.end[lead] = np.fmax(jobs.end[lead], rows.end[at])
        jobs.is_breakdown[lead] |= rows.is_breakdown[at]
        jobs.keeps_part[lead] &= rows.keeps_part[at]
        if not math.isnan(rows.cost[at]):
            jobs.cost[lead] = np.nan_to_num(jobs.cost[lead]) + rows.cost[at]
    if merged:
        lines = np.unique(merged)
        columns.say(
            "rows on one part that share a number or overlap in time are one job, with their "
            f"costs added: {lines.size:,} rows make {lines.size - len(merged) // 2:,}"
        )
        for copies in without_copies(columns, lines) if "claim" not in columns.given else ():
            problem = "some rows of a job are alike in every cell, and their costs were added"
            own = columns.header("claim") if "claim" in columns else None
            columns.doubt(
                columns.places["date"], problem, copies, column_choice("both count", claim=own)
            )
    kept = np.array(leads)
    why = "but a job's cost cannot be negative: this may be a credit"
    if (credits := kept[jobs.cost[kept] < 0]).size:
        skipped = Choice("credits are to be left out", skip_row=columns.row_names(credits))
        columns.refuse_at(credits, columns.places["cost"], why, skipped)
    jobs = jobs.only(kept[np.lexsort((jobs.start[kept], jobs.machine[kept]))])
    _doubt_shared_breakdowns(columns, jobs.only(jobs.is_breakdown))
    return jobs


def _doubt_shared_breakdowns(columns: Columns, failed: Jobs) -> None:
    """Of the parts that are changed at one breakdown, most had not failed."""
    is_shared = (np.diff(failed.machine) == 0) & (np.diff(failed.start) == 0)
    by_chance = 0 if (failed.start % 1).any() else 0.05 * failed.start.size
    if is_shared.sum() > by_chance:
        problem = (
            f"{count(int(is_shared.sum()), 'part')} broke down at the same moment as another of "
            "the machine's, and each counts as a failure. If they were only changed at that stop, "
            "call their rows planned work, or their lives come out too short"
        )
        columns.doubt(columns.places["date"], problem)
