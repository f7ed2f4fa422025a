"""What should I do? Optimisers, experiments, published tables and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.configs.catalogue import example, examples
    from experiments.optimisation.optimiser import Optimum, optimise
    from experiments.published.reproduction import Reproduction, reproduce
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
    **dict.fromkeys(["example", "examples"], "configs.catalogue"),
    **dict.fromkeys(["Optimum", "optimise"], "optimisation.optimiser"),
    **dict.fromkeys(["Reproduction", "reproduce"], "published.reproduction"),
    **dict.fromkeys(["Experiment", "run"], "running"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
