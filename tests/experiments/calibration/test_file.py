"""The file that a calibration writes, and next month's calibration of it."""

import datetime
import tomllib
from pathlib import Path

import numpy as np
import pytest

import wearcast
from simulator.scenario.writing import rewritten
from tests.experiments.calibration.books import calibrated
from tests.helpers import json_of
from tests.helpers import wearcast as command
from tests.untidy_books import CUTOFF, Part, World, draw_book

PARTS = (Part("Engine", 2, 50, 900, 0.8), Part("Fan", 1, 60, 400, 0.5))
WORLD = World(parts=PARTS, deductible=200, model_factor=3, mean_delay=1, oldest_at_sale=24)
BOOK = draw_book(WORLD, 800, 1)
TERMS = """\
# Sold by the northern branches.
time_unit = "month"  # as the accounts are
currency = "€"

[parameters]
excess = 200  # since 2020

[warranty]
length = 36
deductible = "excess"

# Agreed with sales.
[pricing]
margin = 0.2

[policy.short]
warranty.length = 12
"""
TABLES = ("--contracts", "sales.csv", "--claims", "log.csv", "--cutoff", CUTOFF, "--workers", 1)
TABLES += ("--column", "claim=none")
QUICK = (*TABLES, "--no-check", "--no-backtest")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("terms.toml").write_text(TERMS, "utf-8")
    BOOK.contracts.to_csv("sales.csv", index=False)
    BOOK.claims.to_csv("log.csv", index=False)


def read(name="fitted.toml"):
    return tomllib.loads(Path(name).read_text("utf-8"))


def edit(old, new):
    text = Path("fitted.toml").read_text("utf-8")
    assert old in text
    Path("fitted.toml").write_text(text.replace(old, new, 1), "utf-8")


def test_the_file_is_the_terms_with_the_fitted_values_put_in():
    result = calibrated(BOOK, "terms.toml", out="fitted.toml")
    text, document = Path("fitted.toml").read_text("utf-8"), read()
    assert all(line in text.splitlines() for line in TERMS.splitlines())
    assert list(document)[-1] == "fitted" and text.startswith(result.toml)
    fitted, ages = document["fitted"], BOOK.contracts["Age at sale (months)"]
    assert fitted["cutoff"] == datetime.date(2026, 12, 31) and fitted["oldest_age"] == 24 + 36
    assert document["asset"]["age"] == ages.quantile(0.5, "lower")
    assert fitted["terms"]["parameters.excess"] == 200
    assert fitted["paths"][: len(fitted["covariance"])] == list(result.fitted)
    assert np.linalg.eigvalsh(fitted["covariance"]).min() > -1e-9
    shares = BOOK.contracts.Model.value_counts(normalize=True)
    factors = document["segment"]["Model"]
    assert sum(shares[x] * factors[x]["model_failures"] for x in "AB") == pytest.approx(1, abs=0.01)
    assert not wearcast.Scenario.load("fitted.toml").warnings


def test_calibrating_the_same_book_again_changes_nothing():
    calibrated(BOOK, "terms.toml", out="fitted.toml")
    first = Path("fitted.toml").read_text("utf-8")
    again = calibrated(BOOK, "fitted.toml", out="fitted.toml")
    assert read() == tomllib.loads(first) and not again.doubts
    assert sorted(again.toml.splitlines()) == sorted(first.splitlines()[:-1])
    assert not list(Path().glob("*kept*"))
    assert calibrated(BOOK, again.scenario).fitted == again.fitted


def test_next_month_has_its_own_periods_and_modes_and_keeps_what_the_user_added():
    early = BOOK._replace(claims=BOOK.claims[BOOK.claims.Part == "Engine"].assign(Part="Engine"))
    early.claims.loc[early.claims.index[::3], "Part"] = "Gearbox"
    calibrated(early, "terms.toml", out="fitted.toml", cutoff="2026-08-31")
    edit("[component.Engine]\n", "[component.Engine]\nupgrade.cost = 700  # our own\n")
    result = calibrated(BOOK, "fitted.toml", out="fitted.toml")
    assert result.fitted == calibrated(BOOK, "terms.toml").fitted
    assert read()["component"].keys() == {"Engine", "Fan"} and "700  # our own" in result.toml
    assert "kept as fitted.kept-1.toml" in result.notes[-1]


