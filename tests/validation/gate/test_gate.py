import math
import re

import pytest

from experiments import example, examples, optimise
from simulator import Scenario
from simulator.engines.processes.part import Part
from simulator.engines.vector import counting
from tests.helpers import exponential, owned, sold, weibull
from validation import validate
from validation.formulas import _TERMS as TERMS
from validation.formulas import failures, lifecycle, lives, replacement, warranty

WEAR = weibull(2, 1)
PAIR = {
    "component.b.life": WEAR,
    "group.g": {"members": ["part", "b"], "repair": "minimal", "failure_cost": 1},
}
RADAR = example("ship-radar")
VISITED = example("upgrade-and-pm").with_changes({"p": 0.7, "pm.count": 3})
RESOLD = owned(WEAR, "age", 0.7, unit_price=2, breakdown_cost=5, resale_value=3)


@pytest.mark.parametrize("name", [name for name in examples() if "study" not in name])
@pytest.mark.long
def test_every_shipped_formula_passes_but_the_published_one(name):
    without = ("used-excavator", "used-truck", "pump-station", "haul-fleet", "trip-system")
    without += ("upgrade-and-pm-uncertain",)
    special = {"circuit-boards-as-published": "fail"} | dict.fromkeys(without, "no-formula")
    most = {"max_replications": 256} if name in without else {}
    assert validate(example(name), **most).verdict == special.get(name, "pass")


def test_after_a_fail_nothing_is_recommended():
    result = optimise(example("circuit-boards-as-published"))
    assert (result.validation, result.decisions, result.value) == ("fail", {}, None)


def plant(monkeypatch, owner, name, key=None):
    """Make a function's result, or one part of it, 2% too high."""
    in_table = isinstance(owner, dict)
    right = owner[name] if in_table else getattr(owner, name)

    def wrong(*arguments):
        found = right(*arguments)
        if key is None:
            return found * 1.02
        parts = found if isinstance(found, dict) else dict(enumerate(found))
        parts[key] = parts[key] * 1.02
        return parts if isinstance(found, dict) else tuple(parts.values())

    (monkeypatch.setitem if in_table else monkeypatch.setattr)(owner, name, wrong)


@pytest.mark.parametrize(
    ("owner", "name", "key", "scenario"),
    [
        (failures, "minimal_repairs", None, example("mechatronic")),
        (failures, "first_failure", None, sold(WEAR, 0.5, repair="replace")),
        (failures, "with_later_failures", None, sold(WEAR, 5, repair="replace")),
        (failures, "renewing_claims", None, example("circuit-boards").with_changes({"w": 3})),
        (failures, "fewer_than", None, sold(WEAR, 2, changes={"warranty.max_claims": 2})),
        (lives, "structure_hazard", None, sold(WEAR, 2, changes=PAIR)),
        (warranty, "screening", 0, example("circuit-boards")),
        (warranty, "screening", 1, example("circuit-boards")),
        (warranty, "upgrade_cost", None, VISITED),
        (warranty, "visits", None, VISITED),
        (replacement.CompetingRisks, "until_failure", 0, RESOLD),
        *((TERMS, "warranty", t, VISITED) for t in ("purchase", "preparation", "sale")),
        *((TERMS, "replacement", t, RESOLD) for t in ("purchase", "resale", "failures.part")),
        *((lifecycle, "system_costs", term, RADAR) for term in ("functionality_gap", "salvage")),
        (lifecycle, "later_cycle_failures", "failures.radar", RADAR),
        *(
            (
                TERMS,
                "lifecycle",
                term,
                RADAR.with_changes({"lifecycle.overhaul_cost": 1}),
            )
            for term in ("upgrade", "penalty", "overhaul")
        ),
    ],
)
def test_an_error_of_two_percent_in_a_formula_is_caught(monkeypatch, owner, name, key, scenario):
    plant(monkeypatch, owner, name, key)
    assert validate(scenario).verdict == "fail"


