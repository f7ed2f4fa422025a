"""The speed and memory of a forecast, for contracts that all differ."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import in_simpy_histories, peak_megabytes, weibull

MACHINE = {
    "time_unit": "month",
    "warranty": {"length": 24, "deductible": 200, "total_limit": 6000},
    "component": {
        "engine": {"life": weibull(1.8, 90), "failure_cost": 2500, "failure_cost_cv": 0.6},
        "gearbox": {"life": weibull(2.5, 110), "failure_cost": 1800, "repair": "replace"},
    },
}


def write_book(path, size):
    """Every contract is in force on the last day of 2026."""
    rng = np.random.default_rng(size)
    columns = (
        range(size),
        np.datetime64("2026-12-31") - rng.integers(0, 720, size),
        rng.uniform(12, 96, size).round(3),
        rng.choice([24, 30, 36], size),
        rng.integers(100, 500, size),
        rng.integers(3000, 9000, size),
    )
    head = "unit,sold,asset.age,warranty.length,warranty.deductible,warranty.total_limit\n"
    path.write_text(
        head + "".join(",".join(map(str, x)) + "\n" for x in zip(*columns, strict=True))
    )


def measure(folder, size):
    """Plain SimPy histories, peak megabytes, and the total's 95% half-width as a share of it."""
    table, answer, peaks = folder / f"{size}.csv", folder / "answer", []
    write_book(table, size)
    code = (
        "import pathlib, wearcast\n"
        f"scenario = wearcast.Scenario({MACHINE!r})\n"
        f"total = wearcast.forecast(scenario, {str(table)!r}, as_of='2026-12-31').total\n"
        f"pathlib.Path({str(answer)!r}).write_text(str(2.13 * total.std_error / total.paid))"
    )
    histories, _ = in_simpy_histories(lambda: peaks.append(peak_megabytes(code)))
    return histories, peaks[0], float(answer.read_text())


def run():
    with tempfile.TemporaryDirectory() as name:
        few, peak, error = measure(Path(name), 10_000)
        print(f"10,000 contracts, 1 core: {few:,.0f} histories (target 500,000), {peak:.0f} MB")
        print(f"  the total is known to {error:.3%} (target 0.1%)", flush=True)
        many, peak, _ = measure(Path(name), 100_000)
        print(f"100,000 contracts: {many / few:.1f} times as long, {peak:.0f} MB (target 1,000)")
