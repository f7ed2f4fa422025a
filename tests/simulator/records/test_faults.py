"""Small files that once went wrong give their known answers, directly or by the flag offered."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.simulator.fitting.test_references import DATA, needs_data
from tests.simulator.records.fleet import run

FAULTS = Path(__file__).parent / "faults"
DATED = "--cutoff 2025-06-30 --cover 730"
REPAIRED = f"--repair minimal {DATED}"
CONSTANT = "--repair minimal --law exponential"
SIX = (2.7484, 711.01, 6, 6, 575)
TWO_DOZEN = (1.667, 607.65, 24, 25)


def nevada_weibull():
    """The fit to nevada.csv, from the likelihood of its counts by month of age."""
    failed, running = np.array([9, 11, 9]), np.array([296, 241, 184])

    def misfit(logs):
        survival = np.exp(-((np.arange(4) / np.exp(logs[1])) ** np.exp(logs[0])))
        return -failed @ np.log(-np.diff(survival)) - running @ np.log(survival[1:])

    return np.exp(minimize(misfit, [0.5, 2.5], method="Nelder-Mead", tol=1e-10).x)


# These are read rightly only with the flag that their doubts offer. The others need none.
IN_DOUBT = ("customer-total.csv", "serial-once.csv", "mtbf-footer.csv")
# The file, its flags, a flag that states the right reading, and the first of its figures.
KNOWN = [
    ("age-at-sale-years.csv", REPAIRED, "", (1.947, 1407.2, 6, 6, 575)),
    ("cost-center.csv", REPAIRED, '--column "cost=Invoice total"', SIX),
    ("labour-cost.csv", REPAIRED, "--column cost=Total", SIX),
    ("rejected-claims.csv", REPAIRED, "--code Rejected=ignore", SIX),
    ("job-type.csv", REPAIRED, '--code "500 hr service=ignore" --code "First service=ignore"', SIX),
    ("claim-lines.csv", REPAIRED, '--column "claim=Claim No"', SIX),
    ("customer-total.csv", REPAIRED, "--keep-row 7 --keep-row 8 --keep-row 9", SIX),
    ("sap-null-date.csv", REPAIRED, "", SIX),
    ("serial-once.csv", REPAIRED, "--fill-down Serial", SIX),
    ("history-count.csv", CONSTANT, "", (250,)),
    ("left.csv", "", "", (1.7149, 2689.6)),
    ("last-inspected.csv", "", '--column "time_lower=Last Inspected"', (1.4129, 42.187)),
    ("star.csv", "--column time_lower=Start --column time=End", "", (2.1370, 339.16)),
    ("life-table.csv", "", "", (2.0033, 18.862, 1000, 43)),
    ("nevada.csv", "", "", (*nevada_weibull(), 750, 29)),
    ("windows.csv", CONSTANT, "", (666.67, 1, 3)),
    ("downtime-hours.csv", "", "", (1.597, 1877.4)),
    ("hours-at-sale.csv", "", '--column "entry=Hours at sale"', (0.8117, 1187.6)),
    ("engine-is-type.csv", "", "--column unit=Reg", (2.167, 59177, 8)),
    ("number-of-units.csv", "", "", (1.581, 4797.8, 46)),
    ("parts-qty.csv", DATED, "--column count=none", (2.893, 639.91, 6)),
    ("mtbf-footer.csv", "", "--skip-row 12", (2.167, 1479.4)),
    ("double-tab.txt", "", "", (1.7464, 845.54, 47)),
    ("tabs-and-spaces.txt", "--repair minimal", "", (1.3546, 65.979)),
    ("merged-mode.xlsx", "", "", (3.0055, 951.97)),
    ("dates-1904.xlsx", "--cutoff 2023-01-01", "", (1.4031, 348.23)),
    ("sales-and-claims.xlsx", f"{REPAIRED} --sales-sheet Sales", "", TWO_DOZEN),
    ("sales-and-claims.xlsx", f"{REPAIRED} --sheet Claims", "", TWO_DOZEN),
    ("sales-and-claims.xlsx", REPAIRED, "--sheet Claims --sales-sheet Sales", TWO_DOZEN),
    ("ruled-list.txt", REPAIRED, "", TWO_DOZEN),
    ("two-row-header.xlsx", REPAIRED, "", TWO_DOZEN),
    ("open-document.ods", REPAIRED, "", TWO_DOZEN),
]


def assert_gives(outcome, figures):
    assert outcome.said == ""
    assert outcome.figures[: len(figures)] == pytest.approx(figures, rel=1e-3)


@pytest.mark.parametrize(("name", "flags", "offered", "figures"), KNOWN, ids=[x[0] for x in KNOWN])
def test_known_answers(name, flags, offered, figures):
    if name in IN_DOUBT:
        assert run(FAULTS / name, f"{flags} --law exponential").flags == offered
        assert run(FAULTS / name, f"{flags} --strict").answer is None
    else:
        assert_gives(run(FAULTS / name, f"{flags} --strict"), figures)
    assert_gives(run(FAULTS / name, f"{flags} {offered} --strict"), figures)


@pytest.mark.parametrize(("name", "flags"), [x[:2] for x in KNOWN if x[0] in IN_DOUBT])
def test_every_other_reading_that_is_offered_settles_the_doubt(name, flags):
    flags += " --law exponential"
    (doubt,) = run(FAULTS / name, flags).answer["doubts"]
    offers = [each["flag"] for each in doubt["readings"]]
    assert offers[0] == doubt["flag"]
    for offer in offers[1:]:
        outcome = run(FAULTS / name, f"{flags} {offer}")
        # A further question may follow, but never the same one.
        assert doubt["question"] not in outcome.said, offer


@pytest.mark.parametrize(
    ("name", "flags", "offered", "figures"),
    [
        ("two-currencies.csv", REPAIRED, "--column cost=none", (*SIX[:4], 0)),
        ("two-currencies.csv", REPAIRED, "--ignore Currency", (*SIX[:4], 1325)),
        ("cause-blank.csv", "", "--code no=running --code yes=failure", (2.0963, 1979.6, 16, 10)),
        ("credit-line.csv", REPAIRED, "--merge-ties", SIX),
        ("credit-line.csv", REPAIRED, "--skip-row 3", (*SIX[:4], 3500 / 6)),
    ],
)
def test_refusals_have_a_way_out(name, flags, offered, figures):
    refusal = run(FAULTS / name, flags)
    assert refusal.answer is None
    assert offered in refusal.said
    assert_gives(run(FAULTS / name, f"{flags} {offered}"), figures)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("labour-cost.csv", '--column "cost=Labour cost+Parts"'),
        ("rejected-claims.csv", "--where Status!=Rejected"),
        ("rejected-claims.csv", "--where Status=Paid,"),
        ("rejected-claims.csv", "--column event=Status --code Paid=failure --code Rejected=ignore"),
        ("rejected-claims.csv", "--column event=Status --code Rejected=ignore"),
        ("rejected-claims.csv", "--skip-row 10 --skip-row 11"),
        ("job-type.csv", '--where "job type!=500 hr service,first service"'),
        ("claim-lines.csv", "--merge-ties"),
    ],
)
@pytest.mark.long
def test_other_ways_to_the_same_answer(name, flags):
    assert_gives(run(FAULTS / name, f"{REPAIRED} {flags}"), SIX)


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("forecast-scrapped.csv", "--cutoff 2023-01-01 --law exponential", 0.1989),
        ("forecast-cover.csv", "--cutoff 2024-01-01 --cover 365", 0),
        # Four units have 65 days of cover left, at two failures in 1,500 days.
        ("forecast-cover.csv", "--cutoff 2020-10-27 --cover 365 --law exponential", 0.33207),
    ],
)
def test_a_forecast_is_of_units_in_service_and_under_cover(name, flags, expected):
    answer = run(FAULTS / name, f"{flags} --forecast 365").answer
    assert answer["forecast"] == pytest.approx(expected, rel=1e-3)


def test_a_log_with_no_start_of_service():
    path, flags = FAULTS / "work-orders-no-install-date.csv", f"--cutoff 2024-12-31 {CONSTANT}"
    refusal = run(path, f"{flags} --column date=Date").said
    assert "the start of service is missing" in refusal
    assert "--since DATE" in refusal
    outcome = run(path, f"{flags} --since 2023-01-01")
    assert_gives(outcome, (3 * 730 / 8, 3, 8))
    assert any("real ages are unknown" in note for note in outcome.answer["notes"])


def test_a_web_page_is_called_one():
    assert "this is a web page" in run(FAULTS / "web-page.xls").said


@needs_data
@pytest.mark.parametrize(
    ("name", "flags", "figures"),
    [
        ("HeatExchanger.txt", "", (1.34551, 23.620)),
        ("Cylinder.txt", "--repair minimal", (4.0591, 1419)),
        ("AMSAAWindow1.txt", "--repair minimal", (2.5086, 4687)),
    ],
)
def test_real_records_as_they_were_saved(name, flags, figures):
    assert_gives(run(DATA / "as-saved" / name, flags), figures)


@needs_data
@pytest.mark.long
def test_real_records_raise_no_doubt():
    paths = {*DATA.glob("*.csv"), *DATA.glob("as-saved/*")}
    # These are no records, or have codes of their own.
    others = ("expected.csv", "R4490.txt", "defective_sample.csv", "indemnity_losses.csv")
    said = {x.name: run(x, "--law exponential").said for x in paths if x.name not in others}
    assert {name: text for name, text in said.items() if text} == {}
