// An export: its tables and their roles, its questions, the terms of sale, and the fit.

import { Answer } from "./answer.js";
import { $, all, button, dayInWords, fill, guarded, make, say, takesFiles, valuesOf } from "./dom.js";
import { boxed, goesFirst } from "./fields.js";
import { allCloses, edit, hasRecords, job, keep, outline, recordsSignature, scenarioOrder, session } from "./job.js";
import { EVENTS, WORK_ORDER_EVENTS, answerable, showQuestions } from "./questions.js";
import { forKind, merged, showChoices, withoutExportSpecifics } from "./reading.js";
import { Lane, keysOf, upload } from "./server.js";
import { firstView, go, openFiles } from "./start.js";
import { showTables } from "./tables.js";

const PAUSE = 500; // milliseconds after typing, in case more comes
// A job outlasts the month that its first export is named for.
const DATED = /([-_ ]+(january|february|march|april|may|june|july|august|september|october|november|december|\d+))+$/i;
const EXTRA_ROLES = { book: ["label", "segment"], lives: ["covariate", "group"] };

// What follows if no column of a book has one of these roles.
const WITHOUT = {
  cost: "No column is taken for the cost, so sums would only count claims.",
  mode: "No column is taken for the failed part, so all claims are fitted as one.",
};

const nothingFound = () => ({ tables: [], from_columns: {}, questions: [], isReadable: false });
const lane = new Lane("reading");
let answer, timer, lastRead = "", law = "";
let found = nothingFound();

const choiceFields = () => all("#choices [name], #cutoff [name]");
const readOrder = (more) => ({ task: "read", files: keysOf(session.files), kind: job.kind, options: job.reading, ...more });

// All the messages of a short task, as one.
async function asked(order) {
  const whole = {};
  await lane.run(order, (message) => Object.assign(whole, message));
  return whole;
}

export async function openRecords(uploads) {
  let [claims, contracts] = uploads;
  if (contracts && (await asked({ task: "check swapped", files: keysOf({ claims, contracts }) })).are_swapped) [claims, contracts] = [contracts, claims];
  Object.assign(job, { reading: withoutExportSpecifics(job.reading), reserve_reading: withoutExportSpecifics(job.reserve_reading), closes: allCloses() });
  Object.assign(session, { files: { claims, ...(contracts && { contracts }) }, close: null, isCutoffTyped: false });
  session.refitAutomatically = Boolean(outline?.is_fitted && job.kind);
  session.isNewExport = true;
  delete session.forms.reserve?.as_of;
  if (outline && !job.kind) job.kind = outline.kind;
  job.terms.name ||= (contracts ?? claims).name.replace(/\.\w+$/, "").replace(DATED, "");
  found = nothingFound();
  answer.clear();
  keep();
}

function change(reading) {
  job.reading = reading;
  keep();
  show();
}

function choose(options) {
  if (options.cutoff) session.isCutoffTyped = true;
  change(merged(job.reading, options));
}

function setQuestions(questions) {
  found.questions = answerable(questions);
  const headers = found.tables.flatMap((table) => table.names);
  showQuestions($("#records-questions"), questions, { answer: choose, headers, addFile: () => $("#second-file input").click() });
  showButton();
}

// Returns false if a newer reading has taken over.
async function prepare() {
  if (!job.kind) {
    const { kind, over } = await asked(readOrder());
    if (!over) return false;
    job.kind = kind ?? "book";
  }
  if (session.isNewExport && Object.keys(job.marks).length) {
    const { rows, over } = await asked(readOrder({ marks: job.marks }));
    if (!over) return false;
    job.reading = merged(job.reading, rows ?? {});
  }
  session.isNewExport = false;
  return true;
}

function readingOrder() {
  const { cutoff, ...others } = job.reading;
  return readOrder(session.isCutoffTyped || job.kind === "lives" ? {} : { options: others });
}

async function read() {
  if (JSON.stringify(readingOrder()) === lastRead) return;
  lastRead = "";
  found.isReadable = false;
  $("#records-read").ariaBusy = true;
  showButton();
  if (!(await prepare())) return;
  lastRead = JSON.stringify(readingOrder());
  const { tables = [], terms = [], found: facts, questions = [], error, is_readable, left_out = [], over } = await asked(readingOrder());
  if (!over) return;
  found = { tables, terms, from_columns: facts?.from_columns ?? {}, isReadable: Boolean(is_readable) };
  // What was said of a part goes when the records no longer have it.
  if (found.isReadable) job.terms = Object.fromEntries(Object.entries(job.terms).filter(([path]) => terms.some((x) => x.path === path)));
  if (facts) {
    job.marks = facts.fingerprints;
    job.terms.currency ||= facts.currency;
    session.labels = facts.labels;
    if (facts.cutoff && !session.isCutoffTyped) job.reading.cutoff = facts.cutoff;
  }
  keep();
  const context = { reading: () => job.reading, change, extraRoles: EXTRA_ROLES[job.kind], events: job.kind === "work orders" ? WORK_ORDER_EVENTS : EVENTS };
  showTables($("#previews"), tables, context);
  say($("#read-error"), questions.length ? "" : error);
  if (error && !questions.length) $("#choices").open = true;
  const isLacking = (role) => job.kind === "book" && !error && !tables.some((table) => table.roles.includes(role));
  const lacks = Object.entries(WITHOUT).filter(([role]) => isLacking(role)).map(([, words]) => words);
  $("#left-out").replaceChildren(...[...left_out, ...lacks].map((line) => make("p", { className: "aside" }, line)));
  $("#records-read").ariaBusy = false;
  setQuestions(questions);
  showForms();
  if (job.kind === "lives" && !error) fitOneLaw();
  else if (session.refitAutomatically && found.isReadable && !found.questions.length && $("#terms").checkValidity()) calibrate();
}

