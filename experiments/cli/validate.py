"""The command `validate`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from experiments.cli.options import (
    gate_options,
    plot_option,
    reads_scenario,
    report_option,
    workers_option,
)
from experiments.cli.output import complain, deliver

if TYPE_CHECKING:
    from simulator import Scenario

EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3, "no-formula": 3}


@click.command()
@reads_scenario()
@click.option("--sweep", is_flag=True, help="Check every point of the file's [sweep].")
@gate_options
@workers_option
@report_option
@plot_option
def validate(
    scenario: "Scenario", as_json: bool, report: str | None, plot: str | None, **options: Any
) -> None:
    """Check the closed form against the simulation, term by term.

    Exits 0 on a pass, 1 on a fail, and 3 if it is inconclusive or there is no formula.
    """
    import validation
    from experiments.reporting.validation import validation_page

    result = validation.validate(scenario, **options)
    deliver(result, validation_page, as_json, report, plot)
    if as_json and result.verdict != "pass":
        complain(result.message)
    sys.exit(EXIT_CODES[result.verdict])


COMMANDS = [validate]
