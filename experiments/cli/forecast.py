"""The command `forecast`."""

from typing import TYPE_CHECKING, Any

import click

from experiments.cli.options import (
    COUNT,
    check_option,
    plot_option,
    reads_scenario,
    report_option,
    scheduler_option,
    workers_option,
)
from experiments.cli.output import deliver
from experiments.cli.table_options import print_doubts, table_options

if TYPE_CHECKING:
    from simulator import Scenario


@click.command()
@reads_scenario()
@click.option("--contracts", metavar="TABLE", help="A stock list with dates of sale.")
@click.option("--as-of", metavar="DATE", required=True, help="Only payments after this day count.")
@click.option("--claims", metavar="LOG", help="The claims so far. Default: the past is simulated.")
@click.option("--opening", metavar="FILE", help="An earlier --json, to give the movement since.")
@click.option(
    "--period",
    type=click.Choice(["month", "quarter", "year"]),
    default="month",
    show_default=True,
    help="The calendar periods.",
)
@click.option("--planned-sales", type=COUNT, help="Add so many sales on the 15th of each month.")
@click.option("--for", "for_months", type=COUNT, metavar="MONTHS", help="For so many months.")
@click.option("--group", metavar="HEADER", help="Add a total for each value in this column.")
@click.option("--confidence", type=float, default=0.95, show_default=True, help="Of the ranges.")
@click.option("--out", metavar="FILE", help="Save a workbook (.xlsx), or CSV files (.csv).")
@report_option
@plot_option
@click.option(
    "--replications",
    type=COUNT,
    help="How often to simulate the book. Default: from 65,536 down to 1,024, by its size.",
)
@workers_option
@scheduler_option
@check_option
@table_options
def forecast(
    scenario: "Scenario",
    as_json: bool,
    out: str | None,
    report: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Claims by month on the contracts in force, the liability and the reserve."""
    import experiments
    from experiments.forecasting.sheets import declare_out, write_forecast
    from experiments.reporting.forecast import forecast_page

    if out is not None:
        declare_out(out)
    result = experiments.forecast(scenario, **options)
    print_doubts(result.doubts if as_json else ())
    deliver(result, forecast_page, as_json, report, plot)
    if out is not None:
        write_forecast(result, out)


COMMANDS = [forecast]
