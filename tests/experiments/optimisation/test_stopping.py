"""A search that is stopped gives its best so far, marked as such."""

import json
from contextlib import contextmanager

import pytest

from experiments import example, optimise, run
from experiments.optimisation import planner
from experiments.reporting.optimum import optimum_page
from simulator.support.progress import listener
from tests.experiments.optimisation.offers import QUICK, longest_cover, offer
from tests.helpers import wearcast
from validation.gate.gate import Gate

SIMULATED = {"method": "simulation", "budget": 1_000_000}
FIRST_SENTENCE = "The search was stopped before its end, so this is not the optimum. "
# Sold for 500 w, a cover of w earns 300 w - 50 w^2, which is most at 3.
EARNING = offer(
    {"w": (1, 0, 4)},
    {"warranty.length": "w", "dealer": {"purchase_price": 0, "sale_price": "500 * w"}},
)


class Cancelled(BaseException):
    """As the page's workers raise."""


@contextmanager
def stopping(label, calls, error=KeyboardInterrupt):
    """Raises at that report of progress, in the work whose label starts so."""
    left = iter(range(calls - 1))

    @contextmanager
    def bar(name, total):
        def advance(amount):
            if name.startswith(label) and next(left, None) is None:
                raise error

        yield advance

    token = listener.set(bar)
    try:
        yield
    finally:
        listener.reset(token)


def stopped_at_the_answer(gate, layered, pool, purpose, check=Gate.check):
    if purpose == "after":
        raise KeyboardInterrupt
    return check(gate, layered, pool, purpose)


def best_so_far(scenario, error=KeyboardInterrupt, **options):
    with pytest.raises(error) as stop:
        optimise(scenario, **QUICK, **options)
    best = stop.value.best_so_far
    if best:
        assert best.to_dict()["stopped"] is True and "stopped" in repr(best)
        assert optimum_page(best).headline.startswith(FIRST_SENTENCE)
        assert not optimum_page(best).cautions and best.validation != "pass"
    return best


@pytest.mark.parametrize("error", [KeyboardInterrupt, Cancelled])
def test_a_formulas_best_so_far_is_not_called_checked(error):
    with stopping("Searching", 3, error):
        best = best_so_far(EARNING, error)
    # The range's low end earns nothing, and the second point tried is near its middle.
    w = best.decisions["w"]
    assert 1 < w < 2.5 and (best.value, best.baseline) == pytest.approx((300 * w - 50 * w**2, 250))
    assert "the gate has not checked at this point" in optimum_page(best).headline


def test_a_simulations_best_so_far_is_the_best_of_those_tried():
    options = EARNING.with_changes({"optimise.w": {"one_of": [0.5, 2, 6, 3]}})
    with stopping("Searching", 3):
        best = best_so_far(options, **SIMULATED)
    assert best.decisions == {"w": 2} and best.value == pytest.approx(400, rel=0.1)
    assert "128 histories that also chose it" in optimum_page(best).headline


@pytest.mark.parametrize("options", [{}, SIMULATED])
@pytest.mark.parametrize("choices", [{"one_of": [4, 1, 3, 2]}, {"between": [1, 5]}])
def test_a_better_point_that_breaks_a_limit_is_not_the_best_so_far(options, choices):
    # A cover of 1 claims 250, and one of 2 claims 600.
    scenario = longest_cover("claims <= 400").with_changes({"optimise.w": choices})
    with stopping("Searching", 3):
        best = best_so_far(scenario, **options)
    assert best.decisions == {"w": 1} and best.value == 1


@pytest.mark.parametrize("options", [{}, SIMULATED])
def test_nothing_is_recommended_before_a_point_meets_the_limits(options):
    scenario = longest_cover("claims <= 400").with_changes({"optimise.w": {"one_of": [4, 3, 2, 1]}})
    with stopping("Searching", 3):
        best = best_so_far(scenario, **options)
    assert (best.decisions, best.value) == ({}, None)
    assert "Nothing is recommended" in optimum_page(best).headline


def test_a_stop_before_any_point_is_a_plain_interruption():
    with stopping("Searching", 1):
        assert best_so_far(EARNING) is None
        result = wearcast("optimise", "upgrade-and-pm", "--tolerance", 0.05)
    assert (result.exit_code, result.stdout, result.stderr) == (130, "", "Interrupted.\n")


def test_a_marginal_analysis_gives_the_upgrades_that_it_has_weighed():
    free = example("mechatronic").with_changes({"dealer.upgrade_setup_cost": 0})
    whole = optimise(free, **QUICK)
    with stopping("Analysing", 3):
        best = best_so_far(free)
    weighed = whole.marginal.gains[:3]
    assert best.value == pytest.approx(whole.baseline - sum(each.gain for each in weighed))
    assert whole.value < best.value < whole.baseline and not whole.stopped


def test_the_planner_gives_its_plan_on_the_grid(monkeypatch):
    radar = example("ship-radar")
    whole = optimise(radar, **QUICK)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(planner, "refine_plans", interrupt)
    best = best_so_far(radar)
    assert best.plan.times == pytest.approx(whole.plan.times, abs=whole.plan.resolution)


def test_an_answer_that_the_gate_had_yet_to_check_is_marked_too(monkeypatch):
    monkeypatch.setattr(Gate, "check", stopped_at_the_answer)
    assert best_so_far(EARNING).decisions == {"w": pytest.approx(3)}


def test_the_command_prints_it_and_still_exits_as_interrupted(tmp_path):
    command = ["optimise", "upgrade-and-pm", "--tolerance", 0.05, "--report", tmp_path / "r.html"]
    with stopping("Searching", 9):
        page = wearcast(*command)
    with stopping("Searching", 9):
        data = wearcast(*command, "--json")
    assert page.stdout.splitlines()[1].startswith(FIRST_SENTENCE) and not any(tmp_path.iterdir())
    assert json.loads(data.stdout)["stopped"] and json.loads(data.stdout)["decisions"]
    assert page.exit_code == data.exit_code == 130 and page.stderr == "Interrupted.\n"


@pytest.mark.long
def test_a_batch_keeps_no_row_of_a_stopped_search(monkeypatch, tmp_path):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Gate, "check", stopped_at_the_answer)
        run(EARNING, tmp_path, workers=1, **QUICK)
    assert run(EARNING, tmp_path, workers=1, **QUICK).resumed == 0
