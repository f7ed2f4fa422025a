// Every number of the scenario, its parts and its text. What one unit costs follows each change.

import { Answer } from "./answer.js";
import { $, button, chip, download, guarded, make } from "./dom.js";
import { Fields, group } from "./fields.js";
import { edit, job, outline, scenarioOrder } from "./job.js";
import { partForm, typedIn } from "./start.js";

const PAUSE = 300; // milliseconds after the text is typed in, in case more comes
let answer, fields, timer;
let adder; // outlasts the fields, so that a part that is half typed is not lost

const stop = () => answer.invalidate();

function run() {
  if (document.activeElement !== $("#toml")) $("#toml").value = job.scenario;
  $("#undo-offer").hidden = !Object.keys(job.offer).length;
  answer.run({ task: "explore", ...scenarioOrder() });
}

async function restructure(...edits) {
  stop();
  await edit(...edits);
  show();
}

function partAdder() {
  const part = partForm();
  const form = make("form", {}, part, make("div", { className: "actions" }, make("button", {}, "Add this part")));
  form.onsubmit = guarded(async () => {
    await restructure({ do: "add part", part: typedIn(part) });
    adder.replaceWith((adder = partAdder()));
  });
  return make("details", {}, make("summary", {}, "Add a part"), form);
}

function partList() {
  const removable = outline.parts.filter((part) => part.can_go && outline.parts.length > 1);
  const chips = removable.map(({ name }) => chip(name, () => restructure({ do: "remove", path: ["component", name] })));
  return group("Parts", make("ul", { className: "chips" }, chips), (adder ??= partAdder()));
}

export function show() {
  fields.forget();
  $("#text").open ||= !outline;
  $("#fitted-hint").hidden = !outline?.is_fitted;
  const groups = Map.groupBy(outline?.fields ?? [], (field) => field.group);
  // What was learnt from records is there to be seen, and is seldom what one came to change.
  const isLearnt = (title) => outline.is_fitted && !["Warranty", "The machine", "Pricing", "Operation"].includes(title);
  const titles = [...groups.keys()].sort((a, b) => isLearnt(a) - isLearnt(b));
  const parts = outline && [
    group("Labels", fields.segments(), fields.label("name", "Name", show), fields.label("currency", "Currency", show)),
    ...titles.map((title) => group(title, groups.get(title).map((field) => fields.number(field)))),
    outline.has_more_fields && make("p", { className: "hint" }, "The other numbers are in the text."),
    partList(),
  ];
  $("#fields").replaceChildren(...(parts ?? []).filter(Boolean));
  run();
}

export function setUp() {
  fields = new Fields($("#explore"), { stop, run });
  answer = new Answer($("#explore-answer"), (message) => fields.onMessage(message));
  $("#toml").oninput = () => {
    job.scenario = $("#toml").value;
    stop();
    clearTimeout(timer);
    timer = setTimeout(guarded(() => restructure()), PAUSE);
  };
  $("#text .actions").append(button("Download the scenario", () => download("scenario.toml", job.scenario)));
  $("#undo-offer").onclick = guarded(() => {
    job.offer = {};
    return restructure();
  });
}
