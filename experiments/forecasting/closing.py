"""The month's end: the unearned income, and the liability's movement (its roll-forward)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from experiments.forecasting.figures import Figures
from experiments.forecasting.opening import Opening
from experiments.forecasting.simulation import simulate_covers
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.formatting import count, money, with_currency
from simulator.support.limits import HALF_A_CENT
from simulator.support.workers import Pool
from simulator.tables.dates import date_of


@dataclass(eq=False)
class Closing:
    """After `run`, it holds its figures, and what a reader should know of them."""

    figures: Figures
    opening: Opening | None
    currency: str
    unearned: float | None = None
    # What the failures to come will cost, on the contracts that have a price.
    unearned_cost: float = 0.0
    movement: dict[str, float] | None = None
    # The part of the movement's payments that the log dates before the opening.
    entered_late: float = 0.0
    # Further columns for the table of contracts.
    by_contract: dict[str, list[Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def run(self, replications: int, seed: int, pool: Pool) -> None:
        figures, first_pass = self.figures, self.figures.first_pass
        contracts = first_pass.portfolio.contracts
        self.sold, price = np.array(contracts.sold), np.array(contracts.price) * first_pass.count
        is_priced = figures.is_in_force & ~np.isnan(price)
        self.is_new = figures.is_sold & (
            self.sold > (self.opening.as_of if self.opening else np.inf)
        )
        chosen = (is_priced | self.is_new) & (first_pass.count > 0)
        whole, to_come = np.zeros((2, chosen.size))
        if chosen.any():
            whole, to_come = simulate_covers(first_pass, chosen, replications, seed, pool)
        if not np.isnan(price).all():
            self._defer_income(price, is_priced, whole, to_come)
        if self.opening:
            self._roll_forward(self.opening, whole * self.is_new)

    def _defer_income(self, price: Array, is_priced: Array, whole: Array, to_come: Array) -> None:
        figures, first_pass = self.figures, self.figures.first_pass
        left, share = figures.cover_time_left[is_priced], np.zeros(price.size)
        elapsed = (first_pass.as_of - self.sold[is_priced]) / first_pass.days_per_time_unit
        # A cover that costs nothing is earned evenly.
        share[is_priced] = left / (left + elapsed)
        np.divide(to_come, whole, out=share, where=is_priced & (whole > 0))
        unearned, means = np.nan_to_num(price) * share.clip(0, 1), figures.means
        self.unearned = float(unearned.sum())
        cost = means["paid"] - means["unreported"] - means["outstanding"]
        self.unearned_cost = float(cost[is_priced].sum())
        self.by_contract |= {
            "price": [None if np.isnan(x) else x for x in price.tolist()],
            "unearned_share": share.clip(0, 1).tolist(),
            "unearned": unearned.tolist(),
        }
        if lacking := int(first_pass.count[figures.is_in_force & ~is_priced].sum()):
            self.warnings.append(
                f"Unearned income leaves out {count(lacking, 'contract')} in force with no price."
            )
        if self.unearned < self.unearned_cost - HALF_A_CENT:
            self.warnings.append(
                f"The unearned income of {self._money(self.unearned)} is less than the "
                f"{self._money(self.unearned_cost)} that the failures to come on those contracts "
                "will cost."
            )

    def _roll_forward(self, opening: Opening, new: Array) -> None:
        payments, closing = self.figures.payments, self.figures.of_sold("paid")
        assert payments
        self._compare_books(opening)
        since = payments.paid_within(opening.as_of, payments.as_of)
        paid = float(payments.cost[since].sum()) + self.entered_late
        if lacking := int(np.isnan(payments.claims.paid[since]).sum()):
            self.warnings.append(
                f"The movement lacks the amount of {count(lacking, 'claim')} paid in it."
            )
        start, added = self._opening_liability(opening, new), float(new.sum())
        self.movement = {
            "opening": start,
            "new_contracts": added,
            "paid": paid,
            "change_in_estimate": closing - (start + added - paid),
            "closing": closing,
        }
        self.by_contract["new_cover"] = new.tolist()

    def _opening_liability(self, opening: Opening, new: Array) -> float:
        if opening.planned_paid is not None:
            return opening.paid - opening.planned_paid
        first_pass, means = self.figures.first_pass, self.figures.means
        # Those sold since the opening, or yet to be, are the nearest to what it planned.
        units = first_pass.count[self.is_new | ~self.figures.is_sold].sum()
        if not units:
            raise InputError(f"{_planned_sales_not_separated(opening)}. {_rerun_advice(opening)}")
        each = (new.sum() + means["paid"][~self.figures.is_sold].sum()) / units
        planned_paid = min(opening.planned * float(each), opening.paid)
        self.warnings.append(
            f"{_planned_sales_not_separated(opening)}. So the opening is an estimate: "
            f"{self._money(planned_paid)} was taken off for them, at the cost of the sales since. "
            f"{_rerun_advice(opening)}."
        )
        return opening.paid - planned_paid

    def _compare_books(self, opening: Opening) -> None:
        """Today's tables should say of the time up to the opening what it said itself."""
        payments, first_pass = self.figures.payments, self.figures.first_pass
        assert payments
        day, source = date_of(opening.as_of), opening.source
        if (sold := int(first_pass.count[self.sold <= opening.as_of].sum())) != opening.sold:
            self.warnings.append(
                f"The table has {count(sold, 'contract')} sold by {day}, but {source} had "
                f"{opening.sold:,}. If it is the same book, what the difference costs is in the "
                "change in estimate."
            )
        if bool(opening.currency.strip()) != bool(self.currency.strip()):
            self.warnings.append(
                f"Only one of {source} and the scenario names its currency, so both are taken to "
                f"be in {opening.currency.strip() or self.currency}."
            )
        before = payments.day <= opening.as_of
        unpaid = ~before & (payments.claims.day <= opening.as_of)
        if opening.lacks_outstanding and unpaid.any():
            self.warnings.append(
                f"{source} is from an earlier release, which held nothing for failures that had "
                f"happened. The log shows {self._money(payments.cost[unpaid].sum())} of those "
                f"unpaid on {day}, and that is in the change in estimate."
            )
        if opening.paid_to_date:
            claims, amount = opening.paid_to_date
            fee = payments.fee[before].mean() if before.any() else 0.0
            more = float(np.nansum(payments.claims.paid[before]) - amount)
            if more > HALF_A_CENT and not payments.claims.has_payments:
                # With no days of payment, a claim that is new to the log is new to the accounts.
                self.entered_late = more + float(fee * max(before.sum() - claims, 0))
            elif abs(more) > HALF_A_CENT:
                self.warnings.append(
                    f"The log now shows {self._money(abs(more))} {'more' if more > 0 else 'less'} "
                    f"paid by {day} than it did for {source}. The movement's payments are only "
                    "those dated since."
                )

    def _money(self, value: float) -> str:
        return with_currency(money(value), self.currency)


def _planned_sales_not_separated(opening: Opening) -> str:
    return (
        f"{opening.source} is from an earlier release, and does not part its "
        f"{count(opening.planned, 'planned sale')} from its liability"
    )


def _rerun_advice(opening: Opening) -> str:
    return f"For an exact opening, run the forecast as of {date_of(opening.as_of)} again"
