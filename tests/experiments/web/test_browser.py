"""The page as a user meets it, in Chromium."""

import json
import os
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from experiments.web.records import questions
from simulator.tables.doubts import DATE, HEADER, Blank, Choice, doubt
from tests.experiments.web.serving import BROWSER, answer_in, browsing, served
from tests.helpers import ROOT, json_of, wearcast

BOOKS, EXAMPLES = Path(__file__).with_name("books"), ROOT / "docs" / "examples"
JARGON = re.compile(
    r"--[a-z]|\b(warranty|asset|pricing|segment|component|operation)\.\w|\w_\w|engine,"
)
SEARCH_IS_UNDER_WAY = """() => {
    const status = document.querySelector("#decide-answer .status");
    return /^Searching/.test(status.textContent) && status.querySelector("progress").value > 0.03;
}"""

pytestmark = pytest.mark.skipif(
    not BROWSER and not os.environ.get("CI"), reason="Chromium is not installed"
)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def field(page, label):
    return page.locator("main:visible").get_by_role("textbox", name=re.compile(f"^{label}"))


def press(page, words, role="button"):
    page.get_by_role(role, name=words).first.click()


def visit(page, view):
    page.click(f"nav a[href='#{view}']")


def download(page, control):
    with page.expect_download() as coming:
        control.click()
    return Path(shutil.copy(coming.value.path(), coming.value.suggested_filename))


def saved(page):
    return download(page, page.get_by_role("button", name="Save the job"))


def amount(text):
    return float(re.sub(r"[^\d.-]", "", text))


def first_tile(page, view):
    answer_in(page, view)
    return amount(page.locator(f"#{view}-answer .tile strong").first.inner_text())


def cells(page, rows):
    return [row.split("\t") for row in page.locator(rows).all_inner_texts()]


def sheets(path):
    return pd.read_excel(path, sheet_name=None, engine="openpyxl")


def command_in(page, view):
    """Its arguments, once the files that it needs are here. No jargon may stand above it."""
    answer_in(page, view)
    above = page.inner_text("main:visible").partition("The command that gives")[0]
    assert not JARGON.search(above)
    for link in page.locator(f"#{view}-answer .inputs a").all():
        download(page, link)
    program, *arguments = shlex.split(page.inner_text(f"#{view}-answer code"))
    assert program == "wearcast" and not {"--out", "--scenario"} & {*arguments}
    return arguments


def printed_by_the_command_in(page, view, *more):
    done = wearcast(*command_in(page, view), *more)
    assert done.exit_code == 0, done.output
    return " ".join(done.stdout.split())


@pytest.mark.long
def test_from_a_dealers_workbook_to_a_rate_card_and_priced_stock(tmp_path):
    shutil.copytree(BOOKS, tmp_path, dirs_exist_ok=True)
    with served(tmp_path) as server, browsing(server.address) as page:
        page.set_input_files("#start-drop input", "dealer.xlsx")
        page.wait_for_selector("#fit:enabled")
        assert page.get_by_label("Sheet of contracts").input_value() == "Sales"
        assert page.get_by_label("Role of System").input_value() == "mode"
        field(page, "Deductible").fill("$250")
        press(page, "Fit the scenario")
        fitted = answer_in(page, "records")
        assert fitted in printed_by_the_command_in(page, "records", "--out", "theirs.toml")
        assert page.locator(".tile strong").all_inner_texts() == [
            "443 claims",
            "Passed",
            "In range",
        ]

        press(page, "Price a contract", "link")
        assert field(page, "Deductible").input_value() == "250"
        field(page, "Margin").fill("0.2")
        assert "20% or 0.2%" in page.locator(".entry .error:visible").inner_text()
        field(page, "Margin").fill("20%")
        field(page, "Age at sale").fill("5 years")
        page.get_by_label("Model", exact=True).select_option("WL150 Loader")
        offer = ["theirs.toml", "--set", "pricing.margin=0.2"]
        loader = ["--set", "segment.Model=WL150 Loader", "--set", "asset.age=60"]
        (row,) = json_of("price", *offer, *loader)["rows"]
        assert first_tile(page, "quote") == round(row["price"])
        # The book was drawn with this expected cost for a loader.
        assert row["fit_low"] < 1570 < row["fit_high"]
        page.reload()
        assert first_tile(page, "quote") == round(row["price"])

        press(page, "Rate card", "tab")
        page.locator("#axes").get_by_label("Age at sale", exact=True).fill("36, 60")
        page.locator("#axes").get_by_label("Length of cover", exact=True).fill("12, 24")
        card = json_of(*command_in(page, "card"))["rows"]
        lines = cells(page, ".sheet tbody tr")
        assert [x[0] for x in lines[::2]] == ["EX210 Excavator", "SS70 Skid Steer", "WL150 Loader"]
        assert [amount(x) for line in lines for x in line[2:]] == [round(x["price"]) for x in card]
        assert card[-2]["price"] == pytest.approx(row["price"])
        page.emulate_media(media="print")
        printed = page.inner_text("body")
        assert "Deductible" in printed and not re.search("margin|cost|range", printed, re.I)
        page.emulate_media(media="screen")

        press(page, "Stock list", "tab")
        page.set_input_files("#stock-drop input", "stock.xlsx")
        theirs = json_of("price", *offer, "--table", "stock.xlsx")
        total = theirs["stock_total"]
        assert first_tile(page, "stock") == pytest.approx(total["price"], abs=5)
        assert total["fit_low"] < 30_234 < total["fit_high"]
        ours = sheets(download(page, page.locator("#stock-answer").get_by_text("the workbook")))
        assert list(ours["price"].price) == pytest.approx([x["price"] for x in theirs["rows"]])
        assert page.get_by_label("Role of Age (yrs)").input_value() == "entry"
        press(page, "Remove the list")
        page.locator("#stock-answer .tile").first.wait_for(state="detached")
        assert page.evaluate("document.documentElement.scrollWidth") == 1366


