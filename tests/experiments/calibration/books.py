"""Ways to calibrate to a drawn book, and to judge a fitted value."""

import math

import wearcast
from tests.untidy_books import CUTOFF

# Standard errors that a fitted value may be from the truth. The tests have some hundred values.
_ERRORS = 3.5


def calibrated(book, scenario=None, changes=None, **options):
    """Under a cover of 36 months unless told, with neither the check nor the back-test."""
    length = {} if scenario else {"warranty.length": 36}
    options = {"check": False, "backtest": False, "cutoff": CUTOFF} | options
    # Two of a unit's failures may fall on one day, and are no two lines of one claim.
    options.setdefault("columns", {"claim": None})
    changes = length | (changes or {})
    return wearcast.calibrate(
        scenario, book.contracts, claims=book.claims, changes=changes, **options
    )


def misses(result, truths):
    """The fitted values that are too far from the truth, by the errors of their intervals."""

    def errors(fitted, truth):
        if fitted.low > 0 and truth > 0 and fitted.high != 1:
            return abs(math.log(truth / fitted.estimate) / math.log(fitted.high / fitted.estimate))
        margin = max(fitted.high - fitted.estimate, fitted.estimate - fitted.low)
        return abs(truth - fitted.estimate) / margin

    return {
        path: result.fitted[path]
        for path, truth in truths.items()
        if 1.96 * errors(result.fitted[path], truth) > _ERRORS
    }
