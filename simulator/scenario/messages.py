"""Messages that point at a key as the user wrote it, and hints at the key that was meant."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from simulator.support.errors import InputError
from simulator.support.text import show

Keys: TypeAlias = tuple[str, ...]

_CONSTANT_RATE = 'for a constant rate, write life = {{ law = "exponential", scale = {} }}'
_MEAN_LIFE = "mtbf mttf mean_life mean_time_between_failures mean_time_to_failure"
_RATE = "failure_rate hazard_rate hazard rate lambda"

# The field's other words for a key; a key that must exist beside them; and the advice, unless
# that key is the answer.
_WORDS = (
    (_MEAN_LIFE, "life", _CONSTANT_RATE.format("MTBF")),
    (_RATE, "life", _CONSTANT_RATE.format('"1 / RATE"')),
    (
        "beta eta alpha shape scale weibull",
        "life",
        'write life = { law = "weibull", shape = BETA, scale = ETA }',
    ),
    ("law lifetime distribution dist", "life", ""),
    ("cost repair_cost cost_per_failure claim_cost repair_price", "failure_cost", ""),
    ("repair_type repair_rule repair_policy", "repair", ""),
    (
        "q restoration_factor",
        "age_kept",
        "did you mean age_kept? It is Kijima's q, or 1 − the restoration factor",
    ),
    ("beta k slope", "shape", ""),
    ("eta theta characteristic_life", "scale", ""),
    ("alpha", "scale", "a Weibull's alpha is its scale, and a gamma law's is its shape"),
    (f"{_MEAN_LIFE} average", "mean", ""),
    ("sd std std_dev", "cv", "did you mean cv? It is the standard deviation over the mean"),
    ("gamma threshold offset shift", "location", ""),
    (_RATE, "scale", 'a scale is a time: write scale = "1 / RATE"'),
    ("meanlog log_mean", "mu", ""),
    ("sdlog log_sd", "sigma", ""),
    ("distribution dist family type", "law", ""),
    ("exp expon constant", "exponential", ""),
    ("interval period spacing frequency", "every", ""),
    ("number visits n", "count", ""),
    ("duration period term interval months years", "length", ""),
    ("every period age replacement_age", "interval", ""),
    ("length life lifetime duration", "horizon", ""),
    ("length time", "duration", ""),
    ("excess", "deductible", ""),
    ("deductible excess", "warranty_deductible", ""),
    ("limit cap", "claim_limit", "did you mean claim_limit, for one claim, or total_limit?"),
    ("aggregate aggregate_limit", "total_limit", ""),
    ("waiting_period wait", "start", ""),
    ("inflation", "inflation_rate", ""),
    ("k required", "needs", ""),
    ("maintenance visits service preventive_maintenance", "pm", ""),
    ("part parts", "component", ""),
    ("interest interest_rate discount", "discount_rate", ""),
)


class ScenarioError(InputError):
    """A refused scenario. `sources` are the labels of the layers that the message names."""

    def __init__(self, message: str, sources: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.sources = tuple(dict.fromkeys(sources))


class InvalidValue(ValueError):
    """What is wrong with a value, at which keys below it, and the parameters that it quotes."""

    def __init__(self, problem: str, *keys: str, parameters: Iterable[str] = ()) -> None:
        super().__init__(problem)
        self.keys, self.parameters = keys, tuple(parameters)

    @classmethod
    def within(cls, error: ValueError, *keys: str) -> "InvalidValue":
        """The error as a fault of the table that holds the value."""
        inner = error if isinstance(error, InvalidValue) else InvalidValue(str(error))
        return cls(str(inner), *keys, *inner.keys, parameters=inner.parameters)


def synonym_hint(word: str, known: Collection[str]) -> str:
    """What to write in its place among these keys; empty if it is no such word."""
    spelt = word.casefold().replace("-", "_").replace(" ", "_")
    for words, key, advice in _WORDS:
        if key in known and spelt in words.split():
            return advice or f"did you mean {key}?"
    return ""


def lookup(document: Any, keys: Iterable[str | int]) -> Any:
    """The value at a path, or None. A whole number is a place in a list."""
    for key in keys:
        if isinstance(document, dict):
            document = document.get(key)
        elif isinstance(document, list) and isinstance(key, int) and 0 <= key < len(document):
            document = document[key]
        else:
            return None
    return document


@dataclass(frozen=True)
class Sourced:
    """A document, with the layer that set each changed key."""

    source: str
    document: Mapping[str, Any]
    # For each changed key: the layer's label with the path as written, and the label alone.
    origins: Mapping[Keys, str] = field(default_factory=dict)
    layers: Mapping[Keys, str] = field(default_factory=dict)

    def label(self, *keys: str) -> str:
        """The file, the key, its value, and the layer that set it."""
        return self._label(keys, self._changed_above(keys))

    def error(
        self,
        problem: str,
        *keys: str,
        also: Iterable[Keys] = (),
        kind: type[ScenarioError] = ScenarioError,
    ) -> ScenarioError:
        """A refusal of a key. `also` are the changed keys whose origins `problem` names."""
        if not keys:
            return kind(f"{self.source}: {problem}")
        below = (path for path in self.origins if path[: len(keys)] == keys)
        changed = self._changed_above(keys) or next(below, ())
        sources = [self.layers[path] for path in (changed, *also) if path]
        return kind(f"{self._label(keys, changed)}: {problem}", sources)

    def _changed_above(self, keys: Keys) -> Keys:
        """The key itself or the nearest table round it that a layer set; empty if none."""
        prefixes = (keys[:length] for length in range(len(keys), 0, -1))
        return next((each for each in prefixes if each in self.origins), ())

    def _label(self, keys: Keys, changed: Keys) -> str:
        value = lookup(self.document, keys)
        shown = "" if value is None else f" = {show(value)}"
        if len(shown) > 120:
            shown = "" if isinstance(value, dict) else shown[:117] + "..."
        origin = f" (from {self.origins[changed]})" if changed else ""
        return f"{self.source}: {'.'.join(keys)}{shown}{origin}"
