"""A scenario against a log: the cells by hand, and the verdicts on drawn books."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import wearcast
from tests.helpers import exponential, sold, weibull
from tests.untidy_books import CUTOFF, MONTH, WORLDS, Part, World, draw_book

NO_CLAIMS = pd.DataFrame({"unit": [], "failed": []})


def monthly(life, length=24, changes=None, **keys):
    return sold(life, length, changes={"time_unit": "month", **(changes or {})}, **keys)


def one_claim(contracts, scenario, day="2026-06-30", **options):
    """The check of a log with a claim on one more contract, sold on the day before that claim."""
    table = pd.DataFrame(contracts)
    extra = table[:1].assign(unit="X", sold=str(np.datetime64(day) - 1), count=1, cancelled=day)
    table = pd.concat([table, extra], ignore_index=True)
    log = pd.DataFrame({"unit": ["X"], "failed": [day], "cost": [50.0]})
    return wearcast.check(scenario, table, claims=log, cutoff=CUTOFF, **options)


def check(world, size=3000, seed=1, changes=None, edit=lambda book: book, **options):
    book = edit(draw_book(world, size, seed))
    scenario = wearcast.Scenario(world.as_scenario()).with_changes(changes)
    return wearcast.check(scenario, book.contracts, claims=book.claims, cutoff=CUTOFF, **options)


def cells(result, view, measure="claims"):
    return {x.label: x for x in result.cells if (x.view, x.measure) == (view, measure)}


def expects(result, cell, mean, variance=None):
    """A count's variance is at most its mean."""
    return abs(cell.expected - mean) < 4 * math.sqrt((variance or mean) / result.replications)


def months(start, end=CUTOFF):
    return (np.datetime64(end) - np.datetime64(start)).astype(int) / MONTH


def test_each_contract_runs_under_its_own_terms_from_its_sale_to_its_end():
    contracts = {
        "unit": list("ABCDE"),
        "sold": ["2026-03-31", "2020-01-31", "2025-06-30", "2025-06-30", "2027-02-01"],
        "count": [100, 200, 300, 50, 999],
        "asset.age": [0, 0, 10, 0, 0],
        "warranty.length": [24, 12, 36, 24, 24],
        "cancelled": [None, None, None, "2025-12-31", None],
    }
    result = one_claim(contracts, monthly(weibull(2, 20)))
    ages = [(0, months("2026-03-31")), (0, 12), (10, 10 + months("2025-06-30")), (0, 184 / MONTH)]
    by_hand = np.dot([100, 200, 300, 50], [(end**2 - start**2) / 400 for start, end in ages])
    assert expects(result, result.cells[0], by_hand) and result.contracts == 651


def test_the_bands_of_a_poisson_process():
    contracts = {"unit": ["A"], "sold": ["2024-12-31"], "count": [1000]}
    result = one_claim(contracts, monthly(exponential(20), 18, failure_cost=300))
    first = cells(result, "time_in_cover")["0 to 3 months"]
    assert expects(result, first, 1000 * 92 / MONTH / 20) and first.actual == 1
    assert expects(result, cells(result, "season")["Q4"], 1000 * 92 / MONTH / 20)
    assert expects(result, cells(result, "season")["Q1"], 1000 * 180 / MONTH / 20)
    by_unit = cells(result, "claims_per_unit", "units")
    chances = [*stats.poisson.pmf([0, 1, 2], 0.9), stats.poisson.sf(2, 0.9)]
    for label, chance in zip(("0", "1", "2", "3 or more"), chances, strict=True):
        assert expects(result, by_unit[label], 1000 * chance + (label == "0"))
    assert [x.actual for x in by_unit.values()] == [1000, 1, 0, 0]
    total, paid = result.cells[:2]
    assert paid.expected == pytest.approx(300 * total.expected) and paid.actual == 50
    # Wider than for one cell alone, and about what Bonferroni gives for all of them.
    reach = (total.high - total.low) / 2 / math.sqrt(900)
    assert stats.norm.isf(0.005) < reach < stats.norm.isf(0.005 / len(result.cells)) + 0.4


def test_nothing_before_the_log_began_is_counted():
    contracts = {"unit": ["A"], "sold": ["2024-12-31"], "count": [1000]}
    result = one_claim(contracts, monthly(weibull(2, 20)), since="2026-01-01")
    by_hand = 1000 * (months("2024-12-31") ** 2 - (365 / MONTH) ** 2) / 400
    assert expects(result, result.cells[0], by_hand)
    assert next(iter(cells(result, "calendar"))).startswith("2026-01-01")


