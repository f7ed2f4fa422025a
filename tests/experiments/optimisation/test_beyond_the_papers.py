"""The figures in the comments of the examples that go beyond their papers."""

import numpy as np
import pytest
from scipy import integrate, optimize

from experiments import example, optimise
from experiments.reporting.optimum import optimum_page
from tests.helpers import covers

pytestmark = pytest.mark.long


def radar_cost(times):
    """Written out from the example, for a life that is uniform from 20 to 40."""

    def given(life):
        done = [time for time in times if time < life]
        kept = np.diff([0, *done, life])
        cycles = 0.1 * kept**1.1 + kept / 3 + kept**3 / 144
        return cycles.sum() + sum(4 + 1.5 * (time not in (10, 20, 30)) for time in done)

    return integrate.quad(given, 20, 40, points=[x for x in times if x > 20] or None)[0] / 20


def test_an_uncertain_life_adds_an_upgrade_to_the_radars_plan():
    papers = [20 / 3, 40 / 3, 20]
    best = optimise(example("ship-radar-uncertain-life"), tolerance=0.02)
    assert best.plan.times == pytest.approx([*papers, 30], abs=0.02)
    said = " ".join(section.text for section in optimum_page(best).sections)
    assert "Times are from a grid" in said and "are exact" not in said
    costs = [radar_cost(x) for x in (papers, [*papers, 30], [10, 50 / 3, 70 / 3])]
    assert [best.baseline, best.value] == pytest.approx(costs[:2], rel=1e-5)
    assert costs == pytest.approx([48.76, 42.03, 45.37], abs=0.005)


def profit(degree, visits):
    """Written out from the example. The failures are linear in each share achieved."""
    gap, price = 2 / (visits + 1), 15000 / 1.4**2
    ages = 2 * (1 - 0.75 * degree) + 0.25 * gap * np.arange(visits + 1)
    claims = 200 * ((ages + gap) ** 2 - ages**2).sum() / 4
    work = 100 + 500 * degree**1.15 * 2**0.2 + visits * (10 + 10 * gap)
    return 1.2 * price * 2.1**0.2 * (degree + 1.1) ** 0.04 - price - work - claims


def test_uncertain_effects_lower_the_best_degree_and_keep_the_visits():
    def best_with(visits):
        solution = optimize.minimize_scalar(lambda x: -profit(x, visits), bounds=(0, 1))
        return -solution.fun, solution.x, visits

    most, degree, visits = max(map(best_with, range(9)))
    assert (round(profit(0.76, 3)), round(most), round(degree, 2), visits) == (2444, 2461, 0.43, 3)
    best = optimise(example("upgrade-and-pm-uncertain"))
    assert best.method == "simulation" and best.decisions["pm.count"] == 3
    # The profit is flat about its best degree: 0.03 either way loses about 0.15.
    assert best.decisions["p"] == pytest.approx(degree, abs=0.03)
    assert covers(best.estimate, profit(best.decisions["p"], 3))
