"""What results share: the estimate, labels, and their form as JSON."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from simulator.support.text import printable

if TYPE_CHECKING:
    from pandas import DataFrame

Objective: TypeAlias = Literal["cost", "profit", "cost_rate"]


@dataclass(frozen=True)
class Estimate:
    """A simulated mean, with the standard error and interval of the simulation alone.

    Attributes:
        mean: The estimate itself.
        std_error: Its standard error; 0 for what is the same in every history.
        low: The lower end of its confidence interval.
        high: The upper end.

    Example:
        >>> import wearcast
        >>> cost = wearcast.simulate(wearcast.example("mechatronic"), replications=1000).estimate
        >>> cost.low < cost.mean < cost.high
        True
    """

    mean: float
    std_error: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        """Half the width of the interval."""
        return (self.high - self.low) / 2


class Tabular(ABC):
    """A result that prints as one line, and shows as a table in a notebook.

    A dataclass that derives from it needs `repr=False`.
    """

    @abstractmethod
    def to_frame(self) -> "DataFrame": ...

    @abstractmethod
    def _summary(self) -> str:
        """The answer in a few words."""

    def __repr__(self) -> str:
        return printable(f"<{type(self).__name__} {self._summary()}>")

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, max_rows=30, na_rep="")
        return f"<p>{html.escape(self._summary())}</p>{table}"


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A command's answer. Fields that start with `_` are private."""

    name: str
    currency: str
    time_unit: str
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What the command prints with `--json`. Infinity is the text "inf".
        """
        return dict(to_jsonable(self))


def to_jsonable(value: Any) -> Any:
    """Data that strict JSON can hold, with infinity as "inf"."""
    if is_dataclass(value):
        public = (each.name for each in fields(value) if not each.name.startswith("_"))
        return {name: to_jsonable(getattr(value, name)) for name in public}
    if isinstance(value, Mapping):
        return {str(key): to_jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [to_jsonable(each) for each in value]
    if hasattr(value, "tolist") and not isinstance(value, float):
        return to_jsonable(value.tolist())
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else str(value)
    return value


def frame(rows: Iterable[Mapping[str, Any]]) -> "DataFrame":
    import pandas

    return pandas.DataFrame(list(rows))
