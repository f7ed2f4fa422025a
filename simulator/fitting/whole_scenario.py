"""A whole scenario from the laws fitted to each mode. Its comments mark what is not known."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.fitting.answer import answer
from simulator.fitting.lines import lines_of
from simulator.fitting.question import Question
from simulator.fitting.result import Fit
from simulator.model.laws import PARAMETRIC
from simulator.model.laws.solving import Fact, solve
from simulator.records.costs import Costs
from simulator.records.dataset import Dataset
from simulator.records.modes import MOST_MODES, NO_MODE, OTHER_MODES, component_name
from simulator.records.records import AllBut
from simulator.scenario.writing import DOUBT_MARK, comment, toml_key, toml_value
from simulator.support.arrays import ignore_float_errors
from simulator.support.errors import InputError
from simulator.support.formatting import count
from simulator.support.text import printable
from simulator.support.time_units import time_unit_named

# A mode with too few failures gets a constant rate.
_FEWEST_FAILURES = 5
_COST_LAWS = ("lognormal", "gamma", "weibull")


def modes_to_fit(dataset: Dataset) -> dict[str, str | AllBut | None]:
    """By each component's label, which of the failures are its own. None stands for all."""
    if len(dataset.modes) < 2:
        return {next(iter(dataset.modes), "") or NO_MODE: None}
    named = [label for label in dataset.modes if label][:MOST_MODES]
    modes: dict[str, str | AllBut | None] = {label: label for label in named}
    if len(named) < len(dataset.modes):
        modes[OTHER_MODES] = AllBut(named)
    return modes


def fits_by_mode(
    modes: Mapping[str, str | AllBut | None],
    dataset: Dataset,
    question: Question,
    read: Callable[[str | AllBut | None, Question], Dataset],
) -> dict[str, Fit]:
    question, fits = replace(question, horizon=None, ages=()), {}
    constant_rate = Question(
        "exponential", None, question.age_fraction, None, (), question.confidence, {}, False
    )
    for label, mode in modes.items():
        if question.fixed or dataset.modes.get(label, _FEWEST_FAILURES) >= _FEWEST_FAILURES:
            with suppress(InputError):
                fits[label] = answer(read(mode, question), question)
        if label not in fits:
            fitted = answer(read(mode, constant_rate), constant_rate)
            why = "The records of this mode show no more than a constant rate, so that is fitted."
            fits[label] = replace(fitted, _warnings=(why,))
    return fits


@ignore_float_errors
def _failure_cost_line(costs: Costs) -> str:
    """With the likeliest law, among those that match the costs' mean and cv."""
    if costs.mean is None:
        return "failure_cost = 1  # SET THIS: the records have no costs, so this counts failures"
    if not costs.cv or costs.cv < 1e-3:
        return f"failure_cost = {costs.mean:.7g}"
    mean, amounts, number = (
        costs.mean,
        costs.amounts[costs.amounts > 0],
        costs.number[costs.amounts > 0],
    )

    def log_likelihood(name: str) -> float:
        try:
            law = solve(PARAMETRIC[name], (), (Fact(mean),), costs.cv)
        except ValueError:
            return -np.inf
        return float(
            np.nan_to_num(
                number @ (law.log_hazard_rate(amounts) - law.cumulative_hazard(amounts)),
                nan=-np.inf,
            )
        )

    best = max(_COST_LAWS, key=log_likelihood)
    return f'failure_cost = {{ law = "{best}", mean = {costs.mean:.7g}, cv = {costs.cv:.5g} }}'


def _components(parts: Mapping[str, Fit], parameters: dict[str, str]) -> Iterator[str]:
    """Adds to the `parameters` as it goes."""
    names: list[str] = []
    for label, each in parts.items():
        name = component_name(label)
        while name in names:
            name += "-2"
        names.append(name)
        owner = f"{len(names)}" if len(parts) > 1 else ""
        best, bill = each._quantities.best, [_failure_cost_line(each._costs)]
        lines = lines_of(best, each.covariance, each._costs, bill=bill, owner=owner)
        parameters |= lines.parameters
        yield ""
        yield from comment(
            " ".join([f"Fitted to {count(each.failures, 'failure')}.", *each._warnings])
        )
        yield f"[component.{toml_key(printable(name))}]"
        yield from lines.component
        if not each.repair:
            yield 'repair = "minimal"  # CHECK THIS: it is "replace" if a failed part is swapped'


def scenario_text(parts: Mapping[str, Fit], dataset: Dataset, cover: float | None) -> str:
    """With no `parts` it has only the terms, to which a calibration can add the laws."""
    unit = dataset.time_unit or time_unit_named(dataset.age_unit)
    step = 10 ** np.floor(np.log10(dataset.records.time.max()) - 1)
    oldest = np.ceil(dataset.records.time.max() / step - 1e-9) * step
    length = f"{oldest:g}  # SET THIS: it is only the oldest age in the records"
    parameters = {
        "cover": length if cover is None else f"{cover:.10g}",
        "deductible": "0  # SET THIS, if the buyer pays part of each bill",
    }
    components = list(_components(parts, parameters))
    lines = [
        *comment(f"Fitted to {Path(dataset.source).name}. Capitals mark what records cannot tell."),
        *(line for each in dataset.doubts for line in comment(DOUBT_MARK + each.message)),
        "format = 1",
        f"name = {toml_value(printable(Path(dataset.source).stem))}",
        f'time_unit = "{unit}"' if unit else 'time_unit = ""  # SET THIS to the unit of the ages',
        'currency = ""  # SET THIS, as a label for sums of money',
        *("", "[parameters]"),
        *(f"{name} = {value}" for name, value in parameters.items()),
        *("", "[asset]", "age = 0  # CHECK THIS: the age at the sale, counted as in the records"),
        *("", "[warranty]", 'length = "cover"', 'deductible = "deductible"'),
        *("", "[pricing]", "fixed_cost = 0  # SET THESE for a price above the cover's cost"),
        *("commission = 0", "margin = 0"),
        *components,
    ]
    return "\n".join(lines) + "\n"
