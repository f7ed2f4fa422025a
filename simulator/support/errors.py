"""The errors that users see, and the pieces of their messages."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import partial


class InputError(ValueError):
    """A file, option or value that cannot be used. The message says what would be right.

    Example:
        >>> import wearcast
        >>> try:
        ...     wearcast.example("mechatronik")
        ... except wearcast.InputError as error:
        ...     print(error)
        there is no example mechatronik; did you mean mechatronic?
    """


class WorkerError(RuntimeError):
    """The processes or the cluster that were doing the work are gone.

    Example:
        >>> import wearcast
        >>> scenario = wearcast.example("mechatronic")
        >>> try:
        ...     result = wearcast.simulate(scenario, replications=1000, workers=2)
        ... except wearcast.WorkerError:
        ...     result = wearcast.simulate(scenario, replications=1000, workers=1)
    """


def _similarity(one: str, other: str) -> float:
    """Above 0 only if one could be a typing error for the other, word by word."""
    ours, theirs = (re.findall(r"[^\W_]+", text.casefold()) for text in (one, other))
    if "".join(ours) == "".join(theirs):
        return 1.0
    if len(ours) != len(theirs):
        ours, theirs = ["".join(ours)], ["".join(theirs)]
    pairs = [(a, b) for a, b in zip(ours, theirs, strict=True) if a != b]
    if not all(_is_typo(a, b) for a, b in pairs):
        return 0.0
    return SequenceMatcher(None, one.casefold(), other.casefold()).ratio()


def _is_typo(one: str, other: str) -> bool:
    """One letter is wrong, added, missing or out of place; or two in a long word."""
    longer = max(len(one), len(other))
    alike = sum(block.size for block in SequenceMatcher(None, one, other).get_matching_blocks())
    # Short words are all within a letter of one another.
    return (longer > 2 or set(one) == set(other)) and longer - alike <= (1 if longer < 8 else 2)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the one that it misspells, else the choices."""
    choices = list(known)
    nearest = max(choices, key=partial(_similarity, word[:200]), default=None)
    if nearest is not None and _similarity(word[:200], nearest):
        return f"did you mean {nearest}?"
    if not choices:
        return "there are none"
    return "choose from " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
