"""The vector engine: thousands of histories go through the same events at once.

Subsystems that do not interact are stepped apart, each by the quickest stepper that fits.
"""

import math

from simulator.engines.outcome import Outcome
from simulator.engines.rules import ageing, planned
from simulator.engines.vector.block import Block
from simulator.engines.vector.coupled import Coupled
from simulator.engines.vector.independent import run_independent
from simulator.model.model import Component, Model, Warranty
from simulator.sampling.streams import Streams
from simulator.support.arrays import quiet


@quiet
def run(model: Model, streams: Streams, *, log: bool = False) -> Outcome:
    block = Block(model, streams, log)
    block.pay(block.start.payments, 0.0)
    if _failures_move_the_end(model):
        block.end, block.stopped = Coupled(block, list(model.subsystems.values())).run()
    else:
        for cluster in model.clusters:
            if len(cluster) == 1 and isinstance(cluster[0], Component):
                run_independent(block, cluster[0])
            else:
                Coupled(block, cluster).run()
    _pay_for_the_plan(block)
    for events in block.logs:
        events.sort(key=lambda event: event.time)
    return Outcome(
        size=block.size,
        payments=block.payments,
        failure_costs=block.failure_costs,
        failures=block.failures,
        end=block.end,
        length=ageing.discounted_length(model, block.end),
        events=block.events,
        logs=block.logs,
    )


def _failures_move_the_end(model: Model) -> bool:
    line = model.timeline
    if isinstance(line, Warranty):
        return line.renewing or line.max_claims is not None
    return ageing.breakdowns_from(model) < math.inf


def _pay_for_the_plan(block: Block) -> None:
    model, system = block.model, (0.0, block.start.asset_age)
    last = block.end - block.start.margin
    for instant in model.plan:
        happens = instant.time < last
        if instant.visit:
            block.pay(planned.visit_payments(model, instant), instant.time, happens)
        if instant.overhaul:
            block.pay(planned.overhaul_payments(model, instant), instant.time)
        if instant.upgrade:
            block.pay(planned.upgrade_payments(model, instant, *system), instant.time)
            system = (instant.time, 0.0)
        count = (instant.visit is not None) + instant.overhaul + instant.upgrade
        block.events = block.events + count * happens
    block.pay(planned.closing_payments(model, *system, block.stopped), block.end)
