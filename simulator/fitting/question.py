"""What a fit is asked for, apart from how to read its records."""

from collections.abc import Mapping
from dataclasses import dataclass

from simulator.fitting.families import LOCATION, Family
from simulator.fitting.histories import REPAIRS, REPLACE
from simulator.model.laws import PARAMETRIC
from simulator.support.errors import InputError
from simulator.support.options import is_number, known_option, option, positive_option, share_option

# A repair rule, a known parameter, a covariate or a mixture, given alone, implies this law.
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
    mixture: bool = False
    location: bool = False
    covariates: tuple[str, ...] = ()

    @property
    def wanted(self) -> str | None:
        """The law to report, unless that is left to the ranking."""
        is_special = self.repair or self.susceptible or self.covariates or self._has_one_law
        return self.law or (USUAL_LAW if is_special else None)

    @property
    def _has_one_law(self) -> bool:
        return bool(self.fixed or self.mixture or self.location)

    @property
    def fewest_failures(self) -> int:
        """That the records must have. With none, a known shape still bounds the life."""
        if any(len(family.free) > 1 for family in self.families) or self.covariates:
            return 2
        (free,) = self.families[0].free
        return 0 if self.fixed and free.is_scale else 1

    @property
    def families(self) -> list[Family]:
        """The candidates. A known parameter has its meaning in one law only."""
        alone = self.law or (USUAL_LAW if self._has_one_law else None)
        laws = [alone] if alone else [*PARAMETRIC]
        location = LOCATION if self.location or "location" in self.fixed else None
        return [Family(law, self.susceptible, self.fixed, self.mixture, location) for law in laws]

    def check(self) -> None:
        rules = (*REPAIRS, REPLACE)
        for name, value, known in (("law", self.law, PARAMETRIC), ("repair", self.repair, rules)):
            if value is not None:
                known_option(name, value, known)
        share = self.age_fraction
        if share is not None and not (is_number(share) and 0 <= share <= 1):
            raise InputError(f"{option('pm_age_fraction', share)}: must be from 0 to 1")
        if self.horizon is not None:
            positive_option("forecast", self.horizon, "a time")
        for age in self.ages:
            positive_option("at", age, "an age")
        share_option("confidence", self.confidence, 0.9)
        for name, is_asked, other, is_given in (
            ("mixture", self.mixture, "susceptible", self.susceptible),
            ("mixture", self.mixture, "location", self.location),
            ("mixture", self.mixture, "fix", self.fixed),
            ("location", self.families[0].location, "covariate", self.covariates),
        ):
            if is_asked and is_given:
                raise InputError(f"{option(name)} cannot go with {option(other)}")
        for family in self.families:
            family.check()
