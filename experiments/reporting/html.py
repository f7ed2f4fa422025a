"""A page as one self-contained HTML file."""

import base64
import os
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from experiments.reporting.page import Page, Section
from simulator.plotting.style import picture
from simulator.support.files import write_atomically
from simulator.support.text import printable


def _image(section: Section) -> str:
    assert section.picture
    return "data:image/png;base64," + base64.b64encode(picture(section.picture(), "png")).decode()


def write_report(page: Page, path: str | os.PathLike[str]) -> None:
    templates = Environment(
        loader=PackageLoader("experiments", "reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
    )
    template = templates.get_template("report.html")
    html = template.render(page=page, image=_image, version=version("wearcast"))
    write_atomically(path, html.encode(errors="replace"))
