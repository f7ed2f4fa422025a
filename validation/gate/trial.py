"""The gate's sampling: how many histories to run, and each term's verdict."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from simulator.engines import Outcome, block_size, run_block
from simulator.estimation.objective import objective_values, per
from simulator.estimation.sampler import Study
from simulator.estimation.tally import Tally
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import Real, varies
from simulator.support.results import Estimate
from simulator.support.workers import Pool
from validation.formulas import ClosedForm, term_names
from validation.gate.intervals import failure_size, interval, unusual
from validation.gate.replay import replay
from validation.gate.results import TermCheck, Verdict

CONFIDENCE = 0.999
OWN_TERM = "objective"
_PILOT, _USUAL_SIZE, FEWEST = 1 << 12, 1 << 15, 100
# Long histories get smaller first runs: about this many events in the pilot.
_PILOT_EVENTS = 5e6


def relative_width(check: TermCheck) -> float:
    half = check.estimate.half_width
    return half / check.scale if check.scale else math.inf if half else 0.0


def _values(model: Model, outcome: Outcome) -> dict[str, Real]:
    return {
        OWN_TERM: objective_values(model, outcome.cost),
        "length": outcome.length if per(model) else 0.0,
        **outcome.payments,
        **{f"failures.{name}": cost for name, cost in outcome.failure_costs.items()},
    }


def _columns(
    usual: Mapping[str, float], models: Sequence[Model], outcomes: Sequence[Outcome]
) -> dict[str, Real]:
    values, size = _values(models[0], outcomes[0]), outcomes[0].size
    return values | {
        unusual(name): np.count_nonzero(values[name] != value) / size
        for name, value in usual.items()
    }


class Trial:
    """One scenario's runs, each on fresh streams."""

    def __init__(
        self, model: Model, pool: Pool, stream_key: StreamKey, tolerance: float, budget: int
    ) -> None:
        self.model, self.pool, self.tolerance, self.budget = model, pool, tolerance, budget
        self.stream_keys = (
            replace(stream_key, purpose=f"{stream_key.purpose}/{run}") for run in itertools.count()
        )
        streams = Streams(next(self.stream_keys), 0, min(256, block_size([model])))
        outcome = run_block(model, streams, "vector")
        self.replayed, self.difference = replay(model, streams, outcome)
        work = np.mean(outcome.events) + len(model.components) + 1
        self.pilot_size = int(min(max(_PILOT_EVENTS / work, 256), _PILOT))
        self.usual_size = self.pilot_size * (_USUAL_SIZE // _PILOT)
        # What is a plain number in the engine's outcome is the same in every history.
        values = _values(model, outcome).items()
        self.usual = {name: float(np.median(each)) for name, each in values if varies(each)}
        end = float(np.max(outcome.end))
        sizes = {
            f"failures.{n}": failure_size(model, subsystem, end)
            for n, subsystem in model.subsystems.items()
        }
        self.steps = {name: sizes.get(name) or abs(value) for name, value in self.usual.items()}
        self.steps[OWN_TERM] = max(
            (x for n, x in self.steps.items() if n not in (OWN_TERM, "length")), default=0.0
        )

    def sample(self, size: int) -> None:
        anchors = ("length",) if per(self.model) else ()
        measure = partial(_columns, self.usual)
        study = Study((self.model,), next(self.stream_keys), measure, anchors=anchors)
        self.tally: Tally = study.run(min(size, self.budget), self.pool)

    def judge(self, form: ClosedForm) -> tuple[Verdict, list[TermCheck]]:
        """Each run's size is fixed beforehand, from the one before; the pilot cannot pass."""
        size, pilot = self.pilot_size, True
        while True:
            checks = self._checks(form, size)
            if _any("fail", checks):
                checks = self._checks(form, size)
            if _any("fail", checks):
                return "fail", checks
            spent = self.tally.count >= self.budget
            if not _any("inconclusive", checks) and (spent or not pilot):
                return "pass", checks
            if spent or form.relative_error > self.tolerance:
                return "inconclusive", checks
            excess = min(max(map(relative_width, checks), default=0) / self.tolerance, 1e3)
            # Count bounds narrow faster than the root of the size, so growth is held back.
            growth = min(max(1.25 * excess**2, 0 if pilot else 1.5), 64)
            size, pilot = max(int(self.tally.count * growth), self.usual_size), False

    def _checks(self, form: ClosedForm, size: int) -> list[TermCheck]:
        self.sample(size)
        tally, length, checks = self.tally, per(self.model), []
        sizes = {name: abs(tally.ratio(name, length)[0]) for name in term_names(self.model)}
        failures = sum(size for name, size in sizes.items() if name.startswith("failures."))
        floor = max(failures, 0.01 * sum(sizes.values()))
        confidence = 1 - (1 - CONFIDENCE) / max(len(form.terms), 1)
        for name, value in form.terms.items():
            found = interval(tally, name, length, confidence, self.usual, self.steps)
            own = 0.0 if name == OWN_TERM and failures else abs(found.mean)
            scale = max(own, floor) or abs(value)
            slack = 1e-9 * max(abs(value), floor) + form.relative_error * abs(value)
            found = Estimate(found.mean, found.std_error, found.low - slack, found.high + slack)
            check = TermCheck(name, value, found, scale, "pass")
            if tally.count >= FEWEST and not found.low <= value <= found.high:
                check = replace(check, verdict="fail")
            elif tally.count < FEWEST or relative_width(check) > self.tolerance:
                check = replace(check, verdict="inconclusive")
            checks.append(check)
        return checks


def _any(verdict: Verdict, checks: Sequence[TermCheck]) -> bool:
    return any(check.verdict == verdict for check in checks)