function termField({ path, label, quantity, time_unit, blank, is_needed, is_per_time }) {
  const input = make("input", { name: path, autocomplete: "off", type: quantity === "tick" ? "checkbox" : "text" });
  if (quantity === "tick") return make("label", { className: "tick" }, input, ` ${label}`);
  Object.assign(input.dataset, { blank, isNeeded: is_needed ? "yes" : "" });
  // The currency's place is filled once it is known.
  const box = boxed(input, { money: "$", share: "%", time: `${time_unit}s` }[quantity]);
  box.classList.toggle("money", quantity === "money");
  return make("label", { className: "field" }, make("span", {}, label, is_per_time && `, per ${time_unit}`), box, make("small"));
}

function showForms() {
  for (const part of all("#records [data-kind]")) part.hidden = !part.dataset.kind.split(",").includes(job.kind);
  $("#kind").value = job.kind;
  // What is typed is read in the scenario's own unit of time.
  const terms = (found.terms ?? []).map((x) => ({ ...x, time_unit: outline?.time_unit || x.time_unit }));
  $("#terms").hidden = !found.terms;
  if ($("#terms").dataset.madeFor !== JSON.stringify(terms)) {
    $("#terms").dataset.madeFor = JSON.stringify(terms);
    $("#usual-terms").replaceChildren(...terms.filter((x) => !x.is_rare).map(termField));
    $("#rare-terms").replaceChildren(...terms.filter((x) => x.is_rare).map(termField));
  }
  for (const part of ["#usual-terms", "#rare-terms"]) fill($(part), job.terms);
  for (const input of all("#terms [data-blank]")) {
    const said = found.from_columns[input.name];
    Object.assign(input, { placeholder: said ? "by column" : input.dataset.blank, required: Boolean(input.dataset.isNeeded) && !said });
    $("small", input.closest("label")).textContent = said ?? "";
  }
  for (const unit of all("#terms .money .unit")) {
    unit.textContent = job.terms.currency ?? "";
    unit.style.order = goesFirst(unit.textContent) ? 0 : 1;
  }
  for (const part of ["#choices", "#cutoff"]) fill($(part), job.reading);
  $("[data-rows='sales:']").parentElement.hidden = found.tables.length < 2;
  $("#cutoff [name=cutoff]").required = job.kind !== "lives";
  showChoices($("#records-answers"), job.reading, change, choiceFields().map((input) => input.name));
  showButton();
}

function showButton() {
  const open = found.questions?.length, isCurrent = session.fittedTo === recordsSignature() && answer.isShown && outline?.is_fitted;
  const words = outline?.is_fitted ? "Fit again" : "Fit the scenario";
  $("#fit").textContent = open ? `${words}, with ${open} question${open > 1 ? "s" : ""} open` : words;
  $("#fit").disabled = !found.isReadable;
  $("#fit").className = open || isCurrent ? "" : "primary";
  say($("#fit-hint"), !found.isReadable && open ? "Answer the questions above first." : "");
  const next = job.kind === "lives" ? (law ? [button("Make it the scenario", useLaw, "primary")] : []) : isCurrent ? nextSteps() : [];
  $("#next").replaceChildren(...next);
  if (job.kind !== "lives") answer.body.classList.toggle("outdated", answer.isShown && (!isCurrent || answer.isBusy && !answer.isFitted));
}

function nextSteps() {
  const link = (view, words, className) => make("a", { href: `#${view}`, className: `button ${className}` }, words);
  if (!outline?.can.price) return [link("explore", "Explore the plan", "primary"), link("decide", "Compare or optimise", "")];
  return [link("price", "Price a contract", "primary"), link("reserve", "Find the reserve", "primary")];
}

function calibrate() {
  session.fitting = recordsSignature();
  keep();
  answer.clear();
  answer.isFitted = false;
  const order = { task: "calibrate", files: keysOf(session.files), options: job.reading, terms: job.terms };
  answer.run({ ...order, ...scenarioOrder({ asSold: true }) }, "Reading the records");
  $("#next").replaceChildren();
  $("#fitted").scrollIntoView({ behavior: "smooth", block: "start" });
}

function fitOneLaw() {
  const { claims: data, contracts: sales } = session.files;
  law = "";
  answer.clear();
  answer.run({ task: "fit", files: keysOf({ data, ...(sales && { sales }) }), options: job.reading });
}

