"""SciPy's distributions for laws, and Python functions for curves."""

import math

import numpy as np
import pytest
from scipy import stats

import wearcast
from experiments import optimise, run
from simulator import InputError, Scenario, simulate
from simulator.scenario import layers_of
from simulator.scenario.writing import rewritten
from tests.helpers import covers, exponential, gamma, owned, sold, weibull
from validation import NoFormula, closed_form, validate

WEAR = weibull(2, 10)


def mean(scenario, **options):
    return simulate(scenario, **{"replications": 512, "sampling": "plain"} | options).estimate.mean


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (stats.weibull_min(2, scale=10), WEAR),
        (stats.gamma(0.3, loc=2, scale=5), gamma(0.3, 5) | {"location": 2}),
        (stats.fisk(3, scale=6), {"law": "loglogistic", "shape": 3, "scale": 6}),
        (stats.Normal(mu=8, sigma=2), {"law": "normal", "mu": 8, "sigma": 2}),
    ],
)
def test_a_scipy_life_gives_the_histories_of_the_same_built_in_law(theirs, ours):
    one, other = (sold(life, 12, 1) for life in (theirs, ours))
    assert mean(one) == pytest.approx(mean(other))
    assert closed_form(one).value == pytest.approx(closed_form(other).value)
    one, other = (owned(life, "age", math.inf, unit_price=1) for life in (theirs, ours))
    assert closed_form(one).value == pytest.approx(closed_form(other).value)


def test_a_scipy_life_goes_on_where_its_survival_underflows():
    scenario = sold(stats.gamma(2, scale=0.01), 10)
    assert closed_form(scenario).value == pytest.approx(1000 - math.log(1001), rel=1e-9)
    assert mean(scenario, replications=16) == mean(sold(gamma(2, 0.01), 10), replications=16)


def test_a_scipy_life_whose_far_tail_is_not_a_number():
    scenario = owned(stats.invgauss(0.5, scale=8), "age", math.inf, unit_price=1)
    assert closed_form(scenario).value == pytest.approx(1 / 4)


def test_a_life_with_an_end():
    """The renewal function of a uniform life is e^t - 1, up to its end."""
    scenario = sold(stats.uniform(0, 1), 0.9, repair="replace")
    assert closed_form(scenario).value == pytest.approx(math.expm1(0.9), rel=1e-6)
    assert validate(scenario, tolerance=0.02).verdict == "pass"


@pytest.mark.long
@pytest.mark.parametrize(
    "random",
    [
        stats.triang(0.3, loc=1, scale=5),
        stats.beta(0.5, 2, scale=4),
        stats.invgauss(0.5, scale=6),
        stats.poisson(3),
        stats.rv_discrete(values=([0.5, 4], [0.25, 0.75])),
    ],
)
def test_a_scipy_random_serves_as_an_age_and_as_a_bill(random):
    scenario = sold(WEAR, 10, random, failure_cost=random)
    truth = (1 + random.mean() / 5) * random.mean()
    assert closed_form(scenario).value == pytest.approx(truth, rel=1e-5)
    assert covers(simulate(scenario, replications=1 << 12).estimate, truth)


@pytest.mark.parametrize(
    ("life", "problem"),
    [
        (stats.gamma, "must be frozen"),
        (stats.gamma(-1), "parameters that SciPy allows"),
        (stats.gamma([1, 2]), "one distribution"),
        (stats.norm(1, 1), "below 0 with a chance of 0.16"),
        (stats.poisson(3), "continuous"),
        (lambda age: age, "must be a law"),
    ],
)
def test_what_is_no_life_is_refused(life, problem):
    with pytest.raises(InputError, match=rf"component\.part\.life.*{problem}"):
        sold(life, 1)


@pytest.mark.parametrize("engine", ["vector", "simpy"])
def test_a_function_gives_the_histories_of_the_same_expression(engine):
    def made(hazard, bill, share):
        part = {"life": {"law": "custom", "cumulative_hazard": hazard}, "failure_cost": bill}
        terms = {"length": 15, "share": share}
        return Scenario({"parameters": {"k": 3}, "warranty": terms, "component": {"part": part}})

    written = made("(age / 10)^2", "k * age + time", "1 - time / 20")
    called = made(
        lambda age: (age / 10) ** 2,
        lambda time, k, age: k * age + time,
        lambda time, end=20: 1 - time / end,
    )
    one, other = (x.with_changes({"k": 5}) for x in (written, called))
    assert not other.warnings
    options = {"engine": engine, "replications": 64}
    assert mean(other, **options) == pytest.approx(mean(one, **options))
    assert mean(Scenario(other.to_dict()), **options) == mean(other, **options)


@pytest.mark.parametrize("repair", ["minimal", "replace"])
@pytest.mark.parametrize("start", [1, 7, 33.9])
def test_a_formula_finds_a_functions_narrow_window_or_peak(repair, start):
    def window(time):
        return np.where((time >= start) & (time < start + 0.1), 300, 100)

    def peak(time):
        return np.interp(time, [start, start + 0.1, start + 0.2], [100, 400, 100])

    for bill, extra in ((window, 20), (peak, 30)):
        scenario = sold(exponential(36), 36, repair=repair, failure_cost=bill)
        assert closed_form(scenario).value == pytest.approx(100 + extra / 36, rel=1e-6)


