"""Sees from the laws that a history which has begun to fail often will pass the limit on events."""

import math
from collections.abc import Callable

import numpy as np

from simulator.engines.rules.presale import Start
from simulator.model.equipment import Component, Group, Subsystem
from simulator.model.model import Model
from simulator.support import limits

_FIRST_CHECK = 256
_FAR_TOO_MANY = 3 * limits.EVENTS_PER_HISTORY
# Shares of a stretch of use, ever finer towards its start.
_GRID = np.append(0.0, np.exp2(np.arange(-160, 1) / 4))


class EventGuard:
    """It errs towards silence: a history that it passes over is refused at the limit itself."""

    def __init__(self, model: Model, start: Start, age_of: Callable[[str], float]) -> None:
        """`age_of` gives the age from which a component will go on after its next repair."""
        self._model, self._start, self._age_of, self._failures = model, start, age_of, 0

    def culprit(self, now: float, end: float) -> str | None:
        """Who will fail too often, if any. Call at each failure; it looks as they double."""
        self._failures = count = self._failures + 1
        line = self._model.timeline
        if count & (count - 1) or count < _FIRST_CHECK or line.ends_on_claims:
            return None
        # Anything planned may change the pace, so look no further than that.
        planned = (instant.time for instant in self._model.plan if instant.time > now)
        use = self._start.speed * (min(end, line.breakdowns_from, next(planned, math.inf)) - now)
        for name, subsystem in self._model.subsystems.items():
            if use > 0 and self._fewest_failures(subsystem, use) > _FAR_TOO_MANY:
                return name
        return None

    def _fewest_failures(self, subsystem: Subsystem, use: float) -> float:
        """About the least that can be expected in so much more use."""
        return min(self._of_part(part, subsystem, use) for part in self._model.parts(subsystem))

    def _of_part(self, part: Component, subsystem: Subsystem, use: float) -> float:
        by_group = isinstance(subsystem, Group) and subsystem.repair != "members"
        repair = subsystem.repair if by_group else part.repair
        if part.may_be_replaced and not by_group:
            return 0.0
        age = 0.0 if by_group and repair == "replace" else self._age_of(part.name)
        hazard = self._start.hazards[part.name]
        surviving = np.exp(-hazard.over(age, use * _GRID[:-1]))
        renewals = float(1 / (surviving * np.diff(_GRID)).sum())
        kept = 1.0 if repair == "minimal" else part.age_kept
        if repair == "replace" or not kept:
            return renewals
        # Under frequent repairs, the age rises at this share of the clock, or not at all.
        ageing = float(hazard.over(age, kept * use)) / kept
        return min(ageing, renewals) if repair == "kijima-2" else ageing
