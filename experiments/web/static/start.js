// The ways in: an export, an example, a scenario file, or the short form.

import { $, all, guarded, make, takesFile } from "./dom.js";
import { openScenario } from "./explore.js";
import { openRecords } from "./records.js";
import { ask, known, upload } from "./server.js";

const typedIn = (element) => Object.fromEntries(all("[name]", element).map((x) => [x.name, x.value]));

function addPart(name = "") {
  const part = $("#part").content.firstElementChild.cloneNode(true);
  $("[name=name]", part).value = name;
  $("button", part).onclick = () => {
    if (all(".part").length > 1) part.remove();
    $("#add-part").focus();
  };
  $("#parts").append(part);
  return part;
}

export function setUpStart() {
  const examples = Object.entries(known.examples).filter(([name]) => !name.startsWith("study-"));
  $("#examples").append(...examples.map(([value, title]) => make("option", { value }, title)));
  $("#examples").value = "used-truck";
  $("#open-example").onclick = guarded(async () => openScenario(await ask("example", { name: $("#examples").value })));
  takesFile($("#start-drop"), async (file) => openRecords(await upload(file)));
  takesFile($("#scenario-drop"), async (file) => openScenario(await ask("scenario", file)));
  addPart("engine");
  $("#add-part").onclick = () => $("input", addPart()).focus();
  $("#short-form").onsubmit = guarded(async () => {
    const form = { ...typedIn($("#short-form > .row")), parts: all(".part").map(typedIn) };
    openScenario(await ask("form", form));
  });
}
