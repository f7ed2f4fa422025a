"""The command `fit`."""

from functools import partial
from typing import Any

import click

from experiments.cli.options import check_option, json_option, plot_option, scenario_out_option
from experiments.cli.output import deliver
from experiments.cli.table_options import paired, print_doubts, table_options


def _known_values(
    context: click.Context, parameter: click.Parameter, given: tuple[str, ...]
) -> dict[str, float]:
    pairs = paired(context, parameter, given)
    try:
        return {name: float(text) for name, text in pairs.items()}
    except ValueError:
        raise click.BadParameter(f"each VALUE must be a number: {', '.join(given)}") from None


@click.command()
@click.argument("data")
@click.option(
    "--law",
    metavar="NAME",
    help="exponential, weibull, gamma, lognormal, loglogistic or gompertz. "
    "Default: the lowest AIC, or weibull with any flag that shapes the law or its repairs.",
)
@click.option(
    "--repair",
    metavar="RULE",
    help="minimal, kijima-1, kijima-2 or replace. "
    "Default, for repair histories: the lowest AIC of the first three.",
)
@click.option("--mode", metavar="NAME", help="Fit one failure mode; the others count as running.")
@click.option(
    "--forecast",
    type=float,
    metavar="TIME",
    help="Add how many failures the units in service will have within this time.",
)
@click.option("--by", metavar="HEADER", help="Add a fit for each value of this column.")
@click.option(
    "--at", type=float, metavar="AGE", multiple=True, help="Add the reliability at this age."
)
@click.option(
    "--confidence",
    type=float,
    default=0.95,
    metavar="C",
    help="The level of every interval. Default: 0.95.",
)
@click.option(
    "--fix",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_known_values,
    help="A parameter that is known, as in shape=2.",
)
@click.option("--susceptible", is_flag=True, help="Only a share of the units can fail at all.")
@click.option("--mixture", is_flag=True, help="The units are of two kinds, each with its own law.")
@click.option("--location", is_flag=True, help="Nothing fails before some age, which is fitted.")
@click.option(
    "--covariate", metavar="HEADER", multiple=True, help="A column of numbers that stretches lives."
)
@scenario_out_option
@check_option
@click.option(
    "--pm-age-fraction",
    type=float,
    metavar="SHARE",
    help="The share of its age that a visit takes off a unit. Default: 1.",
)
@table_options
@plot_option
@json_option
def fit(data: str, as_json: bool, plot: str | None, **options: Any) -> None:
    """A component from failure records, by maximum likelihood.

    DATA is a text file or workbook of lifetimes (time, event), repair histories (unit, time,
    event) or a log with dates (unit, sold, failed); or a life table, or a Nevada chart.
    """
    from experiments import fitting
    from experiments.reporting.fitting import fit_page

    result = fitting.fit(data, **options)
    print_doubts(result.doubts if as_json else ())
    deliver(
        result,
        partial(fit_page, data, horizon=options["forecast"], saved=options["scenario"]),
        as_json,
        plot=plot,
    )


COMMANDS = [fit]
