"""A scenario for a fleet, with all that it leaves out filled in from the work orders."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from experiments.calibration.document import fitted_table, rounded, written
from experiments.calibration.template import missing_parameters
from simulator.fitting.calibration.estimates import FittedNumber
from simulator.fitting.families import Family
from simulator.fitting.operation.amounts import Amounts
from simulator.fitting.operation.fleet import NO_COMPONENT, Fleet
from simulator.fitting.operation.lives import Life, PartRecords, fit_life, initial_ages, renewal_age
from simulator.model.laws import Law
from simulator.scenario import paths
from simulator.scenario.messages import Keys, lookup
from simulator.scenario.writing import put
from simulator.support.arrays import Array
from simulator.support.numerics import significant

# A part's ages cannot be worked out from work orders under these.
_NOT_FITTED = ("hidden", "warning", "hazard_factor", "age_after_repair", "replacement_age")
# Fewer jobs than this that had no wait cannot stand for the rest.
_FEWEST_JOBS = 3
# Renewal ages are searched between these quantiles of a life, and stocks up to this one of demand.
_EARLIEST, _LATEST, _AMPLE = 0.02, 0.98, 0.999


class FleetFit:
    """`document` is the scenario with the fitted values put in, and then `[fitted]`."""

    def __init__(self, fleet: Fleet, stated: dict[str, Any], generated: Sequence[str]) -> None:
        self.fleet, self.stated, self.document = fleet, stated, deepcopy(stated)
        self.numbers: list[FittedNumber] = []
        self._blocks: list[Array] = []
        # The keys that are set with no interval.
        self._chosen: list[Keys] = [("component", name) for name in generated]
        self.initial_ages = initial_ages(fleet)
        self.lives: dict[str, Life] = {}
        # By component: the age at which the log renews it, and whether it keeps to that.
        self.renewal_ages: dict[str, tuple[float, bool]] = {}
        # By key, the figures that it was taken from; and the keys that imputed other jobs'.
        self.amounts: dict[Keys, Amounts] = {}
        self.imputed: list[Keys] = []
        # By key: whether a time is that of the jobs that cannot have waited.
        self.is_without_waiting: dict[Keys, bool] = {}
        for name in fleet.model.components:
            part = PartRecords(fleet, name, self.initial_ages[name])
            self.lives[name] = self._life(part)
            self._repairs(name)
            self._renewals(part)
        self._visits()
        self._add_search_ranges()
        self._fitted()

    def _lacks(self, *keys: str) -> bool:
        return lookup(self.stated, keys) is None

    def _set_as_known(self, keys: Keys, value: Any) -> None:
        put(self.document, keys, rounded(value) if isinstance(value, float) else value)
        self._chosen.append(keys)

    def _estimate(self, keys: Keys, value: float, scale: str, ends: tuple[float, float]) -> None:
        self.numbers.append(written(self.document, FittedNumber(keys, value, scale, *ends)))

    def _life(self, part: PartRecords) -> Life:
        name, jobs = part.name, self.fleet.orders.jobs
        keys, component = ("component", name), self.fleet.model.components[name]
        given = lookup(self.stated, (*keys, "life"))
        law: Law | Family | None = None if given is None else component.life
        if missing := missing_parameters(given):
            known = (x for x in given if x not in ("law", *missing))
            law = Family(given["law"], fixed={x: getattr(component.life, x) for x in known})
        if not isinstance(law, Law):
            self._refuse_unfittable(name)
        failed = self.fleet.jobs_on(name, breakdowns=True)
        replaces = failed & (jobs.part != "") & ~jobs.keeps_part
        is_stated = not (self._lacks(*keys, "repair") and self._lacks(*keys, "age_kept"))
        repair = str(component.repair) if is_stated else None
        is_mixed = not is_stated and replaces.any() and jobs.keeps_part[failed].any()
        if component.may_be_replaced or is_mixed:
            # The log says which jobs replaced it.
            repair = "replace" if repair in (None, "minimal") else repair
        usual = "replace" if replaces.any() or not failed.any() else "minimal"
        kept = None if self._lacks(*keys, "age_kept") else component.age_kept
        life = fit_life(part, law, repair, usual, kept)
        if not isinstance(law, Law):
            if given is None or life.name != given["law"]:
                self.document["component"][name].pop("life", None)
                self._set_as_known((*keys, "life", "law"), life.name)
            for key, value in life.values.items():
                own = (*keys, key) if key == "age_kept" else (*keys, "life", key)
                scale = {"age_kept": "share", "mu": "plain"}.get(key, "log")
                self._estimate(own, value, scale, life.intervals[key])
            self._blocks.append(life.covariance)
        if is_mixed and self._lacks(*keys, "replace_chance"):
            self._set_as_known((*keys, "replace_chance"), float(replaces.sum() / failed.sum()))
        elif self._lacks(*keys, "repair") and not component.may_be_replaced:
            self._set_as_known((*keys, "repair"), life.repair)
        return life

    def _refuse_unfittable(self, name: str) -> None:
        parts, place = self.fleet.model.components, self.fleet.layered.sourced
        keys = [key for key in _NOT_FITTED if not self._lacks("component", name, key)]
        keys += ["a standby group"] * bool(self.fleet.timeline.upkeep[name].standby)
        keys += ["induces"] * any(name == x for part in parts.values() for x, _ in part.induces)
        keys += [f"pm.{x}" for x in ("age_reduction", "achieved") if not self._lacks("pm", x)]
        keys += ["asset.hazard_factor"] * bool(self.fleet.model.hazard_factor)
        if keys:
            problem = (
                f"cannot be fitted to work orders under {keys[0]}, since they do not show the "
                f"part's age at each failure. State its life, or add {keys[0]} afterwards"
            )
            raise place.error(problem, "component", name, "life")

    def _repairs(self, name: str) -> None:
        fleet, jobs, keys = self.fleet, self.fleet.orders.jobs, ("component", name)
        failed, own = fleet.jobs_on(name, breakdowns=True), fleet.row == fleet.names.index(name)
        others = (own, jobs.is_breakdown)
        if lookup(self.document, (*keys, "replace_chance")) is not None:
            self._fit_amount((*keys, "failure_cost"), jobs.cost, failed & jobs.keeps_part, *others)
            self._fit_amount(
                (*keys, "replacement_cost"), jobs.cost, failed & ~jobs.keeps_part, *others
            )
        else:
            self._fit_amount((*keys, "failure_cost"), jobs.cost, failed, *others)
        self._time((*keys, "repair_time"), failed, *others)

    def _time(self, keys: Keys, *samples: Array) -> None:
        """Where the scenario has crews or spares, from the jobs that cannot have waited."""
        fleet, name = self.fleet, keys[1]
        if (fleet.timeline.crews or fleet.timeline.upkeep[name].spare) and self._lacks(*keys):
            timed = [each & ~np.isnan(fleet.durations) for each in samples]
            sample, at_once = next(filter(np.any, timed), timed[0]), ~fleet.could_have_waited(name)
            is_enough = (sample & at_once).sum() >= min(_FEWEST_JOBS, sample.sum())
            self.is_without_waiting[keys] = bool(is_enough)
            samples = tuple(each & at_once for each in samples) if is_enough else samples
        self._fit_amount(keys, fleet.durations, *samples)

    def _fit_amount(
        self, keys: Keys, values: Array, *samples: Array, is_random: bool = True
    ) -> None:
        """From the first of the `samples` of jobs that has any of these values."""
        known = [values[each & ~np.isnan(values)] for each in samples]
        if not self._lacks(*keys) or not any(each.size for each in known):
            return
        if not known[0].size:
            self.imputed.append(keys)
        amounts = self.amounts[keys] = Amounts(next(each for each in known if each.size))
        is_random &= self._lacks(*keys[:-1], f"{keys[-1]}_cv")
        if not amounts.log_error or not known[0].size:
            self._set_as_known(keys, amounts.mean)
            return
        has_law = is_random and amounts.cv > 0
        if has_law:
            self._set_as_known((*keys, "law"), amounts.law)
        self._estimate((*keys, "mean") if has_law else keys, amounts.mean, "log", amounts.interval)
        self._blocks.append(np.array([[amounts.log_error**2]]))
        if has_law:
            put(self.document, (*keys, "cv"), rounded(amounts.cv, 3))

    def _renewals(self, part: PartRecords) -> None:
        fleet, name, life = self.fleet, part.name, self.lives[part.name]
        keys, planned = ("component", name, "renewal"), fleet.jobs_on(name, breakdowns=False)
        if planned.any():
            self.renewal_ages[name] = renewal_age(part, life)
            if self._lacks(*keys, "age") and self._lacks(*keys, "opportunity_age"):
                self._set_as_known((*keys, "age"), significant(self.renewal_ages[name][0], 3))
        asked = (path for x in ("optimise", "sweep") for path, _ in paths.flatten(self._table(x)))
        is_asked = any(x.startswith((".".join(keys), "component.*.renewal")) for x in asked)
        # With a shelf, even a renewal as dear as a repair can pay: the part runs on while it waits.
        may_pay = fleet.timeline.upkeep[name].spare and self.wears_out(name)
        is_open = may_pay and self._lacks("optimise")
        if planned.any() or is_asked or is_open or not self._lacks(*keys):
            failed = fleet.jobs_on(name, breakdowns=True)
            self._fit_amount(
                (*keys, "cost"), fleet.orders.jobs.cost, planned, failed, is_random=False
            )
            self._time((*keys, "time"), planned, failed)

    def _table(self, name: str) -> dict[str, Any]:
        return table if isinstance(table := self.stated.get(name), dict) else {}

    def wears_out(self, name: str) -> bool:
        """Whether its hazard rate clearly rises with age."""
        life = self.lives[name]
        if life.name in ("weibull", "gamma") and "shape" in life.intervals:
            return life.intervals["shape"][0] > 1
        young, old = (life.law.log_hazard_rate(life.law.quantile(x)) for x in (0.05, 0.5))
        return bool(old > young + 1e-6)

    def _visits(self) -> None:
        """Planned work that renews nothing still costs money, and stops the machine."""
        fleet, visits = self.fleet, self.fleet.row == NO_COMPONENT
        if not visits.any() or not self._lacks("pm"):
            return
        every = significant(fleet.observation_time.sum() / visits.sum(), 3)
        self._set_as_known(("pm", "every"), every)
        self._set_as_known(("pm", "age_fraction"), 0)
        for key, values in (("cost", fleet.orders.jobs.cost), ("duration", fleet.durations)):
            if (known := values[visits & ~np.isnan(values)]).any():
                most = every / 2 if key == "duration" else math.inf
                self._set_as_known(("pm", key), significant(min(known.mean(), most), 4))

    def _add_search_ranges(self) -> None:
        """Unless the scenario has its own: the renewal ages that may pay, and the stocks."""
        from scipy.stats import poisson

        if not self._lacks("optimise"):
            return
        fleet, ranges = self.fleet, dict[str, list[float]]()
        for name, life in self.lives.items():
            if lookup(self.document, ("component", name, "renewal")) and self.wears_out(name):
                ends = [significant(life.law.quantile(x), 2) for x in (_EARLIEST, _LATEST)]
                ranges[f"component.{name}.renewal.age"] = [*map(rounded, ends)]
        for shelf in fleet.timeline.shelves.values():
            rate = (
                fleet.takes_spare(shelf).sum()
                / fleet.observation_time.sum()
                * fleet.timeline.machines
            )
            # Renewals may double the demand.
            most = poisson.ppf(_AMPLE, 2 * rate * shelf.lead_time.mean)
            ranges[f"spare.{shelf.name}.stock"] = [0, max(int(np.nan_to_num(most)), shelf.stock, 1)]
        if ranges:
            self.document["optimise"] = {path: {"between": x} for path, x in ranges.items()}

    def _fitted(self) -> None:
        from scipy.linalg import block_diag

        orders = self.fleet.orders
        covariance = block_diag(*self._blocks) if self._blocks else np.empty((0, 0))
        table = fitted_table(orders.source, orders.cutoff, self.numbers, self._chosen, covariance)
        self.document["fitted"] = table
