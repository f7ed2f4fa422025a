"""Drawn scenarios, as a user meets them: from a file to warnings, a page and JSON."""

import json
import random
import re
from collections import Counter

import numpy as np
import pytest
import tomlkit

from simulator.engines import run_block
from simulator.engines.vector import counting, coupled, independent, limited
from simulator.engines.vector.operation.stepper import OperationStepper
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from tests.drawn import draw_for_a_quick_stepper, draw_scenario, with_counts, with_other_keys
from tests.drawn_fleets import drawn_fleet, drawn_plain_fleet
from tests.helpers import cases, wearcast
from wearcast import Scenario, schema, simulate

DRAWS = {
    "any": (draw_scenario, 200),
    "quick": (draw_for_a_quick_stepper, 120),
    "fleet": (lambda seed: drawn_fleet(seed).to_dict(), 100),
    "plain fleet": (lambda seed: drawn_plain_fleet(seed).to_dict(), 24),
}
# These then get curves of the counts, uncertain effects, and other endings.
COUNTED = {"any": 80, "quick": 80, "fleet": 50}
DRAWS |= {f"{kind}, counted": (DRAWS[kind][0], count) for kind, count in COUNTED.items()}
CASES = [(kind, seed) for kind, (_, count) in DRAWS.items() for seed in range(count)]
# These ask questions of other commands, or say how other keys vary. No engine reads them.
QUESTIONS = {"pricing", "policy", "optimise", "goal", "sweep", "formula", "segment", "fitted"}
# In place of a path, for the keys of a law or a curve, which are the same wherever it stands.
VALUE = "within a value"


def drawn(kind, seed):
    rng = random.Random(seed)
    document = with_other_keys(rng, DRAWS[kind][0](seed))
    return with_counts(rng, document, "quick" in kind) if "counted" in kind else document


def printed(*arguments):
    done = wearcast(*arguments)
    assert done.exit_code == 0, done.output
    assert not re.search(r"\b(nan|None)\b|np\.|[-−]0(\.0+)?(?![.,\d])", done.stdout), done.stdout
    return done


def strict_json(*arguments):
    text = wearcast(*arguments, "--json").stdout
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize(
    "case", cases(CASES, long=[case for case in CASES if case[1] >= 5]), ids=str
)
def test_a_drawn_scenario_gives_a_page_and_json(case, tmp_path):
    document, path = drawn(*case), tmp_path / "drawn.toml"
    path.write_text(tomlkit.dumps(document), encoding="utf-8")
    options = {"replications": 32, "seed": case[1], "sampling": "plain", "workers": 1}
    command = ["simulate", path, *(f"--{key}={value}" for key, value in options.items())]
    scenario, page, result = Scenario.load(path), printed(*command), strict_json(*command)
    assert all(warning in page.stderr for warning in scenario.warnings)
    assert page.stdout.startswith(document.get("name", str(path)))

    definition = simulate(Scenario(document), engine="simpy", **options).to_dict()
    assert result["estimate"] == pytest.approx(definition["estimate"], rel=1e-7, abs=1e-6)
    cost = sum(term["mean"] for term in result["breakdown"].values())
    sign = -1 if result["objective"] == "profit" else 1
    assert sign * cost == pytest.approx(result["estimate"]["mean"], abs=1e-6)

    printed("trace", path)
    history = strict_json("trace", path)
    assert sum(event["cost"] for event in history["events"]) == pytest.approx(history["cost"])


def keys_of(node, definitions, path=()):
    """Each key by its path, each word that it may hold, and the keys of laws and curves."""
    node = definitions[node["$ref"].split("/")[-1]] if "$ref" in node else node
    path = (VALUE,) if "x-kind" in node else path
    for word in node.get("enum", [node["const"]] if "const" in node else []):
        yield (*path, word)
    for option in node.get("anyOf", ()):
        yield from keys_of(option, definitions, path)
    if isinstance(entries := node.get("additionalProperties"), dict):
        yield from keys_of(entries, definitions, (*path, "*"))
    for key, inner in node.get("properties", {}).items():
        yield (*path, key)
        yield from keys_of(inner, definitions, (*path, key))


