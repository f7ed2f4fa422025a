"""The pictures' style and fonts, which hold whatever matplotlib's global settings are."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from simulator.plotting.fonts import fallbacks
from simulator.support.formatting import figure as number
from simulator.support.text import MissingFont, printable

P = ParamSpec("P")

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}


@contextmanager
def our_settings() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # `styled` says so once, and says what to do.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class StyledFigure(Figure):
    """A figure that is drawn and saved under our settings, since both read them afresh."""

    def draw(self, renderer: RendererBase) -> None:
        with our_settings():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with our_settings():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png")
        return data.getvalue()


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Given an `Axes` of the caller's, it touches nothing else in that figure."""

    @wraps(draw)
    def within_style(*args: P.args, **kwargs: P.kwargs) -> Figure:
        given_axes = [each for each in (*args, *kwargs.values()) if isinstance(each, Axes)]
        with our_settings():
            figure = draw(*args, **kwargs)
            if not given_axes:
                figure.__class__ = StyledFigure
            for axes in given_axes or figure.axes:
                _plain_numbers(axes.xaxis)
                _plain_numbers(axes.yaxis)
            missing = _plain_text((given_axes[0] if given_axes else figure).findobj(Text))
        if missing:
            warnings.warn(MissingFont(missing), stacklevel=3)
        return figure

    return within_style


def _tick(value: float, _: int | None = None) -> str:
    return number(value, digits=10).replace("-", "−")


class _LinearTicks(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return _tick(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        # Rounding leaves noise such as 1e-17 where a tick should be 0.
        noise = 1e-9 * max(map(abs, values), default=0.0)
        return [_tick(each if abs(each) > noise else 0.0) for each in values]


class _LogTicks(ticker.LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return _tick(x) if super().__call__(x, pos) else ""


def _plain_numbers(axis: Axis) -> None:
    """1,000,000 in place of matplotlib's 1e6 in a corner, or its mathtext powers."""
    formatter = axis.get_major_formatter()
    if isinstance(formatter, ticker.ScalarFormatter):
        axis.set_major_formatter(_LinearTicks())
    elif isinstance(formatter, ticker.LogFormatterMathtext):
        axis.set_major_formatter(_LogTicks())
    if isinstance(axis.get_minor_formatter(), ticker.LogFormatterMathtext):
        axis.set_minor_formatter(_LogTicks())
    # Ticks get their text only when it is asked for.
    axis.get_majorticklabels()


def _plain_text(texts: Sequence[Text]) -> frozenset[str]:
    """Keep text as text, in fonts that have its letters. Returns the letters that none has."""
    for text in texts:
        text.set(text=printable(text.get_text()), parse_math=False, usetex=False)
    letters = frozenset(x for text in texts for x in text.get_text() if x.isprintable())
    families, missing = fallbacks(font_manager.findfont(font_manager.FontProperties()), letters)
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return missing
