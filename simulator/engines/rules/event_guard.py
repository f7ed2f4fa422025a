"""Sees from its first few hundred failures that a history will pass the limit on events."""

import math

from simulator.model.model import Model
from simulator.support import limits

_FIRST_LOOK = 256
_FAR_TOO_MANY = 10 * limits.EVENTS_PER_HISTORY


class EventGuard:
    def __init__(self, model: Model) -> None:
        self._model, self._failures, self._halfway = model, 0, 0.0

    def will_pass_limit(self, now: float, end: float) -> bool:
        """Call at every failure. It looks each time that their number has doubled."""
        self._failures = count = self._failures + 1
        if count & (count - 1):
            return False
        before, self._halfway = self._halfway, now
        line = self._model.timeline
        if count < _FIRST_LOOK or line.max_claims:
            return False
        # Anything planned may change the pace, so look no further than that.
        planned = (instant.time for instant in self._model.plan if instant.time > now)
        horizon = min(end, line.breakdowns_from, next(planned, math.inf))
        if not before < now < horizon:
            return now == before < horizon
        steady = count / 2 * (horizon - now) / (now - before)
        # A falling hazard slows down, as a power of the time.
        doublings = math.log(horizon / now) / math.log(now / before) if before else math.inf
        return min(steady, count * 2 ** min(doublings, 99)) > _FAR_TOO_MANY
