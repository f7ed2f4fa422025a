"""A job that the page saved opens, and means what it meant. The file is never edited.

It is of docs/examples/book.xlsx, and the figures here are those that the page then showed.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

from experiments.web import orders, saved_job, terms
from experiments.web.draft import Draft
from wearcast import Scenario, forecast, price


def test_a_job_of_format_1_has_its_price_its_terms_and_its_close(tmp_path):
    stored = Path(__file__).with_name("job-format-1.wearcast")
    job = saved_job.opened(stored.read_bytes(), stored.name)
    draft = Draft(job["scenario"], job["offer"])
    (row,) = price(Scenario(draft.document).with_changes(job["segments"], unset="sweep")).rows
    assert round(row.price) == 1542

    changes, _ = terms.changes_for(job["kind"], job["terms"], {})
    assert (changes["warranty.deductible"], changes["warranty.claim_limit"]) == (250, 8000)
    order = orders.checked({"task": "calibrate", "options": job["reading"]})
    assert order["options"] == {"cutoff": "2026-10-31"}

    (opening := tmp_path / "close.json").write_text(json.dumps(job["closes"][-1]))
    book = pd.DataFrame({"unit": ["A"], "sold": "2026-01-05", "failed": "2026-03-01", "cost": 90})
    book["mode"] = "Engine"
    later = {"as_of": "2026-11-30", "replications": 64, "check": False}
    result = forecast(Scenario(draft.written), claims=book, opening=opening, **later)
    assert result.movement["opening"] == pytest.approx(499_546.62, abs=0.01)
