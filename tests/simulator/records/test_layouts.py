"""Records as people keep them give the clean result, or a message that names the cause."""

import datetime
import io
import json
import math
import tomllib

import pandas as pd
import pytest

from simulator.fitting import fit
from simulator.support.errors import InputError

LIVES = "time,event\n12,1\n30,1\n41,1\n55,0\n"
HISTORY = (
    "unit,time,event\nA,20,failure\nA,50,failure\nA,60,end\nB,35,failure\nB,80,end\nC,40,end\n"
)
# The same three units. January 2024 has 31 days, and February 29.
LOG = """serial,sold,failed,cost
A,2024-01-21,2024-02-10,100
A,2024-01-21,2024-03-11,300
B,2024-01-01,2024-02-05,200
C,2024-02-10,,
"""
CUTOFF = {"cutoff": "2024-03-21"}


@pytest.fixture
def fitted(tmp_path):
    def fitted(text, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return fit(tmp_path / "data.csv", **{"law": "exponential"} | options)

    return fitted


def lives(header, failed=1, running=0):
    return f"{header}\n12,{failed}\n30,{failed}\n41,{failed}\n55,{running}\n"


def said(result, words):
    return any(words in line for line in (*result.notes, *(each.message for each in result.doubts)))


SAME_LIVES = {
    "plain": (LIVES, {}),
    "letters": (lives("Miles,State", "F", "S"), {}),
    "words under any header": (lives("Lifetime,Zustand", "FAILED", "Survived"), {}),
    "words under Censor": (lives("Days,Censor", "Replacement", "Right"), {}),
    "full stop after a word": (lives("time,event", "Failure.", "Susp."), {}),
    "censored": (lives("Time (h),Censored", 0, 1), {}),
    "yes and no": (lives("TimeToFailure,Failed?", "Yes", "no"), {}),
    "unit ends the header": (lives("Operating hours,Status", "1.0", "0.0"), {}),
    "one code settles two": (lives("Hours,Censor", 0, 1), {"codes": {0: "failure"}}),
    "blank code": (lives("time,event", "F", ""), {"codes": {"": "running"}}),
    "named columns": (
        lives("a,b", 2, 1),
        {"columns": {"time": "A", "event": "b"}, "codes": {2: "f"}},
    ),
    "modes as events": (lives("km,Mode", "Seal", "Censored"), {}),
    "other modes run": ("time,event,mode\n12,1,A\n30,1,a\n41,1,A\n55,1,B\n", {"mode": "a"}),
    "counts": ("Qty,Hours,Status\n2,21,F\n1,41,F\n0,9,F\n1,55,C\n", {}),
    "serial numbers": ("VIN,time,event\nw,12,1\nx,30,1\ny,41,1\nz,55,0\n", {}),
    "a subset is no unit": ("time,event,Subset ID\n12,1,a\n30,1,a\n41,1,a\n55,0,a\n", {}),
    "prices are no dates": (
        lives("Hours,Sale price,Repair cost,Status", "25000,21000,F", "27000,,S"),
        {},
    ),
    "bounds only": ("lower,upper\n12,12\n30,30\n41,41\n55,\n", {}),
    "unit of time": ("time,unit,event\n12,h,1\n30,h,1\n41,h,1\n55 h,h,0\n", {}),
    "export details": ("Unit,hours\nTime,12:30\n" + LIVES, {}),
}


@pytest.mark.parametrize("kind", SAME_LIVES)
def test_layouts_of_lifetimes(fitted, kind):
    text, options = SAME_LIVES[kind]
    result = fitted(text, **options)
    assert (result.repair, result.units, result.failures) == (None, 4, 3)
    assert result.parameters["scale"] == pytest.approx((12 + 30 + 41 + 55) / 3, rel=1e-5)


def test_five_digit_ages_are_not_dates(fitted):
    result = fitted(
        "Miles at sale,Miles at failure\n20000,30000.5\n25000,45000\n",
        columns={"entry": "Miles at sale"},
    )
    assert result.parameters["scale"] == pytest.approx(30000.5 / 2, rel=1e-5)


SAME_HISTORY = {
    "plain": (HISTORY, {}),
    "unsorted": ("System,Days,Status\nb,80,0\nA,50,1\nC,40,0\nB,35,1\nA,60,0\nA,20,1\n", {}),
    "gaps by header": (
        "unit,TBF hours,event\nA,20,1\nA,30,1\nB,35,1\nA,10,0\nB,45,0\nC,40,0\n",
        {},
    ),
    "start and stop": (
        "id,start,stop,status\nA,0,20,1\nA,20,30,0\nA,30,50,1\nA,50,60,0\nB,0,35,1\nB,35,80,0\n"
        "C,0,40,0\n",
        {"columns": {"entry": "start"}},
    ),
    "other modes": (
        "unit,time,event,mode\nA,20,F,x\nA,50,F,x\nA,60,F,y\nB,35,F,x\nB,80,end,\nC,40,F,y\n",
        {"mode": "x"},
    ),
    "ends that count no failures": (
        "unit,time,event,count\nA,20,F,1\nA,50,F,1\nA,60,end,0\nB,35,F,1\nB,80,end,\nC,40,end,0\n",
        {},
    ),
    "tie merged": (HISTORY + "A,20,failure\n", {"merge_ties": True}),
    "log": (LOG, CUTOFF),
    "log with a date object": (LOG, {"cutoff": datetime.date(2024, 3, 21)}),
    "log with a cut-off column": (
        "VIN;Date of sale;Claim date;Status;Data cut-off\nA;21.01.2024;10.02.2024;paid;21.03.2024\n"
        "A;;11.03.2024;open;\nB;01.01.2024;05.02.2024;paid;\nC;10.02.2024;n/a;;\n",
        {},
    ),
    "log of events": (
        "unit,date,event\nA,1/21/24,sold\nB,1/1/24,sold\nC,2/10/24,sold\nA,2/10/24,repair\n"
        "B,2/5/24,repair\nA,3/11/24,repair\n",
        CUTOFF,
    ),
    "log of day numbers": (
        "unit,sold,failed\nA,45312,45332\nA,45312,45362\nB,45292,45327\nC,45332,\n",
        CUTOFF,
    ),
}


@pytest.mark.parametrize("kind", SAME_HISTORY)
def test_layouts_of_repair_histories(fitted, kind):
    text, options = SAME_HISTORY[kind]
    result = fitted(text, law="weibull", repair="minimal", **options)
    shape, scale = result.parameters.values()
    # The power-law process's two likelihood equations.
    spent = {end: (end / scale) ** shape for end in (60, 80, 40)}
    assert sum(spent.values()) == pytest.approx(3, rel=1e-4)
    weighted = sum(hazard * math.log(end) for end, hazard in spent.items())
    assert weighted - math.log(20 * 50 * 35) == pytest.approx(3 / shape, rel=1e-3)
    assert (result.units, result.failures) == (3, 3)


def test_a_log_gives_costs_in_lines_of_toml(fitted):
    result = fitted(LOG, time_unit="week", **CUTOFF)
    lines = tomllib.loads(result.toml)
    assert lines["life"] == {"law": "exponential", "scale": pytest.approx(180 / 7 / 3, rel=1e-5)}
    assert (lines["repair"], lines["failure_cost"], lines["failure_cost_cv"]) == (
        "minimal",
        200,
        0.5,
    )
    assert lines["fit_covariance"] == {
        "of": ["log_scale", "log_failure_cost"],
        # Three failures, whose bills have a deviation of half their mean.
        "matrix": [[pytest.approx(1 / 3, 1e-4), 0], [0, pytest.approx(0.5**2 / 3)]],
    }
    assert said(result, "--cover")


def test_cover_ends_the_watch(fitted):
    result = fitted(LOG, cover=45, **CUTOFF)
    assert result.parameters["scale"] == pytest.approx((45 + 45 + 40) / 2, rel=1e-5)
    assert said(result, "left out: 1, from row 3")
    assert result.failure_cost == 150


def test_a_log_of_first_failures_is_lifetimes(fitted):
    text = "installed,failed,qty\n2024-01-01,2024-01-11,2\n2024-03-01,2024-03-01,1\n2024-03-11,,5\n"
    result = fitted(text, **CUTOFF)
    assert result.repair is None
    assert result.parameters["scale"] == pytest.approx((20 + 0.5 + 50) / 3, rel=1e-5)
    assert said(result, "half a day")


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("hours\n12\n30\n41\n", {}, "every row counts as a failure"),
        ("unit,time\nA,1\nA,5\nB,2\n", {}, "no end row (2 of 2)"),
        ("unit,time\nA,4\nA,9\nA,2\n", {}, "--gaps"),
        (LOG.replace("C,2024-02-10,,\n", ""), CUTOFF, "Every unit in the log has failed"),
        (LOG.replace(",100", ",n/a"), CUTOFF, "no cost (1 of 3)"),
        (HISTORY + "A,30,pm\n", {}, "good as new"),
        ("time,event,Kpl\n12,1,3\n30,1,1\n55,0,9\n", {}, "'Kpl' is not used"),
        (LIVES, {"law": None}, "cannot tell"),
    ],
)
def test_doubts_are_noted(fitted, text, options, words):
    assert said(fitted(text, **options), words)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lives("time,event", 0, 0), {}, "no failures in rows 2 to 5"),
        (lives("time,event", 0, 1), {"law": None}, "row 5: this is the only failure"),
        (LIVES + "-3,1\n", {}, "row 6: time is '-3', but cannot be negative"),
        (LIVES + "0,1\n", {}, "row 6: time is '0'.*dead on arrival"),
        (LIVES + ",1\n", {}, "row 6: time is empty"),
        (LIVES + "about 9,1\n", {}, "row 6: time is 'about 9', but must be a number"),
        (LIVES + "9,5,1\n", {}, "row 6 has 3 cells"),
        (LIVES + "9,\n", {}, "row 6: event is empty"),
        (LIVES + "9,lost\n", {}, "row 6: event is 'lost'.*--code"),
        ("time,event,entry\n5,1,0\n6,1,7\n", {}, "row 3: entry is '7', which is after"),
        ("time,event,time_lower\n5,1,0\n6,1,7\n", {}, "row 3: time_lower is '7'"),
        ("time,event,count\n5,1,1\n6,1,1.5\n", {}, "row 3: count is '1.5'"),
        (lives("time,Censor"), {}, "ambiguous.*--code"),
        (lives("time,status", 2, 1), {}, "ambiguous.*--code"),
        (lives("time,event", 1, -1), {}, "ambiguous.*--code"),
        (lives("time,status (0 = failed)"), {}, "ambiguous.*--code"),
        ("Failure times,Suspensions\n10,50\n30,60\n44,\n", {}, "running units apart"),
        (lives("time,Vika"), {"strict": True}, "event=Vika"),
        (lives("time,event", "failure", "end"), {}, "(?s)one machine.*--repair"),
        (lives("Hours,Miles", 500, 900), {}, "'Hours' was taken.*'Miles' could be"),
        ("start,end\n2,12\n9,30\n20,41\n", {"strict": True}, "entry=start.*time_lower=start"),
        (lives("Aika,event"), {}, "--column time=Aika"),
        (LIVES, {"mode": "seal"}, "no column of failure modes"),
        ("time,event,mode\n5,1,Seal\n6,1,Seal\n", {"mode": "seel"}, "did you mean Seal"),
        (LIVES, {"cover": 12}, "--cover applies only to a log"),
        (LIVES, {"law": "wiebull"}, "did you mean weibull"),
        ("time\n5\n5\n5\n", {"law": "weibull"}, "did not converge"),
        ("time\n1\n2\n9\n400\n", {"law": "gompertz"}, "did not converge"),
        ("time,event,time_lower,n\n5,1,0,4\n5,0,,9\n", {"law": "weibull"}, "did not converge"),
        (HISTORY + "A,70,failure\n", {}, "row 8: time is '70', which is at or after the end"),
        (HISTORY + ",10,failure\n", {}, "row 8: unit is empty"),
        (LIVES + "60,0\n", {"repair": "minimal"}, "No column of units"),
        (HISTORY, {"repair": "kijima-1"}, "does not age"),
        (LOG, {}, "--cutoff DATE"),
        (LOG, {"cutoff": "03/04/2024"}, "ambiguous"),
        (
            LOG.replace("cost", "cutoff")
            .replace("100", "2024-03-01")
            .replace("300", "")
            .replace("200", ""),
            {},
            "row 3: failed is '2024-03-11', which is after",
        ),
        (LOG + "D,2024-02-02,2024-02-01,5\n", CUTOFF, "row 6.*before the unit was sold"),
        (LOG + "B,2024-01-02,2024-03-01,5\n", CUTOFF, "row 4: sold.*different"),
        (LOG + "D,2024-02-02,2024-02-30,5\n", CUTOFF, "row 6.*must be a date"),
    ],
)
def test_bad_records_are_refused_by_row_and_cause(fitted, text, options, message):
    with pytest.raises(InputError, match=message):
        fitted(text, **options)


