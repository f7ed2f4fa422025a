"""All that happens before the timeline's clock starts: purchase, screening, upgrade and sale."""

import math
from dataclasses import dataclass, field, replace
from functools import singledispatch

import numpy as np

from simulator.engines.outcome import Payment, too_many_events
from simulator.engines.rules.ageing import draw_achieved
from simulator.engines.rules.claims import ClaimState
from simulator.engines.rules.counts import NEW, Counts
from simulator.engines.rules.hazard import (
    Hazard,
    draw_unit_factor,
    draw_units,
    draw_value,
    replacement_ages,
    unit_hazards,
)
from simulator.engines.window import Claimed
from simulator.model.model import Model
from simulator.model.plan import SAME_INSTANT
from simulator.model.randoms import bands, fixed_value
from simulator.model.timelines import Lifecycle, Replacement, Screening, Timeline, Warranty
from simulator.sampling.streams import Streams, exponential
from simulator.support import limits
from simulator.support.arrays import Array, Real, filled, is_active, pick
from simulator.support.by_lane import narrowed

# If a test or a cover is survived less often than this, some history will pass the limit on events.
_TOO_RARE = 10 / limits.EVENTS_PER_HISTORY


@dataclass
class Start:
    """The state of a block's histories at time 0, or after a log of their claims."""

    asset_age: Real
    ages: dict[str, Real]
    hazards: dict[str, Hazard]
    claim_state: ClaimState
    margin: Real = 0.0  # nothing planned happens this close to the end
    speed: Real = 1.0  # of ageing, against the clock
    scrapped: Real = 0
    screened_hazard: Real = 0.0  # that the unit survived on test, before its own factor
    replacement_ages: dict[str, Real] = field(default_factory=dict)
    payments: list[Payment] = field(default_factory=list)
    # The rest is set by a log of claims, which is the whole of the past up to this time.
    known_until: Real = -math.inf
    # For the components that it shows: when each had its age, and the hazard survived since.
    set_at: dict[str, Real] = field(default_factory=dict)
    survived: dict[str, Real] = field(default_factory=dict)
    # For those of them that read these: the age that `kijima-1` counts from, and their counts.
    last_set: dict[str, Real] = field(default_factory=dict)
    failure_counts: dict[str, Real] = field(default_factory=dict)
    visit_counts: dict[str, Real] = field(default_factory=dict)
    cover_starts: dict[str, Real] = field(default_factory=dict)
    unreported: list[Claimed] = field(default_factory=list)

    @property
    def end(self) -> Real:
        """When the history ends, unless a failure moves that."""
        return self.claim_state.end

    def counts(self, name: str) -> Counts:
        if name not in self.failure_counts:
            return NEW
        return Counts(self.failure_counts[name], self.visit_counts[name])

    def age_last_set(self, name: str) -> Real:
        return self.last_set.get(name, self.ages[name])

    def of(self, lanes: Array) -> "Start":
        """For some of the histories, as they are sold. It leaves out what was paid."""
        bare = replace(self, claim_state=ClaimState(0.0), payments=[])
        return replace(narrowed(bare, lanes), claim_state=self.claim_state.of(lanes))

    def of_history(self, lane: int) -> "Start":
        def one(value: Real) -> float:
            return float(pick(value, lane))

        def each_one(values: dict[str, Real]) -> dict[str, Real]:
            return {name: one(value) for name, value in values.items()}

        return replace(
            self,
            asset_age=one(self.asset_age),
            ages=each_one(self.ages),
            hazards={name: hazard.of(lane) for name, hazard in self.hazards.items()},
            claim_state=self.claim_state.of(lane),
            speed=one(self.speed),
            scrapped=int(one(self.scrapped)),
            replacement_ages=each_one(self.replacement_ages),
            margin=one(self.margin),
            known_until=one(self.known_until),
            set_at=each_one(self.set_at),
            survived=each_one(self.survived),
            last_set=each_one(self.last_set),
            failure_counts=each_one(self.failure_counts),
            visit_counts=each_one(self.visit_counts),
            cover_starts=each_one(self.cover_starts),
            payments=[each._replace(amount=one(each.amount)) for each in self.payments],
        )


