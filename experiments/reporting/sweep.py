"""What an experiment's page says of points that have no total: one in detail, and the rest."""

import math
from dataclasses import replace

from experiments.batch import pictures
from experiments.batch.experiment import Experiment
from experiments.batch.findings import Detail
from experiments.batch.rows import ExperimentRow, expected
from experiments.reporting.decisions import recommendation
from experiments.reporting.goal import binding_sentence, goal_figure
from experiments.reporting.operation import availability_sentence
from experiments.reporting.page import Section, TextTable
from experiments.reporting.shortfalls import where
from experiments.reporting.simulation import outlook_sections
from simulator.estimation.comparison import BASE
from simulator.support import formatting
from simulator.support.formatting import capitalised, count, money, money_interval


class SweepView:
    def __init__(self, result: Experiment, detail: Detail) -> None:
        self.result, self.detail, self.ranking = result, detail, result._findings.ranking
        self.name = formatting.objective_name(self.ranking.objective)
        self.at = f", at {where(detail.row)}" if detail.row.point else ""

    def _in_words(self, row: ExperimentRow) -> str:
        return recommendation(row.decisions, row.advice, layered=self.detail.simulation._layered)

    def _amount(self, row: ExperimentRow) -> str:
        estimate = expected(row)
        number = money(estimate.mean, estimate.half_width)
        return formatting.amount(self.result, self.ranking.objective, number)

    def _score(self, row: ExperimentRow) -> str:
        """The goal's value if there is a goal, and otherwise the objective's."""
        goal = self.ranking.goal
        return goal_figure(goal, self.ranking.value(row)) if goal else self._amount(row)

    def headline(self) -> str:
        row, winners = self.detail.row, self.ranking.winners
        steps = [] if row.policy == BASE else [f"follow the policy {row.policy}"]
        steps += [self._in_words(row)] if row.decisions else []
        text = ": ".join(steps) + ". The" if steps else "the"
        if row.point:
            text = f"at {where(row)}, {text}"
        text = f"{capitalised(text)} expected {self.name} is {self._amount(row)}."
        if operation := self.detail.simulation.operation:
            text += availability_sentence(operation.availability)
        if self.ranking.goal and row.value is not None:
            text += f" The goal, to {self.ranking.goal}, comes to {self._score(row)}."
        if row.binding:
            text += f" {binding_sentence(row.binding)}"
        winners = [each for each in winners if self.ranking.cost(each) < math.inf]
        # Where the formula fails, that is the finding, and no point is called the best.
        if len(winners) < 2 or "fail" in self.result.verdicts:
            return text
        best, worst = (end(winners, key=self.ranking.cost) for end in (min, max))
        subject = "the goal" if row.goal else "it"
        return (
            f"{text} Over {count(len(winners), 'point')} {subject} is best at {where(best)} "
            f"({self._score(best)}) and worst at {where(worst)} ({self._score(worst)})."
        )

    def summary(self) -> list[Section]:
        findings = self.result._findings
        if len(self.result.policies) == 1:
            return []
        lines = [
            (name, money(each.mean, each.half_width), money_interval(each))
            for name, each in pictures.policy_estimates(findings).items()
        ]
        table = TextTable((f"Policy{self.at}", f"expected {self.name}", "95% interval"), lines)
        picture = pictures.policies_picture(self.result, findings)
        return [Section("The policies", table, picture=picture)]

    def details(self) -> list[Section]:
        result = self.result
        under = f", under {self.detail.row.policy}" if len(result.policies) > 1 else ""
        drawn = pictures.sweep_pictures(result, self.ranking, result._points.sweep, self._in_words)
        outlook = outlook_sections(self.detail.simulation)
        sections = [Section(title, picture=picture) for title, picture in drawn.items()]
        return sections + [replace(each, title=each.title + under + self.at) for each in outlook]
