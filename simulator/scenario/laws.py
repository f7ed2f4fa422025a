"""Lives and randoms, read from the ways in which people write them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from simulator.model.curves import Curve
from simulator.model.features import COUNTS
from simulator.model.laws import Law, ParametricLaw, custom_law
from simulator.model.laws.derived import Mixture, Shifted, Susceptible
from simulator.model.laws.from_scipy import ROUNDED_AWAY, is_discrete, scipy_law, support
from simulator.model.laws.parametric import FAMILIES, Normal
from simulator.model.laws.solving import Fact, solve
from simulator.model.python_values import PythonValue, is_distribution, quantiles_of
from simulator.model.randoms import Discrete, Random, Truncated, Uniform, fixed_value
from simulator.model.ranges import INNER_SHARE, POSITIVE, SOME_SHARE, UP_TO_INFINITY
from simulator.scenario.messages import InvalidValue, synonym_hint
from simulator.scenario.values import HUGE, Parameters, curve, entry, number, numbers, only
from simulator.support.arrays import Real
from simulator.support.errors import InputError, suggest
from simulator.support.text import show
from simulator.support.varying import Varying, elementwise

T = TypeVar("T")

# What may stand in for a family's parameters.
_FACTS = ("at", "share", "mean", "cv")
_KEYS = {
    **{name: (*(x.name for x in law.parameters), *_FACTS) for name, law in FAMILIES.items()},
    "custom": ("cumulative_hazard",),
    "mixture": ("of", "weights"),
}
_MOST_VALUES = 10_000
_LIFE_KEYS, _RANDOM_KEYS = ("location", "susceptible"), ("location", "min", "max")


def life(value: Any, parameters: Parameters, also: tuple[str, ...] = _LIFE_KEYS) -> Law:
    """`also` are the keys that it may have besides its family's."""
    if _is_from_scipy(value):
        return scipy_law(value)
    if not isinstance(value, dict):
        raise InvalidValue('must be a law, such as { law = "weibull", shape = 2, scale = 1000 }')
    name = value.get("law")
    if name is None:
        only(value, sorted({key for keys in _KEYS.values() for key in keys} | {"law", *also}))
        raise InvalidValue(f"is required; choose from {', '.join(_KEYS)}", "law")
    if not isinstance(name, str) or name not in _KEYS:
        known = [*_KEYS, "uniform"] if "min" in also else _KEYS
        hint = synonym_hint(str(name), known) or suggest(str(name), known)
        raise InvalidValue(f"is not a law; {hint}", "law")
    only(value, (*_KEYS[name], "law", *also))
    law: Law
    if name == "custom":
        law = entry(value, "cumulative_hazard", _custom, parameters)
    elif name == "mixture":
        law = _mixture(value, parameters, tuple(key for key in also if key in _LIFE_KEYS))
    else:
        law = _parametric(value, parameters)
    if location := entry({"location": 0} | value, "location", number, parameters):
        law = Shifted(law, location)
    share = entry({"susceptible": 1} | value, "susceptible", number, parameters, SOME_SHARE)
    return law if share == 1 else Susceptible(law, share)


def _is_from_scipy(value: Any) -> bool:
    return isinstance(value, PythonValue) and is_distribution(value.value)


def _custom(value: Any, parameters: Parameters) -> Law:
    read = curve(value, parameters, ("age",))
    label = f"cumulative_hazard = {show(value)}"
    try:
        return custom_law(Curve(read.program, read.table, label=label))
    except InputError as error:
        # While the scenario is being read, the whole key is put in front.
        raise InvalidValue(str(error).removeprefix(f"{label}: ")) from None


