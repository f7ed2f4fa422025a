"""What a result was worked out from, as a report lists it."""

from collections.abc import Iterator, Mapping
from typing import Any

from simulator.scenario import LayeredScenario
from simulator.scenario.structure import keys_below
from simulator.scenario.writing import abridged
from simulator.support.formatting import figure
from simulator.support.text import show


def scenario_inputs(layered: LayeredScenario) -> list[tuple[str, str]]:
    """The source, the policy, and every key as it stands after all changes."""
    policy = [("policy", layered.policy)] if layered.policy else []
    solved = [(f"{path} comes to", law_in_words(law)) for path, law in layered.solved_laws.items()]
    return [("scenario", layered.source), *policy, *_keys(layered.sourced.document), *solved]


def law_in_words(law: Mapping[str, Any]) -> str:
    """Such as "weibull, shape 1.2, scale 45.6"."""
    figures = (f"{key} {figure(value)}" for key, value in law.items() if key != "law")
    return ", ".join([law["law"], *figures])


def _keys(table: Mapping[str, Any], *above: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        path = (*above, key)
        if isinstance(value, dict) and value and (not above or keys_below(path)):
            yield from _keys(value, *path)
        else:
            yield ".".join(path), abridged(".".join(path), value) or show(value)
