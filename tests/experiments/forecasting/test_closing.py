"""The month's end: what is owed, what is unearned, and what moved."""

import json
import math
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wearcast
from experiments.forecasting.statements import liability_parts
from experiments.reporting.inputs import scenario_inputs
from tests import helpers
from tests.experiments.forecasting.month_ends import MONTH_ENDS, exported, true_scenario, whole_book
from tests.untidy_books import WORLDS, World

MONTH = 365.25 / 12
OPENED, CLOSED = "2026-11-30", "2026-12-31"
# A claim costs 110 and comes once in ten months, so a month of cover costs 11.
SCENARIO = """
time_unit = "month"
currency = "$"
warranty = { length = 12, claim_fee = 10, delay = { law = "exponential", scale = 2 } }
component.pump = { life = { law = "exponential", scale = 10 }, failure_cost = 100 }
"""
CONTRACTS = """Serial,Sold,Cancelled,Contract price,Region
A,2026-06-30,,240,North
B,2025-12-15,,240,North
C,2026-03-31,2026-10-31,240,South
D,2026-12-16,,300,South
E,2027-01-20,,300,South
"""
CLAIMS = """Serial,Failed,Reported,Paid on,Amount,Status
A,2026-08-10,2026-08-20,2026-09-15,80,Approved
A,2026-11-05,2026-11-20,2026-12-10,120,Approved
C,2026-10-01,2026-12-15,,70,Approved
B,2026-12-10,2027-01-10,2027-02-05,90,Approved
B,2026-05-10,2026-05-11,,1000,Rejected
"""
TABLES = ("--contracts", "contracts.csv", "--claims", "claims.csv", "--no-check", "--workers", 1)
QUICK = ("forecast", "s.toml", *TABLES, "--replications", 64)
STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "s.toml": SCENARIO,
        "contracts.csv": CONTRACTS,
        "claims.csv": CLAIMS,
    }.items():
        Path(name).write_text(text)


def close(as_of=CLOSED, changes=None, claims="claims.csv", **options):
    scenario = wearcast.Scenario.load("s.toml").with_changes(changes or {})
    options = {"replications": 64, "check": False, **options}
    return wearcast.forecast(scenario, "contracts.csv", claims=claims, as_of=as_of, **options)


def months(start, end):
    return (np.datetime64(end) - np.datetime64(start)).astype(int) / MONTH


def by_hand(as_of):
    """For each contract sold: the cost of its failures to come, and of those on their way."""
    covers = {"2026-06-30": 12, "2025-12-15": 12, "2026-03-31": months("2026-03-31", "2026-10-31")}
    covers |= {"2026-12-16": 12} if as_of == CLOSED else {}
    gone, length = np.array([months(sold, as_of) for sold in covers]), np.array([*covers.values()])
    waiting = np.exp(-(gone - length).clip(0) / 2) - np.exp(-gone / 2)
    return 11 * (length - gone).clip(0), 11 * 2 * waiting


def near(expected, replications=1 << 15):
    """Four standard errors of a Poisson number of claims."""
    return pytest.approx(expected, abs=4 * math.sqrt(110 * np.max(expected) / replications))


def warned(result, words):
    return any(words in warning for warning in result._warnings)


