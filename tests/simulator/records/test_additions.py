"""Whatever an export adds to a clean log leaves the fit alone, or is named."""

import datetime

import numpy as np
import pytest

from simulator.fitting import fit
from simulator.support.errors import InputError
from tests.simulator.records.fleet import CUTOFF, claims, text, truth


class Export:
    """Each method adds one thing, and gives the words by which a message could name it."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.clean = claims(seed, units=int(self.rng.integers(10, 30)))
        self.headers = [
            self.pick("Serial, VIN, Machine ID"),
            self.pick("Sold, Sale date, Delivered"),
            self.pick("Failed, Claim date, Repair date"),
            self.pick("Cost, Total cost, Repair cost"),
        ]
        self.rows, self.footer = [list(row) for row in self.clean], []

    def pick(self, words):
        return str(self.rng.choice(words.split(", ")))

    def column(self, names, value, everywhere=False):
        self.headers.append(self.pick(names))
        for row in self.rows:
            row.append(value(row) if row[2] or everywhere else None)
        return [self.headers[-1]]

    def some_claims(self):
        failed = [row for row in self.rows if row[2]]
        return [failed[at] for at in self.rng.choice(len(failed), 3, replace=False)]

    def other_cost(self):
        names = "Labour cost, Cost centre, Freight cost, Purchase cost, Cost per hour, Teilekosten"
        return self.column(names, lambda _: self.rng.integers(20, 5000), self.rng.random() < 0.3)

    def hours(self):
        names = "Hours, Labour hours, Downtime (h), Odometer, Days open, Arbeitszeit, Age of driver"
        return self.column(names, lambda _: round(self.rng.uniform(1, 90), 1))

    def other_date(self):
        names = (
            "Date, Paid date, Return date, Export date, Parts ship date, Erfasst, Retired part on"
        )
        return self.column(
            names, lambda row: row[2] + datetime.timedelta(int(self.rng.integers(9)))
        )

    def status(self):
        names = "Status, Priority, Payment status, Event code, Mode of payment, Bearbeiter"
        return self.column(names, lambda _: self.pick("Open, Closed, On hold"))

    def claim_lines(self):
        numbers = iter(range(9000, 99_000, 3))
        named = self.column("Claim No, Work order, Auftrag", lambda _: f"W{next(numbers)}")
        for row in self.some_claims():
            self.rows.append([*row[:3], 60, *row[4:]])
            row[3] -= 60
        return [*named, "several failures at one time"]

    def rejected_rows(self):
        good, bad = self.pick("Paid/Rejected, A/D, Godkänd/Avslag, 1/0, Repair/Recall").split("/")
        named = self.column("Decision, Claim type, Beslut, Flag", lambda _: good)
        for row in self.some_claims():
            day = row[1] + (row[2] - row[1]) / 2
            self.rows.append([*row[:2], day, int(self.rng.choice([0, 75])), *row[4:-1], bad])
        return named

    def footers(self):
        costs = [row[3] for row in self.rows if row[3]]
        label = self.pick("Total, Summe, Kokku, Average, Printed by the dealer system, ")
        value = round(np.mean(costs), 2) if label == "Average" else sum(costs)
        value = self.rng.choice([value, value + 13, None])
        self.footer = [[]] * int(self.rng.integers(2)) + [[label, None, None, value]]
        return [f"ow {len(self.rows) + len(self.footer) + 1}"]

    def text(self):
        order = self.rng.permutation(len(self.headers))
        rows = [[(*row, *[None] * 9)[at] for at in order] for row in self.rows + self.footer]
        return text(",".join(self.headers[at] for at in order), rows)


ADDITIONS = [
    "other_cost",
    "hours",
    "other_date",
    "status",
    "claim_lines",
    "rejected_rows",
    "footers",
]


def check(seed, path):
    export = Export(seed)
    chosen = [name for name in ADDITIONS if export.rng.random() < 0.25]
    names = {name: getattr(export, name)() for name in chosen}
    path.write_text(export.text(), encoding="utf-8")
    try:
        result = fit(path, law="exponential", repair="minimal", cutoff=CUTOFF)
    except InputError as error:
        assert any(word in str(error) for words in names.values() for word in words), error
        return
    said = "\n".join(each.message for each in result.doubts)
    watched = sum((CUTOFF - sold).days for _, sold in {row[:2] for row in export.clean})
    _, _, units, failures, cost = truth(export.clean)
    found = (result.parameters["scale"], result.units, result.failures, result.failure_cost or 0)
    if found != pytest.approx((watched / failures, units, failures, cost), rel=1e-4):
        # Additions that add failures must be named themselves, whatever else is.
        for name in (
            names.keys() & {"claim_lines", "rejected_rows"} if result.failures != failures else ()
        ):
            assert any(word in said for word in names[name]), (name, said)
        assert any(word in said for words in names.values() for word in words)
    assert names or not said


@pytest.mark.parametrize("first", range(0, 100, 50))
@pytest.mark.long
def test_the_fit_is_unchanged_or_the_addition_is_named(first, tmp_path):
    for seed in range(first, first + 50):
        check(seed, tmp_path / f"export-{seed}.csv")
