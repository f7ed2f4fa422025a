// Sets up the four views, and shows the one that the address names.

import { setUpDecide, showDecide } from "./decide.js";
import { $, all, guarded, say } from "./dom.js";
import { openScenario, setScenario, setUpExplore } from "./explore.js";
import { openRecords, setUpRecords } from "./records.js";
import { ask, known } from "./server.js";
import { setUpStart } from "./start.js";

function showView() {
  const view = all("main").find((each) => `#${each.id}` === location.hash) ?? $("#start");
  for (const each of all("main")) each.hidden = each !== view;
  for (const link of all("nav a")) link.setAttribute("aria-current", link.hash === `#${view.id}` && "step");
  say($("#trouble"), "");
  if (view.id === "decide") showDecide();
  view.focus({ preventScroll: true });
}

// A file dropped outside a drop zone must not take the page's place.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());

await guarded(async () => {
  Object.assign(known, await ask("start"));
  for (const setUp of [setUpStart, setUpRecords, setUpExplore, setUpDecide]) setUp();
  addEventListener("hashchange", showView);
  const kept = sessionStorage.getItem("scenario");
  if (kept) setScenario(await ask("fields", { toml: kept }));
  else if (known.toml !== undefined) openScenario(await ask("fields", { toml: known.toml }));
  else if (known.upload) openRecords(known.upload);
  showView();
})();
