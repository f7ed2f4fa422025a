"""Whether the ranges of a calibrated scenario are honest, and how long a calibration takes.

The books are drawn without the engines. `calibrate` gets only the terms and the log.
"""

import math
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import wearcast
from benchmarks.common import peak_megabytes, plain_simpy, speeds
from tests.untidy_books import CUTOFF, MONTH, WORLDS, Part, World, draw_book

BOOKS, CONTRACTS = 200, 3000
STUDIED = {
    **{name: WORLDS[name] for name in ("tidy", "used units", "late reports", "mileage")},
    **{name: WORLDS[name] for name in ("deductible", "inflation", "two models", "lemons")},
    **{f"bad {n} months": World(last_year_factor=1.7, bad_days=n * MONTH) for n in (7, 12, 17)},
    "mild mix": WORLDS["mild mix"],
    "season": WORLDS["season"],
}
OTHER_DEDUCTIBLES = (500, 0)
SIX_PARTS = World(
    parts=tuple(
        Part(f"part {k}", 0.9 + 0.3 * k, 260 - 35 * k, 300 + 250 * k, 0.8) for k in range(6)
    ),
    deductible=100,
    mean_miles=1250,
    mileage_limit=50_000,
    mean_delay=1.5,
    yearly_inflation=0.04,
    model_factor=2,
    lemon_variance=0.5,
)


def terms(world):
    limit = {"warranty.usage_limit": world.mileage_limit} if world.mileage_limit < math.inf else {}
    return {"warranty.length": world.cover, **world.terms(), **limit}


def true_cost(world, deductible):
    """Of one new unit's cover, in a world with one part and no effect but its terms."""
    (part,) = world.parts
    sigma = math.sqrt(math.log1p(part.bill_cv**2))
    bills = stats.lognorm(sigma, scale=part.bill * math.exp(-(sigma**2) / 2))
    payment = bills.expect(lambda bill: min(bill - deductible, world.claim_limit), lb=deductible)
    return (world.cover / part.scale) ** part.shape * payment


def one_book(name, seed):
    """For each question: the truth, the estimate, and the ends of its 95% range."""
    world = STUDIED[name]
    book = draw_book(world, CONTRACTS, seed)
    tables = {"contracts": book.contracts, "claims": book.claims, "cutoff": CUTOFF, "check": False}
    scenario = wearcast.calibrate(changes=terms(world), backtest=False, **tables).scenario
    total = wearcast.forecast(scenario, as_of=CUTOFF, replications=128, seed=seed, **tables).total
    answers = {name: (book.still_to_pay, total.paid, total.low, total.high)}
    for deductible in OTHER_DEDUCTIBLES if name == "deductible" else ():
        changed = scenario.with_changes({"warranty.deductible": deductible})
        (row,) = wearcast.price(changed, replications=1 << 14, seed=seed).rows
        figures = row.expected_cost.mean, row.fit_low, row.fit_high
        answers[f"a new sale with a deductible of {deductible}"] = (
            true_cost(world, deductible),
            *figures,
        )
    return answers


def summary(question, answers):
    truth, estimate, low, high = np.transpose(answers)
    errors = estimate / truth - 1
    return (
        f"{question}, {truth.size} books: error {errors.mean():+.1%} "
        f"(standard error {errors.std() / truth.size**0.5:.1%}; target 5%), the range held "
        f"{np.mean((low <= truth) & (truth <= high)):.1%} (target 88%), "
        f"and is ±{np.mean((high - low) / 2 / estimate):.0%}"
    )


def honesty():
    with ProcessPoolExecutor() as pool:
        for name in STUDIED:
            books = list(pool.map(partial(one_book, name), range(BOOKS)))
            for question in books[0]:
                print(summary(question, [each[question] for each in books]), flush=True)


def speed():
    """From CSV files, with the check and the back-test, on one core."""
    taken = {}
    for size in (20_000, 200_000):
        book = draw_book(SIX_PARTS, size, 0)
        with tempfile.TemporaryDirectory() as folder:
            sales, log, timing = (str(Path(folder, x)) for x in ("sales.csv", "log.csv", "time"))
            book.contracts.to_csv(sales, index=False)
            book.claims.to_csv(log, index=False)
            arguments = f"contracts={sales!r}, claims={log!r}, changes={terms(SIX_PARTS)}"
            (before,) = speeds((plain_simpy, 3000), rounds=3, clock=time.process_time)
            megabytes = peak_megabytes(
                "import time, wearcast\n"
                f"result = wearcast.calibrate({arguments}, cutoff='{CUTOFF}')\n"
                "assert result.check and result.backtest\n"
                f"open({timing!r}, 'w').write(str(time.process_time()))"
            )
            (after,) = speeds((plain_simpy, 3000), rounds=3, clock=time.process_time)
            seconds = float(Path(timing).read_text())
        taken[size] = seconds * (before + after) / 2
        print(
            f"{size:,} units of six parts, {len(book.claims):,} claims: {seconds:.0f} s of CPU, or "
            f"{taken[size]:,.0f} plain SimPy histories (target 1,000,000 for the first); "
            f"{megabytes:,.0f} MB (target 2,000)",
            flush=True,
        )
    print(
        f"ten times the book takes {taken[200_000] / taken[20_000]:.1f} times as long (target 10)"
    )


def run():
    speed()
    honesty()
