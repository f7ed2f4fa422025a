"""Exports that load on first use, so that `wearcast --help` imports no numerical library."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def loader(package: str, by_module: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`. `by_module` lists, for each submodule, the names that it gives."""
    modules = {name: module for module, names in by_module.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{modules[name]}"), name)

    return load
