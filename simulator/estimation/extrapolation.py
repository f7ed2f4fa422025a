"""How much of an expected cost rests on what the book behind `[fitted]` never showed."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from graphlib import TopologicalSorter

import numpy as np

from simulator.engines import run_block
from simulator.engines.window import ForecastWindow
from simulator.estimation.quadrature import Quadrature
from simulator.model import ranges
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import LayeredScenario, paths, values
from simulator.scenario.layers import names_used
from simulator.support.arrays import Array, Real, pick
from simulator.support.by_lane import narrowed
from simulator.support.formatting import duration

# A smaller share is not worth a note.
NOTABLE = 0.1
# So many contracts stand for a larger cohort, and so many histories for its repairs.
_CONTRACTS, _HISTORIES = 512, 2048


@dataclass(frozen=True)
class Extrapolation:
    """A rough expected cost of claims, and two parts of it."""

    cost: float = 0.0
    beyond_oldest: float = 0.0  # for failures at ages beyond the oldest seen
    under_deductible: float = 0.0  # for bills under the deductible that the book had

    @classmethod
    def total(cls, parts: Iterable["Extrapolation"]) -> "Extrapolation":
        sums = np.sum([(0, 0, 0), *map(astuple, parts)], axis=0)
        return cls(*sums.tolist())

    def times(self, units: float) -> "Extrapolation":
        return Extrapolation(*(units * each for each in astuple(self)))

    @property
    def shares(self) -> tuple[float, float]:
        whole = self.cost or 1.0
        return self.beyond_oldest / whole, self.under_deductible / whole

    def notes(self, layered: LayeredScenario, subject: str) -> list[str]:
        """For each part that is over a tenth. `subject` is such as "the expected cost"."""
        pairs = zip(self.shares, share_descriptions(layered), strict=True)
        return [f"About {x:.0%} of {subject} rests on {why}." for x, why in pairs if x > NOTABLE]


def share_descriptions(layered: LayeredScenario) -> tuple[str, str]:
    """What each of the shares rests on, in words."""
    fitted = layered.tables.fitted
    oldest = duration((fitted and fitted.oldest_age) or 0.0, layered.tables.time_unit, 3)
    return (
        f"ages beyond the oldest that the fit saw, {oldest}",
        "bills under the deductible of the book that was fitted, which its log does not show",
    )


def _old_deductible(layered: LayeredScenario, subsystem: str) -> float:
    """That on which the fitted book was sold."""
    assert layered.tables.fitted
    settings, document = [], layered.sourced.document
    for path, value in paths.flatten(layered.tables.fitted.terms):
        with suppress(ValueError):
            settings.append((paths.address(path, document), value))
    terms = dict(paths.expanded(settings, layered.tables.component))
    own = [(table, subsystem, "warranty_deductible") for table in ("component", "group")]
    written = next((terms[x] for x in (*own, ("warranty", "deductible")) if x in terms), 0)
    # A term may be an expression, of the parameters as they then were. Those may use one another,
    # and the scenario may since have dropped or moved some.
    parameters = dict(layered.written.get("parameters", {}))
    parameters |= {keys[1]: x for keys, x in terms.items() if keys[0] == "parameters"}
    uses = {name: names_used(x) & parameters.keys() - {name} for name, x in parameters.items()}
    known: dict[str, float] = {}
    try:
        for name in TopologicalSorter(uses).static_order():
            with suppress(ValueError):
                known[name] = values.number(parameters[name], known, ranges.ANY)
        return values.number(written, known)
    except ValueError as error:
        raise layered.sourced.error(f"its deductible {error}", "fitted", "terms") from None


def extrapolation(
    layered: LayeredScenario, model: Model, now: Real = 0.0, count: Real = 1
) -> Extrapolation:
    """For the failures after `now` of `count` units, with no knowledge of their claims.

    `now` is the time since the sale. It, `count` and the model's arrays have an entry for each
    contract, if they are arrays at all. Limits on a contract's claims together are left out.
    """
    counts = count + np.zeros(np.size(now))
    if (fitted := layered.tables.fitted) is None or not counts.any():
        return Extrapolation()
    # Contracts are picked evenly among the units, and each stands for as many as picked it.
    picks = (np.arange(_CONTRACTS) + 0.5) / _CONTRACTS * counts.sum()
    lanes = np.searchsorted(np.cumsum(counts), picks)
    places, picked = np.unique(lanes, return_counts=True)
    weights, oldest = picked / _CONTRACTS * counts.sum(), fitted.oldest_age or np.inf
    model = replace(model.with_free_upgrades(), fitted=None, discount_rate=0.0, prices_at=now)
    quadrature = Quadrature(narrowed(model, places), places.size, pick(now, places))
    owners = {x.name: owner.name for owner in model.subsystems.values() for x in model.parts(owner)}
    sums = np.zeros(3)
    for part, cover in quadrature.covered():
        old_deductible = _old_deductible(layered, owners[part.name])
        sums += np.array(quadrature.costs(part, cover, oldest, old_deductible)) @ weights
    total, parts = Extrapolation(*sums.tolist()), model.components.values()
    is_minimal = all(x.is_always_minimal for x in parts)
    # With these, the quadrature's ages are not even the greatest that can be reached.
    needs_simulation = any(x.counts_used or x.age_after_repair or x.upgrade.achieved for x in parts)
    needs_simulation |= any(work.achieved for work in model.planned_work)
    if needs_simulation or (total.beyond_oldest > 0 and not is_minimal):
        share = _simulated_share(model, now, lanes, oldest)
        return replace(total, beyond_oldest=total.cost * share)
    return total


def _simulated_share(model: Model, now: Real, places: Array, oldest: float) -> float:
    """The share of the cost that is beyond the oldest age, where the quadrature cannot tell."""
    lanes = np.repeat(places, _HISTORIES // places.size)
    streams = Streams(StreamKey(0, "sobol", "extrapolation"), 0, lanes.size)
    window = ForecastWindow.undivided(lanes.size, pick(now, lanes))
    logs = run_block(narrowed(model, lanes), streams, "vector", log=True, window=window).logs
    claims = [
        (event.cost, event.age > oldest)
        for lane, events in enumerate(logs)
        for event in events
        if event.kind.endswith("failure") and event.age and event.time > pick(window.now, lane)
    ]
    whole = sum(cost for cost, _ in claims)
    return sum(cost for cost, is_beyond in claims if is_beyond) / whole if whole else 0.0
