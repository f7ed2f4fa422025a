"""What a fit is asked for, apart from how to read its records."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from simulator.fitting.families import Family
from simulator.fitting.histories import REPAIRS
from simulator.model.laws import PARAMETRIC
from simulator.support.errors import InputError, suggest
from simulator.support.options import option

# A repair rule, a known parameter or a weak sub-population alone means the field's usual law.
USUAL_LAW = "weibull"


@dataclass(frozen=True)
class Question:
    law: str | None
    repair: str | None
    age_fraction: float | None
    horizon: float | None
    ages: tuple[float, ...]
    confidence: float
    fixed: Mapping[str, float]
    susceptible: bool

    @property
    def wanted(self) -> str | None:
        """The law to report, unless that is left to the ranking."""
        return self.law or (USUAL_LAW if self.repair or self.fixed or self.susceptible else None)

    @property
    def families(self) -> list[Family]:
        """The candidates. A known parameter has its meaning in one law only."""
        alone = self.law or (USUAL_LAW if self.fixed else None)
        laws = [alone] if alone else [*PARAMETRIC]
        return [Family(law, self.susceptible, self.fixed) for law in laws]

    def check(self) -> None:
        for name, value, known in (("law", self.law, PARAMETRIC), ("repair", self.repair, REPAIRS)):
            if value is not None and value not in known:
                raise InputError(f"{option(name)} is {value!r}; {suggest(str(value), known)}")
        share = self.age_fraction
        if share is not None and not (isinstance(share, Real) and 0 <= share <= 1):
            raise InputError(f"{option('pm_age_fraction')} is {share}, but must be from 0 to 1")
        if self.horizon is not None:
            _check_between("forecast", self.horizon, math.inf, "a time above 0")
        for age in self.ages:
            _check_between("at", age, math.inf, "an age above 0")
        _check_between("confidence", self.confidence, 1, "between 0 and 1, as 0.9 is for 90%")
        for family in self.families:
            family.check()


def _check_between(name: str, value: float, top: float, wanted: str) -> None:
    if not (isinstance(value, Real) and 0 < value < top):
        raise InputError(f"{option(name)} is {value}, but must be {wanted}")
