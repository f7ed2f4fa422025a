"""A fit as TOML: a component's keys, and the parameters that its covariates need.

`fit_covariance` is for the logs of shapes and scales, `mu`, `location`, `logit_susceptible`,
`age_kept` and each effect. With costs it adds `log_failure_cost`, for the mean bill.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simulator.fitting.candidates import Candidate
from simulator.fitting.families import WEIGHT, Family
from simulator.model.laws import PARAMETRIC
from simulator.records.costs import Costs
from simulator.scenario.covariance import PARAMETER, parameter_name
from simulator.support.arrays import Array
from simulator.support.formatting import setting


class Lines(NamedTuple):
    component: list[str]
    parameters: dict[str, str]  # each name's value, with a comment


def covariate_names(family: Family, owner: str = "") -> list[tuple[str, str]]:
    """For each covariate, the parameter that holds its value, and the one that holds its effect."""
    names: list[tuple[str, str]] = []
    for each in family.effects:
        taken = {name for pair in names for name in pair}
        value = parameter_name(each.header, taken)
        names.append((value, parameter_name(f"{value} effect {owner}", taken)))
    return names


def estimate_names(family: Family, values: Collection[str], owner: str = "") -> list[str]:
    """In the order of a fit's covariance: the law's parameters, any age_kept, the effects."""
    names = [each.estimate for each in family.of_the_law] + ["age_kept"] * ("age_kept" in values)
    return names + [PARAMETER + effect for _, effect in covariate_names(family, owner)]


def _life(family: Family, values: Mapping[str, float], stretch: str) -> str:
    def law(ending: str = "") -> str:
        keys = [f'law = "{family.law}"']
        for each in PARAMETRIC[family.law].parameters if ending else family.of_the_law:
            value = setting(float(values[each.name + ending]), 7)
            if stretch and each.is_scale:
                value = f'"{value} * exp({stretch})"' if each.logged else f'"{value} + {stretch}"'
            keys.append(f"{each.name} = {value}")
        return f"{{ {', '.join(keys)} }}"

    if not family.mixture:
        return f"life = {law()}"
    weights = f"weights = [{values[WEIGHT.name]:.7g}, {1 - values[WEIGHT.name]:.7g}]"
    return f'life = {{ law = "mixture", {weights}, of = [\n  {law("_1")},\n  {law("_2")},\n] }}'


def lines_of(
    best: Candidate,
    covariance: Sequence[Sequence[float]],
    costs: Costs,
    *,
    bill: Sequence[str] | None = None,
    owner: str = "",
) -> Lines:
    """`bill` has the lines for the costs, in place of their mean and spread."""
    family, repair = best.likelihood.family, best.likelihood.repair
    values, names = {**family.fixed, **best.values}, covariate_names(family, owner)
    lines = [_life(family, values, " + ".join(f"{effect} * {value}" for value, effect in names))]
    lines += [f'repair = "{repair}"'] if repair else []
    lines += [f"age_kept = {values['age_kept']:.7g}"] if "age_kept" in values else []
    cost_keys = {"failure_cost": costs.mean, "failure_cost_cv": costs.cv}
    lines += bill or [f"{key} = {setting(x, 7)}" for key, x in cost_keys.items() if x is not None]
    lines += _covariance(estimate_names(family, values, owner), np.array(covariance), costs, family)
    parameters = {}
    for each, (value, effect) in zip(family.effects, names, strict=True):
        centre = setting(float(f"{each.centre:.4g}"), 4)
        parameters[value] = f"{centre}  # the records' mean; a stock list's column sets it"
        parameters[effect] = f"{values[each.name]:.10g}"
    return Lines(lines, parameters)


def _covariance(names: list[str], matrix: Array, costs: Costs, family: Family) -> list[str]:
    if family.mixture or not matrix.any():
        return []  # there is nothing to draw
    # A scenario's law has no location when that is 0.
    unused = ["location"] * (family.fixed.get("location") == 0)
    kept = [at for at, name in enumerate(names) if name not in unused]
    names, matrix = [names[at] for at in kept], matrix[np.ix_(kept, kept)]
    if costs.error:
        # Bills are taken as independent of when failures come.
        names, matrix = [*names, "log_failure_cost"], np.pad(matrix, (0, 1))
        matrix[-1, -1] = costs.error**2
    listed = ", ".join(f'"{name}"' for name in names)
    # Every digit: rounding could leave a matrix that is no covariance.
    rows = [f"  {row}," for row in matrix.tolist()]
    # Lines break inside the arrays, lest a terminal break one where TOML allows no break.
    return ["fit_covariance = { of = [", f"  {listed},", "], matrix = [", *rows, "] }"]
