"""`trace`: one history, event by event, from the SimPy engine."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

from simulator.engines import Event, run_block
from simulator.estimation.objective import labels
from simulator.estimation.run_options import best_sampling
from simulator.sampling.streams import Sampling, StreamKey, Streams
from simulator.scenario import Scenario, layers_of
from simulator.support.options import DEFAULT_SEED, choice_option, seed_option, whole_option
from simulator.support.results import Result, frame, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class Trace(Result):
    history: int
    events: tuple[Event, ...]
    end: float
    cost: float  # the sum over the events
    seed: int
    sampling: Sampling
    _units: tuple[str, ...]

    def to_frame(self) -> "DataFrame":
        """A row for each event."""
        return frame(plain(self.events))

    def plot(self) -> "Figure":
        """The events along the timeline."""
        from simulator.plotting import charts

        return charts.timeline(self, self.events, self.end, self._units)


def trace(
    scenario: Scenario,
    *,
    history: int = 0,
    seed: int = DEFAULT_SEED,
    sampling: Sampling | None = None,
) -> Trace:
    """The history of this number, from 0, among those that `simulate` averages."""
    layered = layers_of(scenario)
    model, history = layered.model, whole_option("history", history, 0)
    choice_option("sampling", sampling, (*get_args(Sampling), None))
    stream_key = StreamKey(seed_option(seed), sampling or best_sampling([model]))
    outcome = run_block(model, Streams(stream_key, history, 1), "simpy", log=True)
    # An upgrade at an overhaul pays no penalty, which is not worth a line.
    events = tuple(event for event in outcome.logs[0] if event.cost or event.kind != "penalty")
    return Trace(
        **labels(layered),
        history=history,
        events=events,
        end=float(outcome.end[0]),
        cost=sum(event.cost for event in events),
        seed=stream_key.seed,
        sampling=stream_key.sampling,
        _units=(*model.components, *model.groups),
    )
