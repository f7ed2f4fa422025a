"""Contracts that one model serves, with all that is needed to simulate them anywhere."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from experiments.forecasting.book import Book
from simulator.engines.outlook import Outlook, Past
from simulator.model.curves import ZERO
from simulator.model.model import Model
from simulator.scenario import LayeredScenario
from simulator.scenario.cohorts import Cohort, cohorts
from simulator.support.arrays import Array
from simulator.support.by_lane import narrowed
from simulator.support.errors import InputError

_LABEL = "the column"
# A claim is dated by its day, and may have come at any time in it.
_SLACK_DAYS = 0.999


@dataclass(frozen=True, eq=False)
class Parcel:
    """Each array has an entry for each contract. A worker resolves the model for itself."""

    layered: LayeredScenario  # with what the rows say in words
    columns: dict[str, Array]  # what they say in numbers, by path
    contract: Array  # its place in the book
    now: Array  # how long ago it was sold
    past: Past | None

    def take(self, places: Array) -> "Parcel":
        past = self.past
        if past:
            count = past.count[places]
            first, kept = np.cumsum(count) - count, claims_of(past.first[places], count)
            past = Past(
                first, count, past.time[kept], past.subsystem[kept], past.paid[kept], past.slack
            )
        columns = {path: values[places] for path, values in self.columns.items()}
        return Parcel(self.layered, columns, self.contract[places], self.now[places], past)

    def cohorts(self) -> Iterator[Cohort]:
        return cohorts(self.layered, self.columns, np.arange(self.contract.size), _LABEL)

    def model(self) -> Model:
        """For a parcel that is one cohort, or a part of one."""
        ((_, model, _),) = self.cohorts()
        assert model
        return model

    def in_lanes(
        self, model: Model, places: Array, ends: Array, column: Array
    ) -> tuple[Model, Outlook]:
        """For a block that has the contract at one of these `places` in each lane."""
        # What was paid before the sale is no part of a forecast, and can be slow to work out.
        parts = {
            name: replace(part, upgrade=replace(part.upgrade, cost=ZERO))
            for name, part in model.components.items()
        }
        model = narrowed(replace(model, components=parts), places)
        outlook = Outlook(self.now, ends, self.contract, self.past).of(places)
        if model.inflation_rate:
            model = replace(model, prices_at=outlook.now)
        return model, replace(outlook, column=column)


def claims_of(first: Array, count: Array) -> Array:
    """The places in runs of so many, from each `first` on."""
    return np.asarray(np.repeat(first - (np.cumsum(count) - count), count) + np.arange(count.sum()))


def parcels_of(layered: LayeredScenario, book: Book, as_of: int, days: float) -> Iterator[Parcel]:
    """One for each thing that rows say in words. `days` is the length of the unit of time."""
    changes, sold = book.contracts.changes, np.array(book.contracts.sold)
    now, past = (as_of - sold) / days, None
    if claims := book.claims:
        known = claims.day <= as_of
        count = np.bincount(claims.contract[known], minlength=sold.size)
        time = (claims.day - sold[claims.contract])[known] / days
        paid, first = np.nan_to_num(claims.paid[known]), np.cumsum(count) - count
        past = Past(first, count, time, claims.subsystem[known], paid, _SLACK_DAYS / days)
    whole = Parcel(layered, {}, np.arange(sold.size), now, past)
    alike: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for place, own in enumerate(changes):
        key = tuple((path, "" if _is_number(value) else repr(value)) for path, value in own.items())
        alike.setdefault(key, []).append(place)
    for key, places in alike.items():
        words = {path: changes[places[0]][path] for path, said in key if said}
        numbers = {
            path: np.array([changes[place][path] for place in places], dtype=float)
            for path, said in key
            if not said
        }
        parcel = whole.take(np.array(places))
        yield replace(parcel, layered=layered.changed(_LABEL, words), columns=numbers)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def blamed(work: Callable[[Array], object], places: Array) -> Iterator[tuple[int, str]]:
    """Do the work for these places. If it is refused, find each place that is, and why."""
    try:
        work(places)
    except InputError as error:
        if places.size == 1:
            yield int(places[0]), str(error)
        else:
            for half in np.array_split(places, 2):
                yield from blamed(work, half)