def test_a_small_book_worked_by_hand():
    many = {"replications": 1 << 15, "group": "Region", "planned_sales": 2, "for_months": 1}
    result = close(opening=close(OPENED, **many), **many)
    (to_happen, unreported), total = by_hand(CLOSED), result.total
    liability, opening = 80 + to_happen.sum() + unreported.sum(), 130 + np.sum(by_hand(OPENED))
    assert total.outstanding == 80 and total.unreported == near(unreported.sum())
    assert result.liability == near(liability) and total.paid == near(liability + 3 * 132)
    north, south = result.groups["North"], result.groups["South"]
    assert (north.outstanding, south.outstanding) == (0, 80)
    assert north.unreported == near(unreported[:2].sum())
    assert result.contracts == {"in_force": 2, "expired": 2, "planned": 3}
    # A share of 40,000 claims has a standard error of at most 0.0025.
    assert result.unearned == pytest.approx(to_happen @ [240, 240, 240, 300] / 132, abs=3)
    moved = result.movement
    assert (moved["opening"], moved["new_contracts"]) == (near(opening), near(132))
    assert (moved["paid"], moved["closing"]) == (130, result.liability)
    # A claim of 80 came in, where the opening expected some on their way to, and December's.
    change = liability - opening - 132 + 130
    assert moved["change_in_estimate"] == pytest.approx(change, abs=4 * (110 * 450 / 2**15) ** 0.5)
    assert [(x.actual, x.actual_claims) for x in result.periods[:3]] == [
        (0, 0),
        (100, 1),
        (None, None),
    ]
    assert result.periods[0].low == 80 and result.paid_to_date == {"claims": 2, "amount": 200}
    assert result.by_contract().state[:5].tolist() == [
        *("in force", "expired", "cancelled", "in force", "planned")
    ]


def test_a_cover_that_has_just_ended_owes_only_what_is_on_its_way():
    # 1,461 days are 48 months exactly.
    book = pd.DataFrame({"unit": ["A"], "sold": ["2022-12-31"]})
    scenario = wearcast.Scenario.load("s.toml").with_changes({"warranty.length": 48})
    log = pd.DataFrame(columns=["unit", "date", "cost"])
    result = wearcast.forecast(scenario, book, claims=log, as_of=CLOSED, check=False)
    assert result.total.paid == result.total.unreported == near(22, 1 << 16)
    # The periods reach to where 99% are in, 9.2 months on, and the last has all the rest.
    assert len(result.periods) == 10 and result.contracts["expired"] == 1
    assert result.periods[-1].paid == near(22 * math.exp(-273 / MONTH / 2), 1 << 16)


@pytest.mark.parametrize("cancelled", ["2026-09-30", "2027-03-31"])
def test_a_cancelled_cover_keeps_its_pro_rata_share_up_to_its_day(cancelled):
    Path("contracts.csv").write_text(f"Serial,Sold,Cancelled\nA,2026-06-30,{cancelled}\n")
    changes = {"warranty.terms": "pro-rata", "warranty.claim_fee": 0, "warranty.delay": 24}
    result = close(
        changes=changes, claims=None, replications=1 << 15, columns={"retired": "Cancelled"}
    )
    lasted = months("2026-06-30", cancelled)
    assert result.total.paid == near(10 * (lasted - lasted**2 / 24))


def test_income_is_earned_as_the_cost_falls_due_and_a_shortfall_is_said():
    changes = {"component.pump.life": helpers.weibull(2, 5), "discount_rate": 0.1}
    result = close(changes=changes, replications=1 << 13)
    shares = [1 - (months(sold, CLOSED) / 12) ** 2 for sold in ("2026-06-30", "2026-12-16")]
    assert result.unearned == pytest.approx(np.dot(shares, [240, 300]), abs=4 * 240 * 0.002)
    assert warned(result, "is less than the") and not warned(close(), "is less than the")


def test_a_contract_whose_limit_is_used_up_has_earned_its_price():
    table = close(changes={"warranty.max_claims": 2}).by_contract()
    assert (table.state[0], table.unearned[0]) == ("expired", 0)


def test_an_unpaid_claim_with_no_amount_is_owed_at_the_average():
    Path("claims.csv").write_text(CLAIMS.replace(",,70,", ",,,"))
    result = close()
    assert result.total.outstanding == (80 + 120) / 2 + 10 and warned(result, "row 4 of claims.csv")


def test_late_claims_are_a_warning_for_a_scenario_with_no_delay():
    Path("s.toml").write_text(re.sub(r", delay = \{.*?\}", "", SCENARIO))
    assert warned(close(), "33 days after the failure") and close().total.unreported == 0
    assert not warned(close(columns={"reported": None}), "after the failure")


