"""The stepper for a total limit gives the histories of the general one, and of SimPy."""

import numpy as np
import pytest

from simulator.engines import run_block
from simulator.engines.vector import limited
from simulator.model.quantiles import gamma_noise
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from tests.helpers import exponential, sold
from wearcast import example

MACHINE = example("mechatronic").with_changes({"warranty.total_limit": 1000})


def columns(scenario, size, engine, **options):
    model = layers_of(scenario).model
    outcome = run_block(model, Streams(StreamKey(5), 0, size), engine, **options)
    sums = [*outcome.failure_costs.values(), *outcome.failures.values(), *outcome.payments.values()]
    return [
        np.broadcast_to(x, size) for x in (*sums, outcome.end, outcome.buyer_pays, outcome.events)
    ]


@pytest.mark.parametrize(
    "changes",
    [
        {"component.*.failure_cost_cv": 0.6, "warranty.deductible": 25, "discount_rate": 1e-4},
        {"component.*.failure_cost": 100, "warranty.claim_fee": 9},
        {"component.tool.warranty_claim_limit": 90, "pm": {"count": 3, "age_fraction": 0.2}},
    ],
)
def test_it_agrees_with_the_definition(changes, monkeypatch):
    scenario, taken = MACHINE.with_changes(changes), []
    monkeypatch.setattr(
        limited, "run", lambda block, run=limited.run: taken.append(run(block)) or taken[-1]
    )
    ours, theirs = columns(scenario, 150, "vector"), columns(scenario, 150, "simpy")
    assert taken == [True] and 0.1 < np.mean(theirs[-3] < 2000) < 0.99
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "keys", [{"life": exponential(1e-6)}, {"failure_cost": "1 - 2 * (time > 5)"}]
)
def test_what_would_go_wrong_after_the_limit_is_no_fault(keys):
    keys = {"life": exponential(0.05), **keys}
    scenario = sold(length=6, changes={"warranty.total_limit": 3}, **keys)
    assert set(columns(scenario, 50, "vector")[0]) == {3}


@pytest.mark.parametrize("cv", [0.05, 0.6, 3])
def test_the_table_of_a_bill_is_its_quantile(cv):
    from scipy.stats import gamma

    uniform = np.append(np.random.default_rng(1).random(5000), [1e-15, 1 - 1e-9])
    exact = gamma.isf(uniform, 1 / cv**2, scale=cv**2)
    np.testing.assert_allclose(gamma_noise(cv)(uniform)[:-1], exact[:-1], rtol=1e-10)


@pytest.mark.parametrize("limit", [1600, 1e6])
@pytest.mark.parametrize("fee", [0, 9])
def test_large_blocks_give_the_histories_of_the_general_stepper(limit, fee, monkeypatch):
    """They run again only the histories that come near the limit."""
    terms = {"total_limit": limit, "deductible": 25, "claim_limit": 300, "claim_fee": fee}
    changes = {f"warranty.{key}": value for key, value in terms.items()}
    scenario, taken = MACHINE.with_changes(changes | {"component.*.failure_cost_cv": 0.6}), []
    twice = limited._run_twice
    monkeypatch.setattr(limited, "_run_twice", lambda block: taken.append(twice(block)) or True)
    ours = columns(scenario, 8192, "vector")
    monkeypatch.setattr(limited, "run", lambda block: False)
    theirs = columns(scenario, 8192, "vector")
    assert taken == [True] and np.any(theirs[-3] < 2000) == (limit < 1e6)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
