"""The logs that a scenario would have given for a book, tallied as they are drawn."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from simulator.engines import run_block
from simulator.engines.outcome import ListedClaims
from simulator.estimation.contract_batches import Chunk, blame_contracts_on_error
from simulator.model.equipment import Component, Group
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Array
from validation.checking.views import Logs, View

S = TypeVar("S", Component, Group)


@dataclass(frozen=True, eq=False)
class LogSimulator:
    """A chunk's details are each contract's last day in the log, day of sale, and labels."""

    views: list[View]
    logs: int
    seed: int
    block: int
    days_per_time_unit: float
    first_day: int
    cutoff: int  # a claim that reaches the log after this day is not in it
    # The share of the real log's claims that have no cost. As many simulated ones lose theirs.
    missing_cost_share: float

    def run(self, chunks: list[Chunk]) -> Array:
        """The views' tallies, side by side."""
        tallies = np.zeros((3, self.logs, sum(len(view.starts) for view in self.views)))
        for chunk in chunks:
            model = _as_logged(chunk.batch.model())
            for histories, places in chunk.blocks(self.logs, self.block):
                simulate = partial(self._claims, chunk, model, histories.start, places)
                claims = blame_contracts_on_error(simulate, chunk.batch.contract[places])
                if claims:
                    logs = self._logs(claims, model, histories, chunk.details[places])
                    tallies += tally(self.views, logs, self.logs)
        return tallies

    def _claims(
        self, chunk: Chunk, model: Model, first: int, places: Array, units: Array
    ) -> list[ListedClaims]:
        """For some adjacent units of a block."""
        width = min(self.logs, self.block)
        last_day, sold = chunk.details[:, :2].T
        lanes = np.repeat(places[units], width)
        model, window = chunk.batch.in_lanes(model, lanes, np.ones(1), np.zeros_like(lanes))
        now = (last_day - sold) / self.days_per_time_unit
        window = replace(window, now=now[lanes], lists_claims_until_now=True)
        key = StreamKey(self.seed, purpose="check")
        streams = Streams(key, first + int(units[0]) * width, lanes.size)
        return run_block(model, streams, "vector", window=window).listed_claims

    def _logs(
        self, claims: list[ListedClaims], model: Model, histories: range, details: Array
    ) -> Logs:
        names, *figures = zip(*claims, strict=True)
        lane, time, paid, delay = map(np.concatenate, figures)
        places = {name: at for at, name in enumerate(model.subsystems)}
        subsystem = np.repeat([places[name] for name in names], [x.lanes.size for x in claims])
        details = details.take(lane // min(self.logs, self.block), axis=0)
        last_day, sold, days = details[:, 0], details[:, 1], self.days_per_time_unit
        # A date stands for the end of its day. The allowance is for rounding.
        day = sold + np.ceil(time * days - 1e-9).astype(int)
        if self.missing_cost_share:
            rng = np.random.default_rng([self.seed, histories.start])
            paid[rng.random(paid.size) < self.missing_cost_share] = np.nan
        logs = Logs(lane + histories.start % self.logs, day, subsystem, paid, sold, details[:, 2:])
        # A renewing cover can outlast the time at which its history was to stop.
        is_logged = (day >= self.first_day) & (day <= last_day)
        # As in the real log, a failure for which nothing was paid is no claim.
        is_logged &= paid != 0
        if model.timeline.delay:
            is_logged &= sold + (time + delay) * days <= self.cutoff + 1e-9
        return logs if is_logged.all() else Logs(*(each[is_logged] for each in logs))


def tally(views: list[View], logs: Logs, count: int) -> Array:
    return np.concatenate([view.tally(logs, count) for view in views], axis=2)


def _as_logged(model: Model) -> Model:
    """A log has what was paid at the time, without the fee."""

    def without_fee(part: S) -> S:
        return replace(part, cover=part.cover and replace(part.cover, claim_fee=0.0))

    components = {name: without_fee(each) for name, each in model.components.items()}
    groups = {name: without_fee(each) for name, each in model.groups.items()}
    return replace(model, discount_rate=0.0, components=components, groups=groups)
