"""The commands that help to write a scenario: `examples` and `schema`."""

import click

from experiments.cli.options import json_option
from experiments.cli.output import print_json, print_page
from experiments.reporting.page import Page, Section, TextTable


@click.command()
@click.argument("name", required=False)
@json_option
def examples(name: str | None, as_json: bool) -> None:
    """List the shipped scenarios, or print one to start from."""
    from experiments.configs import catalogue

    if name and as_json:
        print_json({"name": name, "toml": catalogue.example_text(name)})
    elif name:
        # As bytes, so that a redirected copy is UTF-8 whatever the terminal's encoding.
        click.echo(catalogue.example_text(name).encode(), nl=False)
    elif as_json:
        print_json({"examples": catalogue.examples()})
    else:
        table = TextTable(("name", "title"), list(catalogue.examples().items()), labels=2)
        hint = "Use a name in place of a file, or copy one: wearcast examples NAME > mine.toml"
        print_page(Page("Examples", hint, [Section("", table)]))


@click.command()
@json_option
def schema(as_json: bool) -> None:
    """Print the JSON Schema of a scenario file, for editors."""
    import simulator

    print_json(simulator.schema())


COMMANDS = [examples, schema]
