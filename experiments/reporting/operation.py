"""What pages say of machines in operation."""

from experiments.reporting.page import Section, TextTable
from simulator import Estimate, Simulation
from simulator.estimation.operation import OperationResult, availability_in_words
from simulator.support import formatting
from simulator.support.formatting import availability, availability_interval, interval, mean


def share(estimate: Estimate | None, sign: str = "") -> str:
    """As a percentage, which reads 100% only if it is exactly that."""
    if estimate is None:
        return ""
    if estimate.mean == 1 and estimate.low < 1:
        return f"over {availability(estimate.low, (1 - estimate.low) / 10)}"
    return availability(estimate.mean, min(estimate.half_width, 1 - estimate.mean), sign)


def availability_sentence(estimate: Estimate | None) -> str:
    """With a space before it, and empty off the timeline of operation."""
    return f" {formatting.capitalised(availability_in_words(estimate))}." if estimate else ""


def operation_sections(result: Simulation, operation: OperationResult) -> list[Section]:
    band = f"{formatting.percent(result.confidence)} interval"
    unit = f" ({result.time_unit})" if result.time_unit else ""
    total = sum(each.mean for each in operation.downtime.values())

    def table(first: str, times: dict[str, Estimate]) -> TextTable:
        ranked = sorted(times.items(), key=lambda each: -each[1].mean)
        rows = [(x, mean(t), interval(t), f"{t.mean / total:.0%}") for x, t in ranked if t.mean > 0]
        return TextTable((first, f"for one machine{unit}", band, "share"), rows)

    causes = {formatting.STATES[cause]: each for cause, each in operation.downtime.items()}
    shares = {f"fill rate of {name}": each for name, each in operation.fill_rate.items()}
    shares |= (
        {"crews' time that is busy": operation.crew_utilisation}
        if operation.crew_utilisation
        else {}
    )
    rows = [(name, share(each), availability_interval(each)) for name, each in shares.items()]
    outages = f"A machine has {mean(operation.outages)} outages on average."
    outages = outages if operation.outages.mean else "No outage was seen."
    return [
        Section("Why a machine is down", table("Downtime by cause", causes), outages, result.plot),
        Section(
            "What it is down for", table("Downtime by component", operation.downtime_by_component)
        ),
        Section("Crews and spares", TextTable(("Crews and spares", "mean", band), rows)),
    ]
