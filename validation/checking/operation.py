"""The check of a fleet in operation: its work orders, beside those that the scenario would give."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator.engines import block_size, run_block
from simulator.estimation.objective import labels
from simulator.fitting.operation.fleet import Fleet
from simulator.fitting.operation.lives import initial_ages
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.progress import progress
from simulator.support.workers import Pool
from simulator.tables.dates import date_of
from validation.checking.cells import CheckCell, Subject, compared, merged_bands
from validation.checking.findings import Finding, comparison, without_misfit
from validation.checking.result import Check
from validation.checking.views import bands_label

FLEET_LOGS = 256
_MEASURES = ("failures", "downtime", "paid")
# Machines that were watched for unlike times are simulated as at most so many fleets.
_MOST_FLEETS, _ALIKE = 4, 0.1
# For parts of unknown age the warm-up is so many mean lives, and at most so many logs long.
_LIVES_BEFORE, _SPANS_BEFORE = 3, 4
_CAUSES = {
    "failures": ("failure-rate", "A life, a repair rule or a renewal age may be wrong"),
    "downtime": ("downtime", "The time that a job takes, or the crews or spares, may be wrong"),
    "paid": ("bills", "The bills may be wrong"),
}
_WAITS_TWICE = (
    "If the repair times came from a log, they may include waiting, which the scenario's crews or "
    "spares count again"
)


class _Block(NamedTuple):
    layered: LayeredScenario
    key: StreamKey
    first: int
    size: int


def check_fleet(fleet: Fleet, pool: Pool, seed: int, logs: int = FLEET_LOGS) -> Check:
    orders, notes = fleet.orders, list[str]()
    cohorts = list(_cohorts(fleet))
    if len(cohorts) > 1 and fleet.timeline.shares_resources:
        notes.append(
            "Machines that were watched for unlike times were simulated apart, each set with all "
            "the crews and spares, so the check expects somewhat too little waiting."
        )
    size = min(logs, block_size([each.model for each in cohorts]))
    blocks = [
        _Block(each, StreamKey(seed, purpose=f"check {number}"), first, size)
        for number, each in enumerate(cohorts)
        for first in range(0, logs, size)
    ]
    simulated = np.zeros((len(_MEASURES), len(fleet.names), logs))
    with progress("Checking the log", len(blocks)) as advance:
        for block, figures in zip(
            blocks, pool.map(partial(_simulated, fleet.names), blocks), strict=True
        ):
            simulated[:, :, block.first : block.first + size] += figures
            advance(1)
    figures = np.concatenate([_logged(fleet)[:, :, None], simulated], axis=2)
    is_known = (True, orders.has_ends, orders.has_costs)
    if lacking := [x for x, has in zip(("ends", "costs"), is_known[1:], strict=True) if not has]:
        notes.append(f"The jobs have no {' and no '.join(lacking)}, so those were not checked.")
    subjects, rows = [], []
    bands = merged_bands(simulated[0].mean(axis=1), in_order=False)
    views = [("total", "all", list(range(len(fleet.names))))]
    views += [("component", bands_label([fleet.names[at] for at in x]), x) for x in bands]
    for view, label, own in views if len(bands) > 1 else views[:1]:
        for at in np.flatnonzero(is_known).tolist():
            subjects.append(Subject(view, view, label, _MEASURES[at]))
            rows.append(figures[at, own].sum(axis=0))
    cells = compared(subjects, np.array(rows))
    verdict, cause, message = _finding(cells, fleet)
    return Check(
        **labels(fleet.layered),
        notes=tuple(notes),
        verdict=verdict,
        message=message,
        cause=cause,
        cutoff=date_of(orders.cutoff),
        contracts=fleet.observation_time.size,
        cells=cells,
        replications=logs,
        seed=seed,
        _layered=fleet.layered,
        _sources=(orders.source, orders.source),
    )


def _cohorts(fleet: Fleet) -> Iterator[LayeredScenario]:
    """The scenario over the log's own time, for each set of machines with a like past."""
    before, watched = fleet.orders.age / fleet.days, fleet.observation_time
    changes: dict[str, float] = {"discount_rate": 0, "inflation_rate": 0}
    if not np.isnan(before).any():
        changes["asset.age"] = 0
    elif any(map(math.isnan, initial_ages(fleet).values())) and not fleet.stated_ages:
        longest = max(part.life.mean() for part in fleet.model.components.values())
        run_in = min(_LIVES_BEFORE * longest, _SPANS_BEFORE * watched.max())
        before = np.nan_to_num(before, nan=run_in)
    before = np.nan_to_num(before)
    is_alike = max(np.ptp(before), np.ptp(watched)) <= _ALIKE * watched.mean()
    sets = 1 if is_alike else min(_MOST_FLEETS, watched.size)
    for own in np.array_split(np.argsort(before + watched, kind="stable"), sets):
        span = {"warm_up": before[own].mean(), "horizon": (before + watched)[own].mean()}
        span = {f"operation.{key}": float(value) for key, value in span.items()}
        yield fleet.layered.changed("the log", changes | span | {"operation.machines": own.size})


def _simulated(names: list[str], block: _Block) -> Array:
    outcome = run_block(block.layered.model, Streams(block.key, block.first, block.size), "vector")
    assert outcome.service
    tables = outcome.failures, outcome.service.downtime_by_component, outcome.failure_costs
    return np.array([[np.broadcast_to(x[name], block.size) for name in names] for x in tables])


def _logged(fleet: Fleet) -> Array:
    """A breakdown whose cost is not known counts as the average of its part's, or of all."""
    jobs = fleet.orders.jobs
    rows, costs = fleet.row[jobs.is_breakdown], jobs.cost[jobs.is_breakdown]
    failures, priced, paid = (
        np.bincount(rows, weights, len(fleet.names))
        for weights in (None, ~np.isnan(costs), np.nan_to_num(costs))
    )
    usual = np.where(priced, paid / np.maximum(priced, 1), paid.sum() / max(priced.sum(), 1))
    return np.array([failures, fleet.downtime, failures * usual])


def _finding(cells: Sequence[CheckCell], fleet: Fleet) -> Finding:
    if failing := [cell for cell in cells if cell.fails]:
        worst = max(failing, key=lambda x: (x.view != "total", abs(x._deviation)))
        # Too many failures would explain too much downtime or money. They come first.
        worst = next(
            x
            for x in failing
            if x is worst
            or (
                (x.label, x.measure) == (worst.label, "failures")
                and x._deviation * worst._deviation > 0
            )
        )
        cause, why = _CAUSES[worst.measure]
        is_high = worst.expected > worst.actual
        if worst.measure == "downtime" and is_high and fleet.timeline.shares_resources:
            cause, why = "waiting-twice", _WAITS_TWICE
        noun = {"failures": "failures", "downtime": "times down", "paid": "bills"}[worst.measure]
        subject = noun + f" of {worst.label}" * (worst.view != "total")
        misfit = comparison(subject, worst, fleet.layered.tables.currency)
        way = "high" if is_high else "low"
        return Finding("fail", cause, f"{misfit} {why}, and a plan's cost would then be too {way}.")
    return without_misfit(
        cells[0], log="work orders", counted=" breakdowns", too_small="is too small", view="part"
    )
