"""`[fitted]`: which of a scenario's values are uncertain, and what each of them moves.

The scenario is resolved a second time, with numbers that record their arithmetic in place of those
values. So a draw reaches every key, through any expression, with no further resolving.

A draw adds a normal error on each value's scale, and keeps a share from 0 to 1.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from simulator.model.draws import (
    KNOWN,
    SHIFTED,
    FittedDraws,
    ParameterPerturbation,
    shifts_used,
)
from simulator.model.lane_fields import PER_DRAW_FIELDS, map_varying
from simulator.model.laws.parametric import Weibull
from simulator.model.model import Model
from simulator.scenario import layers, paths, schema, values
from simulator.scenario.messages import Keys, Sourced, lookup
from simulator.scenario.resolve import resolve
from simulator.scenario.segments import AS_WRITTEN, ChosenSegment
from simulator.scenario.structure import read_parameters, read_tables
from simulator.support.arrays import Real, varies
from simulator.support.formatting import count, first_few
from simulator.support.tape import Recorded, Tape, TapeRef
from simulator.support.text import show
from simulator.support.varying import Varying, elementwise, varying

# A value this close to its estimate is that estimate, written to fewer digits.
_ROUNDING = 1e-5


class _Estimate(NamedTuple):
    """A row of the covariance: the key that it sets, and the segment in which it does, if any."""

    keys: Keys
    header: str | None = None
    label: int = AS_WRITTEN


def _estimates(
    sourced: Sourced, table: schema.Fitted, chosen: Mapping[str, ChosenSegment]
) -> list[_Estimate]:
    """Raises InputError if the table's lists do not go together."""
    rows = len(table.covariance)
    mend = "run `wearcast calibrate` again"
    for key in ("estimates", "scales", "paths"):
        if (size := len(getattr(table, key))) < rows or (size > rows and key != "paths"):
            problem = f"has {size}, but fitted.covariance has {count(rows, 'row')}; {mend}"
            raise sourced.error(problem, "fitted", key)
    estimates: list[_Estimate] = []
    seen: set[Keys] = set()
    for at, path in enumerate(table.paths):
        try:
            keys = paths.address(path, sourced.document)
            if keys in seen:
                raise ValueError("is listed twice")
            seen.add(keys)
            if at < rows:
                estimates.append(_estimate(keys, sourced, chosen))
                _check_scale(estimates[-1].keys, table.scales[at], table.estimates[at])
        except ValueError as error:
            raise sourced.error(f"the entry {show(path)}: {error}", "fitted", "paths") from None
    return estimates


def _estimate(keys: Keys, sourced: Sourced, chosen: Mapping[str, ChosenSegment]) -> _Estimate:
    if keys[0] != "segment":
        return _Estimate(keys)
    if len(keys) < 4:
        raise ValueError("must name a value of the segment, as segment.HEADER.LABEL.PATH")
    header = next((x for x in chosen if x.casefold() == keys[1].casefold()), keys[1])
    label = chosen[header].segments.place_of(keys[2]) if header in chosen else AS_WRITTEN
    return _Estimate(paths.address(paths.spelt(keys[3:]), sourced.document), header, label)


def _check_scale(keys: Keys, scale: str | float, estimate: float) -> None:
    if "*" in keys:
        raise ValueError("must name one component, and not *")
    if not isinstance(scale, str) and keys[-2:] != ("life", "scale"):
        raise ValueError("has an age in fitted.scales, which only a Weibull life's scale may have")
    if scale == "log" and estimate <= 0:
        raise ValueError('is not above 0 in fitted.estimates, so its scale cannot be "log"')


def _is_as_fitted(value: Any, estimate: Real) -> Real:
    if isinstance(value, bool) or not isinstance(value, int | float | Varying):
        return np.False_
    value = value.values if isinstance(value, Varying) else value
    return np.abs(value - estimate) <= _ROUNDING * np.abs(estimate)


def _rows_by_key(
    sourced: Sourced, table: schema.Fitted, chosen: Mapping[str, ChosenSegment]
) -> Iterator[tuple[Keys, Real]]:
    """Each key that is drawn, with its row of the covariance. That may differ by contract."""
    rows = {each: at for at, each in enumerate(_estimates(sourced, table, chosen))}
    fitted = np.append(table.estimates, np.nan)
    for keys in dict.fromkeys(each.keys for each in rows):
        row: Real = rows.get(_Estimate(keys), KNOWN)
        for header, choice in chosen.items():
            if any(is_set := choice.sets(keys)):
                own = [rows.get(_Estimate(keys, header, at), KNOWN) for at in range(len(is_set))]
                label = np.asarray(getattr(choice.number, "values", choice.number), dtype=int)
                row = np.where(np.take(is_set, label), np.take(own, label), row)
        row = np.where(_is_as_fitted(lookup(sourced.document, keys), fitted[row]), row, KNOWN)
        if (row != KNOWN).any():
            yield keys, row


