"""Exports in many layouts and languages never give a wrong fit in silence.

Each comes with the flags that state its reading, which the one command offered must match.
"""

import datetime

import pytest

from tests.simulator.records.fleet import LOG, claims, run, text, truth, weibull

ROWS = claims(3)
FAILED = [row for row in ROWS if row.failed]
TRUE = truth(ROWS)
# Rows that are no failures, of units that have had one and of one that has not.
SOUND = next(row for row in ROWS if not row.failed)
EXTRA = [
    row._replace(failed=row.sold + datetime.timedelta(40 + k), cost=90)
    for k, row in enumerate([FAILED[0], FAILED[5], SOUND])
]
LIVES = [(412, 1), (655, 1), (930, 1), (1010, 0), (1320, 1), (1655, 1), (2050, 0), (2410, 0)]
GROUPS = list(zip(LIVES, [1, 2, 1, 9, 3, 1, 14, 30], strict=True))


def lives_truth(groups):
    lives = [life for life, size in groups for _ in range(size)]
    failed = [age for age, event in lives if event]
    return (*weibull(failed, [age for age, _ in lives]), len(lives), len(failed), 0)


SINGLE, GROUPED = lives_truth([(life, 1) for life in LIVES]), lives_truth(GROUPS)


def dated(style, rows=ROWS, blank=None):
    return [(a, f"{b:{style}}", f"{c:{style}}" if c else blank, d) for a, b, c, d in rows]


def marked(good, bad, none=None, style="%Y-%m-%d"):
    """The log and its extra rows, with a column that tells them apart."""
    real = [(*row, good if row[2] else none) for row in dated(style)]
    return real + [(*row, bad) for row in dated(style, EXTRA)]


def lines(style="%Y-%m-%d"):
    """Each claim as two numbered lines."""
    for number, (serial, sold, failed, cost) in enumerate(dated(style), 5001):
        for part in (70, cost - 70) if cost else (None,):
            yield serial, sold, failed, part, failed and number


def wide():
    units = {row[:2]: [x.failed for x in FAILED if x.serial == row.serial] for row in ROWS}
    return [(*unit, *days) for unit, days in units.items()]


def by_unit(label):
    """The log with a subtotal of costs below each unit that has several claims."""
    for serial in dict.fromkeys(row.serial for row in ROWS):
        rows = [row for row in ROWS if row.serial == serial]
        yield from rows
        if len(rows) > 1:
            yield label, None, None, sum(row.cost for row in rows)


def named(sold, date):
    return f'--column "sold={sold}" --column "date={date}"'


SPLIT = [(a, b, c, d and 70, d and d - 70) for a, b, c, d in ROWS]
WIDEST = max(map(len, wide())) - 2
FAILURES = [f"Failure {k + 1}" for k in range(WIDEST)]
HEAD = "Serial,Sold,Failed,Cost"
NO_COST = (*TRUE[:4], 0)

