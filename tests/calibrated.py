"""A scenario as `calibrate` writes one, small enough for its costs to be worked out by hand."""

import datetime

import numpy as np

from simulator import Scenario
from tests.helpers import weibull

# A new unit fails (10 / 10)^2 = 1 time in its cover, at a mean bill of 100.
_BOOK = {
    "time_unit": "month",
    "parameters": {"model_failures": 1, "model_bills": 1, "period_failures": 1, "bill": 100},
    "warranty": {"length": 10},
    "component": {
        "Engine": {
            "life": weibull(2, 10),
            "hazard_factor": "model_failures * period_failures",
            "failure_cost": {"law": "lognormal", "mean": "bill * model_bills", "cv": 0.5},
        }
    },
}
SEGMENTS = {
    "Model": {
        "Loader": {"model_failures": 2, "model_bills": 1.5},
        "EX2.1 Digger": {"model_failures": 0.5},
    },
    "sold": {"2025-01-01": {"period_failures": 1.25}, "2024-01-01": {"period_failures": 0.8}},
}


def fitted(*rows, correlation=0.0, **keys):
    """`[fitted]`, from each row's path, estimate, scale and standard error."""
    paths, estimates, scales, errors = (list(each) for each in zip(*rows, strict=True))
    correlations = correlation + (1 - correlation) * np.eye(len(rows))
    return {
        "cutoff": datetime.date(2026, 12, 31),
        "paths": paths,
        "estimates": estimates,
        "scales": scales,
        "covariance": (np.outer(errors, errors) * correlations).tolist(),
        **keys,
    }


def calibrated(changes=None, **tables):
    """The book's scenario with these changes written into it, and then these tables."""
    return Scenario(Scenario(_BOOK).with_changes(changes).to_dict() | tables)
