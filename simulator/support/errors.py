"""The errors that users see, and the pieces of their messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, option or value that cannot be used. The message says what would be right."""


class WorkerError(RuntimeError):
    """The processes or the cluster that were doing the work are gone."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, else the choices."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]}?"
    if not choices:
        return "there are none"
    return "choose from " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
