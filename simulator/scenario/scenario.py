"""The public face of a scenario."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from simulator.model.python_values import replaced
from simulator.scenario.layered import LayeredScenario
from simulator.scenario.reading import copy_document
from simulator.scenario.segments import standalone
from simulator.support.errors import InputError
from simulator.support.files import record_read
from simulator.support.options import names_option, on_command_line, option
from simulator.support.text import XLS_MARK, ZIP_MARK

_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


class Scenario:
    """A machine, a timeline and the questions asked of them. It never changes once made.

    Args:
        data: A dict shaped like a scenario file. It may hold NumPy numbers and arrays, a frozen
            SciPy distribution for any law, and a function of NumPy arrays for any curve.

    Raises:
        InputError: If it is not a valid scenario.

    Example:
        >>> import wearcast
        >>> pump = {"life": {"law": "weibull", "shape": 2, "scale": 4}, "failure_cost": 100}
        >>> wearcast.Scenario({"name": "P", "warranty": {"length": 2}, "component": {"pump": pump}})
        <Scenario 'P'>
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._layered = LayeredScenario.of(data, "scenario").checked()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file.

        Args:
            path: A TOML file.

        Returns:
            The checked scenario.

        Raises:
            InputError: If the file cannot be read, or is not a valid scenario.
        """
        return scenario_of(read_scenario(path))

    def with_changes(
        self, changes: Mapping[str, Any] | None = None, *, unset: str | Iterable[str] = ()
    ) -> "Scenario":
        """Set values by path, and remove keys.

        Args:
            changes: Values by path, such as "warranty.length", or by a parameter's name.
            unset: A path to remove, or several.

        Returns:
            A checked copy.

        Raises:
            InputError: If a path is unknown, or the copy is not valid.

        Example:
            >>> import wearcast
            >>> wearcast.example("mechatronic").with_changes({"w": 1500}).parameters["w"]
            1500.0
        """
        copied = copy_document({} if changes is None else changes, self._layered.source)
        return scenario_of(self._layered.changed("the change to", copied, names_option(unset)))

    def with_policy(self, name: str) -> "Scenario":
        """Apply one of the scenario's policies. Changes made by path still win over it.

        Args:
            name: One of `policies`.

        Returns:
            A checked copy.

        Raises:
            InputError: If there is no such policy, or the copy is not valid.
        """
        return scenario_of(self._layered.under(name))

    @property
    def name(self) -> str:
        """Its `name`, or else where it came from."""
        return self._layered.name

    @property
    def policies(self) -> tuple[str, ...]:
        """The names of its policies, as they are written."""
        return self._layered.policies

    @property
    def parameters(self) -> dict[str, float]:
        """The values of its parameters, by name."""
        return dict(self._layered.tables.parameters)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is valid here, but perhaps not meant."""
        return self._layered.warnings

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data.

        Returns:
            The document with every change applied, which `Scenario` takes again.
        """
        document = standalone(self._layered.sourced, self._layered.choices)
        return dict(replaced(copy_document(document, self._layered.source), lambda x: x.value))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"


def read_scenario(path: str | os.PathLike[str]) -> LayeredScenario:
    """A user's file. A table given in its place is told where it belongs."""
    try:
        return LayeredScenario.read(path)
    except InputError:
        if not _is_table(Path(path)):
            raise
    table = option("table", os.fspath(path))
    run, fit = f"wearcast.run(scenario, out, {table})", "wearcast.fit"
    if on_command_line.get():
        run, fit = f"`wearcast run {table} SCENARIO --out DIR`", "`wearcast fit`"
    raise InputError(
        f"{path}: is a table, not a scenario. A stock list goes with a scenario to {run}; "
        f"failure records go to {fit}"
    )


def _is_table(path: Path) -> bool:
    if not path.is_file():
        return False
    if path.suffix.lower() in _TABLE_ENDINGS:
        return True
    try:
        with path.open("rb") as file:
            head = file.readline(4096)
    except OSError:
        return False
    headings = re.fullmatch(rb"[^#=\[]+[,;\t|][^=]+", head) and path.suffix.lower() != ".toml"
    return bool(headings) or head.startswith((XLS_MARK, ZIP_MARK))


def layers_of(scenario: Scenario) -> LayeredScenario:
    """The document and layers behind a scenario, for the rest of wearcast.

    Its file becomes an input of the call in progress, so that no output may replace it.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError("pass a Scenario: Scenario.load(path), or Scenario(a dict)")
    record_read(scenario._layered.file, "scenario")
    return scenario._layered


def scenario_of(layered: LayeredScenario) -> Scenario:
    scenario = object.__new__(Scenario)
    scenario._layered = layered.checked()
    return scenario
