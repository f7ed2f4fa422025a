"""A check's verdict, and its worst misfit in words, with the likely cause."""

from collections.abc import Collection, Sequence
from math import sqrt
from typing import NamedTuple

from simulator.scenario import LayeredScenario
from simulator.support.formatting import capitalised, figure, join_and, money, with_currency
from validation.checking.cells import CheckCell, CheckVerdict
from validation.checking.views import ViewKind

# The words for each term that makes a payment less than its bill, by the model's feature.
REDUCES_PAYMENTS = {
    "warranty.deductible": "a deductible",
    "warranty.claim_limit": "a claim limit",
    "warranty.total_limit": "a total limit",
    "warranty.share": "a share",
    "warranty.terms=pro-rata": "pro-rata terms",
    "warranty.terms=free-then-lump-sum": "a lump sum",
}
# A log that could not show an error of this share in its number of claims is too small.
GROSS_ERROR = 0.25
# When the total is out, so is every view. One must be out this much further to be the cause.
_BEYOND_THE_TOTAL = 1.25
_WHICH_CLAIMS = {
    "total": "",
    "time_in_cover": " {label} after the sale",
    "sold": " on units sold {dates}",
    "calendar": " for failures {dates}",
    "season": " for failures in {label}",
    "component": " on {label}",
    "label": " where {view} is {label}",
    "payment": " of {label}",
    "mean_payment": " for failures {dates}",
}
# `way` is "low" if the log has more than the scenario gives, and "high" if it has less.
_CAUSES = {
    "late-reports": "Claims may reach the log late, and the reserve would then be too low.",
    "terms-twice": "The scenario has {terms}. If its bills were fitted to what was paid, the "
    "terms are applied twice. Whatever the cause, a price would be too low.",
    "early-end": "Claims fall off late in the cover. It may end early for some units, as at a "
    "limit on mileage, or the law of their lives may be wrong. The reserve would then be too high.",
    "lemons": "Some units may be lemons, which fail again and again. A price with a total limit "
    "would then be too high, and the range of outcomes too narrow.",
    "repairs": "A repair may do more good than the scenario says, as when a part is replaced, "
    "and the reserve for units that have claimed would then be too high.",
    "units-missing": "The contracts may list only the units that claimed, and a price fitted to "
    "them would be too high. If they list all, this scenario's price is too low.",
    "failure-rate": "The lives or the repair rule may be wrong, and a price would then be too "
    "{way}.",
    "bills": "The bills may be wrong, and a price would then be too {way}.",
    "bill-sizes": "The bills may follow another law, or the log may have a deductible or a limit "
    "that the scenario lacks. A price with other terms could then be too high or too low.",
    "inflation": "Bills may have changed over the years, and a price in that year's money would "
    "then be too {way}.",
    "ageing": "Failures may follow age in another way, and that part of the cover would then be "
    "priced too {way}.",
    "date-of-sale": "Units sold then may differ from the rest, and the reserve for them would "
    "then be too {way}.",
    "period": "Something may have changed in that period, in the units' use or in the logging. "
    "If it lasts, the reserve is too {way}.",
    "season": "Failures may follow the seasons, and the forecast for those months would then be "
    "too {way}.",
    "component": "Its life or its bills may be wrong, and its part of a price would then be too "
    "{way}.",
    "segments": "Units may differ by {view}, and a price for these would then be too {way}.",
    "delay": "Claims may take longer to reach the log than warranty.delay says, and the reserve "
    "would then be too low.",
    "usage": "Claims fall off late in the cover. More units may reach the usage limit than "
    "usage.rate gives, or the law of their lives may be wrong. The reserve would then be too high.",
    "hazard-factor": "Units may differ more than asset.hazard_factor says. A price with a total "
    "limit would then be too high, and the range of outcomes too narrow.",
    "alike-units": "Units may differ less than asset.hazard_factor says, or a repair may do more "
    "good. The reserve for units that have claimed would then be too high.",
    "inflation-rate": "Bills may have changed otherwise than at inflation_rate, and a price in "
    "that year's money would then be too {way}.",
    "segment-values": "The scenario's segments by {view} may have the wrong values, and a price "
    "for these would then be too {way}.",
}
# For a cause that blames an effect: the feature of a scenario that has it, and the cause then.
_IF_MODELLED = {
    "late-reports": ("warranty.delay", "delay"),
    "early-end": ("warranty.usage_limit", "usage"),
    "lemons": ("hazard_factor", "hazard-factor"),
    "repairs": ("hazard_factor", "alike-units"),
    "inflation": ("inflation_rate", "inflation-rate"),
    "segments": ("segment.{view}", "segment-values"),
    "date-of-sale": ("segment.{view}", "segment-values"),
}
_USUAL_CAUSES = {
    "time_in_cover": "ageing",
    "sold": "date-of-sale",
    "calendar": "period",
    "season": "season",
    "component": "component",
    "label": "segments",
    "payment": "bill-sizes",
    "mean_payment": "inflation",
}


