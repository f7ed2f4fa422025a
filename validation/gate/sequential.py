"""The gate's sampling: which histories to run, how many, and each term's verdict.

A run starts at 4,096 histories and grows until it settles every term. Under 100 never pass. An
availability's scale is four times the share of time lost, and at least 0.001.

A cost's scale is at least 1% of all terms' sizes. The histories that are replayed in SimPy include
the one with most kinds of failure.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.engines import Outcome, block_size, default_histories, expected_events, run_block
from simulator.estimation.objective import per
from simulator.estimation.operation import as_share, zero_event_bound
from simulator.model.model import Model
from simulator.model.operation import Operation
from simulator.sampling.cached_streams import cached_streams
from simulator.sampling.streams import Sampling, StreamKey, Streams
from simulator.sampling.tilts import Tilt
from simulator.support.arrays import Real, pick
from simulator.support.results import Estimate
from simulator.support.workers import Pool
from validation.formulas import ClosedForm, term_names
from validation.formulas.result import AVAILABILITY, FAILURES
from validation.gate.importance_sampling import Proposal, choose_proposal
from validation.gate.intervals import FEW, Intervals, off_median
from validation.gate.results import TermCheck, Verdict
from validation.gate.terms import LENGTH, OBJECTIVE, TIME_LOST, TermStudy, term_values

CONFIDENCE = 0.999
FEWEST = 100
# With less than a first run, each scramble has too few Sobol points, and sampling is plain.
FIRST_RUN, _MOST_GROWTH = 1 << 12, 16
# Long histories get smaller pilots, of about this many events.
_PILOT_EVENTS = 5e6
# Looking for a tilt takes at most about this many events, and only a budget this large allows it.
_TILT_SEARCH_EVENTS, _LEAST_BUDGET_TO_TILT = 2e8, 1 << 14
# A tilt is sought when a verdict seems to need so many histories, and again, with larger pilots,
# when a run has grown so long.
_SLOW, _STILL_SLOW = 1 << 17, 1 << 19
# A tilted history is run twice, and weighted.
_TILTED_COST = 3
# A fleet with more events than this gains nothing from Sobol points, or from a tilt.
_SOBOL_EVENTS = 25
# An availability's scale is this many times the share of time lost, within these bounds.
_TIME_LOST_SCALE, _SCALES = 4, (1e-3, 1.0)
_MOST_REPLAYED = 16


def relative_width(check: TermCheck) -> float:
    half = check.estimate.half_width
    return half / check.scale if check.scale else math.inf if half else 0.0


def _widest(checks: Sequence[TermCheck]) -> float:
    return max(map(relative_width, checks), default=0.0)


def _events_per_history(model: Model, outcome: Outcome) -> float:
    """With each component's start, and the end."""
    return float(np.mean(outcome.events)) + len(model.components) + 1


def _balanced_sobol_size(least: float) -> int:
    """Sobol points are most even in a power of two, or in a few blocks of one."""
    power = 1 << math.ceil(math.log2(least))
    block = power if power <= _SLOW else power // 8
    return math.ceil(least / block) * block


