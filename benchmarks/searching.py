"""The search by simulation, on scenarios whose formulas are withheld from it."""

from benchmarks.common import in_simpy_histories
from experiments import example, optimise
from validation import closed_form


def run():
    for name in ("mechatronic", "upgrade-and-pm"):
        scenario, answers, times = example(name), [], []
        known = optimise(scenario)
        for seed in range(10):

            def search():
                answers.append(optimise(scenario, method="simulation", seed=seed))  # noqa: B023

            times.append(in_simpy_histories(search)[0])
        gains = [closed_form(answer.scenario).value - known.baseline for answer in answers]
        shares = sorted(gain / (known.value - known.baseline) for gain in gains)
        print(
            f"{name}: {sum(share >= 0.99 for share in shares)} seeds of 10 get 99% of the gain "
            f"(target 9), the worst {shares[0]:.2%}; the slowest takes {max(times):,.0f} histories "
            "of the plain SimPy loop (target 500,000)"
        )