@pytest.mark.parametrize("bill", [lambda age, time: age + time, lambda age: np.floor(age)])
def test_a_function_whose_jumps_cannot_be_listed_has_no_formula(bill):
    with pytest.raises(NoFormula, match=r"component\.part\.failure_cost, a function"):
        closed_form(sold(WEAR, 10, failure_cost=bill))


def test_a_search_takes_a_function():
    cost = {"cost": lambda degree, age: 0.25 * age * degree**2, "degree": 0}
    search = {"optimise": {"component.part.upgrade.degree": {"between": [0, 1]}}}
    best = optimise(sold(WEAR, 10, 8, upgrade=cost, changes=search), tolerance=0.05)
    assert list(best.decisions.values()) == pytest.approx([0.4])


def test_a_function_that_is_given_again_is_read_again():
    factor = [1]

    def hazard(age):
        return factor[0] * age

    for factor[0] in (1, 3):
        scenario = sold({"law": "custom", "cumulative_hazard": hazard}, 2)
        assert covers(simulate(scenario, replications=1024).estimate, 2 * factor[0])


def below_five(age):
    if (age > 5).any():
        raise KeyError("too old")
    return age


@pytest.mark.parametrize(
    ("bill", "problem"),
    [
        (below_five, r"raises KeyError \('too old'\) at age = [5-9]\.\d+$"),
        (lambda age: math.exp(age), r"raises TypeError .* at age = "),
        (lambda age: age.sum(), r"returns the shape \(\) at age = \[\d"),
        (lambda age: np.outer(age, [1, 2]), r"returns the shape \(\d+, 2\)"),
        (lambda age: None, "returns None at age"),
        (lambda age: np.sqrt(5 - age), r"is not a number at age = [5-9]"),
        (lambda age: -age, r"gives -\d.* at age = "),
        (lambda x: x, "its argument x is not one of this curve's variables"),
        (np.sqrt, "must take named arguments"),
    ],
)
def test_a_bad_function_is_refused_with_its_key_and_the_values(bill, problem):
    with pytest.raises(InputError, match=rf"component\.part\.failure_cost = <function .*{problem}"):
        mean(sold(WEAR, 9, failure_cost=bill))


def closure(factor):
    return sold(stats.weibull_min(2, scale=10), 10, failure_cost=lambda age: factor * age)


@pytest.mark.long
def test_workers_get_closures_and_send_back_their_faults():
    options = {"replications": 100_000, "workers": 2}
    assert mean(closure(2), **options) == mean(closure(2), replications=100_000)
    with pytest.raises(InputError, match="raises KeyError"):
        mean(sold(WEAR, 9, failure_cost=below_five), **options)


@pytest.mark.long
def test_a_dask_cluster_gets_closures(tmp_path):
    distributed = pytest.importorskip("distributed")
    scenario = closure(3).with_changes({"sweep": {"warranty.length": [5, 10]}})
    sizes = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **sizes) as cluster:
        result = run(scenario, tmp_path, tolerance=0.05, scheduler=cluster.scheduler_address)
    assert [row.value for row in result.rows] == pytest.approx([2.5, 20])


@pytest.mark.long
def test_run_resumes_only_with_the_same_function_and_distribution(tmp_path):
    options = {"workers": 1, "tolerance": 0.05}
    assert run(closure(2), tmp_path, **options).resumed == 0
    assert run(closure(2), tmp_path, **options).resumed == 1
    other_law = Scenario(closure(2).with_changes({"component.part.life": stats.expon()}).to_dict())
    for other in (closure(2.001), other_law):
        with pytest.raises(InputError, match="a different experiment"):
            run(other, tmp_path, **options)


def test_a_scenario_with_a_function_cannot_be_toml():
    for document in (closure(1).to_dict(), layers_of(closure(1)).written):
        with pytest.raises(InputError, match=r"cannot be saved as TOML.*weibull_min\(2, scale=10"):
            rewritten("", document, {})


def test_a_sweep_cannot_list_functions():
    scenario = closure(1).with_changes({"sweep": {"component.part.life": [stats.expon()]}})
    with pytest.raises(InputError, match="give each a policy"):
        validate(scenario, sweep=True)


def test_the_usual_slips_with_a_function_are_told_their_remedy():
    life = {"law": "exponential", "scale": 1}
    with pytest.raises(wearcast.InputError, match=r"numpy\.where"):
        wearcast.simulate(sold(life, 5, failure_cost=lambda age: 80 if age < 2 else 100))
    with pytest.raises(TypeError) as raised:
        wearcast.validate(sold(life, 5), formula=lambda a, b: a * b)
    assert "a dict of the parameters" in raised.value.__notes__[0]
