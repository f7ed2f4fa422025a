"""The `wearcast` command. Its modules import numerical libraries only when a command runs."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from experiments.cli import (
    batch,
    calibrate,
    check,
    fit,
    forecast,
    gated,
    price,
    scenarios,
    serve,
    simulate,
)
from experiments.cli.output import complain
from simulator.support.errors import InputError, WorkerError
from simulator.support.files import file_guard
from simulator.support.options import on_command_line
from simulator.support.text import MissingFont
from simulator.tables.doubts import typed_command

# What a write gives when the reader has gone, as after `| head`. Windows says EINVAL.
_READER_GONE = (errno.EPIPE, errno.EINVAL)


class _TolerantFile(io.FileIO):
    """After a write has failed, it drops the rest and remembers why."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if not self.failure:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


def _make_tolerant(name: str) -> _TolerantFile | None:
    stream = getattr(sys, name)
    if stream is None:
        stream = open(os.devnull, "w")  # noqa: SIM115
        setattr(sys, name, stream)
        return None
    if not hasattr(stream, "reconfigure"):
        return None
    stream.reconfigure(errors="backslashreplace")
    if stream.isatty() or stream is not getattr(sys, f"__{name}__"):
        return None
    file = _TolerantFile(stream.fileno(), "w", closefd=False)
    buffer = io.BufferedWriter(file)
    setattr(sys, name, io.TextIOWrapper(buffer, stream.encoding, stream.errors, None, True))
    return file


@contextmanager
def _tolerant_streams() -> Iterator[None]:
    """A closed pipe or a full disk under standard output does not stop a command part way.

    It still writes its files, and then exits 2 unless the reader had merely gone.
    """
    file = _make_tolerant("stdout")
    _make_tolerant("stderr")
    try:
        yield
    finally:
        sys.stdout.flush()
        if file and file.failure and file.failure.errno not in _READER_GONE:
            reason = file.failure.strerror
            print(f"Error: standard output cannot be written: {reason}", file=sys.stderr)
            sys.exit(2)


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

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.call_on_close(partial(typed_command.reset, typed_command.set(["wearcast", *args])))
        return super().parse_args(ctx, args)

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
        *gated.COMMANDS,
        *fit.COMMANDS,
        *calibrate.COMMANDS,
        *check.COMMANDS,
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
    with _tolerant_streams():
        cli(prog_name="wearcast")
