"""What a reader should know of a forecast: its method, and what it takes its log to mean."""

import math
from collections.abc import Iterator

import numpy as np

from experiments.forecasting.closing import Closing
from experiments.forecasting.figures import Figures
from experiments.forecasting.first_pass import FirstPass
from experiments.forecasting.payments import Payments
from experiments.forecasting.result import ForecastPeriod
from simulator.estimation.extrapolation import Extrapolation, extrapolation
from simulator.scenario import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.formatting import count, join_and, money, with_currency
from simulator.support.options import option
from simulator.tables.dates import date_of
from simulator.tables.doubts import rows_named
from validation.checking.findings import REDUCES_PAYMENTS

# The words for each, by the model's feature.
_NOT_IN_A_LOG = {
    "random age": "each unit's age at the sale",
    "upgrade.effect=chance-of-new": "whether a chance-of-new upgrade made a part new",
    "upgrade.achieved": "how much an upgrade achieved",
    "pm.achieved": "how much the past visits achieved",
    "component.replace_chance": "whether a replace_chance came true",
    "group.structure": "the state of a group's members",
}
# Claims that are on their way matter if they come to this share of the liability.
_MATERIALITY = 0.01
_RECENT_DAYS = 365


def log_warnings(figures: Figures, currency: str) -> list[str]:
    first_pass, payments, warnings = figures.first_pass, figures.payments, []
    if not payments:
        return []
    claims, cutoff = payments.claims, payments.claims.cutoff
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
            f"{option('as_of', str(date_of(cutoff)))}; or, if the log is complete to a later day, "
            f"that day as {option('cutoff')}."
        )
    return [*warnings, *_of_delays(figures, payments, currency), *_of_unpaid_claims(payments)]


def _of_delays(figures: Figures, payments: Payments, currency: str) -> Iterator[str]:
    """The scenario and the log should agree on whether claims come late."""
    claims, as_of = payments.claims, payments.as_of
    recent = (claims.logged <= as_of) & (claims.logged > as_of - _RECENT_DAYS)
    if not figures.first_pass.has_delay and recent.any():
        delays = (claims.logged - claims.day)[recent]
        # By Little's law, what is on its way is the rate of arrival times the wait.
        span = np.clip(as_of - claims.day.min(), 30, _RECENT_DAYS)
        waiting = float(payments.cost[recent] @ delays / span)
        if claims.has_costs:
            matters = waiting > _MATERIALITY * figures.of_sold("paid")
            size = with_currency(money(waiting, waiting / 3), currency)
        else:
            matters = delays.sum() / span > _MATERIALITY * figures.of_sold("claims")
            size = count(math.ceil(delays.sum() / span), "claim")
        if matters:
            yield (
                f"Claims reach the log {count(round(delays.mean()), 'day')} after the failure on "
                "average, but the scenario has no warranty.delay. So the liability lacks the "
                f"failures that have happened and are not yet in the log: roughly {size}. "
                "`wearcast calibrate` fits the delay."
            )
    elif figures.first_pass.has_delay and not claims.has_reports and (claims.day > as_of).any():
        yield (
            "The log does not say when each claim was reported, so all failures up to "
            f"{date_of(as_of)} count as known by then. Those that were not are counted again by "
            "the scenario's warranty.delay. Use the export that was made on that day."
        )


def _of_unpaid_claims(payments: Payments) -> Iterator[str]:
    claims = payments.claims

    def named(chosen: Array) -> str:
        rows = np.sort(claims.table.rows[claims.place[chosen]]).tolist()
        return f"({rows_named(rows)} of {claims.table.source})"

    if (blank := payments.is_outstanding & np.isnan(claims.paid)).any():
        yield (
            f"Unpaid claims with no amount {named(blank)} are owed at the average of their "
            "component's claims, or at the scenario's where the log has none."
        )
    if (nil := payments.is_outstanding & (claims.paid == 0) & np.isnan(claims.paid_on)).any():
        yield (
            f"Unpaid claims with an amount of 0 {named(nil)} add only their fee to the liability. "
            "If they are still to be paid, write the amount, or leave it empty for the average."
        )


