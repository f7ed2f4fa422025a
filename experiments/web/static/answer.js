// A result's page, with its progress and its downloads. A finished one outlasts a reload.

import { $, all, button, make } from "./dom.js";
import { store, stored } from "./job.js";
import { Lane, address } from "./server.js";

const REPLAYED = ["page", "picture", "downloads", "inputs", "questions", "tables"];

function table({ headings, rows, labels }) {
  const row = (tag, cells) =>
    make("tr", {}, cells.map((cell, at) => make(tag, { className: at < labels ? "" : "figure" }, cell)));
  const body = make("tbody", {}, rows.map((cells) => row("td", cells)));
  if (/^(total|closing)\b/.test(rows.at(-1)[0])) body.lastChild.className = "total";
  return make("div", { className: "scroll" }, make("table", {}, make("thead", {}, row("th", headings)), body));
}

function paragraphs(text) {
  const lines = text.split("\n").map((line) => line.trim());
  const lead = lines.length === 1 || lines[0].endsWith(":") ? lines.shift() : "";
  return [lead && make("p", {}, lead), lines.length && make("ul", {}, lines.map((line) => make("li", {}, line)))];
}

const tiles = (each) =>
  make("div", { className: "tiles" }, each.map(({ label, value, detail, tone }) =>
    make("div", { className: `tile ${tone}` }, make("span", {}, label), make("strong", {}, value), make("span", {}, detail))));

function bars(each) {
  const longest = Math.max(...each.map((bar) => bar.size));
  const rows = each.map(({ label, value, size, is_cost }) => {
    const bar = make("span", { className: is_cost ? "bar" : "bar gain" });
    bar.style.width = `${(100 * size) / longest}%`;
    return make("tr", {}, make("td", {}, label), make("td", { className: "figure" }, value), make("td", {}, bar));
  });
  return make("section", {}, make("h2", {}, "What the price is made of"), make("table", { className: "bars" }, make("tbody", {}, rows)));
}

// The rate card, as a customer sees it.
function sheet({ title, date, down, across, headings, rows, terms }) {
  const top = make("tr", {}, down.map((x) => make("th", { rowSpan: 2 }, x)), make("th", { colSpan: headings.length, className: "across" }, across));
  const lines = rows.map((cells, at) => {
    const isRepeat = (k) => at > 0 && k < down.length - 1 && cells.slice(0, k + 1).every((x, j) => x === rows[at - 1][j]);
    const cell = (x, k) => make("td", { className: k < down.length ? "" : "figure" }, isRepeat(k) ? "" : x);
    return make("tr", { className: down.length > 1 && !isRepeat(0) ? "first" : "" }, cells.map(cell));
  });
  const head = make("thead", {}, top, make("tr", {}, headings.map((x) => make("th", { className: "figure" }, x))));
  return make(
    "article",
    { className: "sheet" },
    make("h1", {}, title),
    make("p", { className: "hint" }, `Warranty prices for one unit · ${date}`),
    make("div", { className: "scroll" }, make("table", {}, head, make("tbody", {}, lines))),
    terms.length && [make("h2", {}, "Terms"), make("dl", {}, terms.map(([x, y]) => [make("dt", {}, x), make("dd", {}, y)]))],
  );
}

export class Answer {
  #lane;
  #signature = ""; // of the order that is running, or whose answer is shown
  #log = [];