@pytest.mark.parametrize(
    ("old", "new", "path"),
    [
        ("excess = 200", "excess = 500", "parameters.excess"),
        ("length = 36", "length = 12", "warranty.length"),
        ("[warranty]\n", "[warranty]\nclaim_limit = 300\n", "warranty.claim_limit"),
        ("[pricing]", "[pm]\nevery = 6\nage_fraction = 1\n[pricing]", "pm.every"),
    ],
)
def test_edited_terms_are_kept_in_the_file_but_not_used_in_the_fit(old, new, path):
    first = calibrated(BOOK, "terms.toml", out="fitted.toml")
    edit(old, new)
    for _ in range(2):
        again = calibrated(BOOK, "fitted.toml", out="fitted.toml", check=True)
        (doubt,) = again.doubts
        assert path in doubt.message and again.fitted == first.fitted
        assert new.splitlines()[-2:][0] in again.toml and again.check.verdict == "pass"
        assert again.toml.count("# DOUBT") == 1
    with pytest.raises(wearcast.InputError, match="terms differ"):
        calibrated(BOOK, "fitted.toml", strict=True)


def test_a_term_that_every_contract_has_a_column_for_may_be_edited_freely():
    calibrated(BOOK, "terms.toml", out="fitted.toml")
    edit(f"\nage = {read()['asset']['age']}", "\nage = 3")
    assert not calibrated(BOOK, "fitted.toml", out="fitted.toml").doubts
    assert read()["asset"]["age"] == 3


def test_only_a_calibrated_file_may_be_written_over_itself():
    for out in ("terms.toml", "sales.csv"):
        with pytest.raises(wearcast.InputError, match="would be lost"):
            wearcast.calibrate("terms.toml", "sales.csv", claims="log.csv", out=out)
    assert Path("terms.toml").read_text("utf-8") == TERMS


@pytest.mark.parametrize(
    "text",
    [
        'warranty.length = 3  # dotted\nasset.age = 1\ncomponent.a.repair = "replace"\n',
        'warranty = { length = 3 }  # dotted\n[component]\na = { repair = "replace" }\n',
        "[component.a] # dotted\n[warranty]\n[component.b]\n[component.a.life]\nshape = 1",
    ],
)
def test_any_layout_is_rewritten_rightly(text):
    life = {"law": "weibull", "shape": 2.5, "scale": 1e-7}
    document = {"inflation_rate": 0.1, "warranty": {"length": 3, "delay": 2}}
    document |= {"component": {"a": {"life": life}, 'x "y"': {"life": life}}}
    written = rewritten(text, document, {})
    assert tomllib.loads(written) == document and "# dotted" in written


def test_the_command_gives_the_fields_and_says_first_what_the_check_found():
    answer = json_of("calibrate", "terms.toml", *TABLES, "--out", "fitted.toml")
    assert answer["backtest"].keys() == {"as_of", "actual", "paid", "low", "high"}
    assert answer["fitted"]["inflation_rate"].keys() == {"estimate", "low", "high"}
    assert {"doubts", "columns", "left_out", "reading"} < answer.keys()
    assert answer["check"]["verdict"] == "pass" and "Region" in answer["left_out_effects"]
    said = command("calibrate", "fitted.toml", *TABLES).stdout
    order = [said.find(x) for x in ("The scenario fits", "Model B claims", "Back-test", "Read as")]
    assert order == sorted(order) and order[0] > 0 and "stating inflation_rate" in said


