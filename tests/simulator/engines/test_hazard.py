"""A factor that `draw_units` puts on each unit's hazard reaches every stepper and every rule."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

from simulator.engines import run_block
from simulator.engines.outlook import Outlook, Past
from simulator.engines.rules import jobs, presale
from simulator.engines.rules.hazard import Hazard, draw_units
from simulator.model.laws import Law
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import Scenario, layers_of
from tests.drawn import draw_for_a_quick_stepper, draw_scenario
from tests.drawn_fleets import drawn_fleet, drawn_for_the_quick_stepper

SIZE, LOW, HIGH = 8, 0.5, 1.5


@dataclass(frozen=True)
class Proportional(Law):
    law: Law
    factor: float

    def cumulative_hazard(self, age):
        return self.factor * self.law.cumulative_hazard(age)

    def age_at(self, hazard):
        return self.law.age_at(hazard / self.factor)


def factors(streams, counter=0):
    return np.where(streams.source("factor").uniform(counter) < 0.5, LOW, HIGH)


def draw_with_factors(model, streams, counter=0):
    units, factor = draw_units(model, streams, counter), factors(streams, counter)
    hazards = {name: Hazard(Proportional(x.life, factor)) for name, x in units.hazards.items()}
    return units._replace(hazards=hazards)


def with_lives_scaled(model, factor):
    parts = model.components.items()
    scaled = {name: replace(x, life=Proportional(x.life, factor)) for name, x in parts}
    return replace(model, components=scaled)


def model_of(document):
    # An upgrade is priced by the law alone, as no dealer knows a unit's own factor.
    text = json.dumps(document).replace("mean_residual_life", "age")
    return layers_of(Scenario(json.loads(text))).model


def figures(model, streams, engine, outlook=None):
    outcome = run_block(model, streams, engine, outlook=outlook)
    columns = [outcome.cost, outcome.events, outcome.end]
    return np.array([np.broadcast_to(each, SIZE) for each in columns])


def assert_factors_act(monkeypatch, model, seed, outlook=None):
    streams = Streams(StreamKey(seed), 0, SIZE)
    low, high = (
        figures(with_lives_scaled(model, each), streams, "vector", outlook) for each in (LOW, HIGH)
    )
    for module in (presale, jobs):
        monkeypatch.setattr(module, "draw_units", draw_with_factors)
    ours, theirs = (figures(model, streams, engine, outlook) for engine in ("vector", "simpy"))
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-7)
    if getattr(model.timeline, "machines", 1) == 1:
        expected = np.where(factors(streams) == LOW, low, high)
        np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-7)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("draw", [draw_scenario, draw_for_a_quick_stepper])
def test_a_unit_has_the_history_of_one_whose_laws_have_its_factor(monkeypatch, draw, seed):
    assert_factors_act(monkeypatch, model_of(draw(seed)), seed)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("draw", [drawn_fleet, drawn_for_the_quick_stepper])
def test_so_has_a_machine_in_operation(monkeypatch, draw, seed):
    assert_factors_act(monkeypatch, layers_of(draw(seed)).model, seed)


@pytest.mark.parametrize("seed", [seed for seed in range(40) if "warranty" in draw_scenario(seed)])
def test_so_has_a_unit_with_a_logged_claim(monkeypatch, seed):
    lanes, ones = np.arange(SIZE), np.ones(SIZE, dtype=int)
    past = Past(first=lanes, count=ones, time=0.1 * ones, subsystem=0 * ones, paid=10.0 * ones)
    outlook = Outlook(0.4, np.array([0.5, 1.0]), lanes, past)
    assert_factors_act(monkeypatch, model_of(draw_scenario(seed)), seed, outlook)