class Finding(NamedTuple):
    verdict: CheckVerdict
    cause: str | None
    message: str


def written_features(layered: LayeredScenario) -> set[str]:
    """What a scenario allows for that the features of its models do not show."""
    tables, timeline = layered.tables, layered.model.timeline
    usage = timeline.usage if timeline.end else None
    features = {f"segment.{header.casefold()}" for header in tables.segment}
    is_reached = usage and usage.rate.chance_above(usage.limit / timeline.end) > 0.01
    given = {"fitted": tables.fitted, "warranty.usage_limit": is_reached}
    return features | {name for name, value in given.items() if value}


def finding(cells: Sequence[CheckCell], features: Collection[str], currency: str) -> Finding:
    """The first cell is the total of claims.

    `features` are those of the contracts' models, with those that `written_features` gives.
    """
    if failing := [cell for cell in cells if cell.fails]:
        worst = max(
            failing,
            key=lambda x: abs(x._deviation) * (_BEYOND_THE_TOTAL if x._kind == "total" else 1),
        )
        terms = [words for feature, words in REDUCES_PAYMENTS.items() if feature in features]
        if (cause := _cause(worst, cells, features)) == "failure-rate":
            # The total is out, but one band may be the reason, and has its own cause.
            worst = _most_out_of_proportion(failing, cells[0])
            cause = _cause(worst, cells, features)
        feature, other_cause = _IF_MODELLED.get(cause, ("", ""))
        if feature.format(view=worst.view.casefold()) in features:
            cause = other_cause
        way = "low" if worst.actual > worst.expected else "high"
        why = _CAUSES[cause].format(way=way, view=worst.view, terms=join_and(terms))
        return Finding("fail", cause, f"{_misfit(worst, currency)} {why}")
    return without_misfit(
        cells[0], log="claims", counted="", too_small="has too few claims", view="view"
    )


def without_misfit(
    total: CheckCell, *, log: str, counted: str, too_small: str, view: str
) -> Finding:
    """A pass, if the `total` count could have shown a gross error. The rest word the message."""
    actual, expected = _number(total.actual), _number(total.expected)
    counts = f"it has {actual}{counted}, where this scenario gives {expected}"
    if (total.high - total.low) / 2 < GROSS_ERROR * total.expected:
        message = f"The scenario fits the log of {log}: {counts}, and no {view} shows a misfit."
        return Finding("pass", None, message)
    message = (
        f"The log {too_small} to test the scenario: {counts}. No {view} shows a misfit, but "
        f"any number from {total.low:,.0f} to {total.high:,.0f} is within its range."
    )
    return Finding("inconclusive", None, message)


