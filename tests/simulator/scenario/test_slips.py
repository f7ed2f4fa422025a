"""What people write by mistake gets a hint or a warning, and what they mean gets neither."""

import math
import subprocess
import sys

import pytest

from simulator.support.errors import suggest
from tests.helpers import json_of, owned, sold, weibull
from wearcast import InputError, Scenario, closed_form, example, examples

PART = '[component.a]\nlife = { law = "exponential", scale = 1 }\n'


@pytest.mark.parametrize(
    ("changes", "hint"),
    [
        ({"component.part.mtbf": 9}, 'law = "exponential", scale = MTBF'),
        ({"component.part.failure_rate": 9}, 'scale = "1 / RATE"'),
        ({"component.part.beta": 2}, "shape = BETA"),
        ({"component.part.repair_cost": 2}, "did you mean failure_cost?"),
        ({"component.part.life": {"law": "weibull", "beta": 2, "scale": 1}}, "did you mean shape?"),
        ({"component.part.life": {"law": "weibull", "shape": 2, "Eta": 1}}, "did you mean scale?"),
        ({"component.part.life": {"law": "exponential", "rate": 2}}, "1 / RATE"),
        ({"pm.interval": 1}, "did you mean every?"),
        ({"warranty.duration": 1}, "did you mean length?"),
    ],
)
def test_hints_know_the_fields_other_words(changes, hint):
    with pytest.raises(InputError) as refusal:
        sold(weibull(2, 1), 1, changes=changes)
    assert hint in str(refusal.value)


@pytest.mark.parametrize(
    ("word", "key", "offered"),
    [
        ("failure_rate", "failure_cost", False),
        ("failure_mode", "failure_cost", False),
        ("repair_time", "repair", False),
        ("purchase_date", "purchase_price", False),
        ("warranty_cost", "warranty_terms", False),
        ("age", "usage", False),
        ("min", "max", False),
        ("failur_cots", "failure_cost", True),
        ("FailureCost", "failure_cost", True),
        ("lenght", "length", True),
        ("components", "component", True),
    ],
)
def test_only_a_misspelling_is_offered_a_key(word, key, offered):
    assert (suggest(word, [key, "other"]) == f"did you mean {key}?") == offered


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            '[optimise]\n"warranty.length" = { one_of = [0,5, 1, 1,5] }',
            "line 5: 0,5 is read as two",
        ),
        ('failure_cost = "min(2,500, 180 * 5)"', "write 2500 or 2.500"),
        ('failure_cost = "max(age,exp(1),1,5, 2)"', "1,5 is read as two"),
        ('failure_cost = "min(age,2,500)"', "2,500 is read as two"),
        ('[optimise]\n"warranty.length" = { one_of = [1,2,3] }  # or [1,5, 2]', None),
        ('[sweep]\n"asset.age" = [100,200,\n  300,400]', None),
        ('failure_cost = "min(age*2,500) + where(age>1,5, 0)"', None),
    ],
)
def test_a_comma_inside_a_number_draws_a_warning(tmp_path, text, words):
    (tmp_path / "s.toml").write_text(f"warranty.length = 1\n{PART}{text}")
    warnings = Scenario.load(tmp_path / "s.toml").warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])


@pytest.mark.parametrize(
    ("unit", "rate", "words"),
    [
        ("month", 0.05, "82% a year. For 5% a year, write 0.00407"),
        ("Days", 0.03, "over 10,000%"),
        ("year", 5, "write 0.0488"),
        ("month", 0.01, None),
        ("year", 0.3, None),
        ("cycle", 0.05, None),
    ],
)
def test_a_yearly_rate_in_a_shorter_unit_draws_a_warning(unit, rate, words):
    warnings = sold(weibull(2, 1), 1, changes={"time_unit": unit, "discount_rate": rate}).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])


