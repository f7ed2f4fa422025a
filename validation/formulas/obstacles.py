"""What the closed forms can do. Anything else means that there is no formula."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

from simulator.model.curves import Curve
from simulator.model.equipment import Component, Subsystem
from simulator.model.features import feature_set
from simulator.model.model import Model
from simulator.model.randoms import Discrete, Random, fixed_value
from simulator.model.timelines import Lifecycle, Replacement
from validation.formulas.bills import failure_bill, repairs_kept
from validation.formulas.claim_costs import NO_COVER, ClaimCost
from validation.formulas.factors import sole_factor
from validation.formulas.lives import age_changes
from validation.formulas.result import NoFormula

FEATURES = feature_set(
    "age hazard_factor discount_rate inflation_rate",
    component="life age repair=replace replacement_age failure_cost failure_cost_cv induces "
    "hazard_factor hazard_factor_curve hazard_factor_curve(visit_count) "
    "visited fit_covariance "
    "fit_slopes repair=kijima-1 repair=kijima-2 age_kept random_failure_cost "
    "replace_chance replacement_cost random_replacement_cost",
    group="structure failure_cost repair=replace repair=minimal repair=members",
    upgrade="degree cost effect=chance-of-new achieved",
    warranty="length longest_cover terms=pro-rata terms=free-then-lump-sum free_length "
    "lump_sum_share renewing max_claims purchase_price preparation_cost upgrade_setup_cost "
    "sale_price start deductible share claim_limit claim_fee total_limit delay",
    buy_back="at_claim refund",
    screening="duration setup_cost cost_rate",
    usage="rate nominal_rate exponent limit",
    replacement="policy=age policy=periodic policy=first-failure-after interval unit_price "
    "breakdown_cost resale_value at_failure",
    lifecycle="horizon random_horizon upgrade_price off_overhaul_penalty salvage_value "
    "functionality_gap",
    pm="cost age_fraction age_reduction",
    overhaul="cost age_fraction",
    system_upgrade="cost penalty",
)
# Each upgrade by chance doubles the cases to add up: in a group, and under shared limits.
_MOST_CHANCES_IN_GROUP, _MOST_CHANCES_UNDER_LIMITS = 8, 3


def require_formula(model: Model, *, with_upgrades: bool = False) -> None:
    """Raises NoFormula for a feature that is not listed, or a combination of those that are.

    `with_upgrades` is for a model whose system upgrades are still to be planned.
    """
    for feature, written in model.features.items():
        if feature not in FEATURES:
            raise NoFormula(written)
    for key, curve in _integrated_curves(model):
        if curve and curve.is_opaque:
            raise NoFormula(f"{key}, a function whose jumps and corners cannot be found")
    if sole_factor(model) is None and (obstacle := next(_of_a_random_factor(model), None)):
        raise NoFormula(f"a random asset.hazard_factor with {obstacle}")
    if obstacle := next(chain(_of_visit_counts(model, with_upgrades), _of_achieved(model)), None):
        raise NoFormula(obstacle)
    # A cycle that the first failure ends sees no repair of any kind.
    if model.timeline.breakdowns_from > 0 and (obstacle := next(_combinations(model), None)):
        raise NoFormula(obstacle)


def _integrated_curves(model: Model) -> Iterator[tuple[str, Curve | None]]:
    """Those that a formula integrates, and does not just read at a few points, with their keys."""
    timeline, over_ages = model.timeline, not isinstance(model.age, Discrete)
    for name, part in model.components.items():
        keys = ["failure_cost", "replacement_cost", "replace_chance"]
        keys += ["age", "replacement_age"] if over_ages else []
        yield from ((f"component.{name}.{key}", getattr(part, key)) for key in keys)
        yield f"component.{name}.upgrade.cost", part.upgrade.cost if over_ages else None
    for name, subsystem in model.subsystems.items():
        yield f"{subsystem.table}.{name}.failure_cost", subsystem.failure_cost
        yield "warranty.share", (subsystem.cover or NO_COVER).share
    yield "warranty.buy_back.refund", timeline.buy_back.refund if timeline.buy_back else None
    if isinstance(timeline, Lifecycle):
        yield "lifecycle.functionality_gap", timeline.functionality_gap
        yield "lifecycle.salvage_value", timeline.salvage_value
    yield from (("a price by asset.age", price) for price in timeline.prices if over_ages)


def is_renewed(subsystem: Subsystem) -> bool:
    """Whether a failure may bring a spare, and not only a minimal repair."""
    by_chance = isinstance(subsystem, Component) and subsystem.may_be_replaced
    return by_chance or subsystem.repair == "replace"


def shares_limits(model: Model) -> bool:
    """Whether its limits need the compound Poisson sum of the claims so far."""
    timeline, (first, *others) = model.timeline, model.subsystems.values()
    if timeline.total_limit or timeline.buy_back or (timeline.max_claims and others):
        return True
    if not timeline.max_claims or is_renewed(first):
        return False
    price = _price(model, first)
    return bool(price.cover.start) or price.steady_claim_chance != 1


def _price(model: Model, subsystem: Subsystem) -> ClaimCost:
    cover = subsystem.cover or NO_COVER
    return ClaimCost(failure_bill(subsystem), inflation_rate=model.inflation_rate, cover=cover)


def _upgrades_by_chance(parts: Iterable[Component]) -> int:
    upgrades = (part.upgrade for part in parts if part.upgrade.effect == "chance-of-new")
    return sum(bool(x.degree and (x.degree < 1 or x.achieved)) for x in upgrades)


def uncertain_upgrades(model: Model) -> dict[str, Random]:
    """By component, the share achieved of an upgrade that takes off a random share of the age."""
    return {
        name: part.upgrade.achieved
        for name, part in model.components.items()
        if part.upgrade.achieved and part.upgrade.effect == "age-reduction"
        if fixed_value(part.upgrade.achieved) is None
    }


def continuous_randoms(model: Model) -> list[str]:
    """The keys of those that a formula must integrate over, one within another."""
    usage = model.timeline.usage
    randoms = {
        "asset.age": model.age,
        "usage.rate": usage.rate if usage else None,
        "asset.hazard_factor": model.hazard_factor if sole_factor(model) is None else None,
        "upgrade.achieved": next(
            (x for x in uncertain_upgrades(model).values() if not isinstance(x, Discrete)), None
        ),
    }
    return [key for key, each in randoms.items() if each and not isinstance(each, Discrete)]


def _of_achieved(model: Model) -> Iterator[str]:
    if not (uncertain := uncertain_upgrades(model)):
        return
    for cluster in model.clusters:
        if len(names := [x for x in model.restricted_to(cluster).components if x in uncertain]) > 1:
            yield f"upgrade.achieved of both {names[0]} and {names[1]}, which interact"
    is_slow = shares_limits(model) or any(map(is_renewed, model.subsystems.values()))
    *others, last = continuous_randoms(model) or [""]
    if last == "upgrade.achieved" and len(others) + is_slow > 1:
        yield f"upgrade.achieved with a continuous {' and '.join(others)}"


def _of_visit_counts(model: Model, with_upgrades: bool) -> Iterator[str]:
    for name, part in model.components.items():
        key = f"visit_count in component.{name}.hazard_factor"
        if part.hazard_factor_curve and name not in model.subsystems:
            yield f"{key}, in a group"
        if part.hazard_factor_curve and (with_upgrades or any(x.upgrade for x in model.plan)):
            yield f"{key}, with system upgrades"


def _combinations(model: Model) -> Iterator[str]:
    for name, subsystem in model.subsystems.items():
        if subsystem.repair not in ("minimal", "replace"):
            yield f'{subsystem.table}.{name}.repair = "{subsystem.repair}"'
        if _upgrades_by_chance(model.parts(subsystem)) > _MOST_CHANCES_IN_GROUP:
            yield f'more than {_MOST_CHANCES_IN_GROUP} "chance-of-new" upgrades in the group {name}'
        if is_renewed(subsystem):
            yield from _of_replacements(model, subsystem)
    for cause in model.components.values():
        for victim in (model.components[name] for name, _ in cause.induces):
            if is_renewed(victim):
                yield f"component.{cause.name}.induces, as {victim.name} is not minimally repaired"
    if isinstance(model.timeline, Replacement) and model.timeline.at_failure:
        for name in (name for name, each in model.subsystems.items() if is_renewed(each)):
            yield f"replacement.at_failure where {name} is not minimally repaired"
        if any(part.induces for part in model.components.values()):
            yield "replacement.at_failure with induced failures"
    if model.timeline.ends_on_claims and shares_limits(model):
        yield from _of_limits(model)


def _of_a_random_factor(model: Model) -> Iterator[str]:
    timeline = model.timeline
    if timeline.screening:
        yield "screening"
    if isinstance(model.hazard_factor, Discrete):
        return
    # The rest could be averaged over a continuous factor, but a simulation is quicker.
    for name in (name for name, each in model.subsystems.items() if is_renewed(each)):
        if timeline.breakdowns_from > 0:
            yield f"replacements of {name}"
    if timeline.end == math.inf:
        yield "a cycle that only a failure ends"
    if timeline.ends_on_claims and shares_limits(model):
        yield "a limit on the cover other than max_claims on one component's failures"
    yield from (
        f"a continuous {x}" for x in continuous_randoms(model) if x != "asset.hazard_factor"
    )
    if isinstance(timeline, Lifecycle) and timeline.random_horizon:
        yield "a random lifecycle.horizon"


def _of_replacements(model: Model, subsystem: Subsystem) -> Iterator[str]:
    timeline, name = model.timeline, subsystem.name
    if timeline.breakdowns_from < math.inf:
        yield f'policy "first-failure-after" where {name} is not minimally repaired'
    if any(age_changes(model, part) for part in model.parts(subsystem)):
        yield f"visits or overhauls that change the age or visit_count of {name}, a replaced part"
    if isinstance(subsystem, Component) and subsystem.may_be_replaced:
        key, inflated = f"component.{name}.replace_chance", model.inflation_rate
        if not repairs_kept(subsystem) or (inflated and subsystem.replace_chance.variables):
            yield f"{key}, as it is neither a constant nor a limit on a bill that never changes"
        if timeline.max_claims:
            yield f"warranty.max_claims with {key}"
    if timeline.max_claims and model.plan:
        yield f"warranty.max_claims with visits, where {name} is not minimally repaired"
    if not (timeline.max_claims or timeline.renewing):
        return
    price = _price(model, subsystem)
    terms = "a renewing warranty" if timeline.renewing else "warranty.max_claims"
    if price.steady_claim_chance is None:
        yield (
            f"{terms} where {name} is replaced, and a deductible or share changes the "
            "chance that its failure is a claim"
        )
    if timeline.renewing and {"time", "usage"} & {
        *price.bill.mean.variables,
        *price.cover.share.variables,
    }:
        yield f"{terms} with a failure_cost or share of {name} that depends on time"
    if timeline.renewing and model.inflation_rate and not price.is_proportional:
        yield f"{terms} with inflation_rate and a deductible, claim_limit or claim_fee"


def _of_limits(model: Model) -> Iterator[str]:
    timeline = model.timeline
    given = (key for key in ("total_limit", "buy_back", "max_claims") if getattr(timeline, key))
    key = f"warranty.{next(given)}"
    for name in (name for name, each in model.subsystems.items() if is_renewed(each)):
        yield f"{key} where {name} is not minimally repaired"
    if any(part.induces for part in model.components.values()):
        yield f"{key} with induced failures"
    if _upgrades_by_chance(model.components.values()) > _MOST_CHANCES_UNDER_LIMITS:
        yield f'{key} with more than {_MOST_CHANCES_UNDER_LIMITS} "chance-of-new" upgrades'
    if timeline.usage and not any(
        isinstance(x, Discrete) for x in (model.age, timeline.usage.rate)
    ):
        yield f"{key} where both asset.age and usage.rate are continuous"
