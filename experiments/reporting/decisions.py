"""Decisions in the trade's words where they are its usual ones, and by path otherwise."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from experiments.optimisation.advice import NEVER
from simulator.scenario import LayeredScenario
from simulator.support import formatting
from simulator.support.formatting import DECISION_DIGITS, count, join_and, setting
from simulator.support.options import is_number

_MOST_IN_A_SENTENCE = 8
_DEGREE = re.compile(r"component\.([^.]+)\.upgrade\.degree")
_USUAL = (
    "warranty.length",
    "pm.count",
    "asset.age",
    "replacement.interval",
    "screening.duration",
    "operation.crews",
)
_OF_A_COMPONENT = ("upgrade.degree", "renewal.age", "renewal.opportunity_age", "inspection.every")
_REPLACING = {
    None: "set the replacement interval to {}",
    "age": "replace it after {}, or at a breakdown before that",
    "periodic": "replace it every {}",
    "first-failure-after": "replace it at the first failure after {}",
}


@dataclass(frozen=True)
class Wording:
    """Times have their unit and a parameter is named by what it stands for."""

    layered: LayeredScenario
    digits: int | None = DECISION_DIGITS

    def key(self, path: str) -> str:
        """The one usual key whose whole value is this parameter, else the path itself."""
        name = path.removeprefix("parameters.")
        if name not in self.layered.tables.parameters:
            return path
        tables = self.layered.tables
        own = [f"component.{each}.{key}" for each in tables.component for key in _OF_A_COMPONENT]
        own += [f"spare.{each}.stock" for each in tables.spare]
        keys = [x for x in (*_USUAL, *own) if self.layered.value(tuple(x.split("."))) == name]
        return keys[0] if len(keys) == 1 else path

    def phrase(self, path: str, value: Any) -> str:
        """What to do, or nothing if there are no plainer words than the path."""
        key = self.key(path)
        if key == "lifecycle.upgrade_times" and isinstance(value, list | tuple):
            return self._upgrades(value)
        if not is_number(value):
            return ""
        time = self._time(value)
        match key.split("."):
            case ["component", name, "upgrade", "degree"]:
                return f"{name}: {self._reconditioning(value)}"
            case ["spare", shelf, "stock"]:
                return f"keep {count(int(value), 'spare')} of {shelf}"
            case ["component", name, "renewal", "age"] if value == math.inf:
                return f"never renew {name} on plan"
            case ["component", name, "renewal", "age"]:
                return f"renew {name} at {time}"
            case ["component", name, "renewal", "opportunity_age"] if value < math.inf:
                return f"renew {name} at any stop from {time}"
            case ["component", name, "inspection", "every"]:
                return f"inspect {name} every {time}"
            case ["operation", "crews"]:
                return f"keep {count(int(value), 'crew')}"
            case ["pm", "count"]:
                visits = count(int(value), "service visit") if value else "no service visits"
                return f"make {visits}"
            case ["warranty", "length"]:
                return f"give {self.warranty(value)}"
            case ["asset", "age"] if self.layered.tables.replacement:
                return f"buy one aged {time}" if value else "buy new"
            case ["replacement", "interval"]:
                table = self.layered.tables.replacement
                words = _REPLACING[table.policy if table else None]
                return NEVER if value == math.inf else words.format(time)
            case ["screening", "duration"]:
                return f"test it for {time} before the sale" if value else "do not test it"
        return ""

    def warranty(self, length: float) -> str:
        word = formatting.time_word(self.layered.tables.time_unit)
        if not (word and length and self.digits):
            return f"a warranty of {self._time(length)}" if length else "no warranty"
        number = formatting.figure(length, digits=self.digits)
        article = "an" if re.match(r"8|1[18](?!\d)", number) else "a"
        return f"{article} {number}-{word} warranty"

    def sale(self, degrees: Mapping[str, float]) -> str:
        chosen = [name for name, degree in degrees.items() if degree]
        if len(chosen) > _MOST_IN_A_SENTENCE:
            return f"recondition {len(chosen):,} components"
        if len(chosen) == 1 and degrees[chosen[0]] < 1:
            return f"recondition {chosen[0]} to {self._share(degrees[chosen[0]])}"
        if chosen:
            return f"recondition {join_and(chosen)}"
        parts = self.layered.model.components
        fixed = [
            name for name, part in parts.items() if part.upgrade.degree and name not in degrees
        ]
        return f"recondition only {join_and(fixed)}" if fixed else "sell it as it is"

    def _time(self, time: float) -> str:
        return formatting.duration(time, self.layered.tables.time_unit, self.digits)

    def _share(self, degree: float) -> str:
        whole = self.digits and 0.01 <= degree <= 0.99
        return f"{degree:.0%}" if whole else f"{100 * degree:.{3 if self.digits else 15}g}%"

    def _reconditioning(self, degree: float) -> str:
        if 0 < degree < 1:
            return f"recondition to {self._share(degree)}"
        return "recondition fully" if degree else "leave as it is"

    def _upgrades(self, times: Sequence[float]) -> str:
        if not times:
            return "never upgrade"
        if len(times) > _MOST_IN_A_SENTENCE:
            return f"upgrade {len(times):,} times"
        *earlier, last = times
        shown = [*(setting(x, self.digits) for x in earlier), self._time(last)]
        return f"upgrade at {join_and(shown)}"


def recommendation(
    decisions: Mapping[str, Any],
    advice: Sequence[str],
    layered: LayeredScenario,
    digits: int | None = DECISION_DIGITS,
) -> str:
    """All the decisions as one sentence, without its capital and its full stop."""
    words = Wording(layered, digits)
    steps, others, degrees, length = list(advice), {}, {}, None
    for path, value in decisions.items():
        key = words.key(path)
        if (component := _DEGREE.fullmatch(key)) and is_number(value):
            degrees[component[1]] = value
        elif key == "warranty.length" and is_number(value):
            length = value
        elif key == "replacement.interval" and (NEVER in advice or (advice and value == 0)):
            continue
        elif phrase := words.phrase(path, value):
            steps.append(phrase)
        elif not advice or value not in (0, math.inf):
            others[path] = value
    if degrees:
        cover = "" if length is None else f", with {words.warranty(length)}"
        steps.insert(0, words.sale(degrees) + cover)
    elif length is not None:
        steps.insert(0, f"give {words.warranty(length)}")
    if len(others) > _MOST_IN_A_SENTENCE:
        steps.append(f"set the {len(others):,} decisions below")
    elif others:
        steps.append("set " + ", ".join(f"{k} = {setting(x, digits)}" for k, x in others.items()))
    return "; ".join(dict.fromkeys(steps)) or "keep the scenario as it is"
