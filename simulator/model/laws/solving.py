"""The law of a family that has a given mean, spread or shares failed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.model.laws.parametric import Normal, Parameter, ParametricLaw
from simulator.support.arrays import ignore_float_errors
from simulator.support.numerics import first_reaching

# The logarithms of the shapes among which one is sought.
_SHAPES = np.concatenate([np.arange(-60, -8, 4), np.arange(-8, 8, 0.25), np.arange(8, 29, 2)])
# The same for a given cv, which is monotonic in the shape and so needs only the two ends.
_LEAST_LOG_SHAPE, _GREATEST_LOG_SHAPE = -700.0, 56.0


@dataclass(frozen=True)
class Fact:
    """With a `share`, that so many are at or below `value`; with none, that it is the mean."""

    value: float
    share: float | None = None

    def of(self, law: ParametricLaw) -> float:
        return law.mean() if self.share is None else law.quantile(self.share)


@lru_cache(maxsize=4096)
@ignore_float_errors
def solve(
    family: type[ParametricLaw],
    given: tuple[tuple[str, float], ...],
    facts: tuple[Fact, ...],
    cv: float | None,
) -> ParametricLaw:
    """Needs a fact or a cv for each parameter not given. Raises ValueError unless one law fits.

    The first fact gives the scale, since it only stretches a law. What is left is one equation
    in the shape.
    """
    values = dict(given)
    if family is Normal:
        return _normal(values, facts, cv)
    scale = next(each for each in family.parameters if each.is_scale)
    shape = next((x for x in family.parameters if x is not scale and x.name not in values), None)
    if scale.name not in values and not facts:
        raise ValueError(f"cv cannot stand in for {scale.name}; give mean, or at and share")
    if shape and cv is not None:
        values[shape.name], shape = _shape_with_cv(family, shape, scale, cv), None

    def law_at(log_shape: float) -> ParametricLaw:
        known = values | ({shape.name: math.exp(log_shape)} if shape else {})
        if scale.name in known:
            return family(**known)
        unstretched = family(**known, **{scale.name: scale.value(0)})
        stretch = float(np.log(facts[0].value) - np.log(facts[0].of(unstretched)))
        known[scale.name] = scale.value(stretch) if abs(stretch) < 230 else math.nan
        return family(**known)

    def residual(log_shape: float) -> float:
        law = law_at(log_shape)
        if not all(each.allowed.holds(getattr(law, each.name)) for each in family.parameters):
            return math.nan
        if shape is None:
            return 0.0
        return float(np.log(np.float64(facts[-1].of(law)) / facts[-1].value))

    roots = _roots(residual) if shape else [] if math.isnan(residual(0.0)) else [0.0]
    if not roots:
        raise ValueError(f"no {family.name} law fits these figures; check them, or try another law")
    if roots[1:]:
        assert shape
        shapes = " or ".join(f"{math.exp(root):.4g}" for root in roots)
        raise ValueError(
            f"these figures fit a {shape.name} of {shapes}; give one, or other figures"
        )
    return law_at(roots[0])


def _normal(given: dict[str, float], facts: tuple[Fact, ...], cv: float | None) -> Normal:
    """Neither parameter is a scale, so the one equation is in their ratio."""

    def law_at(x: float) -> Normal:
        if "mu" in given:
            size = abs(given["mu"]) or (facts[0].value if facts else 1.0)
            return Normal(given["mu"], size * math.exp(-x))
        score = math.sinh(x)
        sigma = given.get("sigma") or facts[0].value / np.float64(facts[0].of(Normal(score, 1.0)))
        return Normal(float(score * sigma), float(sigma))

    def residual(x: float) -> float:
        law = law_at(x)
        if not (0 < law.sigma < math.inf and law.mu >= Normal.LOWEST_SCORE * law.sigma):
            return math.nan
        ratio = facts[-1].of(law) / facts[-1].value if cv is None else law.cv() / cv
        return float(np.log(ratio))

    roots = _roots(residual)
    if len(roots) != 1:
        many = "more than one" if roots else "no"
        raise ValueError(f"{many} normal law fits these figures; check them, or try another law")
    return law_at(roots[0])


def _shape_with_cv(
    family: type[ParametricLaw], shape: Parameter, scale: Parameter, cv: float
) -> float:
    def cv_at(log_shape: float) -> float:
        return family(**{shape.name: math.exp(log_shape), scale.name: scale.value(0)}).cv()

    low = max(math.log(shape.allowed.lowest), _LEAST_LOG_SHAPE)
    high = min(math.log(shape.allowed.highest), _GREATEST_LOG_SHAPE)
    sign = 1.0 if cv_at(low) < cv_at(high) else -1.0
    (root,) = first_reaching(
        lambda x, _: sign * np.log([cv_at(each) / cv for each in x]),
        np.array([low]),
        np.array([high]),
    )
    if not math.isclose(cv_at(root), cv, rel_tol=1e-6):
        raise ValueError(
            f"no {family.name} law fits a cv of {cv:g}: the nearest within reach is "
            f"{cv_at(root):.6g}; check it, or try another law"
        )
    return min(max(math.exp(root), shape.allowed.lowest), shape.allowed.highest)


def _roots(residual: Callable[[float], float]) -> list[float]:
    residuals = np.array([residual(each) for each in _SHAPES])
    below, above = residuals < 0, residuals >= 0
    cells = np.flatnonzero(below[:-1] & above[1:] | above[:-1] & below[1:])
    signs = np.where(residuals[cells] < 0, 1.0, -1.0)
    roots = first_reaching(
        lambda x, which: signs[which] * np.array([residual(each) for each in x]),
        _SHAPES[cells],
        _SHAPES[cells + 1],
    )
    return [root for root in roots.tolist() if abs(residual(root)) < 1e-6]
