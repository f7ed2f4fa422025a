"""The tables and keys of the scenario format. A key that is None was left out.

Each key is described here and nowhere else: the reference's tables are made from these words.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from simulator.model.curves import ONE, ZERO, Curve
from simulator.model.equipment import GroupRepair, Repair, Terms, UpgradeEffect
from simulator.model.randoms import Discrete
from simulator.model.ranges import FINITE, POSITIVE, SHARE
from simulator.model.timelines import ReplacementPolicy
from simulator.scenario.kinds import (
    Amount,
    Bill,
    Count,
    CountFromOne,
    Covariance,
    Date,
    Estimates,
    Life,
    Limit,
    Matrix,
    Parameter,
    Positive,
    Random,
    Scales,
    Share,
    Signed,
    Times,
    UpToInfinity,
    curve_of,
)

FORMAT = 1
# No parameter may take these names. A parameter shadows any other variable.
CURVE_VARIABLES = (
    *("age", "time", "asset_age", "age_at_sale", "interval", "degree"),
    *("mean_residual_life", "purchase_price", "warranty_length"),
)

OfAge = Annotated[Curve, curve_of("age")]
SignedOfAge = Annotated[Curve, curve_of("age", FINITE)]
ByVisit = Annotated[Curve | tuple[Curve, ...], curve_of("interval visit_count", listed=True)]
ShareByVisit = Annotated[Curve | tuple[Curve, ...], curve_of("visit_count", SHARE, listed=True)]
ReplaceChance = Annotated[Curve, curve_of("age time cost failure_count visit_count", SHARE)]
CoveredShare = Annotated[Curve, curve_of("time cover_time usage", SHARE)]


def _key(description: str, default: Any = None) -> Any:
    if not isinstance(default, Curve | Discrete | np.ndarray):
        return Field(default, description=description)
    # A factory keeps pydantic from copying the value, and from printing it in the schema.
    return Field(default_factory=lambda: default, description=description)


def _required(description: str) -> Any:
    return Field(description=description)


class SchemaTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class Asset(SchemaTable):
    """The machine as a whole."""

    age: Random = _key("Its age at purchase, or at the start. Default 0.", Discrete((0.0,)))
    hazard_factor: Random | None = _key(
        "Multiplies the hazard rate of all its components, and of their replacements. It is drawn "
        "once for each unit, and anew for one bought after a failed screening. Default 1."
    )


class Upgrade(SchemaTable):
    """Reconditioning before the sale."""

    degree: Share = _key("How far it is reconditioned. 0 is no upgrade, and is free.", 0.0)
    effect: UpgradeEffect = _key(
        "`age-reduction` takes the share `degree` off the age. `chance-of-new` makes the "
        "component new with that probability.",
        "age-reduction",
    )
    cost: Annotated[Curve, curve_of("degree age mean_residual_life")] | None = _key(
        "By the component's state after screening. Required for a degree above 0."
    )
    achieved: Random | None = _key(
        "The share of `degree` that comes about, drawn for each unit. The effect is at most as "
        "new, and the cost is that of the plan. Default 1."
    )


class Covered(SchemaTable):
    """Terms of a component's or group's own. A group's members have none."""

    warranty_length: Amount | None = _key("Overrides `warranty.length`.")
    warranty_terms: Terms | None = _key("Overrides `warranty.terms`.")
    warranty_deductible: Amount | None = _key("Overrides `warranty.deductible`.")
    warranty_share: CoveredShare | None = _key("Overrides `warranty.share`.")
    warranty_claim_limit: Limit | None = _key("Overrides `warranty.claim_limit`.")


class Inspection(SchemaTable):
    """A look at a part, which takes no time and no crew."""

    every: Positive = _required("Inspections are at first + k × every.")
    first: Amount | None = _key("The time of the first. Default: `every`.")
    cost: Amount = _key("Of each, in each machine.", 0.0)
    chance: Share = _key("That it finds a hidden failure or sees a warning, each time anew.", 1.0)
    coverage: Share = _key(
        "The share of its failures that inspections can find or foresee at all, drawn once for "
        "each failure.",
        1.0,
    )


