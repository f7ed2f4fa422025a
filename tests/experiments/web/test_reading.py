"""What the page makes of tables before it fits them."""

import pandas as pd
import pytest

import wearcast
from experiments.web import records
from experiments.web.kinds import KINDS
from simulator.tables import TableOptions
from tests.helpers import ROOT

UNITS = [f"SN{number}" for number in range(40)]
SOLD = pd.DataFrame({"Serial": UNITS, "Sale date": "2024-01-31"})
FAILED = pd.DataFrame({"Serial": UNITS, "Cost": 400})
FAILED["Failure date"] = pd.date_range("2024-02-10", "2026-01-20", periods=40).date


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_log_without_the_contracts_that_never_claimed_is_questioned_and_warned_of():
    FAILED.merge(SOLD).to_csv("claims.csv", index=False)
    first, *_ = KINDS["book"].read("claims.csv", None, TableOptions()).doubts
    assert first.question.startswith("Every contract here has had a claim")
    quick = {"changes": {"warranty.length": 24}, "check": False, "backtest": False}
    assert "Every contract here" in wearcast.calibrate(claims="claims.csv", **quick).notes[0]
    assert "Every contract" not in str(
        wearcast.calibrate(None, SOLD, claims=FAILED[1:], **quick).notes
    )


@pytest.mark.parametrize(
    ("choices", "contracts", "claims"),
    [
        ({}, 39, 29),
        ({"ignore": "sales:Status"}, 40, 30),
        ({"ignore": "claims:Status"}, 39, 39),
        ({"ignore": "Status"}, 40, 40),
        ({"where": "claims:Status=Paid"}, 39, 29),
    ],
)
def test_a_prefix_names_one_tables_column_alone(choices, contracts, claims):
    SOLD.assign(Status=["Cancelled"] + ["Active"] * 39).to_csv("sold.csv", index=False)
    FAILED.assign(Status=["Paid"] * 30 + ["Rejected"] * 10).to_csv("claims.csv", index=False)
    with records.collecting_opened_tables() as opened:
        KINDS["book"].read("claims.csv", "sold.csv", TableOptions.of(**choices))
    log, units = (each.columns for each in opened)
    assert (len(units.table), (~log.no_events).sum()) == (contracts, claims)


def test_an_answer_about_one_table_leaves_the_others_question_open():
    SOLD.assign(Status=["Closed", "Funded"] * 20).to_csv("sold.csv", index=False)
    FAILED.assign(Status=["Paid"] * 30 + ["R2"] * 10).to_csv("claims.csv", index=False)

    def asked(**choices):
        doubts = KINDS["book"].read("claims.csv", "sold.csv", TableOptions.of(**choices)).doubts
        return {"R2" in x.question: x for x in doubts if x.column == "Status"}

    both = asked()
    assert both[False].flag == "--ignore sales:Status"
    for is_of_claims, each in both.items():
        for reading in each.readings:
            assert list(asked(**reading["options"])) == [not is_of_claims]


def test_a_books_answers_serve_for_its_contracts_alone():
    SOLD.assign(Status=["Closed", "Funded"] * 20).to_csv("sold.csv", index=False)
    where = ["sales:Status!=Closed", "claims:Status=Paid"]
    with records.collecting_opened_tables() as opened:
        KINDS["book"].read(None, "sold.csv", TableOptions.of(where=where))
    assert len(opened[0].columns.table) == 20


@pytest.mark.parametrize(
    ("covers", "is_doubted"), [([1, 2], True), ([3, 7], True), ([3, 6], False), ([12, 24], False)]
)
def test_a_cover_that_seems_to_be_in_years_is_doubted(covers, is_doubted):
    SOLD.assign(Cover=covers * 20).to_csv("sold.csv", index=False)
    FAILED[:1].to_csv("claims.csv", index=False)

    def asked(**choices):
        doubts = KINDS["book"].read("claims.csv", "sold.csv", TableOptions.of(**choices)).doubts
        return [x for x in doubts if x.column == "Cover"]

    assert [x.flag for x in asked()] == ['--column "cover=Cover (years)"'] * is_doubted
    assert not any(asked(**reading["options"]) for x in asked() for reading in x.readings)


@pytest.mark.parametrize(
    ("file", "kind"),
    [
        ("docs/examples/claims-log.csv", "book"),
        ("docs/examples/work-orders.csv", "work orders"),
        ("tests/experiments/reading/exports/f25-nevada.xlsx", "lives"),
        ("tests/experiments/reading/exports/f17-r-survival.csv", "lives"),
    ],
)
def test_the_kind_of_records_is_found(file, kind):
    assert records.kind_of(str(ROOT / file), None, TableOptions()) == kind
