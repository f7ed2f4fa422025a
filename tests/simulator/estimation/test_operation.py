"""What is said of machines that are seldom down, and of their crews."""

import re

import pytest
from scipy import stats

from experiments import optimise
from experiments.reporting.comparison import comparison_page
from experiments.reporting.operation import availability_sentence
from experiments.reporting.optimum import optimum_page
from experiments.reporting.simulation import simulation_page
from experiments.reporting.validation import validation_page
from simulator import Estimate, Scenario, compare, simulate
from tests.helpers import covers, exponential
from tests.plants import hidden, part, plant
from validation import validate

# Two hidden channels, tested yearly: both are out for (λT)²/3 = 6.4e-8 of the time.
RARELY_DOWN = plant([hidden(exponential(2e7), 8, every=8760)] * 2, 87_600, needs=1)


def test_a_plant_that_was_never_seen_down_gets_a_bound():
    result = simulate(RARELY_DOWN, replications=1024)
    bound = stats.binomtest(0, 1024).proportion_ci().high
    availability = result.operation.availability
    assert availability.mean == 1 and 1 - availability.low == pytest.approx(bound)
    for text in (simulation_page(result).headline, repr(result)):
        assert "down less than 3.6e-3 of the time" in text and "100%" not in text
    legend = result.plot().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["mean: less than 3.6e-3"]


def test_policies_that_were_never_seen_down_are_not_called_equal():
    policies = {"yearly": {}, "seldom": {"component.a.inspection.every": 43_800}}
    result = compare(Scenario(RARELY_DOWN.to_dict() | {"policy": policies}), replications=1024)
    seldom, bound = result.policies["seldom"], stats.binomtest(0, 1024).proportion_ci().high
    assert seldom.availability_difference.half_width == pytest.approx(bound)
    row = ("seldom", "less than 3.6e-3", "0 to 3.6e-3", "0", "-3.6e-3 to +3.6e-3")
    assert comparison_page(result).sections[1].table.rows[1] == row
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
    assert re.search(r"down 6\.(39|40|41)e-8 of the time \(", simulation_page(result).headline)


@pytest.mark.parametrize(
    ("down", "error", "sentence"),
    [
        (6.4e-8, 0, " A machine is down 6.4e-8 of the time."),
        (3e-12, 1e-12, " A machine is down 3.0e-12 of the time (2.0e-12 to 4.0e-12)."),
        (3.2e-3, 2e-4, " A machine is down 3.2e-3 of the time (3.0e-3 to 3.4e-3)."),
        (9.97e-4, 2e-5, " A machine is down 1.0e-3 of the time (9.8e-4 to 1.02e-3)."),
        (0.015, 0.002, " Availability is 98.5% (98.3% to 98.7%)."),
    ],
)
def test_an_availability_is_never_rounded_up_to_all_the_time(down, error, sentence):
    estimate = Estimate(1 - down, error / 2, 1 - down - error, 1 - down + error)
    assert availability_sentence(estimate) == sentence


# Mended in an hour, once in 500 or in 2,000: down 1/501 or 1/2001 of the time.
SELDOM_DOWN = plant(
    [part(exponential("life"), exponential(1))], 20_000, changes={"parameters": {"life": 500}}
)
WORDS = re.compile(r"[Aa] machine is down (\S+) of the time \((\S+) to (\S+)\)")


def says_down(text, share):
    mean, low, high = map(float, WORDS.search(text).groups())
    return low < mean < high and abs(mean - share) < high - low and not re.search(r"99\.\d", text)


def test_a_short_time_down_is_drawn_as_itself():
    axes = simulate(SELDOM_DOWN, replications=256).plot().axes[0]
    assert "share of time down" in axes.get_title("left").lower()
    assert axes.collections[0].get_segments()[0][0, 1] == pytest.approx(1 / 501, rel=0.06)
    assert axes.get_ylim()[1] < 0.01 and axes.yaxis.get_major_formatter()(0.002, 0) == "2e-3"


def test_the_gate_gives_both_times_down_for_a_wrong_formula():
    wrong = SELDOM_DOWN.with_changes({"formula.availability": "1 - 0.5 / life"})
    page = validation_page(validate(wrong, max_replications=4096))
    assert re.search(r"down 1\.0+e-3 of the time by the formula, but (1\.9|2\.0)", page.headline)
    (section,) = page.sections
    name, formula, simulated, *_ = section.table.rows[0]
    assert (name, float(formula)) == ("share of time down", 1e-3)
    assert float(simulated) == pytest.approx(1 / 501, rel=0.05) and says_down(section.text, 1 / 501)


def test_a_goal_of_availability_is_given_as_time_down():
    search = {"optimise.life": {"one_of": [500, 2000]}, "goal.maximise": "availability"}
    best = optimise(SELDOM_DOWN.with_changes(search), method="simulation", budget=10_000)
    page = optimum_page(best)
    assert says_down(page.headline, 1 / 2001) and says_down(page.sections[1].text, 1 / 2001)
    before = re.search(r"against (\S+) under the present plan", page.headline)[1]
    assert float(before) == pytest.approx(1 / 501, rel=0.02)
    drawn = best.plot().axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx([1 / 501, 1 / 2001], rel=0.03)


def test_crews_are_busy_for_a_share_of_the_counted_time():
    # Each of two machines has a crew to itself, and is under repair for 10 hours in 100.
    fleet = plant([part(exponential(90), exponential(10))], 1000, 500, machines=2, crews=2)
    operation = simulate(fleet, replications=1024).operation
    assert covers(operation.crew_utilisation, 0.1) and covers(operation.outages, 5)
