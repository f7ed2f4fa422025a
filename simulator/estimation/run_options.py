"""How a simulation is run: its options, checked, and how many histories it takes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from simulator.engines import Engine, default_histories, expected_events, run_block
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.model.model import Model
from simulator.sampling.sobol import SCRAMBLES
from simulator.sampling.streams import Sampling, StreamKey, Streams
from simulator.support.errors import InputError
from simulator.support.options import (
    DEFAULT_SEED,
    choice_option,
    option,
    seed_option,
    share_option,
    whole_option,
)
from simulator.support.results import Estimate
from simulator.support.workers import Pool

_DEFAULT_HISTORIES = {"vector": 1 << 17, "simpy": 1 << 13}
_DEFAULT_CAP = {"vector": 1 << 27, "simpy": 1 << 19}
# Sobol points pay for themselves from this many histories, while no unit has more
# failures than this (benchmarks/sampling.py).
_SOBOL_HISTORIES = 4096
_SOBOL_FAILURES = 25


def best_sampling(models: Sequence[Model], histories: float = math.inf) -> Sampling:
    """The one that reaches a given precision sooner. It does not depend on the seed."""
    if histories < _SOBOL_HISTORIES:
        return "plain"
    streams = Streams(StreamKey(0, purpose="choice of sampling"), 0, 32)

    def failures(model: Model) -> float:
        if model.timeline.has_downtime:
            # Each event takes several draws.
            return 2 * expected_events(model)
        counts = run_block(model, streams, "vector").failures.values()
        return float(max(map(np.mean, counts), default=0))

    return "plain" if any(failures(model) > _SOBOL_FAILURES for model in models) else "sobol"


@dataclass(frozen=True)
class RunOptions:
    replications: int | None = None
    precision: float | None = None
    max_replications: int | None = None
    confidence: float = 0.95
    seed: int = DEFAULT_SEED
    engine: Engine = "vector"
    sampling: Sampling | None = None

    def checked(self) -> "RunOptions":
        choice_option("engine", self.engine, get_args(Engine))
        choice_option("sampling", self.sampling, (*get_args(Sampling), None))
        confidence, precision = share_option("confidence", self.confidence, 0.95), self.precision
        if precision is not None:
            precision = share_option("precision", precision, 0.001)
            if self.replications is not None:
                raise InputError(
                    f"give {option('replications')} or {option('precision')}, not both"
                )
        elif self.max_replications is not None:
            raise InputError(
                f"{option('max_replications')} caps a run to a {option('precision')}; give that "
                f"too, or give {option('replications')}"
            )
        fewest = SCRAMBLES if self.sampling == "sobol" else 2
        count, cap = self.replications, self.max_replications
        return replace(
            self,
            confidence=confidence,
            precision=precision,
            seed=seed_option(self.seed),
            replications=None if count is None else whole_option("replications", count, fewest),
            max_replications=None if cap is None else whole_option("max_replications", cap, fewest),
        )

    @property
    def histories(self) -> int:
        """The number to run, or the cap on it when a precision is sought."""
        if self.precision is None:
            return self.replications or _DEFAULT_HISTORIES[self.engine]
        return self.max_replications or _DEFAULT_CAP[self.engine]

    def for_book_of(self, units: int) -> "RunOptions":
        """With more histories by default, so that the mean's error is small beside the spread."""
        if self.replications or self.precision or self.engine != "vector":
            return self
        wanted = 1 << min((100 * units).bit_length(), 25)
        return replace(self, replications=max(wanted, self.histories))

    def stream_key(self, models: Sequence[Model]) -> StreamKey:
        return StreamKey(self.seed, self.sampling or best_sampling(models, self.histories))

    def run_to_precision(
        self, study: Study, pool: Pool, watched: Callable[[Tally], list[Estimate]]
    ) -> tuple[Tally, list[str]]:
        """The tally, and a note if the watched estimates did not reach the precision."""
        if self.precision is None:
            count = self.replications or default_histories(study.models, self.histories, 16)
            return study.run(count, pool), []
        cap = self.max_replications or default_histories(
            study.models, self.histories, 4096, events=4
        )
        first = default_histories(study.models, 1 << 13, 64, events=256)
        scrambled = study.stream_key.sampling == "sobol"
        tally, previous_width = study.run(min(first, cap), pool), math.inf
        while True:
            worst = max(watched(tally), key=_relative_width)
            width = _relative_width(worst)
            # Sixteen scrambles can agree by chance, so the previous stage must be narrow too.
            excess = (max(width, previous_width / 1.5) if scrambled else width) / self.precision
            saw_no_variation = (
                not worst.std_error and study.models[0].subsystems and tally.count < 1 << 20
            )
            is_precise_at_cap = tally.count >= cap and width <= self.precision
            if (excess <= 1 and not saw_no_variation) or is_precise_at_cap:
                return tally, []
            least_excess = (
                worst.half_width / (abs(worst.mean) + worst.half_width or 1) / self.precision
            )
            is_out_of_reach = tally.count * least_excess ** (1.25 if scrambled else 2) > 2 * cap
            if tally.count >= cap or (is_out_of_reach and tally.count >= cap / 128):
                return tally, [self._shortfall(worst, cap)]
            growth = 2 if scrambled or saw_no_variation else min(1.1 * min(excess, 4) ** 2, 16)
            step = min(first, 4096)
            count = -(-int(tally.count * growth) // step) * step
            tally, previous_width = study.run(min(count, cap), pool, tally), width

    def _shortfall(self, worst: Estimate, cap: int) -> str:
        missed = f"The precision of {self.precision:g} was not reached"
        if abs(worst.mean) < 5 * worst.half_width:
            return (
                f"{missed}: the mean is near zero, and no interval is narrow relative to zero. "
                f"Ask for a number of {option('replications')} instead."
            )
        return (
            f"{missed}: it needs more than the cap of {cap:,} histories "
            f"({option('max_replications')}). This run's precision is {_relative_width(worst):.2g}."
        )


def _relative_width(estimate: Estimate) -> float:
    if not estimate.half_width:
        return 0.0
    return estimate.half_width / abs(estimate.mean) if estimate.mean else math.inf
