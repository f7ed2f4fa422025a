"""The account of a reading: what is in doubt, what each column is for, and what was left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simulator.support.errors import InputError
from simulator.support.formatting import capitalised, count
from simulator.support.options import on_command_line, option

NOT_USED = "not used"
_SHOWN = 8


@dataclass(frozen=True)
class Doubt:
    """A column or a row that may have been misread. The result stands only if it was not.

    Attributes:
        column: The header of the column in doubt, or None if a row is.
        row: The number of the first row in doubt, or None if a column is.
        message: What was assumed, and each other reading with the option that gives it.
        flag: The likeliest of those options, as the command line spells it.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> records = pd.DataFrame({"Standby hours": [410, 780, 950], "Status": list("FFS")})
        >>> (doubt,) = wearcast.fit(records, law="exponential").doubts
        >>> doubt.column, doubt.flag
        ('Standby hours', '--column "time=Standby hours"')
    """

    column: str | None
    row: int | None
    message: str
    flag: str
    # The rows that were kept in doubt. A filter that leaves them all out settles it.
    _kept: tuple[int, ...] = field(default=(), repr=False, compare=False)
    _question: "Question | None" = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The doubt as plain data.

        Returns:
            `column` or `row`, `message` and `flag`.
        """
        subject = {"row": self.row} if self.column is None else {"column": self.column}
        return {**subject, "message": self.message, "flag": self.flag}


@dataclass(frozen=True)
class ColumnUse:
    """What one of a table's columns was taken for.

    Attributes:
        column: Its header.
        role: What it holds, or "not used".
        why: The reason.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> records = pd.DataFrame({"Hours": [410, 780, 950], "Status": list("FFS")})
        >>> [use.role for use in wearcast.fit(records, law="exponential").columns]
        ['time', 'event']
    """

    column: str
    role: str
    why: str


@dataclass(frozen=True)
class LeftOut:
    """Rows of a table that were left out for one reason.

    Attributes:
        why: The reason.
        rows: Their numbers, as a spreadsheet shows them. A DataFrame's count from 1.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> records = pd.DataFrame({"Hours": [410, 780, 950], "Status": list("FFS")})
        >>> wearcast.fit(records, law="exponential", skip_row=2).left_out[0].rows
        (2,)
    """

    why: str
    rows: tuple[int, ...]


class Choice:
    """One way to read something: when it is right, and the options that give it."""

    def __init__(self, when: str, **options: Any) -> None:
        self.when, self.options = when, options

    def spelt(self) -> str:
        between = " " if on_command_line.get() else ", "
        return between.join(option(name, value) for name, value in self.options.items())

    def flag(self) -> str:
        token = on_command_line.set(True)
        try:
            return self.spelt()
        finally:
            on_command_line.reset(token)


class Question(NamedTuple):
    """A doubt or a refusal in pieces, for a form that offers each choice as a button."""

    problem: str
    choices: tuple[Choice, ...]


class Unanswered(InputError):
    """No reading is likely enough to go on with."""

    question: Question | None = None


def advice(first: Choice, *others: Choice) -> str:
    rest = "".join(f"; if {choice.when}, {choice.spelt()}" for choice in others)
    return f"If {first.when}, give {first.spelt()}{rest}"


def doubt(subject: str | int, problem: str, *choices: Choice) -> Doubt:
    """A doubt about a header or a row's number. The likeliest choice comes first."""
    message = f"{capitalised(problem)}. {advice(*choices)}"
    column, row = (subject, None) if isinstance(subject, str) else (None, int(subject))
    question = Question(capitalised(problem), choices)
    return Doubt(column, row, message, choices[0].flag(), _question=question)


def refuse_doubts(source: str, doubts: Sequence[Doubt]) -> None:
    """What `strict` does."""
    if doubts:
        first = f"{source} raises {count(len(doubts), 'doubt')}, and {option('strict')} allows none"
        raise InputError("\n  ".join([f"{first}:", *(each.message for each in doubts)]))


def some(items: Sequence[object]) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return ", ".join(map(str, items[:_SHOWN])) + more


def rows_named(numbers: Sequence[int]) -> str:
    return f"{'row' if len(numbers) == 1 else 'rows'} {some(sorted(numbers))}"
