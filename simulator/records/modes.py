"""The component that stands for a mode of failure, in a fitted scenario and in its forecast."""

import re

from simulator.support.text import printable
from simulator.tables.cells import cell_key

# It takes the modes that have no component of their own.
OTHER_MODES = "other-modes"


def component_name(mode: str) -> str:
    """Without what would break a path."""
    return re.sub(r"[\s.*]+", "-", printable(mode).strip()).strip("-") or "part"


def loosely(name: str) -> str:
    """What a mode and its component have in common, however either is spelt."""
    return cell_key(component_name(name))