def _approximations(features: set[str], has_delay: bool) -> Iterator[str]:
    """Where what is drawn given the log is not exact."""

    def has(*starts: str) -> bool:
        return any(feature.startswith(starts) for feature in features)

    by_failures = "component.hazard_factor_curve(failure_count)"
    if has_delay and has("component.repair=", "component.replace_chance", by_failures):
        yield (
            "Failures that are not yet reported are drawn without regard to what their repairs "
            "would have done to the chance of the logged claims after them."
        )
    if has_delay and has("warranty.total_limit", "warranty.max_claims", "buy_back."):
        yield "Claims that are not yet reported get only what the logged ones leave of a limit."
    if has("hazard_factor", "random usage") and has("group.", "component.induces"):
        yield (
            "Claims on a group, or on a part in which another induces failures, are taken to say "
            "nothing of a unit's hazard factor or usage."
        )


def log_notes(
    figures: Figures, periods: tuple[ForecastPeriod, ...], log_end: float, is_calibrated: bool
) -> list[str]:
    first_pass, payments = figures.first_pass, figures.payments
    if not payments:
        return []
    claims, features = payments.claims, first_pass.features
    if not first_pass.has_delay:
        notes = ["Failures that left no claim in the log are taken not to have happened."]
    elif claims.has_payments and not claims.has_reports:
        notes = [
            "The log has unpaid claims and no days of report, so warranty.delay is taken for the "
            "time until a claim is entered. If it is the time until payment, those count twice."
        ]
    else:
        notes = []
    notes += _approximations(features, first_pass.has_delay)
    if unshown := [words for feature, words in _NOT_IN_A_LOG.items() if feature in features]:
        notes.append(
            f"The log cannot show {join_and(unshown)}: that is drawn as if nothing were known."
        )
    cuts = [words for feature, words in REDUCES_PAYMENTS.items() if feature in features]
    if cuts and claims.has_costs and not is_calibrated:
        notes.append(
            f"A fit takes logged costs for whole bills, but they are what was paid, and these "
            f"contracts have {join_and(cuts)}. If failure_cost was fitted to this log, the terms "
            "are applied twice, and the forecast is too low."
        )
    later = payments.paid_within(first_pass.as_of, log_end)
    shown = [x for x in periods if x.actual_claims is not None]
    if shown and date_of(log_end) < shown[-1].end:
        notes.append(
            f"The log reaches only to {date_of(log_end)}, so the last actual figure is for part of "
            f"its period. If it is complete to a later day, give that as {option('cutoff')}."
        )
    if first_pass.fee[later].any():
        notes.append("The actual figures include a fee for each claim, as the forecast does.")
    if payments.has_amounts and (unknown := int(np.isnan(claims.paid[later]).sum())):
        notes.append(f"The actual figures lack the cost of {count(unknown, 'claim')}.")
    return notes


def extrapolation_notes(first_pass: FirstPass, layered: LayeredScenario) -> list[str]:
    """Of what rests on ages or bills that the fitted book never showed."""
    units = first_pass.count * (first_pass.ended > first_pass.as_of)
    parts = (
        extrapolation(batch.layered, batch.model(), batch.now, units[batch.contract])
        for batch in (first_pass.to_simulate if layered.tables.fitted else ())
    )
    return Extrapolation.total(parts).notes(layered, "the cost of the failures to come")


def method(closing: Closing, replications: int, seed: int) -> str:
    """In a paragraph, for one who must rely on the figures without running them."""
    first_pass, payments = closing.figures.first_pass, closing.figures.payments
    past = "its claims in the log" if payments else "a simulated past, as there is no log"
    sentences = {
        "The liability is the expected payments and fees on contracts already sold, undiscounted "
        "and with no margin.": True,
        f"Each contract was simulated {replications:,} times (seed {seed}) to the end of its "
        f"cover, under its own terms and the scenario's laws, given {past}.": True,
        "Failures that have happened and not reached the log were simulated too, with the "
        "scenario's delay.": first_pass.has_delay,
        "Claims that are in the log and unpaid are owed in full, in the first period.": payments
        and payments.claims.has_payments,
        "A cancelled contract ends on its day; no refund and no further cancellation is allowed "
        "for.": True,
        "A contract's price is earned in step with the expected cost of its cover's failures, "
        "whatever it has claimed.": closing.unearned is not None,
        "New contracts enter the movement at the expected cost of their whole cover, by this "
        "scenario.": closing.movement,
        "The reserve is a quantile of the same payments' present value.": True,
        "Ranges and reserves allow for chance, and for the uncertainty of the fitted parameters."
        if first_pass.is_uncertain
        else "Ranges and reserves allow for chance, and take the parameters as exact.": True,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)
