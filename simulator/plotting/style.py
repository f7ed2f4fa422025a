"""The pictures' style and fonts, which hold whatever matplotlib's global settings are."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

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


def picture(figure: Figure, kind: str) -> bytes:
    """As the bytes of a file of this kind, such as "png"."""
    data = io.BytesIO()
    with our_settings():
        figure.savefig(data, format=kind, dpi=120)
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


def _tick(value: float) -> str:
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
    families, missing = fallback_fonts(
        font_manager.findfont(font_manager.FontProperties()), letters
    )
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return missing


def _lacking(font: FT2Font, letters: frozenset[str]) -> frozenset[str]:
    return frozenset(each for each in letters if not font.get_char_index(ord(each)))


def _installed_fonts() -> Iterator[tuple[str, FT2Font]]:
    # Not matplotlib's own list, which misses whatever was installed after it was cached.
    paths = font_manager.findSystemFonts()
    for path in sorted(paths, key=lambda path: ("regular" not in path.lower(), path)):
        with suppress(OSError, RuntimeError):
            yield path, FT2Font(path)


@lru_cache(maxsize=64)
def fallback_fonts(usual: str, letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """The families to try after the font in the file `usual`, and the letters that none has."""
    families = []
    missing = _lacking(font_manager.get_font(usual), letters)
    for path, font in _installed_fonts() if missing else ():
        rest = _lacking(font, missing)
        # A "last resort" font has every letter, as a box.
        if rest != missing and font.scalable and "resort" not in font.family_name.lower():
            font_manager.fontManager.addfont(path)
            families.append(font.family_name)
            missing = rest
        if not missing:
            break
    return tuple(families), missing
