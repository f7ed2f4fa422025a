"""Closed forms for machines in operation: a Markov chain, or else alternating renewal."""

from dataclasses import replace

from simulator.model.features import feature_set
from simulator.model.model import Model
from simulator.model.operation import Operation
from validation.formulas.factors import sole_factor, with_factor
from validation.formulas.operation import alternating, markov
from validation.formulas.quadrature import discounted_time
from validation.formulas.result import ClosedForm, NoFormula, failures_of

# Each method says which of these it can do.
FEATURES = feature_set(
    "age discount_rate inflation_rate",
    operation="horizon groups warm_up machines crews crew_cost downtime_cost stop_cost "
    "ageing_when_stopped",
    component="life age repair=replace repair=kijima-1 repair=kijima-2 age_kept replacement_age "
    "failure_cost failure_cost_cv random_failure_cost induces visited fit_covariance "
    "fit_slopes repair_time "
    "priority replacement_cost random_replacement_cost has_replacement_cost",
    renewal="cost age time",
    spare="stock lead_time holding_cost",
    standby="members needs ageing start_chance",
)


def evaluate(model: Model) -> ClosedForm:
    """Raises NoFormula where there is none."""
    timeline = model.timeline_as(Operation)
    if (factor := sole_factor(model)) is None:
        raise NoFormula("a random asset.hazard_factor in [operation]")
    model = with_factor(model, factor)
    for feature, written in model.features.items():
        if feature not in FEATURES:
            raise NoFormula(f"{written} in [operation]")
    for name, part in model.components.items():
        if part.failure_cost.constant is None:
            raise NoFormula(f"component.{name}.failure_cost in [operation], as it varies")
    # Machines that share nothing are copies of one.
    copies = 1 if timeline.shares_resources else timeline.machines
    one_copy = replace(timeline, machines=timeline.machines // copies)
    if not (not_markov := next(markov.obstacles(model, one_copy), None)):
        totals = markov.totals(model, one_copy)
    elif interaction := next(alternating.obstacles(model, one_copy), None):
        raise NoFormula(f"{not_markov}, together with {interaction}")
    else:
        totals = alternating.totals(model, one_copy)
    counted = discounted_time(model.discount_rate, timeline.warm_up, timeline.counted_time)
    parts = model.components.items()
    costs = {
        **{failures_of(x): totals.failures[x] * part.failure_cost() for x, part in parts},
        "renewal": totals.renewal_cost,
        "downtime": totals.discounted_downtime * timeline.downtime_cost,
        "stops": totals.stops * timeline.stop_cost,
        "crews": (timeline.crews or 0) * timeline.crew_cost * counted,
        "spares": totals.holding_cost,
    }
    terms = {
        x: float(copies * cost) for x, cost in costs.items() if x.partition(".")[0] in model.terms
    }
    availability = 1 - totals.downtime / (one_copy.machines * timeline.counted_time)
    return ClosedForm(sum(terms.values()), terms, totals.relative_error, float(availability))
