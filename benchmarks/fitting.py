"""Time and peak memory of `fit` on files of 100,000 and 1,000,000 rows."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

SIZES = (100_000, 1_000_000)
SHAPE, SCALE, AGE_KEPT = 2.5, 1000.0, 0.4

# A fresh process for each fit. Imports come first, so that only the work is measured.
MEASURE = """
import resource, sys, time
import scipy.linalg, scipy.optimize, scipy.special
from simulator.fitting import fit

def peak():
    try:  # On Linux, getrusage starts from the parent's peak.
        return next(int(l.split()[1]) for l in open("/proc/self/status") if "VmHWM" in l) / 1e3
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

memory, start = peak(), time.process_time()
fit(sys.argv[1], law="weibull", repair=sys.argv[2] or None, cutoff=sys.argv[3] or None).to_dict()
print(time.process_time() - start, peak() - memory)
"""


def lifetimes(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    life, end = SCALE * rng.weibull(SHAPE, rows), rng.uniform(500, 2000, rows)
    return pd.DataFrame({"time": np.minimum(life, end), "event": (life < end).astype(int)})


def histories(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Kijima I units, each watched until its ninth failure."""
    units = rows // 10
    times = [np.zeros(units)]
    for _ in range(9):
        age = AGE_KEPT * times[-1]
        spent = (age / SCALE) ** SHAPE + rng.exponential(size=units)
        times.append(times[-1] + SCALE * spent ** (1 / SHAPE) - age)
    return pd.DataFrame(
        {
            "unit": np.repeat(np.arange(units), 10),
            "time": np.column_stack([*times[1:], times[-1]]).ravel(),
            "event": (["failure"] * 9 + ["end"]) * units,
        }
    )


def log(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Dated claims, with columns that the reader must try and find harmless."""
    unit = np.sort(rng.integers(rows // 2, size=rows))
    sold = np.datetime64("2020-01-01") + unit % 1000
    failed = (sold + 1 + (900 * rng.beta(2, 1, rows)).astype(int)).astype(str)
    sound = unit % 3 == 0
    return pd.DataFrame(
        {
            "serial": np.char.add("S", np.where(sound, rows + np.arange(rows), unit).astype(str)),
            "sold": sold,
            "failed": np.where(sound, "", failed),
            "cost": np.where(sound, np.nan, rng.gamma(4, 100, rows).round(2)),
            "model": np.array(["A", "B", "C", "D"])[unit % 4],
            "status": np.where(sound, "", "Paid"),
        }
    )


def measure(path: Path, repair: str, cutoff: str) -> tuple[float, float]:
    command = [sys.executable, "-c", MEASURE, str(path), repair, cutoff]
    seconds, megabytes = subprocess.check_output(command, text=True).split()
    return float(seconds), float(megabytes)


def run() -> None:
    print(f"Weibull fits to {SIZES[0]:,} and {SIZES[1]:,} rows; a ratio of 10 is linear")
    cases = {lifetimes: [""], histories: ["minimal", "kijima-1", "kijima-2"], log: ["minimal"]}
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{rows}.csv") for rows in SIZES]
        for make, repairs in cases.items():
            for rows, path in zip(SIZES, paths, strict=True):
                make(rows, np.random.default_rng(0)).to_csv(path, index=False)
            cutoff = "2025-06-30" if make is log else ""
            for repair in repairs:
                (quick, small), (slow, large) = (measure(path, repair, cutoff) for path in paths)
                print(
                    f"  {make.__name__ + ' ' + repair:20}"
                    f"{quick:5.2f} s, {slow:5.2f} s, ratio {slow / quick:4.1f};"
                    f"{small:6.0f} MB, {large:4.0f} MB, ratio {large / small:4.1f}"
                )
