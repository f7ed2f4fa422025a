"""The options of the table reader, for every command that reads a table."""

from collections.abc import Sequence

import click

from experiments.cli.options import stacked
from experiments.cli.output import complain
from experiments.reporting.reading import doubt_lines
from simulator.support.options import flag_name
from simulator.tables import Doubt
from simulator.tables.options import SETTINGS, Setting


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


def _details(name: str, setting: Setting) -> dict[str, object]:
    if not setting.form:
        return {"is_flag": True}
    if "|" in setting.form:
        return {"type": click.Choice(setting.form.split("|"), case_sensitive=False)}
    return {
        "metavar": setting.form,
        "type": {"cover": float, "header_row": int}.get(name, str),
        "multiple": setting.default is not None,
        "callback": paired if setting.default == {} else None,
    }


table_options = stacked(
    *(
        click.option(flag_name(name), name, help=setting.meaning, **_details(name, setting))  # type: ignore[arg-type]
        for name, setting in SETTINGS.items()
    )
)
sold_on_option = click.option(
    "--as-of", metavar="DATE", help="The day that the stock is sold. Default: today."
)


def print_doubts(doubts: Sequence[Doubt]) -> None:
    """Beside JSON, a person still sees the doubts."""
    for line in doubt_lines(doubts):
        complain(line)