def test_with_no_days_of_payment_a_claim_that_is_entered_late_is_paid_in_that_month():
    log = pd.DataFrame({"unit": "A", "date": ["2026-08-10", "2026-11-05", "2026-12-05"]})
    log["cost"] = [80, 120, 7]
    assert close(claims=log, opening=close(OPENED, claims=log[:1])).movement["paid"] == 130 + 17


def test_an_opening_that_the_tables_no_longer_bear_out_is_a_warning():
    opening = close(OPENED)
    assert not close(opening=opening)._warnings
    Path("claims.csv").write_text(CLAIMS.replace(",80,", ",95,"))
    Path("contracts.csv").write_text(CONTRACTS + "F,2026-01-01,,240,North\n")
    result = close(opening=opening)
    assert warned(result, "$15.00 more paid by 2026-11-30") and result.movement["paid"] == 130
    assert warned(result, "4 contracts sold by 2026-11-30, but the opening forecast had 3")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_command_opens_with_its_own_json(encoding):
    earlier = helpers.json_of(*QUICK, "--as-of", OPENED)
    Path("o.json").write_text(json.dumps(earlier | {"currency": "USD"}), encoding=encoding)
    moved = helpers.json_of(*QUICK, "--as-of", CLOSED, "--opening", "o.json")["movement"]
    assert moved == close(opening=close(OPENED)).movement
    assert moved["opening"] == pytest.approx(earlier["liability"])


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda x: None, "cannot be read"),
        (lambda x: "", "is empty"),
        (lambda x: CLAIMS, "is no forecast: it is not JSON"),
        (lambda x: "[1]", "is no forecast: it has no total.paid"),
        (lambda x: json.dumps(x | {"total": {"paid": math.nan}}), "total.paid is not a number"),
        (lambda x: json.dumps(x | {"as_of": "soon"}), "its as_of is not a date"),
        (lambda x: json.dumps(x | {"as_of": "2027-01-31"}), "is as of 2027-01-31, which is later"),
        (lambda x: json.dumps(x | {"currency": "EUR"}), "is in EUR, but the scenario is in $"),
    ],
)
def test_an_opening_that_cannot_serve_is_refused_by_name(spoil, said):
    if (text := spoil(close(OPENED).to_dict())) is not None:
        Path("o.json").write_text(text)
    done = helpers.wearcast(*QUICK, "--as-of", CLOSED, "--opening", "o.json")
    assert done.exit_code == 2 and "--opening o.json" in done.stderr and said in done.stderr


def test_an_opening_needs_a_log_and_is_never_overwritten():
    with pytest.raises(wearcast.InputError, match="needs a log"):
        close(claims=None, opening=close(OPENED))
    Path("o.csv").write_text(json.dumps(close(OPENED).to_dict()))
    with pytest.raises(wearcast.InputError, match="would overwrite the opening"):
        close(opening="o.csv", out="o.csv")


def test_openings_that_the_release_wrote_serve():
    shutil.copytree(STORED / "0318422", ".", dirs_exist_ok=True)
    command = "forecast fitted.toml --as-of 2025-03-31 --claims claims.csv --no-check --workers 1"
    command += " --reading claims.reading.toml --replications 256 --opening"
    plain = helpers.json_of(*command.split(), "forecast.json")
    assert (
        plain["movement"]["opening"]
        == json.loads(Path("forecast.json").read_text())["total"]["paid"]
    )
    path = STORED / "0318422-opening.json"
    stored, planned = json.loads(path.read_text()), helpers.json_of(*command.split(), path)
    sold = stored["total"]["paid"] - stored["groups"]["planned sales"]["paid"]
    assert planned["movement"]["opening"] == pytest.approx(sold)


def test_planned_sales_that_an_old_opening_does_not_part_are_estimated_with_a_warning():
    earlier = close(OPENED, replications=1 << 13).to_dict()
    Path("o.json").write_text(json.dumps(earlier | {"liability": None}))
    result = close(opening="o.json", replications=1 << 13)
    assert result.movement["opening"] == near(earlier["total"]["paid"] - 2 * 132, 1 << 13)
    assert warned(result, "does not part its 2 planned sales")


