"""What the commands print and write. Users' text is never read as markup."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from experiments.reporting.page import Page, TextTable
from simulator.support.files import with_file_notes, write_atomically

if TYPE_CHECKING:
    from rich.console import Console

_QUIET_SECONDS = 0.7


def complain(message: str) -> None:
    """One message on standard error."""
    if not message.replace("\n", "").isprintable():
        from simulator.support.text import printable

        message = printable(message)
    click.echo(message, err=True)


def print_json(data: Any) -> None:
    click.echo(json.dumps(data, indent=2, allow_nan=False))


def deliver(
    result: Any,
    page: Callable[[Any], Page],
    as_json: bool,
    report: str | None = None,
    plot: str | None = None,
) -> None:
    """Print a result, and only then write its files, so that a full disk loses nothing."""
    result = with_file_notes(result)
    if as_json:
        print_json(result.to_dict())
        for note in result.notes:
            complain(f"Note: {note}")
    else:
        print_page(page(result))
    if report:
        from experiments.reporting.html import write_report

        write_report(page(result), report)
    if plot:
        from simulator.plotting.style import picture

        write_atomically(plot, picture(result.plot(), plot.rpartition(".")[2].lower()))


def print_page(page: Page) -> None:
    from rich.console import Console

    from simulator.support.text import printable

    # A file or a pipe has no width.
    width = None if sys.stdout.isatty() else 10_000
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    console.print(printable(page.title), style="bold")
    for caution in page.cautions:
        console.print(printable(caution), style="yellow", soft_wrap="\n" in caution)
    console.print(printable(page.headline))
    for section in page.sections:
        if section.table and section.table.rows:
            console.print()
            _print_table(console, section.table)
        if section.text:
            console.print()
            # Wrapped by the terminal, not by us, so that lines to be copied stay whole.
            console.print(printable(section.text), soft_wrap="\n" in section.text)
    if page.notes or page.method:
        console.print()
    for note in page.notes:
        console.print(printable(f"Note: {note}"), style="yellow")
    if page.method:
        console.print(printable(page.method), style="dim")


def _print_table(console: "Console", table: TextTable) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    from simulator.support.text import printable

    headings, *rows = ([printable(cell) for cell in row] for row in (table.headings, *table.rows))
    widths = _widths(headings, rows, table.labels, console.width)
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, (heading, width) in enumerate(zip(headings, widths, strict=True)):
        side = "left" if index < table.labels else "right"
        grid.add_column(Text(heading), justify=side, max_width=width, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        grid.add_row(*map(Text, row))
    # A table that cannot fit is left for the terminal to wrap: a figure cut in two would mislead.
    wide = Console(width=100_000, highlight=False)
    with wide.capture() as drawn:
        wide.print(grid)
    click.echo("\n".join(line.rstrip() for line in drawn.get().splitlines()))


def _widths(headings: list[str], rows: list[list[str]], labels: int, room: int) -> list[int]:
    """Headings and text give way, down to their longest word; figures never do."""
    from rich.cells import cell_len

    columns = list(zip(headings, *rows, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    for index in sorted(range(len(columns)), key=lambda index: -widths[index]):
        heading, *cells = columns[index]
        pieces = heading.split() + (" ".join(cells).split() if index < labels else cells)
        excess = sum(widths) + 2 * (len(widths) - 1) - room
        widths[index] = max(widths[index] - max(excess, 0), *map(cell_len, pieces), 1)
    return widths


@contextmanager
def _bar(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    # Refreshed by hand: a thread would not survive the fork that starts the workers.
    bar = Progress(
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task, due = bar.add_task(label, total=total), time.monotonic() + _QUIET_SECONDS

    def advance(amount: float) -> None:
        nonlocal due
        bar.advance(task, amount)
        if time.monotonic() > due:
            bar.start()
            bar.refresh()
            due = time.monotonic() + 0.1

    try:
        yield advance
    finally:
        bar.stop()


def show_progress() -> None:
    """From now on, and only on a terminal."""
    if sys.stderr.isatty():
        from simulator.support.progress import announcer, listener

        listener.set(_bar)
        announcer.set(complain)
