"""Options that several commands share."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeAlias

import click
from click.core import ParameterSource

from experiments.cli.output import complain, show_progress
from simulator.support.files import declare_outputs
from simulator.support.options import BUDGET, DEFAULT_SEED, MAX_REPLICATIONS, TOLERANCE

Command: TypeAlias = Callable[..., Any]

# click 8.2 and 8.3 cannot subscript it.
if TYPE_CHECKING:
    _ParamType = click.ParamType[Any]
else:
    _ParamType = click.ParamType


def stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _only_if_given(name: str) -> Callable[[Command], Command]:
    """Drops an option that was left out, so that the library can tell its default from a choice."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_given(*arguments: Any, **options: Any) -> None:
            if click.get_current_context().get_parameter_source(name) is ParameterSource.DEFAULT:
                del options[name]
            command(*arguments, **options)

        return with_given

    return decorate


def off_switch(name: str, help_text: str) -> Callable[[Command], Command]:
    """The flag `--no-NAME`, for a keyword that is true by default."""
    return click.option(
        f"--no-{name}", name, is_flag=True, callback=lambda _, __, given: not given, help=help_text
    )


class _Count(_ParamType):
    """A whole number, which may be written 1e6 or 1_000_000."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        for read in (int, float):
            try:
                if read(value) == int(read(value)):
                    return int(read(value))
            except (ValueError, OverflowError):
                continue
        self.fail(f"{value!r} is not a whole number, such as 100000", param, ctx)


class OutputFile(_ParamType):
    """Refuses, before any work is done, a file that could not or should not be written."""

    name = "FILE"

    def __init__(self, *endings: str) -> None:
        self.endings = endings

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        path = str(value)
        if not path.lower().endswith(self.endings):
            self.fail(f"{path!r} must end in {' or '.join(self.endings)}", param, ctx)
        assert param and param.name
        declare_outputs(**{param.name: path})
        return path


COUNT = _Count()

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
plot_option = click.option(
    "--plot", type=OutputFile(".png", ".svg", ".pdf"), help="Save a picture: PNG, SVG or PDF."
)
report_option = click.option(
    "--report", type=OutputFile(".html", ".htm"), help="Save a self-contained HTML report."
)
table_out_option = click.option(
    "--out", type=OutputFile(".xlsx", ".csv"), help="Save the table: a workbook, or CSV."
)
scenario_out_option = click.option(
    "--scenario",
    type=OutputFile(".toml"),
    help="Save a whole scenario, with a component for each mode.",
)
sampling_option = click.option(
    "--sampling",
    type=click.Choice(["plain", "sobol"]),
    help="Default: whichever reaches a given precision sooner.",
)
workers_option = click.option(
    "--workers",
    type=COUNT,
    help="Processes to use; results do not depend on it. Default: all cores.",
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on a Dask cluster, such as tcp://HOST:8786."
)
check_option = off_switch("check", "Do not check the scenario against the log of claims.")
log_options = stacked(
    click.option(
        "--claims", metavar="LOG", required=True, help="The log of claims, or of work orders."
    ),
    click.option(
        "--contracts", metavar="TABLE", help="A stock list with dates of sale. Default: the log."
    ),
)
search_options = stacked(
    click.option(
        "--method",
        type=click.Choice(["auto", "simulation"]),
        default="auto",
        show_default=True,
        help="auto uses a formula where there is one.",
    ),
    click.option(
        "--budget",
        type=COUNT,
        default=BUDGET,
        show_default=True,
        help="Histories that a search by simulation may spend.",
    ),
    _only_if_given("budget"),
)
gate_options = stacked(
    click.option(
        "--tolerance",
        type=float,
        default=TOLERANCE,
        show_default=True,
        help="The gate's widest half-width, as a share of each term's scale.",
    ),
    click.option(
        "--max-replications",
        type=COUNT,
        default=MAX_REPLICATIONS,
        show_default=True,
        help="The gate's budget of histories.",
    ),
    _only_if_given("max_replications"),
)

change_options = stacked(
    click.option(
        "--set", "settings", metavar="PATH=VALUE", multiple=True, help="Change a key or parameter."
    ),
    click.option("--unset", metavar="PATH", multiple=True, help="Remove a key."),
)
seed_option = click.option(
    "--seed", type=COUNT, default=DEFAULT_SEED, show_default=True, help="Of the random numbers."
)

_scenario_options = stacked(
    click.argument("file"),
    change_options,
    click.option(
        "--policy", metavar="NAME", multiple=True, help="Apply one of the file's policies."
    ),
    seed_option,
    json_option,
)


def reads_scenario(*, several_policies: bool = False) -> Callable[[Command], Command]:
    """Hands the command a checked `scenario`, and `policies` too if it takes several."""

    def decorate(command: Command) -> Command:
        @_scenario_options
        @wraps(command)
        def with_scenario(
            file: str,
            settings: tuple[str, ...],
            unset: tuple[str, ...],
            policy: tuple[str, ...],
            **options: Any,
        ) -> None:
            from experiments.configs.catalogue import find
            from simulator.scenario import scenario_of

            layered = find(file)
            if settings or unset:
                label = "--set" if not unset else "--set or --unset" if settings else "--unset"
                layered = layered.changed(label, dict(map(parsed_setting, settings)), unset)
            if several_policies:
                options["policies"] = policy or None
            elif len(policy) > 1:
                raise click.UsageError("give --policy once; `compare` and `run` take several")
            elif policy:
                layered = layered.under(policy[0])
            scenario = scenario_of(layered)
            for warning in scenario.warnings:
                complain(f"Warning: {warning}")
            show_progress()
            command(scenario, **options)

        return with_scenario

    return decorate


def parsed_setting(text: str) -> tuple[str, Any]:
    from simulator.scenario.reading import copy_document, read_value

    path, sign, value = text.partition("=")
    if not (sign and path.strip()):
        raise click.BadParameter(
            f"{text!r} must be PATH=VALUE, such as asset.age=3", param_hint="--set"
        )
    return path.strip(), copy_document(read_value(value), "--set")
