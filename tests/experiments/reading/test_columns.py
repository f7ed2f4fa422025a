"""Columns that real exports have beside the ones that matter, each against a plain twin."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.experiments.reading.following import figures, followed, run

COVER = Path(__file__).parent / "faults" / "cover.toml"
LOG = ["--law", "weibull", "--repair", "minimal", "--cutoff", "2025-06-30"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def days(numbers):
    return pd.to_timedelta(numbers, unit="D")


def log():
    """Forty units, with from none to three claims each."""
    rng = np.random.default_rng(1)
    unit = np.repeat(np.arange(40), np.arange(40) % 4 + (np.arange(40) % 4 == 0))
    sold = pd.Timestamp("2022-01-03") + days(7 * unit)
    failed = pd.Series(sold + days(rng.permutation(800)[: unit.size] + 70)).where(unit % 4 > 0)
    cost = pd.Series(rng.uniform(80, 900, unit.size).round(2)).where(failed.notna())
    names = [f"K{x * 7 + 100}" for x in unit]
    return pd.DataFrame({"Serial": names, "Sold": sold, "Failed": failed, "Cost": cost})


def of_claims(frame, values):
    return pd.Series(np.resize(values, len(frame))).where(frame.Failed.notna())


def fit(frame, *flags):
    frame.to_csv("table.csv", index=False)
    return ["fit", "table.csv", *flags]


def price(frame):
    frame.to_csv("stock.csv", index=False)
    return ["price", str(COVER), "--table", "stock.csv", "--workers", "1", "--replications", "4096"]


FIRMS = ("Services", "Ltd")
HARMLESS = {
    "an hour on each row's sale": lambda x: x.assign(Sold=x.Sold + days(x.index % 3 / 1000)),
    "the job of each sale": lambda x: x.assign(**{"Job no": x.Serial.str[1:]}),
    "a document's number": lambda x: x.assign(Credit=of_claims(x, range(90501738, 90509999, 7))),
    "a model that looks like months": lambda x: x.assign(Model="5075M"),
    "a fault called internal": lambda x: x.assign(error=of_claims(x, ["InternalError", "Leak"])),
    "a predicted date": lambda x: x.assign(**{"Predicted replacement": x.Sold + days(3652)}),
    "a collapse is no lapse": lambda x: x.assign(Notes=of_claims(x, ["Bearing collapsed", "Leak"])),
    "a count of something else": lambda x: x.assign(connector_count=2),
    "firms": lambda x: x.assign(Cafe=of_claims(x, [f"Zq{k} {w}" for k in "abcdef" for w in FIRMS])),
    "a database's nulls": lambda x: (
        x.assign(**dict.fromkeys("abcdef")).astype(object).fillna("\\N")
    ),
    "a priority": lambda x: x.assign(Priority=of_claims(x, ["Routine", "Urgent", "Emergency"])),
    "a total before tax": lambda x: x.rename(columns={"Cost": "Claim Total (ex GST)"}),
    "a plant number": lambda x: x.rename(columns={"Serial": "Plant No"}),
    "Portuguese": lambda x: x.set_axis(["Chassi", "Data da venda", "Falha", "Custo"], axis=1),
}


@pytest.mark.parametrize("change", HARMLESS.values(), ids=HARMLESS)
def test_a_harmless_column_changes_nothing_and_draws_no_doubt(change):
    plain = figures(followed(fit(log(), *LOG)))
    first = run(fit(change(log()), *LOG))
    assert first.is_silent, first.said
    assert figures(first.answer) == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "good", "bad", "has_payment"),
    [
        ("Xyzzy", "PLUGH", "NO PLUGH", False),
        ("Xyzzy", "Plugh", "Plover", True),
        ("IsVoid", "0", "1", False),
        ("Position", "Workshop", "Rejected", False),
        ("Job type", "Demand repair", "Annual tune-up", False),
    ],
)
def test_claims_that_do_not_count_are_found_under_any_header(header, good, bad, has_payment):
    frame = log()
    frame[header] = of_claims(frame, [good, good, good, bad])
    counts = frame[header] == good
    if has_payment:
        frame["Paid on"] = (frame.Failed + days(1)).where(counts)
    answer = followed(fit(frame, *LOG))
    assert (answer["units"], answer["failures"]) == (40, counts.sum())


def test_an_owners_failures_count_with_or_without_warranty():
    frame = log()
    frame["Warranty Flag"] = of_claims(frame, ["Y", "N", "N"])
    first = run(fit(frame, *LOG))
    assert first.answer["failures"] == run(first.offered).answer["failures"] == 60
    assert [doubt["column"] for doubt in first.answer["doubts"]] == ["Warranty Flag"]


def test_a_meter_at_fitting_is_no_age_and_a_batch_no_cost():
    hours = 500 + 37 * np.arange(30) ** 1.5 // 1
    frame = pd.DataFrame({"SMU at Fit": 40_000 - hours, "Component Hours": hours})
    frame = frame.assign(Status=np.resize(["F", "F", "S"], 30), Charge=2401 + frame.index // 8)
    answer = followed(fit(frame, "--law", "exponential"))
    assert answer["parameters"]["scale"] == pytest.approx(hours.sum() / 20, rel=1e-4)
    assert answer["failure_cost"] is None


def test_the_only_sum_of_money_is_asked_about():
    frame = log()
    answer = followed(fit(frame.rename(columns={"Cost": "Ledger amount"}), *LOG))
    assert answer["failure_cost"] == pytest.approx(frame.Cost.mean())


def test_a_fit_says_where_its_cover_age_and_count_came_from():
    frame = log().assign(**{"Warranty (months)": 36})
    said = "cover: from the column 'Warranty (months)'; age at the sale: 0; count: 1 a row"
    assert said in followed(fit(frame, *LOG))["reading"]


def test_a_filter_that_keeps_empty_cells_still_asks_about_the_units_that_it_drops():
    frame = log()
    frame["Status"] = of_claims(frame, ["Paid", "R2"])
    assert followed(fit(frame, *LOG, "--where", "Status=Paid,"))["units"] == 40


def test_planned_stops_do_not_end_a_machines_history():
    frame = log().dropna()
    frame = pd.concat([frame, frame.assign(Failed=frame.Failed - days(30))], ignore_index=True)
    frame["Category"] = np.repeat(["Forced Outage", "Scheduled Maintenance"], len(frame) // 2)
    answer = followed(fit(frame.rename(columns={"Failed": "Stop Time"}), *LOG))
    assert (answer["units"], answer["failures"]) == (30, 60)


def test_a_report_of_fixed_widths_is_cut_at_its_dashes():
    frame = log().assign(Customer="NORTH, PLANT HIRE")
    plain = figures(followed(fit(frame, *LOG)))
    rows = [list(frame), *frame.astype(str).where(frame.notna(), "").to_numpy()]
    lines = [" ".join(cell.ljust(18) for cell in row).rstrip() for row in rows]
    lines.insert(1, " ".join(["-" * 18] * 5))
    Path("report.txt").write_text("\n" + "\n".join(lines) + f"\n\n{len(frame)} rows selected.\n")
    assert figures(followed(["fit", "report.txt", *LOG])) == pytest.approx(plain)


@pytest.mark.parametrize(
    ("header", "failed", "running"),
    [
        ("Disposition", "Scrapped", "In Service"),
        ("Result", "Fracture", "Runout"),
        ("lampFailed", "True", "False"),
        ("Changeout Reason", "Failed", "Still fitted"),
    ],
)
def test_lifetimes_in_a_trades_own_words(header, failed, running):
    hours = 500 + 37 * np.arange(30) ** 1.5 // 1
    frame = pd.DataFrame({"Hours": hours, header: np.resize([failed, failed, running], 30)})
    answer = followed(fit(frame, "--law", "exponential"))
    assert answer["parameters"]["scale"] == pytest.approx(hours.sum() / 20, rel=1e-4)


def test_ages_are_not_added_up():
    frame = pd.DataFrame({"City": [100, 50, 400], "Highway": [200, 200, 500]})
    first = run(fit(frame, "--column", "time=City+Highway"))
    assert first.answer is None and "ages are not added up" in first.said


STOCK = pd.DataFrame({"Serial": ["A1", "A2", "A3", "A4"], "Age (months)": [12, 24, 36, 48]})


@pytest.mark.parametrize(
    ("columns", "units"),
    [
        ({"Status": ["For sale", "Sold", "Ready for sale", "In stock"]}, 3),
        ({"Position": ["En vente", "Vendu", "En vente", "En préparation"]}, 3),
        ({"In Stock": [8, 2, 1, 5]}, 16),
        ({"qty_covered": [4, 2, 1, 5]}, 12),
        ({"Aantal xyzzy": [8, 2, 1, 5]}, 16),
        ({"Serial": ["A1", "A2", "A2", "A4"]}, 3),
    ],
)
def test_the_units_in_stock_are_counted(columns, units):
    assert followed(price(STOCK.assign(**columns)))["units"] == units


@pytest.mark.parametrize(
    "header", ["Max payout over plan", "Xyzzy dealer cap on payouts", "Total xyzzy paid"]
)
def test_a_limit_is_never_passed_over(header):
    first = run(price(STOCK.assign(**{header: [500, 750, 1000, 500]})))
    uses = {each["column"]: each["role"] for each in first.answer["columns"]}
    assert uses[header] == "total_limit" or "_limit=" in " ".join(first.offered)


def test_an_age_in_a_fleet_is_an_age():
    plain = figures(followed(price(STOCK)))
    renamed = STOCK.rename(columns={"Age (months)": "Fleet Age (Mo)"})
    assert figures(followed(price(renamed))) == pytest.approx(plain)


def test_a_boats_length_and_a_cars_doors_draw_no_doubt():
    frame = STOCK.assign(**{"Length (ft)": [18, 24, 21, 36], "Aantal deuren": [3, 5, 5, 4]})
    assert run(price(frame)).is_silent


@pytest.mark.parametrize("header", ["Term", "Yrs Covered", "Customer years"])
def test_terms_in_years_are_found(header):
    in_months = figures(followed(price(STOCK.assign(term=[12, 24, 36, 12]))))
    assert figures(followed(price(STOCK.assign(**{header: [1, 2, 3, 1]})))) == pytest.approx(
        in_months
    )