def _one_or_by_row(numbers: Real) -> Any:
    return varying(numbers) if varies(numbers) else numbers.item()


def _by_hazard_rate(scale: Real, shift: Real, age: float, shape: Real, drawn_shape: Real) -> Real:
    """The Weibull scale with which the drawn shape has the shifted hazard rate at this age."""
    log_hazard = np.log(shape / age) + shape * np.log(age / scale) + shift
    return Weibull.scale_with_log_hazard(age, drawn_shape, log_hazard)


def _with_values(sourced: Sourced, drawn: Mapping[Keys, Any]) -> Sourced:
    layer = layers.Layer("[fitted]", tuple((paths.spelt(keys), x) for keys, x in drawn.items()))
    return replace(sourced, document=layers.apply(layer, sourced)[0].document)


def _recording(
    tape: Tape, sourced: Sourced, document: schema.Document, chosen: Mapping[str, ChosenSegment]
) -> Sourced:
    """The document with a recorded number for each value that is drawn."""
    assert document.fitted
    scales, drawn, by_age = document.fitted.scales, dict[Keys, Any](), []
    for keys, rows in _rows_by_key(sourced, document.fitted, chosen):
        for scale in dict.fromkeys(scales[at] for at in np.unique(rows).tolist() if at != KNOWN):
            is_own = np.take([*(each == scale for each in scales), False], rows)
            shift = tape.shift(_one_or_by_row(np.where(is_own, rows, KNOWN)))
            if isinstance(scale, str):
                value = drawn.get(keys, lookup(sourced.document, keys))
                drawn[keys] = elementwise(SHIFTED[scale], value, shift)
            else:
                by_age.append((keys, shift, scale, _one_or_by_row(is_own)))
    # These come last, because they need the drawn shapes.
    recording, allowed = _with_values(sourced, drawn), Weibull.parameters[0].allowed
    parameters = read_parameters(recording)
    for keys, shift, age, is_own in by_age:
        life, drawn_life = (lookup(each.document, keys[:-1]) for each in (sourced, recording))
        if life["law"] == "weibull" and "shape" in life:
            shape = values.number(life["shape"], document.parameters, allowed)
            drawn_shape = values.number(drawn_life["shape"], parameters, allowed)
            scale = elementwise(_by_hazard_rate, life["scale"], shift, age, shape, drawn_shape)
            other = drawn.get(keys, life["scale"])
            drawn[keys] = scale if is_own is True else np.where(is_own, scale, other)
    return _with_values(sourced, drawn)


def with_draws(
    model: Model, sourced: Sourced, document: schema.Document, chosen: Mapping[str, ChosenSegment]
) -> Model:
    """The document's model, with what a draw of its fitted values does to it."""
    if document.fitted is None:
        return model
    tape, places = Tape(), dict[tuple[Any, ...], TapeRef]()
    recording = _recording(tape, sourced, document, chosen)
    if not tape.steps:
        return model

    def register_ref(number: Varying, where: tuple[Any, ...] | None) -> Any:
        if not isinstance(number, Recorded):
            return number
        if where is None:
            return number.unrecorded()
        places[where] = number.ref
        return number.value

    model = cast(
        Model,
        map_varying(resolve(recording, read_tables(recording)), register_ref, PER_DRAW_FIELDS),
    )
    steps = tape.leading_to(places.values())
    sizes = [x.size for step in steps.values() for x in step.operands if varies(x)]
    draws = FittedDraws(
        ParameterPerturbation(document.fitted.covariance, steps, places) if places else None,
        np.arange(sizes[0]) if sizes else 0,
        frozenset(shifts_used(tape.leading_to(tape.lost))),
    )
    return replace(model, fitted=draws)


def warnings(
    written: Mapping[str, Any],
    model: Model,
    sourced: Sourced,
    document: schema.Document,
    chosen: Mapping[str, ChosenSegment],
) -> Iterator[str]:
    """For the fitted values whose uncertainty is left out, though no layer has replaced them."""
    if (table := document.fitted) is None:
        return

    def named(rows: list[int]) -> str:
        return first_few([table.paths[at] for at in rows])

    def value(keys: Keys, header: str | None, label: int) -> Any:
        if header is None:
            return lookup(written, keys)
        return None if label == AS_WRITTEN else chosen[header].segments.settings[label].get(keys)

    pairs = enumerate(zip(_estimates(sourced, table, chosen), table.estimates, strict=True))
    if edited := [at for at, (each, x) in pairs if not _is_as_fitted(value(*each), x)]:
        yield (
            f"{sourced.source}: what has been edited since the fit is taken as known, with no "
            f"uncertainty: {named(edited)}"
        )
    if model.fitted and model.fitted.not_propagated:
        yield (
            f"{sourced.source}: ranges may be too narrow, because a key that cannot be drawn "
            f"depends on {named(sorted(model.fitted.not_propagated))}"
        )
