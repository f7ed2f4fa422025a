"""Many rows' changes to a scenario, checked and resolved together into models of arrays."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simulator.model.lane_fields import PER_ROW_FIELDS, map_varying
from simulator.model.model import Model
from simulator.scenario.layered import LayeredScenario
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.varying import Diverges, Varying, varying


class Cohort(NamedTuple):
    """Rows that one model serves, whose arrays have an entry for each; or else share a fault."""

    rows: Array
    model: Model | None
    fault: str = ""


def cohorts(
    layered: LayeredScenario, columns: Mapping[str, Array], rows: Array, label: str
) -> Iterator[Cohort]:
    """`columns` has the numbers for each path, by row. `label` names them in messages."""
    waiting = [rows]
    while waiting:
        rows = waiting.pop()
        changes = {path: varying(values[rows]) for path, values in columns.items()}
        try:
            yield Cohort(
                rows, map_varying(layered.changed(label, changes).model, _as_array, PER_ROW_FIELDS)
            )
        except Diverges as divergence:
            waiting += _split(rows, divergence.answers)
        except InputError as error:
            # A message must give its own row's numbers.
            if differing := [x.values for x in changes.values() if isinstance(x, Varying)]:
                waiting += _split(rows, differing[0])
            else:
                yield Cohort(rows, None, str(error))


def _split(rows: Array, answers: Array) -> list[Array]:
    _, which, sizes = np.unique(answers, return_inverse=True, return_counts=True)
    return np.split(rows[np.argsort(which, kind="stable")], np.cumsum(sizes)[:-1])[::-1]


def _as_array(number: Varying, place: tuple[Any, ...] | None) -> Any:
    # A term that is 0 or infinite is switched off, which must hold for all rows or for none.
    return number.values if place and number and abs(number) < math.inf else float(number)