LOGS = {
    "German, rejected claims": (
        text(
            "Seriennummer;Verkauft;Ausfall;Kosten;Entscheid",
            marked("Anerkannt", "Abgelehnt", style="%d.%m.%Y"),
            ";",
        ),
        [
            named("Verkauft", "Ausfall"),
            "--column unit=Seriennummer",
            "--code Abgelehnt=ignore",
            "--column cost=Kosten",
        ],
    ),
    "French, claim lines": (
        text("Châssis;Livraison;Panne;Montant;Dossier", lines("%d/%m/%Y"), ";"),
        [
            named("Livraison", "Panne"),
            "--column unit=Châssis",
            "--column claim=Dossier",
            "--column cost=Montant",
        ],
    ),
    "Spanish, parts and labour": (
        text("Bastidor,Venta,Avería,Mano de obra,Piezas", SPLIT),
        [named("Venta", "Avería"), "--column unit=Bastidor", '--column "cost=Mano de obra+Piezas"'],
    ),
    "Finnish, services": (
        text("Serial,Sold,Failed,Cost,Työlaji", marked("Korjaus", "Huolto")),
        ["--code Huolto=ignore"],
    ),
    "Polish, yes and no": (
        text("Serial,Sold,Failed,Cost,Odrzucona", marked("nie", "tak", "nie")),
        ["--code tak=ignore"],
    ),
    "Japanese": (
        text("製造番号,納入日,故障日,費用,判定", marked("承認", "却下", style="%Y/%m/%d")),
        [
            named("納入日", "故障日"),
            "--column unit=製造番号",
            "--code 却下=ignore",
            "--column cost=費用",
        ],
    ),
    "Russian, a total": (
        text(
            "Номер;Продажа;Отказ;Сумма",
            [*dated("%d.%m.%Y"), ("Итого", None, None, sum(x.cost for x in FAILED))],
            ";",
        ),
        [named("Продажа", "Отказ"), "--column unit=Номер", "--column cost=Сумма"],
    ),
    "Hungarian subtotals": (text(HEAD, by_unit("Összesen")), []),
    "SAP notification types": (text(f"{HEAD},Notif.", marked("M2", "M3")), ["--code M3=ignore"]),
    "status as a number": (text(f"{HEAD},St", marked(40, 90)), ["--code 90=ignore"]),
    "status code of three digits": (text(f"{HEAD},Stat", marked(400, 910)), ["--code 910=ignore"]),
    "a flag that is mostly empty": (
        text(f"{HEAD},Stornokz", marked(None, "X")),
        ["--code X=ignore"],
    ),
    "a component column with services": (
        text(f"{HEAD},Component", marked("Gearbox", "Scheduled maintenance")),
        ['--code "Scheduled maintenance=ignore"'],
    ),
    "payer": (text(f"{HEAD},Paid by", marked("Warranty", "Customer")), ["--code Customer=ignore"]),
    "a row for each unit": (
        text(",".join(["Serial", "Sold", *FAILURES]), wide()),
        [f'--column "date={"+".join(FAILURES)}"'],
        NO_COST,
    ),
    "SQL Server's null dates": (
        text(HEAD, dated("%Y-%m-%d 00:00:00.000", blank="1900-01-01 00:00:00.000")),
        [],
    ),
    "Markdown": (
        text("|Serial|Sold|Failed|Cost|\n|---|---|---|--:|", [("", *row, "") for row in ROWS], "|"),
        [],
    ),
    "psql": (
        text("serial | sold | failed | cost\n-------+------+--------+-----", ROWS, " | ")
        + f"({len(ROWS)} rows)\n",
        [f"--skip-row {len(ROWS) + 3}"],
    ),
    "camel case, and a mileage": (
        text(
            "vehicleVIN,deliveryDate,repairDate,claimAmount,odometerKm",
            [(*x, x.cost and 31 * x.cost) for x in ROWS],
        ),
        [],
    ),
    "credits in brackets": (
        text(
            HEAD,
            [
                *[x._replace(cost=x.cost + 50) if x is FAILED[0] else x for x in ROWS],
                FAILED[0]._replace(cost="(50)"),
            ],
        ),
        ["--merge-ties"],
    ),
    "rows exported twice": (text(HEAD, [*ROWS, FAILED[2]]), [f"--skip-row {len(ROWS) + 2}"]),
    "a deductible beside the amount": (
        text(
            "Serial,Sold,Failed,Amount,Net paid",
            [(a, b, c, d and d + 100, d) for a, b, c, d in ROWS],
        ),
        ['--column "cost=Net paid"'],
    ),
    "shipped long before it was commissioned": (
        text(
            "Serial,Ship date,Inbetriebnahme,Failed,Cost",
            [(a, b - datetime.timedelta(99), b, c, d) for a, b, c, d in ROWS],
        ),
        ["--column sold=Inbetriebnahme"],
    ),
    "a page break": (
        text(HEAD, [*ROWS[:9], ["Page 1 of 2"], [], HEAD.split(","), *ROWS[9:]]),
        ["--skip-row 11"],
    ),
}
AGES = {
    "Italian groups": (
        text("Ore;Stato;Pezzi", [(a, "guasto" if e else "attivo", n) for (a, e), n in GROUPS], ";"),
        [
            "--column time=Ore",
            "--column event=Stato",
            "--code guasto=failure",
            "--column count=Pezzi",
        ],
        GROUPED,
    ),
    "Dutch groups": (
        text("Hours,Status,Aantal", [(a, "SF"[e], n) for (a, e), n in GROUPS]),
        ["--column count=Aantal"],
        GROUPED,
    ),
    "R's weights": (
        text('"","time","status","wt"', [(k, *x, n) for k, (x, n) in enumerate(GROUPS, 1)]),
        ["--column count=wt"],
        GROUPED,
    ),
    "Minitab's frequencies": (
        text("Time\tCensor\tFreq", [(a, "CF"[e], n) for (a, e), n in GROUPS], "\t"),
        [],
        GROUPED,
    ),
    "hours on the job beside the meter": (
        text("Asset,Wrench hours,SMR,Status", [(f"P{a}", 2 + e, a, "SF"[e]) for a, e in LIVES]),
        ["--column time=SMR"],
        SINGLE,
    ),
    "bare hours that are labour": (
        text(
            "Asset,Hours,Zählerstand,Status", [(f"P{a}", 1.5 + a % 3, a, "SF"[e]) for a, e in LIVES]
        ),
        ["--column time=Zählerstand"],
        SINGLE,
    ),
    "Swedish statistics below": (
        text(
            "Serial,Hours,Status",
            [*[(f"P{a}", a, "SF"[e]) for a, e in LIVES], [], ("Medel", 1305.25)],
        ),
        [],
        SINGLE,
    ),
    "removals that were planned": (
        text(
            "Hours,Status,Anlass",
            [
                (a, "F" if a < 2100 else "S", "Defekt" if e else "Tausch" if a < 2100 else None)
                for a, e in LIVES
            ],
        ),
        ["--column event=Anlass --code Defekt=failure --code Tausch=running --code =running"],
        SINGLE,
    ),
    "two columns of counts": (
        text("Hours,Failures,Survivors", [(a, n * e, n * (1 - e)) for (a, e), n in GROUPS]),
        None,
        GROUPED,
    ),
    "a Weibull++ sheet": (
        text(
            "Number in State,State F or S,State End Time (hr),Subset ID",
            [(n, "SF"[e], a, "A") for (a, e), n in GROUPS],
        ),
        [],
        GROUPED,
    ),
}
EXPORTS = {name: (*case[:2], LOG, [*case, TRUE][2]) for name, case in LOGS.items()}
EXPORTS |= {name: (content, steps, "", true) for name, (content, steps, true) in AGES.items()}


# Nothing in these tells which of two codes is for the rows that do not count.
UNGUESSABLE = (
    "Finnish, services",
    "Polish, yes and no",
    "Japanese",
    "SAP notification types",
    "status as a number",
    "status code of three digits",
    "removals that were planned",
)


def is_right(outcome, true):
    return outcome.answer is not None and outcome.figures == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.long
def test_the_messages_lead_to_the_true_fit(name, tmp_path):
    content, steps, flags, true = EXPORTS[name]
    path = tmp_path / "export.csv"
    path.write_text(content, encoding="utf-8")
    first = run(path, flags)
    assert first.said or is_right(first, true)
    if steps is None:
        assert first.answer is None
        return
    assert is_right(run(path, f"{flags} {first.offered}"), true) == (name not in UNGUESSABLE), (
        first.said
    )
    outcome = run(path, " ".join([flags, *steps]))
    assert is_right(outcome, true), outcome.said
    assert outcome.said == ""
