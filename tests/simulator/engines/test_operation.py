"""Machines in operation: known answers, the two engines' agreement, and the faults of others."""

import re
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest

from simulator import InputError, Scenario, compare, simulate, trace
from simulator.engines import expected_events, run_block
from simulator.sampling.streams import StreamKey, Streams
from simulator.scenario import layers_of
from simulator.support import limits
from tests.drawn_fleets import drawn_fleet, drawn_plain_fleet
from tests.helpers import cases, covers, ends_at, exponential, weibull
from tests.plants import AVAILABILITIES, COSTS, fleet_with_stock, part, plant

NEVER = ends_at(1e6)


@pytest.mark.parametrize("name", AVAILABILITIES)
def test_known_availabilities(name):
    scenario, truth, _ = AVAILABILITIES[name]
    size = 4096 if name in ("two in parallel", "cold Weibull pair") else 1024
    availability = simulate(scenario, replications=size, sampling="plain").operation.availability
    assert covers(availability, truth) and availability.std_error < 0.05 * (1 - truth)


@pytest.mark.parametrize("name", COSTS)
def test_known_costs(name):
    scenario, truth, _ = COSTS[name]
    assert covers(simulate(scenario, replications=1024, sampling="plain").estimate, truth)


def test_the_known_fill_rate():
    operation = simulate(fleet_with_stock(3, 300), replications=1024).operation
    assert covers(operation.fill_rate["s"], 0.467927274)
    assert operation.downtime["awaiting_spare"].mean == pytest.approx(
        6000 * (1 - operation.availability.mean)
    )


def figures(scenario, engine, streams):
    outcome = run_block(layers_of(scenario).model, streams, engine)
    counts = {f"failures of {name}": each for name, each in outcome.failures.items()}
    return (
        outcome.payments
        | outcome.failure_costs
        | counts
        | outcome.service.figures()
        | {"events": outcome.events}
    )


