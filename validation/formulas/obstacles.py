"""The features for which there is no closed form."""

from collections.abc import Iterator

from simulator.model.model import Model, Replacement, Warranty
from validation.formulas.lives import age_changes

# Each such member doubles the cases to add up.
_MOST_CHANCY_MEMBERS = 8


class NoFormula(Exception):
    """The scenario has no built-in closed form. The message names the feature that prevents it."""


def obstacles(model: Model) -> Iterator[str]:
    line = model.timeline
    if isinstance(line, Replacement):
        # A cycle that the first failure ends sees no repair of any kind.
        if line.policy == "age" or line.interval == 0:
            return
        if line.policy == "first-failure-after":
            for name in (
                name
                for name, subsystem in model.subsystems.items()
                if subsystem.repair != "minimal"
            ):
                yield f'policy "first-failure-after" where {name} is not minimally repaired'
    if isinstance(line, Warranty):
        yield from _in_the_warranty(model, line)
    for name, subsystem in model.subsystems.items():
        table = "group" if name in model.groups else "component"
        if subsystem.repair not in ("minimal", "replace"):
            yield f'{table}.{name}.repair = "{subsystem.repair}"'
        elif subsystem.repair == "replace" and any(
            age_changes(model, p) for p in model.parts(subsystem)
        ):
            yield f"visits or overhauls that take age off {name}, which is replaced on failure"
    for cause in model.components.values():
        for victim, _ in cause.induces:
            if model.components[victim].repair != "minimal":
                yield f"component.{cause.name}.induces, as {victim} is not minimally repaired"


def _in_the_warranty(model: Model, warranty: Warranty) -> Iterator[str]:
    if warranty.max_claims and len(model.subsystems) > 1:
        yield "warranty.max_claims with more than one component"
    for name, subsystem in model.subsystems.items():
        if warranty.renewing and "time" in subsystem.failure_cost.variables:
            yield f"a renewing warranty with a failure_cost of {name} that depends on time"
        if warranty.max_claims and subsystem.repair != "minimal" and model.plan:
            yield "warranty.max_claims with visits to a unit that is not minimally repaired"
        chancy = [p for p in model.parts(subsystem) if p.upgrade.effect == "chance-of-new"]
        if sum(0 < part.upgrade.degree < 1 for part in chancy) > _MOST_CHANCY_MEMBERS:
            yield f'more than {_MOST_CHANCY_MEMBERS} "chance-of-new" upgrades in the group {name}'
