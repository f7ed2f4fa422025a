"""In a real browser, from a changed field of `used-truck` to its new answer, and to its picture."""

import statistics
import tempfile

from benchmarks.common import plain_simpy, speeds
from tests.experiments.web.serving import answer_in, browsing, served

# Timed within the page, from the keystroke.
CHANGE = """async (value) => {
  const result = document.querySelector("#explore-answer .result");
  const until = (isSo) => new Promise((go) => {
    const watch = new MutationObserver(() => isSo() && (watch.disconnect(), go(performance.now())));
    watch.observe(result, { attributes: true });
  });
  const labels = [...document.querySelectorAll("#fields label")];
  const label = labels.find((each) => each.innerText === "Deductible");
  label.control.value = value;
  const start = performance.now();
  label.control.dispatchEvent(new Event("input"));
  const answered = await until(() => !result.classList.contains("outdated"));
  const drawn = await until(() => result.ariaBusy === "false");
  return [(answered - start) / 1000, (drawn - start) / 1000];
}"""


def run(rounds=9):
    taken, headlines = [], set()
    with (
        tempfile.TemporaryDirectory() as folder,
        served(folder, "used-truck") as server,
        browsing(server.address) as page,
    ):
        answer_in(page, "explore")
        for each in range(rounds):
            (speed,) = speeds((plain_simpy, 2000), rounds=1)
            taken.append([speed * x for x in page.evaluate(CHANGE, 300 + 50 * each)])
            headlines.add(answer_in(page, "explore"))
    answered, drawn = (statistics.median(column) for column in zip(*taken, strict=True))
    print(
        f"the answer after {answered:,.0f} plain SimPy histories (target 10,000), and its picture "
        f"after {drawn:,.0f}; {len(headlines)} different answers to {rounds} changes"
    )
