"""A part's life and its repair rule, fitted on its running time between its own renewals."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simulator.fitting.calibration.selection import CLEAR_GAIN
from simulator.fitting.candidates import Candidate, Likelihood, fit_candidate
from simulator.fitting.episodes import Episodes
from simulator.fitting.families import Family
from simulator.fitting.histories import REPAIRS, REPLACE, Histories
from simulator.fitting.intervals import uncertainty
from simulator.fitting.maximum import maximise
from simulator.fitting.operation.fleet import Fleet
from simulator.model.laws import Law
from simulator.model.laws.parametric import Exponential, Weibull
from simulator.support.arrays import Array, ignore_float_errors

# Fewer failures than this cannot show how they change with age.
FEWEST_FAILURES = 3
# Parts count as new when the log begins only if that gains so much in log-likelihood.
_NEW_GAIN = 2.0
# A log keeps to a renewal age if this share of the parts that reach it are renewed so near it.
_SHARE_ON_SCHEDULE, _AGE_TOLERANCE = 0.7, 0.15
_OTHER_LAWS = ("lognormal", "gamma", "loglogistic")


@dataclass(frozen=True, eq=False)
class Life:
    """`values` has what was fitted: the law's free parameters, and any `age_kept`."""

    name: str  # of the law
    law: Law
    repair: str
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    covariance: Array  # of the logarithms of those that must be positive, and of the rest
    failures: int  # on which it rests
    # For each job, the part's age then, or NaN; and its ages when last seen running.
    age_at_job: Array
    age_at_end: Array
    running_time: float  # of the whole log
    # Whether the log could show how failures change with age.
    shows_ageing: bool = True
    # Whether the log is clearly likelier if planned jobs left the part as old as it was.
    doubts_renewals: bool = False


@dataclass(frozen=True, eq=False)
class PartRecords:
    """One component's jobs. `initial_age` is for the machines whose age the log does not give."""

    fleet: Fleet
    name: str
    initial_age: float

    def histories(
        self, repair: str, *, planned_work_renews: bool = True
    ) -> tuple[Histories, Array]:
        jobs = self.fleet.orders.jobs
        renews = np.where(jobs.is_breakdown, repair == REPLACE, planned_work_renews)
        renews &= ~jobs.keeps_part
        is_renewed = bool(renews[self.fleet.row == self.fleet.names.index(self.name)].any())
        ages = self.fleet.orders.age / self.fleet.days
        # Before the log began, a part may have been replaced or made younger.
        has_unseen_past = (ages > 0) & (is_renewed or repair != "minimal")
        ages = np.where(has_unseen_past, np.nan, np.where(np.isnan(ages), self.initial_age, ages))
        return self.fleet.histories(self.name, renews, ages)

    def candidate(
        self,
        family: Family,
        repair: str,
        age_kept: float | None = None,
        *,
        begins_new: bool = False,
        **how: bool,
    ) -> Candidate | None:
        histories = self.histories(repair, **how)[0]
        # A constant hazard needs no ages.
        if begins_new or family.law == "exponential":
            histories = replace(histories, entry=np.nan_to_num(histories.entry))
        histories = histories.take(~np.isnan(histories.entry))
        if histories.failures.sum() < (FEWEST_FAILURES if len(family.free) > 1 else 1):
            return None
        likelihood = Likelihood(histories, family, _between_renewals(repair))
        if age_kept is not None:
            likelihood = Likelihood(histories.episodes(repair, age_kept), family, None)
        fitted = fit_candidate(likelihood)
        return fitted if fitted.maximum.converged else None


def _between_renewals(repair: str) -> str:
    """A replacement ends a history. What is left are jobs that the log says replaced nothing."""
    return "minimal" if repair == REPLACE else repair


def fit_life(
    part: PartRecords,
    law: Law | Family | None,
    repair: str | None,
    usual_repair: str,
    age_kept: float | None,
) -> Life:
    """Given what is stated, or None. A Weibull and the `usual_repair` are preferred."""
    if isinstance(law, Law):
        return _with_ages(part, "", law, repair or usual_repair, age_kept or 0.0)
    family, rule = law or Family("weibull"), repair or usual_repair
    if (best := part.candidate(family, rule, age_kept)) is None:
        return _constant_hazard(part, family, rule)

    if repair is None and not np.isnan(part.histories(REPLACE)[0].entry).any():
        for other in (x for x in (REPLACE, *REPAIRS) if x != usual_repair):
            if (rival := part.candidate(family, other)) and _is_clearly_better(rival, best):
                best, rule = rival, other
    if law is None:
        rivals = filter(
            None, (part.candidate(Family(each), rule, age_kept) for each in _OTHER_LAWS)
        )
        rival = max(rivals, key=lambda each: each.maximum.log_likelihood, default=None)
        best = rival if rival and _is_clearly_better(rival, best) else best
    family, (intervals, covariance) = best.likelihood.family, uncertainty(best)
    return replace(
        _with_ages(part, family.law, best.life, rule, best.values.get("age_kept", age_kept or 0.0)),
        values=best.values,
        intervals=intervals,
        covariance=covariance,
        failures=int(best.likelihood.failures),
        doubts_renewals=_fails_as_if_unrenewed(part, family, rule, age_kept),
    )


def _fails_as_if_unrenewed(
    part: PartRecords, family: Family, repair: str, age_kept: float | None
) -> bool:
    if not part.fleet.jobs_on(part.name, breakdowns=False).any():
        return False
    # Both take every part for new at the start, so that they rest on the same failures.
    renewed, unrenewed = (
        part.candidate(family, repair, age_kept, begins_new=True, planned_work_renews=each)
        for each in (True, False)
    )
    return _is_clearly_better(unrenewed, renewed)


