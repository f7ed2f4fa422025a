"""The account of a reading: what is in doubt, what each column is for, and what was left out."""

from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from simulator.support.errors import InputError
from simulator.support.formatting import capitalised, first_few
from simulator.support.options import as_word, on_command_line, option
from simulator.support.results import to_jsonable

NOT_USED = "not used"
# The words of the command that is running, to which a remedy adds its flags.
typed_command = ContextVar[Sequence[str]]("typed_command", default=())
_SHOWN = 8
_REPEATED = ("where", "ignore", "fill_down", "skip_row", "keep_row")


class Blank(str):
    """Stands in a choice for a value that only the user knows, as in `--cutoff DATE`."""


HEADER, DATE = Blank("HEADER"), Blank("DATE")


class Choice:
    """One reading: when it is right, the options that give it, and the size of what it changes."""

    def __init__(self, when: str, effect: str = "", /, **options: Any) -> None:
        self.when, self.effect = when, effect
        self.options = {
            name: [value] if name in _REPEATED and isinstance(value, str | int) else value
            for name, value in options.items()
        }

    @property
    def has_blank(self) -> bool:
        return any(isinstance(value, Blank) for _, _, value in _settings(self.options))

    def flag(self) -> str:
        token = on_command_line.set(True)
        try:
            return _spelt(self.options)
        finally:
            on_command_line.reset(token)

    def changes(self) -> str:
        return self.effect or "; ".join(_described(*each) for each in _settings(self.options))


@dataclass(frozen=True)
class Doubt:
    """A column or a row that may have been misread. The result stands only if it was not.

    Attributes:
        column: The header of the column in doubt, or None if a row is.
        row: The number of the first row in doubt, or None if a column is.
        message: What was assumed, and each other reading with the option that gives it.
        flag: The likeliest of those options, as the command line spells it.
        question: What was assumed, or is missing, with no word of options.

    Example:
        >>> import wearcast
        >>> import pandas as pd
        >>> records = pd.DataFrame({"Standby hours": [410, 780, 950], "Status": list("FFS")})
        >>> (doubt,) = wearcast.fit(records, law="exponential").doubts
        >>> doubt.column, doubt.flag
        ('Standby hours', '--column "time=Standby hours"')
        >>> doubt.readings[0]["options"]
        {'columns': {'time': 'Standby hours'}}
    """

    column: str | None
    row: int | None
    message: str
    flag: str
    question: str = field(default="", compare=False)
    _choices: tuple[Choice, ...] = field(default=(), repr=False, compare=False)
    # The rows that were kept in doubt. A filter that leaves them all out settles it.
    _kept: tuple[int, ...] = field(default=(), repr=False, compare=False)
    # The options that the user gave, which a remedy must not undo.
    _given: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def readings(self) -> list[dict[str, Any]]:
        """The answers, the likeliest first.

        Each has `when` it is right, the `options` and the `flag` that give it, what it `changes`,
        and whether it is `complete`, or needs a value that only you know.
        """
        return [
            {"when": x.when, "options": to_jsonable(x.options), "flag": x.flag()}
            | {"changes": x.changes(), "complete": not x.has_blank}
            for x in self._choices
        ]

    def to_dict(self) -> dict[str, Any]:
        """The doubt as plain data.

        Returns:
            `column` or `row`, `message`, `flag`, `question` and `readings`.
        """
        subject = {"row": self.row} if self.column is None else {"column": self.column}
        asked = {"question": self.question, "readings": self.readings}
        return {**subject, "message": self.message, "flag": self.flag, **asked}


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
    # Where it was the reader's own judgement: a sentence to stand before the answer.
    _caution: str = field(default="", repr=False, compare=False)


class Unanswered(InputError):
    """A table cannot be read until these `doubts` are settled."""

    def __init__(self, *doubts: Doubt, opening: str = "") -> None:
        self.doubts = doubts
        if len(doubts) > 1 and not opening:
            opening = f"there are {len(doubts)} things to settle:"
        lines = [f"- {each.message}" if opening else each.message for each in doubts]
        super().__init__("\n".join(filter(None, [opening, *lines, remedy(doubts)])))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def doubt(subject: str | int | None, problem: str, *choices: Choice, start: str = "") -> Doubt:
    """A doubt about a header or a row's number. The likeliest choice comes first."""
    question = f"{start}{problem}" if start else capitalised(problem)
    column, row = (subject, None) if isinstance(subject, str) else (None, subject and int(subject))
    message = f"{question}. {advice(*choices)}" if choices else question
    return Doubt(column, row, message, choices[0].flag() if choices else "", question, choices)


