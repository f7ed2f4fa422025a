"""What a worker does with an order: it calls a public function, and sends that result's page."""

import base64
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import experiments
import simulator
from experiments.fitting import fit
from experiments.forecasting.sheets import write_forecast
from experiments.reporting.comparison import comparison_page
from experiments.reporting.fitting import fit_page
from experiments.reporting.forecast import forecast_page
from experiments.reporting.html import write_report
from experiments.reporting.optimum import optimum_page
from experiments.reporting.page import Page, Section
from experiments.reporting.price import price_page, prices_sheet
from experiments.reporting.reading import doubt_lines
from experiments.reporting.simulation import simulation_page
from experiments.web.folder import SCENARIO
from experiments.web.orders import command
from experiments.web.records import first_rows, questions
from simulator import Estimate, InputError, Scenario
from simulator.engines import affordable
from simulator.plotting.style import picture
from simulator.scenario import layers_of
from simulator.support.files import CHECKSUM
from simulator.support.options import on_command_line
from simulator.support.results import plain
from simulator.support.spreadsheets import Sheet, as_money, write_xlsx
from simulator.support.text import printable

Messages = Iterator[dict[str, Any]]

# Enough for about three figures, and few enough to keep up with a slider.
_EXPLORE_REPLICATIONS = 1 << 15
_MONEY_SECTIONS = ("objective", "breakdown", "failure_costs", "upgrade_costs", "buyer_pays")
_TASKS: dict[str, tuple[Callable[..., Any], Callable[[Any], Page]]] = {
    "simulate": (simulator.simulate, simulation_page),
    "compare": (simulator.compare, comparison_page),
    "optimise": (experiments.optimise, optimum_page),
    "price": (experiments.price, price_page),
    "forecast": (experiments.forecast, forecast_page),
}


def warm_up() -> None:
    """So that the first answer waits for no import and no font."""
    # Messages then name the flags of the command that the page shows.
    on_command_line.set(True)
    picture(simulator.simulate(experiments.example("used-truck"), replications=64).plot(), "png")


def carry_out(order: dict[str, Any]) -> Messages:
    """The order's files are in the present folder."""
    task, arguments = order["task"], order["files"] | order["options"]
    try:
        if task == "fit":
            yield from _fit(arguments)
        elif task == "explore":
            yield from _explore(Scenario.load(SCENARIO))
        else:
            yield from _decide(task, Scenario.load(SCENARIO), arguments)
    except InputError as error:
        yield {"error": printable(str(error)), "questions": questions(getattr(error, "doubts", ()))}


def _explore(scenario: Scenario) -> Messages:
    size = affordable([layers_of(scenario).model], _EXPLORE_REPLICATIONS, 16, events=4)
    result = simulator.simulate(scenario, replications=size)
    page = _with_open_doubts(simulation_page(result))
    # One picture is enough to follow each change, and it comes first.
    sections = [
        Section("", picture=result.plot),
        *(replace(x, picture=None) for x in page.sections),
    ]
    yield from _page_messages(
        replace(page, sections=sections), command("simulate", SCENARIO, {"replications": size})
    )


def _decide(task: str, scenario: Scenario, arguments: dict[str, Any]) -> Messages:
    function, page_of = _TASKS[task]
    result = function(scenario, workers=1, **arguments)
    if task == "optimise" and result.value is not None:
        page = optimum_page(result, simulator.simulate(result.scenario, seed=result.seed))
    else:
        page = page_of(result)
    page = _with_open_doubts(page)
    # The page and the report share their pictures.
    sections = [
        replace(x, picture=x.picture and cache(x.picture))
        for x in (*page.sections, *page.details())
    ]
    page = replace(page, sections=sections, details=tuple)
    doubts = getattr(result, "doubts", ())
    yield {"questions": questions(doubts)}
    # Here they are questions. The report keeps them as cautions.
    cautions = [x for x in page.cautions if x not in doubt_lines(doubts)]
    yield from _page_messages(replace(page, cautions=cautions), command(task, SCENARIO, arguments))
    out = Path("downloads")
    out.mkdir(exist_ok=True)
    if task == "forecast":
        write_forecast(result, out / f"{task}.xlsx")
    else:
        write_xlsx(out / f"{task}.xlsx", {task: _sheet(task, result)}, result.currency)
    write_report(page, out / f"{task}.html")
    yield {"downloads": {"report": f"{task}.html", "workbook": f"{task}.xlsx"}}


def _sheet(task: str, result: Any) -> Sheet:
    if task == "price":
        return prices_sheet(result)
    table = result.to_frame()
    rows = plain(table.astype(object).where(table.notna(), None).to_dict("records"))
    money = [prefix + each.name for prefix in ("", "difference_") for each in fields(Estimate)]
    # A simulation's table has counts and shares under the same headings.
    rows = [as_money(x, money) if x.get("section") in (None, *_MONEY_SECTIONS) else x for x in rows]
    return Sheet(list(table.columns), rows)


def _with_open_doubts(page: Page) -> Page:
    """A fit leaves its doubts in comments, which the people who use the page may never read."""
    if "\n# DOUBT: " not in Path(SCENARIO).read_text("utf-8"):
        return page
    caution = (
        "The scenario was fitted with questions about the records still open. Answer them under "
        "Records, or delete the lines marked DOUBT in its text."
    )
    return replace(page, cautions=[caution, *page.cautions])


def _fit(arguments: dict[str, Any]) -> Messages:
    data = arguments.pop("data", "")
    yield {"table": first_rows(data, arguments)}
    Path(SCENARIO).unlink()
    result = fit(data, scenario=SCENARIO, **arguments)
    roles = [use.role for use in result.columns]
    yield {
        "roles": roles,
        "questions": questions(result.doubts),
        "toml": Path(SCENARIO).read_text("utf-8").rpartition(CHECKSUM)[0],
    }
    page = fit_page(data, result)
    # The columns and the doubts stand over the table, and the lines go into the scenario.
    kept = [x for x in page.sections if x.title != "Columns" and not x.title.startswith("Lines")]
    page = replace(
        page,
        sections=[Section("", picture=result.plot), *kept],
        cautions=[*doubt_lines((), result.left_out), *result._warnings],
    )
    yield from _page_messages(page, command("fit", data, arguments | {"scenario": SCENARIO}))


def _page_messages(page: Page, same_command: str) -> Messages:
    """The words and figures at once, and then each picture as it is drawn."""
    sections = [x for x in page.sections if x.text or x.picture or (x.table and x.table.rows)]
    shown = {
        "title": page.title,
        "cautions": [*page.warnings, *page.cautions],
        "headline": page.headline,
        "notes": page.notes,
        "method": page.method,
        "command": same_command,
        "sections": [
            {"title": x.title, "text": x.text, "table": x.table, "has_picture": bool(x.picture)}
            for x in sections
        ],
    }
    yield {"page": _printable(plain(shown))}
    for place, section in enumerate(sections):
        if section.picture:
            png = base64.b64encode(picture(section.picture(), "png")).decode()
            yield {"picture": {"section": place, "png": png}}


def _printable(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _printable(each) for key, each in data.items()}
    if isinstance(data, list):
        return list(map(_printable, data))
    return printable(data) if isinstance(data, str) else data