def test_a_failed_check_leads_the_answer_and_the_file_but_is_no_error():
    life = "component.Engine.life={ law = 'exponential', scale = 500 }"
    fan = "component.Fan.life.law=weibull"
    flags = ("--set", life, "--set", fan, "--out", "fitted.toml", "--no-backtest")
    done = command("calibrate", "terms.toml", *TABLES, *flags)
    assert done.exit_code == 0 and done.stdout.splitlines()[1].startswith("Even the fitted")
    assert Path("fitted.toml").read_text("utf-8").startswith("# WARNING: The scenario does not fit")


@pytest.mark.parametrize("label", ["<b>$x", 'a "b".c', 'it\'s "x"', "=1+1", "Ünï ç"])
def test_labels_stay_text_and_choose_their_segment(label):
    BOOK.contracts.replace({"B": label}).to_csv("sales.csv", index=False)
    done = command("calibrate", "terms.toml", *QUICK, "--out", "fitted.toml", "--report", "r.html")
    assert f"Model {label} claims" in done.stdout and "<b>$x" not in Path("r.html").read_text(
        "utf-8"
    )
    scenario = wearcast.Scenario.load("fitted.toml").with_changes({"segment.Model": label})
    assert scenario.parameters["model_failures"] > 1.3 and not scenario.warnings


@pytest.mark.long
def test_every_other_command_takes_the_file_as_it_is():
    command("calibrate", "terms.toml", *QUICK, "--out", "fitted.toml")
    edit(
        "[policy.short]", "[optimise]\nexcess = { one_of = [0, 500] }\n[policy.now]\n[policy.short]"
    )
    one = ("--workers", 1)
    (row,) = json_of("price", "fitted.toml", *one)["rows"]
    assert row["fit_low"] < row["expected_cost"]["mean"] < row["fit_high"]
    assert json_of("compare", "fitted.toml", "--replications", 4096, *one)["best"] == "short"
    assert json_of("optimise", "fitted.toml", "--budget", 1e5, *one)["decisions"] == {"excess": 500}
    ahead = ("--as-of", CUTOFF, "--replications", 128)
    assert json_of("forecast", "fitted.toml", *TABLES, *ahead)["total"]["unreported"] > 0
    assert command("run", "fitted.toml", "--out", "out", "--budget", 1e5, *one).exit_code == 0


def test_fit_writes_the_scenario_that_calibrate_does():
    flags = ("--sales", "sales.csv", "--cutoff", CUTOFF, "--cover", 36, "--time-unit", "month")
    assert (
        command("fit", "log.csv", *flags, "--scenario", "by-fit.toml", "--no-check").exit_code == 0
    )
    own = calibrated(BOOK).scenario.to_dict()
    written = wearcast.Scenario.load("by-fit.toml").to_dict()
    assert (written["component"], written["segment"]) == (own["component"], own["segment"])
    assert (written["parameters"]["cover"], written["parameters"]["deductible"]) == (36, 0)


def test_a_setting_for_every_component_gives_each_its_own_values():
    result = calibrated(BOOK, "terms.toml", {"component.*.life": {"law": "exponential"}})
    for name, part in result.scenario.to_dict()["component"].items():
        assert part["life"]["scale"] == result.fitted[f"component.{name}.life.scale"].estimate


def test_a_cost_that_the_user_sets_for_a_log_with_none_is_kept():
    book = BOOK._replace(claims=BOOK.claims.drop(columns="Paid"))
    calibrated(book, out="fitted.toml")
    edit("failure_cost = 1\n", "failure_cost = 450\n")
    parts = calibrated(book, "fitted.toml").scenario.to_dict()["component"]
    assert [part["failure_cost"] for part in parts.values()] == [450, 1]
    assert "component.Fan.failure_cost.cv" in calibrated(BOOK, "fitted.toml").fitted


def test_a_stated_cost_of_1_is_not_taken_for_a_placeholder():
    calibrated(BOOK, changes={"component.*.failure_cost": 1}, out="fitted.toml")
    parts = calibrated(BOOK, "fitted.toml").scenario.to_dict()["component"]
    assert [part["failure_cost"] for part in parts.values()] == [1, 1]