class Renewal(SchemaTable):
    """Planned replacement by a new part."""

    age: Limit | None = _key("The age at which it falls due.")
    cost: Amount = _key("Paid when the work starts.", 0.0)
    time: Random | None = _key("How long the work takes. Default 0.")
    opportunity_age: Limit | None = _key("From this age it is renewed whenever its machine stops.")
    opportunity_cost: Amount | None = _key("Of a renewal at such a stop. Default: `cost`.")


class Upkeep(SchemaTable):
    """A component's keys that belong to `[operation]`."""

    repair_time: Random | None = _key("How long a repair takes, drawn for each. Default 0.")
    priority: Signed = _key("Of two jobs of a kind, the higher goes first.", 0.0)
    spare: str | None = _key("The shelf from which each replacement or renewal takes one.")
    hidden: bool = _key(
        "Its failure is not known until it is found. Needs an `inspection` or a standby group.",
        False,
    )
    inspection: Inspection | None = _key("Looks that find a hidden failure, or a coming one.")
    warning: Random | None = _key(
        "For how much of its age a coming failure can be seen. Needs `inspection` and `renewal`."
    )
    renewal: Renewal | None = _key("Planned replacement by a new part.")


class Component(Upkeep, Covered):
    """A part that ages and fails."""

    life: Life = _required("The life of a new one.")
    hazard_factor: Annotated[Curve, curve_of("failure_count visit_count")] = _key(
        "Multiplies its hazard rate, and that of its replacements, as `asset.hazard_factor` does. "
        "A curve is worked out anew after each failure and visit. Default 1.",
        ONE,
    )
    age: Annotated[Curve, curve_of("asset_age")] = _key(
        'Its virtual age at the start. Default `"asset_age"`.', Curve(("asset_age",))
    )
    repair: Repair = _key(
        "What a failure does to its age. `minimal` leaves it, `replace` fits a spare, and the "
        "Kijima rules take some off.",
        "minimal",
    )
    age_after_repair: Annotated[Curve, curve_of("age age_last_set failure_count")] | None = _key(
        "In place of `repair`: the virtual age that a repair leaves. `age` is that at the failure, "
        "and `age_last_set` the age that `kijima-1` counts from."
    )
    replacement_age: Annotated[Curve, curve_of("age_at_sale")] | None = _key(
        "The age of a spare. Default 0. `age_at_sale` is the component's age at time 0, after "
        "screening and upgrade."
    )
    age_kept: Share | None = _key("The share of the age that a Kijima repair leaves.")
    failure_cost: Bill = _key(
        "The bill for a failure. `age` is the virtual age at the failure. A random is drawn anew "
        "each time.",
        ZERO,
    )
    failure_cost_cv: Amount = _key(
        "Makes each bill gamma distributed about `failure_cost`, with this coefficient of "
        "variation, up to 10. Not for a random `failure_cost`.",
        0.0,
    )
    replace_chance: ReplaceChance | None = _key(
        "With a rule other than `replace`: the chance that a failure is met by a replacement. "
        '`cost` is the repair\'s bill, so `0.3`, `"age > 2.5"` and `"cost > 500"` are the three '
        "classic policies."
    )
    replacement_cost: Bill | None = _key(
        "The bill when it is so replaced. Required with `replace_chance`."
    )
    induces: dict[str, Share] = _key(
        "`{ OTHER = probability }`: its failure, covered or not, may fail OTHER too. That is a "
        "claim of OTHER's, mended by OTHER's rule, which induces nothing more. For members of "
        "groups, only in `[operation]`.",
        {},
    )
    upgrade: Upgrade | None = _key("Reconditioning before the sale.")
    fit_covariance: Covariance | None = _key(
        "How uncertain its fitted parameters are, as `wearcast fit` writes it."
    )


