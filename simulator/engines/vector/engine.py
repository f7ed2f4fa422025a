"""Thousands of histories go through the same events at once.

The coupled stepper can do anything. Where a model uses only the features that a quicker one lists,
subsystems that do not interact are stepped apart, each by the quickest that fits.
"""

from collections.abc import Callable
from functools import partial

from simulator.engines.outcome import Outcome
from simulator.engines.rules import planned
from simulator.engines.rules.discounting import discounted_length
from simulator.engines.vector import independent, limited
from simulator.engines.vector.block import Block
from simulator.engines.vector.coupled import CoupledStepper
from simulator.engines.window import ForecastWindow
from simulator.model.equipment import Component
from simulator.model.features import feature_set
from simulator.model.model import Model
from simulator.sampling.streams import Streams
from simulator.support.arrays import choose, ignore_float_errors

# In a model with no other features, a failure affects nothing outside its own cluster.
_APART = independent.FEATURES | feature_set(
    component="induces replace_chance replacement_cost random_replacement_cost age_after_repair "
    "repair=custom age_after_repair(failure_count) hazard_factor_curve(failure_count) "
    "failure_cost(failure_count) replace_chance(failure_count) replacement_cost(failure_count) "
    "failure_cost(visit_count) replace_chance(visit_count) replacement_cost(visit_count)",
    group="structure failure_cost repair=members repair=replace repair=minimal",
)
# The coupled stepper keeps about this many times as much for each component.
_COUPLED_WIDTH = 16


def width(model: Model) -> int:
    """A measure of the memory that one history needs."""
    together = (model.clusters if model.uses_only(_APART) else ()) or [model.subsystems.values()]
    coupled = max((sum(len(model.parts(each)) for each in some) for some in together), default=0)
    return max(len(model.components), _COUPLED_WIDTH * coupled) + 1


@ignore_float_errors
def run(
    model: Model,
    streams: Streams,
    run_one: Callable[[int], None],
    *,
    log: bool = False,
    window: ForecastWindow | None = None,
) -> Outcome:
    """`run_one` runs a lane's history by other means, and raises if it has too many events."""
    block = Block(model, streams, run_one, log, window)
    block.pay(block.start.payments, 0.0)
    if block.ledger:
        block.ledger.covers_until(slice(None), block.end)
    clusters = model.clusters if block.first_model.uses_only(_APART) else None
    if clusters is None and model.subsystems and not _run_limited(block):
        block.claim_state = CoupledStepper(block, list(model.subsystems.values())).run()
    for cluster in clusters or ():
        first = cluster[0]
        if (
            len(cluster) == 1
            and isinstance(first, Component)
            and block.fits(first, independent.FEATURES)
            and independent.can_step(model, first)
        ):
            independent.run(block, first)
        else:
            CoupledStepper(block, cluster).run()
    _pay_for_the_plan(block)
    if block.ledger:
        block.ledger.covers_until(slice(None), block.end)
    for events in block.logs:
        events.sort(key=lambda event: event.time)
    return Outcome(
        size=block.size,
        payments=block.payments,
        failure_costs=block.failure_costs,
        failures=block.failures,
        end=block.end,
        length=discounted_length(model, block.end),
        events=block.events,
        buyer_pays=block.buyer_pays,
        logs=block.logs,
        ledger=block.ledger,
        listed_claims=block.listed_claims,
    )


def _run_limited(block: Block) -> bool:
    model = block.model
    if block.needs_times or not model.uses_only(limited.FEATURES):
        return False
    parts = model.components.values()
    return all(independent.can_step(model, part) for part in parts) and limited.run(block)


def _pay_for_the_plan(block: Block) -> None:
    model, system = block.model, planned.System(0.0, block.start.asset_age)
    line, last = model.timeline, block.end - block.start.margin
    final = system
    for instant in model.plan:
        happens = instant.time < last
        for work in instant.work:
            payments, system = planned.carry_out(model, work, instant.time, system)
            block.pay(payments, instant.time, happens)
            if work.renews:
                final = planned.System(*map(partial(choose, happens), system, final))
        block.events = block.events + len(instant.work) * happens
    closing = planned.retire(line, model, final, block.start.end, block.claim_state.stopped)
    block.pay(closing, block.end)
