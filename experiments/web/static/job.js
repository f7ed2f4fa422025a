// The job in hand. All of it outlasts a reload, and `job` is what a saved file holds.

import { download } from "./dom.js";
import { ask, serverInfo } from "./server.js";

// The entries are those of saved_job.py.
const newJob = () => ({
  scenario: "", offer: {}, segments: {}, cautions: [], kind: "", terms: {}, reading: {}, marks: {},
  stock_reading: {}, reserve_reading: {}, closes: [],
});
const newSession = () => ({
  files: {}, // the uploads under Records
  stock: null,
  forecastFiles: {}, // the uploads for a forecast, where the scenario was not fitted to those
  source: null, // the scenario's own file, and its text as it was opened
  fittedTo: "", // the records and terms of the last fit
  close: null, // the latest forecast from these records
  forms: {}, // what is filled in, by form
  tab: "quote",
  labels: [], // the headers by which a forecast can be totalled
  isCutoffTyped: false, // or else it follows the export
  isNewExport: false, // until the rows that were left out of the last one are found in it
  refitAutomatically: false, // whether the fit is to follow the reading by itself
  fitting: "", // the records and terms of the fit that is running
  saved: "", // the job as it was last saved or opened
});

export const job = newJob();
export const session = newSession();
export const listeners = [];
export let outline = null; // of the scenario, as outline.py gives it
export let settled = Promise.resolve();

// Storage may be full or forbidden. Only a reload would then lose anything.
export function store(name, value) {
  try {
    if (value) sessionStorage.setItem(name, JSON.stringify(value));
    else sessionStorage.removeItem(name);
  } catch {}
}

export function stored(name) {
  try {
    return JSON.parse(sessionStorage.getItem(name));
  } catch {
    return null;
  }
}

export function keep() {
  store("job", { job, session });
  for (const listener of listeners) listener();
}

export async function restore() {
  const kept = stored("job");
  if (!kept) return false;
  Object.assign(job, kept.job);
  Object.assign(session, kept.session);
  await edit();
  return true;
}

export async function begin(entries = {}) {
  await settled;
  for (const name of Object.keys(session)) delete session[name];
  Object.assign(session, newSession());
  Object.assign(job, newJob(), entries);
  dispatchEvent(new Event("new job"));
  await edit();
  markSaved();
}

const contents = () => JSON.stringify({ wearcast: "job", format: serverInfo.job_format, ...job, closes: allCloses() }, null, 1);
export const isUnsaved = () => Boolean(job.scenario || hasRecords()) && contents() !== session.saved;

export function markSaved() {
  session.saved = contents();
  keep();
}

// Edits are taken in turn, since each builds on the last. With none, only the outline is renewed.
export function edit(...edits) {
  const done = settled.then(async () => {
    const text = job.scenario;
    const edited = await ask("edit", { toml: text, offer: job.offer, edits });
    // The text may have been typed over meanwhile, and then that stands.
    if (job.scenario === text) Object.assign(job, { scenario: edited.toml, offer: edited.offer });
    outline = job.scenario ? edited.outline : null;
    for (const label of outline?.is_fitted ? ["name", "currency"] : []) job.terms[label] = outline[label];
    keep();
  });
  settled = done.catch(() => {});
  return done;
}

// The parts of an order that say which scenario it is for. A reserve is for the book as it was sold.
export function scenarioOrder({ asSold = false } = {}) {
  const name = session.source?.text === job.scenario ? session.source.name : "";
  const own = { toml: job.scenario, name, kind: job.kind };
  if (asSold) return own;
  const isThere = ([path, label]) => outline?.segments.some((x) => x.dotted === path && x.labels.includes(label));
  return { ...own, offer: job.offer, segments: Object.fromEntries(Object.entries(job.segments).filter(isThere)) };
}

export function recordsSignature() {
  const { name, currency, ...terms } = job.terms;
  return JSON.stringify([session.files, job.kind, job.reading, Object.entries(terms).filter(([, x]) => x).sort()]);
}

export const hasRecords = () => Boolean(session.files.claims);
export const isFitToBook = () => job.kind === "book" && Boolean(outline?.is_fitted);
export const isFitOutdated = () =>
  hasRecords() && job.kind !== "lives" && Boolean(outline?.is_fitted) && session.fittedTo !== recordsSignature();

export function cautions() {
  const outdated = "The records or their terms have changed since this scenario was fitted. Fit it again under Records.";
  return [...(isFitOutdated() && !session.fitting ? [outdated] : []), ...job.cautions];
}

// The earlier closes and the latest, in order. The last two are all that a later month can need.
export function allCloses() {
  const earlier = job.closes.filter((each) => !session.close || each.as_of < session.close.as_of);
  return [...earlier, session.close].filter(Boolean).slice(-2);
}

export async function save() {
  await settled;
  if (job.scenario && !outline) throw new Error("The scenario's text has an error. Mend it under Explore, and then save.");
  const closes = allCloses();
  const stem = (outline?.name || job.terms.name || "job").replace(/[^\p{L}\p{N} ._-]+/gu, "-");
  const name = `${[stem, closes.at(-1)?.as_of].filter(Boolean).join(" ")}.wearcast`;
  download(name, contents());
  markSaved();
  return { name, close: closes.at(-1)?.as_of };
}
