"""Users' text on its way in from a file and out to a terminal."""

import codecs
import json
import re
from collections.abc import Iterable
from typing import Any

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF8, "utf-8-sig", "UTF-8"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
)
# The first bytes of an old Excel workbook, and of any other kind.
XLS_MARK, ZIP_MARK = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_CONTROLS = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


class MissingFont(UserWarning):
    """A picture holds letters that no installed font has."""

    def __init__(self, letters: Iterable[str]) -> None:
        super().__init__(
            f"no installed font has {''.join(sorted(letters))[:20]}, so pictures show boxes "
            "there; install one for that script, such as Noto Sans"
        )


def decode(raw: bytes) -> tuple[str, str]:
    """A file's text, with plain line ends, and the name of its encoding.

    Raises UnicodeError if it is not text.
    """
    for codec, name in _likely_encodings(raw):
        try:
            text = raw.decode(codec)
        except UnicodeError:
            continue
        if "\0" not in text:
            # Old DOS programs end a file with Ctrl-Z.
            text = text.lstrip("\ufeff").removesuffix("\x1a")
            return text.replace("\r\n", "\n").replace("\r", "\n"), name
    raise UnicodeError("is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def _likely_encodings(raw: bytes) -> list[tuple[str, str]]:
    for mark, codec, name in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return [(codec, name)]
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if even + odd > len(head) // 5:
        return [("utf-16-be" if even > odd else "utf-16-le", "UTF-16")]
    return [("utf-8", "UTF-8"), ("cp1252", "Windows-1252")]


def as_ascii(raw: bytes) -> bytes:
    """For a search in bytes of any encoding: with no mark or zero bytes, UTF-16 reads as ASCII."""
    return raw.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a terminal obeys none."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def show(value: Any) -> str:
    """A value as TOML spells it."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {show(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(show, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