def _parametric(value: dict[str, Any], parameters: Parameters) -> ParametricLaw:
    family, by_facts = FAMILIES[value["law"]], value.keys() & _FACTS
    given = {
        each.name: entry(value, each.name, number, parameters, each.allowed)
        for each in family.parameters
        if each.name in value or not by_facts
    }
    if not by_facts:
        if family is Normal and given["mu"] < Normal.LOWEST_SCORE * given["sigma"]:
            raise InvalidValue("is so far below 0 that next to nothing lies above it", "mu")
        return family(**given)
    facts = _points(value, parameters)
    if "mean" in value:
        facts.insert(0, Fact(entry(value, "mean", number, parameters, POSITIVE)))
    cv = entry(value, "cv", number, parameters, POSITIVE) if "cv" in value else None
    missing = [each.name for each in family.parameters if each.name not in given]
    if (count := len(facts) + (cv is not None)) != len(missing):
        raise InvalidValue(
            "needs one figure (a point of at and share, the mean or the cv) for each parameter "
            f"left out; it has {count}, for {' and '.join(missing) or 'none'}"
        )
    figures = [*given.values(), *(fact.value for fact in facts), cv]
    if any(isinstance(each, Varying) for each in figures):
        if family is not Normal and (law := _by_moments(family, given, facts, cv)):
            return law
        given, cv = {name: float(x) for name, x in given.items()}, cv and float(cv)
        facts = [Fact(float(x.value), x.share and float(x.share)) for x in facts]
    return solve(family, tuple(given.items()), tuple(facts), cv)


def _by_moments(
    family: type[ParametricLaw], given: dict[str, float], facts: list[Fact], cv: float | None
) -> ParametricLaw | None:
    """In closed form, for figures that vary: a cv for the shape, and a mean for the scale."""
    scale = next(each for each in family.parameters if each.is_scale)
    if any(fact.share for fact in facts) or bool(facts) == (scale.name in given):
        return None
    values = dict(given)
    for shape in (x for x in family.parameters if x is not scale and cv is not None):
        if family.shape_with_cv(1.0) is None:
            values[shape.name] = getattr(
                solve(family, (), (Fact(1.0),), float(cv or 0)), shape.name
            )
        else:
            values[shape.name] = number(elementwise(family.shape_with_cv, cv), {}, shape.allowed)
    for mean in facts:
        stretch = mean.value / family(**values, **{scale.name: scale.value(0)}).mean()
        values[scale.name] = number(stretch if scale.logged else np.log(stretch), {}, scale.allowed)
    return family(**values)


def _points(value: dict[str, Any], parameters: Parameters) -> list[Fact]:
    if not value.keys() & {"at", "share"}:
        return []
    lists = {key: each if isinstance(each, list) else [each] for key, each in value.items()}
    ages = entry(lists, "at", numbers, parameters, POSITIVE)
    shares = entry(lists, "share", numbers, parameters, INNER_SHARE)
    if len(ages) != len(shares):
        raise InvalidValue("needs a share for each value in at", "share")
    points = sorted(zip(ages, shares, strict=True))
    if (np.diff(np.reshape(points, (-1, 2)), axis=0) <= 0).any():
        problem = "no law passes through these points: the share at or below must rise with at"
        raise InvalidValue(problem, "share")
    return [Fact(*point) for point in points]


def _mixture(value: dict[str, Any], parameters: Parameters, also: tuple[str, ...]) -> Law:
    written = value.get("of")
    if not (isinstance(written, list) and written):
        raise InvalidValue("must be a list of laws", "of")
    laws = []
    for position, each in enumerate(written, 1):
        try:
            laws.append(life(each, parameters, also))
        except ValueError as error:
            fault = InvalidValue.within(error)
            problem = f"{', '.join([f'law {position}', *fault.keys])}: {fault}"
            raise InvalidValue(problem, "of", parameters=fault.parameters) from None
    kept = _weighted(laws, value, parameters, "law")
    return Mixture(tuple(kept), tuple(kept.values())) if len(kept) > 1 else next(iter(kept))


def _weighted(
    things: Sequence[T], value: dict[str, Any], parameters: Parameters, called: str
) -> dict[T, float]:
    """The distinct things that have a chance, each with it."""
    weights = entry({"weights": [1] * len(things)} | value, "weights", numbers, parameters)
    if len(things) != len(weights) or not sum(weights):
        raise InvalidValue(f"needs a weight for each {called}, and some weight above 0")
    merged: dict[T, float] = {}
    for each, weight in zip(things, weights, strict=True):
        if weight:
            merged[each] = merged.get(each, 0.0) + weight
    return {each: weight / sum(weights) for each, weight in merged.items()}


