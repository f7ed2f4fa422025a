"""From what a scenario states and what its book shows, the form from which a fit starts."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from simulator.fitting.calibration.form import (
    AMOUNT_LAWS,
    DELAY,
    EXPONENT,
    FRAILTY_CV,
    INFLATION,
    RATE,
    VISIT_AGE_FRACTION,
    ComponentForm,
    ModelForm,
    SegmentEffect,
    Unknown,
    amount_unknowns,
)
from simulator.fitting.calibration.observed import ObservedBook
from simulator.model.laws import PARAMETRIC, Law
from simulator.model.randoms import Discrete, Random, untruncated_law
from simulator.scenario.messages import Keys
from simulator.scenario.segments import SALE_PERIOD_HEADER
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.support.limits import HALF_A_CENT
from simulator.support.time_units import DAYS

SHARE = Unknown("share", 0.5, 1.0, 0.0, 1.0)
# The standard deviations that a segment's log factors, or the steps of the drift, may have.
# The drift's are never small: a change in the newest sales would be smoothed away, and the log
# cannot show that there was none.
PRIOR_SDS = {
    "failures": (0.3, 0.5, 0.8, 1.3),
    "bills": (0.15, 0.3, 0.6, 1.2),
    SALE_PERIOD_HEADER: (0.4, 0.55, 0.75),
}
FEWEST_READINGS = 10


@dataclass(frozen=True)
class StatedPart:
    """None stands for what is left to the fit."""

    name: str
    life: Law | str | None = None  # a family's name, if only that and the `fixed` are stated
    fixed: dict[str, float] = field(default_factory=dict)
    repair: str | None = None
    age_kept: float | None = None
    bill: Random | None = None
    is_visited: bool = False


@dataclass(frozen=True)
class Stated:
    """None stands for what is left to the fit."""

    parts: tuple[StatedPart, ...]
    delay: Random | None = None
    rate: Random | None = None
    nominal_rate: float | None = None
    exponent: float | None = None
    unit_factor: Random | None = None
    inflation: float | None = None


def first_form(book: ObservedBook, stated: Stated, left_out: dict[str, str]) -> ModelForm:
    """With every effect that the book can show but the segments. The rest go into `left_out`."""
    form = ModelForm((), {}, delay=stated.delay, unit_factor=stated.unit_factor or "gamma")
    for at, part in enumerate(stated.parts):
        form = _with_part(form, book, at, part)
    if stated.unit_factor is None:
        form.unknowns[FRAILTY_CV] = Unknown("square", 0.3, 10, 1e-6, 100)
    if np.isnan(book.visits.age_fraction).any():
        form.unknowns[VISIT_AGE_FRACTION] = SHARE
    if stated.inflation is not None:
        form.known[INFLATION] = stated.inflation
    elif np.isfinite(book.claims.bill).any() and any(
        isinstance(part.bill, str) or untruncated_law(part.bill) for part in form.parts
    ):
        form.unknowns[INFLATION] = Unknown("plain", 0.0, 0.15 / (DAYS["year"] * book.day))
    else:
        left_out["inflation_rate"] = "no bills vary, or none are logged"
    delays = book.claims.delay[np.isfinite(book.claims.delay)]
    if stated.delay is None and delays.any():
        form = replace(form, delay="gamma")
        form.unknowns.update(amount_unknowns(DELAY, *_mean_and_cv(delays + book.day / 4)))
    elif stated.delay is None:
        why = "every claim was reported on its day" if delays.size else "no dates of report"
        left_out["warranty.delay"] = why
    if SALE_PERIOD_HEADER in book.labels:
        form = replace(
            form,
            effects=(
                effect_of(book, SALE_PERIOD_HEADER, "failures", PRIOR_SDS[SALE_PERIOD_HEADER][0]),
            ),
        )
    return _with_usage(form, book, stated, left_out)


def _with_part(form: ModelForm, book: ObservedBook, at: int, stated: StatedPart) -> ModelForm:
    repair = stated.repair or ("minimal" if stated.age_kept is None else "kijima-2")
    bills, every = book.claims.bill[book.claims.component == at], book.claims.bill
    bills, every = bills[bills > 0], every[every > 0]
    bill = stated.bill or AMOUNT_LAWS[0]
    if not stated.bill and (not every.size or (bills.size > 4 and np.ptp(bills) < HALF_A_CENT)):
        # A flat rate. With no costs at all, a cost of 1 counts the failures.
        bill = Discrete((float(bills[0]) if bills.size else 1.0,))
    part = ComponentForm(stated.name, stated.life or "weibull", repair, bill, stated.is_visited)
    form.known.update({part.keys("life", name): x for name, x in stated.fixed.items()})
    form.unknowns.update(_life_unknowns(book, at, part, stated.fixed))
    if stated.age_kept is not None:
        form.known[part.keys("age_kept")] = stated.age_kept
    elif repair.startswith("kijima"):
        form.unknowns[part.keys("age_kept")] = SHARE
    if isinstance(bill, str):
        mean, cv = _mean_and_cv(bills if bills.size > 4 else every)
        form.unknowns.update(amount_unknowns(part.keys("failure_cost"), mean, cv))
    return replace(form, parts=(*form.parts, part))


def _mean_and_cv(amounts: Array) -> tuple[float, float]:
    mean = float(amounts.mean())
    return mean, min(max(float(amounts.std()) / mean, 0.01), 3) if amounts.size > 4 else 0.8


def claim_ages(book: ObservedBook, at: int) -> Array:
    """Of the component in this place, as the calendar has them."""
    own = book.claims.component == at
    return np.asarray(book.units.age[book.claims.unit[own], at] + book.claims.time[own])


def _life_unknowns(
    book: ObservedBook, at: int, part: ComponentForm, fixed: dict[str, float]
) -> dict[Keys, Unknown]:
    if not isinstance(part.life, str):
        return {}
    units, ages = book.units, claim_ages(book, at)
    covered = units.number * (units.last - units.first)[:, at].clip(0)
    if not (exposure := covered @ units.factor[:, at]):
        raise InputError(f"{part.name} was never under cover, so the log cannot show its life")
    rate, oldest = (ages.size + 0.5) / exposure, float((units.age + units.last)[:, at].max())
    family = PARAMETRIC[part.life]
    unknowns = {
        each.name: Unknown("log" if each.logged else "plain", each.coordinate(guess), 3.0)
        for each, guess in zip(family.parameters, family.first_guess(1 / rate, oldest), strict=True)
    }
    if part.life == "weibull":
        middle = covered @ (units.age + (units.first + units.last) / 2)[:, at] / covered.sum()
        pivot = float(f"{np.exp(np.log(np.append(ages, middle)).mean()):.3g}")
        unknowns["scale"] = Unknown("log_hazard", math.log(rate), 1.5, pivot_age=pivot)
        unknowns["shape"] = Unknown("log", math.log(1.3), 0.6, math.log(0.05), math.log(50))
    return {part.keys("life", name): each for name, each in unknowns.items() if name not in fixed}


def _with_usage(
    form: ModelForm, book: ObservedBook, stated: Stated, left_out: dict[str, str]
) -> ModelForm:
    readings = book.units.rate[book.units.rate > 0]
    if stated.rate is None and readings.size < FEWEST_READINGS:
        why = f"only {count(readings.size, 'unit has', 'units have')} a meter reading"
        why = why if readings.size else "no meter readings"
        is_used = stated.nominal_rate or stated.exponent is not None
        if is_used or np.isfinite(book.units.usage_limit).any():
            raise InputError(
                f"the cover or the ageing goes by usage, which the log cannot show: {why}. Add a "
                "column of meter readings to the claims, or state usage.rate, such as "
                '{ law = "lognormal", mean = 1200, cv = 0.5 }'
            )
        left_out["usage"] = why
        return form
    median = float(stated.rate.quantile(0.5) if stated.rate else np.median(readings))
    if stated.rate is None:
        mean, cv = _mean_and_cv(readings.clip(median / 30, median * 30))
        form.unknowns.update(amount_unknowns(RATE, mean, cv))
    if stated.exponent is None:
        form.unknowns[EXPONENT] = Unknown("plain", 1.0, 1.0 if readings.size else 0.5, 0.0, 4.0)
    else:
        form.known[EXPONENT] = stated.exponent
    nominal = stated.nominal_rate or float(f"{median:.2g}") or 1.0
    return replace(form, rate=stated.rate or "lognormal", nominal_rate=nominal)


def effect_of(book: ObservedBook, header: str, on: str, prior_sd: float) -> SegmentEffect:
    """Its factors average 1 over the book's units or, for bills, over its claims."""
    names, place = book.labels[header]
    if on == "bills":
        weights = np.bincount(place[book.claims.unit], minlength=len(names)) + 0.5
        return SegmentEffect(header, "bills", names, weights / weights.sum(), prior_sd)
    units = np.bincount(place, book.units.number, len(names))
    return SegmentEffect(header, "failures", names, units / units.sum(), prior_sd)
