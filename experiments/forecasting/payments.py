"""What a log says has been paid, and what is owed."""

from dataclasses import dataclass

import numpy as np

from simulator.records.portfolio import Claims
from simulator.support.arrays import Array


@dataclass(eq=False)
class Payments:
    """A log's claims as they stood at the end of `as_of`. Arrays have an entry for each."""

    claims: Claims
    fee: Array
    as_of: int

    def __post_init__(self) -> None:
        claims = self.claims
        # NaN for a claim that is unpaid. A log with no days of payment has none such.
        self.day = claims.paid_on if claims.has_payments else claims.logged
        self.cost = np.nan_to_num(claims.paid) + self.fee
        # For the accounts, a column of zeros says that nothing was paid, as an empty log does.
        self.has_amounts = claims.cost_column is not None or not claims.day.size
        self.is_paid = self.day <= self.as_of
        self.is_outstanding = (claims.logged <= self.as_of) & ~self.is_paid

    def estimated_costs(self, usual_cost: float) -> Array:
        """With the fee. A claim with no amount takes the average of its component's in the log.

        Where there is none, it takes `usual_cost`.
        """
        claims, costs = self.claims, self.cost.copy()
        is_priced = (claims.paid > 0) & (claims.logged <= self.as_of)
        lacking = np.isnan(claims.paid)
        for subsystem in np.unique(claims.subsystem[lacking]):
            is_own = claims.subsystem == subsystem
            amounts, chosen = claims.paid[is_own & is_priced], is_own & lacking
            costs[chosen] = amounts.mean() + self.fee[chosen] if amounts.size else usual_cost
        return np.asarray(costs)

    def to_date(self) -> dict[str, float] | None:
        """As `Forecast.paid_to_date`."""
        if not self.has_amounts:
            return None
        amounts = self.claims.paid[self.is_paid]
        return {"claims": amounts.size, "amount": float(np.nansum(amounts))}

    def paid_within(self, after: float, until: float) -> Array:
        return np.asarray((self.day > after) & (self.day <= until))
