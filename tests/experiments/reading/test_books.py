"""Drawn books under other headers, and the rules that every command's reading shares."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wearcast
from simulator.records.portfolio_reader import read_portfolio
from simulator.scenario import layers_of
from simulator.tables import TableOptions
from tests.experiments.reading.following import figures, followed, run
from tests.simulator.records.fleet import CUTOFF, claims, text, truth

COVER = wearcast.Scenario.load(Path(__file__).parent / "faults" / "cover.toml")
LOG = {"cutoff": CUTOFF, "law": "weibull", "repair": "minimal"}
HEAD = "Serial,Sold,Failed,Cost"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).parent / "faults" / "cover.toml", tmp_path)
    monkeypatch.chdir(tmp_path)


def drawn_book(rng):
    """A list of contracts with some of their terms, and its claims, under plain headers."""
    rows = claims(int(rng.integers(1 << 30)), units=int(rng.integers(15, 60)))
    log = pd.DataFrame(rows, columns=["unit", "sold", "date", "cost"])
    log["cost"] += rng.integers(100, size=len(log)) / 100
    units = log[["unit", "sold"]].drop_duplicates().reset_index(drop=True)
    terms = {
        "cover": rng.choice([36, 48, 60], len(units)),
        "deductible": rng.choice([0, 100, 250], len(units)),
        "entry": rng.integers(30, 100, len(units)),
        "claim_limit": rng.choice([1000, 2500], len(units)),
    }
    units = units.assign(**{name: x for name, x in terms.items() if rng.random() < 0.4})
    return log, units, log.dropna().drop(columns="sold")


def in_nonsense(frame, rng):
    names = ["".join(rng.choice(list("qxzjvw"), 6)) for _ in frame.columns]
    return frame.set_axis(names, axis=1).iloc[:, rng.permutation(len(names))]


def fit_apart(units, claimed):
    units[list(units)].to_csv("units.csv", index=False)
    return wearcast.fit(claimed, sales="units.csv", **LOG)


def forecast(units, claimed=None):
    return wearcast.forecast(COVER, units, claims=claimed, as_of=CUTOFF, replications=64)


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(x, marks=pytest.mark.long) for x in range(5, 60))]
)
def test_under_nonsense_headers_a_book_is_read_alike_or_asked_about(seed):
    rng = np.random.default_rng(seed)
    log, units, claimed = drawn_book(rng)
    stock = units.drop(columns="sold").assign(entry=rng.integers(30, 100, len(units)))
    questions = [
        (lambda log: wearcast.fit(log, **LOG), [log]),
        (fit_apart, [units[["unit", "sold"]], claimed]),
        (forecast, [units]),
        (forecast, [units, claimed]),
        (lambda stock: wearcast.price(COVER, table=stock, replications=64), [stock]),
    ]
    for ask, tables in questions:
        clean = ask(*tables)
        assert not clean.doubts
        try:
            result = ask(*(in_nonsense(table, rng) for table in tables))
        except wearcast.InputError as refusal:
            assert refusal.doubts[0].readings
            continue
        # A doubt may be about anything, so it must be one that offers the column which is missed.
        if figures(result.to_dict()) != pytest.approx(figures(clean.to_dict())):
            meant = {use.role for use in clean.columns} - {use.role for use in result.columns}
            offered = {
                role
                for x in result.doubts
                for y in x.readings
                for role in y["options"].get("columns", ())
            }
            assert offered and {"cover" if x == "term" else x for x in meant} <= offered | {
                "not used"
            }


def test_a_cutoff_before_the_last_claim_cuts_the_log_and_says_so():
    rows, cutoff = claims(3, units=30), datetime.date(2024, 3, 31)
    Path("log.csv").write_text(text(HEAD, rows))
    kept = [
        x if x.failed and x.failed <= cutoff else x._replace(failed=None, cost=None)
        for x in rows
        if x.sold <= cutoff
    ]
    kept = [
        x
        for x in dict.fromkeys(kept)
        if x.failed or not any(y.failed and y.serial == x.serial for y in kept)
    ]
    Path("cut.csv").write_text(text(HEAD, kept))
    whole, cut = (
        followed(f"fit {x}.csv --cutoff {cutoff} --law weibull --repair minimal")
        for x in ("log", "cut")
    )
    assert figures(whole) == pytest.approx(figures(cut))
    later = sum(x.failed is not None and x.failed > cutoff for x in rows)
    assert [len(x["rows"]) for x in whole["left_out"] if "events after" in x["why"]] == [later]


@pytest.mark.parametrize(
    "command",
    [
        "fit log.csv --cutoff 2025-06-30",
        "forecast cover.toml --as-of 2024-12-31 --claims log.csv --replications 64 --set term=60",
    ],
)
def test_a_mistyped_year_is_a_doubt_and_moves_no_cutoff(command):
    rows = claims(3)
    place, row = next((k, x) for k, x in enumerate(rows) if x.failed)
    rows[place] = row._replace(failed=row.failed.replace(year=2052))
    Path("log.csv").write_text(text(HEAD, rows))
    answer = run(command.split()).answer
    assert [each["flag"] for each in answer["doubts"]] == [f"--skip-row {place + 2}"]
    assert all(x["start"] < "2025-07" for x in answer.get("periods", ()) if "actual" in x)


def test_units_already_in_service_are_watched_from_the_day_that_the_log_began():
    Path("log.csv").write_text(
        "unit,sold,date\nA,2020-01-01,2024-01-31\nA,2020-01-01,2023-05-05\nB,2024-02-01,2024-02-11\nC,2010-01-01,\n"
    )
    answer = followed(
        "fit log.csv --since 2024-01-01 --cutoff 2024-03-01 --law exponential --repair minimal"
    )
    assert (answer["failures"], answer["parameters"]["scale"]) == (
        2,
        pytest.approx((60 + 29 + 60) / 2),
    )


def test_a_cover_that_would_drop_most_of_the_log_is_in_another_unit():
    rows = claims(3)
    Path("log.csv").write_text(text(HEAD, rows))
    answer = followed("fit log.csv --cutoff 2025-06-30 --cover 48 --law weibull --repair minimal")
    shape, scale, *rest = truth(rows)
    assert figures(answer) == pytest.approx([shape, scale / (365.25 / 12), *rest], rel=1e-4)


def test_all_that_is_missing_comes_in_one_message():
    Path("log.csv").write_text(
        "Serial,Sold,Failed,Cost,Stat\nA,01/02/2024,01/05/2024,9,7\nA,01/02/2024,01/06/2024,0,8\n"
        "B,01/03/2024,01/07/2024,5,7\nC,01/04/2024,,,\n"
    )
    first = run(["fit", "log.csv", "--law", "exponential"])
    assert first.answer is None and "3 things to settle" in first.said
    assert first.offered[5:] == ["--dates", "dmy", "--cutoff", "2024-07-01", "--code", "8=ignore"]
    assert run(first.offered).answer["parameters"]["scale"] == pytest.approx((90 + 122 + 91) / 2)


def test_a_flag_that_matches_nothing_is_a_doubt_unless_it_was_saved():
    Path("log.csv").write_text(
        text(f"{HEAD},Model", [(*x, "AB"[int(x.serial[-1]) % 2]) for x in claims(3)])
    )
    flags = {"codes": {"Void": "ignore"}, "where": "Model!=Z"}
    doubts = wearcast.fit("log.csv", **LOG, **flags, save_reading="r.toml").doubts
    assert sorted("Void" in x.question for x in doubts) == [False, True]
    assert not wearcast.fit("log.csv", **LOG, reading="r.toml").doubts


def test_claims_that_come_late_are_recognised_and_doubted():
    rows = [(*x, x.failed and x.failed + datetime.timedelta(75)) for x in claims(3, units=40)]
    Path("log.csv").write_text(
        text(f"{HEAD},Date reported", [x for x in rows if not x[4] or x[4] <= CUTOFF])
    )
    result = wearcast.fit("log.csv", **LOG)
    assert (result.columns[4].role, result.columns[4].why[:32]) == (
        "not used",
        "in doubt: recognised as reported",
    )
    (doubt,) = result.doubts
    assert "75 days" in doubt.question and doubt.readings[1]["flag"] == "--cutoff 2025-04-16"
    assert not wearcast.fit("log.csv", **LOG | {"cutoff": "2025-04-16"}).doubts


def test_a_reading_saved_by_an_earlier_release_only_offers_a_new_role():
    Path("stock.csv").write_text("Stock no,asset.age,Excess\nA,12,250\nB,24,100\n")
    Path("old.toml").write_text('decimal = "point"\n')
    wearcast.price(COVER, table="stock.csv", replications=64, save_reading="new.toml")
    old, new = (
        wearcast.price(COVER, table="stock.csv", replications=64, reading=f"{x}.toml")
        for x in ("old", "new")
    )
    assert [x.flag for x in old.doubts] == ["--column deductible=Excess"] and not new.doubts
    assert [x.columns[2].role for x in (old, new)] == ["not used", "deductible"]


def test_a_run_begun_by_an_earlier_release_goes_on_without_converting_its_parameter():
    """That release took "2" under Term (years) for two months."""
    import hashlib
    import json

    Path("stock.csv").write_text("Term (years)\n2\n")
    options = {
        "table": "stock.csv",
        "columns": {"term": "Term (years)"},
        "tolerance": 0.1,
        "workers": 1,
    }
    wearcast.run(COVER, "out", **options)
    record = json.loads(Path("out/run.json").read_text())
    record["reading"] = {"columns": options["columns"]}
    digest = hashlib.sha256(repr(({"Term (years)": 2}, {"term": 2}, False)).encode())
    record["inputs"]["stock"]["sha256"] = digest.hexdigest()
    Path("out/run.json").write_text(json.dumps(record))
    result = wearcast.run(COVER, "out", **options)
    assert (result.resumed, [x.flag for x in result.doubts]) == (1, ["--out NEW"])


def test_a_cancelled_contract_ends_on_its_day():
    book = pd.DataFrame(
        {"Sold": ["2025-01-31"] * 3, "Cancelled": [None, "2025-05-01", "2025-12-31"]}
    )
    result = wearcast.forecast(COVER, book, as_of="2025-06-30", replications=4096)
    now, months = 150 / 30.4375, (24, 334 / 30.4375)
    paid = sum(800 * ((end / 26) ** 1.6 - (now / 26) ** 1.6) for end in months)
    assert result.contracts["in_force"] == 2
    assert result.total.paid == pytest.approx(paid, abs=4 * result.total.std_error)


def test_stock_is_sold_today_unless_a_day_is_given_and_a_run_keeps_its_day():
    Path("stock.csv").write_text("Stock no,First registered\nA,2020-06-30\nB,2021-06-30\n")
    today = wearcast.price(COVER, table="stock.csv", replications=64)
    assert f"the units are taken to be sold on {datetime.date.today()}" in today.reading
    options = {"table": "stock.csv", "tolerance": 0.1, "workers": 1}
    then = wearcast.run(COVER, "out", as_of="2024-06-30", **options)
    assert then.rows[0].value == pytest.approx(800 * ((72 / 26) ** 1.6 - (48 / 26) ** 1.6))
    assert wearcast.run(COVER, "out", **options).resumed == 2


def test_one_saved_reading_serves_every_command():
    rows = claims(3)
    Path("log.csv").write_text(text("Q,W,E,R", rows))
    named = {"unit": "Q", "sold": "W", "date": "E", "cost": "R"}
    wearcast.fit("log.csv", **LOG, columns=named, cover=9000, save_reading="r.toml")
    common = {"as_of": CUTOFF, "replications": 64, "reading": "r.toml", "strict": True}
    assert (
        wearcast.forecast(COVER.with_changes({"term": 60}), claims="log.csv", **common).contracts[
            "in_force"
        ]
        == 14
    )
    Path("stock.csv").write_text("Q,term\nA,12\n")
    assert wearcast.price(COVER, table="stock.csv", replications=64, reading="r.toml").units == 1


def test_a_workbooks_two_sheets_are_found_for_a_forecast_too():
    _, units, claimed = drawn_book(np.random.default_rng(1))
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"Model": ["A", "B"], "Claims": [3, 4]}).to_excel(
            book, sheet_name="x", index=False
        )
        claimed.to_excel(book, sheet_name="y", index=False)
        units.to_excel(book, sheet_name="z", index=False)
    truth = forecast(units, claimed).total
    assert forecast("book.xlsx", "book.xlsx").total == forecast(None, "book.xlsx").total == truth


@pytest.mark.parametrize("nothing", ["n/a", "#REF!", "#DIV/0!", "none", "*"])
def test_rows_with_no_name_are_never_one_unit(nothing):
    names = ["A1", "A2", "A3", nothing, nothing, nothing]
    units = pd.DataFrame({"unit": names, "sold": "2025-01-01"})
    portfolio = read_portfolio(layers_of(COVER), units, None, TableOptions.of())
    assert portfolio.contracts.unit == names
    lives = pd.DataFrame({"unit": names, "time": [10, 20, 35, 12, 40, 55], "event": [*"FSFFFF"]})
    with pytest.raises(wearcast.InputError, match="each row must name its unit"):
        wearcast.fit(lives, law="weibull")


def southern_book(names, claimed):
    """The first unit is in the north, and is left out."""
    sold = ["2025-01-01", "2025-02-01", "2025-01-01", "2025-01-01"]
    units = pd.DataFrame({"unit": names, "sold": sold, "region": [*"NSSS"]})
    log = pd.DataFrame({"unit": claimed, "date": ["2025-05-01", "2025-06-01"], "cost": [100, 120]})
    return read_portfolio(layers_of(COVER), units, log, TableOptions.of(where="region=S"))


@pytest.mark.parametrize(
    ("names", "claimed", "owners"),
    [
        (["007", "7", "8", "9"], ["007", "8"], ["8"]),
        (["007", "7", "8", "9"], ["7", "008"], ["7", "8"]),
        (["007", "6", "8", "9"], ["7", "8"], ["8"]),
    ],
)
def test_a_filter_gives_no_claim_to_a_unit_that_differs_in_leading_zeros(names, claimed, owners):
    book = southern_book(names, claimed)
    assert [book.contracts.unit[at] for at in book.claims.contract] == owners
    assert any("units were left out" in x.why for x in book.left_out) == (len(owners) == 1)


def test_a_filter_does_not_settle_which_of_two_units_a_claim_is_on():
    with pytest.raises(wearcast.InputError, match="any of several units"):
        southern_book(["007", "07", "8", "9"], ["7", "8"]).faults.refuse()


def test_the_account_says_that_a_column_in_cents_is_divided():
    units = pd.DataFrame({"unit": ["A", "B"], "sold": "2025-01-01", "Fee (cents)": [2500, 5000]})
    options = TableOptions.of(columns={"warranty.claim_fee": "Fee (cents)"})
    book = read_portfolio(layers_of(COVER), units, None, options)
    assert book.contracts.changes == [{"warranty.claim_fee": 25}, {"warranty.claim_fee": 50}]
    assert any("Fee (cents) is divided by 100" in line for line in book.reading)


@pytest.mark.parametrize("word", ["km", "kms", "kilometre", "kilometer"])
def test_any_spelling_of_a_measure_may_stand_beside_a_number(word):
    lives = pd.DataFrame({"time": [f"{x} {word}" for x in (10, 20, 60)], "event": "F"})
    assert wearcast.fit(lives, law="exponential").parameters["scale"] == pytest.approx(30, 1e-4)
