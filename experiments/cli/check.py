"""The command `check`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from experiments.cli.gated import EXIT_CODES
from experiments.cli.options import (
    COUNT,
    log_options,
    plot_option,
    reads_scenario,
    report_option,
    scheduler_option,
    workers_option,
)
from experiments.cli.output import complain, deliver
from experiments.cli.table_options import print_doubts, table_options

if TYPE_CHECKING:
    from simulator import Scenario


@click.command()
@reads_scenario()
@log_options
@report_option
@plot_option
@click.option(
    "--replications",
    type=COUNT,
    help="How many logs to simulate. Default: from 1,024 down to 128, by the book's size.",
)
@workers_option
@scheduler_option
@table_options
def check(
    scenario: "Scenario", as_json: bool, report: str | None, plot: str | None, **options: Any
) -> None:
    """Check the scenario against a log of claims or work orders, by simulating that log.

    Exits 0 on a pass, 1 on a fail, and 3 if the log is too small to tell.
    """
    import validation
    from experiments.reporting.check import check_page

    result = validation.check(scenario, **options)
    print_doubts(result.doubts if as_json else ())
    deliver(result, check_page, as_json, report, plot)
    if as_json and result.verdict != "pass":
        complain(result.message)
    sys.exit(EXIT_CODES[result.verdict])


COMMANDS = [check]
