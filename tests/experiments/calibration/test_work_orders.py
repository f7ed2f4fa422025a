"""Calibrating a fleet to its work orders, and checking it against them."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearcast
from tests.work_orders import CONVEYOR, CUTOFF, HOURS, PLANT, SINCE, Part, truth, work_orders

EXPORT = Path(__file__).parents[3] / "docs" / "examples" / "work-orders.csv"
HOURLY = {"time_unit": "hour", "operation": {"downtime_cost": 100}}
CONSTANT_RATE = {"component.*.life.law": "exponential"}
# Drawn estimates must be within so many standard errors of the truth.
ERRORS = 3.5


def calibrated(log, scenario=HOURLY, **options):
    options = {"since": SINCE, "cutoff": CUTOFF, "check": False} | options
    return wearcast.calibrate(scenario, claims=log, **options)


def parts_of(result):
    return tomllib.loads(result.toml)["component"]


def assert_near(result, true_values):
    for path, true in true_values.items():
        fitted = result.fitted[path]
        error = math.log(fitted.high / fitted.low) / (2 * 1.96)
        assert abs(math.log(fitted.estimate / true)) < ERRORS * error, path


def by_hand(*jobs, headers=("Asset", "Work Type", "Part", "Start", "Finish", "Cost")):
    """Each job has its hours since 2024 began, in place of its two timestamps."""

    def stamp(hours):
        moment = pd.Timestamp("2024-01-01") + pd.Timedelta(hours=hours or 0)
        return "" if hours is None else moment.strftime("%Y-%m-%d %H:%M")

    rows = [(*job[:3], stamp(job[3]), stamp(job[4]), *job[5:]) for job in jobs]
    return pd.DataFrame(rows, columns=headers)


# Ten days, or 240 hours. The belt of A stops it for 10 + 20 hours, and its motor for 40, of which
# 10 are the belt's too. B stops for 5 + 2.
TEN_DAYS = {"since": "2024-01-01", "cutoff": "2024-01-10"}
JOBS = [
    ("A", "Breakdown", "Belt", 20, 30, 100),
    ("A", "Breakdown", "Belt", 100, 120, 300),
    ("A", "Breakdown", "Motor", 110, 150, 900),
    ("B", "Breakdown", "Belt", 50, 55, 200),
    ("B", "Inspection", "", 200, 202, 10),
]


def scales(result):
    return {name: part["life"]["scale"] for name, part in parts_of(result).items()}


def test_a_part_ages_only_while_its_machine_runs():
    result = calibrated(by_hand(*JOBS), changes=CONSTANT_RATE, **TEN_DAYS)
    running = 480 - 60 - 7
    assert scales(result) == pytest.approx({"Belt": running / 3, "Motor": running}, rel=1e-5)
    belt = parts_of(result)["Belt"]
    assert belt["failure_cost"]["mean"] == 200
    assert belt["failure_cost"]["cv"] == 0.5
    assert belt["repair_time"]["mean"] == pytest.approx(35 / 3, rel=1e-5)
    assert tomllib.loads(result.toml)["pm"] == {
        "every": 480,
        "age_fraction": 0,
        "cost": 10,
        "duration": 2,
    }
    assert (result.contracts, result.claims, result.doubts) == (2, 5, ())


def test_parts_that_age_when_stopped_lose_only_their_own_jobs():
    changes = CONSTANT_RATE | {"operation.ageing_when_stopped": True}
    result = calibrated(by_hand(*JOBS), changes=changes, **TEN_DAYS)
    assert scales(result) == pytest.approx({"Belt": (480 - 35) / 3, "Motor": 440}, rel=1e-5)


def test_a_redundant_member_does_not_stop_the_other():
    pair = HOURLY | {"group": {"pair": {"members": ["Belt", "Motor"], "needs": 1}}}
    result = calibrated(by_hand(*JOBS), pair, changes=CONSTANT_RATE, **TEN_DAYS)
    assert scales(result) == pytest.approx({"Belt": (478 - 35) / 3, "Motor": 438}, rel=1e-5)


def test_machines_count_from_their_installation_and_without_a_job():
    machines = pd.DataFrame(
        {"Asset": ["A", "B", "C"], "Installed": ["2024-01-01", "2024-01-02", "2024-01-06"]}
    )
    options = {"contracts": machines, "since": None, "cutoff": "2024-01-10"}
    result = calibrated(by_hand(*JOBS), changes=CONSTANT_RATE, **options)
    assert scales(result)["Motor"] == pytest.approx(240 + 216 + 120 - 67, rel=1e-5)


def test_stated_machines_that_had_no_job_count_as_running():
    changes = CONSTANT_RATE | {"operation.machines": 5}
    result = calibrated(by_hand(*JOBS), changes=changes, **TEN_DAYS)
    assert scales(result)["Motor"] == pytest.approx(1200 - 67, rel=1e-5)
    assert "jobs on 2 of the scenario's 5 machines" in result.toml


def test_a_job_that_is_open_at_the_cutoff_keeps_its_machine_down():
    log = by_hand(*JOBS, ("B", "Breakdown", "Motor", 230, None, None))
    result = calibrated(log, changes=CONSTANT_RATE, **TEN_DAYS)
    assert scales(result)["Motor"] == pytest.approx((480 - 77) / 2, rel=1e-5)
    assert parts_of(result)["Motor"]["repair_time"] == 40


def test_the_check_splits_shared_downtime_between_the_parts():
    part = {"life": {"law": "exponential", "scale": 20}, "repair_time": 1}
    scenario = HOURLY | {"operation": {"horizon": 9}, "component": {"belt": part, "motor": part}}
    result = wearcast.check(wearcast.Scenario(scenario), claims=by_hand(*JOBS), **TEN_DAYS)
    actual = {(cell.label, cell.measure): cell.actual for cell in result.cells}
    assert actual["belt", "downtime"] == pytest.approx(30)
    assert actual["motor", "downtime"] == pytest.approx(35)
    assert (actual["belt", "failures"], actual["motor", "paid"]) == (3, 900)
    # Two machines run for 20 hours in each 22, and the log's own span replaces the horizon.
    total = result.cells[0]
    error = math.sqrt(total.expected / result.replications)
    assert total.expected == pytest.approx(480 / 11, abs=ERRORS * error + 0.1)


LAYOUTS = {
    "a column of hours down": lambda log: log.assign(
        Finish=(pd.to_datetime(log.Finish) - pd.to_datetime(log.Start)).dt.total_seconds() / 3600
    ).rename(columns={"Finish": "Downtime (h)"}),
    "the clock apart": lambda log: pd.DataFrame(
        {
            **log[["Asset", "Work Type", "Part", "Cost"]],
            "Start Date": log.Start.str[:10],
            "Start Time": log.Start.str[11:],
            "End Date": log.Finish.str[:10],
            "End Time": log.Finish.str[11:],
        }
    ),
    "a cancelled order": lambda log: pd.concat(
        [log.assign(Status="Closed"), by_hand(("B", "Breakdown", "Motor", 9, 19, 0))]
    ).fillna({"Status": "Cancelled"}),
    "a line for the labour": lambda log: pd.concat(
        [log.assign(Cost=log.Cost - 4), log.assign(Cost=4)]
    ),
    "other words": lambda log: log.replace({"Breakdown": "CM", "Inspection": "Lubrication"}),
    "dates of planning and of paperwork": lambda log: log.rename(
        columns={"Start": "Actual Start", "Finish": "Actual Finish"}
    ).assign(
        **{
            "Scheduled Start": "2024-01-01",
            "Date Opened": log.Start.str[:10],
            "Date Closed": "2024-01-10",
        }
    ),
    "a column of causes": lambda log: log.assign(**{"Failure Cause": ["Wear", "Dirt"] * 2 + [""]}),
    "a tick for a breakdown": lambda log: log.rename(columns={"Work Type": "Breakdown"}).replace(
        {"Breakdown": "X", "Inspection": ""}
    ),
    "yes for planned": lambda log: log.rename(columns={"Work Type": "Planned?"}).replace(
        {"Breakdown": "No", "Inspection": "Yes"}
    ),
    "a remark": lambda log: log.assign(Remarks="checked"),
    "no order": lambda log: log[::-1],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_give_the_same_scenario(layout):
    log = by_hand(*JOBS)
    plain, other = (calibrated(x, **TEN_DAYS) for x in (log, LAYOUTS[layout](log)))
    assert not other.doubts
    assert parts_of(other) == parts_of(plain)


@pytest.mark.parametrize(("kind", "bills"), [("Inspection", 200), ("PM", 210)])
def test_a_breakdown_that_planned_work_runs_into_is_still_one(kind, bills):
    log = by_hand(*JOBS, ("B", kind, "Belt", 49, 50, 30))
    belt = parts_of(calibrated(log, changes=CONSTANT_RATE, **TEN_DAYS))["Belt"]
    assert belt["life"]["scale"] == pytest.approx((480 - 68) / 3, rel=1e-5)
    assert belt["failure_cost"]["mean"] == bills
    assert "renewal" not in belt


@pytest.mark.parametrize("kind", ["Lube pump failure", "Check engine light", "Reset"])
def test_a_kind_of_work_that_only_begins_like_a_service_is_asked_about(kind):
    with pytest.raises(wearcast.InputError, match=f"kind of work is not known.*{kind}"):
        calibrated(by_hand(*JOBS, ("B", kind, "Belt", 9, 10, 5)), **TEN_DAYS)


def test_codes_for_kinds_of_work_are_asked_about():
    log = by_hand(*JOBS).replace({"Breakdown": "ZM01", "Inspection": "ZM02"})
    with pytest.raises(wearcast.InputError, match=r"kind of work is not known.*ZM01"):
        calibrated(log, **TEN_DAYS)
    told = calibrated(log, codes={"ZM01": "failure", "ZM02": "running"}, **TEN_DAYS)
    assert parts_of(told) == parts_of(calibrated(by_hand(*JOBS), **TEN_DAYS))


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (by_hand(*JOBS).drop(columns="Work Type"), "every job counts as a breakdown"),
        (by_hand(*JOBS, ("B", "Repair", "Belt", 9, 10, 5)), "'Repair' were taken for breakdowns"),
        (by_hand(*JOBS, ("B", "PM", "Belt + Motor", 9, 10, 5)), "names several parts"),
        (by_hand(*JOBS, ("B", "Breakdown", "Motor", 50, 55, 5)), "at the same moment"),
        (by_hand(*JOBS, ("B", "Breakdown", "Motor", None, 55, 5)), "were left out: row 6"),
        (by_hand(*JOBS).rename(columns={"Part": "Object"}), "known to name the parts"),
        (by_hand(*JOBS).rename(columns={"Finish": "Up"}), "when each machine was back"),
        (by_hand(*JOBS, JOBS[0]), "alike in every cell"),
    ],
)
def test_what_may_have_been_misread_is_doubted(log, words):
    assert any(words in each.message for each in calibrated(log, **TEN_DAYS).doubts)
    with pytest.raises(wearcast.InputError, match="allows none"):
        calibrated(log, strict=True, **TEN_DAYS)


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        (HOURLY, {"since": None}, "start of service is missing"),
        (HOURLY | {"time_unit": "cycles"}, {}, "needs a time_unit"),
        ({"operation": {"horizon": 9}}, {}, "needs a time_unit"),
        (HOURLY | {"component": {"Moter": {"priority": 1}}}, {}, "component.Moter.*Motor"),
        (HOURLY, {"segment": "Asset"}, "only to a book of contracts"),
        (
            HOURLY | {"component": {"Motor": {"hidden": True, "inspection": {"every": 9}}}},
            {},
            "cannot be fitted to work orders under hidden",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(scenario, options, words):
    with pytest.raises(wearcast.InputError, match=words):
        calibrated(by_hand(*JOBS), scenario, **TEN_DAYS | options)


def test_a_log_without_times_or_costs_says_so_first():
    result = calibrated(by_hand(*JOBS).drop(columns=["Finish", "Cost"]), **TEN_DAYS)
    head = " ".join(result.toml.partition("time_unit")[0].replace("#", "").split())
    assert "repairs take no time" in head
    assert "repairs are free" in head


@pytest.fixture(scope="module")
def exported():
    return calibrated(EXPORT, PLANT, check=True)


def test_an_export_gives_its_true_lives_and_times(exported):
    lives = {path: x for path, x in truth().items() if "life" in path or "repair_time" in path}
    for path, true in lives.items():
        assert exported.fitted[path].low <= true <= exported.fitted[path].high, path
    assert parts_of(exported)["Seal"]["renewal"]["age"] == 4000
    assert exported.check.verdict == "pass"
    assert exported.backtest is None
    assert not exported.doubts
    assert not exported.scenario.warnings
    assert any("would count twice" in note for note in exported.notes)
    assert {*tomllib.loads(exported.toml)["optimise"]} == {
        "component.Seal.renewal.age",
        "component.Gearbox.renewal.age",
        "spare.gearbox.stock",
    }
    assert exported.plot().axes[0].get_yticklabels()[0].get_text() == "Seal"


def test_calibrating_again_changes_nothing(exported, tmp_path):
    (path := tmp_path / "plant.toml").write_text(exported.toml, encoding="utf-8")
    again = calibrated(EXPORT, path, out=path)
    assert tomllib.loads(again.toml) == tomllib.loads(exported.toml)


@pytest.mark.parametrize(
    ("changes", "cause", "part"),
    [
        ({"component.Bearing.life.scale": 11_000}, "failure-rate", "Bearing"),
        ({"component.Gearbox.repair_time": 2000}, "waiting-twice", ""),
        ({"component.Drive.failure_cost": 9000}, "bills", "Drive"),
    ],
)
def test_the_check_names_what_is_wrong(exported, changes, cause, part):
    wrong = exported.scenario.with_changes(changes)
    result = wearcast.check(wrong, claims=EXPORT, since=SINCE, cutoff=CUTOFF, replications=128)
    assert (result.verdict, result.cause) == ("fail", cause)
    assert part in result.message


def test_with_no_shelf_the_waiting_is_in_the_repair_time():
    log = pd.read_csv(EXPORT).query("`Failed Part` == 'Gearbox'")
    hours = pd.to_datetime(log["Back In Service"]) - pd.to_datetime(log["Breakdown Start"])
    fitted = calibrated(EXPORT).fitted["component.Gearbox.repair_time.mean"]
    assert fitted.estimate == pytest.approx(hours.dt.total_seconds().mean() / 3600, rel=1e-5)


def test_with_an_empty_shelf_the_waiting_cannot_be_told_apart():
    result = calibrated(EXPORT, PLANT, changes={"spare.gearbox.stock": 0})
    assert "WARNING: The times logged for component.Gearbox.repair_time" in result.toml


def test_a_life_is_scipys_fit_of_the_running_times():
    log = work_orders(1, {"Pump": Part(2.5, 6000, 100, 50)}, crews=12)
    failed, running = [], []
    for _, jobs in log.groupby("Equipment ID"):
        start, end = (
            ((pd.to_datetime(jobs[x]) - pd.Timestamp(SINCE)).dt.total_seconds() / 3600).to_numpy()
            for x in ("Breakdown Start", "Back In Service")
        )
        failed += [*(start - np.append(0, end[:-1]))]
        running += [HOURS - end[-1]] * bool(end[-1] < HOURS)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(failed, right=running), floc=0)
    life = parts_of(calibrated(log))["Pump"]["life"]
    assert (life["shape"], life["scale"]) == pytest.approx((shape, scale), rel=1e-3)


@pytest.mark.parametrize("unlogged", [0, 9000, 100_000])
def test_a_drawn_log_gives_its_truth_whatever_the_machines_ages(unlogged):
    log = work_orders(2, machines=24, unlogged=unlogged)
    result = calibrated(log, PLANT, check=True)
    assert_near(result, truth())
    assert ("were new when the log began" in result.findings[-1]) == (not unlogged)
    assert result.check.verdict == "pass"


def test_records_that_show_minimal_repair_overrule_replacement():
    parts = {"Frame": Part(2.5, 15_000, 500, 5, is_replaced=False)}
    log = work_orders(3, parts)
    result = calibrated(log)
    assert parts_of(result)["Frame"]["repair"] == "minimal"
    assert_near(result, truth(parts))
    stated = calibrated(log, changes={"component.Frame.repair": "replace"})
    assert parts_of(stated)["Frame"]["repair"] == "replace"


def test_a_column_of_actions_says_which_jobs_replaced_the_part():
    headers = ("Asset", "Work Type", "Part", "Start", "Finish", "Cost", "Action Taken")
    log = by_hand(
        ("A", "Breakdown", "Belt", 20, 20, 100, "Repaired"),
        ("A", "Breakdown", "Belt", 50, 50, 700, "Replaced belt"),
        ("A", "PM", "Belt", 70, 70, 5, "Adjusted"),
        ("A", "Breakdown", "Belt", 90, 90, 100, "Repaired"),
        headers=headers,
    )
    changes = {"component.Belt.life": {"law": "weibull", "shape": 2}, "asset.age": 0}
    result = calibrated(log, changes=changes, **TEN_DAYS)
    assert "WARNING: By their 'Action Taken'" in result.toml
    belt = parts_of(result)["Belt"]
    # The first belt reaches 50 hours and the second 190, with three failures between them.
    assert belt["life"]["scale"] == pytest.approx(math.sqrt((50**2 + 190**2) / 3), rel=1e-4)
    assert belt["replace_chance"] == pytest.approx(1 / 3, rel=1e-5)
    assert (belt["failure_cost"], belt["replacement_cost"]) == (100, 700)
    assert "renewal" not in belt


def test_planned_jobs_that_renew_nothing_are_noticed():
    log = work_orders(4, {"Bearing": CONVEYOR["Bearing"]}, crews=12)
    days = pd.date_range("2020-02-01", CUTOFF, freq="50D").strftime("%Y-%m-%d %H:%M")
    rows = [
        (x, "PM", day, day, 20, "Bearing") for x in log["Equipment ID"].unique() for day in days
    ]
    log = pd.concat([log, pd.DataFrame(rows, columns=log.columns)])
    assert "it fails as if they did not" in " ".join(calibrated(log).notes)
    assert_near(calibrated(log, codes={"PM": "running"}), truth({"Bearing": CONVEYOR["Bearing"]}))


def test_renewals_at_no_one_age_are_written_as_an_age_that_gives_as_many():
    early, late = (
        work_orders(seed, {"Seal": Part(2, 4500, 500, 4, age)}, crews=12)
        for seed, age in ((5, 2000), (6, 5000))
    )
    log = pd.concat([early, late.assign(**{"Equipment ID": "X" + late["Equipment ID"]})])
    result = calibrated(log)
    assert "follow no one age" in result.toml
    cost = wearcast.simulate(result.scenario, replications=64).breakdown["renewal"].mean
    renewals = (log["Work Type"] == "PM").sum()
    planned = cost / parts_of(result)["Seal"]["renewal"]["cost"]
    assert planned == pytest.approx(renewals, abs=ERRORS * math.sqrt(renewals))


@pytest.mark.long
def test_the_uncertainty_of_a_repair_time_reaches_the_cost():
    life = {"component.*.life": {"law": "exponential", "scale": 100}}
    log = by_hand(*JOBS[:2], JOBS[3]).drop(columns="Cost")
    result = calibrated(log, changes=life, **TEN_DAYS)
    spread = wearcast.simulate(result.scenario, uncertainty=True).uncertainty
    # Times of 10, 20 and 5 hours. A machine with repairs of r is down r / (100 + r) of the time.
    margin = math.exp(1.96 * np.std([10, 20, 5], ddof=1) / (35 / 3) / math.sqrt(3))
    low, high = (r / (100 + r) for r in (35 / 3 / margin, 35 / 3 * margin))
    # It starts up, which takes more off long repairs than short ones.
    assert 0.85 * high / low < spread.high / spread.low < high / low
