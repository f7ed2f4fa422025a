"""What a calibration learnt, and what its book could not tell, in plain words."""

import math
from collections.abc import Iterator

import numpy as np

from experiments.calibration.fitting import BookFit
from simulator.fitting.calibration.estimates import FittedNumber
from simulator.fitting.calibration.form import (
    DELAY,
    EXPONENT,
    FRAILTY_CV,
    INFLATION,
    RATE,
    VISIT_AGE_FRACTION,
    ComponentForm,
    amount_law,
)
from simulator.scenario.messages import Keys
from simulator.scenario.segments import SALE_PERIOD_HEADER
from simulator.support.formatting import capitalised, count, join_and, with_currency
from simulator.support.numerics import significant
from simulator.support.options import option
from simulator.support.time_units import DAYS

# Of a column with more labels than this, only the extremes are put into words.
_MOST_LABELS = 6
_FEW_CLAIMS, _FEW_IN_A_LABEL = 30, 5
# Shares beyond which something is said before the answer.
_MUCH_GOODWILL, _MOSTLY_UNSEEN = 0.05, 2 / 3
# A 95% interval whose ends are this many times apart says little.
_WIDE = 4


def findings(fit: BookFit) -> list[str]:
    numbers, form = {each.keys: each for each in fit.numbers}, fit.selection.best.form
    parts = (_component(fit, numbers, at, part) for at, part in enumerate(form.parts))
    return [*_segments(fit, numbers), *filter(None, parts), *_whole_unit(fit, numbers)]


def short(value: float, digits: int = 2) -> str:
    return f"{significant(value, digits):,.12g}"


def _times(factor: float) -> str:
    return "about" if short(factor) == "1" else f"{short(factor)} times"


def _between(number: FittedNumber, times: float = 1.0) -> str:
    return f"{short(number.low * times)} to {short(number.high * times)}"


def _segments(fit: BookFit, numbers: dict[Keys, FittedNumber]) -> Iterator[str]:
    effects = (each for each in fit.selection.best.form.effects if each.on == "failures")
    for effect in sorted(effects, key=lambda each: each.header == SALE_PERIOD_HEADER):
        factors = [numbers[keys] for keys in effect.keys]
        if effect.header == SALE_PERIOD_HEADER:
            newest = factors[-1]
            yield (
                f"Units sold since {effect.names[-1]} claim {_times(newest.value)} as often "
                f"as the average ({_between(newest)}). Their part of the liability goes by that, "
                "and so does a new sale's price."
                + " Their claims are too few yet to say more, so it may move at the next close."
                * (newest.low < 1 < newest.high)
            )
            continue
        factors.sort(key=lambda each: -each.value)
        for each in factors if len(factors) <= _MOST_LABELS else [*factors[:2], *factors[-2:]]:
            bills = numbers.get((*each.keys[:-1], "bills"))
            yield (
                f"{effect.header} {each.keys[2]} claims {_times(each.value)} as often as the "
                f"average ({_between(each)})"
                + (f", with bills {_times(bills.value)} as large." if bills else ".")
            )


def _component(
    fit: BookFit, numbers: dict[Keys, FittedNumber], at: int, part: ComponentForm
) -> str:
    said, shape = [], numbers.get(part.keys("life", "shape"))
    if part.life == "weibull" and shape:
        trend = "wears out" if shape.low > 1 else "fails less often as it ages"
        said.append("shows no clear trend with age" if shape.low <= 1 <= shape.high else trend)
    elif fit.stated.parts[at].life is None:
        said.append(f"has a {part.life} life, which fits clearly better than a Weibull")
    if kept := numbers.get(part.keys("age_kept")):
        which = "its age" if part.repair == "kijima-2" else "the age gained since the last"
        said.append(f"loses about {1 - kept.value:.0%} of {which} in a repair")
    elif part.repair == "replace" and fit.stated.parts[at].repair is None:
        said.append("is as good as new after a claim")
    if bill := numbers.get(part.keys("failure_cost", "mean")):
        amount = with_currency(short(bill.value, 3), fit.template.working.tables.currency)
        said.append(f"has bills of {amount} on average")
    claims = count(int((fit.book.claims.component == at).sum()), "claim")
    return f"{capitalised(part.name)} ({claims}) {join_and(said)}." if said else ""


def _whole_unit(fit: BookFit, numbers: dict[Keys, FittedNumber]) -> Iterator[str]:
    days, form = 1 / fit.book.day, fit.selection.best.form
    if delay := numbers.get((*DELAY, "mean")):
        yield (
            f"Claims reach the log {short(delay.value * days)} days after the failure, on average "
            f"({_between(delay, days)})."
        )
    if rate := numbers.get((*RATE, "mean")):
        unit = fit.template.working.tables.time_unit
        yield f"The average unit adds {short(rate.value, 3)} to its meter each {unit}."
    if (exponent := numbers.get(EXPONENT)) and exponent.low == 0:
        yield "Hard use is not seen to age a unit any faster."
    elif exponent:
        twice = f"{short(2**exponent.value)} times as fast"
        yield (
            f"A unit that is used twice as hard ages {twice} "
            f"({short(2**exponent.low)} to {short(2**exponent.high)})."
        )
    if lemons := numbers.get(FRAILTY_CV):
        yield (
            f"Some units are lemons: the worst tenth fail {short(_worst_tenth(lemons.value))} "
            "times as often as the average."
        )
    if visit := numbers.get(VISIT_AGE_FRACTION):
        yield (
            f"A visit takes about {visit.value:.0%} off the age "
            f"({visit.low:.0%} to {visit.high:.0%})."
        )
    if INFLATION in form.unknowns:
        yield _inflation(fit, numbers[INFLATION])


