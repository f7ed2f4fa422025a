// The ways in: an export, a saved job, a scenario file, an example, or the short form.

import { $, all, button, guarded, make, say, takesFiles } from "./dom.js";
import { begin, hasRecords, isUnsaved, job, markSaved, outline, save, session, settled } from "./job.js";
import { openRecords } from "./records.js";
import { ask, serverInfo, upload } from "./server.js";

export const typedIn = (element) => Object.fromEntries(all("[name]", element).map((x) => [x.name, x.value]));
export const partForm = () => $("#part").content.firstElementChild.cloneNode(true);

export function go(view) {
  if (location.hash === `#${view}`) dispatchEvent(new Event("hashchange"));
  else location.hash = view;
}

export const firstView = () => (outline?.can.price ? "price" : "explore");

export async function openScenario(text, name = "") {
  await begin({ scenario: text });
  job.terms = { ...outline?.terms };
  session.source = name ? { name, text } : null;
  markSaved();
}

const jobName = () => `“${outline?.name || job.terms.name || "A job"}”`;

// The value of the choice that is taken, or null if the dialog is closed. The first is the likeliest.
function askUser(title, question, choices) {
  return new Promise((answer) => {
    const dialog = make("dialog", { onclose: () => (answer(null), dialog.remove()) });
    const buttons = choices.map(([words, value], at) => button(words, () => (answer(value), dialog.close()), at ? "" : "primary"));
    dialog.append(make("h2", {}, title), make("p", {}, question), make("div", { className: "actions" }, buttons));
    document.body.append(dialog);
    dialog.showModal();
  });
}

// Whether a new export belongs to the job that is open.
const isSameJob = (names) =>
  askUser("The same job?", `${jobName()} is open. Is ${names} a later or a mended export of the same records?`, [
    ["Yes, keep my answers and terms", true], ["No, start a new job", false],
  ]);

async function mayReplaceJob() {
  await settled;
  if (!isUnsaved()) return true;
  const choice = await askUser("Save this job first?", `${jobName()} has changes that are not saved, and this will take its place.`, [
    ["Save it, and go on", "save"], ["Go on without saving", "discard"], ["Keep working on it", null],
  ]);
  if (choice === "save") await save();
  return Boolean(choice);
}

// Any of a saved job, a scenario and one or two tables, together or one after another.
export async function openFiles(files) {
  // No other view can be shown until the job and its export are both in place.
  $("nav").inert = true;
  say($("#news"), `Opening ${files.map((file) => file.name).join(" and ")}…`);
  try {
    await takeFiles(files);
  } finally {
    $("nav").inert = false;
    say($("#news"), "");
  }
}

async function takeFiles(files) {
  const having = (ending) => files.filter((file) => ending.test(file.name));
  const [jobs, scenarios] = [having(/\.(wearcast|json)$/i), having(/\.toml$/i)];
  const tables = files.filter((file) => ![...jobs, ...scenarios].includes(file));
  if (jobs.length + scenarios.length > 1 || tables.length > 2) {
    throw new Error("Drop one workbook, or two files for the contracts and the claims, with at most one saved job. A stock list goes under Price.");
  }
  // Nothing is replaced until every file has been taken.
  const saved = jobs[0] && (await ask(`saved-job?name=${encodeURIComponent(jobs[0].name)}`, jobs[0]));
  const scenario = scenarios[0] && (await ask("scenario", scenarios[0]));
  const uploads = await Promise.all(tables.map(upload));
  const mayBeSame = !saved && !scenario && Boolean(job.kind);
  const isSame = mayBeSame && (!hasRecords() || (await isSameJob(tables.map((file) => file.name).join(" with "))));
  if (isSame === null || !(isSame || (await mayReplaceJob()))) return;
  if (scenario) await openScenario(scenario.toml, scenarios[0].name);
  else if (!isSame) await begin(saved);
  if (uploads.length) await openRecords(uploads);
  go(uploads.length || (saved && job.closes.length) || !job.scenario ? "records" : firstView());
}

function addPart(name = "") {
  const part = partForm();
  $("[name=name]", part).value = name;
  part.append(button("Remove", () => all("#parts .part").length > 1 && part.remove(), "quiet"));
  $("#parts").append(part);
  return part;
}

export function setUp() {
  const examples = Object.entries(serverInfo.examples).filter(([name]) => !name.startsWith("study-"));
  $("#examples").append(...examples.map(([value, title]) => make("option", { value }, title)));
  $("#examples").value = "used-truck";
  const open = async (path, given) => {
    const { toml } = await ask(path, given);
    if (!(await mayReplaceJob())) return;
    await openScenario(toml);
    go(firstView());
  };
  $("#open-example").onclick = guarded(() => open("example", { name: $("#examples").value }));
  takesFiles($("#start-drop"), openFiles);
  addPart("engine");
  $("#add-part").onclick = () => $("input", addPart()).focus();
  $("#short-form").onsubmit = guarded(() => open("form", { ...typedIn($("#short-form > .row")), parts: all("#parts .part").map(typedIn) }));
}

export function show() {}
