"""`trace`: one history, event by event, from the SimPy engine."""

from dataclasses import astuple, dataclass, field, fields
from typing import TYPE_CHECKING, get_args

from simulator.engines import Event, run_block
from simulator.engines.outcome import Spell
from simulator.estimation.objective import labels
from simulator.estimation.run_options import best_sampling
from simulator.sampling.streams import Sampling, StreamKey, Streams
from simulator.scenario import LayeredScenario, Scenario, layers_of
from simulator.support.formatting import count, money, with_currency
from simulator.support.options import DEFAULT_SEED, choice_option, seed_option, whole_option
from simulator.support.results import Result, Tabular, frame, to_jsonable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True, repr=False)
class Trace(Result, Tabular):
    """One history, event by event.

    Attributes:
        name: The scenario's name.
        currency: Its label for money.
        time_unit: Its label for time.
        notes: What a reader should know before trusting the figures.
        history: Its number, from 0.
        events: What happened, in order.
        end: The time at which it ended.
        cost: The sum over its events, discounted, with income negative.
        seed: Of the random numbers.
        sampling: "plain" or "sobol".
        states: In an `[operation]`, each part's states and each machine's outages, in order.

    Example:
        >>> import wearcast
        >>> wearcast.trace(wearcast.example("ship-radar")).end
        30.0
    """

    history: int
    events: tuple[Event, ...]
    end: float
    cost: float
    seed: int
    sampling: Sampling
    states: tuple[Spell, ...] = ()
    _layered: LayeredScenario = field(compare=False)

    def _summary(self) -> str:
        cost = with_currency(money(self.cost), self.currency)
        events = count(len(self.events), "event")
        return f"{self.name!r}: history {self.history}, {events}, cost {cost}"

    def to_frame(self) -> "DataFrame":
        """The events as a table.

        Returns:
            A row for each event.
        """
        columns = [each.name for each in fields(Event) if each.name != "machine" or self.states]
        return frame(to_jsonable(self.events)).reindex(columns=columns)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the events along the timeline or, for an `[operation]`, each part's states as bars.

        Args:
            ax: A panel to draw on. By default a new figure is made.

        Returns:
            The matplotlib figure.
        """
        from simulator.plotting import charts

        if self.states:
            return charts.state_bars(self, [astuple(each) for each in self.states], self.end, ax)
        model, events = self._layered.model, [(x.time, x.kind, x.name) for x in self.events]
        return charts.timeline(self, events, self.end, [*model.components, *model.groups], ax)


def trace(
    scenario: Scenario,
    *,
    history: int = 0,
    seed: int = DEFAULT_SEED,
    sampling: Sampling | None = None,
) -> Trace:
    """Follow one of the histories that `simulate` averages, as the SimPy engine runs it.

    Args:
        scenario: What to simulate.
        history: Which one, from 0.
        seed: Of the random numbers.
        sampling: "plain" or "sobol". By default, the one that `simulate` would choose.

    Returns:
        The history's events.

    Raises:
        InputError: If an option is wrong, or the scenario cannot be simulated.

    Example:
        >>> import wearcast
        >>> events = wearcast.trace(wearcast.example("ship-radar"), history=3).events
        >>> [event.time for event in events if event.kind == "overhaul"]
        [10.0, 20.0]
    """
    layered = layers_of(scenario)
    model, history = layered.model, whole_option("history", history, 0)
    choice_option("sampling", sampling, (*get_args(Sampling), None))
    stream_key = StreamKey(seed_option(seed), sampling or best_sampling([model]))
    outcome = run_block(model, Streams(stream_key, history, 1), "simpy", log=True)
    # An upgrade at an overhaul pays no penalty, which is not worth a line.
    events = tuple(event for event in outcome.logs[0] if event.cost or event.kind != "penalty")
    states = outcome.service.states[0] if outcome.service else []
    return Trace(
        **labels(layered),
        history=history,
        events=events,
        end=float(outcome.end[0]),
        cost=sum(event.cost for event in events),
        seed=stream_key.seed,
        sampling=stream_key.sampling,
        states=tuple(sorted(states, key=lambda each: (each.start, each.machine, each.name))),
        _layered=layered,
    )
