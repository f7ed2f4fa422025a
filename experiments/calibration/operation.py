"""Calibrating a fleet in operation to its work orders."""

import tomllib
from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

from experiments.calibration import operation_findings as findings
from experiments.calibration.document import fitted_text
from experiments.calibration.operation_fit import FleetFit
from experiments.calibration.result import Calibration, FittedValue
from experiments.calibration.template import Template
from simulator.estimation.objective import labels
from simulator.fitting.operation.fleet import Fleet, days_in_unit
from simulator.records.modes import NO_MODE, OTHER_MODES, component_names, loosely
from simulator.records.work_orders import WorkOrders, read_work_orders
from simulator.scenario import LayeredScenario, paths
from simulator.scenario.messages import Keys, lookup
from simulator.scenario.paths import QUESTION_KEYS
from simulator.scenario.writing import put
from simulator.support.errors import InputError, suggest
from simulator.support.options import option
from simulator.support.workers import Pool
from simulator.tables.dates import date_of
from simulator.tables.options import TableOptions
from validation.checking.checker import not_checked
from validation.checking.operation import check_fleet


def calibrate_fleet(
    template: Template,
    log: Any,
    machines: Any,
    options: TableOptions,
    pool: Pool,
    seed: int,
    *,
    check: bool,
) -> Calibration:
    orders = read_work_orders(log, machines, options, _stated_components(template))
    options.refuse_if_strict(orders.source, orders.doubts)
    template = template.with_components(_components(template, orders))
    document = deepcopy(template.edited)
    _add_fleet(document, template.source, orders)
    if isinstance(pm := document.get("pm"), dict) and "age_reduction" not in pm:
        pm.setdefault("age_fraction", 0)
    fleet, cautions = Fleet.of(orders, _with_stand_ins(template.source, document))
    fit = FleetFit(fleet, document, template.generated)
    source = Path(orders.source).stem if template.source == "scenario" else template.source
    notes, checked = [*orders.notes, *findings.notes(fit)], None
    if check:
        fitted, _ = Fleet.of(orders, LayeredScenario(source, fit.document).checked())
        try:
            checked = check_fleet(fitted, pool, seed)
            notes += checked.notes
        except InputError as error:
            notes.append(not_checked(error))
    warnings = (*template.warnings, *cautions, *findings.warnings(fit))
    verdict = [checked._warning] if checked and checked._warning else []
    doubts = [each.message for each in orders.doubts]
    text = fitted_text(template, fit.document, [*verdict, *warnings], doubts)
    layered = LayeredScenario(source, tomllib.loads(text)).checked()
    return Calibration(
        **labels(layered),
        notes=(*warnings, *notes),
        check=checked,
        findings=tuple(findings.findings(fit)),
        backtest=None,
        fitted={
            paths.spelt(x.keys): FittedValue(float(x.value), x.low, x.high) for x in fit.numbers
        },
        left_out_effects={},
        cutoff=date_of(orders.cutoff),
        contracts=fleet.observation_time.size,
        claims=orders.jobs.start.size,
        toml=text,
        doubts=orders.doubts,
        columns=orders.columns,
        left_out=orders.left_out,
        reading=orders.reading,
        _layered=layered,
        _warnings=warnings,
        _sources=(orders.source, orders.source),
    )


def _stated_components(template: Template) -> list[str]:
    written = template.written.get("component", {})
    if not isinstance(written, dict):
        raise InputError(f"{template.source}: component must be a table of components")
    changed = (path.split(".") for path, _ in template.layer.settings)
    added = (x[1] for x in changed if x[0] == "component" and x[2:3] == ["life"] and x[1] != "*")
    return list(dict.fromkeys([*written, *added]))


def _components(template: Template, orders: WorkOrders) -> list[str]:
    """One for each part that broke down or was renewed, unless the scenario's one takes all."""
    jobs, stated = orders.jobs, _stated_components(template)
    is_renewal = (jobs.part != "") & ~jobs.keeps_part
    parts = Counter(jobs.part[jobs.is_breakdown | is_renewal].tolist())
    names = list(dict.fromkeys(component_names(parts).values()))
    if names == [NO_MODE] and stated[1:]:
        raise InputError(
            f"{orders.source} does not say which of the scenario's components each job was on; "
            f"give {option('columns', {'mode': 'HEADER'})}"
        )
    if names == [NO_MODE]:
        return stated or names
    # Another spelling of a component that is only set would make a second.
    spelling = {loosely(name): name for name in stated}
    names = [spelling.get(loosely(name), name) for name in names]
    logged = {loosely(name) for name in (*names, OTHER_MODES)}
    for name, part in template.written.get("component", {}).items():
        if part and loosely(name) not in logged and lookup(part, ("life",)) is None:
            raise InputError(
                f"{template.source}: no job in {orders.source} is on component.{name}, so it needs "
                f"a life; {suggest(name, names)}"
            )
    return names


def _add_fleet(document: dict[str, Any], source: str, orders: WorkOrders) -> None:
    """Unless the scenario says otherwise, it is the log's fleet for as long again, in hours."""
    if "time_unit" not in document and not any(_times(document)):
        document["time_unit"] = "hour"
    span = (orders.last.max() - orders.first.min()) / days_in_unit(document, source)
    usual = {
        "horizon": round(span) if span > 100 else round(span, 2),
        "machines": orders.first.size,
    }
    for key, value in usual.items():
        if lookup(document, ("operation", key)) is None:
            put(document, ("operation", key), value)


def _times(document: dict[str, Any]) -> Iterator[Keys]:
    """The stated keys whose meaning may depend on the unit of time."""
    tables = (x for x in document if x not in ("format", "name", "currency"))
    for keys, value in (leaf for x in tables for leaf in paths.leaves((x,), document[x])):
        if value != {} and keys[-1] not in ("machines", "crews", "stock", "spare", "repair"):
            yield keys


def _with_stand_ins(source: str, document: dict[str, Any]) -> LayeredScenario:
    """A valid scenario with the machine's structure, its crews and its spares."""
    working = {x: deepcopy(y) for x, y in document.items() if x not in QUESTION_KEYS}
    for keys, value in Template(source, "", document).component_stand_ins():
        put(working, keys, value)
    for part in working["component"].values():
        if "replace_chance" in part:
            part.setdefault("replacement_cost", 0)
    return LayeredScenario(source, working).checked()