def test_the_first_sentence_gives_the_liability_and_parts_that_add_up():
    first = helpers.wearcast(*QUICK, "--as-of", CLOSED).stdout.splitlines()
    sentence = next(line for line in first if line.startswith("The liability"))
    said = re.match(
        r"The liability is \$(\S+): \$(\S+) known and unpaid, \$(\S+) happened and not reported, "
        r"and \$(\S+) still to happen\.",
        sentence,
    )
    whole, *parts = map(float, said.groups())
    assert whole == round(close().liability, 2) == pytest.approx(sum(parts)) and parts[0] == 80


@pytest.mark.parametrize(
    ("known", "unreported", "places", "parts"),
    [(1.006, 2.006, 2, [1.01, 2.0, 0]), (600.6, 700.6, 0, [601, 700, 0])],
)
def test_rounding_leaves_no_part_of_the_liability_below_0(known, unreported, places, parts):
    shown = liability_parts(known + unreported, known, unreported, places)
    assert [round(each, places) for each in shown] == parts


def test_no_report_and_no_sheet_spells_out_a_fit():
    fit = {"of": ["log_scale"], "matrix": [[0.012345]]}
    for changes in ({"component.pump.fit_covariance": fit}, {"fitted.paths": ["warranty.length"]}):
        result = close(changes=changes, out="f.csv")
        for text in (Path("f.assumptions.csv").read_text(), str(scenario_inputs(result._layered))):
            assert "1 entry, as in the file" in text and "0.012345" not in text


def test_csv_files_have_every_sheet_and_nothing_of_an_earlier_forecast():
    close(out="f.csv", skip_row=[3])
    assert sorted(pd.read_csv("f.left-out.csv").row) == [3, 6]
    assert len(pd.read_csv("f.log.csv")) == 3 and ",-0.0," not in Path("f.summary.csv").read_text()
    close(out="f.csv", claims=None)
    assert pd.read_csv("f.log.csv").empty and pd.read_csv("f.left-out.csv").empty
    Path("f.log.csv").write_text(CLAIMS)
    close(out="f.csv", claims=None)
    assert Path("f.log.csv").read_text() == CLAIMS


