"""In a real browser, from a changed field of a calibrated scenario to its price and range."""

import statistics
import tempfile
from contextlib import ExitStack
from pathlib import Path

import wearcast
from benchmarks.common import plain_simpy, speeds
from tests.experiments.web.serving import answer_in, browsing, served

BOOK = Path(__file__).parents[1] / "tests" / "experiments" / "web" / "books" / "dealer.xlsx"
# Timed within the page, from the keystroke.
CHANGE = """async (value) => {
  const result = document.querySelector("#quote-answer .result");
  const until = (isSo) => new Promise((go) => {
    const watch = new MutationObserver(() => isSo() && (watch.disconnect(), go(performance.now())));
    watch.observe(result, { attributes: true });
  });
  const labels = [...document.querySelectorAll("#offer label")];
  const label = labels.find((each) => each.innerText === "Deductible");
  label.control.value = value;
  const start = performance.now();
  label.control.dispatchEvent(new Event("input"));
  const answered = await until(() => !result.classList.contains("outdated"));
  const finished = await until(() => result.ariaBusy === "false");
  return [(answered - start) / 1000, (finished - start) / 1000];
}"""


def run(rounds=9):
    taken, headlines = [], set()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        fitted, terms = Path(folder, "fitted.toml"), {"warranty.deductible": 250}
        wearcast.calibrate(claims=BOOK, changes=terms, out=fitted, check=False, backtest=False)
        page = stack.enter_context(browsing(stack.enter_context(served(folder, fitted)).address))
        answer_in(page, "quote")
        for each in range(rounds):
            (speed,) = speeds((plain_simpy, 2000), rounds=1)
            taken.append([speed * x for x in page.evaluate(CHANGE, 300 + 50 * each)])
            headlines.add(answer_in(page, "quote"))
    answered, finished = (statistics.median(column) for column in zip(*taken, strict=True))
    print(
        f"the answer after {answered:,.0f} plain SimPy histories (target 10,000), and its report "
        f"after {finished:,.0f}; {len(headlines)} different answers to {rounds} changes"
    )
