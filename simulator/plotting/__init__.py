"""Pictures, drawn from plain arrays.

Figures ignore `text.usetex` and mathtext, and take letters that matplotlib's font lacks from any
installed font.
"""

import os
import sys
from contextlib import suppress


def _import_matplotlib() -> None:
    """A notebook names its backend in MPLBACKEND, and where that is missing the import fails.

    Our pictures need no backend, so the setting is applied only if it can be.
    """
    if "matplotlib" in sys.modules or not os.environ.get("MPLBACKEND"):
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


_import_matplotlib()