def unanswered(source: str, problem: str, *choices: Choice) -> Unanswered:
    """For a `source` that has no reading likely enough to go on with."""
    return Unanswered(doubt(None, problem, *choices, start=f"{source}: "))


def advice(first: Choice, *others: Choice) -> str:
    def worded(choice: Choice) -> str:
        return _spelt(choice.options) + (f" ({choice.effect})" if choice.effect else "")

    rest = "".join(f"; if {choice.when}, {worded(choice)}" for choice in others)
    return f"If {first.when}, give {worded(first)}{rest}"


def likeliest(doubts: Sequence[Doubt]) -> dict[str, Any]:
    """The options of each doubt's first reading that undoes neither the user's nor an earlier."""
    answers: dict[str, Any] = {}
    for each in doubts:
        taken = laid_over(each._given, answers)
        fitting = (x for x in each._choices if not _undoes(x.options, taken))
        answers = laid_over(answers, next(fitting, Choice("")).options)
    return answers


def remedy(doubts: Sequence[Doubt]) -> str:
    """The one command, or in Python the keywords, that take the likeliest answer to each."""
    if not (answers := likeliest(doubts)):
        return ""
    first = "To take the first answer" + " to each" * (len(doubts) > 1)
    first += ", with your own value for each word in capitals" * Choice("", **answers).has_blank
    if words := typed_command.get():
        return f"{first}, run:\n  {' '.join(map(as_word, words))} {_spelt(answers)}"
    whole = laid_over(doubts[0]._given, answers)
    return f"{first}, give:\n  {_spelt({name: whole[name] for name in answers})}"


def laid_over(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Both sets of options. Those that may be repeated add up."""
    options = dict(earlier)
    for name, value in later.items():
        if isinstance(value, Mapping):
            value = {**options.get(name, {}), **value}
        elif isinstance(value, list | tuple):
            value = tuple(dict.fromkeys([*options.get(name, ()), *value]))
        options[name] = value
    return options


def _settings(options: Mapping[str, Any]) -> list[tuple[str, Any, Any]]:
    """Each option's name, key and value. Only an option that pairs names with values has keys."""
    return [
        (name, key, each)
        for name, value in options.items()
        for key, each in (
            value.items()
            if isinstance(value, Mapping)
            else [(None, x) for x in (value if isinstance(value, list | tuple) else [value])]
        )
    ]


def _undoes(options: Mapping[str, Any], taken: Mapping[str, Any]) -> bool:
    def meanings(chosen: Mapping[str, Any]) -> dict[str, str]:
        """What each role, column, code, row or other option has been said to be."""
        said = {}
        for name, key, value in _settings(chosen):
            if name == "ignore" or (name == "columns" and str(value).casefold() != "none"):
                said[f"column {value}"] = str(key)
            if name in ("skip_row", "keep_row"):
                said[f"row {value}"] = name
            elif not isinstance(chosen[name], list | tuple):
                said[f"{name} {key}"] = str(value)
        return {subject.casefold(): meaning.casefold() for subject, meaning in said.items()}

    before = meanings(taken)
    return any(before.get(subject, x) != x for subject, x in meanings(options).items())


def _spelt(options: Mapping[str, Any]) -> str:
    between = " " if on_command_line.get() else ", "
    return between.join(option(name, value) for name, value in options.items())


def _described(name: str, key: Any, value: Any) -> str:
    if name == "columns":
        return f"no column is the {key}" if value is None else f"{value!r} is the {key}"
    return {
        "codes": f"{key!r} means {value}",
        "ignore": f"{value!r} is not used",
        "skip_row": f"row {value} is left out",
        "keep_row": f"row {value} counts",
    }.get(name, f"{name.replace('_', ' ')} is {value}")


def some(items: Sequence[object]) -> str:
    return first_few(items, _SHOWN)


def rows_named(numbers: Sequence[int]) -> str:
    return f"{'row' if len(numbers) == 1 else 'rows'} {some(sorted(numbers))}"
