"""What a reader should know of a forecast that starts from a log."""

import numpy as np

from experiments.forecasting.calendar import date_of
from experiments.forecasting.first_pass import FirstPass
from experiments.forecasting.result import ForecastPeriod
from simulator.support.formatting import count, listed
from simulator.support.options import option
from simulator.tables.doubts import rows_named
from validation.checking.findings import REDUCES_PAYMENTS

# The words for each, by the model's feature.
_NOT_IN_A_LOG = {
    "random age": "each unit's age at the sale",
    "random usage": "each buyer's usage",
    "upgrade.effect=chance-of-new": "whether a chance-of-new upgrade made a part new",
    "component.replace_chance": "whether a replace_chance came true",
    "group.structure": "the state of a group's members",
}


def log_warnings(first_pass: FirstPass, cutoff: float) -> list[str]:
    """`cutoff` is the day up to which the log is said to be complete, or NaN."""
    claims, warnings = first_pass.portfolio.claims, []
    if not claims:
        return []
    if rows := claims.table.rows[claims.place[first_pass.is_goodwill]].tolist():
        warnings.append(
            f"Logged claims that are outside the cover or over a limit ({rows_named(rows)} of "
            f"{claims.table.source}) were taken for goodwill: each mends its part, and uses up "
            "only what the terms allow."
        )
    if cutoff < first_pass.as_of:
        warnings.append(
            f"The log ends on {date_of(cutoff)}, and no unit is taken to have failed between then "
            f"and {date_of(first_pass.as_of)}. To allow for such failures, give "
            f"{option('as_of', str(date_of(cutoff)))}."
        )
    return warnings


def log_notes(
    first_pass: FirstPass, periods: tuple[ForecastPeriod, ...], log_end: float
) -> list[str]:
    claims, features = first_pass.portfolio.claims, first_pass.features
    if not claims:
        return []
    notes = ["Failures that left no claim in the log are taken not to have happened."]
    if unshown := [words for feature, words in _NOT_IN_A_LOG.items() if feature in features]:
        notes.append(
            f"The log cannot show {listed(unshown)}: that is drawn as if nothing were known."
        )
    cuts = [words for feature, words in REDUCES_PAYMENTS.items() if feature in features]
    if cuts and claims.cost_column is not None:
        notes.append(
            f"A fit takes logged costs for whole bills, but they are what was paid, and these "
            f"contracts have {listed(cuts)}. If failure_cost was fitted to this log, the terms "
            "are applied twice, and the forecast is too low."
        )
    later, shown = (
        claims.day > first_pass.as_of,
        [x for x in periods if x.actual_claims is not None],
    )
    if shown and date_of(log_end) < shown[-1].end:
        notes.append(
            f"The log reaches only to {date_of(log_end)}, so the last actual figure is for part of "
            f"its period. If it is complete to a later day, give that as {option('cutoff')}."
        )
    if first_pass.fee[later].any():
        notes.append("The actual figures include a fee for each claim, as the forecast does.")
    if claims.cost_column is not None and (unknown := int(np.isnan(claims.paid[later]).sum())):
        notes.append(f"The actual figures lack the cost of {count(unknown, 'claim')}.")
    return notes
