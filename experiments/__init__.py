"""What should I do? Optimisers, experiments, published tables and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.catalogue import example, examples
    from experiments.optimisation import Optimum, optimise
    from experiments.reproduction import Reproduction, reproduce
    from experiments.running import Experiment, run

__all__ = [
    "Experiment",
    "Optimum",
    "Reproduction",
    "example",
    "examples",
    "optimise",
    "reproduce",
    "run",
]

# Loaded on first use, so that `wearcast --help` imports no numerical library.
_HOMES = {
    **dict.fromkeys(["example", "examples"], "catalogue"),
    **dict.fromkeys(["Optimum", "optimise"], "optimisation"),
    **dict.fromkeys(["Reproduction", "reproduce"], "reproduction"),
    **dict.fromkeys(["Experiment", "run"], "running"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