@pytest.mark.long
def test_from_octobers_export_through_a_saved_job_to_novembers_movement(tmp_path):
    for name in ("book.xlsx", "book-november.xlsx"):
        shutil.copy(EXAMPLES / name, tmp_path)
    with served(tmp_path) as server, browsing(server.address) as page:
        page.set_input_files("#start-drop input", "book.xlsx")
        field(page, "Deductible").fill("250")
        field(page, "Limit per claim").fill("8,000")
        press(page, "Fit the scenario")
        answer_in(page, "records")
        # New business is priced on other terms, which must not reach the reserve.
        visit(page, "price")
        field(page, "Deductible").fill("1,500")
        field(page, "Margin").fill("30")
        answer_in(page, "quote")
        visit(page, "reserve")
        october = first_tile(page, "reserve")
        assert "deductible: 250, from" in page.text_content("#reserve-answer")
        job = saved(page)
    assert job.name == "book 2026-10-31.wearcast"

    with served(tmp_path) as server, browsing(server.address) as page:
        page.set_input_files("#start-drop input", [job, "book-november.xlsx"])
        # The reserve follows the new fit, even if it is opened before that is done.
        page.wait_for_selector("#records")
        visit(page, "reserve")
        november = first_tile(page, "reserve")
        arguments = command_in(page, "reserve")
        shown = cells(page, "#reserve-answer section:has(h2:text-is('Movement')) tbody tr")
        visit(page, "price")
        typed = [field(page, x).input_value() for x in ("Deductible", "Margin")]
        assert typed == ["1,500", "30"]
        closes = json.loads(saved(page).read_text("utf-8"))["closes"]
    assert [each["as_of"] for each in closes] == ["2026-10-31", "2026-11-30"]
    movement = json_of(*arguments, "--no-check")["movement"]
    assert (october, november) == (round(movement["opening"]), round(movement["closing"]))
    theirs = [movement[x] for x in ("opening", "new_contracts", "paid", "change_in_estimate")]
    ours = [amount(line[1]) for line in shown[:4]]
    assert [*ours[:2], -ours[2], ours[3]] == pytest.approx(theirs, abs=0.02)
    claims = sheets("book-november.xlsx")["Claims"]
    in_november = claims["Paid Date"].between("2026-11-01", "2026-11-30")
    assert movement["paid"] == pytest.approx(claims["Claim Amount"][in_november].sum())