@pytest.mark.parametrize(
    "seed", cases([*range(24), 60, 197, *range(200, 400)], long=range(200, 400))
)
@pytest.mark.parametrize("draw", [drawn_fleet, drawn_plain_fleet])
def test_the_engines_give_the_same_histories(draw, seed):
    scenario, streams = draw(seed), Streams(StreamKey(seed, "plain" if seed % 3 else "sobol"), 0, 6)
    ours, theirs = (figures(scenario, engine, streams) for engine in ("vector", "simpy"))
    for name, each in theirs.items():
        np.testing.assert_allclose(ours[name], each, rtol=1e-8, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("seed", cases(range(20), long=range(4, 20)))
@pytest.mark.parametrize(("size", "horizon"), [(4100, 30), (6, 600)])
def test_so_do_large_blocks_and_long_histories(size, horizon, seed):
    """A large block makes no draws ahead of their use, and a long history runs out of them."""
    document = drawn_fleet(seed).to_dict()
    document["operation"]["horizon"] = horizon
    scenario = Scenario(document)
    streams = Streams(StreamKey(seed, "plain" if seed % 2 else "sobol"), 0, size)
    ours = figures(scenario, "vector", streams)
    # The busiest go on after the stepper has set the finished ones aside.
    lanes = np.union1d(np.argsort(ours["events"])[-2:], [0])
    for name, each in figures(scenario, "simpy", streams.some(lanes)).items():
        own = np.broadcast_to(ours[name], size)[lanes]
        np.testing.assert_allclose(own, each, rtol=1e-8, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("seed", range(30))
def test_a_history_has_none_of_the_faults_that_simulators_have_had(seed):
    scenario = drawn_fleet(seed).with_changes({"operation.warm_up": 0})
    model, history = layers_of(scenario).model, trace(scenario, sampling="plain")
    line, outcome = model.timeline, run_block(model, Streams(StreamKey(1), 0, 1), "vector")
    spells, events, service = defaultdict(list), defaultdict(list), outcome.service
    for each in history.states:
        spells[each.machine, each.name].append(each)
    for each in history.events:
        events[each.machine, each.name].append(each)
    # Nothing happens at the horizon, and every part is in one state all the way to it.
    assert all(x.time < 60 or x.kind in ("downtime", "crews", "spares") for x in history.events)
    for own in (own for (_, name), own in spells.items() if name):
        assert (own[0].start, own[-1].end) == (0, 60)
        assert all(one.end == other.start for one, other in pairwise(own))
    # Downtime's parts add up, and so do the costs.
    down = sum(x.end - x.start for x in history.states if x.state == "down")
    assert sum(service.downtime.values()) == pytest.approx(down)
    assert sum(service.downtime_by_component.values()) + service.downtime["visit"] == pytest.approx(
        down
    )
    assert outcome.cost == pytest.approx(history.cost)
    # One bill and one piece of work for each job, and no failure of a part that is out.
    for own in (own for (_, name), own in events.items() if name):
        steps = "".join(STEPS[x.kind] for x in own)
        assert LIFE.fullmatch(steps), steps
    # No more crews at work than there are, and no part waits for one that is free.
    for time in {(x.start + x.end) / 2 for x in history.states}:
        states = Counter(x.state for x in history.states if x.start <= time < x.end)
        busy = states["repair"] + states["renewal"]
        assert busy <= (line.crews or 99) and (not states["awaiting_crew"] or busy == line.crews)
    at_work = sum(x.end - x.start for x in history.states if x.state in ("repair", "renewal"))
    assert service.crew_time == pytest.approx(at_work if line.crews else 0)


# A hidden failure, a bill, work that repairs or renews, and its end.
STEPS = {
    **dict.fromkeys(["hidden failure", "hidden induced failure"], "h"),
    **dict.fromkeys(["failure", "induced failure", "failure to start"], "b"),
    **{"failure found": "f", "repair starts": "r", "renewal": "n", "opportunity": "n"},
    **{"work ends": "e", "inspection": ""},
}
LIFE = re.compile("((b|hf)re|h?ne)*((b|hf)r?|h?n?)")


@pytest.mark.parametrize("engine", ["vector", "simpy"])
def test_stock_balances(engine):
    """On the shelf is the stock, less what is on order, plus what waiting jobs have ordered."""
    shelf = {"spare": {"s": {"stock": 2, "lead_time": 30, "holding_cost": 1}}}
    scenario = plant([part(exponential(40), 3, spare="s")], 200, machines=3, crews=1, changes=shelf)
    history = trace(scenario, sampling="plain")
    on_order = sum(min(30, 200 - x.time) for x in history.events if x.kind == "failure")
    waited = sum(x.end - x.start for x in history.states if x.state.startswith("awaiting"))
    held = figures(scenario, engine, Streams(StreamKey(1), 0, 1))["spares"]
    assert waited > 0 and held == pytest.approx(2 * 200 - on_order + waited)


def exactly(scenario):
    """Of a scenario with no chance in it, by both engines."""
    ours, theirs = (figures(scenario, x, Streams(StreamKey(1), 0, 1)) for x in ("vector", "simpy"))
    ours, theirs = ({name: float(np.sum(x)) for name, x in each.items()} for each in (ours, theirs))
    assert ours == pytest.approx(theirs, abs=1e-6)
    return {name: round(value, 5) for name, value in ours.items()}


def test_nine_inspections_fit_in_ten_intervals():
    for every in (0.1, 0.3, 0.7):
        looked = part(NEVER, hidden=True, inspection={"every": every, "cost": 1})
        assert exactly(plant([looked], 10 * every))["inspection"] == 9


def test_a_repair_leaves_other_ages_alone_and_a_renewed_part_has_no_failure_left_over():
    parts = [
        part(ends_at(3), 1),
        part(ends_at(10), 2),
        part(ends_at(5), renewal={"age": 4, "cost": 1}),
    ]
    totals = exactly(plant(parts, 15.9))
    # Running time is 3 at each of a's failures, and 10 at b's, which comes at 13.
    assert [totals[f"failures of {name}"] for name in "abc"] == [3, 1, 0]
    assert (totals["downtime.repair"], totals["renewal"], totals["outages"]) == (5, 2, 6)


def test_repairs_go_first_then_priority_and_a_job_with_no_spare_is_passed_over():
    parts = [
        part(ends_at(20), 10),
        part(NEVER, renewal={"age": 21, "time": 5}, priority=9),
        part(ends_at(22), 2),
        part(ends_at(23), 3, priority=1),
        part(ends_at(20.5), 1, priority=5, spare="s"),
    ]
    shelf = {"spare": {"s": {"stock": 0, "lead_time": 13}}}
    scenario = plant(parts, 39.5, crews=1, ageing_when_stopped=True, changes=shelf)
    started = [
        (x.name, round(x.time, 5))
        for x in trace(scenario).events
        if STEPS.get(x.kind) in ("r", "n")
    ]
    assert started == [("a", 20), ("d", 30), ("c", 33), ("e", 35), ("b", 36)]
    # e waits 13 for its spare, with 1, 2, 3, 4 and then 2 parts sharing the blame.
    assert exactly(scenario)["downtime.awaiting_spare"] == round(
        1.5 / 2 + 1 / 3 + 7 / 4 + 3 / 3 + 0.5 / 2, 5
    )


def test_a_renewal_is_put_off_and_a_failure_that_overtakes_it_leaves_the_part_new():
    plan = {"age": 5, "cost": 7, "time": 1}
    parts = [
        part(ends_at(4), 10),
        part(ends_at(8), 2, repair="minimal", renewal=plan, failure_cost=50),
    ]
    totals = exactly(plant(parts, 16.5, needs=1, stop_cost=3))
    # b fails at 8 as it waits for a, is back new at 10, and is renewed at 15.
    assert (totals["b"], totals["renewal"], totals["downtime.repair"], totals["stops"]) == (
        50,
        7,
        2,
        3,
    )
    parts[1]["replacement_cost"] = 20
    assert exactly(plant(parts, 16.5, needs=1))["b"] == 20


def test_a_hidden_failure_is_down_but_not_stopped_and_a_renewal_mends_it_unbilled():
    plan, look = {"age": 9, "cost": 7, "time": 1}, {"every": 100}
    parts = [part(ends_at(4), failure_cost=50, hidden=True, inspection=look, renewal=plan)]
    totals = exactly(plant(parts, 12, stop_cost=3))
    assert (totals["downtime.undetected"], totals["downtime.renewal"], totals["outages"]) == (
        5,
        1,
        1,
    )
    assert (totals["failures of a"], totals["a"], totals["renewal"], totals["stops"]) == (
        1,
        0,
        7,
        3,
    )


def test_a_warning_is_seen_and_a_visit_is_an_opportunity():
    warned = part(ends_at(10), warning=3, inspection={"every": 4}, renewal={"cost": 5})
    handy = part(
        NEVER, renewal={"cost": 99, "time": 3, "opportunity_age": 11, "opportunity_cost": 2}
    )
    visit = {"pm": {"times": [11], "duration": 2, "age_fraction": 0, "cost": 1}}
    totals = exactly(plant([warned, handy], 15, machines=2, changes=visit))
    assert (totals["failures of a"], totals["renewal"], totals["pm"]) == (0, 2 * (5 + 2), 2)
    assert (totals["downtime.visit"], totals["downtime.renewal"], totals["outages"]) == (4, 2, 4)


def test_members_that_wait_are_called_in_listed_order_until_one_starts():
    parts = [part(ends_at(5), 20), part(ends_at(1), 20, hidden=True), part(ends_at(10), 20)]
    scenario = plant(parts, 20, needs=1, standby={"ageing": 0.5})
    kinds = [(x.name, x.kind, round(x.time, 5)) for x in trace(scenario).events if "fail" in x.kind]
    assert kinds == [
        ("b", "hidden failure", 2),
        ("a", "failure", 5),
        ("b", "failure found", 5),
        ("c", "failure", 12.5),
    ]
    assert exactly(scenario)["downtime.repair"] == 7.5
    assert (
        exactly(scenario.with_changes({"group.all.standby.start_chance": 0}))["downtime.repair"]
        == 15
    )


@pytest.mark.long
def test_a_proof_tests_coverage_is_not_its_chance():
    """A 1-of-2 vote with a common cause in series, tested yearly for ten years."""

    def down(**test):
        looked = {"hidden": True, "inspection": {"every": 8760, **test}}
        parts = [part(exponential(mean), 8, **looked) for mean in (222_222.22, 222_222.22, 2e6)]
        vote = {"group": {"vote": {"members": ["a", "b"], "needs": 1}}}
        scenario = plant(parts, 87_600, ageing_when_stopped=True, changes=vote)
        return 1 - simulate(scenario, replications=1 << 20).operation.availability.mean

    assert 5.5e-3 < down(coverage=0.9) < 6.1e-3
    assert 3.0e-3 < down(chance=0.9) < 3.6e-3


def test_a_failure_that_is_not_covered_lasts_until_a_renewal_or_a_call_from_standby():
    blind = {"hidden": True, "inspection": {"every": 1, "coverage": 0}}
    totals = exactly(plant([part(ends_at(4), renewal={"age": 9.5}, **blind)], 12))
    assert (totals["downtime.undetected"], totals["failures of a"]) == (5.5, 1)
    # b fails at 2 as it waits, is found when a fails at 5.5, and is back at 8.5.
    parts = [part(ends_at(5.5), 20), part(ends_at(1), 3, failure_cost=50, **blind)]
    totals = exactly(plant(parts, 9, needs=1, standby={"ageing": 0.5}))
    assert (totals["b"], totals["downtime.repair"]) == (50, 3)


def test_a_failure_that_is_not_covered_gives_no_warning_however_often_it_is_looked_for():
    look = {"every": 1, "coverage": 0.7}
    warned = part(ends_at(10), failure_cost=1, warning=5.5, inspection=look, renewal={})
    assert covers(simulate(plant([warned], 11), replications=1024, sampling="plain").estimate, 0.3)


def test_a_common_cause_strikes_after_the_standby_is_called_and_strikes_those_that_wait():
    unseen = part(NEVER, 20, hidden=True)
    parts = [part(ends_at(5), 20, induces={"b": 1, "d": 1}), unseen, unseen, unseen]
    scenario = plant(parts, 20, needs=1, standby={})
    kinds = [(x.name, x.kind) for x in trace(scenario).events if "fail" in x.kind]
    assert kinds == [("a", "failure"), ("b", "induced failure"), ("d", "hidden induced failure")]
    totals = exactly(scenario)
    assert [totals[f"failures of {name}"] for name in "abcd"] == [1, 1, 0, 1]
    assert totals["outages"] == 0


def test_a_renewal_that_a_failure_to_start_overtakes_no_longer_waits_for_a_crew():
    """Both fall due at 5. The crew takes a, and b fails to start but is repaired in no time."""
    parts = [part(NEVER, renewal={"age": 5, "time": 3})] * 2
    totals = exactly(plant(parts, 9, needs=1, standby={"ageing": 1, "start_chance": 0}, crews=1))
    assert (totals["failures of b"], totals["outages"], totals["crew_time"]) == (1, 1, 3)
    assert totals["downtime.awaiting_crew"] == 0


def test_work_of_no_duration_frees_its_crew_for_the_next_job_at_once():
    parts = [
        part(ends_at(4), 3),
        part(ends_at(5), {"values": [0, 9], "weights": [1, 1e-300]}),
        part(ends_at(6), 2),
    ]
    totals = exactly(plant(parts, 10, crews=1, ageing_when_stopped=True))
    assert (totals["downtime.repair"] + totals["downtime.awaiting_crew"], totals["crew_time"]) == (
        5,
        5,
    )


@pytest.mark.parametrize("seed", range(6))
def test_with_no_durations_it_costs_what_a_life_cycle_does(seed):
    document = drawn_fleet(seed).to_dict()
    usual = (
        "life",
        "repair",
        "age_kept",
        "failure_cost",
        "replace_chance",
        "replacement_cost",
        "induces",
    )
    parts = {
        n: {key: x[key] for key in usual if key in x} for n, x in document["component"].items()
    }
    visits = {"every": 13, "age_fraction": 0.4, "cost": 9, "components": list(parts)}
    shared = {"component": parts, "pm": visits, "asset": document["asset"], "discount_rate": 0.01}
    one, other = (
        simulate(Scenario(shared | {line: {"horizon": 60}}), replications=64).estimate.mean
        for line in ("operation", "lifecycle")
    )
    assert one == pytest.approx(other, rel=1e-9)


def test_a_queue_that_never_clears_is_named():
    swamped = plant([part(exponential(10), exponential(10))], 200, machines=8, crews=1)
    assert "queue for crews never clears" in simulate(swamped, replications=64).notes[0]
    policies = {"policy": {"few": {}, "many": {"operation.crews": 8}}}
    (note,) = compare(Scenario(swamped.to_dict() | policies), replications=64).notes
    assert note.startswith("Under few:")
    (note,) = simulate(fleet_with_stock(0, 3000), replications=64).notes
    assert "spare.s.stock" in note


@pytest.mark.parametrize("engine", ["vector", "simpy"])
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"life": exponential(1e-6)}, "component.a fails too often"),
        ({"life": weibull(9, 1), "repair": "minimal"}, "component.a fails too often"),
        ({"renewal": {"age": 1e-7}}, "renewal.age is too short"),
        ({"hidden": True, "inspection": {"every": 1e-7}}, "inspection.every is too short"),
    ],
)
def test_a_history_that_would_not_end_is_refused(engine, keys, words):
    with pytest.raises(InputError, match=words):
        simulate(plant([part(exponential(10)) | keys], 100), engine=engine)


@pytest.mark.parametrize("engine", ["vector", "simpy"])
def test_so_is_one_that_sticks_at_an_instant(engine):
    """Visits are expected to keep it young. But it reaches 5, and then fails again at once."""
    stuck = part(ends_at(5), repair="minimal")
    visits = {"pm": {"every": 4, "age_reduction": 1, "components": ["a"]}}
    with pytest.raises(InputError, match="parts fail too often"):
        simulate(plant([stuck], 10, changes=visits), replications=16, engine=engine)


def test_a_fleet_of_200_machines_of_10_parts_may_run_for_10_years():
    looked = part(weibull(2, 4000), 8, hidden=True, inspection={"every": 168})
    model = layers_of(plant([looked] * 10, 87_600, machines=200)).model
    assert 200 * 10 * 521 < expected_events(model) < limits.EVENTS_IN_OPERATION
