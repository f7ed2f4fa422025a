"""What pages say of machines in operation."""

from experiments.reporting.page import Section, TextTable
from simulator import Estimate, Simulation
from simulator.estimation.operation import OperationResult
from simulator.support import formatting
from simulator.support.formatting import (
    availability_in_words,
    interval,
    interval_heading,
    mean,
    percentages,
)


def availability_sentence(estimate: Estimate | None) -> str:
    """With a space before it, and empty unless the scenario has [operation]."""
    return f" {formatting.capitalised(availability_in_words(estimate))}." if estimate else ""


def operation_sections(result: Simulation, operation: OperationResult) -> list[Section]:
    level = interval_heading(result.confidence)
    time_down = formatting.with_unit("for one machine", result.time_unit)
    total = sum(each.mean for each in operation.downtime.values())

    def table(first: str, times: dict[str, Estimate]) -> TextTable:
        ranked = sorted(times.items(), key=lambda each: -each[1].mean)
        rows = [(x, mean(t), interval(t), f"{t.mean / total:.0%}") for x, t in ranked if t.mean > 0]
        return TextTable((first, time_down, level, "share"), rows)

    causes = {formatting.STATES[cause]: each for cause, each in operation.downtime.items()}
    shares = {f"fill rate of {name}": each for name, each in operation.fill_rate.items()}
    if operation.crew_utilisation:
        shares["crews' time that is busy"] = operation.crew_utilisation
    rows = [(name, *percentages(x)) for name, x in shares.items()]
    outages = f"A machine has {mean(operation.outages)} outages on average."
    outages = outages if operation.outages.mean else "No outage was seen."
    by_component = table("Downtime by component", operation.downtime_by_component)
    return [
        Section("Why a machine is down", table("Downtime by cause", causes), outages, result.plot),
        Section("What it is down for", by_component),
        Section("Crews and spares", TextTable(("Crews and spares", "mean", level), rows)),
    ]
