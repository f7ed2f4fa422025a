"""Runs a block of histories through the SimPy processes, one after another."""

from functools import cache, lru_cache, partial

import numpy as np

from simulator.engines.outcome import Outcome
from simulator.engines.processes.history import History
from simulator.engines.rules.discounting import discounted_length
from simulator.engines.rules.replay import begin
from simulator.engines.window import ForecastWindow, Ledger
from simulator.model.model import Model
from simulator.model.plan import Visit
from simulator.sampling.streams import Streams
from simulator.support.arrays import Array, ignore_float_errors
from simulator.support.by_lane import narrower


@ignore_float_errors
def run(
    model: Model, streams: Streams, *, log: bool = False, window: ForecastWindow | None = None
) -> Outcome:
    start, source = begin(model, streams, window), cache(streams.source)
    ledger = Ledger(window, model.discount_rate) if window else None
    if ledger:
        ledger.enter_unreported(start.unreported)
    narrow = narrower(model) if window else None

    @lru_cache(maxsize=max((1 << 22) // (streams.size + 64), 1))
    def column(name: str, counter: int) -> Array:
        return source(name).uniform(counter)

    def draw(lane: int, name: str, counter: int) -> float:
        return float(column(name, counter)[lane])

    payments = {term: np.zeros(streams.size) for term in model.terms if term != "failures"}
    costs, failures = (
        {name: np.zeros(streams.size) for name in model.subsystems} for _ in range(2)
    )
    end, events, logs = np.zeros(streams.size), np.zeros(streams.size, dtype=int), []
    buyer_pays = np.zeros(streams.size)
    for lane in range(streams.size):
        own = narrow(lane) if narrow else model
        history = History(own, start.of_history(lane), partial(draw, lane)).run()
        for table, values in (
            (payments, history.payments),
            (costs, history.failure_costs),
            (failures, history.failures),
        ):
            for name, value in values.items():
                table[name][lane] = value
        end[lane], events[lane] = history.claim_state.end, history.events
        buyer_pays[lane] = history.buyer_pays
        if ledger:
            _enter(ledger, np.array([lane]), history)
        if log:
            logs.append(history.log)
    length = discounted_length(model, end)
    figures = payments, costs, failures, end, length, events, buyer_pays
    return Outcome(streams.size, *figures, logs, ledger=ledger)


def _enter(ledger: Ledger, lane: Array, history: History) -> None:
    ledger.covers_until(lane, max(history.start.end, history.claim_state.end))
    for time, cost, delay in history.claims:
        ledger.enter_claims(lane, time, cost, True, delay)
    for event in history.log:
        if event.kind == Visit.term:
            ledger.enter_visits(lane, event.time, event.cost, True)
