"""Draws book.xlsx and book-november.xlsx: a dealer's export, and the same a month later.

They are simulated, in plain NumPy, from the figures below. Times are in months.
"""

from pathlib import Path

import numpy as np
import pandas as pd

MONTH = 365.25 / 12
OCTOBER, NOVEMBER = pd.Timestamp("2026-10-31"), pd.Timestamp("2026-11-30")
CONTRACTS, DAYS_OF_SALES, DEDUCTIBLE, CLAIM_LIMIT = 2000, 1490, 250, 8000
# The factors on each model's failures and on its bills.
MODELS = {"Excavator": (1.0, 1.2), "Loader": (1.5, 1.0), "Dumper": (0.5, 0.7)}
# A Weibull life's shape and scale, and the mean and cv of lognormal bills in October's prices.
PARTS = {
    "Engine": (2.4, 130, 3000, 0.7),
    "Hydraulics": (1.8, 75, 1200, 0.8),
    "Electrics": (1.0, 45, 450, 0.9),
}
INFLATION = 0.04 / 12
DAYS_TO_REPORT, DAYS_TO_PAY = 40, 15  # the means of gamma laws of shape 2


def draw_sales(rng):
    days_ago = np.sort(rng.integers(0, DAYS_OF_SALES, CONTRACTS))[::-1]
    sold, term = NOVEMBER - pd.to_timedelta(days_ago, "D"), rng.choice([12, 24], CONTRACTS)
    lasted = pd.to_timedelta(np.ceil(rng.random(CONTRACTS) * term * MONTH), "D")
    return pd.DataFrame(
        {
            "Stock No": [f"M{number}" for number in range(1001, 1001 + CONTRACTS)],
            "Model": rng.choice(list(MODELS), CONTRACTS),
            "Branch": rng.choice(["North", "South"], CONTRACTS),
            "Sale Date": sold,
            "Age at Sale (months)": rng.integers(24, 97, CONTRACTS),
            "Warranty (months)": term,
            "Contract Price": term * 110,
            "Cancelled On": (sold + lasted).where(rng.random(CONTRACTS) < 0.02),
        }
    )


def draw_claims(rng, sales):
    rows = []
    for unit, model, _, sold, age, term, _, cancelled in sales.itertuples(index=False):
        often, dear = MODELS[model]
        end = term if pd.isna(cancelled) else (cancelled - sold).days / MONTH
        for part, (shape, scale, mean, cv) in PARTS.items():
            # Under minimal repair, failures are spread evenly over the cumulative hazard.
            first, last = (np.array([age, age + end]) / scale) ** shape
            for hazard in rng.uniform(first, last, rng.poisson(often * (last - first))):
                days = np.ceil((scale * hazard ** (1 / shape) - age) * MONTH)
                failed, variance = sold + pd.Timedelta(days=days), np.log1p(cv**2)
                level = dear * mean * np.exp(INFLATION * (failed - OCTOBER).days / MONTH)
                bill = level * rng.lognormal(-variance / 2, variance**0.5)
                waits = rng.gamma(2, np.array([DAYS_TO_REPORT, DAYS_TO_PAY]) / 2).round().cumsum()
                reported, paid_on = failed + pd.to_timedelta(waits, "D")
                if bill > DEDUCTIBLE:
                    amount = round(min(bill - DEDUCTIBLE, CLAIM_LIMIT), 2)
                    rows.append((unit, part, failed, reported, paid_on, amount))
    headers = ["Stock No", "System", "Failure Date", "Reported Date", "Paid Date", "Claim Amount"]
    claims = pd.DataFrame(rows, columns=headers).sort_values("Reported Date", kind="stable")
    claims.insert(0, "Claim No", [f"C-{number}" for number in range(5001, 5001 + len(claims))])
    return claims


def export(sales, claims, cutoff, name):
    """The two sheets as they stood on that day."""
    sales = sales[sales["Sale Date"] <= cutoff].copy()
    claims = claims[claims["Reported Date"] <= cutoff].copy()
    for table, header in ((sales, "Cancelled On"), (claims, "Paid Date")):
        table[header] = table[header].where(table[header] <= cutoff)
    path = Path(__file__).with_name(name)
    with pd.ExcelWriter(path, datetime_format="yyyy-mm-dd") as workbook:
        sales.to_excel(workbook, sheet_name="Sales", index=False)
        claims.to_excel(workbook, sheet_name="Claims", index=False)


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    sales = draw_sales(rng)
    claims = draw_claims(rng, sales)
    export(sales, claims, OCTOBER, "book.xlsx")
    export(sales, claims, NOVEMBER, "book-november.xlsx")
