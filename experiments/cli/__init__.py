"""The `wearcast` command. Its modules import numerical libraries only when a command runs."""

import os
import sys
from functools import partial
from typing import Any

import click

from experiments.cli import batch, fit, optimise, scenarios, simulate, validate
from experiments.cli.output import complain
from simulator.support.options import on_command_line


class _Commands(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, {"optimize": "optimise"}.get(cmd_name, cmd_name))

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        ctx.call_on_close(partial(on_command_line.reset, on_command_line.set(True)))
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            complain("Interrupted.")
            ctx.exit(130)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except (ValueError, RuntimeError, MemoryError) as error:
            from simulator.support.errors import InputError, WorkerError

            if not isinstance(error, InputError | WorkerError | MemoryError):
                raise
            complain(f"Error: {str(error) or 'out of memory'}")
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(
    "wearcast",
    cls=_Commands,
    commands=[
        *simulate.COMMANDS,
        *validate.COMMANDS,
        *optimise.COMMANDS,
        *fit.COMMANDS,
        *batch.COMMANDS,
        *scenarios.COMMANDS,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="wearcast")
def cli() -> None:
    """Simulate what ageing equipment will cost, check the formulas, and find the best policy.

    Start with `wearcast examples`, then `wearcast simulate mechatronic`.
    """


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would only compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="wearcast")
