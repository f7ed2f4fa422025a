"""The page for `check`, and its part of the pages of a forecast and a fit."""

from collections.abc import Iterable

from experiments.calibration.result import Calibration
from experiments.reporting.inputs import scenario_inputs
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.reading import columns_section, doubt_lines, hedged, reading_section
from simulator.support.formatting import count
from validation import Check
from validation.checking.cells import LEAST_MISFIT, LEAST_TOTAL_MISFIT, LEVEL, CheckCell
from validation.checking.findings import shown

# A terminal shows the worst cells, and a report and the JSON have them all.
_MOST_FAILING = 12
_TITLE = "The log against the scenario"


def check_page(result: Check) -> Page:
    inputs = log_inputs(result) | {"replications": result.replications, "seed": result.seed}
    return Page(
        f"{result.name}: check against the log to {result.cutoff}: {result.verdict}",
        hedged(result.message, result.doubts),
        [_worst_cells(result), reading_section(result.reading)],
        [*result.notes, *[_weakness(result)] * (result.verdict != "fail")],
        _method(result),
        cautions=doubt_lines(result.doubts, result.left_out),
        warnings=result._layered.warnings,
        inputs=[*((x, str(y)) for x, y in inputs.items()), *scenario_inputs(result._layered)],
        details=lambda: [cells_section(result), columns_section(result.columns)],
    )


def log_inputs(result: Check | Calibration) -> dict[str, str]:
    contracts, log = result._sources
    is_book = not result._layered.model.timeline.has_downtime
    tables = {"contracts": contracts, "claims": log} if is_book else {"work orders": log}
    return tables | {"cut-off": str(result.cutoff)}


def _weakness(result: Check) -> str:
    if result._layered.model.timeline.has_downtime:
        return "The check compares totals, and cannot show that a life has the right shape."
    return (
        "The check is weak against a slow drift in prices or in quality, which can still move a "
        "reserve by a quarter."
    )


def check_section(result: Check) -> Section:
    """For a page whose cautions already have any verdict but a pass."""
    if result.verdict == "fail":
        return _worst_cells(result)
    text = f"{result.message} {_weakness(result)}" if result.verdict == "pass" else ""
    return Section(_TITLE, text=text, picture=result.plot)


def _worst_cells(result: Check) -> Section:
    totals = [cell for cell in result.cells if cell._kind == "total"]
    failing = [cell for cell in result.cells if cell.fails and cell._kind != "total"]
    failing.sort(key=lambda cell: -abs(cell._deviation))
    failures = count(sum(cell.fails for cell in result.cells), "fails", "fail")
    text = f"Of the check's {len(result.cells)} cells, {failures}."
    text += " These are the worst." * (len(failing) > _MOST_FAILING)
    table = _table([*totals, *failing[:_MOST_FAILING]], result.currency)
    return Section(_TITLE, table, text, result.plot)


def cells_section(result: Check) -> Section:
    return Section("Every cell of the check", _table(result.cells, result.currency))


def _table(cells: Iterable[CheckCell], currency: str) -> TextTable:
    unit = f" ({currency})" if currency else ""
    rows = [
        (
            cell.view.replace("_", " ") if cell._kind != "label" else cell.view,
            cell.label,
            cell.measure.replace("_", " ") + unit * cell._is_money,
            shown(cell, cell.actual),
            shown(cell, cell.expected),
            f"{shown(cell, cell.low)} to {shown(cell, cell.high)}",
            "fails" * cell.fails,
        )
        for cell in cells
    ]
    return TextTable(("view", "band", "measure", "actual", "expected", "range", ""), rows, labels=3)


def _method(result: Check) -> str:
    unit = "machine" if result._layered.model.timeline.has_downtime else "contract"
    return (
        f"The log of {count(result.contracts, unit)} was simulated {result.replications:,} "
        f"times, with seed {result.seed} and the parameters as written. The ranges hold all cells "
        f"together {LEVEL:.0%} of the time. A cell fails if it is outside its range, and out by "
        f"{LEAST_MISFIT:.0%} or more ({LEAST_TOTAL_MISFIT:.0%} for the total)."
    )
