"""The law of a family that has a given mean, spread or shares failed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.model.laws.parametric import ParametricLaw
from simulator.support.arrays import quiet
from simulator.support.numerics import first_reaching

# The logarithms of the shapes among which one is sought.
_SHAPES = np.concatenate([np.arange(-60, -8, 4), np.arange(-8, 8, 0.25), np.arange(8, 21, 2)])


@dataclass(frozen=True)
class Fact:
    """With a `share`, that so many are at or below `value`; with none, that it is the mean."""

    value: float
    share: float | None = None

    def of(self, law: ParametricLaw) -> float:
        return law.moment(1) if self.share is None else law.quantile(self.share)


@lru_cache(maxsize=4096)
@quiet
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
    scale = next(each for each in family.parameters if each.stretches)
    shape = next((x for x in family.parameters if x is not scale and x.name not in values), None)
    if scale.name not in values and not facts:
        raise ValueError(f"cv cannot stand in for {scale.name}; give mean, or at and share")

    def law_at(log_shape: float) -> ParametricLaw:
        known = values | ({shape.name: math.exp(log_shape)} if shape else {})
        if scale.name in known:
            return family(**known)
        unstretched = family(**known, **{scale.name: scale.value(0)})
        stretch = float(np.log(facts[0].value) - np.log(facts[0].of(unstretched)))
        known[scale.name] = scale.value(stretch) if abs(stretch) < 230 else math.nan
        return family(**known)

    def miss(log_shape: float) -> float:
        law = law_at(log_shape)
        if not all(each.allowed.holds(getattr(law, each.name)) for each in family.parameters):
            return math.nan
        if shape is None:
            return 0.0
        if cv is not None:
            # The quotient of NumPy floats, so that an infinite moment raises nothing.
            squared = np.float64(law.moment(2)) / np.float64(law.moment(1)) ** 2 - 1
            return float(np.log(squared / cv**2))
        return float(np.log(np.float64(facts[-1].of(law)) / facts[-1].value))

    roots = _roots(miss) if shape else [] if math.isnan(miss(0.0)) else [0.0]
    if not roots:
        raise ValueError(f"no {family.name} law fits these figures; check them, or try another law")
    if roots[1:]:
        assert shape
        found = " or ".join(f"{math.exp(root):.4g}" for root in roots)
        raise ValueError(f"these figures fit a {shape.name} of {found}; give one, or other figures")
    return law_at(roots[0])


def _roots(miss: Callable[[float], float]) -> list[float]:
    misses = np.array([miss(each) for each in _SHAPES])
    below, above = misses < 0, misses >= 0
    cells = np.flatnonzero(below[:-1] & above[1:] | above[:-1] & below[1:])
    signs = np.where(misses[cells] < 0, 1.0, -1.0)
    roots = first_reaching(
        lambda x, which: signs[which] * np.array([miss(each) for each in x]),
        _SHAPES[cells],
        _SHAPES[cells + 1],
    )
    return [root for root in roots.tolist() if abs(miss(root)) < 1e-6]