def prepare(model: Model, streams: Streams) -> Start:
    line = model.timeline
    start = Start(*draw_units(model, streams), ClaimState(line.end))
    _acquire(line, model, start, streams)
    start.replacement_ages = replacement_ages(model, start.ages)
    if line.renewing and not line.ends_on_claims:
        _check_renewing(model, start)
    return start


@singledispatch
def _acquire(line: Timeline, model: Model, start: Start, streams: Streams) -> None:
    """Add to the start what the timeline does and pays before time 0."""


@_acquire.register
def _buy(line: Replacement, model: Model, start: Start, streams: Streams) -> None:
    start.payments.append(Payment("purchase", line.unit_price(age=start.asset_age)))


@_acquire.register
def _draw_horizon(line: Lifecycle, model: Model, start: Start, streams: Streams) -> None:
    if line.random_horizon:
        horizon = np.minimum(draw_value(line.random_horizon, streams, "horizon"), line.horizon)
        start.claim_state, start.margin = ClaimState(horizon), SAME_INSTANT * line.span


@_acquire.register
def _sell(warranty: Warranty, model: Model, start: Start, streams: Streams) -> None:
    age = start.asset_age
    price = warranty.purchase_price(age=age) if warranty.purchase_price else 0.0
    if warranty.screening:
        _screen(model, warranty.screening, start, streams)
    if warranty.purchase_price:
        start.payments.insert(0, Payment("purchase", price * (1 + start.scrapped)))
    if warranty.preparation_cost:
        start.payments.append(Payment("preparation", warranty.preparation_cost(age=age)))
    if "upgrade" in model.terms:
        start.payments.append(Payment("upgrade", warranty.upgrade_setup_cost))
        _upgrade(model, start, streams)
    known = {"purchase_price": price}
    if warranty.sale_price:
        income = warranty.sale_price(age=age, purchase_price=price, warranty_length=warranty.length)
        start.payments.append(Payment("sale", -income))
        known["sale_price"] = income
    if warranty.total_limit:
        known["limit_left"] = warranty.total_limit(age=age, purchase_price=price)
    start.claim_state = start.claim_state._replace(**known)
    if warranty.usage:
        set_usage(model, start, draw_value(warranty.usage.rate, streams, "usage"))


def set_usage(model: Model, start: Start, rate: Real) -> None:
    """Give the units, as they are sold, to buyers who use them at this rate."""
    line, usage = model.timeline, model.timeline.usage
    assert usage
    # A machine that is never used never fails; the floor only spares a division by 0.
    start.speed = np.maximum(np.power(rate / usage.nominal_rate, usage.exponent), 1e-300)
    start.claim_state = start.claim_state._replace(usage_rate=rate)
    if is_active(usage.limit, math.inf):
        end = np.minimum(line.end, np.divide(usage.limit, rate))
        start.claim_state = start.claim_state._replace(end=end)
        start.margin = SAME_INSTANT * line.span