def test_a_log_has_what_was_paid_at_the_time_and_no_failure_that_paid_nothing():
    terms = {"warranty.deductible": 100, "warranty.claim_fee": 40, "discount_rate": 0.05}
    terms |= {"warranty.terms": "free-then-lump-sum", "warranty.free_length": 10}
    scenario = monthly(
        exponential(20), 18, terms | {"warranty.lump_sum_share": 0}, failure_cost=exponential(200)
    )
    result = one_claim({"unit": ["A"], "sold": ["2024-12-31"], "count": [1000]}, scenario)
    claims = 1000 * 10 / 20 * math.exp(-0.5)
    assert expects(result, result.cells[0], claims)
    assert expects(result, result.cells[1], 200 * claims, 2 * 200**2 * claims)
    assert expects(result, cells(result, "payment")["100 to under 200"], claims * 0.23865)


def test_bills_are_in_the_prices_of_the_cutoff():
    scenario = monthly(exponential(20), 36, {"inflation_rate": 0.02}, failure_cost=100)
    result = one_claim({"unit": ["A"], "sold": ["2024-12-31"], "count": [1000]}, scenario)
    by_hand = 1000 / 20 * 100 * -math.expm1(-0.02 * months("2024-12-31")) / 0.02
    assert expects(result, result.cells[1], by_hand, 100 * by_hand)


def test_a_renewing_cover_is_cut_off_too():
    terms = {"warranty.renewing": True, "warranty.max_claims": 99}
    scenario = monthly(exponential(1), 12, terms, repair="replace")
    result = one_claim({"unit": ["A"], "sold": ["2025-06-30"], "count": [20]}, scenario)
    assert expects(result, result.cells[0], 20 * months("2025-06-30") + 1 / MONTH)


def test_the_actual_figures_are_the_logs():
    book = draw_book(WORLDS["many terms"], 600, 1)
    result, claims = check(WORLDS["many terms"], 600), book.claims.merge(book.contracts)
    for view, column in (("component", "Part"), ("Region", "Region")):
        paid = {label: x.actual for label, x in cells(result, view, "paid").items()}
        assert paid == pytest.approx(claims.groupby(column).Paid.sum().to_dict())
    last = cells(result, "calendar")["the last two months"]
    assert last.actual == (claims.Failed >= "2026-11-01").sum()
    mean = cells(result, "payment", "mean_payment")["2025-01-01 to 2025-12-31"]
    assert mean.actual == pytest.approx(claims.Paid[claims.Failed.dt.year == 2025].mean())
    for view in ("time_in_cover", "sold", "calendar", "season", "payment"):
        own = cells(result, view).values()
        assert sum(x.actual for x in own) == len(claims) and min(x.expected for x in own) >= 10


@pytest.mark.parametrize("name", ["tidy", "used units", "many terms"])
def test_a_true_scenario_passes(name):
    result = check(WORLDS[name], 1000, replications=256)
    assert (result.verdict, result.cause) == ("pass", None)


@pytest.mark.long
def test_false_alarms_are_rare():
    results = [check(WORLDS["many terms"], 300, x, replications=128) for x in range(1000, 1200)]
    assert sum(x.verdict == "fail" for x in results) <= stats.binom.isf(0.001, 200, 0.01)


@pytest.mark.parametrize(
    ("world", "changes", "cause", "words"),
    [
        (WORLDS["late reports"], {}, "late-reports", "in the last two months are"),
        (WORLDS["lemons"], {}, "lemons", "Units with"),
        (WORLDS["two models"], {}, "segments", "where Model is"),
        (WORLDS["season"], {}, "season", "for failures in Q"),
        (WORLDS["mileage"], {"warranty.usage_limit": 1e9}, "early-end", "after the sale"),
        (World(last_year_factor=4), {}, "date-of-sale", "on units sold from 2026"),
        (World(), {"component.machine.life.scale": 55}, "failure-rate", "too low"),
        (World(), {"component.machine.life.scale": 30}, "failure-rate", "too high"),
        (World(), {"component.machine.failure_cost.mean": 400}, "bills", "Payments are"),
        (World(), {"component.machine.failure_cost.cv": 0.3}, "bill-sizes", "Claims of"),
        (World(), {"warranty.deductible": 300}, "terms-twice", "has a deductible"),
    ],
)
def test_a_misfit_is_given_its_cause(world, changes, cause, words):
    result = check(world, changes=changes, replications=128)
    assert (result.verdict, result.cause) == ("fail", cause) and words in result.message


def test_the_first_sentence_has_the_size_of_the_misfit():
    result = check(WORLDS["late reports"], replications=128)
    last = cells(result, "calendar")["the last two months"]
    assert f"are {1 - last.actual / last.expected:.0%} fewer than" in result.message
    assert result.message.endswith("the reserve would then be too low.")