class Standby(SchemaTable):
    """Only `needs` of a group's components run, and the others wait."""

    ageing: Share = _key("How fast a waiting member ages, as a share of the clock.", 0.0)
    start_chance: Share = _key("That a waiting member starts. If it does not, it has failed.", 1.0)


class Group(Covered):
    """Redundant members: it fails when fewer than `needs` of them work."""

    members: list[str] = _required(
        "Components, or inner groups, which have only `members` and `needs`."
    )
    needs: CountFromOne = _key("How many members must work.", 1)
    repair: GroupRepair | None = _key(
        "`members`: each failed member is mended by its own rule, and its bill is added. "
        "`replace`: every member becomes new. `minimal`: the group carries on at the hazard rate "
        "of its first life, given its members' ages at the start, which nothing planned may change."
    )
    failure_cost: Annotated[Curve, curve_of("time")] | None = _key(
        "The group's own bill for a failure."
    )
    standby: Standby | None = _key("Only `needs` of its components run, and the others wait.")


class Visits(SchemaTable):
    """Preventive visits: `count` alone, `every` or `times`, and what each takes off the age."""

    count: Count | None = _key(
        "Alone, visits at k × span / (count + 1), where the span is `warranty.length`, "
        "`replacement.interval` or the mean `horizon`. With `every`, the most visits."
    )
    every: Positive | None = _key("Visits at first + k × every, inside the span.")
    first: Amount | None = _key("With `every`, the time of the first visit. Default: `every`.")
    times: Times | None = _key(
        "Visits at these times. The next three keys may then be lists, in the same order."
    )
    age_reduction: ByVisit | None = _key("The age that a visit takes off, down to 0.")
    age_fraction: ShareByVisit | None = _key("Or the share of the age that it takes off.")
    cost: ByVisit = _key(
        "Of a visit. `interval` is the time since the last visit, or the start, and `visit_count` "
        "is the visit's number, from 1.",
        ZERO,
    )
    achieved: Random | None = _key(
        "The share of a visit's effect on the age that comes about, drawn for each part and visit. "
        "The effect is at most as new, and the cost is that of the plan. Default 1."
    )
    components: list[str] | None = _key(
        "Those served. Default: all that are neither `replace` nor in a group, or in `[operation]` "
        "all."
    )
    duration: Amount = _key(
        "A visit stops every machine for this long, which must be less than the time to the next.",
        0.0,
    )


class BuyBack(SchemaTable):
    """One claim is met by taking the unit back."""

    at_claim: CountFromOne = _required(
        "The claim that is met by the refund, in place of its payment. All cover and visits end."
    )
    refund: Annotated[Curve, curve_of("time purchase_price sale_price")] = _required(
        "What the dealer then pays, outside the limits. The fee is paid too."
    )