@pytest.mark.parametrize(
    ("repair", "fraction", "warned"),
    [
        ("kijima-1", 0.01, True),
        ("kijima-1", 0, False),
        ("kijima-1", 0.9, False),
        ("kijima-2", 0.01, False),
    ],
)
def test_a_visit_that_does_harm_under_kijima_1_draws_a_warning(repair, fraction, warned):
    visits = {"pm": {"every": 0.25, "age_fraction": fraction}}
    scenario = sold(weibull(3, 1), 3, repair=repair, age_kept=0.3, changes=visits)
    assert ["sets its age" in warning for warning in scenario.warnings] == [True] * warned


@pytest.mark.parametrize(("fraction", "warned"), [(0.01, True), (0.9, False)])
@pytest.mark.parametrize(
    "rest",
    [
        {},
        {"component.motor": {"life": weibull(1, 2)}},
        {"component.motor": {"life": weibull(1, 2)}, "group.pair.members": ["part", "motor"]},
        {"component.part.induces.motor": 0.5, "component.motor": {"life": weibull(1, 2)}},
    ],
)
def test_so_does_one_in_operation_whatever_else_is_in_the_machine(rest, fraction, warned):
    part = {"life": weibull(3, 1), "repair": "kijima-1", "age_kept": 0.3, "failure_cost": 1}
    visits = {"every": 0.25, "age_fraction": fraction}
    document = {"operation": {"horizon": 3}, "pm": visits, "component": {"part": part}}
    warnings = Scenario(document).with_changes(rest).warnings
    assert ["sets its age" in warning for warning in warnings] == [True] * warned


def test_a_kijima_1_part_that_is_run_to_failure_draws_no_warning():
    life = {"law": "lognormal", "mu": 1, "sigma": 0.5}
    changes = {"component.part": {"repair": "kijima-1", "age_kept": 0.3}}
    assert owned(life, "age", math.inf, changes=changes).warnings == ()


def test_a_fleet_with_kijima_1_repairs_and_visits_has_its_known_cost(tmp_path):
    (tmp_path / "fleet.toml").write_text("""
        operation.horizon = 1000
        pm = { every = 200, age_fraction = 0.3, components = ["pump"] }
        [component.pump]
        life = { law = "weibull", shape = 2, scale = 300 }
        repair = "kijima-1"
        age_kept = 0.5
        failure_cost = 100
        [component.motor]
        life = { law = "exponential", scale = 500 }
        failure_cost = 50
    """)
    assert json_of("simulate", tmp_path / "fleet.toml")["estimate"]["mean"] == pytest.approx(
        664, abs=3
    )


def test_no_example_draws_a_warning():
    assert [name for name in examples() if example(name).warnings] == []


@pytest.mark.parametrize("line", ["a{} = 1", "[a{}]", "x = {{ a{} = 1 }}", "'a'{} = 1"])
def test_a_very_deep_key_is_refused_in_little_memory(tmp_path, line):
    (tmp_path / "s.toml").write_text(line.format(".a" * 30_000))
    code = (
        "import resource, sys; from simulator.scenario.reading import read_document\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)); read_document(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "s.toml"], capture_output=True)
    assert b"more than 50 levels deep" in done.stderr.splitlines()[-1]


def test_new_functions_and_parameters_that_shadow_them():
    def cost(text, **parameters):
        document = sold(weibull(1, 1), 3, failure_cost=1).to_dict() | {"parameters": parameters}
        document["component"]["part"]["failure_cost"] = text
        return closed_form(Scenario(document)).value

    assert cost("gamma(0.5)^2 / pi + erf(1)") == pytest.approx(3 * (1 + math.erf(1)))
    assert cost("floor(2 * time)") == pytest.approx((0 + 1 + 2 + 3 + 4 + 5) / 2)
    assert cost("ceil(time)") == pytest.approx(1 + 2 + 3)
    assert cost("pi + gamma + floor", pi=3, gamma=2, floor=1) == pytest.approx(18)
    with pytest.raises(InputError, match="move it up"):
        cost("a", a="pi", pi=3)
