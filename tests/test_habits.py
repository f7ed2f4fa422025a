"""What Python users take for granted."""

import json
import pickle

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import wearcast
from tests.helpers import sold, weibull

MACHINE = wearcast.example("mechatronic")
QUICK = {"replications": np.int64(512), "confidence": np.float32(0.9), "seed": np.uint8(3)}
ASKED = {
    "simulate": lambda: wearcast.simulate(MACHINE, **QUICK, workers=np.int32(1)),
    "compare": lambda: wearcast.compare(MACHINE, policies=np.array(["base", "rebuild"]), **QUICK),
    "trace": lambda: wearcast.trace(MACHINE, history=np.int64(2), seed=np.float64(3)),
    "optimise": lambda: wearcast.optimise(
        wearcast.example("used-unit-age"), tolerance=np.float32(0.05), seed=np.int64(2)
    ),
    "reproduce": lambda: wearcast.reproduce("virtual-age"),
}


@pytest.mark.parametrize("name", ASKED)
def test_a_result_prints_short_shows_as_a_table_and_draws_on_a_given_panel(name):
    result = ASKED[name]()
    assert len(repr(result)) < 120 and repr(result).startswith(f"<{type(result).__name__} ")
    assert result._repr_html_().count("<tr") == len(result.to_frame().head(31)) + 1
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    figure = Figure()
    ax = figure.add_subplot()
    assert result.plot(ax=ax) is figure and figure.axes == [ax] and ax.has_data()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_one_name_stands_for_a_list():
    assert list(wearcast.compare(MACHINE, policies="rebuild", **QUICK).policies) == ["rebuild"]
    assert "dealer" not in MACHINE.with_changes(unset="dealer").to_dict()


def test_numpy_numbers_may_stand_anywhere_in_changes():
    changes = {
        "w": np.int64(1500),
        "pm": {"count": np.int32(2), "cost": np.float32(0.5), "age_fraction": np.array(0.5)},
        "component.tool.failure_cost": {"at": np.array([0, 9]), "value": [np.float64(1), 2]},
    }
    found = MACHINE.with_changes(changes).to_dict()
    assert json.dumps(found["pm"]) == '{"count": 2, "cost": 0.5, "age_fraction": 0.5}'
    assert json.dumps(found["component"]["tool"]["failure_cost"]["at"]) == "[0, 9]"
    row = pandas.Series({"w": 1500, "x": 1000})
    assert MACHINE.with_changes(row).parameters["x"] == 1000


def test_a_history_with_no_event_still_has_its_columns():
    table = wearcast.trace(sold(weibull(2, 1e9), 1)).to_frame()
    assert table.empty and list(table) == ["time", "kind", "name", "age", "cost"]


@pytest.mark.parametrize(
    "options",
    [{"replications": 1}, {"max_replications": 99}, {"replications": 9, "precision": 0.1}],
)
def test_messages_name_the_keyword(options):
    with pytest.raises(wearcast.InputError) as caught:
        wearcast.simulate(MACHINE, **options)
    assert "--" not in str(caught.value) and all(name in str(caught.value) for name in options)