@dataclass
class SequentialTest:
    """One scenario's runs. The first begins at once."""

    model: Model
    pool: Pool
    stream_key: StreamKey
    tolerance: float
    budget: int  # of histories in one run
    confidence: float  # that all the intervals hold
    replayed_events: int
    first_run: int  # of histories

    def __post_init__(self) -> None:
        model, stream_key = self.model, self.stream_key
        is_long = model.timeline.has_downtime and expected_events(model) > _SOBOL_EVENTS
        self.sampling: Sampling = "sobol" if self.budget >= FIRST_RUN and not is_long else "plain"
        self.may_tilt = self.budget >= _LEAST_BUDGET_TO_TILT and not is_long
        self.keys = (
            replace(stream_key, purpose=f"{stream_key.purpose}/{run}") for run in itertools.count()
        )
        self.replayed, self.engine_mismatch = 0, ""
        self._proposals: dict[bool, Proposal] = {}
        key = replace(next(self.keys), sampling=self.sampling)
        wanted = default_histories([model], self.first_run, 128, events=512)
        size = min(wanted, block_size([model]), self.budget)
        streams = (
            Streams(key, 0, size) if model.timeline.has_downtime else cached_streams(key, size)
        )
        outcome = self._replay(streams)
        self.work = _events_per_history(model, outcome)
        pilot = max(_PILOT_EVENTS / self.work / 2, 256)
        self.pilot_size = min(_balanced_sobol_size(pilot), FIRST_RUN)
        self.intervals = self.untilted_intervals = Intervals.of(model, outcome)
        self.study = self._study(key)
        self.tally = self.study.tally_of(term_values([model], [outcome]), streams)

    @property
    def tilt(self) -> Tilt | None:
        return self.intervals.proposal.tilt

    def run_without_formula(self) -> None:
        """Simulate with no formula to judge, under a tilt if failures would go all but unseen."""
        self.lengthen(default_histories([self.model], 8 * self.pilot_size, 128))
        rare = FAILURES in self.intervals.medians and off_median(self.tally, FAILURES) < FEW
        if rare and self._proposal().tilt:
            self._adopt(self._proposal())
            self._begin(self.tally.count)

    def objective(self) -> Estimate:
        return self.intervals.interval(self.tally, OBJECTIVE, self.confidence)

    def availability(self, confidence: float) -> Estimate:
        lost = self.intervals.interval(self.tally, TIME_LOST, confidence)
        return as_share(Estimate(1 - lost.mean, lost.std_error, 1 - lost.high, 1 - lost.low))

    def reported_availability(self) -> Estimate:
        """At 95%. If no outage was seen, it allows for one that takes a whole history."""
        estimate = self.availability(0.95)
        if estimate.mean < 1 or not self.model.timeline_as(Operation).can_be_down:
            return estimate
        # Such a history is given its greatest weight.
        unseen = zero_event_bound(self.tally.count, 0.95) * (self.tilt.heaviest if self.tilt else 1)
        return as_share(replace(estimate, low=1 - unseen))

    def lengthen(self, size: int) -> None:
        if self.tally.count < min(size, self.budget):
            self.tally = self.study.run(min(size, self.budget), self.pool, self.tally)

    def _begin(self, size: int) -> None:
        """A run on fresh streams."""
        key = replace(next(self.keys), sampling=self.sampling)
        self.study = self._study(replace(key, tilt=self.tilt, joint=self.intervals.proposal.joint))
        self.tally = self.study.run(min(size, self.budget), self.pool)

    def _study(self, key: StreamKey) -> TermStudy:
        anchors = (LENGTH,) if per(self.model) else ()
        return TermStudy(
            (self.model,), key, term_values, anchors=anchors, medians=self.intervals.medians
        )

    def judge(self, form: ClosedForm) -> tuple[Verdict, list[TermCheck]]:
        """Lengthen a run until it settles every term. A miss counts only if a fresh run misses."""
        doubted: dict[str, float] = {}
        # From what size of run each search for a tilt may be made, and whether it is thorough.
        tilt_searches = [(0, False), (_STILL_SLOW, True)]
        while True:
            checks, count = self._checks(form), self.tally.count
            missed = {x.term: x.estimate.mean for x in checks if x.verdict == "fail"}
            if missed.keys() & doubted.keys():
                return "fail", checks
            if missed:
                doubted |= missed
                # The run may have missed something rare, and a second would miss it as well.
                proposal = self._proposal(thorough=bool(self.tilt))
                if proposal.tilt:
                    self._adopt(proposal)
                self._begin(max(count, self.pilot_size))
                continue
            is_exhausted = count >= self.budget
            settled = all(check.verdict == "pass" for check in checks)
            if settled and (is_exhausted or self._is_clear(checks, doubted)):
                return "pass", checks
            if is_exhausted or form.relative_error > self.tolerance:
                return "inconclusive", checks
            excess = min(_widest(checks) / self.tolerance, 1e6)
            is_slow = count * excess**2 > max(_SLOW, 4 * count)
            if is_slow and tilt_searches and count >= tilt_searches[0][0]:
                _, thorough = tilt_searches.pop(0)
                self._choose(self._proposal(thorough=thorough), form)
                continue
            # With Sobol points, a width falls faster than the root of the size.
            self.lengthen(_balanced_sobol_size(count * min(max(excess**1.5, 1.25), _MOST_GROWTH)))

    def _is_clear(self, checks: Sequence[TermCheck], doubted: Mapping[str, float]) -> bool:
        """Whether each term is well inside the tolerance, and any earlier miss is now ruled out."""
        for check in checks:
            simulated = check.estimate
            likely_error = abs(check.formula - simulated.mean) + simulated.half_width / 2
            if likely_error > self.tolerance * check.scale:
                return False
            if check.term in doubted and _holds(check, doubted[check.term]):
                return False
        return True

    def _proposal(self, *, thorough: bool = False) -> Proposal:
        """Each is sought once. A `thorough` one has larger pilots."""
        if self.may_tilt and thorough not in self._proposals:
            size, most = self.pilot_size * (8 if thorough else 1), _TILT_SEARCH_EVENTS / self.work
            self._proposals[thorough] = choose_proposal(self.model, self.keys, size, int(most))
        return self._proposals.get(thorough, Proposal())

    def _adopt(self, proposal: Proposal) -> None:
        self.intervals = self.untilted_intervals.under(proposal)
        if proposal.tilt:
            key = replace(next(self.keys), tilt=proposal.tilt)
            self._replay(Streams(key, 0, min(256, block_size([self.model]))))

    def _choose(self, proposal: Proposal, form: ClosedForm) -> None:
        """Go on with the present run, or with a new one if that is more precise for its time."""
        size, runs = max(self.tally.count, 4 * self.pilot_size), []
        if self.intervals is not self.untilted_intervals:
            runs.append((self._relative_time(form), self.intervals, self.study, self.tally))
        for each in (proposal.untilted(), proposal) if proposal.tilt else (proposal.untilted(),):
            self._adopt(each)
            self._begin(size)
            runs.append((self._relative_time(form), self.intervals, self.study, self.tally))
        _, self.intervals, self.study, self.tally = min(runs, key=lambda run: run[0])

    def _relative_time(self, form: ClosedForm) -> float:
        """In proportion to the time that the present run needs to reach a given width."""
        return _widest(self._checks(form)) ** 2 * (_TILTED_COST if self.tilt else 1)

    def _replay(self, streams: Streams) -> Outcome:
        outcome = run_block(self.model, streams, "vector")
        replayed, mismatch = replay(self.model, streams, outcome, self.replayed_events)
        self.replayed += replayed
        self.engine_mismatch = self.engine_mismatch or mismatch
        return outcome

    def _checks(self, form: ClosedForm) -> list[TermCheck]:
        tally, length, checks = self.tally, per(self.model, LENGTH), []
        sizes = [abs(tally.ratio(name, length)[0]) for name in term_names(self.model)]
        failures = abs(tally.ratio(FAILURES, length)[0])
        floor = max(failures, 0.01 * sum(sizes))
        confidence = 1 - (1 - self.confidence) / max(len(form._figures), 1)
        for name, value in form._figures.items():
            if name == AVAILABILITY:
                simulated = self.availability(confidence)
                scale = float(np.clip(_TIME_LOST_SCALE * (1 - simulated.mean), *_SCALES))
                slack = 1e-9 + form.relative_error * (1 - value)
            else:
                simulated = self.intervals.interval(tally, name, confidence)
                own = 0.0 if name == OBJECTIVE and failures else abs(simulated.mean)
                scale = max(own, floor) or abs(value)
                slack = 1e-9 * max(abs(value), floor) + form.relative_error * abs(value)
            simulated = replace(simulated, low=simulated.low - slack, high=simulated.high + slack)
            check = TermCheck(name, value, simulated, scale, "pass")
            if tally.count >= FEWEST and not _holds(check, value):
                check = replace(check, verdict="fail")
            elif tally.count < FEWEST or relative_width(check) > self.tolerance:
                check = replace(check, verdict="inconclusive")
            checks.append(check)
        return checks


