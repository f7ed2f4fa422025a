"""Gathering all that a reading must ask into one message."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

from simulator.support.errors import InputError
from simulator.tables import Doubt, TableOptions
from simulator.tables.doubts import (
    Choice,
    Unanswered,
    doubt,
    likeliest,
)
from simulator.tables.options import SETTINGS

T = TypeVar("T")
_MOST_QUESTIONS = 8


def with_given(doubts: Iterable[Doubt], options: TableOptions) -> tuple[Doubt, ...]:
    """Each doubt once, knowing what its remedy must not undo."""
    return tuple(replace(x, _given=options.given) for x in dict.fromkeys(doubts))


def asking_once(read: Callable[[TableOptions], T], options: TableOptions) -> T:
    """What `read` gives, which has `doubts`; or else one refusal with all that must be settled.

    After each question the reading is tried again under its likeliest answer, to find the next.
    """
    asked: list[Doubt] = []
    trial = options
    while True:
        try:
            result: Any = read(trial)
            if not asked:
                return result  # type: ignore[no-any-return]
            rest = result.doubts
            break
        except Unanswered as refusal:
            question, *rest = with_given(refusal.doubts, options)
            # Another doubt may offer the very column that this question lacks.
            roles = {x for each in question._choices[:1] for x in each.options.get("columns", ())}
            offers = [x for x in rest if any(f"{role}=" in x.flag for role in roles)]
            if offers and question._choices[0].has_blank:
                question = offers[0]
            answer = likeliest([question])
            is_stuck = question in asked or Choice("", **answer).has_blank or not answer
            asked.append(question)
            if is_stuck or not answer.keys() <= SETTINGS.keys() or len(asked) == _MOST_QUESTIONS:
                break
            trial = trial.with_answers(answer)
        except InputError as error:
            if not asked:
                raise
            rest = [doubt(None, str(error), start="After that: ")]
            break
    raise Unanswered(*with_given([*asked, *rest], options))
