"""What an experiment's page says of points that have no total: one in detail, and the rest."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from experiments.batch.rows import ExperimentRow
from experiments.optimisation.space import changed
from experiments.reporting.optimum import recommendation
from experiments.reporting.page import Section
from experiments.reporting.ranking import Ranking, estimate_of, where
from experiments.reporting.simulation import outlook_sections
from simulator import simulate
from simulator.estimation.comparison import BASE, under_policies
from simulator.plotting.sweeps import decision_map, sweep_curves
from simulator.scenario import paths, scenario_of
from simulator.support import formatting
from simulator.support.formatting import capitalised, count

_MOST_MAPS = 6


class SweepView:
    """The point shown is the scenario's own if it is among them, else the middle one."""

    def __init__(self, ranking: Ranking) -> None:
        self.ranking, self.result = ranking, ranking.result
        layered, winners = self.result._layered, ranking.winners
        sweep = self.result._points.sweep
        own = {path: layered.value(paths.address(path, layered.place.document)) for path in sweep}
        self.shown = next((row for row in winners if row.point == own), winners[len(winners) // 2])
        self.number = self.shown.index // len(self.result.policies)
        self.at = f", at {where(self.shown)}" if self.shown.point else ""

    def headline(self) -> str:
        ranking, row = self.ranking, self.shown
        steps = [f"follow the policy {row.policy}"] * (row.policy != BASE)
        steps += [recommendation(row.decisions, row.advice)] if row.decisions else []
        advice = ": ".join(steps) + ". The" if steps else "the"
        text = f"{self.at.removeprefix(', ')}, " * bool(self.at) + advice
        text = f"{capitalised(text)} expected {ranking.name} is {ranking.money(row.value)}."
        if len(ranking.winners) == 1:
            return text
        best, worst = (end(ranking.winners, key=ranking.cost) for end in (min, max))
        return (
            f"{text} Over {count(len(ranking.winners), 'point')} it is best at {where(best)} "
            f"({ranking.money(best.value)}) and worst at {where(worst)} "
            f"({ranking.money(worst.value)})."
        )

    def summary(self) -> list[Section]:
        estimates = {row.policy: estimate_of(row) for row in self.ranking.by_point[self.number]}
        return [self.ranking.policies_section(self.at, estimates)]

    def outlook(self) -> list[Section]:
        result, row = self.result, self.shown
        point = next(islice(result._points.each(), self.number, None))
        layered = point.applied_to(under_policies(result._layered, [row.policy])[row.policy])
        simulation = simulate(scenario_of(changed(layered, row.decisions)), seed=result.seed)
        scope = f", under {row.policy}" * (len(result.policies) > 1) + self.at
        return [replace(each, title=each.title + scope) for each in outlook_sections(simulation)]

    def curves(self) -> list[Section]:
        varied = {path: values for path, values in self.result._points.sweep.items() if values[1:]}
        if len(varied) == 2:
            return [
                Section(title, picture=partial(decision_map, title, varied, cells))
                for title, cells in self._maps().items()
            ]
        if len(varied) != 1:
            return []
        ((path, values),) = varied.items()
        series: dict[str, list[tuple[Any, Any]]] = {}
        for value, rows in zip(values, self.ranking.by_point, strict=True):
            for row in rows:
                series.setdefault(row.policy, []).append((value, row.value))
        picture = partial(sweep_curves, self.result, self.ranking.objective, path, series)
        return [Section(f"As {path} varies", picture=picture)]

    def _maps(self) -> dict[str, list[Any]]:
        winners = self.ranking.winners
        decided = list(dict.fromkeys(path for row in winners for path in row.decisions))
        shown: dict[str, Callable[[ExperimentRow], Any]] = {}
        if len({row.policy for row in winners}) > 1 or not decided:
            shown["policy"] = lambda row: row.policy
        if len(decided) > 2:
            shown["decision"] = lambda row: recommendation(row.decisions, row.advice)
        for path in decided[:_MOST_MAPS]:
            shown[path] = partial(_decision, path)
        shown[formatting.axis_label(self.result, self.ranking.objective)] = lambda row: row.value
        return {
            f"The best {name}": [row and cell(row) for row in self.ranking.best]
            for name, cell in shown.items()
        }


def _decision(path: str, row: ExperimentRow) -> Any:
    return row.decisions.get(path)