  // `onMessage` gets every message too. If it shows an error itself, it returns a note on where to look.
  constructor(element, onMessage = () => {}) {
    Object.assign(this, { name: element.id, onMessage, label: make("span"), placeholder: [...element.childNodes] });
    this.#lane = new Lane(this.name);
    this.bar = make("progress", { "aria-label": "Progress" });
    this.status = make("div", { className: "status", hidden: true }, this.label, this.bar, button("Cancel", () => this.#stop(), "quiet"));
    this.message = make("p", { role: "alert", hidden: true });
    this.body = make("div", { className: "result", "aria-live": "polite", "aria-busy": false }, this.placeholder);
    element.append(this.status, this.message, this.body);
    addEventListener("new job", () => this.clear());
  }

  get isShown() {
    return Boolean($(".headline", this.body));
  }

  get isBusy() {
    return !this.status.hidden;
  }

  // Shows what was here before a reload, if it was for this order or none is given.
  replay(order) {
    const kept = stored(this.name);
    if (!kept || this.#signature || (order && kept.signature !== JSON.stringify(order))) return false;
    this.#signature = kept.signature;
    for (const message of kept.log) this.#take(message, kept.key);
    this.#over();
    return true;
  }

  // An order that is running, or was the last to be answered, is not run again.
  run(order, words = "Working") {
    const signature = JSON.stringify(order);
    if (signature === this.#signature) return this.isBusy || this.body.classList.remove("outdated");
    if (this.replay(order)) return;
    this.#outdate();
    [this.#signature, this.#log] = [signature, []];
    this.#say("");
    this.#progress({ label: words, share: null });
    this.status.hidden = false;
    this.body.setAttribute("aria-busy", true);
    this.#lane.run(order, (message, key) => {
      const replayed = Object.entries(message).filter(([name]) => REPLAYED.includes(name));
      this.#log.push(...(replayed.length ? [Object.fromEntries(replayed)] : []));
      // A search that was stopped has its best so far to show, but can be run again.
      if (message.cancelled && !this.#log.some((each) => each.page)) this.#say("Cancelled.", "note");
      if (message.error || message.cancelled) this.#signature = "";
      this.#take(message, key);
      if (message.over && this.#signature) store(this.name, { signature, key, log: this.#log });
    });
  }

  // What is shown or running stays only if it is for this order.
  keepIfFor(order) {
    if (JSON.stringify(order) === this.#signature) return this.run(order);
    this.invalidate("The question changed, so the run was cancelled.");
  }

  // For when an input changes. `message` is shown if that cancels a run.
  invalidate(message = "") {
    this.cancel(message);
    this.#outdate();
  }

  // Figures that no longer follow from the inputs must not look as if they did.
  #outdate() {
    if (this.isShown) this.body.classList.add("outdated");
  }

  #stop() {
    if (JSON.parse(this.#signature || "{}").task !== "optimise") return this.cancel();
    this.#progress({ label: "Stopping", share: null });
    return this.#lane.stop();
  }

  cancel(message = "Cancelled.") {
    if (!this.isBusy) return;
    this.#lane.cancel();
    this.#signature = "";
    this.#over();
    this.#say(message, "note");
  }

  clear() {
    this.cancel("");
    this.#signature = "";
    this.#say("");
    store(this.name, null);
    this.body.replaceChildren(...this.placeholder);
    this.body.classList.remove("outdated");
  }

  #say(message, className = "error") {
    Object.assign(this.message, { textContent: message, className, hidden: !message });
  }

  #over() {
    this.status.hidden = true;
    this.body.setAttribute("aria-busy", false);
  }

  #progress({ label, share }) {
    this.label.textContent = `${label}…`;
    if (share) this.bar.value = share;
    else this.bar.removeAttribute("value");
  }

  #take(message, key) {
    if (message.progress) this.#progress(message.progress);
    if (message.page) this.#show(message.page);
    const pointer = this.onMessage(message);
    if (message.picture) {
      const image = this.images[message.picture.section];
      Object.assign(image, { src: `data:image/png;base64,${message.picture.png}`, className: "", hidden: false });
    }
    const link = (name, words, className) => make("a", { href: address(`runs/${key}/${name}`), download: name, className }, words);
    for (const [what, name] of Object.entries(message.downloads ?? {})) {
      $(".downloads", this.body).append(link(name, `Download the ${what}`, "button"));
    }
    if (message.inputs?.length) {
      $(".inputs", this.body).append("Run it in a folder with your own files and ", ...message.inputs.flatMap((x, at) => [at ? " and " : "", link(x, x, "")]), ".");
    }
    if (message.error) this.#say(pointer || message.error, pointer ? "note" : "error");
    if (message.over) this.#over();
  }

  #show(page) {
    // The last picture holds its place until the new one comes, so that nothing jumps.
    const earlier = (page.title === this.title && this.images) || [];
    const unfolded = all("details[open] > summary", this.body).map((each) => each.textContent);
    const fold = (title, ...children) => make("details", { open: unfolded.includes(title) }, make("summary", {}, title), children);
    this.title = page.title;
    this.images = page.sections.map((section, at) => {
      if (!section.has_picture) return null;
      const image = earlier[at] ?? make("img", { alt: section.title || "A picture of the answer", hidden: true });
      image.className = "outdated";
      return image;
    });
    const contents = ({ text, table: cells }, at) => [...(text ? paragraphs(text) : []), cells?.rows.length && table(cells), this.images[at]];
    const open = page.sections.map((x, at) => !x.is_folded && make("section", { className: x.table?.headings.length === 2 && !x.has_picture ? "half" : "" }, x.title && make("h2", {}, x.title), contents(x, at)));
    const folded = page.sections.map((x, at) => x.is_folded && fold(x.title, ...contents(x, at)));
    const copy = button("Copy", () => navigator.clipboard.writeText(page.command), "quiet");
    const parts = [
      page.title && make("h1", {}, page.title),
      page.cautions.map((text) => make("p", { className: "note" }, text)),
      page.tiles && tiles(page.tiles),
      page.caption && make("p", { className: "hint" }, page.caption),
      make("p", { className: page.tiles || page.card ? "headline plain" : "headline" }, page.headline),
      make("div", { className: "actions downloads" }, page.card && button("Print the rate card", () => print(), "primary")),
      page.notes.map((text) => make("p", { className: "aside" }, text)),
      page.card && sheet(page.card),
      page.bars?.length && bars(page.bars),
      open,
      make("div", { className: "folds" }, folded, fold("How this was worked out", make("p", {}, `${page.method} Ranges do not allow for errors in the inputs.`))),
      page.command && make(
        "footer",
        {},
        make("h2", {}, "The command that gives the same figures"),
        make("div", { className: "command" }, make("code", {}, page.command), copy),
        make("p", { className: "inputs hint" }),
      ),
    ];
    this.body.replaceChildren(...parts.flat().filter(Boolean));
    this.body.classList.remove("outdated");
    this.#progress({ label: "Finishing", share: null });
  }
}
