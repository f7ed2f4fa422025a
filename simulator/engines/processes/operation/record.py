"""What one history has cost so far, and how its machines have run."""

from collections import defaultdict

from simulator.engines.outcome import Event, Spell
from simulator.engines.processes.operation.agenda import Agenda
from simulator.engines.rules import uptime
from simulator.model.model import Model
from simulator.model.operation import Operation


class HistoryRecord:
    """What happens during the warm-up is logged, but left out of the sums and counts."""

    def __init__(self, model: Model, agenda: Agenda, *, logged: bool) -> None:
        self.model, self.timeline, self.agenda = model, model.timeline_as(Operation), agenda
        self.logged, self.events = logged, 0
        # Sums and counts, keyed by the figure, and by the component or shelf that it is for.
        self.sums: dict[tuple[str, str], float] = defaultdict(float)
        self.log: list[Event] = []
        self.states: list[Spell] = []

    def count(self, what: str, name: str = "") -> None:
        self.sums[what, name] += uptime.is_counted(self.timeline, self.agenda.now)

    def pay(self, term: str, amount: float, name: str = "") -> float:
        """Returns its present value."""
        paid = float(amount * uptime.worth(self.model, self.timeline, self.agenda.now))
        self.sums[term, name if term == "failures" else ""] += paid
        return paid

    def note(
        self,
        kind: str,
        machine: int | None,
        name: str = "",
        age: float | None = None,
        cost: float = 0.0,
    ) -> None:
        if self.logged:
            number = None if machine is None else machine + 1
            self.log.append(Event(self.agenda.now, kind, name, age, cost, number))