@pytest.mark.parametrize(("owner", "name"), [(counting, "_hazard_spent"), (Part, "bill")])
def test_an_error_of_two_percent_in_an_engine_is_caught(monkeypatch, owner, name):
    plant(monkeypatch, owner, name)
    assert validate(example("mechatronic")).verdict == "fail"


def test_engines_that_differ_fail_even_with_no_formula(monkeypatch):
    plant(monkeypatch, Part, "bill")
    result = validate(example("used-excavator"))
    assert result.verdict == "fail" and "engines differ" in result.message


@pytest.mark.long
def test_no_true_formula_fails_in_200_seeds():
    machine = example("mechatronic")
    assert {validate(machine, seed=seed).verdict for seed in range(200)} == {"pass"}


@pytest.mark.parametrize(
    "scenario",
    [
        sold(exponential(1e5), 1, failure_cost=1000, changes={"dealer.purchase_price": 5000}),
        sold(exponential(1e9), 1, changes={"dealer.purchase_price": 50, "screening.duration": 1}),
        owned(weibull(4, 100), "age", 1, unit_price=10, breakdown_cost=50, resale_value=5),
        sold(WEAR, 0),
    ],
)
def test_very_reliable_equipment_passes(scenario):
    assert {validate(scenario, seed=seed).verdict for seed in range(10)} == {"pass"}


def test_a_formula_that_overstates_unseen_failures_fails():
    scenario = sold(exponential(1e9), 1, changes={"dealer.purchase_price": 1})
    assert validate(scenario, formula=lambda _: 1.01).verdict == "fail"


def test_a_large_price_hides_nothing_in_a_users_formula():
    scenario = sold(WEAR, "2", failure_cost=100, changes={"dealer.purchase_price": 30_000})
    assert validate(scenario, formula=lambda _: 30_400).verdict == "pass"
    assert validate(scenario, formula=lambda _: 30_408).verdict == "fail"


def test_a_users_formula_gets_the_parameters_and_is_what_is_searched():
    document = example("used-unit-periodic").to_dict()
    document["parameters"]["t"], document["replacement"]["interval"] = 50, "t"
    scenario = Scenario({**document, "optimise": {"t": {"between": [1, 1000]}}})
    price = 5 * math.exp(-40 / 50)
    result = optimise(scenario, formula=lambda p: price / p["t"] + (80 + p["t"]) / 1e4)
    assert result.decisions["t"] == pytest.approx(100 * math.sqrt(price), rel=1e-6)


def test_too_few_histories_make_no_pass_and_the_tolerance_advised_does():
    machine = example("mechatronic")
    result = validate(machine, max_replications=2000)
    assert result.verdict == "inconclusive"
    advised = float(re.search(r"tolerance=([\d.]+\d)", result.message)[1])
    assert validate(machine, max_replications=2000, tolerance=advised).verdict == "pass"
    assert validate(machine, max_replications=5, tolerance=100).verdict == "inconclusive"
    assert optimise(machine, max_replications=2000).decisions == {}


def test_no_tolerance_is_advised_at_which_a_pass_would_show_nothing():
    result = validate(sold(exponential(1e5), 1), max_replications=1000)
    assert result.verdict == "inconclusive" and "tolerance" not in result.message


@pytest.mark.parametrize("term", ["resale", "pm"])
def test_a_payment_too_rare_to_be_seen_does_not_fail_a_true_formula(term):
    # All five parts last to the visit or the resale with a chance of exp(-15).
    changes = {f"component.{name}.life": exponential(1) for name in "abcd"}
    if term == "pm":
        changes |= {"pm": {"times": [3], "age_fraction": 0, "cost": 2}, "replacement.interval": 4}
    costs = {"unit_price": 10, "breakdown_cost": 50, "resale_value": 2 * (term == "resale")}
    result = validate(owned(exponential(1), "age", 3, changes=changes, **costs))
    (check,) = (each for each in result.checks if each.term == term)
    assert abs(check.formula) == pytest.approx(2 * math.exp(-15) * 5, rel=1e-5)
    assert result.verdict == "pass"
