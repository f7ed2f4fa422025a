"""The function `fit`: the simulator's, and then a check of the scenario that it has written."""

import inspect
import tomllib
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

import simulator.fitting
from simulator.fitting import Fit
from simulator.fitting.whole_scenario import comment
from simulator.records.contracts import Claims, read_portfolio
from simulator.scenario import Scenario, layers_of
from simulator.support.arrays import Array
from simulator.support.errors import InputError
from simulator.support.files import CHECKSUM, guards_files, write_toml
from simulator.support.workers import Pool
from simulator.tables.cells import cell_key
from simulator.tables.options import SETTINGS, TableOptions
from validation import Check
from validation.checking.checker import check_portfolio, not_checked

_CHECK_ARGUMENT = """\
        check: Whether to check that scenario against the records, if they are a log with dates.
            Unless it passes, its first comment says so. The result's `check` has the rest.
"""


@guards_files
def fit(data: Any, *, check: bool = True, **arguments: Any) -> Fit:
    result, path = simulator.fitting.fit(data, **arguments), arguments.get("scenario")
    if not check or path is None or all(use.role != "date" for use in result.columns):
        return result
    text = Path(path).read_text("utf-8").rpartition(CHECKSUM)[0]
    try:
        checked = _checked(text, data, result, arguments)
    except InputError as error:
        return replace(result, notes=(*result.notes, not_checked(error)))
    if not (warning := checked._warning):
        return replace(result, check=checked)
    write_toml(path, "\n".join([*comment(f"WARNING: {warning}"), text]), "scenario")
    warnings = (*result._warnings, warning)
    notes = tuple(dict.fromkeys([*warnings, *result.notes]))
    return replace(result, check=checked, notes=notes, _warnings=warnings)


def _checked(text: str, data: Any, result: Fit, arguments: dict[str, Any]) -> Check:
    layered = layers_of(Scenario(tomllib.loads(text)))
    options = TableOptions.of(data, **{x: arguments[x] for x in arguments.keys() & SETTINGS})
    # As if they were saved, so that those which only a fit takes are not refused.
    options = replace(options, given={})
    portfolio = read_portfolio(layered, options.sales, data, options)
    if (mode := arguments.get("mode")) is not None and (claims := portfolio.claims):
        header = next(use.column for use in result.columns if use.role == "mode")
        modes = claims.table.cells[claims.table.column(header)]
        is_own = [cell_key(modes[place]) == cell_key(str(mode)) for place in claims.place.tolist()]
        portfolio.claims = _only(claims, np.array(is_own, dtype=bool))
    with Pool() as pool:
        return check_portfolio(layered, portfolio, pool)


def _only(claims: Claims, chosen: Array) -> Claims:
    values = {each.name: getattr(claims, each.name) for each in fields(claims)}
    kept: dict[str, Any] = {x: y[chosen] for x, y in values.items() if isinstance(y, np.ndarray)}
    return replace(claims, **kept)


def _describe() -> None:
    """Give `fit` the simulator's signature and help, with its own keyword added."""
    signature, own = inspect.signature(simulator.fitting.fit), inspect.signature(fit)
    parameters = [*signature.parameters.values(), own.parameters["check"]]
    fit.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    returns = "\n    Returns:"
    fit.__doc__ = (simulator.fitting.fit.__doc__ or "").replace(returns, _CHECK_ARGUMENT + returns)


_describe()
