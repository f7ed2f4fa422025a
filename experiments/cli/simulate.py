"""The commands `simulate`, `compare` and `trace`."""

from typing import TYPE_CHECKING, Any

import click

from experiments.cli.options import (
    COUNT,
    plot_option,
    reads_scenario,
    report_option,
    sampling_option,
    scheduler_option,
    stacked,
    workers_option,
)
from experiments.cli.output import deliver

if TYPE_CHECKING:
    from simulator import Scenario

_simulation_options = stacked(
    click.option("--replications", type=COUNT, help="Histories to run. Default: 131072."),
    click.option(
        "--precision", type=float, help="Run until the half-width is this share of the mean."
    ),
    click.option("--max-replications", type=COUNT, help="The cap on a run with --precision."),
    click.option("--confidence", type=float, default=0.95, show_default=True, help="Of intervals."),
    click.option(
        "--engine",
        type=click.Choice(["vector", "simpy"]),
        default="vector",
        show_default=True,
        help="Both give the same histories.",
    ),
    sampling_option,
    click.option(
        "--uncertainty",
        is_flag=True,
        help="Show what uncertain fitted parameters do to the result.",
    ),
    workers_option,
    scheduler_option,
    report_option,
    plot_option,
)


@click.command()
@reads_scenario()
@click.option("--units", type=COUNT, help="Add the total, and the reserve, for N units.")
@_simulation_options
def simulate(
    scenario: "Scenario", as_json: bool, report: str | None, plot: str | None, **options: Any
) -> None:
    """What a scenario will cost, how sure that is, and how bad it can get.

    FILE is a scenario file, or the name of a shipped example.
    """
    import simulator
    from experiments.reporting.simulation import simulation_page

    result = simulator.simulate(scenario, **options)
    deliver(result, simulation_page, as_json, report, plot)


@click.command()
@reads_scenario(several_policies=True)
@_simulation_options
def compare(
    scenario: "Scenario",
    policies: tuple[str, ...] | None,
    as_json: bool,
    report: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Every policy on shared random numbers, with its difference from the first.

    Repeat --policy to choose some. A single one is compared with the scenario as written.
    """
    import simulator
    from experiments.reporting.comparison import comparison_page

    if policies and len(policies) == 1:
        policies = ("base", *policies)
    result = simulator.compare(scenario, policies=policies, **options)
    deliver(result, comparison_page, as_json, report, plot)


@click.command()
@reads_scenario()
@click.option("--history", type=COUNT, default=0, show_default=True, help="Which one, from 0.")
@sampling_option
@plot_option
def trace(scenario: "Scenario", as_json: bool, plot: str | None, **options: Any) -> None:
    """One history, event by event."""
    import simulator
    from experiments.reporting.simulation import trace_page

    result = simulator.trace(scenario, **options)
    deliver(result, trace_page, as_json, plot=plot)


COMMANDS = [simulate, compare, trace]
