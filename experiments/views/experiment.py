"""The page for `run`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

from matplotlib.figure import Figure

from experiments.batch.rows import Row
from experiments.plots import decision_map, sweep_curves
from experiments.search.space import changed
from experiments.views.decisions import recommendation
from experiments.views.page import Page, Section, Table
from experiments.views.simulation import amount, band, book_section, outlook_sections
from simulator import Estimate, simulate, wording
from simulator.comparison import BASE, policy_stacks
from simulator.model import Objective
from simulator.plots import distribution, intervals
from simulator.scenario import scenario_of
from simulator.wording import capitalised, count, figure, interval, mean, setting

if TYPE_CHECKING:
    from experiments.running import Experiment

_ROWS_IN_A_TERMINAL, _ROWS_IN_A_REPORT, _MOST_MAPS = 24, 500, 6
_VERDICTS = {
    "pass": "the formula agrees with the simulation",
    "no-formula": "no formula was used; the figures are simulated",
    "fail": "the formula disagrees with the simulation",
    "inconclusive": "the simulation could not settle it",
    "error": "the point could not be used",
}


def _estimate(row: Row) -> Estimate:
    assert row.mean is not None and row.low is not None and row.high is not None
    return Estimate(row.mean, 0.0, row.low, row.high)


def _where(row: Row) -> str:
    if row.stock_row is not None:
        return f"row {row.stock_row}"
    return ", ".join(f"{path} = {setting(value)}" for path, value in row.point.items())


class _View:
    def __init__(self, result: "Experiment") -> None:
        self.result, self.sweep = result, result._points.sweep
        answered = [row for row in result.rows if row.value is not None]
        kinds = Counter(row.objective for row in answered).most_common(1)
        self.objective = cast(Objective, kinds[0][0] if kinds else "cost")
        self.sign = -1 if self.objective == "profit" else 1
        # By point: the rows that can be ranked, which a cost and a profit together cannot.
        self.ranked: list[list[Row]] = [[] for _ in range(result.points)]
        for row in (row for row in answered if row.objective == self.objective):
            self.ranked[row.index // len(result.policies)].append(row)
        self.best = [min(rows, key=self._rank, default=None) for rows in self.ranked]
        usable = [number for number, row in enumerate(self.best) if row]
        self.shown = usable[len(usable) // 2] if usable else None

    def _rank(self, row: Row) -> float:
        # Rounded, so that of equal policies the first is named.
        return float(f"{self.sign * (row.value or 0.0):.9g}")

    def money(self, value: float, digits: int = 6) -> str:
        return amount(self.result, self.objective, figure(value, digits=digits))

    def best_in_total(self) -> str | None:
        """Among the policies that have a result for the most units."""
        books = self.result.books
        totals = dict.fromkeys(books, 0.0)
        for row in (row for rows in self.ranked for row in rows if row.policy in books):
            totals[row.policy] += self._rank(row)
        ranked = [name for name in books if totals[name] or not books[name].mean]
        return min(ranked, key=lambda name: (-books[name].units, totals[name]), default=None)

    def headline(self) -> str:
        result, objective = self.result, wording.objective_name(self.objective)
        if self.shown is None:
            return "Nothing is recommended: no point has a result that can be trusted."
        if policy := self.best_in_total():
            book = result.books[policy]
            decided = any(row.decisions for row in result.rows if row.policy == policy)
            steps = [f"follow the policy {policy}"] * (policy != BASE)
            steps += ["make the decisions listed for each unit"] * decided
            steps += [f"set aside {self.money(book.reserve['0.99'], 4)}"]
            return (
                f"{capitalised(wording.listed(steps))}, which covers the claims 99% of the time. "
                f"The expected {objective} of the {count(book.units, 'unit')} is "
                f"{self.money(book.mean, 4)}."
            )
        row = self.best[self.shown]
        assert row and row.value is not None
        steps = [f"follow the policy {row.policy}"] if row.policy != BASE else []
        if row.decisions or not steps:
            steps.append(recommendation(row.decisions, row.advice))
        sentence = capitalised((f"at {_where(row)}, " if row.point else "") + ": ".join(steps))
        sentence += f". The expected {objective} is then "
        values = [each.value for each in self.best if each and each.value is not None]
        if len(values) == 1:
            return f"{sentence}{self.money(row.value)}."
        return (
            f"{sentence}{self.money(row.value)}; over {count(len(values), 'point')}, the best runs "
            f"from {figure(min(values))} to {self.money(max(values))}."
        )

    def policies(self) -> list[Section]:
        result = self.result
        if result._totals:
            title = "The policies, over the whole stock"
            estimates = {name: total.estimate for name, total in result._totals.items()}
        elif self.shown is not None:
            rows = self.ranked[self.shown]
            title = "The policies" + (f", at {_where(rows[0])}" if rows[0].point else "")
            estimates = {row.policy: _estimate(row) for row in rows}
        else:
            return []
        lines = [(name, mean(each), interval(each)) for name, each in estimates.items()]
        table = Table(
            ("Policy", f"simulated {wording.objective_name(self.objective)}", band(0.95)), lines
        )
        picture = partial(intervals, result, self.objective, estimates)
        text = f"{BASE} is the scenario with no policy." if BASE in estimates and lines[1:] else ""
        return [Section(title, table, text, picture if len(lines) > 1 else None)]

    def outlook(self) -> list[Section]:
        """Where the money goes and how it is spread: for the stock, or at the point shown."""
        result = self.result
        if policy := self.best_in_total():
            terms: Counter[str] = Counter()
            for row in (
                row for row in result.rows if row.policy == policy and row.value is not None
            ):
                terms.update(row.breakdown)
            lines = [(wording.term_name(term), figure(x, digits=4)) for term, x in terms.items()]
            sample = result._totals[policy].sample
            picture = partial(distribution, result, self.objective, sample, " of the whole stock")
            return [
                Section(
                    f"Where the money goes, under {policy}",
                    Table(("Cost (income is negative)", "total"), lines),
                ),
                Section(f"How good or bad it can get, under {policy}", picture=picture),
            ]
        best = None if self.shown is None else self.best[self.shown]
        if best is None:
            return []
        point = next(islice(result._points.each(), self.shown, None))
        stack = point.applied_to(policy_stacks(result._stack, [best.policy])[best.policy])
        simulation = simulate(scenario_of(changed(stack, best.decisions)), seed=result.seed)
        under = f", under {best.policy}" * (len(result.policies) > 1)
        at = f", at {_where(best)}" if best.point else ""
        return [
            replace(each, title=each.title + under + at) for each in outlook_sections(simulation)
        ]

    def sweeps(self) -> list[Section]:
        result, varied = self.result, {p: v for p, v in self.sweep.items() if len(v) > 1}
        if len(varied) == 1 and self.shown is not None:
            ((path, values),) = varied.items()
            series: dict[str, list[tuple[Any, Any]]] = {}
            for value, rows in zip(values, self.ranked, strict=True):
                for row in rows:
                    series.setdefault(row.policy, []).append((value, row.value))
            picture = partial(sweep_curves, result, self.objective, path, series)
            return [Section(f"As {path} varies", picture=picture)]
        if len(varied) != 2 or self.shown is None:
            return []
        paths = dict.fromkeys(path for row in self.best if row for path in row.decisions)
        maps: dict[str, list[Any]] = {}
        if len({row.policy for row in self.best if row}) > 1 or not paths:
            maps["The best policy"] = [row and row.policy for row in self.best]
        if len(paths) > 2:
            maps["The best decision"] = [
                row and recommendation(row.decisions, row.advice) for row in self.best
            ]
        for path in list(paths)[:_MOST_MAPS]:
            maps[f"The best {path}"] = [row and row.decisions.get(path) for row in self.best]
        maps[f"The best {wording.axis_label(result, self.objective)}"] = [
            row and row.value for row in self.best
        ]
        return [
            Section(title, picture=partial(decision_map, title, varied, cells))
            for title, cells in maps.items()
        ]


def _rows_section(result: "Experiment", most: int) -> Section:
    rows, columns = result.rows[:most], result._points.columns
    paths = list(dict.fromkeys(path for row in rows for path in row.decisions))[:8]
    lines = [
        (
            *(setting(row.point[column]) for column in columns),
            row.policy,
            "" if row.value is None else figure(row.value),
            "" if row.mean is None else interval(_estimate(row)),
            row.validation,
            *(setting(row.decisions.get(path, "")) for path in paths),
        )
        for row in rows
    ]
    short = [path.removeprefix("component.").replace(".upgrade.", " ") for path in paths]
    table = Table(
        (*columns, "policy", "value", band(0.95), "gate", *short), lines, len(columns) + 1
    )
    rest = len(result.rows) - len(rows)
    return Section("The results", table, f"results.csv has {count(rest, 'more row')}." * bool(rest))


def _problems(rows: Sequence[Row], most: int) -> Section:
    problems: dict[tuple[str, str], list[str]] = {}
    for row in (row for row in rows if row.message):
        problems.setdefault((_where(row), row.message), []).append(row.policy)
    lines = [(where, ", ".join(names), message) for (where, message), names in problems.items()]
    rest = f"results.csv has {len(lines) - most:,} more." if len(lines) > most else ""
    return Section(
        "Points with no result", Table(("Point", "policy", "why"), lines[:most], 3), rest
    )


def experiment_page(result: "Experiment", *, brief: bool = False) -> Page:
    """A `brief` page, for a terminal, lists fewer rows."""
    view, most = _View(result), _ROWS_IN_A_TERMINAL if brief else _ROWS_IN_A_REPORT
    verdicts = [(name, _VERDICTS[name], f"{number:,}") for name, number in result.verdicts.items()]
    reserves = [
        book_section(result, view.objective, book, f"The reserve, under {policy}")
        for policy, book in result.books.items()
        if policy == view.best_in_total()
    ]
    outlook = [] if brief else [*view.outlook(), *view.sweeps()]
    reading = " ".join(
        [*(f"{capitalised(line)}." for line in result.reading), *result._points.describe()]
    )
    sections = [
        *view.policies(),
        *reserves,
        *outlook,
        Section("The gate's verdicts", Table(("Verdict", "meaning", "rows"), verdicts, 2)),
        _problems(result.rows, _ROWS_IN_A_REPORT),
        _rows_section(result, most),
        Section("How the stock list was read", text=reading),
    ]
    policies = count(len(result.policies), "policy", "policies")
    method = f"{count(result.points, 'point')} × {policies}, seed {result.seed}."
    if brief:
        method += f" {count(result.resumed, 'row')} resumed." * bool(result.resumed)
        method += f" Wrote results.csv, run.json and report.html in {result.out}."
    return Page(result.name, view.headline(), sections, result.notes, method)


def main_picture(result: "Experiment") -> Figure:
    view = _View(result)
    for sections in (view.sweeps, view.policies, view.outlook):
        for section in sections():
            if section.picture:
                return section.picture()
    raise result._stack.place.error("no point has a result to plot")