def _screen(model: Model, test: Screening, start: Start, streams: Streams) -> None:
    """Test units of the same age until one lasts the whole duration. Each has a new factor."""
    ages, parts = start.ages, model.components
    hazards = {name: each.at_first(parts[name]) for name, each in unit_hazards(model, 1.0).items()}
    begun = [hazards[name].cumulative(age) for name, age in ages.items()]
    passed = [hazards[name].cumulative(age + test.duration) for name, age in ages.items()]
    if np.min(_chance_of_passing(model, sum(passed) - sum(begun))) < _TOO_RARE:
        cause = f"hardly any unit passes screening.duration = {test.duration:g}; shorten the test"
        raise too_many_events(model, cause)
    sources = [streams.source(f"screening.{name}") for name in ages]
    lanes, factors = np.arange(streams.size), np.ones(streams.size)
    scrapped, on_test = np.zeros(streams.size, dtype=int), filled(test.duration, streams.size)
    attempt = 0
    while lanes.size:
        lasted = filled(math.inf, lanes.size)
        if model.hazard_factor:
            bought = replace(model, hazard_factor=narrowed(model.hazard_factor, lanes))
            factors[lanes] = draw_unit_factor(bought, streams.some(lanes), attempt)
        for name, source, first, last in zip(ages, sources, begun, passed, strict=True):
            unspent = exponential(source.take(lanes), attempt)
            if model.hazard_factor:
                unspent /= factors[lanes]
            threshold = pick(first, lanes) + unspent
            failed = np.flatnonzero(threshold < pick(last, lanes))
            age, hazard = pick(ages[name], lanes[failed]), hazards[name].of(lanes[failed])
            life = hazard.failure_age(age, threshold[failed]) - age
            lasted[failed] = np.minimum(lasted[failed], life)
        again = np.isfinite(lasted)
        lanes, attempt = lanes[again], attempt + 1
        scrapped[lanes] = attempt
        on_test[lanes] += lasted[again]
    start.scrapped, start.screened_hazard = scrapped, sum(passed) - sum(begun)
    if model.hazard_factor and fixed_value(model.hazard_factor) is None:
        start.hazards = unit_hazards(model, factors)
    start.ages = {name: age + test.duration for name, age in start.ages.items()}
    cost = test.setup_cost * (1 + scrapped) + test.cost_rate * on_test
    start.payments.append(Payment("screening", cost))


def _chance_of_passing(model: Model, hazard: Real) -> Real:
    """Roughly, for a test that spends so much hazard before a unit's own factor."""
    if not (factor := model.hazard_factor):
        return np.exp(-hazard)
    edges, middles = bands(factor, 16)
    passing = (np.exp(-hazard * factor.quantile(middle)) for middle in middles)
    return sum(share * each for share, each in zip(np.diff(edges), passing, strict=True))


def _upgrade(model: Model, start: Start, streams: Streams) -> None:
    for name, part in model.components.items():
        upgrade, age = part.upgrade, start.ages[name]
        if not (is_active(upgrade.degree) and upgrade.cost):
            continue
        life: Real = None
        if "mean_residual_life" in upgrade.cost.variables:
            life = start.hazards[name].at_first(part).life.quick_residual_life(age)
        cost = upgrade.cost(degree=upgrade.degree, age=age, mean_residual_life=life)
        start.payments.append(Payment("upgrade", cost, name))
        degree = upgrade.degree
        if upgrade.achieved:
            share = draw_achieved(
                upgrade.achieved, "upgrade", part, lambda x: streams.source(x).uniform(0)
            )
            degree = np.minimum(degree * share, 1.0)
        if upgrade.effect == "age-reduction":
            start.ages[name] = (1 - degree) * age
        else:
            as_new = streams.source(f"upgrade.{name}").uniform(0) < degree
            start.ages[name] = np.where(as_new, 0.0, age)


def _check_renewing(model: Model, start: Start) -> None:
    for name, part in model.components.items():
        assert part.cover
        cover = part.cover
        if not cover.takes_every_failure:
            continue  # a cover can then run out although the component fails
        use, hazard = cover.length * start.speed, start.hazards[name].at_first(part)
        first = hazard.over(start.ages[name], use)
        later = hazard.over(start.replacement_ages[name], use)
        if np.any((later > -math.log(_TOO_RARE)) & (first > 1e-9)):
            cause = (
                f"with warranty.renewing, hardly any component.{name} outlasts its cover of "
                f"{np.max(cover.length):g}; shorten the cover, or set warranty.max_claims"
            )
            raise too_many_events(model, cause)