def solved_laws(
    value: Any, parameters: Parameters, path: str = ""
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each law in checked data that is written by its figures, with the parameters they came to."""
    if isinstance(value, dict) and value.get("law") in (*FAMILIES,) and value.keys() & _FACTS:
        law = _parametric(value, parameters)
        yield path, {"law": law.name} | {x.name: getattr(law, x.name) for x in law.parameters}
    elif isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from solved_laws(each, parameters, f"{path}.{key}".lstrip("."))


def random(value: Any, parameters: Parameters) -> Random:
    if _is_from_scipy(value):
        return _scipy_random(value)
    if isinstance(value, list):
        raise InvalidValue("must be a number, a law, or { values = [..], weights = [..] }")
    if not isinstance(value, dict):
        return Discrete((number(value, parameters),))
    if "law" not in value and value.keys() & {"values", "weights"}:
        return _discrete(value, parameters)
    if value.get("law") == "uniform":
        only(value, ("law", "min", "max"))
        low, high = (entry(value, key, number, parameters) for key in ("min", "max"))
        if high < low:
            raise InvalidValue(f"must be at least min, {low:g}", "max")
        return Uniform(low, high) if high > low else Discrete((low,))
    law = life(value, parameters, _RANDOM_KEYS)
    ends = {"min": 0.0, "max": math.inf} | value
    low = entry(ends, "min", number, parameters)
    high = entry(ends, "max", number, parameters, UP_TO_INFINITY)
    if high <= low:
        raise InvalidValue(f"must be above min, {low:g}", "max")
    if isinstance(law, ParametricLaw):
        figures = (getattr(law, each.name) for each in law.parameters)
        largest = elementwise(_largest_in_family, type(law), low, high, *figures)
    else:
        largest = _largest(law, low, high)
    if largest < 0:
        raise InvalidValue("has no chance of lying between min and max; widen them")
    if not largest < HUGE:
        raise InvalidValue("can be infinite; give it a max")
    return Truncated(law, low, high)


@lru_cache(maxsize=256)
def _scipy_random(given: PythonValue) -> Random:
    distribution = given.value
    low, high = support(distribution)
    if not is_discrete(distribution):
        law = scipy_law(given)
        if not _largest(law, low, high) < HUGE:
            raise InvalidValue("can be infinite; truncate it")
        return Truncated(law, low, high)
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        values = family.xk + (distribution.support()[0] - family.xk[0])
        chances = family.pk
    else:
        first, last = quantiles_of(distribution, np.array([1e-15, 1 - 1e-15]))
        if not last - first < _MOST_VALUES:
            raise InvalidValue(f"has more than {_MOST_VALUES:,} likely values; truncate it")
        values = np.arange(first, last + 0.5)
        chances = distribution.pmf(values)
    kept = {"values": values[values >= 0].tolist(), "weights": chances[values >= 0].tolist()}
    return _discrete(kept, {})


def _largest(law: Law, low: float, high: float) -> Real:
    """The greatest value that a uniform number can draw; -1 if there is none."""
    spent = law.cumulative_hazard(low)
    largest = np.fmin(high, law.age_at(spent + ROUNDED_AWAY))
    return np.where(law.cumulative_hazard(high) > spent, largest, -1.0)


def _largest_in_family(
    family: type[ParametricLaw], low: float, high: float, *figures: Real
) -> Real:
    return _largest(family(*figures), low, high)


def _discrete(value: dict[str, Any], parameters: Parameters) -> Discrete:
    only(value, ("values", "weights"))
    values = entry(value, "values", numbers, parameters)
    chances = dict(sorted(_weighted(values, value, parameters, "value").items()))
    return Discrete(tuple(chances), tuple(chances.values()))


BILL_VARIABLES = ("age", "time", *COUNTS)


def bill(value: Any, parameters: Parameters) -> Curve | Random:
    is_drawn = isinstance(value, dict) and value.keys() & {"law", "values", "weights"}
    if not (is_drawn or _is_from_scipy(value)):
        return curve(value, parameters, BILL_VARIABLES)
    drawn = random(value, parameters)
    if not drawn.mean < HUGE:
        raise InvalidValue("has no finite mean; give it a max")
    fixed = fixed_value(drawn)
    return drawn if fixed is None else Curve((fixed,))
