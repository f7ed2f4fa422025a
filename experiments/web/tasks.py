"""What a worker does with an order: it calls a public function, and sends that result's page."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import experiments
import simulator
from experiments.batch.stock import stock_points
from experiments.fitting import fit
from experiments.forecasting.sheets import write_forecast
from experiments.reporting.calibration import calibration_page
from experiments.reporting.comparison import comparison_page
from experiments.reporting.fitting import fit_page
from experiments.reporting.forecast import forecast_page
from experiments.reporting.html import write_report
from experiments.reporting.optimum import optimum_page
from experiments.reporting.page import Page, Section
from experiments.reporting.price import price_page, prices_sheet
from experiments.reporting.reading import doubt_lines
from experiments.reporting.simulation import simulation_page
from experiments.web import figures, records, terms
from experiments.web.draft import Draft
from experiments.web.folder import SCENARIO
from experiments.web.kinds import KINDS, ReadResult
from experiments.web.orders import READING, command
from experiments.web.showing import (
    Messages,
    as_printable,
    page_messages,
    with_shared_pictures,
    without_doubts,
)
from experiments.web.wording import in_words, option_in_words
from simulator import Estimate, InputError, Scenario
from simulator.engines import default_histories
from simulator.plotting.style import picture
from simulator.records.evidence import STOCK
from simulator.records.paths import ScenarioPaths
from simulator.scenario import LayeredScenario, layers_of, paths, scenario_of
from simulator.scenario.writing import DOUBT_MARK
from simulator.support.files import CHECKSUM
from simulator.support.options import option_wording
from simulator.support.results import to_jsonable
from simulator.support.spreadsheets import Sheet, as_money, write_xlsx
from simulator.tables import TableOptions

# Enough for about three figures, and few enough to keep up with a slider.
_EXPLORE_REPLICATIONS = 1 << 15
_MONEY_SECTIONS = ("objective", "breakdown", "failure_costs", "upgrade_costs", "buyer_pays")
_OFFER, _DOWNLOADS = "offer.toml", Path("downloads")
# What a later forecast reads of this one.
_OF_A_CLOSE = ("as_of", "currency", "total", "contracts", "liability", "paid_to_date")


@dataclass(frozen=True)
class Order:
    """As `orders.checked` gives it. Its `files` are in the present folder."""

    task: str
    files: dict[str, str]
    names: dict[str, str]  # the user's own, for those files
    options: dict[str, Any]
    toml: str
    name: str
    offer: dict[str, Any]
    segments: dict[str, str]
    kind: str
    terms: dict[str, str]
    marks: dict[str, Any]
    opening: dict[str, Any]

    @cached_property
    def draft(self) -> Draft:
        return Draft(self.toml, self.offer)

    @property
    def arguments(self) -> dict[str, Any]:
        return self.files | self.options

    @property
    def table_options(self) -> TableOptions:
        return TableOptions.of(**{x: y for x, y in self.options.items() if x in READING})

    @property
    def scenario_file(self) -> str:
        return _OFFER if self.offer else self.name or SCENARIO

    def scenario(self, changes: dict[str, Any], unset: tuple[str, ...] = ()) -> Scenario:
        if self.offer:
            scenario = scenario_of(LayeredScenario.of(self.draft.document, SCENARIO).checked())
        else:
            scenario = Scenario.load(SCENARIO)
        return scenario.with_changes(changes, unset=unset) if changes or unset else scenario

    def command(self, name: str, **more: Any) -> str:
        return command(name, self.scenario_file * bool(self.toml), self.names | self.options | more)

    def inputs(self) -> dict[str, str]:
        """The downloads that its command needs, by name."""
        if not self.toml or (self.name and not self.offer):
            return {}
        return {self.scenario_file: self.draft.offer_text() if self.offer else self.toml}


def warm_up() -> None:
    """So that the first answer waits for no import and no font."""
    option_wording.set(option_in_words)
    truck = experiments.example("used-truck").with_changes(unset="sweep")
    picture(simulator.simulate(truck, replications=64).plot(), "png")
    in_words(price_page(experiments.price(truck, replications=64)).headline)


def carry_out(given: dict[str, Any]) -> Messages:
    order = Order(**given)
    try:
        yield from map(as_printable, _TASKS[order.task](order))
    except InputError as error:
        yield as_printable(_refusal(error))


def best_so_far(stop: BaseException) -> Messages:
    """The page of a search that `stop` has ended, if it had got anywhere. No command repeats it."""
    if best := getattr(stop, "best_so_far", None):
        yield from map(as_printable, page_messages(optimum_page(best), ""))


def _refusal(error: InputError) -> dict[str, Any]:
    asked = records.questions(getattr(error, "doubts", ()))
    return {"error": in_words(str(error)), "questions": asked}


def _read(order: Order) -> Messages:
    """The tables, their questions, and what they suggest for the terms of sale."""
    claims, contracts = order.files["claims"], order.files.get("contracts")
    if not order.kind:
        yield {"kind": records.kind_of(claims, contracts, order.table_options)}
        return
    kind, result, refusal = KINDS[order.kind], ReadResult(), None
    with records.collecting_opened_tables() as opened:
        try:
            result = kind.read(claims, contracts, order.table_options)
        except InputError as error:
            refusal = error
    if order.marks:
        yield {"rows": records.rows_with_fingerprints(opened, order.marks)}
        return
    layouts = kind.apart if opened[1:] else [kind.alone]
    tables = [
        records.table_preview(table, *layout, result.labels)
        for table, layout in zip(opened, layouts, strict=False)
    ]
    yield {
        "tables": tables[::-1],
        "terms": terms.form_of(order.kind, result.parts),
        "found": {
            "labels": result.labels,
            "from_columns": records.terms_in(opened) if order.kind == "book" else {},
            "currency": records.currency_in(opened),
            "cutoff": result.cutoff and result.cutoff.isoformat(),
            "fingerprints": records.row_fingerprints(opened, order.options),
        },
    }
    if refusal:
        yield _refusal(refusal)
        return
    yield {
        "questions": records.questions([*result.faults, *result.doubts]),
        "is_readable": not result.faults,
        "left_out": list(map(in_words, doubt_lines((), result.left_out))),
    }


def _check_swapped(order: Order) -> Messages:
    yield {"are_swapped": records.are_swapped(order.files["claims"], order.files["contracts"])}


def _calibrate(order: Order) -> Messages:
    changes, unset = terms.changes_for(order.kind, order.terms, order.draft.written)
    scenario = SCENARIO if order.toml else None
    result = experiments.calibrate(scenario, changes=changes, unset=unset, **order.arguments)
    cautions = list(map(in_words, figures.cautions_of(result)))
    yield {
        "questions": records.questions(result.doubts),
        "fit": {"toml": result.toml, "cautions": cautions},
    }
    page = with_shared_pictures(calibration_page(result, saved="this job's scenario"))
    same = order.command("calibrate", changes=changes, unset=unset)
    # Its pictures are tall, so all the words come first.
    sections = [*page.sections, *(x for x in page.details() if x.picture)]
    sections = [
        *(replace(x, picture=None) for x in sections),
        *(Section("", picture=x.picture) for x in sections if x.picture),
    ]
    shown = replace(
        without_doubts(page, result.doubts),
        title="What your records show",
        sections=sections,
        details=lambda: [x for x in page.details() if not x.picture],
    )
    yield from page_messages(shown, same, **figures.of_calibration(result))
    yield _downloads("calibration", page, None, order.inputs())


def _fit(order: Order) -> Messages:
    arguments = order.arguments
    data = arguments.pop("data", "")
    Path(SCENARIO).unlink()
    result = fit(data, scenario=SCENARIO, **arguments)
    yield {
        "questions": records.questions(result.doubts),
        "law": Path(SCENARIO).read_text("utf-8").rpartition(CHECKSUM)[0],
    }
    page = fit_page(data, result)
    # The columns and the doubts stand over the table, and the lines go into the scenario.
    kept = [x for x in page.sections if x.title != "Columns" and not x.title.startswith("Lines")]
    page = replace(
        page,
        sections=[Section("", picture=result.plot), *kept],
        cautions=[*doubt_lines((), result.left_out), *result._warnings],
        details=tuple,
    )
    own = order.names | order.options
    yield from page_messages(page, command("fit", own.pop("data"), own))


def _explore(order: Order) -> Messages:
    scenario = order.scenario(order.segments)
    size = default_histories([layers_of(scenario).model], _EXPLORE_REPLICATIONS, 16, events=4)
    result = simulator.simulate(scenario, replications=size)
    page = _with_open_doubts(simulation_page(result), order)
    # One picture is enough to follow each change, and it comes first.
    sections = [
        Section("", picture=result.plot),
        *(replace(x, picture=None) for x in page.sections),
    ]
    same = order.command("simulate", changes=order.segments, replications=size)
    yield from page_messages(replace(page, sections=sections, details=tuple), same)
    yield _downloads("", None, None, order.inputs())


def _decide(order: Order) -> Messages:
    function, page_of = _DECISIONS[order.task]
    result = function(order.scenario(order.segments), workers=1, **order.options)
    if order.task == "optimise" and result.value is not None:
        page = optimum_page(result, simulator.simulate(result.scenario, seed=result.seed))
    else:
        page = page_of(result)
    page = with_shared_pictures(_with_open_doubts(page, order))
    yield from page_messages(page, order.command(order.task, changes=order.segments))
    yield _downloads(order.task, page, _workbook(order.task, result), order.inputs())


def _price(order: Order) -> Messages:
    """One contract for the task "quote". Otherwise a stock list, or else the rate card."""
    sweep = dict(paths.flatten(order.draft.document.get("sweep", {})))
    is_card = order.task == "price" and not order.files
    unset = ("sweep",) if sweep and not is_card else ()
    # A stock list has each unit's own labels, and a rate card those that it runs over.
    chosen = {x: y for x, y in order.segments.items() if not (is_card and x in sweep)}
    scenario = order.scenario(chosen := {} if order.files else chosen, unset)
    if order.files:
        layered, as_of = layers_of(scenario), order.options.get("as_of")
        with records.collecting_opened_tables() as opened, suppress(InputError):
            stock_points(layered, order.files["table"], order.table_options, as_of)
        roles = [*STOCK.roles, *ScenarioPaths(layered).segments]
        yield {"tables": [records.table_preview(each, "Stock", roles) for each in opened]}
    result = experiments.price(scenario, **order.arguments)
    yield {"questions": records.questions(result.doubts)}
    page = _with_open_doubts(price_page(result), order)
    # The figures and the card stand in for the first section, and a single price for all.
    rest = [] if order.task == "quote" else [*page.sections[1:]]
    # Which terms came from a stock list decides its prices, so that stands before them.
    rest.sort(key=lambda section: section.table is not None)
    shown = replace(without_doubts(page, result.doubts), title="", sections=rest, details=tuple)
    large = figures.rate_card(result, order.draft, chosen) if is_card else figures.of_prices(result)
    yield from page_messages(shown, order.command("price", unset=unset, changes=chosen), **large)
    yield _downloads("price", page, _workbook("price", result), order.inputs())


def _forecast(order: Order) -> Messages:
    inputs, opening = order.inputs(), dict[str, Any]()
    if order.opening:
        # Only the digits of its day go into the name.
        day = "".join(x for x in str(order.opening.get("as_of")) if x in "0123456789-")[:10]
        opening["opening"] = name = f"close-{day}.json"
        inputs[name] = json.dumps(order.opening)
        Path(name).unlink(missing_ok=True)
        Path(name).write_text(inputs[name], "utf-8")
    result = experiments.forecast(order.scenario({}), **order.arguments, **opening)
    whole = result.to_dict()
    close = {key: whole[key] for key in _OF_A_CLOSE}
    yield {"questions": records.questions(result.doubts), "close": close}
    page = with_shared_pictures(_with_open_doubts(forecast_page(result), order))
    same = order.command("forecast", **opening)
    shown, dated = without_doubts(page, result.doubts), f"forecast-{whole['as_of']}"
    yield from page_messages(shown, same, **figures.of_forecast(result))
    yield _downloads(dated, page, lambda path: write_forecast(result, path), inputs)


def _downloads(
    name: str, page: Page | None, workbook: Callable[[Path], Any] | None, inputs: dict[str, str]
) -> dict[str, Any]:
    """Writes the report, the workbook and the `inputs` of the command, and says what there is."""
    _DOWNLOADS.mkdir(exist_ok=True)
    files = {}
    if workbook:
        files["workbook"] = f"{name}.xlsx"
        workbook(_DOWNLOADS / files["workbook"])
    if page:
        files["report"] = f"{name}.html"
        write_report(page, _DOWNLOADS / files["report"])
    for file, text in inputs.items():
        (_DOWNLOADS / file).write_bytes(text.encode(errors="replace"))
    return {"downloads": files, "inputs": list(inputs)}


def _workbook(task: str, result: Any) -> Callable[[Path], Any]:
    return lambda path: write_xlsx(path, {task: _sheet(task, result)}, result.currency)


def _sheet(task: str, result: Any) -> Sheet:
    if task == "price":
        return prices_sheet(result)
    table = result.to_frame()
    rows = to_jsonable(table.astype(object).where(table.notna(), None).to_dict("records"))
    money = [prefix + each.name for prefix in ("", "difference_") for each in fields(Estimate)]
    # A simulation's table has counts and shares under the same headings.
    rows = [as_money(x, money) if x.get("section") in (None, *_MONEY_SECTIONS) else x for x in rows]
    return Sheet(list(table.columns), rows)


def _with_open_doubts(page: Page, order: Order) -> Page:
    """A fit leaves its doubts in comments, which the people who use the page may never read."""
    # The page's own calibration has its cautions kept with the job.
    if order.kind in terms.FORMS or f"\n# {DOUBT_MARK}" not in f"\n{order.toml}":
        return page
    caution = (
        "The scenario was fitted with questions about the records still open. Answer them under "
        "Records, and fit it again."
    )
    return replace(page, cautions=[caution, *page.cautions])


_DECISIONS: dict[str, tuple[Callable[..., Any], Callable[[Any], Page]]] = {
    "simulate": (simulator.simulate, simulation_page),
    "compare": (simulator.compare, comparison_page),
    "optimise": (experiments.optimise, optimum_page),
}
_TASKS: dict[str, Callable[[Order], Messages]] = {
    "check swapped": _check_swapped,
    "read": _read,
    "calibrate": _calibrate,
    "fit": _fit,
    "explore": _explore,
    "quote": _price,
    "price": _price,
    "forecast": _forecast,
    **dict.fromkeys(_DECISIONS, _decide),
}
