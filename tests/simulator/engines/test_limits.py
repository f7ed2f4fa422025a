"""Endless histories are refused early, others never, and memory stays bounded."""

import math

import pytest

from simulator.engines import block_size
from simulator.engines.processes.history import History
from simulator.scenario import layers_of
from tests.helpers import covers, exponential, sold, weibull
from wearcast import InputError, Scenario, simulate

BURST = {"law": "custom", "cumulative_hazard": {"at": [0, 1, 5000], "value": [0, 300, 400]}}
# A spare dies at once, but for the one in 400 that outlasts the cover.
DUDS = {
    "law": "custom",
    "cumulative_hazard": {"at": [0, 1e-6, 9], "value": [0, *[math.log(400)] * 2]},
}


@pytest.mark.parametrize("engine", ["vector", "simpy"])
@pytest.mark.parametrize(
    ("scenario", "failures"),
    [
        (sold(BURST, 5000), 400),
        (sold(BURST, 5000, failure_cost="1 + 0 * time"), 400),
        (sold(DUDS, 5000, repair="replace"), 399),
    ],
)
def test_a_burst_of_failures_that_ends_is_not_refused(scenario, failures, engine):
    assert covers(simulate(scenario, replications=24, engine=engine).estimate, failures)


@pytest.mark.parametrize(
    "keys",
    [
        {"failure_cost": "time"},
        {"repair": "replace"},
        {"repair": "kijima-1", "age_kept": 0.5},
        {"repair": "kijima-2", "age_kept": 0.5},
        {"changes": {"group.g": {"members": ["part"], "repair": "members"}}},
        {"changes": {"component.b.life": exponential(1), "component.part.induces.b": 1}},
    ],
)
def test_an_endless_history_is_refused_after_a_few_hundred_failures(monkeypatch, keys):
    seen, record = [], History.record
    monkeypatch.setattr(History, "record", lambda *event: (seen.append(1), record(*event)))
    with pytest.raises(InputError, match=r"(component.part|group.g) fails too often"):
        simulate(sold(weibull(1.2, 1e-6), 1, **keys))
    assert 0 < len(seen) < 1000


def test_components_that_are_stepped_together_get_smaller_blocks():
    parts = {f"p{k}": {"life": exponential(1)} for k in range(1000)}
    apart = Scenario({"warranty": {"length": 1}, "component": parts})
    together = apart.with_changes({"warranty.max_claims": 3})
    sizes = [block_size([layers_of(each).model]) for each in (apart, together)]
    # The coupled stepper keeps about a hundred bytes for each component and history.
    assert sizes[1] * 1000 * 100 < 300e6 < sizes[0] * 1000 * 100
