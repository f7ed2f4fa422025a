"""A dataset's records as what a likelihood takes, and the families that suit them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.fitting.episodes import Episodes
from simulator.fitting.families import Effect, Family
from simulator.fitting.histories import Histories
from simulator.fitting.prediction import InService
from simulator.fitting.question import Question
from simulator.records.dataset import Dataset
from simulator.records.events import END, FAILURE, VISIT
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import figure
from simulator.support.options import option
from simulator.tables.options import refuse_unused


def _covariates(dataset: Dataset, places: Array) -> Array | None:
    rows = [each[places] for each in dataset.covariates.values()]
    return np.array(rows) if rows else None


def lifetimes(dataset: Dataset) -> Episodes:
    records = dataset.records
    failed = records.kind == FAILURE
    lower = np.where(failed, records.lower, records.time)
    duration, window = lower - records.entry, records.time - lower
    own = _covariates(dataset, records.place)
    return Episodes(records.entry, duration, records.number * failed, records.number, window, own)


def histories(dataset: Dataset, age_fraction: float | None, notes: list[str]) -> Histories:
    records = dataset.records
    visited = records.kind == VISIT
    if not visited.any():
        refuse_unused("records with pm visits", pm_age_fraction=age_fraction)
    elif age_fraction is None:
        notes.append(
            "A pm visit counts as good as new, like age_fraction = 1 in [pm]; "
            f"{option('pm_age_fraction')} gives another share."
        )
    failures, own = records.number * (records.kind == FAILURE), _covariates(dataset, records.place)
    share = 1.0 if age_fraction is None else float(age_fraction)
    sample = Histories(records.time, records.entry, failures, records.kind == END, share, own)
    # As in the engines, a visit that takes nothing off does not set the age that Kijima I keeps.
    return sample if share else sample.take(~visited)


def in_service(
    dataset: Dataset,
    sample: Episodes | Histories,
    repair: str | None,
    horizon: float,
    age_kept: float,
) -> InService:
    running = dataset.running
    age = last_set = running.age
    if isinstance(sample, Histories):
        # Ends are never left out of the sample, so they are found by their order.
        order = np.searchsorted(np.flatnonzero(dataset.records.kind == END), running.record)
        episodes = sample.episodes(repair or "minimal", age_kept)
        ends = np.flatnonzero(sample.ended)[order]
        last_set, age = episodes.age[ends], episodes.age[ends] + episodes.duration[ends]
    time, own = np.minimum(running.ahead, horizon), _covariates(dataset, running.place)
    counted = np.flatnonzero(time > 0)
    return InService(running.number, age, last_set, time, own).take(counted)


def families_for(
    dataset: Dataset, sample: Episodes | Histories, question: Question
) -> list[Family]:
    """The question's, with what the records settle: the effects' sizes, and a location's limit."""
    effects, records = tuple(_effects(dataset, sample)), dataset.records
    location = question.families[0].location
    if location:
        first = float(records.time[records.kind == FAILURE].min(initial=np.inf))
        if question.fixed.get("location", 0.0) >= first:
            raise InputError(
                f"{option('fix')}: the location must be before the first failure, "
                f"at {figure(first)}"
            )
        location = replace(location, first_failure=first)
    return [replace(each, location=location, effects=effects) for each in question.families]


def _effects(dataset: Dataset, sample: Episodes | Histories) -> Iterator[Effect]:
    if sample.covariates is None:
        return
    scores = []
    for header, values in zip(dataset.covariates, sample.covariates, strict=True):
        given = f"{dataset.source}: {option('covariate', header)}"
        if not np.ptp(values):
            raise InputError(
                f"{given}: every unit has the value {values[0]:g}, so it shows no effect"
            )
        centre, sd = float(values.mean()), float(values.std())
        scores.append((values - centre) / sd)
        if np.linalg.eigvalsh(np.atleast_2d(np.cov(scores)))[0] < 1e-10:
            raise InputError(f"{given}: it follows from the other covariates; leave it out")
        yield Effect(f"effect of {header}", "", header=header, centre=centre, sd=sd)
