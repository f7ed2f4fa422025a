"""Writes claims-log.csv: the log of an imaginary workshop, simulated by wearcast."""

import datetime
from pathlib import Path

from simulator import Scenario, trace

UNITS = 240
FIRST_SALE, CUTOFF = datetime.date(2022, 1, 10), datetime.date(2025, 6, 30)
DAYS_A_MONTH = 365.25 / 12

TRUTH = Scenario(
    {
        "time_unit": "month",
        "component": {
            "compressor": {
                "life": {"law": "weibull", "shape": 2.2, "scale": 20},
                "repair": "minimal",
                "failure_cost": 400,
                "failure_cost_cv": 0.5,
            }
        },
        "warranty": {"length": 24},
    }
)


def main() -> None:
    lines = ["Simulated by wearcast (make_claims_log.py). These are not real records.", ""]
    lines.append("Serial,Sold,Failed,Cost")
    for unit in range(UNITS):
        sold = FIRST_SALE + datetime.timedelta(days=5 * unit)
        events = trace(TRUTH, history=unit, sampling="plain").events
        claims = [
            (sold + datetime.timedelta(days=round(event.time * DAYS_A_MONTH)), event.cost)
            for event in events
            if event.kind == "failure"
        ]
        cells = [f"{day},{cost:.2f}" for day, cost in claims if day <= CUTOFF]
        lines += [f"{unit + 1:04},{sold},{claim}" for claim in cells or [","]]
    Path(__file__).with_name("claims-log.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
