import pytest

from experiments import run
from experiments.reporting.experiment import experiment_page
from tests.experiments.optimisation.offers import QUICK, cover_with, offer
from tests.helpers import json_of

CHANGES = {
    "warranty.length": "w",
    "goal": {"maximise": "w", "subject_to": ["claims <= cap"]},
    "policy.short.w": 0.25,
}
SCENARIO = offer({"w": (1, 0.25, 5), "cap": (250,)}, CHANGES)


def stock(folder, *caps):
    path = folder / "stock.csv"
    path.write_text("unit,cap\n" + "".join(f"u{n},{cap}\n" for n, cap in enumerate(caps)))
    return path


@pytest.mark.long
def test_rows_are_ranked_by_the_goal_and_totals_stay_money(tmp_path):
    options = {"table": stock(tmp_path, 250, 600), "workers": 1, **QUICK}
    result = run(SCENARIO, tmp_path / "out", **options)
    covers = [cover_with(1.25), 0.25, cover_with(3), 0.25]
    assert [row.value for row in result.rows] == pytest.approx(covers)
    assert [result.books[x].mean for x in ("base", "short")] == pytest.approx([850, 106.25])
    # The short cover costs less, but the goal is a long one.
    assert "€850, under base" in experiment_page(result).headline.replace(".00", "")
    assert list(result.to_frame()["binding"]) == ["claims <= cap", ""] * 2
    assert run(SCENARIO, tmp_path / "out", **options).rows == result.rows


@pytest.mark.long
def test_a_row_that_cannot_meet_the_limits_is_said_first_and_is_in_no_total(tmp_path):
    result = run(SCENARIO, tmp_path / "out", table=stock(tmp_path, 250, 10), workers=1, **QUICK)
    assert [row.feasible for row in result.rows] == [True, True, False, False]
    assert (result.rows[2].value, result.books["base"].units) == (None, 1)
    assert experiment_page(result).headline.startswith("Nothing meets the goal's limits for 1 of 2")


@pytest.mark.long
def test_a_sweep_is_best_where_its_goal_is(tmp_path):
    scenario = SCENARIO.with_changes({"sweep.cap": [250, 600]})
    result = run(scenario, tmp_path, policies="base", workers=1, **QUICK)
    assert "the goal is best at cap = 600 (2) and worst" in experiment_page(result).headline
    assert result.plot().axes[0].get_ylabel() == "goal value"


@pytest.mark.parametrize("command", ["optimise", "run"])
def test_the_commands_exit_1_if_nothing_meets_the_limits(tmp_path, command):
    out = ["--out", tmp_path] if command == "run" else []
    unmet = ["--set", 'goal.subject_to=["p >= 2"]', "--set", "pm.count=0", "--unset", "sweep"]
    found = json_of(command, "upgrade-and-pm", *unmet, "--tolerance", 0.05, *out, code=1)
    assert (found["rows"][0] if out else found)["value"] is None