def test_a_candidate_that_did_not_converge_has_no_figures(fitted):
    ranking = fitted("time\n1\n2\n9\n400\n", law=None).ranking
    assert (ranking[-1].law, ranking[-1].aic) == ("gompertz", None)
    assert [c.aic for c in ranking[:-1]] == sorted(c.aic for c in ranking[:-1])


def test_an_interval_with_no_limit_is_valid_json(fitted):
    result = fitted(LIVES, law="gompertz")
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["intervals"]["scale"][1] == "inf"
    )
    assert said(result, "no limit")


def test_a_frame_with_dates_and_its_workbook_agree(tmp_path):
    frame = pd.read_csv(io.StringIO(LOG), parse_dates=["sold", "failed"])
    frame.to_excel(tmp_path / "log.xlsx", startrow=2, startcol=1, index=False)
    for data in frame, tmp_path / "log.xlsx":
        table = fit(data, law="exponential", **CUTOFF).to_frame()
        assert table.estimate.tolist() == pytest.approx([60], rel=1e-5)


def test_the_plot_draws_the_fit_and_takes_no_mathtext(fitted):
    result = fitted(HISTORY.replace("time", r"time $\bad{$"))
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="png")
    steps, curve = figure.axes[0].lines
    assert steps.get_ydata()[-1] == pytest.approx(1 / 3 + 1 / 3 + 1 / 2)
    assert curve.get_ydata() == pytest.approx(curve.get_xdata() / 60, rel=1e-5)


@pytest.mark.parametrize("nameless", ["n/a", "NaN", "#DIV/0!", "#N/A"])
def test_a_failed_look_up_is_not_taken_for_a_unit(tmp_path, nameless):
    (tmp_path / "history.csv").write_text(HISTORY.replace("A,50", f"{nameless},50"))
    with pytest.raises(InputError, match=r"row 3.*must name its unit"):
        fit(tmp_path / "history.csv")