def write_untidy_export(month):
    """The manual's log as two files, with an odd code, a claim on no unit, and markup in cells."""
    log = pd.read_csv(EXAMPLES / "claims-log.csv", skiprows=2, dtype=str)
    unit, sold = log.columns[0], next(x for x in log if re.search("sold|sale", x, re.I))
    claims = log[log.Failed.notna()].drop(columns=sold).reset_index(drop=True)
    claims["Status"] = pd.Series("Paid", claims.index).mask(claims.index % 9 == 0, "R2")
    claims["<img src=x>"] = "<script>alert(1)</script>"
    claims.loc[1, unit] = "NOT-SOLD"
    # The next export has its rows in another order.
    claims[:: 1 if month == "june" else -1].to_csv(f"claims & costs {month}.csv", index=False)
    units = log[[unit, sold]].drop_duplicates(ignore_index=True)
    # An answer about this column must not settle the claims' of the same name.
    units["Status"] = pd.Series("Closed", units.index).mask(units.index % 2 == 0, "Funded")
    units.to_csv(f"sold {month}.csv", index=False)
    return [f"sold {month}.csv", f"claims & costs {month}.csv"], (claims.Status == "Paid").sum() - 1


def test_an_untidy_export_is_settled_by_buttons_and_no_question_is_asked_twice(tmp_path):
    files, usable = write_untidy_export("june")
    with served(tmp_path) as server, browsing(server.address) as page:
        page.set_input_files("#start-drop input", files)
        page.wait_for_selector(".question")
        assert page.locator(".question").count() == 3 and page.is_disabled("#fit")
        assert "<script>alert(1)</script>" in page.inner_text("#previews")
        assert page.locator("#previews img, #previews script").count() == 0
        press(page, "Leave out 1 row")
        press(page, "All count")
        press(page, "Those with 'R2' do not")
        field(page, "Length of cover").fill("2 years")
        field(page, "Deductible").fill("0")
        page.reload()
        press(page, "Fit the scenario")
        assert first_tile(page, "records") == usable
        assert "claims & costs june.csv" in command_in(page, "records")
        job = saved(page)

        Path("cut.wearcast").write_bytes(job.read_bytes()[:-99])
        page.set_input_files("#records-drop input", ["cut.wearcast", *files])
        assert "cut.wearcast is damaged" in page.locator("#trouble:visible").inner_text()
        assert saved(page).read_bytes() == job.read_bytes()

        page.set_input_files("#records-drop input", [job, *write_untidy_export("july")[0][::-1]])
        page.wait_for_selector("#records-answer code:has-text('july')")
        assert first_tile(page, "records") == usable and page.locator(".question").count() == 0


def test_terms_are_labelled_in_the_unit_in_which_they_are_read(tmp_path):
    Path("own.toml").write_text('time_unit = "year"\n[warranty]\nlength = 2\n')
    with served(tmp_path) as server, browsing(server.address) as page:
        page.set_input_files("#start-drop input", ["own.toml", *write_untidy_export("june")[0]])
        box = page.locator(".box:has([name='warranty.length'])")
        assert (box.locator("input").input_value(), box.inner_text()) == ("2", "years")


def test_an_answer_that_needs_a_value_has_a_control_for_it(tmp_path):
    answers = {
        "date": {"columns": {"sold": "DATE"}},
        "unit": {"ignore": ["UNIT", "N"]},
        "which column": {"columns": {"at_risk": "VALUE", "failures": HEADER}},
        "which day": {"cutoff": DATE},
        "which code": {"codes": {"R2": Blank("EVENT")}},
    }
    (question,) = questions([doubt(None, "which", *(Choice(x, **y) for x, y in answers.items()))])
    script = """async ([module, question]) => {
        const element = document.querySelector("#start");
        window.given = [];
        const context = { answer: (options) => given.push(options), headers: ["A", "B"] };
        (await import(module)).showQuestions(element, [question], context);
    }"""
    with served(tmp_path) as server, browsing(server.address) as page:
        page.evaluate(script, [f"/{server.token}/static/questions.js", question])
        page.get_by_label("Which column").select_option("B")
        page.get_by_label("Which day").fill("2025-06-30")
        page.get_by_label("Which code").select_option("ignore")
        for each in page.locator(".question button").all():
            each.click()
        assert page.evaluate("given") == [
            *list(answers.values())[:2],
            {"columns": {"at_risk": "VALUE", "failures": "B"}},
            {"cutoff": "2025-06-30"},
            {"codes": {"R2": "ignore"}},
        ]


