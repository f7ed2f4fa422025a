// The scenario as fields and as text. Each follows the other, and the answer follows both.

import { Answer } from "./answer.js";
import { $, make, say } from "./dom.js";
import { ask } from "./server.js";

const PAUSE = 80; // milliseconds after a change, in case another comes

// `log` is the records that it was fitted to, if any.
export const scenario = { fields: [], log: null, changed: () => {}, settled: Promise.resolve() };
let answer, timer, edits = 0;
let unwritten = new Map(); // fields whose typing is not yet in the text
let changedFields = []; // those changed since the last answer, the latest first

export const text = () => $("#toml").value;

function mark(field, message) {
  say(field.error, message);
  field.input.setAttribute("aria-invalid", Boolean(message));
  if (message) field.error.scrollIntoView({ block: "nearest" });
}

function onMessage(message) {
  if (!message.page && !message.error) return false;
  scenario.fields.forEach((field) => mark(field, ""));
  say($("#toml-error"), "");
  if (message.page) return void (changedFields = []);
  const problem = message.error.replace(/^scenario\.toml: /, "").replace(/^is /, "This is ");
  const names = (field) => problem.startsWith(`${field.dotted} = `) || problem.includes(` ${field.dotted} = `);
  const field = changedFields.find(names) ?? changedFields[0] ?? scenario.fields.find(names);
  if (field) mark(field, problem);
  else say($("#toml-error"), problem);
  return "Mend the error that is marked, and the answer will follow.";
}

function run() {
  $("#save").disabled = !text();
  try {
    sessionStorage.setItem("scenario", text());
  } catch {
    // With no room there, only a reload would lose it.
  }
  answer.run({ task: "explore", toml: text() });
}

// Changes are taken in turn, since each builds on the text that the last one left.
function debounced(work) {
  const edit = ++edits;
  answer.outdate();
  answer.cancel("");
  scenario.changed();
  clearTimeout(timer?.id);
  timer?.go();
  const pause = new Promise((go) => (timer = { go, id: setTimeout(go, PAUSE) }));
  scenario.settled = Promise.all([scenario.settled, pause])
    .then(() => edit === edits && work(() => edit === edits))
    .catch((error) => onMessage({ error: error.message }));
}

async function writeFields(isLatest) {
  const changes = [...unwritten].map(([field, typed]) => [field.path, typed]);
  const { toml } = await ask("values", { toml: text(), changes });
  if (!isLatest()) return;
  unwritten = new Map();
  $("#toml").value = toml;
  run();
}

async function readText(isLatest) {
  const read = await ask("fields", { toml: text() });
  if (!isLatest()) return;
  if (read.fields) showFields(read);
  run();
}

function fieldElement(field, number) {
  const id = `field-${number}`;
  const described = { "aria-describedby": `${id}-help ${id}-error` };
  field.input = make("input", { id, value: field.value, inputMode: "decimal", autocomplete: "off", ...described });
  field.error = make("p", { id: `${id}-error`, className: "error", role: "alert", hidden: true });
  const slider = make("input", { type: "range", ...field.slider, "aria-label": `${field.label}, as a slider` });
  slider.value = field.value;
  const change = (typed) => {
    unwritten.set(field, typed);
    changedFields = [field, ...changedFields.filter((other) => other !== field)];
    debounced(writeFields);
  };
  slider.oninput = () => change((field.input.value = slider.value));
  field.input.oninput = () => {
    const typed = Number(field.input.value);
    if (Number.isFinite(typed)) Object.assign(slider, { max: Math.max(slider.max, typed), value: typed });
    change(field.input.value);
  };
  // A fitted scenario marks in capitals what its records could not tell.
  const className = /^(SET|CHECK) TH/.test(field.help) ? "help to-set" : "help";
  const help = make("p", { id: `${id}-help`, className }, field.help.replaceAll("`", ""));
  return make("div", { className: "number" }, make("label", { htmlFor: id }, field.label), field.input, slider, help, field.error);
}

function showFields({ fields, more }) {
  Object.assign(scenario, { fields: fields ?? [] });
  [unwritten, changedFields] = [new Map(), []];
  const groups = new Map();
  scenario.fields.forEach((field, number) => {
    if (!groups.has(field.group)) groups.set(field.group, make("fieldset", {}, make("legend", {}, field.group)));
    groups.get(field.group).append(fieldElement(field, number));
  });
  const rest = more ? [make("p", { className: "hint" }, "The other numbers are in the text.")] : [];
  $("#fields").replaceChildren(...groups.values(), ...rest);
}

export function setScenario(read) {
  edits += 1;
  $("#toml").value = read.toml;
  showFields(read);
  scenario.changed();
  run();
}

export function openScenario(read, log = null) {
  scenario.log = log && { file: log.file, sales: log.sales, read: log.read };
  setScenario(read);
  location.hash = "explore";
}

export function setUpExplore() {
  answer = new Answer($("#explore-answer"), onMessage);
  $("#toml").oninput = () => {
    changedFields = [];
    debounced(readText);
  };
  $("#save").onclick = async () => {
    await scenario.settled;
    const href = URL.createObjectURL(new Blob([text()], { type: "application/toml" }));
    make("a", { href, download: "scenario.toml" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 10_000);
  };
}
