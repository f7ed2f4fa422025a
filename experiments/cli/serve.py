"""The command `serve`."""

import threading
import webbrowser

import click


@click.command()
@click.argument("file", required=False)
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="Default: any that is free.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def serve(file: str | None, port: int, no_browser: bool) -> None:
    """Work in a browser: from your own export to a price and a budget.

    FILE is a scenario, the name of an example, or a table of failure records. The page is served
    to this machine alone, until Ctrl-C.
    """
    from experiments.web import server

    def on_ready(address: str) -> None:
        click.echo(f"wearcast is at {address}")
        click.echo("Press Ctrl-C to stop it.")
        if not no_browser:
            # A browser in the terminal would not return until it was closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    server.serve(file, port, on_ready)


COMMANDS = [serve]
