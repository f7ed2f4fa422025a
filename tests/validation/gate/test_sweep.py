"""A formula over a grid."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure

from simulator import InputError, Scenario
from tests.helpers import json_of, sold, wearcast, weibull
from validation import validate

FILE = Path(__file__).with_name("wrong-at-five-points.toml")


def truth(b, w, a=2, p=0.4):
    """The file's formula has 3 where this has b + 1."""
    used = ((a + w) ** (b + 1) - a ** (b + 1)) / ((b + 1) * w) - a**b
    return 100 / 3**b * (p * w**b / (b + 1) + (1 - p) * used)


def swept(**sweep):
    return Scenario(sold(weibull(2, 1), 1).to_dict() | {"sweep": sweep})


@pytest.fixture(scope="module")
def result():
    return validate(Scenario.load(FILE), sweep=True)


def test_it_says_where_the_formula_fails_and_which_way(result):
    errors = [each.formula / truth(**each.point) - 1 for each in result.points]
    for each, error in zip(result.points, errors, strict=True):
        assert each.interval.low < truth(**each.point) < each.interval.high
        assert each.relative_error == pytest.approx(
            error, abs=each.interval.half_width / each.formula
        )
        # An error within the tolerance may or may not be seen.
        if not 1e-9 < abs(error) < 0.005:
            assert each.verdict == ("fail" if abs(error) > 0.005 else "pass")
    assert result.verdict == "fail" and "5 of 9 points" in result.message
    assert result.point == {"b": 1.5, "w": 2}
    assert "b = 1.5, w = 2 (" in result.message
    assert (result.message.count("too low"), result.message.count("too high")) == (3, 2)


def test_the_table_and_the_figure_have_every_point(result):
    table = result.to_frame()
    assert len(table) == 9
    assert {"b", "w", "formula", "mean", "low", "high", "relative_error", "verdict"} < set(table)
    assert len(result.plot().axes) == 2
    axes = Figure().add_subplot()
    assert result.plot(ax=axes) is axes.figure
    assert sum(len(bars.get_segments()) for bars in axes.collections) == 9


def test_without_the_flag_it_says_that_it_tried_one_point():
    text = wearcast("validate", FILE).stdout
    assert text.index("one point") < text.index("Verdict: pass")
    assert "9" in text.splitlines()[1] and "--sweep" in text
    found = json_of("validate", FILE)
    assert (found["untried_points"], found["points"]) == (9, [])


def test_the_command_keeps_its_fields_and_writes_a_report_and_a_figure(tmp_path):
    report, figure = tmp_path / "r.html", tmp_path / "f.pdf"
    quick = ("validate", FILE, "--tolerance", 0.02)
    one = json_of(*quick)
    every = json_of(*quick, "--sweep", "--report", report, "--plot", figure, code=1)
    assert {k: type(x) for k, x in every.items()} == {k: type(x) for k, x in one.items()}
    assert len(every["points"]) == 9
    assert "component.item.failure_cost" in report.read_text()
    assert b"/Type3" not in figure.read_bytes()


def test_the_error_rate_is_shared_among_the_points():
    def reach(count):
        found = validate(swept(**{"warranty.length": [3] * count}), sweep=True).points[0].interval
        return found.half_width / found.std_error

    # Student's t with 15 degrees of freedom, at 0.1% and at 0.01%.
    assert [reach(1), reach(10)] == pytest.approx([4.073, 5.239], abs=0.002)


def test_a_point_with_no_formula_is_not_passed_over():
    scenario = swept(**{"component.part.repair": ["minimal", "replace"]})
    result = validate(
        scenario.with_changes({"pm.count": 1, "pm.age_fraction": 0.5, "pm.components": ["part"]}),
        sweep=True,
    )
    assert [each.verdict for each in result.points] == ["pass", "no-formula"]
    assert result.verdict == "no-formula" and "1 of 2 points" in result.message
    assert [x.get_text() for x in result.plot().axes[1].get_xticklabels()] == [
        "minimal",
        "replace",
    ]


def test_a_missing_sweep_or_a_bad_point_is_refused():
    with pytest.raises(InputError, match=r"no \[sweep\]"):
        validate(sold(weibull(2, 1), 1), sweep=True)
    with pytest.raises(InputError, match=r"warranty\.length"):
        validate(swept(**{"warranty.length": [1, -1]}), sweep=True)
