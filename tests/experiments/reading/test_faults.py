"""Small tables that once gave a wrong number, or advice that led to one."""

import shutil
import tracemalloc
from pathlib import Path

import pytest

from tests.experiments.reading.following import followed, run

FORECAST = "forecast cover.toml --as-of 2025-06-30 --workers 1 --replications 4096 --contracts"
PRICE = "price cover.toml --workers 1 --replications 4096 --table"
LOG = "--law weibull --repair minimal --cutoff 2025-06-30"
MONTH = 365.25 / 12


@pytest.fixture(autouse=True)
def beside_the_files(monkeypatch, tmp_path):
    shutil.copytree(Path(__file__).parent / "faults", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def failures_between(start, end):
    """Under cover.toml, in months."""
    return (end / 26) ** 1.6 - (start / 26) ** 1.6


def test_units_sold_are_counted():
    assert followed(f"{FORECAST} units-sold.csv")["contracts"]["in_force"] == 200


def test_an_end_date_gives_the_term():
    total = followed(f"{FORECAST} end-date.csv")["total"]
    claims = failures_between(897 / MONTH, 60) + failures_between(838 / MONTH, 48)
    assert total["paid"] == pytest.approx(800 * claims, abs=4 * total["std_error"])


def test_terms_in_other_words_are_used_and_stated():
    from scipy import stats

    answer, bill = followed(f"{FORECAST} terms-unseen.csv"), stats.gamma(4, scale=200)
    paid = sum(
        failures_between(days / MONTH, term) * bill.expect(lambda x, d=excess: x - d, lb=excess)
        for days, term, excess in ((166, 60, 250), (107, 48, 100))
    )
    assert answer["total"]["paid"] == pytest.approx(paid, abs=4 * answer["total"]["std_error"])
    assert [line.partition(": ")[2] for line in answer["reading"][-6:]] == [
        "term: 48 to 60 months, from the column 'Warranty (months)'",
        "deductible: 100 to 250, from the column 'Excess'",
        "limit on a claim: none, from the scenario",
        "total limit: none, from the scenario",
        "age at the sale: 0 months, from the scenario",
        "count: 2 units, one for each row",
    ]


@pytest.mark.parametrize(
    ("table", "terms"),
    [
        ("years-as-months.csv", (24, 36)),
        ('years-as-months.csv --column "term=Term (years)"', (24, 36)),
        ("warranty-terms.csv", (12, 36)),
        ("months-in-cells.csv", (12, 24)),
    ],
)
def test_a_stock_lists_terms_keep_their_units(table, terms):
    for row, age, term in zip(followed(f"{PRICE} {table}")["rows"], (48, 60), terms, strict=True):
        cost = row["expected_cost"]
        truth = 800 * failures_between(age, age + term)
        assert cost["mean"] == pytest.approx(truth, abs=4 * cost["std_error"])


@pytest.mark.parametrize(
    ("arguments", "known"),
    [
        (f"ignore-undoes-code.csv {LOG} --code Scheduled=ignore", {"failures": 5}),
        (
            f"ignore-undoes-code.csv {LOG} --code Scheduled=ignore --ignore 'column 4'",
            {"failures": 5},
        ),
        (f"parts-plus-total.csv {LOG}", {"failure_cost": 300}),
        (f"wide-costs.csv {LOG}", {"failure_cost": 200, "failures": 5}),
        (f"travel.csv {LOG}", {"failure_cost": 400}),
        (f"still-running.csv {LOG}", {"failures": 3, "units": 4}),
        (f"mileage-dead-end.csv {LOG}", {"failures": 3, "units": 4}),
        (f"tabs-split-on-spaces.csv {LOG}", {"failures": 2, "units": 5}),
        ("nevada-flat.csv --forecast 12 --law weibull", {"forecast": 2320, "shape": 1}),
        ("nevada-flat-as-intervals.csv", {"failures": 500, "units": 40_000}),
        ("nevada-month-names.csv", {"failures": 30, "units": 2650}),
        ("nevada-numbered.csv", {"failures": 30, "units": 2650}),
        ("nevada-by-age.csv", {"failures": 30, "units": 2650}),
        ("log-starts-late.csv --cutoff 2024-12-31 --time-unit year", {"b10": 0.42}),
        ("breaks.csv --sales pipes.csv --cutoff 2024-01-01", {"failures": 3, "units": 5}),
        ("renewal-of-another-part.csv --mode Gearbox --law weibull", {"shape": 3.10}),
        (
            "filter-drops-machines.csv --since 2020-01-01 --cutoff 2024-12-31 --where Part=Motor "
            "--law exponential --repair minimal",
            {"scale": 3130},
        ),
    ],
)
def test_known_fits(arguments, known):
    answer = followed(f"fit {arguments}")
    answer |= answer["parameters"] | {"b10": answer["life"]["b10"]["estimate"]}
    # The known figures have two or three digits.
    assert {name: answer[name] for name in known} == pytest.approx(
        known, rel=0.02 if {"b10", "forecast"} & known.keys() else 0.002
    )


def test_the_three_ways_to_head_a_chart_give_one_fit():
    Path("dated.csv").write_text(
        "Shipped,Qty,Feb 2024,Mar 2024,Apr 2024\nJan 2024,900,4,6,7\nFeb 2024,800,,3,5\n"
        "Mar 2024,950,,,5\n"
    )
    dated = followed("fit dated.csv --law weibull")["parameters"]
    for name in ("month-names", "numbered", "by-age"):
        assert followed(f"fit nevada-{name}.csv --law weibull")["parameters"] == pytest.approx(
            dated
        )


def test_a_stray_cell_costs_no_memory():
    run(["fit", "nevada-flat.csv"])
    tracemalloc.start()
    answer = followed("fit stray.ods --law weibull")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6 and answer["failures"] > 0
