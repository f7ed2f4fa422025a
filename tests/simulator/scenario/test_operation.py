"""What `[operation]` refuses and warns of, and what the other timelines say of its keys."""

import pytest

from simulator import InputError, Scenario, simulate
from tests.helpers import exponential, sold
from tests.plants import part, plant

PAIR = plant([part(exponential(10), 1)] * 2, 100, needs=1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"operation.warm_up": 100}, "warm_up.*less than the horizon"),
        ({"operation.crew_cost": 1}, "needs operation.crews"),
        ({"operation.crews": 0}, "operation.crews"),
        ({"operation.machines": 10_001}, "10,000 machines"),
        ({"component.a.spare": "s"}, r"no \[spare.s\]"),
        ({"component.a.hidden": True}, "inspection or a standby group"),
        ({"component.a.warning": 3}, "inspection.*renewal"),
        ({"component.a.inspection": {"every": 5, "coverage": 90}}, "inspection.coverage"),
        ({"component.a.renewal.age": 0}, "renewal.age"),
        ({"group.all.repair": "members"}, "only members, needs and standby"),
        ({"pm": {"every": 10, "duration": 10, "age_fraction": 0}}, "time to the next visit"),
        ({"dealer.sale_price": 1}, r"belongs to \[warranty\]"),
    ],
)
def test_bad_keys_are_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        PAIR.with_changes(changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"component.part.repair_time": 2},
        {"component.part.renewal.age": 2},
        {"spare": {"s": {"stock": 1}}},
        {"pm": {"count": 1, "age_fraction": 1, "duration": 0.1}},
    ],
)
def test_other_timelines_point_here(changes):
    with pytest.raises(InputError, match=r"belongs to \[operation\]"):
        sold(exponential(1), 1, changes=changes)


def test_keys_that_do_nothing_draw_warnings():
    idle = {"repair": "minimal", "spare": "s", "inspection": {"every": 5}}
    shelves = {"spare": {"s": {"stock": 1}, "t": {"stock": 1}}}
    warnings = plant([part(exponential(10)) | idle], 100, changes=shelves).warnings
    for words, warning in zip(
        ("never taken", "finds nothing", "never used"), warnings, strict=True
    ):
        assert words in warning


def test_failures_that_nothing_would_ever_mend_draw_a_warning():
    unseen = part(exponential(10), hidden=True, inspection={"every": 5, "coverage": 0.9})
    scenario = plant([unseen, part(exponential(10))], 100, needs=1)
    (warning,) = scenario.warnings
    assert "a.inspection.coverage = 0.9 leaves 10%" in warning and "renewal.age" in warning
    # A renewal that only a warning brings on never comes to a part that has failed.
    assert scenario.with_changes({"component.a.renewal.cost": 1, "component.a.warning": 2}).warnings
    for cure in (
        {"component.a.inspection.coverage": 1},
        {"component.a.renewal.age": 50},
        {"component.a.renewal.opportunity_age": 50},
        {"group.all.standby.ageing": 0.5},
    ):
        assert not scenario.with_changes(cure).warnings


def test_a_member_left_failed_through_planned_work_is_noted():
    parts = {name: {"life": exponential(1)} for name in "ab"}
    group = {"pair": {"members": ["a", "b"], "repair": "members"}}
    quiet = Scenario({"lifecycle": {"horizon": 9}, "component": parts, "group": group})
    (note,) = simulate(quiet.with_changes({"lifecycle.overhauls": [3]}), replications=256).notes
    assert "group pair" in note and "[operation]" in note
    assert not simulate(quiet, replications=256).notes