def test_a_list_of_claimants_alone_is_told_apart():
    def claimants(book):
        return book._replace(
            contracts=book.contracts[book.contracts.Serial.isin(book.claims.Serial)]
        )

    assert check(World(), edit=claimants, replications=128).cause == "units-missing"


@pytest.mark.long
@pytest.mark.parametrize(("bill", "verdict"), [(97, "pass"), (93, "fail")])
def test_a_large_book_does_not_fail_on_a_trifle(bill, verdict):
    """Some 40,000 claims of 100 each show an error of 3% clearly."""
    world = World(parts=(Part("machine", 1, 0.5, 100, 0),))
    book = draw_book(world, 900, 1)
    scenario = monthly(exponential(0.5), 36, failure_cost=bill)
    options = {"claims": book.claims, "cutoff": CUTOFF, "replications": 128}
    result = wearcast.check(scenario, book.contracts, **options)
    assert result.cells[1].actual > result.cells[1].high and result.verdict == verdict


def test_a_small_log_is_inconclusive():
    result = check(World(), 100)
    assert result.verdict == "inconclusive" and "too few claims" in result.message


def test_a_log_with_no_claim_can_refute_a_scenario():
    contracts = pd.DataFrame({"unit": ["A"], "sold": ["2025-12-31"], "count": [100]})
    for scale, verdict in ((12, "fail"), (1e9, "inconclusive")):
        scenario = monthly(exponential(scale))
        result = wearcast.check(scenario, contracts, claims=NO_CLAIMS, cutoff=CUTOFF)
        assert result.verdict == verdict
    with pytest.raises(wearcast.InputError, match="give `cutoff`"):
        wearcast.check(scenario, contracts, claims=NO_CLAIMS)
    with pytest.raises(wearcast.InputError, match="no contract was under cover by 2025-01-01"):
        wearcast.check(scenario, contracts, claims=NO_CLAIMS, cutoff="2025-01-01")


def test_a_log_with_no_costs_is_checked_on_its_claims():
    def without_costs(book):
        return book._replace(claims=book.claims.drop(columns="Paid"))

    result = check(World(), 1000, changes={"component.machine.failure_cost": 1}, edit=without_costs)
    assert result.verdict == "pass" and {x.measure for x in result.cells} == {"claims", "units"}


def test_missing_costs_raise_no_alarm():
    def with_gaps(book):
        paid = book.claims.Paid.where(np.arange(len(book.claims)) % 3 > 0)
        return book._replace(claims=book.claims.assign(Paid=paid))

    result = check(World(), edit=with_gaps, replications=128)
    assert result.verdict == "pass" and any("lacks the cost" in note for note in result.notes)


def test_a_column_that_gives_the_claims_away_is_not_used():
    def with_flag(book):
        flag = np.where(book.contracts.Serial.isin(book.claims.Serial), "Red", "Green")
        return book._replace(contracts=book.contracts.assign(Flag=flag))

    result = check(World(), 1000, edit=with_flag)
    assert result.verdict == "pass" and not cells(result, "Flag") and cells(result, "Region")


def test_a_row_that_cannot_be_simulated_is_named():
    contracts = {"unit": ["A", "B"], "sold": "2025-12-31", "count": 1, "asset.age": [0, 1e5]}
    with pytest.raises(
        wearcast.InputError, match=r"1 row cannot be used(.|\n)*row 2: .* too often"
    ):
        one_claim(contracts, monthly(weibull(3, 20)))


def test_workers_do_not_change_the_result():
    world = WORLDS["many terms"]
    assert check(world, 600, workers=2).to_dict() == check(world, 600).to_dict()


@pytest.mark.long
def test_a_cluster_does_not_change_the_result():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        result = check(WORLDS["many terms"], 600, scheduler=cluster.scheduler_address)
    assert result.to_dict() == check(WORLDS["many terms"], 600).to_dict()


def test_the_result_is_a_table_and_a_picture():
    result = check(WORLDS["lemons"], 1000)
    fields = ["view", "label", "measure", "actual", "expected", "low", "high", "fails"]
    assert list(result.to_frame()) == list(result.to_dict()["cells"][0]) == fields
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    ax = Figure().add_subplot()
    assert result.plot(ax) is ax.figure
    drawn = np.concatenate([each.get_offsets()[:, 0] for each in ax.collections[1::2]])
    worst = cells(result, "claims_per_unit", "units")["1"]
    assert np.isclose(drawn, 100 * worst.actual / worst.expected).any()