class Warranty(SchemaTable):
    """The dealer's timeline: buy, screen, upgrade, sell, serve the warranty."""

    length: Amount = _required("How long the cover lasts from the sale.")
    terms: Terms = _key(
        "What the dealer pays at time t of a cover. `free`: all. `pro-rata`: the share "
        "1 − t / length. `free-then-lump-sum`: all before `free_length`, then `lump_sum_share`.",
        "free",
    )
    free_length: Amount | None = _key("For `free-then-lump-sum`: how long all is paid.")
    lump_sum_share: Share | None = _key("For `free-then-lump-sum`: the share paid after that.")
    renewing: bool = _key(
        "A claim restarts its component's cover. Every component must be `replace`, with no group, "
        "`[pm]` or `usage_limit`.",
        False,
    )
    max_claims: CountFromOne | None = _key("All cover and visits end with this claim.")
    usage_limit: Positive | None = _key("All cover and visits end at usage_limit / `usage.rate`.")
    start: Amount = _key(
        "Nothing is claimed before this: a waiting period, or the maker's cover. It applies once, "
        "and moves neither lengths nor pro-rata shares.",
        0.0,
    )
    deductible: Amount = _key("The buyer pays this much of each bill.", 0.0)
    share: CoveredShare | None = _key(
        "The part of the rest that is covered, from 0 to 1. Default 1. `cover_time` counts from "
        "the cover's latest start, and `usage` is `usage.rate` × time."
    )
    claim_limit: Limit | None = _key("The most paid on one claim.")
    total_limit: Annotated[Curve, curve_of("age purchase_price", POSITIVE)] | None = _key(
        "The most paid on all claims, undiscounted. All cover and visits end when it is used up. "
        "`age` is `asset.age`."
    )
    claim_fee: Amount = _key("The dealer's own cost of handling a claim, outside the limits.", 0.0)
    delay: Random | None = _key(
        "From a failure until its claim reaches the log and is paid, drawn for each claim. It "
        "moves the payment and its discounting. Cover, limits and prices go by the failure."
    )
    buy_back: BuyBack | None = _key("One claim is met by taking the unit back.")


class Usage(SchemaTable):
    """How hard a buyer uses the machine."""

    rate: Random = _required("A buyer's usage per unit of time.")
    nominal_rate: Positive | None = _key(
        "After the sale, ageing runs (rate / nominal_rate)^exponent times as fast as the clock. "
        "Without it, usage only limits the cover."
    )
    exponent: Amount | None = _key("How strongly ageing follows usage. Default 1.")


class Dealer(SchemaTable):
    """Prices and costs up to the sale."""

    purchase_price: OfAge | None = _key(
        "Paid for every unit bought, scrapped or not. In `[dealer]`, `age` is `asset.age`."
    )
    preparation_cost: OfAge | None = _key("Paid for the unit sold.")
    upgrade_setup_cost: Amount = _key("Paid once, if anything is upgraded.", 0.0)
    sale_price: Annotated[Curve, curve_of("age purchase_price warranty_length")] | None = _key(
        "Income at the sale. It makes the objective a profit."
    )


class Screening(SchemaTable):
    """A test before the sale. Any failure scraps the unit."""

    duration: Amount = _required(
        "Of a test that ages the unit. Any component's failure, a group member's too, scraps it, "
        "and another of the same age is bought."
    )
    setup_cost: Amount = _key("For each unit tested, even for a duration of 0.", 0.0)
    cost_rate: Amount = _key("For each unit of time on test.", 0.0)


class Replacement(SchemaTable):
    """The owner's timeline: one cycle, from installing a unit to replacing it."""

    policy: ReplacementPolicy = _required(
        "`age`: the cycle ends at the first failure, or at `interval`. `periodic`: failures are "
        'repaired, and it ends at `interval`; with `repair = "replace"` this is block replacement. '
        "`first-failure-after`: failures are repaired until `interval`, and the next ends it."
    )
    interval: UpToInfinity = _required(
        "The policy's time, at which visits stop. `inf` needs `age` or `at_failure`, and no "
        "`[pm]`; 0 needs `first-failure-after`. A cycle that waits for a failure needs a finite "
        "mean life."
    )
    at_failure: CountFromOne | None = _key(
        "With `periodic`: the cycle also ends at this failure of the unit. Every failure of a "
        "group, or of a component outside one, counts, induced ones too."
    )
    unit_price: OfAge = _key("Paid at the start, for a unit of `asset.age`.", ZERO)
    breakdown_cost: Amount = _key(
        "Paid in place of `failure_cost` for a failure that ends the cycle.", 0.0
    )
    resale_value: SignedOfAge | None = _key(
        "Income if `interval` ends the cycle, at the age `asset.age` + `interval`."
    )


