"""The vector engine's quickest stepper, for failures whose times nothing depends on.

A minimal repair leaves the age alone, so the failures are the running sums of the draws that
fit into the hazard spent by the end. Multiplying the uniform numbers spares their logarithms.
"""

import math

import numpy as np

from simulator.engines.outcome import fails_too_often
from simulator.engines.rules.counts import NEW, count_factor
from simulator.engines.vector.block import Block
from simulator.model.equipment import Component
from simulator.model.features import feature_set
from simulator.support import limits
from simulator.support.arrays import Array, Real, pick

FEATURES = feature_set(
    "age hazard_factor",
    component="life hazard_factor age failure_cost failure_cost_factor visited fit_covariance "
    "fit_slopes hazard_factor_curve hazard_factor_curve(visit_count)",
    upgrade="degree cost effect=chance-of-new achieved",
    warranty="length longest_cover free_length lump_sum_share purchase_price preparation_cost "
    "upgrade_setup_cost sale_price delay",
    screening="duration setup_cost cost_rate",
    usage="rate nominal_rate exponent limit",
    replacement="policy=periodic interval unit_price breakdown_cost resale_value",
    lifecycle="horizon random_horizon upgrade_price off_overhaul_penalty salvage_value "
    "functionality_gap",
    pm="cost age_fraction age_reduction achieved",
    overhaul="cost age_fraction",
)

# The product of this many uniform numbers cannot underflow.
_SAFE_STEPS = 16
_SAFE_HAZARD = 600


def count_failures(block: Block, part: Component) -> Array:
    left = _hazard_spent(block, part)
    most = float(np.max(left))
    if not most + 4 * math.sqrt(most) < limits.EVENTS_PER_HISTORY:
        if part.hazard_factor_curve:
            block.run_alone(int(np.argmax(left)))
        raise fails_too_often(block.model, part.name)
    source, floor = block.streams.source(f"life.{part.name}"), np.exp(-left)
    product = source.uniform(0)
    failures = counts = np.zeros(block.size, dtype=np.int32)
    lanes: Array | None = None
    for step in range(1, 2 * limits.EVENTS_PER_HISTORY):
        fails = product > floor
        counts += fails
        still = np.count_nonzero(fails)
        # Finished lanes stay finished, and copying the others out takes time, so wait until
        # that drops a good share.
        if still < 0.6 * fails.size:
            if lanes is not None:
                failures[lanes] = counts
            if not still:
                break
            kept = fails.nonzero()[0]
            lanes = kept if lanes is None else lanes[kept]
            source, product = source.take(kept), product[kept]
            left, floor = pick(left, kept), pick(floor, kept)
            counts = np.full(still, step, dtype=np.int32)
        if most > _SAFE_HAZARD and step % _SAFE_STEPS == 0:
            left = left + np.log(product)
            floor, product = np.exp(-left), np.ones(product.size)
        product *= source.uniform(step)
    return failures


def _hazard_spent(block: Block, part: Component) -> Real:
    age, since, spent = block.start.ages[part.name], 0.0, 0.0
    hazard, counts = block.start.hazards[part.name], NEW
    for instant in (*block.ageing_instants([part]), None):
        until = block.end if instant is None else np.minimum(instant.time, block.end)
        reached = age + block.start.speed * (until - since)
        more = hazard.between(age, reached)
        if part.hazard_factor_curve:
            more = more * count_factor(part, counts, since < block.end)
        spent = spent + more
        if instant:
            (age, counts), since = block.serviced(part, instant, reached, counts), until
    return np.maximum(spent, 0.0)
