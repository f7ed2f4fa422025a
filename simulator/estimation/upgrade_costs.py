"""What each component's upgrade costs. It is paid before the sale, so no failure is simulated."""

from simulator.engines import block_size
from simulator.engines.rules.presale import prepare
from simulator.estimation.tally import Tally
from simulator.model.model import Model
from simulator.sampling.streams import StreamKey, Streams
from simulator.support.arrays import varies
from simulator.support.results import Estimate

_MOST_HISTORIES = 1 << 18


def upgrade_costs(
    model: Model, stream_key: StreamKey, histories: int, confidence: float
) -> dict[str, Estimate]:
    """Over the first of the run's own histories, without the set-up cost."""
    if not any(part.upgrade.degree for part in model.components.values()):
        return {}
    size, histories = block_size([model]), min(histories, _MOST_HISTORIES)
    tallies = []
    for first in range(0, histories, size):
        streams = Streams(stream_key, first, min(size, histories - first))
        payments = prepare(model, streams).payments
        costs = {
            each.name: each.amount for each in payments if each.term == "upgrade" and each.name
        }
        if not any(map(varies, costs.values())):
            return {name: _exact(float(cost)) for name, cost in costs.items()}
        tallies.append(Tally(costs, first, streams.size, scrambled=stream_key.sampling == "sobol"))
    total, *later = tallies
    for tally in later:
        total.merge(tally)
    return {name: total.estimate(name, confidence) for name in costs}


def _exact(value: float) -> Estimate:
    return Estimate(value, 0.0, value, value)