class Lifecycle(SchemaTable):
    """The owner's timeline: an asset's whole life, with overhauls and system upgrades."""

    horizon: Random = _required(
        "The asset's life, above 0. What is planned at or after a drawn one does not happen."
    )
    overhauls: Times = _key("When it is overhauled.", ())
    overhaul_cost: Amount = _key("Of each overhaul.", 0.0)
    overhaul_age_fraction: Share = _key(
        "The share that an overhaul takes off every component's age.", 0.0
    )
    upgrade_times: Times = _key("When the system and every component are made new; 0 too.", ())
    upgrade_price: Amount | None = _key("Of each upgrade. Left out, it is 0, with a warning.")
    off_overhaul_penalty: UpToInfinity = _key(
        "Added for an upgrade that is not at an overhaul. `inf` forbids one.", 0.0
    )
    salvage_value: SignedOfAge | None = _key("Income at each upgrade, and at the horizon.")
    functionality_gap: OfAge | None = _key("What an outdated system costs per unit of time.")


class Operation(SchemaTable):
    """The owner's timeline with downtime: like machines that share crews and spares."""

    horizon: Positive = _required("Nothing happens at or after it, and downtime is cut there.")
    warm_up: Amount = _key("Nothing before it is counted. Discounting still starts at 0.", 0.0)
    machines: CountFromOne = _key("How many there are.", 1)
    crews: CountFromOne | None = _key("How many jobs can go on at once. Default: any number.")
    crew_cost: Amount = _key("For each crew and unit of time, busy or not. Needs `crews`.", 0.0)
    downtime_cost: Amount = _key("For each machine and unit of time that it is down.", 0.0)
    stop_cost: Amount = _key("Each time that a machine stops.", 0.0)
    ageing_when_stopped: bool = _key("Whether the parts of a stopped machine go on ageing.", False)


class Spare(SchemaTable):
    """A shelf of spares. A job orders one when it is raised, and takes one when it starts."""

    stock: Count = _required("How many are on the shelf at the start.")
    lead_time: Random | None = _key("How long an order takes to arrive. Default 0.")
    holding_cost: Amount = _key(
        "For each spare on the shelf and unit of time. Its price belongs in the job's cost.", 0.0
    )


class Pricing(SchemaTable):
    """How `price` turns the cover's cost into a price."""

    fixed_cost: Amount = _key("For each contract.", 0.0)
    commission: Share = _key("The seller's share of the price.", 0.0)
    margin: Share = _key("The share of the price that is profit.", 0.0)
    units: CountFromOne | None = _key("With `confidence`: the number of contracts in a book.")
    confidence: Share | None = _key("With `units`: the chance that the book covers its costs.")


class Goal(SchemaTable):
    """What `optimise` and `run` make best, and within which limits."""

    maximise: str | None = _key(
        "An expression of parameters and results, to make greatest. Default: the objective, at "
        "its best."
    )
    minimise: str | None = _key("Or one to make least.")
    subject_to: list[str] = _key(
        'Limits that the answer must meet, each one comparison, such as `"claims_95 <= 3000"`.', []
    )


class Fitted(SchemaTable):
    """What `calibrate` fitted, to which book, and how uncertain it is."""

    log: str = _key("The name of the log of claims.", "")
    cutoff: Date | None = _key("The log's last day. Bills are in the prices of that day.")
    oldest_age: Amount | None = _key("The greatest virtual age that was seen under cover.")
    terms: dict[str, Any] = _key("`PATH = value` for the terms on which the book was sold.", {})
    placeholders: list[str] = _key("The costs that were set to 1, as the log had none.", [])
    paths: list[str] = _key(
        "The keys that were fitted or chosen. The first have a row each in `covariance`.", []
    )
    estimates: Estimates = _key("For each row, the value as it was fitted.", ())
    scales: Scales = _key(
        "For each row, the scale on which its error is normal: `log`, `plain`, `share`, or for a "
        "Weibull life's `scale` the age at which the log of its hazard rate is.",
        (),
    )
    covariance: Matrix = _key("Of those errors.", np.empty((0, 0)))


