"""How an answer reads: first what is in doubt, then what a person would act on."""

import math
import re

import pytest

from experiments import example, optimise, reproduce
from experiments.reporting.comparison import comparison_page
from experiments.reporting.decisions import recommendation
from experiments.reporting.inputs import law_in_words
from experiments.reporting.optimum import optimum_page
from experiments.reporting.simulation import outcome_sentence
from experiments.reporting.validation import reproduction_page
from simulator import Estimate, InputError, Scenario, compare
from simulator.scenario import layers_of
from simulator.support.formatting import money_interval
from simulator.support.results import Result
from tests.helpers import exponential, json_of, sold, wearcast
from validation import closed_form

KRONOR = Result(name="", currency="kr", time_unit="year")


def lines(*arguments):
    """Those after the title."""
    return wearcast(*arguments, "--replications", 4096).stdout.splitlines()[1:]


def test_an_offer_is_put_in_the_trades_words():
    # Claims cost 100 a year, so the profit is 1,000 - 100 w: 900 as written, and 950 at best.
    changes = {
        "currency": "kr",
        "time_unit": "year",
        "dealer.sale_price": 1000,
        "optimise": {
            "component.part.upgrade.degree": {"one_of": [0, 1]},
            "warranty.length": {"one_of": [0.5, 1]},
        },
    }
    offer = sold(exponential(1), 1, 2, failure_cost=100, upgrade={"cost": 5}, changes=changes)
    page = optimum_page(optimise(offer, tolerance=0.05))
    assert page.headline == (
        "Sell it as it is, with a 0.5-year warranty. That earns 950.00 kr a unit, 50.00 kr (5.6%) "
        "more than the present offer."
    )
    assert "checked against the simulation, before the search and at the answer" in page.method
    assert ("component.part.failure_cost", "100") in page.inputs


@pytest.mark.parametrize(
    ("name", "decisions", "words"),
    [
        ("upgrade-and-pm", {"p": 0.764, "pm.count": 1}, "product to 76%; make 1 service visit"),
        ("upgrade-and-pm", {"w": 8, "b": 0.5}, "give an 8-year warranty; set b = 0.5"),
        ("mechatronic", {"w": 1500.0}, "give a warranty of 1,500 h"),
        ("ship-radar", {"lifecycle.upgrade_times": [10, 20]}, "upgrade at 10 and 20 years"),
        ("used-unit-periodic", {"replacement.interval": 100}, "replace it every 100"),
    ],
)
def test_decisions_have_plain_words_and_units(name, decisions, words):
    assert recommendation(decisions, (), layered=layers_of(example(name))).endswith(words)


def test_a_unit_with_a_fixed_upgrade_is_not_sold_as_it_is():
    layered = layers_of(example("mechatronic").with_changes({"component.tool.upgrade.degree": 1}))
    decisions = {"component.power.upgrade.degree": 0}
    assert recommendation(decisions, (), layered=layered) == "recondition only tool"


@pytest.mark.parametrize(
    ("objective", "value", "gain", "words"),
    [
        ("profit", 1728.32, 91.6543, "That earns 1,728 kr, 92 kr (5.6%) more than X."),
        ("profit", -20, 30, "That loses 20.00 kr, 30.00 kr (60.0%) less than X."),
        ("profit", 20, 30, "That earns 20.00 kr, 30.00 kr better than X."),
        ("cost", 110, -10, "That costs 110.00 kr, 10.00 kr (10.0%) more than X."),
        ("cost", 5000, 0.25, "That costs 5,000 kr, 0.25 kr (0.005%) less than X."),
        ("cost", 7, math.inf, "That costs 7.00 kr; X is not allowed."),
    ],
)
def test_a_gain_reads_rightly_whatever_its_sign(objective, value, gain, words):
    assert outcome_sentence(KRONOR, objective, (value, 0), (gain, 0), "X", sold=False) == words


def test_an_interval_of_money_is_never_printed_narrower_than_it_is():
    assert money_interval(Estimate(1395.57, 0.05, 1395.51, 1395.63)) == "1,395 to 1,396"
    assert money_interval(Estimate(5.521, 0.001, 5.5201, 5.5219)) == "5.52 to 5.53"


def test_overwritten_policies_are_named_first_and_none_is_best_among_equals():
    first, headline, *_ = lines("compare", "mechatronic", "--set", "component.*.upgrade.degree=0.5")
    assert first.startswith("--set component.*.upgrade.degree has overwritten the policies")
    assert "same result" in headline and "best" not in headline and "sell-as-is" not in headline
    assert lines("compare", "mechatronic", "--set", "w=2100")[0].startswith(
        "Of these policies, recondition costs least. That costs"
    )


def test_a_policy_is_called_best_only_where_there_is_income_to_weigh():
    # Claims cost 100 a year, and each year of cover adds 300 to the price.
    cover = sold(exponential(1), 1, 2, failure_cost=100).to_dict()
    cover["policy"] = {"short": {"warranty.length": 1}, "long": {"warranty.length": 2}}
    by_cost = compare(Scenario(cover), replications=512)
    cost = comparison_page(by_cost).headline
    assert cost.startswith("Of these policies, short costs least.") and "best" not in cost
    assert "short costs least" in repr(by_cost)
    cover["policy"]["long"]["dealer.sale_price"] = 1300
    offer = Scenario(cover | {"dealer": {"sale_price": 1000}})
    by_profit = compare(offer, replications=512)
    assert comparison_page(by_profit).headline.startswith("The best of these policies is long.")
    assert "long is best" in repr(by_profit)


