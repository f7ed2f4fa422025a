"""Installed fonts for letters that the usual one lacks."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


def _lacking(font: FT2Font, letters: frozenset[str]) -> frozenset[str]:
    return frozenset(each for each in letters if not font.get_char_index(ord(each)))


def _installed() -> Iterator[tuple[str, FT2Font]]:
    # Not matplotlib's own list, which misses whatever was installed after it was cached.
    paths = font_manager.findSystemFonts()
    for path in sorted(paths, key=lambda path: ("regular" not in path.lower(), path)):
        with suppress(OSError, RuntimeError):
            yield path, FT2Font(path)


@lru_cache(maxsize=64)
def fallbacks(usual: str, letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """The families to try after the font in the file `usual`, and the letters that none has."""
    families = []
    missing = _lacking(font_manager.get_font(usual), letters)
    for path, font in _installed() if missing else ():
        rest = _lacking(font, missing)
        # A "last resort" font has every letter, as a box.
        if rest != missing and font.scalable and "resort" not in font.family_name.lower():
            font_manager.fontManager.addfont(path)
            families.append(font.family_name)
            missing = rest
        if not missing:
            break
    return tuple(families), missing
