"""The `wearcast` command. Its modules import numerical libraries only when a command runs."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from experiments.cli import (
    batch,
    fit,
    forecast,
    optimise,
    price,
    scenarios,
    serve,
    simulate,
    validate,
)
from experiments.cli.output import complain
from experiments.cli.streams import tolerant_streams
from simulator.support.errors import InputError, WorkerError
from simulator.support.files import file_guard
from simulator.support.options import on_command_line
from simulator.support.text import MissingFont


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Warnings of missing fonts are shown once each, and without a line of source."""
    usual, shown = warnings.showwarning, set()

    def show(message: Warning | str, *where: Any) -> None:
        if not isinstance(message, MissingFont):
            usual(message, *where)
        elif str(message) not in shown:
            shown.add(str(message))
            complain(f"Warning: {message}")

    with warnings.catch_warnings(action="always", category=MissingFont):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


class _Commands(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, {"optimize": "optimise"}.get(cmd_name, cmd_name))

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        ctx.call_on_close(partial(on_command_line.reset, on_command_line.set(True)))
        ctx.with_resource(_plain_warnings())
        guard = ctx.with_resource(file_guard())
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            complain("Interrupted.")
            ctx.exit(130)
        except (InputError, WorkerError, MemoryError) as error:
            complain(f"Error: {str(error) or 'out of memory'}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        finally:
            # A command that ended without an answer may already have replaced a file.
            for note in guard.notes:
                complain(f"Note: {note}")


@click.group(
    "wearcast",
    cls=_Commands,
    commands=[
        *serve.COMMANDS,
        *simulate.COMMANDS,
        *validate.COMMANDS,
        *optimise.COMMANDS,
        *fit.COMMANDS,
        *price.COMMANDS,
        *forecast.COMMANDS,
        *batch.COMMANDS,
        *scenarios.COMMANDS,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="wearcast")
def cli() -> None:
    """Simulate what ageing equipment will cost, check the formulas, and find the best policy.

    Start with `wearcast serve`, or with `wearcast examples` and `wearcast simulate mechatronic`.
    """


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would only compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Pictures go to files, whichever backend a notebook that runs us has named.
    os.environ.pop("MPLBACKEND", None)
    with tolerant_streams():
        cli(prog_name="wearcast")
