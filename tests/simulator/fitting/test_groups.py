"""A fit for each group, and the test that one law serves all."""

import math

import pandas as pd
import pytest
from scipy import stats

from experiments.reporting.fitting import fit_page
from simulator.fitting import fit
from simulator.support.errors import InputError
from tests.simulator.fitting.test_references import DATA, needs_data

HISTORIES = pd.DataFrame(
    {
        "unit": list("aaabbccc"),
        "time": [10, 40, 100, 70, 100, 5, 20, 30],
        "event": ["failure", "failure", "end", "failure", "end", "failure", "failure", "end"],
        "cost": [10, 20, None, 30, None, 100, 300, None],
        "Site": ["North", "", "", "", "north", "South", "South", "South"],
    }
)


def by_site(records):
    return fit(records, law="exponential", repair="minimal", by="Site")


def test_each_group_has_its_own_rate_and_cost():
    result = by_site(HISTORIES)
    north, south = result.groups["North"], result.groups["South"]
    assert (north.units, north.failures, north.failure_cost) == (2, 3, 20)
    assert (south.units, south.failures, south.failure_cost) == (1, 2, 200)
    assert north.parameters["scale"] == pytest.approx(200 / 3, rel=1e-4)
    assert south.parameters["scale"] == pytest.approx(15, rel=1e-4)
    gain = 3 * math.log(3 / 200) + 2 * math.log(2 / 30) - 5 * math.log(5 / 230)
    assert result.p_value == pytest.approx(stats.chi2.sf(2 * gain, 1), rel=1e-4)
    assert result.columns[-1].role == "group"
    assert "no clear difference" in fit_page("log", result).headline


@pytest.mark.parametrize(
    ("sites", "words"),
    [("NNSNNSSS", "another value"), ("NNN  SSS", "every unit"), ("NNNNNNNN", "from 2 to")],
)
def test_a_column_that_does_not_divide_the_units_is_refused(sites, words):
    with pytest.raises(InputError, match=words):
        by_site(HISTORIES.assign(Site=[site.strip() for site in sites]))


def test_a_group_with_no_failures_is_named():
    records = pd.DataFrame({"time": [1, 2, 3, 4], "event": [1, 1, 1, 0], "Site": list("NNNS")})
    with pytest.raises(InputError, match="Site!=S"):
        fit(records, law="exponential", by="Site")


@needs_data
def test_the_bleed_systems_of_one_base_differ():
    result = fit(DATA / "as-saved" / "Bleed.txt", law="weibull", by="Base")
    for base, expected in {"D": (2.95806, 3510.3), "Other": (0.88111, 412_757)}.items():
        assert tuple(result.groups[base].parameters.values()) == pytest.approx(expected, rel=1e-3)
    assert result.p_value == pytest.approx(5.93e-7, rel=1e-3)