class Document(SchemaTable):
    """A wearcast scenario. Exactly one of its four timelines is given."""

    model_config = ConfigDict(title="wearcast scenario")

    format: Annotated[int, Field(ge=1, le=FORMAT)] = _key("The version of this format.", FORMAT)
    name: str = _key("A title for the results.", "")
    time_unit: str = _key(
        "What every time and age is in, such as `month`. Nothing is converted.", ""
    )
    currency: str = _key("A label for sums of money.", "")
    discount_rate: Amount = _key("Continuous, per unit of time.", 0.0)
    inflation_rate: Signed = _key(
        "Continuous, per unit of time: a failure's bill at time t is multiplied by exp(rate × t). "
        "Nothing else inflates, not even `replacement.breakdown_cost`.",
        0.0,
    )
    parameters: dict[str, Parameter] = _key(
        "Named numbers for expressions. Each may use those above it.", {}
    )
    asset: Asset = Field(default_factory=Asset, description="The machine, before its parts.")
    component: dict[str, Component] = _key("The parts that age and fail, by name.", {})
    group: dict[str, Group] = _key("Sets of redundant components, by name.", {})
    pm: Visits | None = _key("Preventive visits.")
    warranty: Warranty | None = _key("The dealer's timeline: a unit is sold with this cover.")
    usage: Usage | None = _key("How hard a buyer uses the machine.")
    dealer: Dealer | None = _key("Prices and costs up to the sale.")
    screening: Screening | None = _key("A test before the sale.")
    replacement: Replacement | None = _key("The owner's timeline of one replacement cycle.")
    lifecycle: Lifecycle | None = _key("The owner's timeline of an asset's whole life.")
    operation: Operation | None = _key("The owner's timeline with downtime, crews and spares.")
    spare: dict[str, Spare] = _key("Shelves of spares, by name.", {})
    pricing: Pricing | None = _key("How `price` turns the cover's cost into a price.")
    segment: Annotated[dict[str, dict[str, dict[str, Any]]], SkipValidation] = _key(
        "`[segment.HEADER.LABEL]` has `PATH = value` lines, for the units that have this label in "
        "that column of a table. Setting the path `segment.HEADER` to a label chooses one too.",
        {},
    )
    fitted: Fitted | None = _key("What `calibrate` fitted, and how uncertain it is.")
    # The questions are checked by the commands that ask them. Pydantic would copy every policy for
    # each one that is compared.
    policy: Annotated[dict[str, dict[str, Any]], SkipValidation] = _key(
        "Named alternatives for `compare`, `run` and `--policy`. Each has `PATH = value` lines, "
        "and may have `unset = [PATH, ..]` and an `optimise` table to use in place of the file's.",
        {},
    )
    optimise: dict[str, Any] = _key(
        "What `optimise` and `run` search: `PATH = { between = [low, high] }`, "
        '`PATH = { one_of = [..] }`, or `"lifecycle.upgrade_times" = "any"`.',
        {},
    )
    goal: Goal | None = _key("What `optimise` and `run` make best, and within which limits.")
    sweep: dict[str, Any] = _key(
        "`PATH = [values]`, for `run`, `price` and `validate --sweep`. Several are crossed.", {}
    )
    formula: dict[str, Any] = _key(
        '`objective = "expression"`: your own closed form, for `validate`, `optimise` and `run` to '
        "use in place of the built-in one. Only parameters may then be searched. In an "
        "`[operation]` it may give `availability`, too or alone.",
        {},
    )


def schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file, for editors and forms.

    Returns:
        A draft 2020-12 schema. Every key has a `description`, and a value that may be written in
        several ways has an `x-kind`, such as "random".

    Example:
        >>> import wearcast
        >>> wearcast.schema()["$defs"]["Warranty"]["properties"]["length"]["description"]
        'How long the cover lasts from the sale.'
    """
    draft = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return draft | Document.model_json_schema()