async function useLaw() {
  Object.assign(job, { scenario: law, offer: {}, cautions: [] });
  // A log with dates can be the book of a forecast too.
  if (found.tables.some((table) => table.roles.includes("date"))) {
    session.forecastFiles = { ...session.files };
    job.reserve_reading = forKind(job.reading, "book");
    if (!job.reserve_reading.columns?.cover) delete job.reserve_reading.columns?.cover;
  }
  await edit();
  go(firstView());
}

const useFit = guarded(async ({ toml, cautions }) => {
  Object.assign(session, { fittedTo: session.fitting, close: toml === job.scenario ? session.close : null });
  Object.assign(job, { scenario: toml, cautions });
  answer.isFitted = true;
  await edit({ do: "refitted" });
  showButton();
  // Another view may have been opened meanwhile, and be waiting for this fit.
  if (location.hash !== "#records") go(location.hash.slice(1));
});

function onMessage(message) {
  if (message.questions && (message.questions.length || !message.error)) setQuestions(message.questions);
  if (message.fit) useFit(message.fit);
  if (message.law) law = message.law;
  if (message.page) showButton();
  if (message.page && session.fitting) $("#fitted").scrollIntoView({ behavior: "smooth", block: "start" });
  if (message.over) {
    if (session.refitAutomatically && answer.isFitted && job.closes.length && location.hash === "#records") go("reserve");
    Object.assign(session, { fitting: "", refitAutomatically: false });
    keep();
  }
  return message.error && message.questions?.length && "Answer the question above, and fit again.";
}

export function show() {
  const names = Object.values(session.files).map((file) => file.name);
  const close = job.closes.at(-1);
  $("#records-name").textContent = names.join(" and ") || (job.kind ? "Drop the latest export here, or choose it" : "Drop your export here, or choose it");
  $("#records-drop span").textContent = names.length
    ? "Drop a later or a mended export here to replace it."
    : close ? `The last close was on ${dayInWords(close.as_of)}. Your answers and terms are kept.` : "One workbook, or two files: the contracts sold, and their claims.";
  $("#records-drop").classList.toggle("slim", hasRecords());
  $("#records-body").hidden = !hasRecords();
  $("#second-file").hidden = names.length !== 1;
  $("#swap").hidden = names.length !== 2;
  if (!hasRecords()) return;
  if (job.kind === "lives" && JSON.stringify(readingOrder()) !== lastRead) {
    law = "";
    answer.invalidate();
  } else if (job.kind !== "lives") answer.replay();
  showForms();
  guarded(read)();
}

export function setUp() {
  answer = new Answer($("#records-answer"), onMessage);
  // A fit that a reload cut short goes on.
  if (session.fitting) session.refitAutomatically = true;
  addEventListener("new job", () => {
    lastRead = "";
    for (const part of ["#previews", "#records-questions", "#left-out"]) $(part).replaceChildren();
    say($("#read-error"), "");
  });
  takesFiles($("#records-drop"), openFiles);
  takesFiles($("#second-file"), async ([file]) => {
    await openRecords([session.files.claims, await upload(file)]);
    if (!outline?.is_fitted) job.kind = "";
    show();
  });
  $("#swap").onclick = () => {
    session.files = { claims: session.files.contracts, contracts: session.files.claims };
    change(job.reading);
  };
  $("#kind").onchange = async ({ target }) => {
    Object.assign(job, { kind: target.value, reading: forKind(job.reading, target.value), scenario: "", offer: {}, cautions: [], terms: { name: job.terms.name ?? "" } });
    if (!session.isCutoffTyped) delete job.reading.cutoff;
    answer.clear();
    await edit();
    show();
  };
  for (const input of choiceFields()) {
    input.oninput = () => {
      const { [input.name]: old, ...others } = job.reading;
      job.reading = { ...others, ...valuesOf(input.parentElement) };
      if (input.name === "cutoff") session.isCutoffTyped = true;
      keep();
      showButton();
      clearTimeout(timer);
      timer = setTimeout(() => session.fitting || show(), PAUSE);
    };
  }
  for (const input of all("#choices [data-rows]")) {
    input.onchange = () => {
      const rows = input.value.match(/\d+/g) ?? [], prefix = input.dataset.rows;
      input.value = "";
      choose({ skip_row: rows.map((row) => (prefix ? prefix + row : Number(row))) });
    };
  }
  for (const part of [$("#usual-terms"), $("#rare-terms")]) {
    part.oninput = guarded(async ({ target: { name, type, checked, value } }) => {
      job.terms[name] = type === "checkbox" ? (checked ? "1" : "") : value;
      keep();
      showForms();
    });
    part.onchange = guarded(async ({ target: { name, value } }) => {
      if (outline?.is_fitted && ["name", "currency"].includes(name)) await edit({ do: "type", path: [name], typed: value });
    });
  }
  $("#terms").onsubmit = guarded(() => job.kind !== "lives" && found.isReadable && calibrate());
}
