"""`import wearcast` gives everything public."""

import inspect
import subprocess
import sys
import typing
from importlib.metadata import version

import pandas

import experiments
import simulator
import validation
import wearcast

PACKAGES = (simulator, validation, experiments)
EXPORTS = {name: getattr(wearcast, name) for name in wearcast.__all__}
# Imported only for type checkers.
FOREIGN = dict.fromkeys(("Axes", "DataFrame", "Figure"), object) | {"pd": pandas}


def classes_in(annotation):
    if inspect.isclass(annotation) and not typing.get_args(annotation):
        yield annotation
    for each in typing.get_args(annotation):
        yield from classes_in(each)


def handed_out(export):
    """The annotations of what it returns, and of its public fields and methods."""
    if inspect.isfunction(export):
        return [typing.get_type_hints(export, localns=FOREIGN)["return"]]
    hints = typing.get_type_hints(export, localns=FOREIGN)
    found = [each for name, each in hints.items() if not name.startswith("_")]
    for name, member in inspect.getmembers(export):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if not name.startswith("_") and inspect.isfunction(function):
            found += handed_out(function)
    return found


def test_it_gives_what_the_three_packages_do():
    for package in PACKAGES:
        differing = [x for x in package.__all__ if EXPORTS.get(x) is not getattr(package, x)]
        assert differing == ["fit"] * (package is simulator)
    # It is the simulator's, and then a check.
    ours, theirs = (dict(inspect.signature(x.fit).parameters) for x in (wearcast, simulator))
    assert ours.pop("check").default is True and ours == theirs
    assert wearcast.__version__ == version("wearcast")


def test_it_gives_every_type_inside_a_result():
    ours = tuple(package.__name__ for package in PACKAGES)
    inside = {
        kind
        for export in EXPORTS.values()
        for annotation in handed_out(export)
        for kind in classes_in(annotation)
        if kind.__module__.startswith(ours)
    }
    assert wearcast.PlanAlternative in inside
    assert {kind for kind in inside if EXPORTS.get(kind.__name__) is not kind} == set()


def test_importing_it_loads_no_heavy_library():
    script = "import sys, wearcast; print(*{name.partition('.')[0] for name in sys.modules})"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.split())
    assert "simulator" in loaded and not loaded & {"pandas", "matplotlib", "scipy"}
