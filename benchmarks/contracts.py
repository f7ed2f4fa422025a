"""`mechatronic` with random bills, a deductible and both limits, against the plain SimPy loop."""

from functools import partial

import numpy as np

from benchmarks.common import plain_simpy, speeds
from experiments import example
from simulator import simulate
from simulator.engines import run_block
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario.scenario import layers_of

TERMS = {"warranty.deductible": 25, "warranty.claim_limit": 300}
TOTAL_LIMITS = (2000, 1500, 1000)


def contracts():
    """The machine under those terms, with each way of writing a random bill."""
    machine = example("mechatronic").with_changes(TERMS)
    lognormal = {
        f"component.{name}.failure_cost": {"law": "lognormal", "mean": x["failure_cost"], "cv": 0.6}
        for name, x in machine.to_dict()["component"].items()
    }
    return {
        "failure_cost_cv": machine.with_changes({"component.*.failure_cost_cv": 0.6}),
        "lognormal bills": machine.with_changes(lognormal),
    }


def histories(scenario, count):
    return simulate(scenario, replications=count, sampling="plain")


def run():
    for name, contract in contracts().items():
        for limit in TOTAL_LIMITS:
            scenario = contract.with_changes({"warranty.total_limit": limit})
            model = layers_of(scenario).model
            ends = run_block(model, Streams(StreamKey(1), 0, 10_000), "vector").end
            loop, ours = speeds((plain_simpy, 4000), (partial(histories, scenario), 1 << 18))
            print(
                f"{name}: {ours / loop:.0f} times the loop (target 40), with a total limit that "
                f"{np.mean(ends < model.timeline.end):.0%} of histories use up"
            )
