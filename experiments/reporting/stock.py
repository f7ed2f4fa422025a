"""What an experiment's page says of a stock list that has a total."""

import math
from collections import defaultdict

from experiments.batch import pictures
from experiments.batch.experiment import Experiment
from experiments.batch.reserve import Total
from experiments.batch.rows import ExperimentRow
from experiments.reporting.page import Section, TextTable
from experiments.reporting.simulation import quantile_table
from simulator.estimation.comparison import BASE
from simulator.support import formatting
from simulator.support.formatting import capitalised, count, join_and, money, percent
from validation.formulas.result import failures_of

# A reserve's simulation error is mentioned if it is above this share of the reserve.
_NOTABLE_ERROR = 0.01


class StockView:
    """Every policy's total and reserve, and the best `policy` in detail."""

    def __init__(self, result: Experiment, policy: str) -> None:
        self.result, self.policy, self.findings = result, policy, result._findings
        self.ranking, self.total = self.findings.ranking, self.findings.totals[policy]
        self.rows = [row for rows in self.ranking.by_point for row in rows if row.policy == policy]
        self.under = f", under {policy}" if len(result.policies) > 1 else ""

    def _money(self, value: float, error: float = 0.0) -> str:
        return formatting.with_currency(money(value, error), self.result.currency)

    def _count(self, row: ExperimentRow) -> int:
        return self.result._points.counts[self.ranking.point_of(row)]

    def _cost(self, rows: list[ExperimentRow]) -> float:
        return sum(self._count(x) * self.ranking.cost(x) for x in rows if self._count(x))

    def headline(self) -> str:
        book, name = self.total.book, self.ranking.objective
        mean = self._money(book.mean, self.total.estimate.half_width)
        units = count(book.units, "unit")
        if book.units < self.result.units:
            return (
                f"For the {units} with a result alone{self.under}, the expected {name} is {mean}."
            )
        steps = [] if self.policy == BASE else [f"follow the policy {self.policy}"]
        if any(row.decisions for row in self.rows):
            steps.append("make the decisions listed for each unit")
        steps.append(f"set aside {self._money(book.reserve['0.99'], self.total.reserve_error)}")
        text = (
            f"{capitalised(join_and(steps))}, which covers the claims 99% of the time. "
            f"The expected {name} of the {units} is {mean}"
        )
        if self.policy == BASE:
            text += self.under
        own_best = "Giving each unit its own best policy, marked below, would"
        gain = self._cost(self.rows) - self._cost(self.ranking.winners)
        if self.ranking.goal:
            text += f". The goal is to {self.ranking.goal}, summed over the units"
            text += f". {own_best} serve it better" if gain > 0 else ""
        elif math.inf > gain > 1e-3 * abs(book.mean):
            text += f". {own_best} gain {self._money(gain)} more"
        return f"{text}."

    def summary(self) -> list[Section]:
        totals = self.findings.totals
        # Where claims are the only cost, they would be the same figure twice.
        has_other_costs = any(
            not math.isclose(each.book.mean, each.book.claims, rel_tol=1e-6)
            for each in totals.values()
        )
        headings = ["Policy", "units", f"expected {self.ranking.objective}"]
        headings += ["expected claims"] if has_other_costs else []
        headings += [f"{percent(float(level))} reserve" for level in self.total.book.reserve]
        lines = [self._line(name, total, has_other_costs) for name, total in totals.items()]
        text = ""
        if self.total.reserve_error > _NOTABLE_ERROR * self.total.book.reserve["0.99"]:
            error = self._money(self.total.reserve_error, self.total.reserve_error)
            text = f"The simulation leaves the 99% reserve{self.under} uncertain by ± {error}."
        picture = pictures.policies_picture(self.result, self.findings)
        return [Section("The totals and reserves", TextTable(headings, lines), text, picture)]

    def _line(self, policy: str, total: Total, with_claims: bool) -> list[str]:
        book, every = total.book, self.result.units
        units = f"{every:,}" if book.units == every else f"only {book.units:,} of {every:,}"
        mean = money(book.mean, total.estimate.half_width)
        objective = next(
            x.objective for x in self.result.rows if x.policy == policy and x.objective
        )
        if objective != self.ranking.objective:
            mean += f" (a {objective})"
        claims = [money(book.claims, total.estimate.half_width)] if with_claims else []
        reserves = [money(each, total.reserve_error) for each in book.reserve.values()]
        return [policy, units, mean, *claims, *reserves]

    def details(self) -> list[Section]:
        book = self.total.book
        terms: dict[str, float] = defaultdict(float)
        for row in self.rows:
            for name, cost in row.failure_costs.items():
                terms[failures_of(name)] += self._count(row) * cost
            for term, cost in row.breakdown.items():
                if term != "failures" or not row.failure_costs:
                    terms[term] += self._count(row) * cost
        largest = max(map(abs, terms.values()), default=0.0)
        lines = [
            (formatting.term_name(term), money(cost, beside=largest))
            for term, cost in terms.items()
            if cost
        ]
        label = f"{self.ranking.objective} of {count(book.units, 'unit')}"
        costs = TextTable(("Cost (income is negative)", "total"), lines)
        quantiles = quantile_table(label, book.quantiles, self.total.reserve_error)
        picture = pictures.distribution_picture(self.result, self.findings)
        return [
            Section(f"Where the money goes{self.under}", costs),
            Section(f"How good or bad it can get{self.under}", quantiles, picture=picture),
        ]
