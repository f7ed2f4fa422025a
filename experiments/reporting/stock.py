"""What an experiment's page says of a stock list that has a total."""

from collections import Counter
from functools import partial

from experiments.batch.rows import ExperimentRow
from experiments.reporting.page import Section, TextTable
from experiments.reporting.ranking import Ranking, estimate_of
from experiments.reporting.simulation import book_section
from simulator import Estimate
from simulator.estimation.comparison import BASE
from simulator.plotting.charts import distribution
from simulator.support import formatting
from simulator.support.formatting import capitalised, count, figure


class StockView:
    def __init__(self, ranking: Ranking) -> None:
        self.ranking, self.result = ranking, ranking.result
        self.rows: dict[str, list[ExperimentRow]] = {}
        for row in (row for rows in ranking.by_point for row in rows):
            self.rows.setdefault(row.policy, []).append(row)
        # A total over fewer units is not comparable, so it cannot win.
        self.policy = min(self.rows, key=lambda name: (-len(self.rows[name]), self._cost(name)))

    def _cost(self, policy: str) -> float:
        return sum(map(self.ranking.cost, self.rows[policy]))

    def headline(self) -> str:
        ranking, book = self.ranking, self.result.books[self.policy]
        decided = any(row.decisions for row in self.rows[self.policy])
        steps = [f"follow the policy {self.policy}"] * (self.policy != BASE)
        steps += ["make the decisions listed for each unit"] * decided
        steps += [f"set aside {ranking.money(book.reserve['0.99'], 4)}"]
        text = (
            f"{capitalised(formatting.listed(steps))}, which covers the claims 99% of the time. "
            f"The expected {ranking.name} of the {count(book.units, 'unit')} is "
            f"{ranking.money(book.mean, 4)}."
        )
        best = [
            ranking.best[row.index // len(self.result.policies)] for row in self.rows[self.policy]
        ]
        gain = self._cost(self.policy) - sum(ranking.cost(row) for row in best if row)
        if gain > 1e-3 * abs(book.mean):
            text += (
                f" Giving each unit its own best policy, marked below, would gain "
                f"{ranking.money(gain, 4)} more."
            )
        return text

    def summary(self) -> list[Section]:
        most, totals = len(self.rows[self.policy]), {}
        for name, rows in self.rows.items():
            # The rows share their luck, so their errors are added in full.
            estimates = [estimate_of(row) for row in rows]
            ends = (
                sum(getattr(each, end) for each in estimates) for end in ("mean", "low", "high")
            )
            label = name if len(rows) == most else f"{name} (only {count(len(rows), 'unit')})"
            totals[label] = Estimate(next(ends), 0.0, *ends)
        book, title = self.result.books[self.policy], f"The reserve, under {self.policy}"
        return [
            self.ranking.policies_section(f", for {count(most, 'unit')}", totals),
            book_section(self.result, self.ranking.objective, book, title),
        ]

    def outlook(self) -> list[Section]:
        terms: Counter[str] = Counter()
        for row in self.rows[self.policy]:
            terms.update(row.breakdown)
        lines = [(formatting.term_name(term), figure(x, digits=4)) for term, x in terms.items()]
        table = TextTable(("Cost (income is negative)", "total"), lines)
        sample, of = self.result._samples[self.policy], " of the whole stock"
        picture = partial(distribution, self.result, self.ranking.objective, sample, of)
        return [
            Section(f"Where the money goes, under {self.policy}", table),
            Section(f"How good or bad it can get, under {self.policy}", picture=picture),
        ]

    def curves(self) -> list[Section]:
        return []
