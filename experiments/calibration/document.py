"""The calibrated scenario: the template with the fitted values put in, and then `[fitted]`."""

import re
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from experiments.calibration.fitting import BookFit
from experiments.calibration.template import DRIFT, PM_SCHEDULE_KEYS, Template, terms_of
from simulator.fitting.calibration.estimates import FittedNumber
from simulator.fitting.calibration.form import (
    DELAY,
    RATE,
    UNIT_FACTOR,
    VISIT_AGE_FRACTION,
    ComponentForm,
)
from simulator.fitting.calibration.starting import StatedPart
from simulator.scenario import paths
from simulator.scenario.covariance import parameter_name
from simulator.scenario.messages import Keys, lookup
from simulator.scenario.segments import SALE_PERIOD_HEADER
from simulator.scenario.writing import DOUBT_MARK, comment, put, remove, rewritten
from simulator.support.arrays import Array
from simulator.support.numerics import significant
from simulator.tables.dates import date_of

_COMMENTS: dict[Keys, str] = {
    ("segment",): "Factors for each label. They average 1, which is the scenario as written.",
    ("fitted",): "How the values above were fitted. `wearcast calibrate` fits these paths anew.",
}


class FittedDocument:
    """`numbers` are the fit's, as the scenario has them."""

    def __init__(self, fit: BookFit) -> None:
        self.fit, self.form = fit, fit.selection.best.form
        self.document = deepcopy(fit.template.edited)
        self.document.setdefault("warranty", {})
        # The keys that were chosen, and have no uncertainty.
        self.chosen: list[Keys] = [("component", name) for name in fit.template.generated]
        self.placeholders: list[str] = []
        self.moved: dict[Keys, Keys] = {}
        self.terms = self._usual_terms()
        self.factors: dict[str, list[str]] = {"failures": [], "bills": []}
        self._effects()
        for part, stated in zip(self.form.parts, fit.stated.parts, strict=True):
            self._component(part, stated)
        self._whole_unit()
        self._visits()
        self.numbers = [
            written(self.document, x._replace(keys=self.moved.get(x.keys, x.keys)))
            for x in fit.numbers
        ]
        self._bills_by_segment()
        self.document["fitted"] = self._fitted()

    def _choose(self, keys: Keys, value: Any) -> None:
        put(self.document, keys, value)
        self.chosen.append(keys)

    def _usual_terms(self) -> dict[Keys, Any]:
        """The terms of sale. Puts in the usual ones, but for those that the user has edited."""
        template, usual = self.fit.template, dict(self.fit.usual)
        for keys, value in self.fit.usual.items():
            if value == np.inf and keys[0] != "parameters":
                del usual[keys]
                remove(self.document, keys, 1)
            elif keys not in template.edited_terms:
                put(self.document, keys, value)
        sold = deepcopy(template.as_sold)
        for keys, value in usual.items():
            put(sold, keys, value)
        return terms_of(sold)

    def _parameter(self, wanted: str) -> str:
        name = parameter_name(wanted.lower(), self.document.get("parameters", {}))
        put(self.document, ("parameters", name), 1)
        return name

    def _effects(self) -> None:
        # Segments by column come first in the file, and periods of sale last.
        for effect in sorted(self.form.effects, key=lambda each: each.header == SALE_PERIOD_HEADER):
            name = self._parameter(
                DRIFT if effect.header == SALE_PERIOD_HEADER else f"{effect.header} {effect.on}"
            )
            self.chosen.append(("parameters", name))
            self.factors[effect.on].append(name)
            for keys in effect.keys:
                self.moved[keys] = (*keys[:-1], name)
                put(self.document, self.moved[keys], 1)

    def _component(self, part: ComponentForm, stated: StatedPart) -> None:
        self.document["component"].setdefault(part.name, {})
        if stated.life is None:
            self._choose(part.keys("life", "law"), part.life)
        if stated.repair is None:
            self._choose(part.keys("repair"), part.repair)
        else:
            put(self.document, part.keys("repair"), part.repair)
        if isinstance(part.bill, str):
            self._choose(part.keys("failure_cost", "law"), part.bill)
            put(self.document, part.keys("failure_cost", "mean"), 1)
            if self.factors["bills"]:
                name = self._parameter(f"{part.name} bill")
                self.moved[part.keys("failure_cost", "mean")] = ("parameters", name)
        elif stated.bill is None and self.fit.exposure.claims.has_costs:
            self._choose(part.keys("failure_cost"), rounded(part.bill.mean, 8))
        elif stated.bill is None:
            put(self.document, part.keys("failure_cost"), 1)
            self.placeholders.append(paths.spelt(part.keys("failure_cost")))
        if factors := self.factors["failures"]:
            own = lookup(self.document, part.keys("hazard_factor"))
            is_simple = re.fullmatch(r"[\w. *]+|\([^()]*\)", str(own))
            known = [] if own is None else [str(own) if is_simple else f"({own})"]
            self._choose(part.keys("hazard_factor"), " * ".join([*known, *factors]))

    def _whole_unit(self) -> None:
        form, stated = self.form, self.fit.stated
        for keys, law in ((DELAY, form.delay), (RATE, form.rate), (UNIT_FACTOR, form.unit_factor)):
            if isinstance(law, str):
                self._choose((*keys, "law"), law)
        if isinstance(form.unit_factor, str):
            put(self.document, (*UNIT_FACTOR, "mean"), 1)
        if form.rate and stated.nominal_rate is None:
            self._choose(("usage", "nominal_rate"), rounded(form.nominal_rate))

    def _visits(self) -> None:
        form, exposure = self.form, self.fit.exposure
        is_planned = self.document.get("pm", {}).keys() & PM_SCHEDULE_KEYS
        if exposure.logs_visits and not is_planned:
            interval = exposure.usual_interval()
            self._choose(("pm", "every" if interval else "count"), rounded(interval or 0))
        if not (pm := self.document.get("pm")):
            return
        if VISIT_AGE_FRACTION not in form.unknowns and not pm.keys() & {
            "age_fraction",
            "age_reduction",
        }:
            self._choose(VISIT_AGE_FRACTION, rounded(np.nan_to_num(exposure.visit_effect[0])))
        visited = [part for part in form.parts if part.is_visited]
        if any(part.repair == "replace" for part in visited) and "components" not in pm:
            # By default, visits would pass over a component that is replaced.
            self._choose(("pm", "components"), [part.name for part in visited])

    def _bills_by_segment(self) -> None:
        for part in self.form.parts:
            if keys := self.moved.get(mean := part.keys("failure_cost", "mean")):
                put(self.document, mean, " * ".join([keys[1], *self.factors["bills"]]))

    def _fitted(self) -> dict[str, Any]:
        fit, units = self.fit, self.fit.book.units
        return fitted_table(
            fit.exposure.claims.table.source,
            fit.exposure.cutoff,
            self.numbers,
            self.chosen,
            fit.covariance,
            oldest_age=significant((units.age + units.last).max(), 4),
            terms={paths.spelt(keys): value for keys, value in self.terms.items()},
            **({"placeholders": self.placeholders} if self.placeholders else {}),
        )


