"""Runs every benchmark, or those named: python -m benchmarks [NAME ...]"""

import os
import platform
import sys
from importlib import import_module

NAMES = (
    "speed",
    "peers",
    "sampling",
    "scaling",
    "optimising",
    "searching",
    "gate",
    "stock",
    "fitting",
    "covariates",
    "fit_coverage",
    "contracts",
    "downtime",
    "forecasting",
    "backtest",
    "checking",
    "calibration",
    "work_orders",
    "closing",
    "page",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"there is no benchmark {unknown.pop()}; choose from {', '.join(NAMES)}")
    # One core each, for us and for the peers. This must come before NumPy is loaded.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for name in sys.argv[1:] or NAMES:
        module = import_module(f"benchmarks.{name}")
        print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
        module.run()
