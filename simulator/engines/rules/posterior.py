"""Each unit's usage and hazard factor (its frailty), drawn given its log and its meter.

The lanes of one contract differ only in what was drawn for them, above all the fitted parameters.
So the likelihood is tabulated by band of usage for each contract's first lane, and is the
Metropolis–Hastings proposal for its other lanes. A sample of them shows how many steps they need.

With n claims and an exposure E(u) over all components, the likelihood of a factor Z and a usage u
is Zⁿ × exp(−Z × E(u)) × the product of the claims' rates at u. u is drawn with Z integrated out,
and then Z. A gamma Z with shape k and scale θ becomes one with shape k + n and rate 1/θ + E; other
laws are cut into bands.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from simulator.engines.rules.hazard import unit_hazards
from simulator.engines.rules.likelihood import Evidence, evidence, is_thinned
from simulator.engines.rules.log_walk import is_unchanged_by_failures
from simulator.engines.rules.narrowing import ByLane
from simulator.engines.rules.presale import Start, set_usage
from simulator.engines.window import ForecastWindow
from simulator.model.laws.parametric import Exponential, Gamma
from simulator.model.model import Model
from simulator.model.quantiles import quick_quantile
from simulator.model.randoms import Discrete, Random, bands, fixed_value, untruncated_law
from simulator.sampling.streams import Source, Streams
from simulator.support.arrays import Array, Real, filled, is_active, pick
from simulator.support.by_lane import narrowed

_USAGE_BANDS, _FACTOR_BANDS, _PANELS = 48, 96, 24
# The errors that lanes may have on average: in their expected claims, as a share of 1 more than
# those, and in the chance of any set of usages.
_CLAIMS_ERROR, _USAGE_ERROR = 0.002, 0.005
_MOST_STEPS, _SAMPLED = 64, 16
# A claim that so few buyers could have made within the usage limit was goodwill.
_LEAST_CHANCE_IN_LIMIT = 1e-6
# Those of the 48 bands at which the correction is worked out, closest where most buyers are.
_INTERPOLATION_NODES = [0, 8, 13, 17, 20, 22, 24, 26, 28, 31, 35, 40, 47]
_ONE_BAND = np.array([0.0, 1.0]), np.array([0.5])


def draw_given_log(model: Model, start: Start, streams: Streams, window: ForecastWindow) -> None:
    """Put them in the start, in place of those that were drawn knowing nothing."""
    usage, factor = model.timeline.usage, model.hazard_factor
    is_usage_drawn = usage is not None and fixed_value(usage.rate) is None
    if usage and not is_usage_drawn:
        set_usage(model, start, fixed_value(usage.rate))
    drawn: Real = 1.0 if factor is None else fixed_value(factor)
    if is_usage_drawn or drawn is None:
        start.hazards = unit_hazards(model, 1.0)
        posterior = _Posterior(model, start, streams, window, is_usage_drawn)
        rate, band = posterior.draw_usage()
        if is_usage_drawn:
            set_usage(model, start, rate)
        if factor and drawn is None:
            source = streams.source("logged.expected_failures_factor")
            drawn = _draw_unit_factor(factor, *posterior.logged_and_expected(rate, band), source)
    start.hazards = unit_hazards(model, drawn)


class _PiecewiseUniform:
    """Laws of a probability, each even within each band. The weights have a row for each law."""

    def __init__(self, edges: Array, log_weights: Array) -> None:
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)) * np.diff(edges)
        self.edges, self.chances = edges, weights / weights.sum(axis=1, keepdims=True)
        # All the rows are searched at once, each set 2 beyond the one before.
        offsets = 2.0 * np.arange(len(weights))[:, None]
        self._below = (np.pad(self.chances.cumsum(axis=1), ((0, 0), (1, 0))) + offsets).ravel()

    def chance_below(self, rows: Array, probability: Array) -> Array:
        place = np.interp(probability, self.edges, np.arange(self.edges.size))
        below = np.interp(place + rows * self.edges.size, np.arange(self._below.size), self._below)
        return np.asarray(below - 2 * rows)

    def draw(self, rows: Array, uniform: Array) -> tuple[Array, Array]:
        """A probability from each row's law, and its band."""
        place = np.interp(uniform + 2 * rows, self._below, np.arange(self._below.size))
        place -= rows * self.edges.size
        band = place.astype(np.intp).clip(0, self.edges.size - 2)
        inside = (place - band).clip(1e-6, 1 - 1e-6)
        return self.edges[band] + inside * np.diff(self.edges)[band], band


