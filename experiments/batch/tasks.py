"""What an experiment is to do: every point, under each policy."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from experiments.batch.points import Points
from experiments.batch.rows import Task
from experiments.optimisation.evaluation import goal_of
from simulator.estimation.comparison import BASE, under_policies
from simulator.scenario import LayeredScenario, paths
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.options import names_option


def policies_of(
    layered: LayeredScenario, policies: str | Sequence[str] | None
) -> dict[str, LayeredScenario]:
    """The scenario under each policy named; by default under none, and then under each."""
    names = list(names_option(policies))
    if not names and BASE in layered.policies:
        problem = f"`run` calls the scenario with no policy {BASE}; rename this one"
        raise layered.sourced.error(problem, "policy", BASE)
    names = names or ([layered.policy] if layered.policy else [BASE, *layered.policies])
    by_policy = under_policies(layered, names)
    # A fault that every point would share is the file's, and stops the run before it starts.
    for each in by_policy.values():
        _ = each.tables, each.decisions, each.formula, goal_of(each)
    return by_policy


@dataclass(frozen=True)
class Batch:
    layered: LayeredScenario
    by_policy: dict[str, LayeredScenario]
    points: Points

    def __post_init__(self) -> None:
        if self.size > limits.EXPERIMENT_POINTS:
            raise self.layered.sourced.error(
                f"an experiment may have at most {limits.EXPERIMENT_POINTS:,} points"
            )

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.points.count * len(self.by_policy)

    def tasks(self) -> Iterator[Task]:
        for number, point in enumerate(self.points.each()):
            for place, (policy, layered) in enumerate(self.by_policy.items()):
                index = number * len(self.by_policy) + place
                yield Task(index, point, policy, point.applied_to(layered))

    def own_point(self) -> dict[str, Any]:
        """The swept keys, as the scenario has them."""
        document = self.layered.sourced.document
        return {
            path: self.layered.value(paths.address(path, document)) for path in self.points.sweep
        }

    def warnings(self) -> list[str]:
        """What the first usable point draws, beyond what the scenario itself does."""
        point = next((each for each in self.points.each() if not each.fault), None)
        warnings: list[str] = []
        for layered in self.by_policy.values():
            for path in (*self.points.sweep, *self.points.overrides.values()):
                undone = layered.overridden_by(path)
                warnings += [f"Every point sets {path}, which overrides {each}." for each in undone]
            with suppress(InputError):
                warnings += point.applied_to(layered).warnings if point else ()
        known = next(iter(self.by_policy.values())).under(None)
        with suppress(InputError):
            warnings = [warning for warning in warnings if warning not in known.warnings]
        return warnings
