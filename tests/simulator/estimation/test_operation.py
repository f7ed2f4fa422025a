"""What is said of machines that are seldom down, and of their crews."""

import pytest
from scipy import stats

from experiments.reporting.comparison import comparison_page
from experiments.reporting.operation import availability_sentence
from experiments.reporting.simulation import simulation_page
from simulator import Estimate, Scenario, compare, simulate
from simulator.support.formatting import availability_mean
from tests.helpers import covers, exponential
from tests.plants import hidden, part, plant

# Two hidden channels, tested yearly: both are out for (λT)²/3 = 6.4e-8 of the time.
RARELY_DOWN = plant([hidden(exponential(2e7), 8, every=8760)] * 2, 87_600, needs=1)


def test_a_plant_that_was_never_seen_down_gets_a_bound():
    result = simulate(RARELY_DOWN, replications=1024)
    bound = stats.binomtest(0, 1024).proportion_ci().high
    availability = result.operation.availability
    assert availability.mean == 1 and 1 - availability.low == pytest.approx(bound)
    for text in (simulation_page(result).headline, repr(result)):
        assert "down less than 0.0036 of the time" in text and "100%" not in text
    legend = result.plot().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["mean: over 99.64%"]


def test_policies_that_were_never_seen_down_are_not_called_equal():
    policies = {"yearly": {}, "seldom": {"component.a.inspection.every": 43_800}}
    result = compare(Scenario(RARELY_DOWN.to_dict() | {"policy": policies}), replications=1024)
    seldom, bound = result.policies["seldom"], stats.binomtest(0, 1024).proportion_ci().high
    assert seldom.availability_difference.half_width == pytest.approx(bound)
    assert availability_mean(seldom.availability) == "over 99.64%"
    assert any(note.startswith("Under seldom: Few outages") for note in result.notes)
    assert comparison_page(result).headline.count("100%") == 0


def test_a_plant_whose_work_takes_no_time_is_exactly_always_up():
    result = simulate(plant([part(exponential(10))], 100), replications=64)
    assert result.operation.availability == Estimate(1, 0, 1, 1) and not result.notes


def test_a_short_time_down_is_simulated_and_given_as_a_share():
    # Ten failures a history, each mended in 6.4e-5 hours.
    result = simulate(plant([part(exponential(1000), 6.4e-5)], 10_000), replications=16_384)
    down = 1 - result.operation.availability.mean
    assert down == pytest.approx(6.4e-8, abs=4 * result.operation.availability.std_error)
    assert "A machine is down 6.4e-8 of the time (" in simulation_page(result).headline


@pytest.mark.parametrize(
    ("down", "error", "sentence"),
    [
        (6.4e-8, 0, " A machine is down 6.4e-8 of the time."),
        (3e-12, 1e-12, " A machine is down 3e-12 of the time (2e-12 to 4e-12)."),
        (0.015, 0.002, " Availability is 98.5% (98.3% to 98.7%)."),
    ],
)
def test_an_availability_is_never_rounded_up_to_all_the_time(down, error, sentence):
    estimate = Estimate(1 - down, error / 2, 1 - down - error, 1 - down + error)
    assert availability_sentence(estimate) == sentence


def test_crews_are_busy_for_a_share_of_the_counted_time():
    # Each of two machines has a crew to itself, and is under repair for 10 hours in 100.
    fleet = plant([part(exponential(90), exponential(10))], 1000, 500, machines=2, crews=2)
    operation = simulate(fleet, replications=1024).operation
    assert covers(operation.crew_utilisation, 0.1) and covers(operation.outages, 5)
