"""A result's page as messages to the browser, in the page's own words."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from experiments.reporting.page import Page
from experiments.reporting.reading import doubt_lines
from experiments.web.wording import in_words
from simulator.plotting.style import picture
from simulator.support.results import to_jsonable
from simulator.support.text import printable
from simulator.tables import Doubt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Messages = Iterator[dict[str, Any]]

# The beginnings of the titles of sections that few will need.
_FOLDED = ("Reading", "Effects left out", "Columns", "What the laws")


def with_shared_pictures(page: Page) -> Page:
    """Each is drawn once, for the browser and the report."""

    def shared(sections: Sequence[Any]) -> list[Any]:
        return [replace(x, picture=x.picture and cache(x.picture)) for x in sections]

    details = shared(page.details())
    return replace(page, sections=shared(page.sections), details=lambda: details)


def without_doubts(page: Page, doubts: Sequence[Doubt]) -> Page:
    """The browser has them as questions."""
    lines = doubt_lines(doubts)
    return replace(page, cautions=[each for each in page.cautions if each not in lines])


def page_messages(page: Page, command: str, **figures: Any) -> Messages:
    """The words and figures at once, and then each picture as it is drawn."""
    every = [
        *((x, x.title.startswith(_FOLDED)) for x in page.sections),
        *((x, not x.picture) for x in page.details()),
    ]
    sections = [(x, y) for x, y in every if x.text or x.picture or (x.table and x.table.rows)]
    shown = {
        "title": page.title,
        "cautions": [*page.warnings, *page.cautions],
        "headline": page.headline,
        "notes": page.notes,
        "sections": [
            {"title": x.title, "text": x.text, "table": x.table}
            | {"has_picture": bool(x.picture), "is_folded": is_folded}
            for x, is_folded in sections
        ],
    }
    foot = {"method": page.method, "command": command}
    yield {"page": _worded(to_jsonable(shown)) | foot | figures}
    for place, (section, _) in enumerate(sections):
        if section.picture:
            png = base64.b64encode(picture(_relabelled(section.picture()), "png")).decode()
            yield {"picture": {"section": place, "png": png}}


def _relabelled(figure: "Figure") -> "Figure":
    from matplotlib.text import Text

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        # A tick's own text is set anew at each drawing.
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if (worded := list(map(in_words, labels))) != labels:
            axis.set_ticks(axis.get_ticklocs(), worded)
    for text in figure.findobj(Text):
        text.set_text(in_words(text.get_text()))
    return figure


def _each_text(data: Any, change: Any) -> Any:
    if isinstance(data, dict):
        return {key: _each_text(each, change) for key, each in data.items()}
    if isinstance(data, list | tuple):
        return [_each_text(each, change) for each in data]
    return change(data) if isinstance(data, str) else data


def _worded(data: Any) -> Any:
    return _each_text(data, in_words)


def as_printable(message: dict[str, Any]) -> Any:
    """All but what the browser sends back, which must stay as it is."""
    shown = ("page", "error")
    return {x: _each_text(y, printable) if x in shown else y for x, y in message.items()}