def test_the_workbook_ties_to_itself_and_to_the_export():
    fit = {"component.pump.fit_covariance": {"of": ["log_scale"], "matrix": [[0.012345]]}}
    result = close(changes=fit, opening=close(OPENED), out="f.xlsx")
    sheets = pd.read_excel("f.xlsx", sheet_name=None, engine="openpyxl")
    said = sheets["summary"].dropna(subset="amount").set_index("item")["amount"]
    contracts, log = sheets["contracts"], sheets["log"]
    assert (
        said["total in the file"] == 1360 and said["total of the claims"] == log.amount.sum() == 360
    )
    assert said.filter(like="left out").tolist() == [-1000]
    assert sheets["left out"][["row", "amount"]].to_numpy().tolist() == [[6, 1000]]
    assert said.filter(like="of which").tolist() == [80, 120, 70, 90]
    assert said["known and unpaid"] == log.outstanding.sum() == contracts.outstanding.sum() == 80
    assert (
        said["paid"] == -log.query("state == 'paid since the opening'").eval("amount + fee").sum()
    )
    sums = {
        "total liability": contracts.paid[contracts.state != "planned"].sum(),
        "closing, 2026-12-31": result.liability,
        "happened and not reported": contracts.unreported.sum(),
        "total with planned sales": sheets["years"].paid.sum(),
        "new contracts": contracts.new_cover.sum(),
        "total unearned": contracts.unearned.sum(),
    }
    assert said[list(sums)].tolist() == pytest.approx(list(sums.values()))
    assert "0.012345" not in sheets["assumptions"].to_csv()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.long) for k in range(1, 12))]
)
def test_the_parts_add_up_and_the_movement_balances_for_a_drawn_book(seed):
    rng = np.random.default_rng(seed)
    world = [World(mean_delay=2), WORLDS["many terms"], WORLDS["deductible"]][seed % 3]
    fee, period = float(rng.choice([0, 25])), str(rng.choice(["month", "quarter", "year"]))
    changes = {"warranty.claim_fee": fee, "discount_rate": float(rng.choice([0, 0.01]))}
    scenario = wearcast.Scenario(true_scenario(world)).with_changes(changes)
    contracts, claims = whole_book(world, 200, seed, cancelled=0.2)
    options = {"period": period, "group": "Region", "planned_sales": seed % 4, "for_months": 2}
    opened, closed, results = *np.sort(rng.choice(MONTH_ENDS, 2, replace=False)), [None]
    for day in (opened, closed):
        sold, logged = exported(contracts, claims, day)
        options |= {"as_of": str(day), "opening": results[-1], "replications": 64, "check": False}
        results.append(wearcast.forecast(scenario, sold, claims=logged, **options))
    _, opening, result = results
    total, table, moved = result.total, result.by_contract(), result.movement
    for parts in (result.periods, result.years, result.groups.values(), list(table.itertuples())):
        for name in ("paid", "claims", "visits"):
            assert sum(getattr(x, name) for x in parts) == pytest.approx(getattr(total, name))
    cost = claims["Paid"] + fee
    unpaid = (claims["Reported"] <= closed) & (claims["Paid on"] > closed)
    assert total.outstanding == pytest.approx(cost[unpaid].sum())
    assert (table.paid >= table.unreported + table.outstanding - 1e-9).all()
    ended = table[table.state.isin(["expired", "cancelled"])]
    assert ended.paid.tolist() == pytest.approx((ended.unreported + ended.outstanding).tolist())
    assert not ended.unearned.any() and (table.unearned <= table.price.fillna(0)).all()
    assert (table.state == "cancelled").sum() == (contracts["Cancelled"] <= closed).sum()
    assert moved["paid"] == pytest.approx(cost[claims["Paid on"].between(opened + 1, closed)].sum())
    assert (moved["opening"], moved["closing"]) == pytest.approx(
        (opening.liability, result.liability)
    )
    assert moved["opening"] + moved["new_contracts"] - moved["paid"] + moved[
        "change_in_estimate"
    ] == pytest.approx(total.paid - result.groups["planned sales"].paid)
    assert not warned(result, "the opening forecast")
    for title, size in (("Liability", 3), ("Movement", 4), ("Unearned income", 2)):
        shown = [round(line.amount, 2) for line in result._statements[title]]
        assert sum(shown[:size]) == pytest.approx(shown[size], abs=1e-6)


@pytest.mark.long
def test_the_guides_routine_closes_two_months():
    """Its blocks save what they print, which the manual's own test cannot do."""
    shutil.copytree(helpers.ROOT / "docs" / "examples", "docs/examples")
    guide = (helpers.ROOT / "docs" / "how-to" / "finance.md").read_text("utf-8")
    lines = "".join(re.findall(r"^```shell\n(.*?)^```", guide, re.S | re.M)).replace("\\\n", " ")
    for command, _, saved in (line.partition(">") for line in lines.splitlines()):
        done = helpers.wearcast(*shlex.split(command)[1:])
        assert done.exit_code == 0, done.output
        if saved:
            Path(saved.strip()).write_text(done.stdout)
    result = json.loads(Path("2026-11.json").read_text())
    log = pd.read_excel("docs/examples/book-november.xlsx", "Claims", engine="openpyxl")
    paid = log["Claim Amount"][log["Paid Date"].between("2026-11-01", "2026-11-30")].sum()
    assert result["movement"]["paid"] == pytest.approx(paid) and f"{paid:,.0f}" in guide
    assert not result["doubts"] and result["check"]["verdict"] == "pass"
