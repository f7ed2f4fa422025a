"""A user's formula for the availability, and the note that no segment is chosen."""

import pytest

from experiments import optimise, run
from simulator import InputError, Scenario
from tests.helpers import exponential, sold
from validation import validate

PART = {"life": exponential("life"), "repair_time": exponential(1), "failure_cost": 1}
PLANT = Scenario(
    {
        "parameters": {"life": 9},
        "operation": {"horizon": 60, "warm_up": 20},
        "component": {"part": PART},
    }
)
RIGHT = "life / (life + 1)"


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ({"availability": RIGHT}, "pass"),
        ({"availability": "1 - 1 / life"}, "fail"),
        ({"availability": RIGHT, "objective": "40 / (life + 1)"}, "pass"),
        ({"availability": RIGHT, "objective": "40 / life"}, "fail"),
    ],
)
def test_the_gate_checks_what_is_given(formula, verdict):
    result = validate(PLANT.with_changes({"formula": formula}), tolerance=0.02)
    assert result.verdict == verdict
    assert {check.term for check in result.checks} == formula.keys()
    assert (result.formula is None) == ("objective" not in formula)


def test_a_python_formula_gives_it_beside_its_terms():
    result = validate(PLANT, formula=lambda _: {"failures": 4, "availability": 0.8}, tolerance=0.02)
    assert [x.term for x in result.checks if x.verdict == "fail"] == ["availability"]


def test_it_needs_an_operation_and_a_search_needs_the_objective():
    with pytest.raises(InputError, match=r"formula\.availability.*\[operation\]"):
        validate(sold(exponential(1), 1, changes={"formula.availability": 1}))
    search = {"formula.availability": RIGHT, "optimise.life": {"between": [5, 9]}}
    with pytest.raises(InputError, match="the objective too"):
        optimise(PLANT.with_changes(search), tolerance=0.05)


@pytest.mark.long
def test_a_sweep_of_the_availability_alone(tmp_path):
    scenario = PLANT.with_changes({"formula.availability": RIGHT, "sweep.life": [4, 9]})
    result = validate(scenario, sweep=True, tolerance=0.02)
    assert result.verdict == "pass"
    assert "availability" in result.plot().axes[0].get_ylabel().lower()
    assert result.to_frame()["formula"].tolist() == pytest.approx([0.8, 0.9])
    rows = run(scenario, tmp_path, workers=1, tolerance=0.02).rows
    assert [row.validation for row in rows] == ["pass", "pass"]
    assert [row.value for row in rows] == pytest.approx([8, 4], rel=0.02)


def test_validate_says_that_no_segment_is_chosen():
    segments = {"region": {"north": {"warranty.length": 2}, "south": {"warranty.length": 3}}}
    scenario = Scenario(sold(exponential(1), 1).to_dict() | {"segment": segments})
    assert any("region" in note for note in validate(scenario, tolerance=0.05).notes)
    swept = scenario.with_changes({"sweep": {"segment.region": ["north", "south"]}})
    assert not validate(swept, sweep=True, tolerance=0.05).notes


def test_a_sweep_draws_a_short_time_down_as_itself(tmp_path):
    scenario = PLANT.with_changes({"formula.availability": RIGHT, "sweep.life": [199, 399]})
    goal = PLANT.with_changes({"goal.maximise": "availability", "sweep.life": [199, 399]})
    for result in (
        validate(scenario, sweep=True, tolerance=0.5),
        run(goal, tmp_path, workers=1, tolerance=0.5),
    ):
        axes = result.plot().axes[0]
        assert "time down" in axes.get_ylabel().lower()
        assert list(axes.lines[0].get_ydata()) == pytest.approx([1 / 200, 1 / 400])
