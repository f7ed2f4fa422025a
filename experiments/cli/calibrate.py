"""The command `calibrate`."""

from functools import partial
from typing import Any

import click

from experiments.cli.options import (
    OutputFile,
    change_options,
    check_option,
    json_option,
    log_options,
    off_switch,
    parsed_setting,
    plot_option,
    report_option,
    scheduler_option,
    seed_option,
    workers_option,
)
from experiments.cli.output import complain, deliver, show_progress
from experiments.cli.table_options import print_doubts, table_options


@click.command()
@click.argument("file", required=False)
@log_options
@click.option("--out", type=OutputFile(".toml"), help="Save the fitted scenario.")
@change_options
@click.option(
    "--segment",
    metavar="HEADER",
    multiple=True,
    help="A column of labels that must be a segment. Default: those that a test supports.",
)
@click.option(
    "--costs",
    type=click.Choice(["paid", "bills"]),
    default="paid",
    show_default=True,
    help="Whether the log has what was paid under the terms, or whole bills.",
)
@check_option
@off_switch("backtest", "Do not fit the log as it stood a year ago, and forecast from there.")
@report_option
@plot_option
@seed_option
@workers_option
@scheduler_option
@table_options
@json_option
def calibrate(
    file: str | None,
    settings: tuple[str, ...],
    as_json: bool,
    report: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Fit a whole scenario to a book of contracts, under the terms on which it was sold.

    FILE has those terms. What it states is known, and the laws that it leaves out are fitted. With
    no FILE, time is in months, and the length of the cover comes from --set or a column.

    If FILE has [operation], the log is of work orders, and gives each part's life, bills, repair
    times and renewal age.
    """
    import experiments
    from experiments.reporting.calibration import calibration_page

    show_progress()
    result = experiments.calibrate(file, changes=dict(map(parsed_setting, settings)), **options)
    print_doubts(result.doubts if as_json else ())
    if as_json and result.check and result.check.verdict != "pass":
        complain(result.check._warning)
    deliver(result, partial(calibration_page, saved=options["out"]), as_json, report, plot)


COMMANDS = [calibrate]
