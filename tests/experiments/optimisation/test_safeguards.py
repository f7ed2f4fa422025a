"""What keeps an optimum honest: margins, fresh random numbers, and the gate at the answer."""

import pytest

from experiments import optimise
from experiments.optimisation import optimiser
from experiments.optimisation.axes import Whole
from simulator.sampling.streams import Streams
from tests.experiments.optimisation.offers import QUICK, cover_with, longest_cover, offer
from tests.helpers import covers, exponential

COVER = {"warranty.length": "w"}
SMALL = {"budget": 20_000, **QUICK}


@pytest.mark.parametrize("seed", range(10))
def test_a_simulated_limit_is_kept_by_a_margin(seed):
    # With no margin, the answer would truly break the limit on every other seed.
    result = optimise(longest_cover("claim_count <= 1.25"), seed=seed, **SMALL)
    assert 0.9 * cover_with(1.25) < result.value < cover_with(1.25)


def test_a_loss_that_was_never_seen_is_not_taken_for_impossible():
    # The chance of a loss is w / 1e8, so every cover breaks the limit.
    changes = {
        "component.part.life": exponential(1e8),
        "dealer.sale_price": 1,
        "optimise.w": {"between": [1, 5]},
    }
    scenario = longest_cover("chance_of_loss <= 1e-9").with_changes(changes)
    (limit,) = optimise(scenario, method="simulation", **SMALL).goal.limits
    assert limit.verdict == "too close to tell"


def test_a_formula_that_is_right_as_written_but_wrong_at_the_answer_recommends_nothing():
    # It leaves out wear, and so agrees with 200 (w + w^2 / 4) only at w = 2.
    result = optimise(offer({"w": (2, 1, 5)}, COVER), formula=lambda p: 300 * p["w"], **QUICK)
    assert [gate.verdict for gate in result.gates] == ["pass", "fail"]
    assert (result.validation, result.decisions, result.value) == ("fail", {}, None)


def test_the_gate_at_the_answer_is_no_repeat_of_the_first():
    result = optimise(offer({"w": (1, 1, 5)}, COVER, bill=exponential(200)), **QUICK)
    before, after = result.gates
    assert result.decisions == {"w": 1} and before.estimate.mean != after.estimate.mean


@pytest.mark.parametrize("goal", [{}, {"goal.minimise": "claim_count - 2 * w"}])
def test_the_answer_is_scored_on_random_numbers_that_the_search_never_saw(monkeypatch, goal):
    phases, open_streams, run_search = [set()], Streams.__init__, optimiser.search_by_simulation

    def opened(streams, key, *arguments):
        phases[-1].add((key.seed, key.purpose))
        open_streams(streams, key, *arguments)

    def searched(*arguments):
        phases.append(set())
        answer = run_search(*arguments)
        phases.append(set())
        return answer

    monkeypatch.setattr(Streams, "__init__", opened)
    monkeypatch.setattr(optimiser, "search_by_simulation", searched)
    optimise(offer({"w": (1, 0, 5)}, COVER | goal), method="simulation", **SMALL)
    _, during, after = phases
    assert during and after and during.isdisjoint(after)


def test_the_gain_of_a_goal_that_is_maximised_is_above_zero():
    result = optimise(
        offer({"w": (1, 0, 5)}, COVER | {"goal.maximise": "2 * w - claim_count"}), **SMALL
    )
    w = result.decisions["w"]
    assert covers(result.gain_estimate, w - w * w / 4 - 0.75) and result.gain_estimate.low > 0


@pytest.mark.parametrize("best", range(6))
def test_every_count_in_a_short_range_is_tried(best):
    changes = {"pm": {"count": "n", "age_fraction": 0, "cost": 1}}
    changes["dealer.sale_price"] = f"100 * (abs(n - {best}) < 0.5)"
    scenario = offer({"n": (0, 0, 5)}, changes)
    scenario = scenario.with_changes({"optimise.warranty.length": {"one_of": [1, 2]}})
    assert optimise(scenario, **QUICK).decisions == {"n": best, "warranty.length": 1}


def test_a_scan_of_a_short_range_of_counts_holds_both_its_ends():
    # A search's other moves often make up for a missing end, and so would hide its loss.
    assert Whole(2, 5).spread(33) == [2, 3, 4, 5]
