"""The page as a user meets it, in Chromium."""

import os
import shlex
import shutil

import pandas as pd
import pytest

from experiments.web.records import questions
from simulator.tables.doubts import DATE, HEADER, Blank, Choice, doubt
from tests.experiments.web.serving import BROWSER, answer_in, browsing, served
from tests.helpers import ROOT, json_of, wearcast

pytestmark = pytest.mark.skipif(
    not BROWSER and not os.environ.get("CI"), reason="Chromium is not installed"
)


def field(page, label):
    return page.locator("#fields").get_by_role("textbox", name=label, exact=True)


def download(page, words, folder):
    with page.expect_download() as coming:
        page.get_by_text(words).click()
    return shutil.copy(coming.value.path(), folder / coming.value.suggested_filename)


def dollars_in(page):
    return float(answer_in(page, "explore").partition("$")[2].split()[0])


def sheets(path):
    return pd.read_excel(path, sheet_name=None, engine="openpyxl")


def printed_by_the_command_in(page, view, *more):
    program, *arguments = shlex.split(page.inner_text(f"#{view}-answer code"))
    done = wearcast(*arguments, *more)
    assert (program, done.exit_code) == ("wearcast", 0), done.output
    return " ".join(done.stdout.split())


def test_from_a_log_to_a_price_and_a_forecast(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = pd.read_csv(ROOT / "docs" / "examples" / "claims-log.csv", skiprows=2, dtype=str)
    is_claim, is_rejected = log.Failed.notna(), log.index % 9 == 0
    log["Status"] = pd.Series("Paid", log.index).mask(is_rejected, "R2").where(is_claim)
    log["<img src=x>"] = "<script>alert(1)</script>"
    log.to_csv("our claims.csv", index=False)
    with served(tmp_path) as server, browsing(server.address) as page:
        page.set_input_files("#start-records", "our claims.csv")
        page.get_by_role("button", name="complete up to its last date, 2025-06-30").click()
        assert "<script>alert(1)</script>" in page.inner_text("#preview")
        assert page.locator("#preview img, #preview script").count() == 0
        # By keyboard, since a question that arrives moves it from under the mouse.
        page.get_by_text("More choices").press("Enter")
        page.select_option("#reading [name=law]", "weibull")
        page.get_by_role("button", name="within a cover of 24 months").click()
        assert answer_in(page, "records").startswith("If the table was read rightly")
        assert page.get_by_label("Role of Failed").input_value() == "date"
        page.get_by_role("button", name="Those with 'R2' do not").click()
        fitted = answer_in(page, "records")
        assert f"to {(is_claim & ~is_rejected).sum()} failures" in page.inner_text("#records")
        assert fitted in printed_by_the_command_in(page, "records")

        page.get_by_role("button", name="Make it the scenario").click()
        without = answer_in(page, "explore")
        field(page, "Deductible").fill("-100")
        assert "deductible" in page.locator(".number .error:visible").inner_text()
        assert field(page, "Deductible").input_value() == "-100"
        field(page, "Margin").fill("0.2")
        field(page, "Deductible").fill("100")
        explored = answer_in(page, "explore")
        scenario = download(page, "Download the scenario", tmp_path)
        assert explored != without and explored in printed_by_the_command_in(page, "explore")
        assert "deductible = 100" in scenario.read_text()

        page.get_by_role("link", name="Decide").press("Enter")
        page.get_by_role("button", name="Run", exact=True).press("Enter")
        assert answer_in(page, "decide") in printed_by_the_command_in(page, "decide")
        (row,) = sheets(download(page, "Download the workbook", tmp_path))["price"].itertuples()
        assert row.price == pytest.approx(json_of("price", scenario)["rows"][0]["price"])

        page.check("[value=forecast]")
        page.get_by_role("button", name="Run", exact=True).click()
        forecast = answer_in(page, "decide")
        assert forecast in printed_by_the_command_in(page, "decide", "--out", "theirs.xlsx")
        ours = sheets(download(page, "Download the workbook", tmp_path))
        for name, sheet in sheets("theirs.xlsx").items():
            pd.testing.assert_frame_equal(ours[name], sheet)
        assert forecast in download(page, "Download the report", tmp_path).read_text("utf-8")
        assert page.evaluate("document.documentElement.scrollWidth") == 1366


def test_a_header_that_reads_like_a_placeholder_keeps_its_buttons(tmp_path):
    answers = {
        "date": {"columns": {"sold": "DATE"}},
        "value": {"columns": {"cost": "VALUE"}},
        "unit": {"ignore": ["UNIT", "N"]},
        "day": {"cutoff": "2025-06-30"},
        "which column": {"columns": {"at_risk": "VALUE", "failures": HEADER}},
        "which day": {"cutoff": DATE},
        "which code": {"codes": {"R2": Blank("EVENT")}},
    }
    (question,) = questions([doubt(None, "which", *(Choice(x, **y) for x, y in answers.items()))])
    script = """async ([module, question]) => {
        const element = document.createElement("div");
        (await import(module)).showQuestions(element, [question], () => {});
        return [...element.querySelectorAll("button")].map((each) => each.textContent);
    }"""
    with served(tmp_path) as server, browsing(server.address) as page:
        buttons = page.evaluate(script, [f"/{server.token}/static/questions.js", question])
    assert buttons == ["Date", "Value", "Unit", "Day"]


@pytest.mark.long
def test_from_the_short_form_to_a_comparison_and_a_cancelled_search(tmp_path):
    with served(tmp_path) as server, browsing(server.address) as page:
        page.select_option(".part [name=wear]", "steady")
        page.get_by_role("button", name="Work it out").click()
        # A fifth fail by 48 months: 1,500 * 12 * -ln(0.8) / 48.
        assert dollars_in(page) == pytest.approx(83.68, rel=0.02)
        page.fill("#toml", page.input_value("#toml").replace("cover = 12", "cover = 24"))
        assert dollars_in(page) == pytest.approx(167.36, rel=0.02)
        assert field(page, "Cover").input_value() == "24"
        page.get_by_role("link", name="Decide").click()
        page.check("[value=compare]")
        page.fill("#vary [name=values]", "6, 12")
        page.press("#vary [name=values]", "Enter")
        assert "cover 6" in answer_in(page, "decide")

        page.get_by_role("link", name="Start").first.click()
        page.select_option("#examples", "haul-fleet")
        page.get_by_role("button", name="Open the example").click()
        page.get_by_role("link", name="Decide").click()
        page.check("[value=optimise]")
        page.get_by_role("button", name="Run", exact=True).click()
        page.locator("#decide").get_by_role("button", name="Cancel").click()
        assert page.inner_text("#decide-answer > .note") == "Cancelled."