def _is_clearly_better(rival: Candidate | None, best: Candidate | None) -> bool:
    if not rival or not best or rival.likelihood.failures != best.likelihood.failures:
        return False
    return rival.maximum.log_likelihood > best.maximum.log_likelihood + CLEAR_GAIN


def _with_ages(part: PartRecords, name: str, law: Law, repair: str, age_kept: float) -> Life:
    histories, job = part.histories(repair)
    is_known = ~np.isnan(histories.entry)
    whole = replace(histories, entry=np.nan_to_num(histories.entry))
    ages = np.where(is_known, whole.episodes(_between_renewals(repair), age_kept).end, np.nan)
    age_at_job = np.full(part.fleet.row.size, np.nan)
    age_at_job[job[job >= 0]] = ages[job >= 0]
    failures, running = int(histories.failures.sum()), float(whole.gap.sum())
    nothing = np.empty((0, 0))
    return Life(name, law, repair, {}, {}, nothing, failures, age_at_job, ages[job < 0], running)


def _constant_hazard(part: PartRecords, family: Family, repair: str) -> Life:
    """It needs no ages, so every failure counts. With none, it is as if half of one."""
    from scipy.special import gammaincinv

    life = _with_ages(part, "exponential", Exponential(1.0), repair, 1.0)
    failures = life.failures or 0.5  # as under Jeffreys' prior
    scale = life.running_time / failures
    low, high = life.running_time / gammaincinv(life.failures + 0.5, [0.975, 0.025])
    return replace(
        life,
        law=Exponential(scale),
        values={"scale": scale},
        intervals={"scale": (float(low), float(high))},
        covariance=np.array([[1 / failures]]),
        shows_ageing=family.law == "exponential",
    )


def _began_new(fleet: Fleet) -> bool:
    """Whether a log with no dates of installation clearly begins with new parts.

    The alternative is a fleet long in service, whose first lives are the ends of earlier ones.
    Planned renewals would cut those short, so parts that have them count only if all do.
    """
    parts = [PartRecords(fleet, name, 0.0) for name in fleet.names]
    parts = [x for x in parts if fleet.jobs_on(x.name, breakdowns=True).sum() >= FEWEST_FAILURES]
    unplanned = [x for x in parts if not fleet.jobs_on(x.name, breakdowns=False).any()]
    return sum(_gain_if_new(part) for part in unplanned or parts) > _NEW_GAIN


def _gain_if_new(part: PartRecords) -> float:
    histories, job = part.histories(REPLACE)
    lives = histories.episodes("minimal")
    is_original = np.append(True, job[:-1] < 0)
    start = np.array([0.0, math.log(lives.duration.sum() / lives.failures.sum())])
    axes = np.eye(2) / math.sqrt(lives.failures.sum())

    def best(episodes: Episodes, stationary: Array) -> float:
        return maximise(partial(_log_likelihood, episodes, stationary), start, axes).log_likelihood

    never = np.zeros(job.size, dtype=bool)
    repaired = part.histories("minimal")[0].episodes("minimal")
    new = max(best(lives, never), best(repaired, never) - CLEAR_GAIN)
    return new - best(lives, is_original)


@ignore_float_errors
def _log_likelihood(lives: Episodes, stationary: Array, point: Array) -> float:
    """Of a Weibull. The `stationary` lives are forward recurrence times of its renewal process."""
    from scipy.special import gammaincc

    if not (abs(point[0]) < 4 and abs(point[1]) < 300):
        return -math.inf
    law = Weibull(*np.exp(point).tolist())
    logs = np.concatenate([lives.by_episode(block, law) for block in range(len(lives.blocks))])
    hazard = law.cumulative_hazard(lives.duration[stationary])
    survival = np.log(gammaincc(1 / law.shape, hazard))
    logs[stationary] = np.where(lives.failed[stationary], -hazard - math.log(law.mean()), survival)
    return float(logs.sum())


def initial_ages(fleet: Fleet) -> dict[str, float]:
    """Each component's age when the log begins, in machines with no date of installation.

    It is the one that the scenario states, or else 0 if the log shows so, or else NaN.
    """
    is_open = np.isnan(fleet.orders.age).any() and len(fleet.stated_ages) < len(fleet.names)
    unstated = math.nan if is_open and not _began_new(fleet) else 0.0
    return dict.fromkeys(fleet.names, unstated) | fleet.stated_ages


def renewal_age(part: PartRecords, life: Life) -> tuple[float, bool]:
    """The age at which the log renews the part, and whether it keeps to one.

    If it does not, this is the age that would give as many renewals.
    """
    from scipy.optimize import brentq

    jobs = part.fleet.orders.jobs
    planned = part.fleet.jobs_on(part.name, breakdowns=False)
    ages = life.age_at_job[planned & ~np.isnan(life.age_at_job)]
    if ages.size:
        usual = float(np.median(ages))
        failed = life.age_at_job[jobs.is_breakdown]
        overdue = (np.concatenate([failed, life.age_at_end]) > (1 + _AGE_TOLERANCE) * usual).sum()
        on_schedule = (abs(ages - usual) <= _AGE_TOLERANCE * usual).sum()
        if usual and on_schedule >= _SHARE_ON_SCHEDULE * (ages.size + overdue):
            return usual, True
    between = life.running_time / planned.sum()
    if life.repair != REPLACE:
        return between, False

    def excess(age: float) -> float:
        """The time between planned renewals under this age, less the log's, times their chance."""
        survival = np.exp(-life.law.cumulative_hazard(_midpoints(age)))
        return float(age * survival.mean() - between * np.exp(-life.law.cumulative_hazard(age)))

    return float(brentq(excess, 1e-9 * between, 1.001 * between)), False


def _midpoints(end: float) -> Array:
    return (np.arange(256) + 0.5) / 256 * end
