"""The component that stands for a mode of failure, in a fitted scenario and in its forecast."""

import re
from collections import Counter
from collections.abc import Mapping

from simulator.support.text import printable
from simulator.tables.cells import cell_key

# It takes the modes that have no component of their own.
OTHER_MODES = "other-modes"
# The one component of a log that names none.
NO_MODE = "machine"
# Modes beyond the commonest are pooled.
MOST_MODES = 30


def component_name(mode: str) -> str:
    """Without what would break a path."""
    return re.sub(r"[\s.*]+", "-", printable(mode).strip()).strip("-") or "part"


def loosely(name: str) -> str:
    """What a mode and its component have in common, however either is spelt."""
    return cell_key(component_name(name))


def component_names(modes: Mapping[str, int]) -> dict[str, str]:
    """From how often each spelling of a mode is met, its component. The commonest come first."""
    counts: Counter[str] = Counter()
    spelling: dict[str, str] = {}
    for mode, number in Counter(modes).most_common():
        if mode.strip():
            counts[spelling.setdefault(loosely(mode), component_name(mode))] += number
    named = [name for name, _ in counts.most_common(MOST_MODES)]
    rest = OTHER_MODES if named else NO_MODE
    names = {mode: spelling.get(loosely(mode), rest) if mode.strip() else rest for mode in modes}
    order = {name: at for at, name in enumerate(named)}
    pooled = ((mode, name if name in order else rest) for mode, name in names.items())
    return dict(sorted(pooled, key=lambda each: order.get(each[1], MOST_MODES)))