def _worst_tenth(cv: float) -> float:
    """The mean of the top tenth of a gamma law of mean 1."""
    from scipy.special import gammaincc, gammainccinv

    return float(10 * gammaincc(cv**-2 + 1, gammainccinv(cv**-2, 0.1)))


def _inflation(fit: BookFit, rate: FittedNumber) -> str:
    year = DAYS["year"] * fit.book.day
    likeliest, low, high = (math.expm1(x * year) for x in (rate.value, rate.low, rate.high))
    # A known rate would pin the bills of a year hence to those of the whole log.
    ago = float(np.mean(fit.book.units.now[fit.book.claims.unit] - fit.book.claims.time))
    margin = (rate.high - rate.low) / 2 * (ago + year)
    return (
        f"Bills change by {likeliest:+.1%} a year ({low:+.1%} to {high:+.1%}). That leaves the "
        f"bills of a year from now open by {margin:.0%} either way, which stating inflation_rate "
        "would remove."
    )


def warnings(fit: BookFit) -> Iterator[str]:
    """What bears on whether to use the scenario at all."""
    book, exposure, best = fit.book, fit.exposure, fit.selection.best
    numbers, claims = {each.keys: each for each in fit.numbers}, book.claims.unit.size
    if not best.has_converged:
        yield "The fit did not settle, so its values and ranges are rough. State what you know."
    if claims < _FEW_CLAIMS:
        yield f"The fit rests on only {count(claims, 'claim')}, so its ranges are wide."
    if book.claim_counts.size >= _FEW_CLAIMS and book.claim_counts.all():
        yield (
            "Every contract here has had a claim. If those with none are missing, every price and "
            f"reserve is far too high: give {option('contracts')} with all of them."
        )
    if not exposure.claims.has_costs and not all(part.bill for part in fit.stated.parts):
        yield "The log has no costs, so sums count failures. Set each failure_cost, which is now 1."
    beyond = exposure.is_logged & (~exposure.is_due & ~exposure.is_unpaid | exposure.exceeds_limit)
    if beyond.sum() > _MUCH_GOODWILL * exposure.is_logged.sum():
        yield (
            f"{count(int(beyond.sum()), 'claim lies', 'claims lie')} outside the cover "
            "or over a limit, so these may not be the terms on which the book was sold. If the "
            f"costs are whole bills, give {option('costs', 'bills')}."
        )
    delay = numbers.get((*DELAY, "mean"))
    if delay and delay.high > _WIDE * delay.low:
        yield "The log says little of how long claims take. State warranty.delay if you know it."
    deductible = float(np.average(book.units.deductible.min(axis=1), weights=book.units.number))
    for part in best.form.parts:
        if isinstance(part.bill, str) and deductible:
            bills = amount_law(part.bill, part.keys("failure_cost"), best.values)
            if bills.quantile(_MOSTLY_UNSEEN) < deductible:
                yield (
                    f"Most bills for {part.name} seem to be under the deductible, where the log "
                    "cannot show them. A price for a lower deductible is little more than a guess."
                )


def notes(fit: BookFit) -> Iterator[str]:
    book, exposure = fit.book, fit.exposure
    if unpaid := int((exposure.is_logged & exposure.is_unpaid).sum()):
        yield f"Failures for which nothing was due ({unpaid:,}) count as no claim."
    if outside := int((exposure.is_logged & ~exposure.is_due & ~exposure.is_unpaid).sum()):
        yield f"Claims outside their cover ({outside:,}) are goodwill, and were not fitted."
    if exposure.logs_visits and exposure.usual_interval() is None:
        yield "The log's visits follow no plan, so the scenario has none. Set pm.every for some."
    for name, rule in fit.selection.rival_repairs.items():
        yield (
            f"The log leans towards {name} being as good as new after a claim, but not clearly, so "
            f'repair is minimal. If it is swapped, state repair = "{rule}": the ranges do not '
            "allow for that."
        )
    for effect in (x for x in fit.selection.best.form.effects if x.on == "failures"):
        claims = np.bincount(book.labels[effect.header].place, book.claim_counts)
        thin = [
            name for name, each in zip(effect.names, claims, strict=True) if each < _FEW_IN_A_LABEL
        ]
        if thin and effect.header != SALE_PERIOD_HEADER:
            yield (
                f"Under {_FEW_IN_A_LABEL} claims came from {effect.header} {join_and(thin)}. Such "
                "a label is drawn towards the average, and its range is wide."
            )
