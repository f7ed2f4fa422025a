"""Books of contracts and claims from worlds that a plain fit does not allow for.

They are drawn in plain NumPy, and share nothing with the engines, so they can test them. Time is
in months. A date stands for the end of its day.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

CUTOFF = np.datetime64("2026-12-31")
MONTH = 365.25 / 12


class Part(NamedTuple):
    """A Weibull life, and lognormal bills in the prices of the cut-off."""

    name: str
    shape: float
    scale: float
    bill: float
    bill_cv: float


@dataclass(frozen=True)
class World:
    """The defaults are a tidy world: new and like units, minimal repair, every failure logged."""

    parts: tuple[Part, ...] = (Part("machine", 1.5, 40, 600, 0.8),)
    months_of_sales: int = 48
    cover: float = 36
    deductible: float = 0
    claim_limit: float = math.inf
    total_limit: float = math.inf
    oldest_at_sale: int = 0  # ages are even from 0 to this, in whole months
    age_kept: float = 1  # by a repair, of the whole age: Kijima's second rule
    visit_interval: float = math.inf
    visit_age_fraction: float = 0
    # Miles a month are lognormal, and a unit ages in proportion to them. 0 for no meter.
    mean_miles: float = 0
    miles_cv: float = 0.5
    mileage_limit: float = math.inf
    # No scenario of `as_scenario` has the rest.
    mean_delay: float = 0  # until a claim is reported; exponential
    yearly_inflation: float = 0
    last_year_factor: float = 1  # on the hazard of units sold in the last `bad_days`
    bad_days: float = 365
    model_factor: float = 1  # on the hazard of model B, whose share of sales rises from 10 to 70%
    lemon_variance: float = 0  # of a gamma factor of mean 1 on each unit's hazard
    season: float = 0  # the hazard is this share higher in mid-January, and lower in mid-July

    def terms(self):
        """What the seller knows of the payments, by a scenario's paths."""
        limits = {
            name: getattr(self, name) for name in ("deductible", "claim_limit", "total_limit")
        }
        return {f"warranty.{name}": x for name, x in limits.items() if 0 < x < math.inf}

    def as_scenario(self):
        """A scenario's document. It is the truth where the world has no effect that it lacks."""
        repair = {"repair": "kijima-2", "age_kept": self.age_kept} if self.age_kept < 1 else {}
        components = {
            part.name: {
                "life": {"law": "weibull", "shape": part.shape, "scale": part.scale},
                "failure_cost": {"law": "lognormal", "mean": part.bill, "cv": part.bill_cv},
                **repair,
            }
            for part in self.parts
        }
        terms = {path.partition(".")[2]: value for path, value in self.terms().items()}
        warranty = {"length": self.cover, **terms}
        document = {"time_unit": "month", "warranty": warranty, "component": components}
        if self.mean_miles:
            rate = {"law": "lognormal", "mean": self.mean_miles, "cv": self.miles_cv}
            document["usage"] = {"rate": rate, "nominal_rate": self.mean_miles}
        if self.mileage_limit < math.inf:
            warranty["usage_limit"] = self.mileage_limit
        if self.visit_interval < math.inf:
            visits = {"every": self.visit_interval, "age_fraction": self.visit_age_fraction}
            document["pm"] = {**visits, "cost": 0}
        return document


WORLDS = {
    "tidy": World(),
    "used units": World(oldest_at_sale=60),
    "late reports": World(mean_delay=2),
    "mileage": World(mean_miles=1500, miles_cv=0.4, mileage_limit=36_000),
    "less mileage": World(mean_miles=1250, mileage_limit=36_000),
    "deductible": World(deductible=250, claim_limit=2500),
    "inflation": World(yearly_inflation=0.08),
    "bad year": World(last_year_factor=1.7),
    "two models": World(model_factor=4),
    "mild mix": World(
        mean_delay=1,
        deductible=100,
        claim_limit=5000,
        yearly_inflation=0.04,
        last_year_factor=1.3,
        model_factor=2,
        lemon_variance=0.5,
        season=0.2,
    ),
    "lemons": World(lemon_variance=1.5),
    "season": World(season=0.5),
    "many terms": World(
        parts=(Part("engine", 2.2, 30, 900, 0.8), Part("electrics", 1.2, 50, 300, 0.5)),
        deductible=100,
        total_limit=2000,
        age_kept=0.6,
        visit_interval=12,
        visit_age_fraction=0.3,
        mean_miles=1250,
        mileage_limit=50_000,
    ),
}


class DrawnBook(NamedTuple):
    contracts: pd.DataFrame
    claims: pd.DataFrame  # those reported by the cut-off
    later_claims: pd.DataFrame  # all the others, to the end of every cover

    @property
    def still_to_pay(self):
        return float(self.later_claims["Paid"].sum())

    @property
    def unreported(self):
        """The part of that which is for failures up to the cut-off."""
        return float(self.later_claims["Paid"][self.later_claims["Failed"] <= CUTOFF].sum())


