// The questions that take longer: a price, a forecast, a comparison, a search, a reserve.

import { Answer } from "./answer.js";
import { $, all, guarded, make, valuesOf } from "./dom.js";
import { scenario, setScenario, text } from "./explore.js";
import { merged, showQuestions } from "./questions.js";
import { ask, upload } from "./server.js";

const VARYING = {
  price: ["Make it a rate card", "over these values, such as 12, 24, 36"],
  compare: ["Add policies to compare", "over these values, such as 12, 24, 36"],
  optimise: ["Add something to search", "between two values, such as 0, 500"],
};
// What a forecast takes over from the reading of the log.
const OF_THE_LOG = "decimal sheet header_row encoding where ignore skip_row keep_row fill_down codes merge_ties dates cutoff sales_sheet";

let answer, answers = {};
const task = () => $("#decision").elements.task.value;
const usesLog = () => task() === "forecast" && scenario.log && $("#use-log input").checked;

function arrange() {
  for (const part of all("#decide [data-for]")) {
    part.hidden = !part.dataset.for.includes(task());
    all("input, select", part).forEach((input) => (input.disabled = part.hidden));
  }
  [$("#vary-title").textContent, $("#vary-hint").textContent] = VARYING[task()] ?? ["", ""];
  $("#use-log").hidden = !scenario.log;
  $("#use-log span").textContent = `Use the units and claims in ${scenario.log?.file.name}`;
  for (const name of ["contracts", "claims"]) $(`[data-file=${name}]`).parentElement.hidden = Boolean(usesLog());
}

function fromTheLog() {
  const { file, sales, read } = scenario.log;
  const options = Object.fromEntries(Object.entries(read).filter(([name]) => OF_THE_LOG.split(" ").includes(name)));
  // In a fitted scenario `cover` is a parameter, which a column can set but "none" cannot.
  options.columns = { ...read.columns };
  if (!options.columns.cover) delete options.columns.cover;
  return [{ claims: file.key, contracts: (sales ?? file).key }, options];
}

async function run() {
  await scenario.settled;
  if (!text()) throw new Error("There is no scenario yet. Choose one under Start.");
  const [files, options] = usesLog() ? fromTheLog() : [{}, {}];
  for (const input of usesLog() ? [] : all("#decision [data-file]:not(:disabled)")) {
    if (input.files[0]) files[input.dataset.file] = (await upload(input.files[0])).key;
  }
  $("#decide-questions").replaceChildren();
  answer.run({ task: task(), toml: text(), files, options: merged(merged(options, answers), valuesOf($("#decision"))) });
}

function onMessage(message) {
  if (!message.questions) return;
  showQuestions($("#decide-questions"), message.questions, guarded(async (chosen) => {
    answers = merged(answers, chosen);
    await run();
  }));
}

export function showDecide() {
  const fields = scenario.fields.filter((field) => field.can_be_varied);
  const menu = $("#vary [name=path]"), chosen = menu.value;
  menu.replaceChildren(...fields.map((x) => make("option", { value: x.dotted, selected: x.dotted === chosen }, `${x.group}: ${x.label}`)));
  const day = $("#decision [name=as_of]");
  if (!day.dataset.isTyped) day.value = scenario.log?.read.cutoff ?? new Date().toLocaleDateString("sv");
  arrange();
}

export function setUpDecide() {
  answer = new Answer($("#decide-answer"), onMessage);
  scenario.changed = () => {
    answer.cancel("The question changed, so the run was cancelled.");
    answer.outdate();
  };
  $("#decision").onchange = ({ target }) => {
    target.dataset.isTyped = "yes";
    if (["radio", "file"].includes(target.type)) answers = {};
    if (target.type === "radio") $("#vary [name=values]").value = "";
    scenario.changed();
    arrange();
  };
  $("#decision").onsubmit = guarded(run);
  $("#vary").onsubmit = guarded(async () => {
    await scenario.settled;
    setScenario(await ask("question", { toml: text(), task: task(), ...valuesOf($("#vary")) }));
    await run();
  });
}
