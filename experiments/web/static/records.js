// A table of failures: its first rows and their roles, the questions that it raises, and its fit.

import { Answer } from "./answer.js";
import { $, all, guarded, make, takesFile, valuesOf } from "./dom.js";
import { openScenario } from "./explore.js";
import { merged, showQuestions } from "./questions.js";
import { ask, known, upload } from "./server.js";

const ROLES = {
  unit: "unit or serial", sold: "sale date", date: "failure date", cost: "cost", mode: "part or mode",
  time: "age", event: "what happened", count: "number of units", claim: "claim number", entry: "age first seen",
  time_lower: "age last seen working", cover: "length of cover", cover_end: "end of cover", cutoff: "date last seen",
  built: "date built", reported: "date reported", paid_on: "date paid", meter: "meter reading",
  retired: "date retired", at_risk: "units at risk", failures: "failures in period",
  covariate: "affects life", group: "fit each apart", "not used": "not used",
};

// `read` is what the last fit was given, for a forecast from the same log.
export const records = { file: null, sales: null, answers: {}, read: null, toml: "" };
const PAUSE = 300; // milliseconds after typing, in case more comes
let answer, timer;

function options() {
  const { codes, where, ...typed } = valuesOf($("#reading"));
  const entries = (text) => text.split(";").map((each) => each.trim()).filter(Boolean);
  if (codes) typed.codes = Object.fromEntries(entries(codes).map((x) => x.split("=").map((y) => y.trim())));
  if (where) typed.where = entries(where);
  return merged(records.answers, typed);
}

function forgetFit() {
  clearTimeout(timer);
  answer.cancel("");
  answer.outdate();
  $("#use-fit").hidden = true;
  $("#records-questions").replaceChildren();
  records.read = null;
}

function fit() {
  forgetFit();
  const files = { data: records.file.key, ...(records.sales && { sales: records.sales.key }) };
  answer.run({ task: "fit", files, options: options() });
}

// An answer that has a field of its own goes there, where it can be seen and undone.
function choose(chosen) {
  const rest = { ...chosen };
  for (const input of all("#reading [name]:not([name=codes]):not([name=where])")) {
    if (!(input.name in rest)) continue;
    input[input.type === "checkbox" ? "checked" : "value"] = rest[input.name];
    delete rest[input.name];
  }
  records.answers = merged(records.answers, rest);
  fit();
}

function showTable({ headers, rows, count }) {
  $("#records-size").textContent = `${count.toLocaleString("en-GB")} rows. Drop another file to change it.`;
  const signature = JSON.stringify([headers, rows]);
  // Drawing it again would take the focus from a menu.
  if ($("#preview").dataset.shows === signature) return;
  $("#preview").dataset.shows = signature;
  const menu = (header) => {
    const choices = Object.entries(ROLES).map(([value, words]) => make("option", { value, title: known.roles[value] ?? "" }, words));
    const select = make("select", { "aria-label": `Role of ${header}` }, make("option", { value: "", disabled: true }, "automatic"), choices);
    select.value = "";
    select.onchange = () => {
      const special = { "not used": { ignore: [header] }, covariate: { covariate: [header] }, group: { by: header } };
      choose(special[select.value] ?? { columns: { [select.value]: header } });
    };
    return make("td", {}, select);
  };
  const head = make("thead", {}, make("tr", { className: "roles" }, headers.map(menu)), make("tr", {}, headers.map((x) => make("th", {}, x))));
  const body = make("tbody", {}, rows.map((row) => make("tr", {}, row.map((cell) => make("td", {}, cell)))));
  $("#preview").replaceChildren(make("table", {}, head, body));
}

function onMessage(message) {
  if (message.table) showTable(message.table);
  all("#preview select").forEach((select, at) => {
    const role = message.roles?.[at]?.replace(/^covariate.*/, "covariate");
    if (role) select.value = role in ROLES ? role : "";
  });
  if (message.questions) showQuestions($("#records-questions"), message.questions, choose);
  if (message.toml) {
    const open = message.questions.length;
    Object.assign(records, { toml: message.toml, read: options() });
    $("#use-fit").textContent = `Make it the scenario${open ? `, with ${open} question${open > 1 ? "s" : ""} open` : ""}`;
  }
  if (message.page) $("#use-fit").hidden = false;
  return message.questions?.length && "Answer the question under the table, and the fit will follow.";
}

export function openRecords(file) {
  Object.assign(records, { file, sales: null, answers: {} });
  $("#reading").reset();
  $("#reading").hidden = false;
  $("#records-name").textContent = file.name;
  $("#preview").replaceChildren();
  delete $("#preview").dataset.shows;
  location.hash = "records";
  fit();
}

export function setUpRecords() {
  answer = new Answer($("#records-answer"), onMessage);
  takesFile($("#records-drop"), async (file) => openRecords(await upload(file)));
  $("#reading").onsubmit = (event) => event.preventDefault();
  // Not on leaving a field, which would take away the button that was about to be pressed.
  $("#reading").oninput = guarded(async ({ target }) => {
    forgetFit();
    if (target.type === "file") records.sales = target.files[0] ? await upload(target.files[0]) : null;
    timer = setTimeout(fit, PAUSE);
  });
  $("#forget").onclick = () => openRecords(records.file);
  $("#use-fit").onclick = guarded(async () => openScenario(await ask("fields", { toml: records.toml }), records));
}
