"""What a calibration to work orders learnt, and what they could not tell, in plain words."""

import math
from collections.abc import Iterator

import numpy as np

from experiments.calibration.findings import short
from experiments.calibration.operation_fit import FleetFit
from simulator.fitting.operation.fleet import NO_COMPONENT
from simulator.scenario import paths
from simulator.scenario.messages import Keys, lookup
from simulator.support.formatting import capitalised, count, duration, join_and, with_currency
from simulator.support.numerics import significant
from simulator.support.options import option

_FEW_FAILURES = 10


def findings(fit: FleetFit) -> Iterator[str]:
    for name in fit.lives:
        yield " ".join(filter(None, [_life(fit, name), _repair(fit, name), _renewal(fit, name)]))
    if (visits := int((fit.fleet.row == NO_COMPONENT).sum())) and "pm" not in fit.stated:
        pm = fit.document["pm"]
        each = [f"costs {_money(fit, pm['cost'])}"] if "cost" in pm else []
        each += [f"stops it for {_time(fit, pm['duration'])}"] if "duration" in pm else []
        yield (
            f"Planned jobs that renew no part ({visits:,}) are a visit to each machine every "
            f"{_time(fit, pm['every'])}, which {join_and([*each, 'is taken to change no age'])}."
        )
    if fit.initial_ages and (start := _start(fit)):
        yield start


def _time(fit: FleetFit, time: float, digits: int = 3) -> str:
    return duration(significant(time, digits), fit.fleet.layered.tables.time_unit)


def _money(fit: FleetFit, amount: float) -> str:
    return with_currency(short(amount, 3), fit.fleet.layered.tables.currency)


def _life(fit: FleetFit, name: str) -> str:
    life = fit.lives[name]
    failures = count(int(fit.fleet.jobs_on(name, breakdowns=True).sum()), "breakdown")
    if not life.values:
        return f"{capitalised(name)} ({failures}) has the life that was stated."
    said = [
        f"has a {life.name} life"
        + ", which fits clearly better than a Weibull"
        * (life.name != "weibull" and lookup(fit.stated, ("component", name, "life")) is None)
    ]
    if not life.shows_ageing:
        said = ["is taken to fail at a constant rate"]
    elif life.name == "weibull" and "shape" in life.values:
        low, high = life.intervals["shape"]
        trend = "wears out" if fit.wears_out(name) else "fails less often as it ages"
        trend = "shows no clear trend with age" if low <= 1 <= high else trend
        said = [f"{trend} (shape {short(life.values['shape'])}, {short(low)} to {short(high)})"]
    if life.failures:
        said.append(f"first fails after {_time(fit, life.law.mean())} of running, on average")
    chance = lookup(fit.document, ("component", name, "replace_chance"))
    if isinstance(chance, float):
        said.append(f"is replaced at {chance:.0%} of its breakdowns")
    elif "age_kept" in life.values:
        which = "its age" if life.repair == "kijima-2" else "the age gained since the last"
        said.append(f"loses about {1 - life.values['age_kept']:.0%} of {which} in a repair")
    elif life.repair == "minimal":
        said.append("is as old after a repair as before")
    return f"{capitalised(name)} ({failures}) {join_and(said)}."


def _job(fit: FleetFit, cost: Keys, time: Keys) -> str:
    """What a job costs and takes, as far as the log's own such jobs say."""
    own = {keys: each.mean for keys, each in fit.amounts.items() if keys not in fit.imputed}
    said = [f"costs {_money(fit, own[cost])}"] if cost in own else []
    return join_and(said + ([f"takes {_time(fit, own[time], 2)}"] if time in own else []))


def _repair(fit: FleetFit, name: str) -> str:
    job = _job(fit, ("component", name, "failure_cost"), ("component", name, "repair_time"))
    return job and f"A repair {job}."


def _renewal(fit: FleetFit, name: str) -> str:
    keys = ("component", name, "renewal")
    if name not in fit.renewal_ages:
        is_open = fit.wears_out(name) and lookup(fit.document, keys) is None
        return is_open * (
            "The log has no planned renewal of it: state a renewal's cost and time to learn "
            "whether one would pay."
        )
    age, is_regular = fit.renewal_ages[name]
    times = count(int(fit.fleet.jobs_on(name, breakdowns=False).sum()), "time")
    job = _job(fit, (*keys, "cost"), (*keys, "time"))
    when = f"at an age of about {_time(fit, age)}" if is_regular else "at no one age"
    return f"It was renewed {times}, {when}" + (f", which {job}." if job else ".")


