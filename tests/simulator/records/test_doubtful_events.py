"""Rows that may not record what they seem to. An exponential's scale is time over failures."""

import pytest

from simulator.fitting import fit
from simulator.support.errors import InputError

LIVES = "Serial,Hours,Status\nA1,10,F\nA2,35,F\nA3,50,S\nA4,25,S\n"


@pytest.fixture
def fitted(tmp_path):
    def fitted(text, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return fit(tmp_path / "data.csv", law="exponential", **options)

    return fitted


def check(result, scale):
    assert not result.doubts
    assert result.parameters["scale"] == pytest.approx(scale)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Cost", ["80.5", "95", "12", "7"]), ("Description", ["leak", "crack", "seized", "worn"])],
)
def test_rows_without_a_failures_details_may_be_running(fitted, header, cells):
    text = "Hours,{}\n10,{}\n35,{}\n50,\n25,\n90,\n30,{}\n60,{}\n".format(header, *cells)
    assert [each.flag for each in fitted(text).doubts] == [f"--column mode={header}"]
    check(fitted(text, columns={"mode": header}), 300 / 4)
    check(fitted(text, columns={"event": None}), 300 / 7)


def test_ok_beside_a_date_of_failure_is_the_state_today(fitted):
    text = (
        "Asset,Installed,Failure date,Status\nA1,2024-01-01,2024-01-11,Repaired\n"
        "A2,2024-01-01,2024-01-21,OK\nA3,2024-01-01,,OK\n"
    )
    cutoff = {"cutoff": "2024-01-31"}
    check(fitted(text, **cutoff), 30)
    check(fitted(text, columns={"event": None}, **cutoff), 30)
    check(fitted(text, columns={"event": "Status"}, **cutoff), 60)


def test_an_age_of_nines_may_be_unknown(fitted):
    text = LIVES + "A5,99999,S\n"
    assert [each.flag for each in fitted(text).doubts] == ["--skip-row 6"]
    check(fitted(text, skip_row=6), 60)
    check(fitted(text, keep_row=6), 100_119 / 2)


@pytest.mark.parametrize("footer", ["Max,50,1", "Record count,4,"])
def test_a_statistic_at_the_foot_is_doubted(fitted, footer):
    text = LIVES.replace(",F", ",1").replace(",S\n", ",0\n") + footer
    assert [each.flag for each in fitted(text).doubts] == ["--skip-row 6"]
    check(fitted(text, skip_row=6), 60)


def test_rows_exported_twice_are_named(fitted):
    text = LIVES + "A1,10,F\nA3,50,S\n"
    with pytest.raises(InputError, match="exported twice, give --skip-row 6 --skip-row 7"):
        fitted(text)
    check(fitted(text, skip_row=[6, 7]), 60)


def test_ages_at_failure_may_stand_apart_from_those_of_running_units(fitted):
    text = "Hours at failure,Current hours\n10,70\n35,80\n,50\n"
    check(fitted(text), (10 + 35 + 50) / 2)
    (doubt,) = fitted(text + ",20\n", columns={"time": "Current hours"}).doubts
    assert "every row counts as a failure" in doubt.question.lower()
