"""A stock list of `mechatronic` units, each optimised and gated, with the reserve and report."""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import in_simpy_histories, peak_megabytes, plain_simpy, speeds
from simulator.support.workers import Pool


def measure(folder, units, workers, policies=("base",)):
    """Plain SimPy histories, seconds, and the main process's peak megabytes."""
    table, out = folder / f"{units}.csv", tempfile.mkdtemp(dir=folder)
    table.write_text(
        "serial,x\n" + "".join(f"{k:04},{1000 + 2000 * k / units:.1f}\n" for k in range(units))
    )
    code = (
        "from experiments import example, run\n"
        f"done = run(example('mechatronic'), {out!r}, table={str(table)!r}, workers={workers}, "
        f"policies={policies!r})\n"
        "assert list(done.verdicts) == ['pass']"
    )
    peaks = []
    return *in_simpy_histories(lambda: peaks.append(peak_megabytes(code))), peaks[0]


def ceiling():
    """What two cores give over one for the plain SimPy loop."""

    def loops(workers, count):
        with Pool(workers) as pool:
            list(pool.map(plain_simpy, [count // 2] * 2))

    one, two = speeds((partial(loops, 1), 30_000), (partial(loops, 2), 30_000), rounds=3)
    return two / one


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        *_, few = measure(folder, 100, 1)
        one, seconds_on_one, many = measure(folder, 1000, 1)
        print(f"1,000 units, 1 core: {one:,.0f} histories, {seconds_on_one:.0f} s (target 600,000)")
        _, seconds_on_two, _ = measure(folder, 1000, 2)
        print(f"two cores: {seconds_on_one / seconds_on_two:.2f} times one (target 1.6)")
        print(f"  this machine gives {ceiling():.2f} for work that shares nothing")
        print(f"peak memory: {few:.0f} MB for 100 units, {many:.0f} MB for 1,000")
        every, *_ = measure(folder, 1000, 2, None)
        print(f"with the three policies too, two cores: {every:,.0f} histories")