def keys_in(value, known, path=()):
    """The same, of what a document holds."""
    if isinstance(value, str):
        yield (*path, value)
    elif isinstance(value, dict):
        for key, inner in value.items():
            if path[-1:] in (("component",), ("group",), ("spare",)):
                yield from keys_in(inner, known, (*path, "*"))
            else:
                own = (*path, key) if (*path, key) in known else (VALUE, key)
                yield own
                yield from keys_in(inner, known, own)


def test_every_key_and_choice_that_bears_on_a_simulation_is_drawn():
    whole = schema()
    known = {keys for keys in keys_of(whole, whole["$defs"]) if keys[0] not in QUESTIONS}
    assert {
        ("component", "*", "renewal", "opportunity_age"),
        ("group", "*", "repair", "minimal"),
        (VALUE, "law", "gompertz"),
        (VALUE, "susceptible"),
    } < known
    assert known - {keys for case in CASES for keys in keys_in(drawn(*case), known)} == set()


@pytest.fixture
def steppers(monkeypatch):
    """The set of those that have run a block to its end."""
    reached = set()

    def watch(name, owner, method):
        original = getattr(owner, method)

        def run(*arguments):
            result = original(*arguments)
            # `limited` gives False when it leaves the block to `coupled`.
            if result is not False:
                reached.add(name)
            return result

        monkeypatch.setattr(owner, method, run)

    watch("counting", counting, "count_failures")
    watch("independent", independent.IndependentStepper, "run")
    watch("limited", limited, "run")
    watch("limited, run twice", limited, "_run_twice")
    watch("coupled", coupled.CoupledStepper, "run")
    watch("operation", OperationStepper, "run")
    return reached


def figures(outcome, lanes=slice(None)):
    tables = (outcome.payments, outcome.failure_costs, outcome.failures)
    columns = [each for table in tables for each in table.values()]
    columns += [outcome.end, outcome.buyer_pays, outcome.events]
    return np.array([np.broadcast_to(each, outcome.size)[lanes] for each in columns], dtype=float)


@pytest.mark.parametrize(
    ("kind", "least"),
    [
        ("quick", {"counting": 30, "independent": 80, "limited": 50, "limited, run twice": 30}),
        pytest.param("any", {"coupled": 100}, marks=pytest.mark.long),
        ("plain fleet", {"operation": 24}),
        pytest.param("fleet", {"operation": 90}, marks=pytest.mark.long),
        ("quick, counted", {"counting": 10, "independent": 30, "limited": 20}),
        pytest.param("any, counted", {"coupled": 50}, marks=pytest.mark.long),
        pytest.param("fleet, counted", {"operation": 45}, marks=pytest.mark.long),
    ],
)
def test_each_stepper_is_often_reached_and_gives_simpys_histories(steppers, kind, least):
    counts = Counter()
    for seed in range(DRAWS[kind][1]):
        model = layers_of(Scenario(drawn(kind, seed))).model
        # A total limit is run twice only in a large block.
        size = 8192 if kind.startswith("quick") and model.timeline.total_limit else 8
        streams = Streams(StreamKey(seed, "sobol" if seed % 3 else "plain"), 0, size)
        steppers.clear()
        ours = run_block(model, streams, "vector")
        counts.update(steppers)
        cut_short = np.argsort(np.broadcast_to(ours.end, size), kind="stable")[:3]
        lanes = np.union1d(cut_short, np.arange(4))
        theirs = run_block(model, streams.some(lanes), "simpy")
        np.testing.assert_allclose(
            figures(ours, lanes), figures(theirs), rtol=1e-8, atol=1e-7, err_msg=f"seed {seed}"
        )
    assert {name: counts[name] for name in least if counts[name] < least[name]} == {}
