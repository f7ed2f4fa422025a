"""What is refused as a saved job."""

import json

import pytest

from experiments.web import saved_job
from tests.helpers import ROOT
from wearcast import InputError

STORED = (ROOT / "tests" / "stored" / "job-format-1.wearcast").read_bytes()


def refusal(content):
    with pytest.raises(InputError) as caught:
        saved_job.opened(content, "june.wearcast")
    assert str(caught.value).startswith("june.wearcast ")
    return str(caught.value)


@pytest.mark.parametrize("content", [b"", STORED[:-9], b"\xff" + STORED, b"[" * 10**5], ids=len)
def test_a_file_that_is_not_whole_is_refused(content):
    assert "is damaged" in refusal(content)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"format": 2}, "newer wearcast: it has format 2"),
        ({"format": "1"}, "no format number"),
        ({"wearcast": None}, "is no saved job"),
        ({"scenario": "[warranty"}, "its scenario cannot be read"),
        ({"offer": {"a..b": 1}}, "its scenario cannot be read"),
        ({"terms": {"name": 3}}, "its terms cannot be read"),
        ({"kind": "other"}, "kind of records is unknown"),
        ({"reading": {"skip_row": ["x"]}}, "its reading cannot be read"),
        ({"closes": [{"as_of": "2026-10-31"}]}, "it has no total.paid"),
        ({"closes": ["2026-10.json"]}, "its closes cannot be read"),
    ],
)
def test_an_entry_that_cannot_be_used_is_named(entries, words):
    assert words in refusal(json.dumps(json.loads(STORED) | entries).encode())


@pytest.mark.parametrize("entry", ["reading", "stock_reading", "reserve_reading"])
@pytest.mark.parametrize("choice", ["sales", "reading", "save_reading", "out", "claims", "opening"])
def test_a_job_cannot_name_a_file(entry, choice):
    job = json.loads(STORED) | {entry: {choice: "secret.csv"}}
    assert f"{choice!r}, which no job may have" in refusal(json.dumps(job).encode())


def test_an_entry_that_the_format_lacks_is_dropped():
    job = json.loads(STORED) | {"files": {"claims": "secret.csv"}}
    assert "secret" not in str(saved_job.opened(json.dumps(job).encode(), ""))