def written(document: dict[str, Any], number: FittedNumber) -> FittedNumber:
    """Puts it into the document, rounded, and gives it as it stands there."""
    value = rounded(number.value)
    put(document, number.keys, value)
    return number._replace(value=value, low=min(number.low, value), high=max(number.high, value))


def fitted_table(
    log: str,
    cutoff: int,
    numbers: Sequence[FittedNumber],
    chosen: Sequence[Keys],
    covariance: Array,
    **of_a_book: Any,
) -> dict[str, Any]:
    """`[fitted]`. The `chosen` keys have no uncertainty."""
    return {
        "log": Path(log).name,
        "cutoff": date_of(cutoff),
        **of_a_book,
        "paths": [paths.spelt(keys) for keys in (*(each.keys for each in numbers), *chosen)],
        "estimates": [each.value for each in numbers],
        "scales": [each.scale for each in numbers],
        "covariance": [[significant(x, 9) for x in row] for row in covariance.tolist()],
    }


def fitted_text(
    template: Template, document: dict[str, Any], warnings: Sequence[str], doubts: Sequence[str]
) -> str:
    """With these as comments at its head, in place of any from the last calibration."""
    old = re.sub(rf"\A(# (WARNING: |{DOUBT_MARK}).*\n(#.*\n)*\n)+", "", template.text)
    for each in _COMMENTS.values():
        old = old.replace("\n".join([*comment(each), ""]), "")
    stripped = rewritten(old, template.edited, {}) if "[fitted]" in old else old
    return caution_comments(warnings, doubts) + rewritten(stripped, document, _COMMENTS)


def caution_comments(warnings: Sequence[str], doubts: Sequence[str] = ()) -> str:
    """For a file's head. The blank line after each tells a later calibration where it ends."""
    cautions = [*(f"WARNING: {x}" for x in warnings), *(DOUBT_MARK + x for x in doubts)]
    return "".join("\n".join([*comment(each), "", ""]) for each in cautions)


def rounded(value: float, digits: int = 6) -> float:
    """As a person would write it, so a whole number has no point."""
    short = significant(value, digits)
    return int(short) if short.is_integer() and abs(short) < 1e9 else short