def test_only_the_policies_that_a_change_alters_are_called_overwritten():
    changed = example("mechatronic").with_changes({"component.tool.upgrade.degree": 1})
    (note,) = compare(changed, replications=512).notes
    assert "overwritten the policy sell-as-is, so" in note


def test_a_tie_for_first_place_names_those_that_tie():
    policies = {"long": {"w": 3000}, "twin": {"w": 1000}, "same": {"warranty.length": 1000}}
    scenario = Scenario(example("mechatronic").to_dict() | {"policy": policies})
    headline = comparison_page(compare(scenario, replications=512)).headline
    assert headline.startswith("No one policy leads: this run cannot tell twin and same apart.")


def test_a_doubt_comes_before_the_headline():
    first, headline, *_ = lines("simulate", "mechatronic", "--set", "w=0.01")
    assert first.startswith("Few failures") and headline.startswith("The expected cost")


def test_the_same_sum_is_given_once():
    said = lines("simulate", "mechatronic", "--units", 40, "--set", "currency=kr")
    (reserve,) = [x for x in said if "expect " in x]
    assert re.match(r"For 40 units, expect claims of [\d,]+ kr\. A reserve", reserve)


def test_each_component_has_a_line_and_a_report_lists_its_inputs(tmp_path):
    options = ["--policy", "recondition", "--set", "x=2100", "--report", tmp_path / "r.html"]
    text = "\n".join(lines("simulate", "mechatronic", *options))
    assert "failures of sensing" in text and re.search(r"upgrade of tool +182\.00", text)
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<td>parameters.x</td><td>2100</td>" in report and "<td>recondition</td>" in report
    assert 'alt="The hazard over time"' in report


@pytest.mark.parametrize(
    ("length", "losses"), [(2000, {"sensing": -53.10}), (1500, {"power": -4.83, "sensing": -88.83})]
)
def test_upgrades_not_worth_making_show_the_papers_losses(length, losses):
    found = json_of("optimise", "mechatronic", "--set", f"w={length}", "--tolerance", 0.05)
    gains = {name: each for each in found["marginal"]["gains"] for name in each["degrees"]}
    for name, each in gains.items():
        assert each["gain_if_upgraded"] == pytest.approx(losses.get(name, each["gain"]), abs=0.005)
        assert (each["gain"] == 0) == (name in losses)
    assert (
        round(gains["power"]["degrees_if_upgraded"]["power"], 2) == {2000: 0.61, 1500: 0.44}[length]
    )
    assert found["gain_percent"] == pytest.approx(
        100 * 108.19 / 1503.72 * (length == 2000), abs=0.01
    )


@pytest.mark.long
def test_the_panels_of_an_optimum_share_one_scale():
    figure = optimise(example("upgrade-and-pm"), tolerance=0.05).plot()
    assert len(figure.axes) == 2 and len({axes.get_ylim() for axes in figure.axes}) == 1


def test_the_screening_papers_figures_are_called_neither_reproduced_nor_misprints():
    result = reproduce("screening")
    page = reproduction_page(result)
    assert result.ok and "96 are not reproduced" in page.headline
    assert "misprint" not in repr(page) and any("7.94" in x and "3.12" in x for x in page.notes)


def test_the_erratum_on_the_lump_sum():
    def failed_by(time):
        return 1 - math.exp(-0.09 * ((1.1 + time) ** 2 - 1.1**2))

    first_claim = 10 * (failed_by(0.5) + 0.3 * (failed_by(2.5) - failed_by(0.5)))
    by_equations, by_text = first_claim / (1 - failed_by(2.5)), first_claim / (1 - failed_by(0.5))
    ours = closed_form(example("circuit-boards").with_policy("lump-sum").with_changes({"w": 2.5}))
    assert ours.terms["failures.board"] == pytest.approx(by_equations)
    assert (round(by_equations, 2), round(by_text, 2)) == (7.94, 3.12)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("stock.xlsx", b"PK\x03\x04\x00\x00"),
        ("stock.csv", b"serial\n7\n"),
        ("stock.txt", b"serial\tage\n7\t3\n"),
        ("export", b"PK\x03\x04\x00\x00"),
    ],
)
def test_a_table_given_as_a_scenario_is_told_where_it_belongs(name, data, tmp_path):
    (tmp_path / name).write_bytes(data)
    done = wearcast("simulate", tmp_path / name)
    assert done.exit_code == 2 and "run --table" in done.stderr
    with pytest.raises(InputError, match="table="):
        Scenario.load(tmp_path / name)


def test_a_broken_scenario_is_not_called_a_table(tmp_path):
    (tmp_path / "mine.txt").write_text("# pumps, valves\nname = a, b\n")
    assert "not valid TOML" in wearcast("simulate", tmp_path / "mine.txt").stderr


def test_a_solved_law_has_no_powers_of_ten():
    assert law_in_words({"law": "exponential", "scale": 2e7}) == "exponential, scale 20,000,000"
