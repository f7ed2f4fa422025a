// Sets up the views, and shows the one that the address names if the scenario can answer it.

import * as decide from "./decide.js";
import { $, all, dayInWords, guarded, make, say } from "./dom.js";
import * as explore from "./explore.js";
import { begin, cautions, hasRecords, job, listeners, outline, restore, save, settled } from "./job.js";
import * as price from "./price.js";
import * as records from "./records.js";
import * as reserve from "./reserve.js";
import { ask, serverInfo } from "./server.js";
import * as start from "./start.js";

const VIEWS = { start, records, price, reserve, explore, decide };

const isOffered = (name) =>
  ({ price: outline?.can.price, reserve: outline?.can.forecast, explore: job.scenario, decide: outline })[name] ?? ["start", "records"].includes(name);

function showFrame() {
  // Until there is a scenario, the steps to come are shown but cannot be taken.
  const isAhead = hasRecords() && job.kind !== "lives" && !outline?.is_fitted;
  for (const link of all("nav a")) {
    const name = link.hash.slice(1), isReady = Boolean(isOffered(name)) && !(isAhead && !["start", "records"].includes(name));
    link.hidden = Boolean(job.scenario) && !isAhead && !isReady;
    link.setAttribute("aria-disabled", !isReady);
    link.tabIndex = isReady ? 0 : -1;
  }
  $("#save").disabled = !job.scenario && !hasRecords();
  $("#job-name").textContent = outline?.name || job.terms.name || "";
  for (const each of all(".cautions")) each.replaceChildren(...cautions().map((text) => make("p", { className: "note" }, text)));
}

const showView = guarded(async () => {
  await settled;
  const wanted = location.hash.slice(1), name = wanted in VIEWS && isOffered(wanted) ? wanted : "start";
  for (const each of all("main")) each.hidden = each.id !== name;
  for (const link of all("nav a")) link.setAttribute("aria-current", link.hash === `#${name}` && "step");
  $(`#${name}`).focus({ preventScroll: true });
  await VIEWS[name].show();
});

async function openInitial() {
  if (serverInfo.job) await begin(serverInfo.job);
  else if (serverInfo.toml !== undefined) await start.openScenario(serverInfo.toml, serverInfo.name);
  else if (serverInfo.upload) await records.openRecords([serverInfo.upload]);
  else return;
  history.replaceState(null, "", `#${job.scenario ? start.firstView() : "records"}`);
}

// A file dropped outside a drop zone must not take the page's place.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());

await guarded(async () => {
  Object.assign(serverInfo, await ask("start"));
  const isRestored = await restore();
  for (const view of Object.values(VIEWS)) view.setUp();
  listeners.push(showFrame);
  $("#save").onclick = guarded(async () => {
    const { name, close } = await save();
    const reserve = close ? `, and the reserve at ${dayInWords(close)}` : "";
    say($("#news"), `Saved as “${name}”, with what was learnt, your answers and terms${reserve}. Your export and stock list are not in it. To go on another day, drop it on the Start page, with a newer export if you have one.`);
  });
  if (!isRestored) await openInitial();
  addEventListener("hashchange", showView);
  showFrame();
  await showView();
})();