class _Posterior:
    def __init__(
        self,
        model: Model,
        start: Start,
        streams: Streams,
        window: ForecastWindow,
        is_usage_drawn: bool,
    ) -> None:
        self.model, self.start, self.streams, self.window = model, start, streams, window
        self.usage = model.timeline.usage if is_usage_drawn else None
        self.every, self.by_lane = np.arange(streams.size), ByLane(model)
        contract = self.every if window.contract is None else window.contract
        is_first = np.diff(contract, prepend=contract[0] - 1) != 0
        self.firsts, self.row = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self.edges, self.middles = bands(self.usage.rate, _USAGE_BANDS) if self.usage else _ONE_BAND
        self.panels, self.correction = 1, np.zeros((self.firsts.size, self.middles.size))

    def draw_usage(self) -> tuple[Array, Array]:
        """Each lane's rate of usage, and its band."""
        rate, band = self._metered.copy(), np.zeros(self.streams.size, dtype=np.intp)
        if is_thinned(self.model):
            self._choose_panels()
        unknown = np.flatnonzero(np.isnan(rate))
        if unknown.size:
            rate[unknown], band[unknown] = self._draw_unmetered(unknown)
        return rate, band

    def logged_and_expected(self, rate: Array, band: Array) -> tuple[Array, Array]:
        """Each lane's claims, and those that were to be expected at its rate of usage."""
        line, past = self.model.timeline, self.window.past
        assert past
        if line.ends_on_claims or not all(
            map(is_unchanged_by_failures, self.model.components.values())
        ):
            logged = self._corrected(self.every, rate, band)
            return logged.claims, logged.expected_claims
        # The claims then change no expectation, and are counted once for each contract.
        claims = self._evidence(self.firsts, rate[self.firsts], 1).claims[self.row]
        self.window = replace(self.window, past=replace(past, count=np.zeros_like(past.count)))
        return claims, self._corrected(self.every, rate, band).expected_claims

    @cached_property
    def _metered(self) -> Array:
        """Each lane's rate of usage, or NaN if it is to be drawn."""
        assert self.window.past
        size, readings = self.streams.size, self.window.past.readings
        if not self.usage:
            return np.zeros(size)
        return filled(readings.rate(self.start.asset_age) if readings else np.nan, size)

    def _evidence(self, lanes: Array, rate: Array, panels: int) -> Evidence:
        if lanes is self.every:
            model, start, window = self.model, replace(self.start), self.window
        else:
            model, start = self.by_lane.of(self.model, lanes), self.start.of(lanes)
            window = self.window.of(lanes)
        if self.usage:
            set_usage(model, start, rate)
        return evidence(model, start, self.streams.some(lanes), window, panels)

    def _corrected(self, lanes: Array, rate: Array, band: Array) -> Evidence:
        """By few panels, and a correction from the table. A screening adds expected claims."""
        logged = self._evidence(lanes, rate, self.panels)
        expected = (
            logged.expected_claims
            + self.correction[self.row[lanes], band] * logged.expected_failures
        )
        screened = pick(self.start.screened_hazard, lanes)
        return logged._replace(
            expected_claims=expected.clip(0, logged.expected_failures) + screened
        )

    def _rates(self, lanes: Array, probability: Real) -> Array:
        rate: Array = self._metered[lanes]
        if not self.usage:
            return rate
        drawn = quick_quantile(
            self.by_lane.of(self.usage.rate, lanes), filled(probability, lanes.size)
        )
        return np.where(np.isnan(rate), drawn, rate)

    def _choose_panels(self) -> None:
        """The fewest that serve the lanes, and their quadrature error for each expected failure."""
        # That error changes slowly with the usage, so it is interpolated between a few bands.
        is_continuous = self.usage and not isinstance(self.usage.rate, Discrete)
        known = np.arange(self.middles.size)[_INTERPOLATION_NODES if is_continuous else slice(None)]
        every_band, tried = np.arange(self.middles.size), known.size // 2
        interpolation_weights = np.array(
            [np.interp(every_band, known, each) for each in np.eye(known.size)]
        )
        # The sampled lanes are tried at one usage, and go after the table's.
        sample, size = _sample(self.every), self.firsts.size * known.size
        lanes = np.append(np.repeat(self.firsts, known.size), sample)
        band = np.append(np.tile(known, self.firsts.size), np.full(sample.size, known[tried]))
        rate = self._rates(lanes, self.middles[band])
        fine = self._evidence(lanes, rate, _PANELS).expected_claims
        while True:
            coarse = self._evidence(lanes, rate, self.panels)
            correction = (fine - coarse.expected_claims) / np.maximum(
                coarse.expected_failures, 1e-300
            )
            table = correction[:size].reshape(-1, known.size)
            missed = table[self.row[sample], tried] - correction[size:]
            error = np.mean(np.abs(missed) * coarse.expected_failures[size:] / (1 + fine[size:]))
            if not error > _CLAIMS_ERROR or self.panels == _PANELS:
                break
            self.panels = min(2 * self.panels, _PANELS)
        self.correction = np.einsum("ij,jk->ik", table, interpolation_weights)

    def _log_likelihood(self, lanes: Array, logged: Evidence) -> Array:
        """With the hazard factor integrated out, up to a constant for each lane."""
        factor = narrowed(self.model.hazard_factor, lanes)
        values = logged.log_rate + _log_marginal_likelihood(
            factor, logged.claims, logged.expected_claims
        )
        return np.asarray(np.nan_to_num(values, nan=-1e300, neginf=-1e300))

    def _draw_unmetered(self, lanes: Array) -> tuple[Array, Array]:
        """Their rates of usage, and their bands.

        Each lane draws from its contract's table. Where its own law is not so near to that,
        steps of the independence Metropolis–Hastings method take it there.
        """
        contracts, row = np.unique(self.row[lanes], return_inverse=True)
        sample = _sample(np.arange(lanes.size))
        tabled = np.append(self.firsts[contracts], lanes[sample])
        band = np.tile(np.arange(self.middles.size), tabled.size)
        tabled = np.repeat(tabled, self.middles.size)
        logged = self._corrected(tabled, self._rates(tabled, self.middles[band]), band)
        table = self._log_likelihood(tabled, logged).reshape(-1, self.middles.size)
        proposals = _PiecewiseUniform(self.edges, table)
        steps = _steps_needed(proposals.chances[row[sample]], proposals.chances[contracts.size :])
        most = self._within_limit(proposals, lanes, row, logged.last_claim[:: self.middles.size])
        source = self.streams.source("logged.usage").take(lanes)

        def propose(step: int) -> tuple[Array, Array]:
            probability, band = proposals.draw(row, most * source.uniform(2 * step))
            return self._rates(lanes, probability), band

        def log_weight(rate: Array, band: Array) -> Array:
            own = self._log_likelihood(lanes, self._corrected(lanes, rate, band))
            return np.asarray(own - table[row, band])

        rate, band = propose(0)
        if steps:
            weight = log_weight(rate, band)
        for step in range(1, steps + 1):
            new_rate, new_band = propose(step)
            new_weight = log_weight(new_rate, new_band)
            moves = np.log(source.uniform(2 * step - 1)) < new_weight - weight
            rate[moves], band[moves] = new_rate[moves], new_band[moves]
            weight[moves] = new_weight[moves]
        return rate, band

    def _within_limit(
        self, proposals: _PiecewiseUniform, lanes: Array, row: Array, last_claim: Array
    ) -> Real:
        """The chance of a usage that leaves the last claim inside the usage limit."""
        assert self.usage
        if not is_active(self.usage.limit, math.inf):
            return 1.0
        most, claimed = np.ones(lanes.size), np.flatnonzero(last_claim[row] > 0)
        usage, row = narrowed(self.usage, lanes[claimed]), row[claimed]
        slower = 1 - usage.rate.chance_above(usage.limit / last_claim[row])
        chance = proposals.chance_below(row, slower)
        most[claimed] = np.where((slower > _LEAST_CHANCE_IN_LIMIT) & (chance > 1e-9), chance, 1.0)
        return most


