"""The commands that do many things in one go: `run` and `reproduce`."""

import itertools
import os
import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from experiments.cli.gated import EXIT_CODES
from experiments.cli.options import (
    gate_options,
    json_option,
    reads_scenario,
    scheduler_option,
    search_options,
    workers_option,
)
from experiments.cli.output import complain, deliver, print_json, print_page, show_progress
from experiments.cli.table_options import print_doubts, sold_on_option, table_options
from simulator.tables.doubts import typed_command

if TYPE_CHECKING:
    from simulator import Scenario


@click.command()
@reads_scenario(several_policies=True)
@click.option("--out", required=True, metavar="DIR", help="The folder for the results.")
@click.option(
    "--table", metavar="STOCK", help="A stock list: text or a workbook, a row for each unit."
)
@sold_on_option
@table_options
@search_options
@gate_options
@workers_option
@scheduler_option
def run(scenario: "Scenario", as_json: bool, **options: Any) -> None:
    """Run a sweep or a stock list under every policy, and write tables and a report.

    After an interruption the same command resumes. Exits 1 if a point failed the gate, could
    not be used or cannot meet the limits of a [goal], and otherwise 3 if one was inconclusive.
    """
    import experiments
    from experiments.reporting.experiment import experiment_page

    result = experiments.run(scenario, **options)
    # Another reading is another experiment, and needs a folder of its own.
    names = (f"{options['out'].rstrip('/')}-{number}" for number in itertools.count(2))
    typed_command.set(
        [*typed_command.get(), "--out", next(x for x in names if not os.path.exists(x))]
    )
    deliver(result, partial(experiment_page, brief=True), as_json)
    if as_json:
        print_doubts(result.doubts)
        for line in dict.fromkeys(
            [*result._points.describe(), *(row.message for row in result.rows)]
        ):
            if line:
                complain(line)
    failed = result.verdicts.keys() & {"fail", "error"} or not all(x.feasible for x in result.rows)
    verdict = "fail" if failed else "inconclusive" if "inconclusive" in result.verdicts else "pass"
    sys.exit(EXIT_CODES[verdict])


@click.command()
@click.argument("tables", nargs=-1)
@json_option
@workers_option
def reproduce(tables: tuple[str, ...], as_json: bool, workers: int | None) -> None:
    """Print the papers' figures beside ours: all their tables, or those named.

    Exits 1 if any differs, other than by a known misprint.
    """
    import experiments
    from experiments.reporting.validation import reproduction_page

    show_progress()
    result = experiments.reproduce(tables, workers=workers)
    if as_json:
        print_json(result.to_dict())
    else:
        print_page(reproduction_page(result))
    sys.exit(0 if result.ok else 1)


COMMANDS = [run, reproduce]
