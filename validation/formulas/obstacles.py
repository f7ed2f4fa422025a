"""What the closed forms can do. Anything else means that there is no formula."""

import math
from collections.abc import Iterator

from simulator.model.features import listed
from simulator.model.model import Model
from validation.formulas.lives import age_changes

FEATURES = listed(
    "age discount_rate",
    component="life age repair=replace replacement_age failure_cost failure_cost_cv induces "
    "visited fit_covariance repair=kijima-1 repair=kijima-2 age_kept",
    group="structure failure_cost repair=replace repair=minimal repair=members",
    upgrade="degree cost effect=chance-of-new",
    warranty="length longest_cover terms=pro-rata terms=free-then-lump-sum free_length "
    "lump_sum_share renewing max_claims purchase_price preparation_cost upgrade_setup_cost "
    "sale_price",
    screening="duration setup_cost cost_rate",
    usage="rate nominal_rate exponent limit",
    replacement="policy=age policy=periodic policy=first-failure-after interval unit_price "
    "breakdown_cost resale_value",
    lifecycle="horizon upgrade_price off_overhaul_penalty salvage_value functionality_gap",
    plan="time",
    pm="cost age_fraction age_reduction",
    overhaul="cost age_fraction",
    system_upgrade="cost penalty",
)
# Each such member doubles the cases to add up.
_MOST_CHANCY_MEMBERS = 8


class NoFormula(Exception):
    """The scenario has no built-in closed form. The message names the feature that prevents it.

    Example:
        >>> import wearcast
        >>> try:
        ...     wearcast.closed_form(wearcast.example("used-excavator"))
        ... except wearcast.NoFormula as reason:
        ...     print("kijima-1" in str(reason))
        True
    """


def require_formula(model: Model) -> None:
    """Raises NoFormula for a feature that is not listed, or a combination of those that are."""
    for feature, written in model.features.items():
        if feature not in FEATURES:
            raise NoFormula(written)
    # A cycle that the first failure ends sees no repair of any kind.
    if model.timeline.breakdowns_from > 0 and (obstacle := next(_combinations(model), None)):
        raise NoFormula(obstacle)


def _combinations(model: Model) -> Iterator[str]:
    line = model.timeline
    if line.max_claims and len(model.subsystems) > 1:
        yield "warranty.max_claims with more than one component"
    for name, subsystem in model.subsystems.items():
        parts = model.parts(subsystem)
        if line.renewing and "time" in subsystem.failure_cost.variables:
            yield f"a renewing warranty with a failure_cost of {name} that depends on time"
        chancy = [part for part in parts if part.upgrade.effect == "chance-of-new"]
        if sum(0 < part.upgrade.degree < 1 for part in chancy) > _MOST_CHANCY_MEMBERS:
            yield f'more than {_MOST_CHANCY_MEMBERS} "chance-of-new" upgrades in the group {name}'
        if subsystem.repair == "minimal":
            continue
        if subsystem.repair != "replace":
            yield f'{subsystem.table}.{name}.repair = "{subsystem.repair}"'
        if line.breakdowns_from < math.inf:
            yield f'policy "first-failure-after" where {name} is not minimally repaired'
        if line.max_claims and model.plan:
            yield f"warranty.max_claims with visits, where {name} is not minimally repaired"
        if any(age_changes(model, part) for part in parts):
            yield f"visits or overhauls that take age off {name}, which is replaced on failure"
    for cause in model.components.values():
        for victim, _ in cause.induces:
            if model.components[victim].repair != "minimal":
                yield f"component.{cause.name}.induces, as {victim} is not minimally repaired"
