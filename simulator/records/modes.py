"""The component that stands for a mode of failure, in a fitted scenario and in its forecast."""

import re

from simulator.support.text import printable

# It takes the modes that have no component of their own.
OTHER_MODES = "other-modes"


def component_name(mode: str) -> str:
    """Without what would break a path."""
    return re.sub(r"[\s.*]+", "-", printable(mode).strip()).strip("-") or "part"
