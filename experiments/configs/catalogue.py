"""The scenarios that ship with the package."""

import os
from pathlib import Path

from simulator.scenario import LayeredScenario, Scenario, scenario_of
from simulator.scenario.scenario import read_scenario
from simulator.support.errors import InputError, suggest

_FOLDER = Path(__file__).parent


def _files() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in _FOLDER.glob("*.toml")))


def _file(name: str) -> Path:
    files = _files()
    if name not in files:
        raise InputError(f"there is no example {name}; {suggest(name, files)}")
    return files[name]


def examples() -> dict[str, str]:
    """List the scenarios that ship with wearcast.

    Returns:
        Their titles, by the names that `example` takes.

    Example:
        >>> import wearcast
        >>> wearcast.examples()["mechatronic"]
        'Used mechatronic system'
    """
    return {name: LayeredScenario.read(path).written["name"] for name, path in _files().items()}


def example(name: str) -> Scenario:
    """Load a scenario that ships with wearcast.

    Args:
        name: One of `examples()`.

    Returns:
        The scenario.

    Raises:
        InputError: If there is no such example.

    Example:
        >>> import wearcast
        >>> wearcast.example("mechatronic").policies
        ('sell-as-is', 'recondition', 'rebuild')
    """
    return scenario_of(LayeredScenario.read(_file(name), name))


def example_text(name: str) -> str:
    return _file(name).read_text(encoding="utf-8")


def find(source: str) -> LayeredScenario:
    """The file of this name, else the example."""
    if os.path.exists(source) and not os.path.isdir(source):
        return read_scenario(source)
    if source in _files():
        return LayeredScenario.read(_file(source), source)
    if os.path.isdir(source):
        raise InputError(f"{source}: is a folder; name a scenario file")
    nearby = [path.name for path in Path().glob("*.toml")]
    hint = suggest(source, [*nearby, *_files()])
    hint = hint if hint.endswith("?") else "`wearcast examples` lists the examples"
    raise InputError(f"{source}: there is no such file or example; {hint}")
