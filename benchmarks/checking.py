"""How often `check` fails a true scenario and a wrong one, and what it adds to a forecast."""

import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import simulator
import wearcast
from tests.untidy_books import CUTOFF, WORLDS, Part, draw_book

# The cause that the first sentence should name. The first five must be caught 90% of the time.
CAUSES = {
    "late reports": "late-reports",
    "mileage": "early-end",
    "deductible": "terms-twice",
    "lemons": "lemons",
    "two models": "segments",
    "season": "season",
    "mild mix": None,
    "less mileage": "early-end",
    "bad year": "date-of-sale",
    "inflation": "inflation",
    "tidy": None,
    "used units": None,
}
_SHORT_LIVES = (Part("engine", 2.2, 15, 450, 0.8), Part("electrics", 1.2, 25, 300, 0.5))
MORE_WORLDS = WORLDS | {
    # So that 300 contracts have enough claims for a pass.
    "many terms, short lives": replace(WORLDS["many terms"], parts=_SHORT_LIVES),
    "mostly expired": replace(WORLDS["tidy"], months_of_sales=120, cover=12),
}
# The world, its contracts, and how many books.
TRUE_SCENARIOS = (
    ("tidy", 3000, 400),
    ("many terms", 3000, 200),
    ("many terms", 300, 400),
    ("many terms, short lives", 300, 1000),
    ("many terms", 100_000, 25),
)


def check(scenario, book, seed):
    return wearcast.check(scenario, book.contracts, claims=book.claims, cutoff=CUTOFF, seed=seed)


def forecast(scenario, book, **options):
    tables = {"contracts": book.contracts, "claims": book.claims, "cutoff": CUTOFF}
    return wearcast.forecast(scenario, as_of=CUTOFF, **tables, **options)


def fitted(world, book):
    """Each mode's law, fitted as if the log showed every failure, and then the terms."""
    with tempfile.TemporaryDirectory() as folder:
        sales, scenario = Path(folder, "sales.csv"), Path(folder, "fitted.toml")
        book.contracts.to_csv(sales, index=False)
        reading = {"sales": sales, "cutoff": CUTOFF, "cover": world.cover, "time_unit": "month"}
        simulator.fit(book.claims, scenario=scenario, **reading)
        return wearcast.Scenario.load(scenario).with_changes(world.terms())


def false_alarms(studies, first_seed=0):
    for name, size, books in studies:
        world, seeds = MORE_WORLDS[name], range(first_seed, first_seed + books)
        truth = wearcast.Scenario(world.as_scenario())
        verdicts = Counter(check(truth, draw_book(world, size, x), x).verdict for x in seeds)
        print(
            f"true scenario, {name}, {books} books of {size:,}: {verdicts['fail'] / books:.1%} "
            f"fail (target 2%), {verdicts['inconclusive'] / books:.0%} inconclusive",
            flush=True,
        )


def detection(names, books, first_seed=0):
    for name in names:
        world, causes, sums = WORLDS[name], Counter(), []
        for seed in range(first_seed, first_seed + books):
            book = draw_book(world, 3000, seed)
            scenario = fitted(world, book)
            causes[check(scenario, book, seed).cause] += 1
            total = forecast(scenario, book, replications=16, check=False).total
            sums.append((total.paid, book.still_to_pay))
        del causes[None]
        paid, owed = np.sum(sums, axis=0)
        right = f", {causes[CAUSES[name]] / books:.0%} with its cause" if CAUSES[name] else ""
        print(
            f"fitted scenario, {name}, {books} books of 3,000: forecast {paid / owed - 1:+.0%}; "
            f"{causes.total() / books:.0%} fail{right}: {dict(causes)}",
            flush=True,
        )


def added_time():
    for name, size in (
        *(("tidy", size) for size in (300, 3000, 100_000)),
        *((name, 3000) for name in ("used units", "many terms", "mostly expired")),
        ("mostly expired", 30_000),
    ):
        world = MORE_WORLDS[name]
        book, truth = draw_book(world, size, 0), wearcast.Scenario(world.as_scenario())
        taken = {False: [], True: []}
        for is_checked in (False, True) * (3 if size < 100_000 else 1):
            start = time.process_time()
            forecast(truth, book, check=is_checked)
            taken[is_checked].append(time.process_time() - start)
        alone, both = map(min, taken.values())
        print(
            f"forecast, {name}, {size:,} contracts: {alone:.1f} s of CPU, and {both / alone:.2f} "
            "times that with its check (target 2)",
            flush=True,
        )


def run():
    added_time()
    false_alarms(TRUE_SCENARIOS)
    detection(CAUSES, 40)
