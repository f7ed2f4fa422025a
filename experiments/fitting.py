"""The function `fit`: the simulator's, but a scenario that it saves from a log is calibrated."""

import inspect
import tomllib
from dataclasses import replace
from typing import Any

import simulator.fitting
from experiments.calibration.calibrator import CalibrationInputs
from experiments.calibration.document import caution_comments
from experiments.calibration.result import Calibration
from experiments.calibration.template import Template
from simulator.fitting import Fit
from simulator.fitting.fitter import FittedRecords, fit_records
from simulator.fitting.whole_scenario import scenario_text
from simulator.scenario import LayeredScenario
from simulator.scenario.layers import Layer
from simulator.support.errors import InputError
from simulator.support.files import guards_files, write_toml
from simulator.support.options import option
from simulator.support.workers import Pool
from validation.checking.checker import not_checked

# Each asks for a kind of life that only `fit` has.
_OF_ONE_LAW = ("susceptible", "mixture", "location", "covariate")
_CHECK_ARGUMENT = """\
        check: Whether to check that scenario against the records, if they are a log with dates.
            Unless it passes, its first comment says so. The result's `check` has the rest.
"""


@guards_files
def fit(data: Any, *, check: bool = True, **arguments: Any) -> Fit:
    if (path := arguments.get("scenario")) is None:
        return simulator.fitting.fit(data, **arguments)
    fitted = fit_records(inspect.signature(simulator.fitting.fit).bind(data, **arguments).arguments)
    result = fitted.result
    # As if they were saved, so that the choices which only a fit takes are not refused.
    options = replace(fitted.options, given={}, strict=False)
    mode = None if arguments.get("mode") is None else str(arguments["mode"])
    inputs, checked = CalibrationInputs(options.sales, data, options, mode=mode), None
    notes, warnings = list[str](), list[str]()
    is_log = any(use.role == "date" for use in result.columns)
    calibration = _calibrated(inputs, fitted, arguments, check, notes) if is_log else None
    if calibration:
        text, checked, warnings = calibration.toml, calibration.check, [*calibration._warnings]
    else:
        text = scenario_text(fitted.by_mode(), fitted.dataset, options.cover)
    if is_log and check and not calibration:
        try:
            with Pool() as pool:
                checked = inputs.check(LayeredScenario("scenario", tomllib.loads(text)), pool)
        except InputError as error:
            notes.append(not_checked(error))
        if checked and checked._warning:
            text = caution_comments([checked._warning]) + text
    write_toml(path, text, "scenario")
    fitted.options.save(data)
    warnings = [*result._warnings, *warnings, *filter(None, [checked._warning if checked else ""])]
    notes = list(dict.fromkeys([*warnings, *result.notes, *notes]))
    return replace(result, check=checked, notes=tuple(notes), _warnings=tuple(warnings))


def _calibrated(
    inputs: CalibrationInputs,
    fitted: FittedRecords,
    arguments: dict[str, Any],
    check: bool,
    notes: list[str],
) -> Calibration | None:
    """With what the flags state taken as known. None, with a note, if the log is no book."""
    text = scenario_text({}, fitted.dataset, fitted.options.cover)
    life = dict(arguments.get("fix") or {})
    known = {"age_kept": life.pop("age_kept", None), "repair": arguments.get("repair")}
    if arguments.get("law") or life:
        known["life"] = {"law": arguments.get("law") or "weibull", **life}
    settings = tuple((f"component.*.{key}", x) for key, x in known.items() if x is not None)
    template = Template("scenario", text, tomllib.loads(text), Layer("the flag for", settings))
    fraction = arguments.get("pm_age_fraction")
    inputs = replace(inputs, visit_fraction=1.0 if fraction is None else fraction)
    try:
        for name in (name for name in _OF_ONE_LAW if arguments.get(name)):
            raise InputError(f"It does not take {option(name)}.")
        with Pool() as pool:
            calibration = inputs.run(template, pool, check=check, backtest=False)
    except InputError as error:
        notes.append(
            "The scenario has each mode's law as `fit` gives it, with no allowance for segments, "
            f"late claims or drift, because the log could not be calibrated. {error}"
        )
        return None
    notes += [
        "The scenario was calibrated to the whole log, as `wearcast calibrate` does it, so its "
        "laws may differ from this one. If a deductible or a limit was taken off the costs, give "
        "it to that command.",
        *calibration.findings,
        *calibration.notes,
    ]
    return calibration


def _describe() -> None:
    """Give `fit` the simulator's signature and help, with its own keyword added."""
    signature, own = inspect.signature(simulator.fitting.fit), inspect.signature(fit)
    parameters = [*signature.parameters.values(), own.parameters["check"]]
    fit.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    returns = "\n    Returns:"
    fit.__doc__ = (simulator.fitting.fit.__doc__ or "").replace(returns, _CHECK_ARGUMENT + returns)


_describe()