def _start(fit: FleetFit) -> str:
    if not np.isnan(fit.fleet.orders.age).any() or fit.fleet.stated_ages:
        return ""
    if any(map(math.isnan, fit.initial_ages.values())):
        return (
            "The log does not show that the parts were new when it began, so each life is fitted "
            "from the part's first replacement on. If they were, state asset.age = 0 to narrow the "
            "ranges."
        )
    return "The first failures show that the parts were new when the log began."


def warnings(fit: FleetFit) -> Iterator[str]:
    """What bears on whether to use the scenario at all."""
    orders, parts = fit.fleet.orders, fit.document["component"]
    if flat := [name for name, life in fit.lives.items() if not life.shows_ageing]:
        yield (
            f"Too few breakdowns have a known age to show whether {join_and(flat)} wears out. The "
            "constant rate that stands in for that says nothing of when to renew: state a life, or "
            'a shape, as in life = { law = "weibull", shape = 2 }.'
        )
    for header in (use.column for use in orders.columns if use.role == "action"):
        yield (
            f"By their {header!r}, some jobs left their part in place, at the age that it had. If "
            f"every job on a part replaced it, give {option('ignore', header)}."
        )
    for name in (name for name, life in fit.lives.items() if life.doubts_renewals):
        yield (
            f"The planned jobs on {name} were taken to renew it, but it fails as if they did not. "
            "If they are only services, give their kind of work the meaning running."
        )
    for name, (age, is_regular) in fit.renewal_ages.items():
        if not is_regular and lookup(fit.stated, ("component", name, "renewal", "age")) is None:
            yield (
                f"The renewals of {name} follow no one age. The present plan is written as an age "
                f"of {_time(fit, age)}, which gives about as many."
            )
    if twice := [paths.spelt(x) for x, is_clear in fit.is_without_waiting.items() if not is_clear]:
        yield (
            f"The times logged for {join_and(twice)} may include waiting, which this scenario's "
            "crews or spares would count twice: nearly every job may have waited. State the time "
            "of the work alone."
        )
    for key, has, what, effect in (
        ("repair_time", orders.has_ends, "when the machines were back in service", "take no time"),
        ("failure_cost", orders.has_costs, "what the jobs cost", "are free"),
    ):
        if not has and any(key not in part for part in parts.values()):
            yield f"The log does not say {what}, so repairs {effect}. State each {key}."
    if renewals := [x[1] for x in fit.imputed if x[2] == "renewal"]:
        yield (
            f"The log does not show a planned renewal of {join_and(dict.fromkeys(renewals))}, so "
            "one is taken to be as dear and as slow as a repair. If it is less so, state "
            "renewal.cost and renewal.time: the best age is then lower."
        )
    if others := [paths.spelt(x) for x in fit.imputed if x[2] != "renewal"]:
        yield f"No job gives {join_and(others)}, so the average of other jobs stands in."


def notes(fit: FleetFit) -> Iterator[str]:
    fleet, orders = fit.fleet, fit.fleet.orders
    if any(keys[-1] == "repair_time" for keys in fit.amounts):
        yield (
            "Logged times may include waiting, which a scenario with crews or spares would count "
            "twice. "
        ) + (
            "So times are taken from the jobs that cannot have waited for the crews and "
            "spares that this one states. If there were fewer then, state the times."
            if any(fit.is_without_waiting.values())
            else "If you add those, calibrate again with them."
        )
        if not orders.has_clock:
            yield "The log has dates and no times of day, so times under a few days are rough."
    thin = [name for name, x in fit.lives.items() if x.values and x.shows_ageing]
    if thin := [name for name in thin if fit.lives[name].failures < _FEW_FAILURES]:
        yield f"The life of {join_and(thin)} rests on under {_FEW_FAILURES} failures."
    if unpriced := orders.has_costs and int(np.isnan(orders.jobs.cost).sum()):
        yield f"Jobs with no cost ({unpriced:,}) are left out of the bills. Write 0 for a free one."
    if untimed := orders.has_ends and int(np.isnan(fleet.durations).sum()):
        yield f"Jobs with no end by the cut-off ({untimed:,}) are left out of the times."
    if not fleet.timeline.downtime_cost:
        yield "Time down costs nothing here. State operation.downtime_cost before you optimise."
    if not fleet.stated_ages and not fleet.timeline.warm_up:
        yield "The scenario starts with new parts. For the long run, set operation.warm_up."
