"""The page for `calibrate`."""

from experiments.calibration.result import Calibration
from experiments.reporting.check import cells_section, check_section, log_inputs
from experiments.reporting.page import Page, Section, TextTable
from experiments.reporting.reading import columns_section, doubt_lines, hedged, reading_section
from simulator.support.formatting import figure, money, with_currency
from simulator.support.options import option

_METHOD = (
    "One likelihood was maximised for all these, on the terms of sale. Segments and lemons are "
    "kept where a likelihood-ratio test at 1% supports them; inflation and drift are always kept. "
    "Ranges are 95% intervals."
)
_OPERATION_METHOD = (
    "Each life was fitted by maximum likelihood, on the part's running time between its own "
    "renewals. Bills and times keep the log's mean and spread. Ranges are 95% intervals."
)


def calibration_page(result: Calibration, saved: str | None = None) -> Page:
    inputs = log_inputs(result)
    terms = result._layered.tables.fitted.terms if result._layered.tables.fitted else {}
    check, checks = result.check, [check_section(result.check)] if result.check else []
    has_failed = bool(check and check.verdict == "fail")
    left_out = "\n  ".join(f"{name}: {why}" for name, why in result.left_out_effects.items())
    where = f"It is saved as {saved}." if saved else f"To save it, give {option('out', 'FILE')}."
    return Page(
        f"{result.name}: calibrated to {result._size}, up to {result.cutoff}",
        hedged(_verdict(result), result.doubts),
        [
            *checks * has_failed,
            Section("What was learnt", text="\n".join(result.findings), picture=result.plot),
            *_backtest(result),
            Section("Effects left out", text=left_out and f"Left out:\n  {left_out}"),
            reading_section(result.reading),
        ],
        [note for note in result.notes if note not in result._warnings],
        f"{_OPERATION_METHOD if result._is_of_operation else _METHOD} {where}",
        cautions=[*doubt_lines(result.doubts, result.left_out), *result._warnings],
        inputs=[*inputs.items(), *((path, str(value)) for path, value in terms.items())],
        details=lambda: [
            *checks * (not has_failed),
            _values(result),
            *([cells_section(check)] if check else []),
            columns_section(result.columns),
        ],
    )


def _verdict(result: Calibration) -> str:
    if result.check is None:
        return "The fitted scenario has not been checked against the log."
    if result.check.verdict == "fail":
        return f"Even the fitted scenario does not fit the log. {result.check.message}"
    return result.check.message


def _backtest(result: Calibration) -> list[Section]:
    if not (test := result.backtest):
        return []
    actual, paid, ends = (
        with_currency(" to ".join(money(each, 0.5) for each in sums), result.currency)
        for sums in ([test.actual], [test.paid], [test.low, test.high])
    )
    side = "within" if test._is_in_range else "above" if test.actual > test.high else "below"
    text = (
        f"Back-test: fitted to the log as it stood on {test.as_of}, it would have forecast {paid} "
        f"(95% range {ends}) since then, for the contracts then sold. The log shows {actual}, "
        f"which is {side} that range."
    )
    doubt = " Trust today's ranges less, and look for what changed." * (not test._is_in_range)
    return [Section("Back-test", text=text + doubt)]


def _values(result: Calibration) -> Section:
    rows = [
        (path, *(figure(value, digits=4) for value in (each.estimate, each.low, each.high)))
        for path, each in result.fitted.items()
    ]
    return Section("Fitted values", TextTable(("path", "estimate", "low", "high"), rows))