def _most_out_of_proportion(failing: Sequence[CheckCell], total: CheckCell) -> CheckCell:
    """The total of claims, unless a cell would be far out even if the total were right."""

    def deviation(cell: CheckCell) -> float:
        scaled = cell.expected * total.actual / total.expected
        return abs(sqrt(cell.actual) - sqrt(scaled)) / (sqrt(cell.high) - sqrt(cell.expected))

    bands = (x for x in failing if x.measure == "claims" and x._kind != "payment" and x.expected)
    worst = max((x for x in bands if x.high > x.expected), key=deviation, default=total)
    is_apart = worst is not total and deviation(worst) > max(1, abs(total._deviation) / 3)
    return worst if is_apart else total


def _cause(worst: CheckCell, cells: Sequence[CheckCell], features: Collection[str]) -> str:
    def view(kind: ViewKind) -> list[CheckCell]:
        return [x for x in cells if x._kind == kind and x.measure != "paid"]

    kind, by_unit = worst._kind, view("claims_per_unit")
    if kind in ("total", "claims_per_unit") and by_unit[0].fails and not by_unit[0].actual:
        return "units-missing"
    if kind == "claims_per_unit":
        # For as many claims in all, unlike units give more with none, and more with several.
        has_both = len(by_unit) > 2 and by_unit[0].label == "0"
        excess_at_ends = by_unit[0]._deviation + has_both * by_unit[-1]._deviation
        return "lemons" if excess_at_ends > 0 and cells[0]._deviation > -1 else "repairs"
    if kind in ("total", "payment", "mean_payment"):
        excess = {x.measure for x in cells if x._kind == "total" and x.fails and x._deviation > 0}
        # Only a deductible can hide claims.
        hiding = {"warranty.deductible"} if "claims" in excess else REDUCES_PAYMENTS.keys()
        # A calibration allows for the terms.
        if excess and not hiding.isdisjoint(features) and "fitted" not in features:
            return "terms-twice"
    if kind == "total":
        return "failure-rate" if cells[0].fails else "bills"
    if kind == "calendar" and worst.label == view("calendar")[-1].label and worst._deviation < 0:
        return "late-reports"
    if kind == "time_in_cover" and view("time_in_cover")[-1]._deviation < -0.5:
        return "early-end"
    return _USUAL_CAUSES[kind]


def _number(value: float) -> str:
    return figure(value, digits=2) if value < 10 else f"{value:,.0f}"


def shown(cell: CheckCell, value: float) -> str:
    """One of a cell's figures, as people read it."""
    return money(value, beside=max(cell.actual, cell.high)) if cell._is_money else _number(value)


def _misfit(cell: CheckCell, currency: str) -> str:
    if cell.measure == "units":
        subject = f"units with {cell.label} claim{'s' * (cell.label != '1')}"
    else:
        dates = f"from {cell.label}" if cell.label[:1].isdigit() else f"in {cell.label}"
        noun = {"claims": "claims", "paid": "payments", "mean_payment": "mean payments"}
        which = _WHICH_CLAIMS[cell._kind].format(label=cell.label, view=cell.view, dates=dates)
        subject = noun[cell.measure] + which
    return comparison(subject, cell, currency)


def comparison(subject: str, cell: CheckCell, currency: str) -> str:
    """A sentence that sets the log's figure for a plural `subject` against the scenario's."""
    actual, expected = (
        with_currency(shown(cell, x), currency * cell._is_money)
        for x in (cell.actual, cell.expected)
    )
    if not cell.actual:
        return f"There are no {subject}, where this scenario gives {expected}."
    if not cell.expected:
        return f"{capitalised(subject)} come to {actual}, where this scenario gives none."
    ratio = cell.actual / cell.expected
    if ratio < 1:
        less = "less" if cell._is_money or cell.measure == "downtime" else "fewer"
        size = f"{min(1 - ratio, 0.99):.0%} {less} than"
    else:
        size = f"{ratio - 1:.0%} more than" if ratio < 2 else f"{_number(ratio)} times what"
    return f"{capitalised(subject)} are {size} this scenario gives ({actual} against {expected})."
