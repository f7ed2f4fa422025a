"""The options of the table reader, for every command that reads a table."""

import click

from experiments.cli.options import stacked

# As `read_table` takes them.
table_options = stacked(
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
