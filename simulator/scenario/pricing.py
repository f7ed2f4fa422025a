"""The terms of [pricing] that cannot go together."""

from simulator.scenario import schema
from simulator.scenario.messages import Place
from simulator.support.formatting import percent


def check_pricing(place: Place, terms: schema.Pricing | None) -> None:
    if terms is None:
        return
    # Shares that make 1 on paper may fall a rounding error short of it.
    if (taken := terms.commission + terms.margin) > 1 - 1e-9:
        problem = (
            f"and pricing.commission come to {percent(taken)} of the price, which leaves nothing "
            "for the cover; together they must be under 100%"
        )
        raise place.error(problem, "pricing", "margin")
    if terms.units is not None and terms.confidence is None:
        problem = "needs pricing.confidence, the chance that the book covers its costs"
        raise place.error(problem, "pricing", "units")
    if terms.units is None and terms.confidence is not None:
        problem = "needs pricing.units, the number of contracts in the book"
        raise place.error(problem, "pricing", "confidence")
    if terms.confidence in (0, 1):
        raise place.error("must be above 0 and below 1, such as 0.95", "pricing", "confidence")
    if (terms.units or 0) > 10**9:
        raise place.error("must be at most 1,000,000,000", "pricing", "units")
