"""The options of the table reader, for every command that reads a table."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from experiments.cli.options import stacked
from experiments.cli.output import complain

if TYPE_CHECKING:
    from simulator.tables import Doubt

# As `TableOptions.of` takes them, with `strict` and `save_reading`.
table_options = stacked(
    click.option(
        "--where",
        metavar="HEADER=A,B",
        multiple=True,
        help="Keep only the rows with one of these values; with != leave them out.",
    ),
    click.option("--ignore", metavar="HEADER", multiple=True, help="Do not use this column."),
    click.option(
        "--skip-row", metavar="N", multiple=True, help="Leave out this row, or all that are hidden."
    ),
    click.option(
        "--keep-row",
        metavar="N",
        multiple=True,
        help="Keep this row, though it looks like a total.",
    ),
    click.option(
        "--fill-down",
        metavar="HEADER",
        multiple=True,
        help="An empty cell in this column repeats the one above.",
    ),
    click.option("--strict", is_flag=True, help="Exit 2 if the table raises any doubt."),
    click.option("--reading", metavar="FILE", help="Read the table with these saved choices."),
    click.option("--save-reading", metavar="FILE", help="Save the choices of reading, as TOML."),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="The table's decimal mark, where 1,234 or 1.234 leaves it in doubt.",
    ),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet, if several hold tables."),
    click.option(
        "--header-row",
        type=click.IntRange(min=1),
        metavar="N",
        help="The row of the table's headers, if the wrong one is found.",
    ),
    click.option(
        "--encoding", metavar="NAME", help="The table's encoding, such as cp1251, if not Unicode."
    ),
)


def paired(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """The values of a repeated KEY=VALUE flag."""
    pairs: dict[str, str] = {}
    for text in texts:
        key, sign, value = (part.strip() for part in text.partition("="))
        if not sign:
            raise click.BadParameter(f"{text!r} must be {param.metavar}")
        if pairs.setdefault(key, value) != value:
            raise click.BadParameter(f"{key!r} is given twice")
    return pairs


def complain_of(doubts: Iterable["Doubt"]) -> None:
    """Beside JSON, a person still sees the doubts."""
    for each in doubts:
        complain(f"Doubt: {each.message}")


stock_column_option = click.option(
    "--column",
    "columns",
    metavar="PATH=HEADER",
    multiple=True,
    callback=paired,
    help="The stock list's column that sets a path, or (as count=HEADER) counts each row's units.",
)
