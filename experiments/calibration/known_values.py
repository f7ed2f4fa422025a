"""What a template states of the laws, as the fit takes it, and what the fit cannot allow for."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from experiments.calibration.template import Template, missing_parameters
from simulator.fitting.calibration.starting import Stated, StatedPart
from simulator.model.curves import ZERO
from simulator.model.equipment import Component
from simulator.model.laws import Gamma
from simulator.model.model import Model
from simulator.model.randoms import Discrete, Random, Truncated, fixed_value
from simulator.support.arrays import is_active
from simulator.support.by_lane import narrower

_LATER = "calibrate without it, and add it to the fitted file"


def visit_effect(
    template: Template, fraction: float | None, logs_visits: bool
) -> tuple[float, float]:
    """The share and the amount of its age that a visit takes off. The share may be NaN: unknown."""
    pm, keys = template.working.tables.pm, ("age_fraction", "age_reduction")
    if not pm or all(template.stated("pm", key) is None for key in keys):
        return math.nan if fraction is None else fraction, 0.0
    share, amount = (getattr(getattr(pm, key) or ZERO, "constant", None) for key in keys)
    if logs_visits and None in (share, amount):
        problem = "varies from visit to visit, but those in the log need one number"
        raise template.working.sourced.error(problem, "pm", keys[amount is None])
    return share or 0.0, amount or 0.0


def stated_by(template: Template, models: Sequence[Model], logs_visits: bool) -> Stated:
    """`models` are those of the contracts, under the template's working scenario."""
    for model in models:
        _refuse_unfittable(template, model)

    def shared(read: Callable[[Model], Any], *keys: str) -> Any:
        if template.stated(*keys) is None:
            return None
        first, *others = map(read, models)
        if narrower(first) or any(narrower(each) or each != first for each in others):
            problem = "differs between the contracts, but a calibration needs one for all"
            raise template.working.sourced.error(problem, *keys)
        return first

    def usage(key: str) -> Any:
        return shared(lambda model: getattr(model.timeline.usage, key), "usage", key)

    table = template.working.tables.usage
    assert table
    return Stated(
        tuple(
            _part(template, name, shared, logs_visits) for name in template.working.model.components
        ),
        delay=shared(lambda model: model.timeline.delay, "warranty", "delay"),
        rate=None if template.stated("usage", "rate") is None else table.rate,
        nominal_rate=usage("nominal_rate"),
        exponent=usage("exponent"),
        unit_factor=shared(lambda model: model.hazard_factor, "asset", "hazard_factor"),
        inflation=shared(lambda model: model.inflation_rate, "inflation_rate"),
    )


def _part(
    template: Template, name: str, shared: Callable[..., Any], logs_visits: bool
) -> StatedPart:
    def own(read: Callable[[Component], Any], key: str) -> Any:
        return shared(lambda model: read(model.components[name]), "component", name, key)

    written, life, fixed = (
        template.stated("component", name, "life"),
        own(lambda x: x.life, "life"),
        {},
    )
    if missing_parameters(written):
        fixed = {key: float(getattr(life, key)) for key in written if key != "law"}
        life = written["law"]
    kept, rule = own(lambda part: part.age_kept, "age_kept"), template.implied_repair(name)
    is_open = kept is not None and not template.stated("component", name, "repair")
    return StatedPart(
        name,
        life,
        fixed,
        None if is_open else rule,
        kept,
        own(partial(_bill, template), "failure_cost"),
        template.working.model.components[name].visited
        or (logs_visits and template.stated("pm", "components") is None),
    )


def _bill(template: Template, part: Component) -> Random:
    mean, cv = part.failure_cost.constant, part.failure_cost_cv
    if part.random_failure_cost:
        return part.random_failure_cost
    if mean is not None:
        return Truncated(Gamma(cv**-2, mean * cv**2)) if cv and mean else Discrete((mean,))
    if part.cover and is_active(part.cover.deductible):
        problem = "varies, so a calibration cannot tell which bills were under the deductible"
        keys = ("component", part.name, "failure_cost")
        raise template.working.sourced.error(f"{problem}; leave it out, or give a law", *keys)
    # With no deductible, a known bill has no bearing on the fit.
    return Discrete((1.0,))


def _refuse_unfittable(template: Template, model: Model) -> None:
    error = template.working.sourced.error
    for name in model.groups:
        raise error(f"a log cannot show which of its members failed; {_LATER}", "group", name)
    if any(work.achieved for work in model.planned_work):
        raise error(f"a log does not show how this came about; {_LATER}", "pm", "achieved")
    if fixed_value(model.age) is None:
        problem = "is drawn, but a calibration needs each unit's own; give a column of ages, or one"
        raise error(problem, "asset", "age")
    for name, part in model.components.items():
        assert part.cover
        hidden = {
            ("induces",): part.induces,
            ("replace_chance",): part.may_be_replaced,
            ("upgrade", "effect"): part.upgrade.effect == "chance-of-new"
            and is_active(part.upgrade.degree),
            ("upgrade", "achieved"): part.upgrade.achieved and is_active(part.upgrade.degree),
        }
        for key in ("hazard_factor_curve", "age_after_repair"):
            if getattr(part, key):
                problem = f"a calibration takes no curve here; {_LATER}"
                raise error(problem, "component", name, key.removesuffix("_curve"))
        for keys in (keys for keys, is_used in hidden.items() if is_used):
            problem = f"a log does not show how this came about; {_LATER}"
            raise error(problem, "component", name, *keys)
        if "usage" in part.cover.share.variables:
            problem = "goes by usage, which is not known for most units, so bills cannot be told"
            raise error(problem, "warranty", "share")
        if part.failure_cost_cv and template.stated("component", name, "failure_cost") is None:
            problem = "needs failure_cost too; leave out both to have them fitted"
            raise error(problem, "component", name, "failure_cost_cv")