def draw_book(world, size, seed):
    """So many contracts, sold evenly over the months before the cut-off, with their claims."""
    rng = np.random.default_rng(seed)
    span = round(world.months_of_sales * MONTH)
    days_ago = np.sort(rng.integers(0, span, size))[::-1]
    sold = CUTOFF - days_ago
    serial = np.char.add("SN", np.arange(100_000, 100_000 + size).astype(str))
    # The region bears on nothing.
    contracts = {"Serial": serial, "Sold": sold, "Region": rng.choice(["North", "South"], size)}
    age = rng.integers(0, world.oldest_at_sale + 1, size)
    if world.oldest_at_sale:
        contracts["Age at sale (months)"] = age
    factor = np.where(days_ago < world.bad_days, world.last_year_factor, 1.0)
    if world.model_factor != 1:
        is_b = rng.random(size) < 0.7 - 0.6 * days_ago / span
        contracts["Model"] = np.where(is_b, "B", "A")
        # So that an even mix fails as often as the other worlds' units.
        factor *= np.where(is_b, world.model_factor, 1) * 2 / (1 + world.model_factor)
    if world.lemon_variance:
        factor *= rng.gamma(1 / world.lemon_variance, world.lemon_variance, size)
    speed, end = np.ones(size), np.full(size, float(world.cover))
    if world.mean_miles:
        speed = _lognormal(rng, 1, world.miles_cv, size)
        end = np.minimum(end, world.mileage_limit / (speed * world.mean_miles))

    by_part = [_failures(rng, world, part, age, factor, speed, end) for part in world.parts]
    unit, time = map(np.concatenate, zip(*by_part, strict=True))
    part = np.repeat(np.arange(len(by_part)), [units.size for units, _ in by_part])
    order = np.lexsort((time, unit))
    unit, time, part = unit[order], time[order], part[order]
    failed = sold[unit] + np.ceil(time * MONTH).astype(int)
    years = (failed - CUTOFF).astype(int) / 365.25
    # Failures were drawn at the season's peak rate, and are thinned to that of their day.
    rate = 1 + world.season * np.cos(2 * np.pi * (years - 15 / 365.25))
    happened = rng.random(unit.size) * (1 + world.season) < rate
    mean, cv = np.array([(each.bill, each.bill_cv) for each in world.parts])[part].T
    bill = _lognormal(rng, mean, cv, unit.size) * (1 + world.yearly_inflation) ** years
    paid = _payments(world, unit, bill * happened)
    reported = failed + np.round(rng.exponential(world.mean_delay * MONTH, unit.size)).astype(int)

    claims = {"Serial": serial[unit], "Failed": failed}
    if world.mean_delay:
        claims["Reported"] = reported
    if len(world.parts) > 1:
        claims["Part"] = np.array([each.name for each in world.parts])[part]
    if world.mean_miles:
        claims["Odometer"] = np.round(time * speed[unit] * world.mean_miles).astype(int)
    table = pd.DataFrame(claims | {"Paid": paid})
    logged, later = (
        table[(paid > 0) & chosen].sort_values("Failed", kind="stable", ignore_index=True)
        for chosen in (reported <= CUTOFF, reported > CUTOFF)
    )
    return DrawnBook(pd.DataFrame(contracts), logged, later)


def _lognormal(rng, mean, cv, size):
    variance = np.log1p(np.square(cv))
    return mean * np.exp(np.sqrt(variance) * rng.standard_normal(size) - variance / 2)


def _failures(rng, world, part, age, factor, speed, end):
    """The unit and the time of each. At every step a unit goes to its next failure or visit."""
    assert not world.season or world.age_kept == 1, "thinning needs minimal repair"
    unit, age, time = np.arange(age.size), age.astype(float), np.zeros(age.size)
    visit, units, times = np.full(age.size, float(world.visit_interval)), [], []
    while unit.size:
        hazard = rng.exponential(size=unit.size) / (factor[unit] * (1 + world.season))
        at_failure = part.scale * ((age / part.scale) ** part.shape + hazard) ** (1 / part.shape)
        due = time + (at_failure - age) / speed[unit]
        fails, then = due < visit, np.minimum(due, visit)
        kept = np.where(fails, world.age_kept, 1 - world.visit_age_fraction)
        age = kept * (age + (then - time) * speed[unit])
        visit = np.where(fails, visit, visit + world.visit_interval)
        covered = then < end[unit]
        units.append(unit[fails & covered])
        times.append(then[fails & covered])
        unit, age, time, visit = (each[covered] for each in (unit, age, then, visit))
    return np.concatenate(units), np.concatenate(times)


def _payments(world, unit, bill):
    """For bills in order of unit and time."""
    due = np.clip(bill - world.deductible, 0, world.claim_limit)
    earlier = pd.Series(due).groupby(unit).cumsum().to_numpy() - due
    return np.clip(world.total_limit - earlier, 0, due).round(2)
