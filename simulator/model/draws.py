"""How a draw of the values in [fitted] moves the numbers of a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from simulator.support.arrays import Array, Real
from simulator.support.by_lane import members, with_members
from simulator.support.tape import TapeRef, TapeStep, replay_by_draw, replay_by_lane

T = TypeVar("T")
# In place of a row of the covariance, for a value that is known. Its shift is 0.
KNOWN = -1


class ParameterPerturbation:
    """The arithmetic from the shifts to the model. It is no dataclass, so it is never narrowed."""

    def __init__(
        self,
        covariance: Array,
        steps: dict[int, TapeStep],
        places: Mapping[tuple[Any, ...], TapeRef],
    ) -> None:
        self.covariance, self._steps, self.used = covariance, steps, shifts_used(steps)
        self._tree: dict[Any, Any] = {}
        for place, ref in places.items():
            branch = self._tree
            for key in place[:-1]:
                branch = branch.setdefault(key, {})
            branch[place[-1]] = ref
        self.seed: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        # The draws are cheaper to redo in a worker than to send there.
        return vars(self) | {"seed": None, "_shifts": None, "_by_draw": None}

    def draw(self, seed: int, shifts: Array) -> None:
        """Work out what all rows share. `shifts` has a column for each of this seed's draws."""
        self._shifts = np.vstack([shifts, np.zeros(shifts.shape[1])])
        self._by_draw, self.seed = replay_by_draw(self._steps, self._shifts), seed

    def applied(self, model: T, row: Real, draw: Real) -> T:
        """The model under one draw, or one for each lane."""
        result = replay_by_lane(self._steps, self._shifts, self._by_draw, row, draw)
        return _perturbed(model, self._tree, result)  # type: ignore[no-any-return]


def shifted_log(value: Real, shift: Real) -> Real:
    """With its logarithm shifted, but never so far that it overflows."""
    return value * np.exp(np.clip(shift, -99, 99))


def shifted_share(value: Real, shift: Real) -> Real:
    return np.clip(value + shift, 0.0, 1.0)


# By the name in `fitted.scales` of the scale on which a value's error is normal.
SHIFTED: dict[str, Callable[..., Real]] = {
    "log": shifted_log,
    "plain": np.add,
    "share": shifted_share,
}


def shifts_used(steps: Mapping[int, TapeStep]) -> list[int]:
    """The rows of the covariance that these steps start from."""
    numbers = (np.unique(step.operands[0]).tolist() for step in steps.values() if not step.function)
    return sorted(set().union(*numbers) - {KNOWN})


def _perturbed(thing: Any, tree: Any, result: Callable[[TapeRef], Real]) -> Any:
    if isinstance(tree, TapeRef):
        return result(tree)
    # A caller may have taken parts out of the model.
    inner = members(thing)
    changes = {key: _perturbed(inner[key], tree[key], result) for key in tree if key in inner}
    if hasattr(thing, "is_drawn") and tree.keys() != {"scale"}:
        changes["is_drawn"] = True
    return with_members(thing, changes) if changes else thing


@dataclass(frozen=True, eq=False)
class FittedDraws:
    perturbation: ParameterPerturbation | None  # None if no draw moves anything
    row: Real = 0  # for each lane, its row among those that the model was resolved for
    # The rows of the covariance that also bear on a number which cannot be drawn.
    not_propagated: frozenset[int] = frozenset()
