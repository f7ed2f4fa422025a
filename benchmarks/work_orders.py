"""Work orders: how often a calibration's intervals hold the truth.

The logs are drawn without our engines: twelve conveyors of four parts for five years, with one
crew and one spare gearbox.
"""

import math
from collections import Counter, defaultdict

import numpy as np

import wearcast
from tests.work_orders import CUTOFF, PLANT, SINCE, truth, work_orders

LOGS = 200
# By the hours for which the machines had run when the log began.
WORLDS = {"new machines": 0, "machines long in service": 100_000}


def one_log(seed, unlogged):
    log = work_orders(seed, unlogged=unlogged)
    return wearcast.calibrate(PLANT, claims=log, since=SINCE, cutoff=CUTOFF, check=False)


def run():
    for world, unlogged in WORLDS.items():
        held, errors, other_forms = defaultdict(list), defaultdict(list), Counter()
        for seed in range(LOGS):
            result = one_log(seed, unlogged)
            parts = result.scenario.to_dict()["component"]
            for path, true in truth().items():
                _, name, key = path.split(".", 2)
                part, fitted = parts[name], result.fitted.get(path)
                is_weibull = (part["life"]["law"], part["repair"]) == ("weibull", "replace")
                # A life of another form has no interval for these, and counts as a miss.
                if fitted is None or (key.startswith("life") and not is_weibull):
                    other_forms[path] += 1
                    held[path].append(False)
                    continue
                held[path].append(fitted.low <= true <= fitted.high)
                errors[path].append(math.log(fitted.estimate / true))
        print(f"{world}, {LOGS} logs:")
        for path, each in held.items():
            print(
                f"  {path:40} held {np.mean(each):6.1%}, median error "
                f"{math.expm1(np.median(errors[path])):+6.1%}, another form {other_forms[path]}"
            )
        for kind, keys in (("lives", ".life."), ("bills", "cost"), ("times", "time")):
            print(f"  all {kind}: {np.mean([x for path, x in held.items() if keys in path]):.1%}")
