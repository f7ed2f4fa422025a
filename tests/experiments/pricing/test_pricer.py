import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import wearcast
from wearcast import InputError, Scenario, example, forecast, price, trace

FEW = {"replications": 4096}
VISITS = {"count": 2, "cost": 50, "age_fraction": 0}


def contract(part=None, cover=None, **tables):
    """Three failures are expected, each with an exponential bill of mean 200."""
    pump = {
        "life": {"law": "weibull", "shape": 2, "scale": 2},
        "failure_cost": {"law": "exponential", "scale": 200},
    }
    return Scenario(
        {
            "asset": {"age": 2},
            "component": {"pump": pump | (part or {})},
            "warranty": {"length": 2} | (cover or {}),
            **tables,
        }
    )


def test_the_price_loads_claims_and_visits_and_nothing_else():
    terms = {"fixed_cost": 50, "commission": 0.1, "margin": 0.15}
    (row,) = price(contract(pm=VISITS, dealer={"purchase_price": 900}, pricing=terms)).rows
    error = 4 * row.expected_cost.std_error
    assert row.expected_cost.mean == pytest.approx(700, abs=error)
    assert row.price == pytest.approx(1000, abs=error / 0.75)
    assert row.loss_ratio == row.expected_cost.mean / row.price


@pytest.mark.parametrize(
    ("cover", "total"), [({"deductible": 50}, 30_910), ({"claim_limit": 300}, 28_852)]
)
def test_a_books_quantile_is_the_exact_one(cover, total):
    (row,) = price(contract(cover=cover, pricing={"units": 50, "confidence": 0.99})).rows
    assert row.price == pytest.approx(total / 50, abs=2 * row._error)
    assert row._error < 0.005 * row.price


@pytest.mark.parametrize("variance", [0, 0.02])
@pytest.mark.long
def test_the_price_covers_the_book_as_often_as_asked(variance):
    fit = {"fit_covariance": {"of": ["log_scale"], "matrix": [[variance]]}} if variance else {}
    (row,) = price(contract(fit, pm=VISITS, pricing={"units": 20, "confidence": 0.9})).rows
    rng, books = np.random.default_rng(7), 5000
    claims = rng.poisson(60 * np.exp(-2 * variance**0.5 * rng.normal(size=books)))
    covered = np.mean(rng.gamma(claims, 200) + 20 * 100 <= 20 * row.price)
    assert covered == pytest.approx(0.9, abs=4 * (0.09 / books) ** 0.5)


@pytest.mark.long
def test_an_uncertain_fit_leaves_a_books_quantile_as_rough_as_its_draws():
    fit = {"fit_covariance": {"of": ["log_failure_cost"], "matrix": [[0.09]]}}
    terms = {"units": 100_000, "confidence": 0.9}
    (row,) = price(contract(fit, pricing=terms), replications=1 << 16).rows
    # So many units leave only the fit's spread, of which there are 1,024 draws.
    law = stats.lognorm(0.3, scale=600)
    half_width = 1.96 * (0.9 * 0.1 / 1024) ** 0.5 / law.pdf(law.ppf(0.9))
    assert row.price == pytest.approx(law.ppf(0.9), abs=2 * half_width)
    # The interval spans 38 of the draws.
    assert row._error == pytest.approx(half_width, rel=4 / 38**0.5)


def test_a_quantile_beyond_the_sample_is_called_rough():
    result = price(contract(pricing={"units": 2, "confidence": 0.999999}), **FEW)
    assert any("so high a confidence" in note for note in result.notes)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"commission": 0.7, "margin": 0.3}, "margin.*commission.*100%"),
        ({"units": 5}, "needs pricing.confidence"),
        ({"confidence": 0.9}, "needs pricing.units"),
        ({"units": 5, "confidence": 1}, "confidence.*below 1"),
    ],
)
def test_bad_terms_are_refused_by_name(terms, words):
    with pytest.raises(InputError, match=words):
        contract(pricing=terms)


def test_a_price_needs_a_warranty():
    with pytest.raises(InputError, match=r"no \[warranty\]"):
        price(example("used-unit-age"))


def test_a_rate_card_is_in_the_sweeps_order_on_any_workers():
    card = contract(sweep={"warranty.length": [1, 2], "pricing.margin": [0, 0.5]})
    result = price(card, **FEW)
    for row, exact in zip(result.rows, [250, 500, 600, 1200], strict=True):
        assert row.price == pytest.approx(exact, abs=2 * row._error)
    assert price(card, workers=2, **FEW).to_dict() == result.to_dict()
    fields = ["warranty.length", "pricing.margin", "expected_cost", "price", "loss_ratio"]
    fields += ["fit_low", "fit_high", "price_low", "price_high"]
    assert list(result.to_dict()["rows"][0]) == fields


@pytest.mark.parametrize("paths", [0, 1, 2, 3])
def test_any_sweep_is_drawn(paths):
    sweep = {"asset.age": [1, 2], "warranty.length": [1, 2], "pricing.margin": [0, 1]}
    result = price(contract(sweep=dict(list(sweep.items())[:paths])), replications=64)
    (axes,) = result.plot().axes
    assert (len(axes.lines), len(axes.images)) == (paths == 1, paths > 1)


def test_a_stock_column_named_price_is_kept_apart():
    stock = pd.DataFrame({"price": ["low", "high"], "pricing.fixed_cost": [0, 100]})
    first, second = price(contract(), table=stock, **FEW).to_dict()["rows"]
    assert first["price (stock)"] == "low"
    assert second["price"] - first["price"] == pytest.approx(100)


def test_a_refused_row_is_named_once_whichever_key_is_at_fault():
    scenario = contract({"failure_cost": "log(5 - age)"})
    _, bad_cell, bad_bill = price(scenario, table=pd.DataFrame({"asset.age": [2, -4, 9]})).rows
    assert bad_cell.message.count("row 2") == 1 and not bad_cell.message.startswith("row")
    assert bad_bill.message.count("row 3") == 1 and bad_bill.message.startswith("row 3: ")


def test_a_bad_row_is_named_first_and_the_rest_are_priced(tmp_path):
    stock, out = tmp_path / "stock.csv", tmp_path / "out.csv"
    stock.write_text("id,asset.age,qty\nA,48,3\nB,,1\nC,-4,1\n")
    arguments = ["price", "used-truck", "--table", str(stock), "--replications", "4096"]
    done = wearcast(*arguments, "--out", str(out), "--workers", "1")
    assert done.exit_code == 1
    assert done.stdout.splitlines()[1] == "No price for 2 of 3 rows:"
    assert "For 3 units" in done.stdout
    assert pd.read_csv(out)["price"].isna().tolist() == [False, True, True]
    errors = json.loads(wearcast(*arguments, "--json", "--workers", "1").stdout)["errors"]
    assert ["row 3" in errors[0], "row 4" in errors[1]] == [True, True]
    assert wearcast(*arguments, "--out", str(stock)).exit_code == 2


@pytest.mark.parametrize(("currency", "written"), [("£", "£{}"), ("kr", "{} kr")])
def test_a_summary_writes_money_as_people_do(currency, written):
    visits_only = contract({"failure_cost": 0}, pm=VISITS, currency=currency, time_unit="year")
    hundred = written.format("100.00")
    assert f"price {hundred}>" in repr(price(visits_only, **FEW))
    assert f"cost {hundred}>" in repr(trace(visits_only))
    plan = {"as_of": "2026-12-31", "planned_sales": 1, "for_months": 1, "replications": 16}
    assert f"{written.format(0)} to pay" in repr(forecast(visits_only, **plan))
