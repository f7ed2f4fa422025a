"""Logs of work orders from a known truth, drawn with plain NumPy and none of our engines."""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

SINCE, CUTOFF, HOURS = "2020-01-01", "2024-12-31", 43_848


class Part(NamedTuple):
    """A Weibull life. Bills and hours of work are lognormal, with these means."""

    shape: float
    scale: float
    bill: float
    hours: float
    renewal_age: float = math.inf
    is_replaced: bool = True
    lead_time: float = 0.0  # of the one spare on its shelf


CONVEYOR = {
    "Bearing": Part(2.8, 7000, 1500, 8),
    "Seal": Part(1.8, 4500, 540, 4, renewal_age=4000),
    "Gearbox": Part(3, 22_000, 12_000, 30, lead_time=1500),
    "Drive": Part(1, 15_000, 2200, 6),
}
# A renewal costs and takes this share of a repair.
RENEWAL_SHARE = 0.4
PLANT = {
    "time_unit": "hour",
    "operation": {"crews": 1, "downtime_cost": 500},
    "spare": {"gearbox": {"stock": 1, "lead_time": 1500, "holding_cost": 0.3}},
    "component": {"Gearbox": {"spare": "gearbox"}},
}


def work_orders(seed, parts=CONVEYOR, machines=12, crews=1, unlogged=0.0):
    """Five years' jobs. The machines had run for `unlogged` hours when the log began.

    Parts age only while their machine runs. A job waits for its spare, and then for a crew.
    """
    rng, order = np.random.default_rng(seed), count()
    ages = [dict.fromkeys(parts, 0.0) for _ in range(machines)]

    def life(name, age):
        part = parts[name]
        return part.scale * ((age / part.scale) ** part.shape + rng.exponential()) ** (
            1 / part.shape
        )

    def drawn(mean, cv):
        variance = math.log1p(cv**2)
        return mean * rng.lognormal(-variance / 2, math.sqrt(variance))

    lives = [{name: life(name, 0.0) for name in parts} for _ in range(machines)]
    agenda, rows, free, on_shelf = [], [], [0.0] * crews, dict.fromkeys(parts, 0.0)

    def run(machine, now):
        left = {x: min(lives[machine][x], parts[x].renewal_age) - ages[machine][x] for x in parts}
        name = min(left, key=left.get)
        ages[machine] = {x: age + left[name] for x, age in ages[machine].items()}
        heapq.heappush(agenda, (now + left[name], next(order), machine, name, None))

    for machine in range(machines):
        run(machine, 0.0)
    while agenda[0][0] < unlogged + HOURS:
        now, _, machine, name, stopped = heapq.heappop(agenda)
        part = parts[name]
        if stopped is None:
            ready, on_shelf[name] = max(now, on_shelf[name]), now + part.lead_time
            heapq.heappush(agenda, (ready, next(order), machine, name, now))
            continue
        has_failed = lives[machine][name] < part.renewal_age
        share = 1 if has_failed else RENEWAL_SHARE
        end = max(now, heapq.heappop(free)) + drawn(share * part.hours, 0.5)
        heapq.heappush(free, end)
        kind, bill = "Breakdown" if has_failed else "PM", drawn(share * part.bill, 0.3)
        rows.append((f"CV-{101 + machine}", kind, stopped, end, round(bill, 2), name))
        ages[machine][name] *= has_failed and not part.is_replaced
        lives[machine][name] = life(name, ages[machine][name])
        run(machine, end)
    waiting = (each for each in agenda if each[4] is not None)
    rows += [(f"CV-{101 + x[2]}", "Breakdown", x[4], math.nan, math.nan, x[3]) for x in waiting]
    headers = ["Equipment ID", "Work Type", "Breakdown Start", "Back In Service", "Cost", "Part"]
    log = pd.DataFrame(sorted((x for x in rows if x[2] >= unlogged), key=lambda x: x[2]))
    log.columns = headers
    for header in headers[2:4]:
        moments = pd.Timestamp(SINCE) + pd.to_timedelta(log[header] - unlogged, unit="h")
        log[header] = moments.dt.strftime("%Y-%m-%d %H:%M")
    return log


def truth(parts=CONVEYOR):
    """By the path that a calibration gives it."""
    values = {}
    for name, part in parts.items():
        own = {"life.shape": part.shape, "life.scale": part.scale}
        own |= {"failure_cost.mean": part.bill, "repair_time.mean": part.hours}
        if part.renewal_age < math.inf:
            own["renewal.cost"] = RENEWAL_SHARE * part.bill
            own["renewal.time.mean"] = RENEWAL_SHARE * part.hours
        values |= {f"component.{name}.{key}": value for key, value in own.items()}
    return values
