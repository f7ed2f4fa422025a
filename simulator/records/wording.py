"""What a header or a cell says, as the concepts under which `words.toml` lists its words."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from simulator.tables.cells import CURRENCIES, CURRENCY_SIGNS

_LONGEST_PHRASE = 4
_ENDINGS = ("s", "es", "e", "n", "en", "er", "ed", "d", "ing")
# Shorter words turn up inside others by chance, so only these may be parts of a compound.
_SHORTEST_PART, _SHORT_PARTS = 3, frozenset(["nr", "no", "id", "dt", "wo", "pm", "km"])
# A compound is known by its start or its end alone only if that is at least so long.
_SHORTEST_STEM = 5
_DATE_FORMAT = re.compile(r"\b(?:(?:dd|mm|yy|tt|jj|aa)+[-/.]?){2,3}\b", re.IGNORECASE)
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


class Word(NamedTuple):
    text: str
    # Empty if the word is unknown.
    concepts: frozenset[str]


class Wording(NamedTuple):
    words: tuple[Word, ...]
    concepts: frozenset[str]

    def has(self, concepts: str) -> bool:
        """Whether it has a word for any of these."""
        return not self.concepts.isdisjoint(concepts.split())

    def only(self, concepts: str) -> bool:
        """Whether every word is one for these, or says nothing."""
        allowed = {"filler", *concepts.split()}
        return all(word.concepts & allowed for word in self.words)


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().replace("œ", "oe"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@cache
def _lexicon() -> dict[str, frozenset[str]]:
    lexicon = dict.fromkeys(filter(str.isalpha, CURRENCIES), frozenset(["filler", "currency"]))
    languages = tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))
    for concept, words in (entry for language in languages.values() for entry in language.items()):
        for spelling in _folded(f"{words} {words.translate(_UMLAUTS)}").split():
            lexicon[spelling] = lexicon.get(spelling, frozenset()) | {concept}
    return lexicon


def _look_up(word: str) -> frozenset[str]:
    lexicon = _lexicon()
    stems = (word.removesuffix(ending) for ending in _ENDINGS if len(word) - len(ending) > 2)
    return next((lexicon[stem] for stem in (word, *stems) if stem in lexicon), frozenset())


@lru_cache(maxsize=4096)
def _parts(compound: str) -> tuple[Word, ...] | None:
    """The fewest known words that spell it, as those of Schadensdatum or ACTLABCOST do."""
    if (len(compound) >= _SHORTEST_PART or compound in _SHORT_PARTS) and _look_up(compound):
        return (Word(compound, _look_up(compound)),)
    splits = [
        (*first, *rest)
        for at in range(2, len(compound) - 1)
        if _look_up(compound[:at])
        if (first := _parts(compound[:at])) and (rest := _parts(compound[at:]))
    ]
    return min(splits, key=len, default=None)


def _taken_apart(token: str) -> Iterator[Word]:
    if len(token) < 40 and (parts := _parts(token)):
        yield from parts
        return
    for size in range(min(len(token), 30) - 2, _SHORTEST_STEM - 1, -1):
        for stem, rest in ((token[-size:], token[:-size]), (token[:size], token[size:])):
            # A few letters before a word make another of it, as in "collapsed".
            if (concepts := _look_up(stem)) and (len(rest) > 3 or token.startswith(stem)):
                yield from (Word(stem, concepts), *_taken_apart(rest))
                return
    yield Word(token, frozenset())


@lru_cache(maxsize=4096)
def wording(text: str) -> Wording:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=[A-Z][a-z]{2})", " ", text[:200])
    text = (
        re.sub(r"#|\b[Nn]\.?[°º]", " number ", text).replace("%", " percent ").replace("°", " deg ")
    )
    text = re.sub(f"[{CURRENCY_SIGNS}]", " usd ", _DATE_FORMAT.sub(" date ", text))
    tokens, words = re.findall(r"[^\W\d_]+|\d+", _folded(text)), list[Word]()
    while tokens:
        # A letter beside other words, as in P/N, says nothing.
        shortest = 2 if len(tokens[0]) == 1 and len(tokens) + len(words) > 1 else 1
        for size in range(min(_LONGEST_PHRASE, len(tokens)), shortest - 1, -1):
            if concepts := _look_up("_".join(tokens[:size])):
                words.append(Word(" ".join(tokens[:size]), concepts))
                break
        else:
            size, is_idle = 1, shortest > 1 or tokens[0].isdigit()
            words += (
                [Word(tokens[0], frozenset(["filler"]))] if is_idle else _taken_apart(tokens[0])
            )
        del tokens[:size]
        # A total "ex VAT" is no tax.
        if len(words) > 1 and "tax" in words[-1].concepts and "apart" in words[-2].concepts:
            words[-2:] = [Word(words[-1].text, frozenset(["filler"]))]
    return Wording(tuple(words), frozenset().union(*(word.concepts for word in words)))


def flag_value(cell: str) -> bool | None:
    """True for yes, False for no, and None for a cell that is neither."""
    concepts = _lexicon().get(_folded(cell), frozenset())
    return True if "yes" in concepts else False if "no" in concepts else None
