"""The command `price`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from experiments.cli.options import (
    COUNT,
    plot_option,
    reads_scenario,
    report_option,
    scheduler_option,
    table_out_option,
    workers_option,
)
from experiments.cli.output import complain, deliver
from experiments.cli.table_options import print_doubts, sold_on_option, table_options

if TYPE_CHECKING:
    from simulator import Scenario


@click.command()
@reads_scenario()
@click.option("--table", metavar="STOCK", help="Price each row of this stock list.")
@table_out_option
@sold_on_option
@table_options
@click.option("--replications", type=COUNT, help="Histories for each price. Default: 131072.")
@click.option("--precision", type=float, help="Run until the half-width is this share of the cost.")
@click.option("--max-replications", type=COUNT, help="The cap on a run with --precision.")
@workers_option
@scheduler_option
@report_option
@plot_option
def price(
    scenario: "Scenario",
    as_json: bool,
    out: str | None,
    report: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """What to charge for the cover: one price, a rate card, or a price for each unit in stock.

    Exits 1 if a row could not be priced.
    """
    import experiments
    from experiments.reporting.price import price_page, prices_sheet
    from simulator.support.spreadsheets import write_csv, write_xlsx

    result = experiments.price(scenario, **options)
    drawable = any(row.price is not None for row in result.rows)
    deliver(result, price_page, as_json, report, plot if drawable else None)
    if as_json:
        print_doubts(result.doubts)
        for message in result.errors:
            complain(f"No price: {message}")
    if out and out.lower().endswith(".csv"):
        write_csv(out, prices_sheet(result))
    elif out:
        write_xlsx(out, {"prices": prices_sheet(result)}, result.currency)
    sys.exit(1 if result.errors else 0)


COMMANDS = [price]