def _holds(check: TermCheck, value: float) -> bool:
    return check.estimate.low <= value <= check.estimate.high


def _figures(outcome: Outcome) -> dict[str, Real]:
    return {
        **outcome.payments,
        **{f"the cost of failures of {name}": x for name, x in outcome.failure_costs.items()},
        **{f"the failures of {name}": x for name, x in outcome.failures.items()},
        "the end": outcome.end,
        "the number of events": outcome.events,
        **(outcome.service.figures() if outcome.service else {}),
    }


def _most_varied(outcome: Outcome) -> int:
    """A history in which many subsystems cost something, and above all those that seldom do."""
    score = np.zeros(outcome.size)
    for cost in outcome.failure_costs.values():
        paid = np.broadcast_to(cost != 0, outcome.size)
        score += paid / max(np.count_nonzero(paid), 1)
    return int(np.argmax(score))


def _merged_instant_tolerance(timeline: Operation, figure: str) -> float:
    """SimPy makes one instant of any two that are close. A quicker stepper may keep them apart."""
    is_time = figure.startswith(("downtime", "crew_time"))
    rate = timeline.downtime_cost if figure == "downtime" else is_time
    return float(100 * timeline.margin * rate)


def replay(model: Model, streams: Streams, outcome: Outcome, events: int) -> tuple[int, str]:
    """How many of a block's histories were replayed, and the first difference, if any.

    They are its most varied history and its neighbours, up to about so many `events` in all.
    """
    size = min(int(events // _events_per_history(model, outcome)) + 1, _MOST_REPLAYED, outcome.size)
    first = min(_most_varied(outcome), outcome.size - size)
    ours = _figures(outcome)
    # A time is a difference of ages, and has their rounding.
    oldest = model.age.quantile(0.999)
    ages = (part.age.unchecked(asset_age=oldest) for part in model.components.values())
    time_floor = 1e-11 * np.nanmax([0.0, *ages])
    lanes = np.arange(first, first + size)
    again = run_block(model, streams.some(lanes), "simpy")
    theirs = _figures(again)
    mine, simpys, floors = np.zeros((3, len(theirs), size))
    for row, name in enumerate(theirs):
        mine[row], simpys[row] = pick(ours[name], lanes), theirs[name]
        if "cost" in name:
            floors[row] = 1e-9 * np.abs(again.failure_cost)
        elif name == "the end":
            floors[row] = time_floor
        elif again.service:
            floors[row] = _merged_instant_tolerance(model.timeline_as(Operation), name)
    for row, lane in np.argwhere(~(np.abs(mine - simpys) <= 1e-8 * np.abs(simpys) + floors)):
        return size, (
            f"in history {streams.first + first + lane}, {list(theirs)[row]} is "
            f"{mine[row, lane]:.10g} in the vector engine and {simpys[row, lane]:.10g} in SimPy"
        )
    return size, ""