@pytest.mark.long
def test_from_work_orders_to_a_plan_and_from_lifetimes_to_a_law(tmp_path):
    shutil.copy(EXAMPLES / "work-orders.csv", tmp_path)
    Path("lives.csv").write_text("hours,status\n410,F\n780,F\n950,F\n1320,F\n1500,S\n")
    with served(tmp_path, "work-orders.csv") as server, browsing(server.address) as page:
        page.get_by_label("Records begin").fill("2020-01-01")
        page.wait_for_selector("#fit:enabled")
        field(page, "Cost of one machine down").fill("500")
        field(page, "Repair crews").fill("1")
        page.get_by_text("Planned renewals and spares").click()
        field(page, "Gearbox: spares").fill("1")
        field(page, "Gearbox: wait").fill("1,500")
        press(page, "Fit the scenario")
        assert answer_in(page, "records") in printed_by_the_command_in(page, "records")
        assert "Gearbox" in page.inner_text("#records-answer")
        views = page.locator("nav a:visible").all_inner_texts()
        assert views == ["Start", "Records", "Explore", "Decide"]
        press(page, "Explore the plan", "link")
        assert answer_in(page, "explore") in printed_by_the_command_in(page, "explore")

        visit(page, "start")
        page.set_input_files("#start-drop input", "lives.csv")
        press(page, "No, start a new job")
        press(page, "Go on without saving")
        assert answer_in(page, "records") in printed_by_the_command_in(page, "records")
        press(page, "Make it the scenario")
        page.wait_for_selector("#records", state="hidden")
        assert "[component." in json.loads(saved(page).read_text("utf-8"))["scenario"]


@pytest.mark.long
def test_from_the_short_form_to_a_comparison_and_a_cancelled_search(tmp_path):
    with served(tmp_path) as server, browsing(server.address) as page:
        page.get_by_text("Or type what you know").click()
        page.select_option(".part [name=wear]", "steady")
        press(page, "Work it out")
        # A fifth fail by 48 months: 1,500 * 12 * -ln(0.8) / 48, and a quarter is margin.
        assert first_tile(page, "quote") == pytest.approx(83.68 / 0.75, rel=0.02)
        field(page, "Deductible").fill("-100")
        assert "Deductible" in page.locator(".entry .error:visible").inner_text()
        field(page, "Deductible").fill("0")
        answer_in(page, "quote")
        visit(page, "explore")
        page.get_by_text("The scenario as text").click()
        page.fill("#toml", page.input_value("#toml").replace("cover = 12", "cover = 24"))
        page.get_by_text("Add a part").last.click()
        field(page, "Part").fill("pump")
        page.locator("#explore [name=wear]").select_option("steady")
        press(page, "Add this part")
        page.wait_for_selector("#fields legend:text-is('pump')")
        cost = answer_in(page, "explore").partition("$")[2].split()[0]
        assert float(cost) == pytest.approx(4 * 83.68, rel=0.02)
        press(page, "Remove pump")
        visit(page, "decide")
        page.select_option("#vary [name=dotted]", "cover")
        page.fill("#vary [name=typed]", "6, 12")
        page.press("#vary [name=typed]", "Enter")
        assert "Length of cover 6 months" in answer_in(page, "decide")
        press(page, "Remove Length of cover 6 months")
        page.wait_for_selector("#decide-answer .outdated")

        visit(page, "start")
        page.select_option("#examples", "haul-fleet")
        press(page, "Open the example")
        press(page, "Keep working on it")
        assert page.inner_text("#job-name") == "Used machine"
        press(page, "Open the example")
        kept = download(page, page.get_by_role("button", name="Save it, and go on"))
        assert "cover = 24" in json.loads(kept.read_text("utf-8"))["scenario"]
        page.wait_for_selector("#explore")
        # An example that is as it was opened is no work to lose.
        visit(page, "start")
        press(page, "Open the example")
        page.wait_for_selector("#explore")
        visit(page, "decide")
        page.check("[value=optimise]")
        page.get_by_role("button", name="Run", exact=True).click()
        page.wait_for_function(SEARCH_IS_UNDER_WAY)
        page.locator("#decide").get_by_role("button", name="Cancel").click()
        stopped = answer_in(page, "decide")
        assert "not the optimum. The best so far is" in stopped
        assert page.locator("#decide-answer code").count() == 0
