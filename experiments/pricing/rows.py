"""The price of one contract."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from experiments.batch.points import Point
from simulator.engines import Outcome
from simulator.estimation.book import cover_cost, cover_quantile
from simulator.estimation.extrapolation import Extrapolation, extrapolation
from simulator.estimation.fit_range import cover_cost_by_draw
from simulator.estimation.objective import rare_failure_notes
from simulator.estimation.run_options import RunOptions
from simulator.estimation.sampler import Study
from simulator.estimation.uncertainty import Uncertainty, is_uncertain
from simulator.model.model import Model
from simulator.scenario import LayeredScenario
from simulator.scenario.schema import Pricing
from simulator.support.arrays import Array, Real
from simulator.support.errors import InputError
from simulator.support.results import Estimate, to_jsonable
from simulator.support.workers import Pool

RANGES = ("fit_low", "fit_high", "price_low", "price_high")


@dataclass(frozen=True)
class PriceRow:
    """One contract's price. A row that cannot be used has no figures, and `message` says why.

    Attributes:
        point: The swept values, or the stock list's cells, by column.
        expected_cost: The mean cost of its claims and visits, discounted to the sale.
        price: What to charge for it.
        loss_ratio: The expected cost over the price. None if the price is 0.
        cover_cost: The cost that the price allows for: the expected cost or, with
            `pricing.units`, a contract's share of the book's quantile.
        message: Why it has no price.
        fit_low: The lower end of the 95% range of the expected cost, over the uncertainty of
            what was fitted. None if nothing is uncertain.
        fit_high: The upper end of that range.
        price_low: The price at `fit_low`. None with `pricing.units`, where the price itself allows
            for that uncertainty.
        price_high: The price at `fit_high`.

    Example:
        >>> import wearcast
        >>> row = wearcast.price(wearcast.example("used-truck"), replications=4096).rows[0]
        >>> row.point, row.price > row.expected_cost.mean
        ({'term': 12, 'deductible': 0}, True)
    """

    point: dict[str, Any]
    expected_cost: Estimate | None = None
    price: float | None = None
    loss_ratio: float | None = None
    cover_cost: float | None = None
    message: str = ""
    fit_low: float | None = None
    fit_high: float | None = None
    price_low: float | None = None
    price_high: float | None = None
    # The expected cost and the price under each draw, until they are added to a list's total.
    _by_draw: Array | None = field(default=None, repr=False, compare=False)
    _is_too_loose: bool = field(default=False, repr=False, compare=False)
    _extrapolation: Extrapolation = field(default=Extrapolation(), repr=False, compare=False)
    # The sums that add up to the price, by what each is for.
    _make_up: dict[str, float] = field(default_factory=dict, repr=False, compare=False)
    # Half the price's 95% interval.
    _error: float = field(default=0.0, repr=False, compare=False)
    _notes: tuple[str, ...] = field(default=(), repr=False, compare=False)


def pricing_of(layered: LayeredScenario) -> Pricing:
    if layered.tables.warranty is None:
        raise layered.sourced.error("a price is for a cover, and there is no [warranty]")
    return layered.tables.pricing or Pricing()


def priced(layered: LayeredScenario, options: RunOptions, pool: Pool) -> PriceRow:
    terms, model = pricing_of(layered), layered.model
    if terms.units:
        options = options.for_book_of(terms.units)
    study = Study((model,), options.stream_key([model]), _columns)
    tally, notes = options.run_to_precision(
        study, pool, lambda tally: [tally.estimate("cover", options.confidence)]
    )
    notes += rare_failure_notes(tally, {f"count.{name}": name for name in model.subsystems})
    expected = tally.estimate("cover", options.confidence)
    cost, error = expected.mean, expected.half_width
    if terms.units and terms.confidence:
        total, quantile_error, book_notes = cover_quantile(
            model, terms.units, terms.confidence, cost, tally.count, options.seed, pool
        )
        cost, error = total / terms.units, error + quantile_error / terms.units
        notes += book_notes + _book_notes(expected, cost)
    retained_share = 1 - terms.commission - terms.margin
    price = (cost + terms.fixed_cost) / retained_share
    ratio = expected.mean / price if price else None
    claims = {name: tally.estimate(f"cost.{name}", 0.95).mean for name in model.subsystems}
    make_up = {f"claims: {name}": claims[name] for name in sorted(claims, key=lambda x: -claims[x])}
    make_up |= {
        "service visits": expected.mean - sum(claims.values()),
        "allowance for risk": cost - expected.mean,
        "fixed cost": terms.fixed_cost,
        "commission": terms.commission * price,
        "margin": terms.margin * price,
    }
    make_up = {name: each for name, each in make_up.items() if abs(each) > 1e-9 * price}
    row = PriceRow(
        {}, expected, price, ratio, cost, _make_up=make_up, _error=error / retained_share
    )
    if is_uncertain(model):
        try:
            costs = cover_cost_by_draw(model, expected.mean, options.seed)
        except InputError as refusal:
            notes.append(f"The fit gives this price no range: {refusal}.")
            row = replace(row, _is_too_loose=True)
        else:
            prices = price + (0 if terms.units else 1) * (costs - cost) / retained_share
            by_draw = np.array([costs, prices])
            row = replace(row, **fit_ranges(by_draw, not terms.units), _by_draw=by_draw)
    return replace(row, _notes=tuple(notes), _extrapolation=extrapolation(layered, model))


def fit_ranges(by_draw: Array, with_price: bool) -> dict[str, Any]:
    """The ends of the ranges, from the expected cost and the price under each draw."""
    cost, price = (Uncertainty.of(each, 0.95) for each in by_draw)
    ends = cost.low, cost.high, *((price.low, price.high) if with_price else (None, None))
    return dict(zip(RANGES, ends, strict=True))


def priced_point(
    layered: LayeredScenario, options: RunOptions, pool: Pool, point: Point
) -> PriceRow:
    """A point that cannot be used is a row that says so."""
    columns = to_jsonable(point.columns)
    if point.fault:
        return PriceRow(columns, message=point.fault)
    try:
        return replace(priced(point.applied_to(layered), options, pool), point=columns)
    except InputError as error:
        return PriceRow(columns, message=point.message_for(error))


def _columns(models: Sequence[Model], outcomes: Sequence[Outcome]) -> dict[str, Real]:
    (outcome,) = outcomes
    counts = {f"count.{name}": count for name, count in outcome.failures.items()}
    costs = {f"cost.{name}": cost for name, cost in outcome.failure_costs.items()}
    return {"cover": cover_cost(outcome), **counts, **costs}


def _book_notes(expected: Estimate, cost: float) -> list[str]:
    if cost < expected.low * (1 - 1e-9):
        return [
            "The book's quantile is below its expected cost, so the price allows for less than "
            "the cover costs on average. Raise pricing.confidence, or price on the mean."
        ]
    if expected.half_width > abs(cost - expected.mean) / 5 and expected.std_error > 1e-9 * cost:
        return [
            "The simulation's error is large beside the allowance for risk, so the price is "
            "rough. More replications would firm it up."
        ]
    return []
