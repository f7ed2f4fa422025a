"""One part, sold at age 2 with minimal repair. A cover of w has w + w^2 / 4 failures."""

from simulator import Scenario
from tests.helpers import sold, weibull

QUICK = {"tolerance": 0.05}
DEMAND = "profit * 1e9 * price^-2.5 * (w + 0.5)^0.5"


def offer(parameters, changes, shape=2, bill=200):
    """Each parameter is its value as written, and then the range to search, if any."""
    document = sold(weibull(shape, 2), 2, 2, failure_cost=bill).to_dict()
    document["parameters"] = {name: each[0] for name, each in parameters.items()}
    document = Scenario(document).with_changes(changes).to_dict()
    search = {name: {"between": ends} for name, (_, *ends) in parameters.items() if ends}
    return Scenario({**document, "currency": "€", "optimise": search})


def priced(*limits):
    changes = {
        "warranty.length": "w",
        "dealer": {"purchase_price": 1000, "sale_price": "price"},
        "goal": {"maximise": DEMAND, "subject_to": list(limits)},
    }
    return offer({"w": (2, 0, 5), "price": (2500, 1000, 6000)}, changes)


def longest_cover(*limits, changes=None, bill=200):
    goal = {"maximise": "w", "subject_to": list(limits)}
    return offer(
        {"w": (2, 0, 5)}, {"warranty.length": "w", "goal": goal, **(changes or {})}, bill=bill
    )


def cover_with(failures):
    return 2 * (1 + failures) ** 0.5 - 2
