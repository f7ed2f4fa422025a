"""The timelines. Callers ask one for its span, terms, objective and ending, not for its type.

A new timeline derives from `Timeline`, which it answers for its span, terms, objective and ending.
It registers what it does before time 0 with `presale._acquire`, and at its end with
`planned.retire`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from simulator.model.curves import Curve
from simulator.model.features import HasFeatures
from simulator.model.randoms import Random
from simulator.support.results import Objective

ReplacementPolicy: TypeAlias = Literal["age", "periodic", "first-failure-after"]


@dataclass(frozen=True)
class Screening(HasFeatures):
    table = "screening"

    duration: float
    setup_cost: float
    cost_rate: float


@dataclass(frozen=True)
class Usage(HasFeatures):
    """Without a nominal rate in the scenario, the exponent is 0."""

    table = "usage"

    rate: Random
    nominal_rate: float
    exponent: float
    limit: float  # infinite if there is none


@dataclass(frozen=True)
class BuyBack(HasFeatures):
    table = "buy_back"

    at_claim: int
    refund: Curve


@dataclass(frozen=True, kw_only=True)
class Timeline(HasFeatures, ABC):
    """The defaults are those of a timeline on which nothing is sold and no failure ends it."""

    # Whether work takes time, so that there is an availability.
    has_downtime: ClassVar[bool] = False

    renewing: bool = False
    max_claims: int | None = None
    total_limit: Curve | None = None
    buy_back: BuyBack | None = None
    delay: Random | None = None  # from a failure to the payment of its claim
    breakdown_cost: float = 0.0
    usage: Usage | None = None
    screening: Screening | None = None

    @property
    @abstractmethod
    def span(self) -> float:
        """What visits are spread over."""

    @property
    def mean_span(self) -> float:
        """Where the span is drawn, `span` is the longest, and a count of visits goes by this."""
        return self.span

    @property
    def planned_until(self) -> float:
        """Nothing is planned from this time on."""
        return self.span

    @property
    def end(self) -> float:
        """When a history ends, unless a failure, a buyer's usage or a drawn horizon moves that."""
        return self.planned_until

    @property
    def breakdowns_from(self) -> float:
        """The time from which a failure ends the history."""
        return math.inf

    @property
    def last_claim(self) -> float:
        """The number of the claim that ends the history; infinite if none does."""
        return min(
            self.max_claims or math.inf, self.buy_back.at_claim if self.buy_back else math.inf
        )

    @property
    def ends_on_claims(self) -> bool:
        return self.last_claim < math.inf or self.total_limit is not None

    @property
    def replaces_on_plan(self) -> bool:
        """Whether its ending is a replacement that depends on a chosen interval."""
        return False

    @property
    def objective(self) -> Objective:
        return "cost"

    @property
    @abstractmethod
    def terms(self) -> dict[str, object]:
        """Its own terms of the breakdown, each with something true if it applies."""

    @property
    def prices(self) -> tuple[Curve | None, ...]:
        """Its curves of the age at purchase."""
        return ()


@dataclass(frozen=True, kw_only=True)
class Warranty(Timeline):
    table = "warranty"

    length: float
    longest_cover: float
    purchase_price: Curve | None = None
    preparation_cost: Curve | None = None
    upgrade_setup_cost: float = 0.0
    sale_price: Curve | None = None

    @property
    def span(self) -> float:
        return self.length

    @property
    def planned_until(self) -> float:
        return self.longest_cover

    @property
    def objective(self) -> Objective:
        return "profit" if self.sale_price else "cost"

    @property
    def terms(self) -> dict[str, object]:
        return {
            "purchase": self.purchase_price,
            "preparation": self.preparation_cost,
            "screening": self.screening,
            "sale": self.sale_price,
        }

    @property
    def prices(self) -> tuple[Curve | None, ...]:
        return self.purchase_price, self.preparation_cost, self.sale_price, self.total_limit


@dataclass(frozen=True, kw_only=True)
class Replacement(Timeline):
    table = "replacement"

    policy: ReplacementPolicy
    interval: float
    unit_price: Curve
    resale_value: Curve | None = None
    at_failure: int | None = None

    @property
    def span(self) -> float:
        return self.interval

    @property
    def end(self) -> float:
        return math.inf if self.policy == "first-failure-after" else self.interval

    @property
    def breakdowns_from(self) -> float:
        return {"age": 0.0, "periodic": math.inf, "first-failure-after": self.interval}[self.policy]

    @property
    def last_claim(self) -> float:
        return self.at_failure or math.inf

    @property
    def replaces_on_plan(self) -> bool:
        return self.interval < math.inf

    @property
    def objective(self) -> Objective:
        return "cost_rate"

    @property
    def terms(self) -> dict[str, object]:
        return {"purchase": True, "resale": self.resale_value}

    @property
    def prices(self) -> tuple[Curve | None, ...]:
        return (self.unit_price,)


@dataclass(frozen=True, kw_only=True)
class Lifecycle(Timeline):
    table = "lifecycle"

    horizon: float  # the longest, if it is drawn from the random below
    random_horizon: Random | None = None
    # The plan holds what its own upgrades cost. These price those that a search may add.
    upgrade_price: float = 0.0
    off_overhaul_penalty: float = 0.0
    salvage_value: Curve | None = None
    functionality_gap: Curve | None = None

    @property
    def span(self) -> float:
        return self.horizon

    @property
    def mean_span(self) -> float:
        return self.random_horizon.mean if self.random_horizon else self.horizon

    @property
    def terms(self) -> dict[str, object]:
        return {"functionality_gap": self.functionality_gap, "salvage": self.salvage_value}
