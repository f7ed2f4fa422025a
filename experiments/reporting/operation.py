"""What pages say of machines in operation."""

from experiments.reporting.page import Section, TextTable
from simulator import Estimate, Simulation
from simulator.estimation.operation import OperationResult
from simulator.support import formatting
from simulator.support.formatting import availability, availability_interval, interval, mean


def share(estimate: Estimate | None, sign: str = "") -> str:
    return availability(estimate.mean, estimate.half_width, sign) if estimate else ""


def availability_sentence(estimate: Estimate | None) -> str:
    """With a space before it, and empty off the timeline of operation."""
    if estimate is None:
        return ""
    within = f" ({availability_interval(estimate)})" if estimate.half_width else ""
    return f" Availability is {share(estimate)}{within}."


def operation_sections(result: Simulation, found: OperationResult) -> list[Section]:
    band = f"{formatting.percent(result.confidence)} interval"
    unit = f" ({result.time_unit})" if result.time_unit else ""
    total = sum(each.mean for each in found.downtime.values())

    def table(first: str, times: dict[str, Estimate]) -> TextTable:
        ranked = sorted(times.items(), key=lambda each: -each[1].mean)
        rows = [(x, mean(t), interval(t), f"{t.mean / total:.0%}") for x, t in ranked if t.mean > 0]
        return TextTable((first, f"for one machine{unit}", band, "share"), rows)

    causes = {formatting.STATES[cause]: each for cause, each in found.downtime.items()}
    shares = {f"fill rate of {name}": each for name, each in found.fill_rate.items()}
    shares |= {"crews' time that is busy": found.crew_utilisation} if found.crew_utilisation else {}
    rows = [(name, share(each), availability_interval(each)) for name, each in shares.items()]
    outages = f"A machine has {mean(found.outages)} outages on average."
    return [
        Section("Why a machine is down", table("Downtime by cause", causes), outages, result.plot),
        Section("What it is down for", table("Downtime by component", found.downtime_by_component)),
        Section("Crews and spares", TextTable(("Crews and spares", "mean", band), rows)),
    ]
