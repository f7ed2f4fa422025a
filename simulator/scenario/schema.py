"""The tables and keys of the scenario format. A key that is None was left out."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from simulator.model.curves import ZERO, Curve
from simulator.model.equipment import GroupRepair, Repair, Terms, UpgradeEffect
from simulator.model.randoms import Discrete
from simulator.model.timelines import ReplacementPolicy
from simulator.scenario.kinds import (
    CURVE,
    NUMBER,
    Amount,
    Count,
    CountFromOne,
    Covariance,
    Life,
    Parameter,
    Positive,
    Random,
    Share,
    Times,
    UpToInfinity,
    curve_of,
)

FORMAT = 1
CURVE_VARIABLES = (
    *("age", "time", "asset_age", "age_at_sale", "interval", "degree"),
    *("mean_residual_life", "purchase_price", "warranty_length"),
)

OfAge = Annotated[Curve, curve_of("age"), CURVE]
SignedOfAge = Annotated[Curve, curve_of("age", signed=True), CURVE]
OfInterval = Annotated[Curve, curve_of("interval"), NUMBER]


def _default(value: object) -> Any:
    # A factory keeps pydantic from copying the value, and from printing it in the schema.
    return Field(default_factory=lambda: value)


class SchemaTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class Asset(SchemaTable):
    """The machine as a whole."""

    age: Random = _default(Discrete((0.0,)))


class Upgrade(SchemaTable):
    """Reconditioning before the sale. A degree of 0 is none."""

    degree: Share = 0.0
    effect: UpgradeEffect = "age-reduction"
    cost: Annotated[Curve, curve_of("degree", "age", "mean_residual_life"), CURVE] | None = None


class Component(SchemaTable):
    """A part that ages and fails."""

    life: Life
    age: Annotated[Curve, curve_of("asset_age"), NUMBER] = _default(Curve(("asset_age",)))
    repair: Repair = "minimal"
    replacement_age: Annotated[Curve, curve_of("age_at_sale"), NUMBER] | None = None
    age_kept: Share | None = None
    failure_cost: Annotated[Curve, curve_of("age", "time"), CURVE] = _default(ZERO)
    failure_cost_cv: Amount = 0.0
    induces: dict[str, Share] = {}
    upgrade: Upgrade | None = None
    warranty_length: Amount | None = None
    warranty_terms: Terms | None = None
    fit_covariance: Covariance | None = None


class Group(SchemaTable):
    """Redundant members: it fails when fewer than `needs` of them work."""

    members: list[str]
    needs: CountFromOne = 1
    repair: GroupRepair | None = None
    failure_cost: Annotated[Curve, curve_of("time"), NUMBER] | None = None
    warranty_length: Amount | None = None
    warranty_terms: Terms | None = None


class Visits(SchemaTable):
    """Preventive visits: `count` alone, `every` or `times`, and what each takes off the age."""

    count: Count | None = None
    every: Positive | None = None
    first: Amount | None = None
    times: Times | None = None
    age_reduction: OfInterval | None = None
    age_fraction: Share | None = None
    cost: OfInterval = _default(ZERO)
    components: list[str] | None = None


class Warranty(SchemaTable):
    """The dealer's timeline: buy, screen, upgrade, sell, serve the warranty."""

    length: Amount
    terms: Terms = "free"
    free_length: Amount | None = None
    lump_sum_share: Share | None = None
    renewing: bool = False
    max_claims: CountFromOne | None = None
    usage_limit: Positive | None = None


class Usage(SchemaTable):
    """How hard a buyer uses the machine."""

    rate: Random
    nominal_rate: Positive | None = None
    exponent: Amount | None = None


class Dealer(SchemaTable):
    """Prices and costs up to the sale."""

    purchase_price: OfAge | None = None
    preparation_cost: OfAge | None = None
    upgrade_setup_cost: Amount = 0.0
    sale_price: (
        Annotated[Curve, curve_of("age", "purchase_price", "warranty_length"), CURVE] | None
    ) = None


class Screening(SchemaTable):
    """A test before the sale. Any failure scraps the unit."""

    duration: Amount
    setup_cost: Amount = 0.0
    cost_rate: Amount = 0.0


class Replacement(SchemaTable):
    """The owner's timeline: one cycle, from installing a unit to replacing it."""

    policy: ReplacementPolicy
    interval: UpToInfinity
    unit_price: OfAge = _default(ZERO)
    breakdown_cost: Amount = 0.0
    resale_value: SignedOfAge | None = None


class Lifecycle(SchemaTable):
    """The owner's timeline: an asset's whole life, with overhauls and system upgrades."""

    horizon: Positive
    overhauls: Times = ()
    overhaul_cost: Amount = 0.0
    overhaul_age_fraction: Share = 0.0
    upgrade_times: Times = ()
    upgrade_price: Amount | None = None
    off_overhaul_penalty: UpToInfinity = 0.0
    salvage_value: SignedOfAge | None = None
    functionality_gap: OfAge | None = None


class Document(SchemaTable):
    """A wearcast scenario. Exactly one of warranty, replacement and lifecycle is given."""

    model_config = ConfigDict(title="wearcast scenario")

    format: Annotated[int, Field(ge=1, le=FORMAT)] = FORMAT
    name: str = ""
    time_unit: str = ""
    currency: str = ""
    discount_rate: Amount = 0.0
    parameters: dict[str, Parameter] = {}
    asset: Asset = Field(default_factory=Asset)
    component: dict[str, Component] = {}
    group: dict[str, Group] = {}
    pm: Visits | None = None
    warranty: Warranty | None = None
    usage: Usage | None = None
    dealer: Dealer | None = None
    screening: Screening | None = None
    replacement: Replacement | None = None
    lifecycle: Lifecycle | None = None
    # The questions are checked by the commands that ask them.
    policy: dict[str, dict[str, Any]] = {}
    optimise: dict[str, Any] = {}
    sweep: dict[str, Any] = {}
    formula: dict[str, Any] = {}


def schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file, for editors."""
    draft = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return draft | Document.model_json_schema()