def _sample(lanes: Array) -> Array:
    return lanes.take(np.linspace(lanes.size - 1, 0, _SAMPLED, endpoint=False).astype(int))


def _steps_needed(proposed: Array, wanted: Array) -> int:
    """To take draws from the one law to the other. Each has a row of chances by band for a lane."""
    weights = np.maximum(wanted, 1e-100) / np.maximum(proposed, 1e-100)
    moves = proposed[:, None, :] * np.minimum(weights[:, None, :] / weights[:, :, None], 1.0)
    stays, reached = 1 - moves.sum(axis=2), proposed
    for steps in range(_MOST_STEPS):
        if not np.abs(reached - wanted).sum(axis=1).mean() / 2 > _USAGE_ERROR:
            return steps
        reached = reached * stays + np.einsum("ij,ijk->ik", reached, moves)
    return _MOST_STEPS


def _as_gamma(factor: Random) -> tuple[Real, Real] | None:
    """Its shape and scale, if it is a whole gamma law."""
    law = untruncated_law(factor)
    if isinstance(law, Gamma):
        return law.shape, law.scale
    return (1.0, law.scale) if isinstance(law, Exponential) else None


def _by_band(factor: Random, claims: Array, expected: Array) -> tuple[Array, Array]:
    """The edges of the factor's bands, and the log likelihood by lane and band."""
    edges, middles = bands(factor, _FACTOR_BANDS)
    values = (np.maximum(factor.quantile(middle), 1e-200) for middle in middles)
    return edges, np.column_stack([claims * np.log(value) - expected * value for value in values])


