"""An answer as a headline and sections, for the terminal, a report and the browser alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class TextTable:
    """The first `labels` columns are text; the rest are figures, set flush right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


@dataclass(frozen=True)
class Section:
    """A terminal shows its table and text; a report adds the title and the picture."""

    title: str
    table: TextTable | None = None
    text: str = ""
    picture: Callable[[], "Figure"] | None = None


@dataclass(frozen=True)
class Page:
    title: str
    headline: str
    sections: Sequence[Section] = ()
    notes: Sequence[str] = ()
    method: str = ""
    # What failed, was left out or is in doubt. It is shown before the headline.
    cautions: Sequence[str] = field(default=(), kw_only=True)
    # The scenario's own. A command has printed them already, so only a report shows them.
    warnings: Sequence[str] = field(default=(), kw_only=True)
    # What a report was worked out from, as labels and their values, for an auditor.
    inputs: Sequence[tuple[str, str]] = field(default=(), kw_only=True)
    # What only a report has room for.
    details: Callable[[], Sequence[Section]] = tuple
