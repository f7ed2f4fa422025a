"""The parts of a model whose numbers differ by history, for a few histories at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from simulator.model.model import Model
from simulator.support.arrays import Array
from simulator.support.by_lane import narrower

T = TypeVar("T")


class ByLane:
    """It remembers where each part's arrays are, as finding them is slower than indexing them."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._narrowers: dict[int, Callable[[Array], Any] | None] = {}

    def of(self, thing: T, lanes: Array) -> T:
        """A part of the model, for some lanes."""
        if id(thing) not in self._narrowers:
            self._narrowers[id(thing)] = narrower(thing)
        narrow = self._narrowers[id(thing)]
        return narrow(lanes) if narrow else thing

    def model_of(self, lanes: Array) -> Model:
        """The model for some lanes, as far as the rules of bills and claims read it."""
        return self.of(self._bare_model, lanes)

    @cached_property
    def _bare_model(self) -> Model:
        # Those rules are handed a component apart, and are given what was drawn.
        model, line = self._model, replace(self._model.timeline, usage=None, delay=None)
        bare = replace(model, components={}, groups={}, plan=(), timeline=line)
        return replace(bare, hazard_factor=None, fitted=None)