def _log_marginal_likelihood(factor: Random | None, claims: Array, expected: Array) -> Real:
    """Of factor^claims × exp(−factor × expected), less a term in the claims alone."""
    if factor is None:
        return -expected
    if gamma := _as_gamma(factor):
        return -(gamma[0] + claims) * np.log1p(gamma[1] * expected)
    edges, logs = _by_band(factor, claims, expected)
    top = logs.max(axis=1)
    return top + np.log((np.exp(logs - top[:, None]) * np.diff(edges)).sum(axis=1))


def _draw_unit_factor(factor: Random, claims: Array, expected: Array, source: Source) -> Array:
    if gamma := _as_gamma(factor):
        shape, scale = gamma
        return np.asarray(_standard_gamma(shape + claims, source) / (1 / scale + expected))
    laws = _PiecewiseUniform(*_by_band(factor, claims, expected))
    return np.asarray(
        quick_quantile(factor, laws.draw(np.arange(claims.size), source.uniform(0))[0])
    )


def _standard_gamma(shape: Array, source: Source) -> Array:
    """By Marsaglia and Tsang's method, as quantiles are slow where the shapes differ."""
    from scipy.special import ndtri

    small = np.flatnonzero(shape < 1)
    centre, draws = shape - 1 / 3, np.empty(shape.size)
    centre[small] += 1
    lanes, own, counter = np.arange(shape.size), source, 0
    while lanes.size:
        normal = ndtri(own.uniform(counter))
        root = 1 + normal / np.sqrt(9 * centre)
        cube = root * root * root
        bound = normal * normal / 2 + centre * (1 - cube + np.log(cube))
        draws[lanes] = centre * cube
        again = np.flatnonzero(~(np.log(own.uniform(counter + 2)) < bound))
        lanes, own, centre, counter = lanes[again], own.take(again), centre[again], counter + 3
    draws[small] *= source.take(small).uniform(1) ** (1 / shape[small])
    return draws
