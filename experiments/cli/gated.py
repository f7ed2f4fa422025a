"""The commands that run the gate: `validate` and `optimise`."""

import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from experiments.cli.options import (
    gate_options,
    plot_option,
    reads_scenario,
    report_option,
    search_options,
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


@click.command()
@reads_scenario()
@search_options
@gate_options
@workers_option
@report_option
@plot_option
def optimise(
    scenario: "Scenario", as_json: bool, report: str | None, plot: str | None, **options: Any
) -> None:
    """Find the best values for the paths in [optimise].

    The formula must pass the gate before the search and at its answer; with no formula, the
    search is by simulation. Exits 1 after a fail, or if nothing meets the limits of a [goal], and
    3 after an inconclusive. Ctrl-C prints the best point so far, writes no file, and exits 130.
    """
    import experiments
    import simulator
    from experiments.reporting.optimum import optimum_page

    try:
        result = experiments.optimise(scenario, **options)
    except KeyboardInterrupt as stop:
        if stopped := getattr(stop, "best_so_far", None):
            deliver(stopped, optimum_page, as_json)
        raise
    simulation = None
    if report and result.value is not None:
        simulation = simulator.simulate(
            result.scenario, seed=result.seed, workers=options["workers"]
        )
    deliver(result, partial(optimum_page, simulation=simulation), as_json, report, plot)
    if result.value is None:
        if as_json:
            complain(result._obstacle)
        sys.exit(EXIT_CODES[result.validation] if result._feasible else 1)


COMMANDS = [validate, optimise]
