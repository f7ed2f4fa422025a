// A result's page, as the reports lay it out, with its progress and its downloads.

import { $, make } from "./dom.js";
import { Lane, address } from "./server.js";

function table({ headings, rows, labels }) {
  const row = (tag, cells) =>
    make("tr", {}, cells.map((cell, at) => make(tag, { className: at < labels ? "" : "figure" }, cell)));
  const body = make("tbody", {}, rows.map((cells) => row("td", cells)));
  return make("div", { className: "scroll" }, make("table", {}, make("thead", {}, row("th", headings)), body));
}

export class Answer {
  #lane = new Lane();

  // `onMessage` gets every message too. If it shows an error itself, it returns a note on where to look.
  constructor(element, onMessage = () => {}) {
    this.onMessage = onMessage;
    this.label = make("span");
    this.bar = make("progress", { "aria-label": "Progress" });
    const cancel = make("button", { className: "quiet", onclick: () => this.cancel() }, "Cancel");
    this.status = make("div", { className: "status", hidden: true }, this.label, this.bar, cancel);
    this.message = make("p", { role: "alert", hidden: true });
    this.body = make("div", { className: "result", "aria-live": "polite" }, [...element.childNodes]);
    element.append(this.status, this.message, this.body);
  }

  run(order) {
    this.outdate();
    this.#say("");
    this.#progress({ label: "Working", share: null });
    this.status.hidden = false;
    this.body.setAttribute("aria-busy", true);
    return this.#lane.run(order, (message, key) => this.#onMessage(message, key));
  }

  // Figures that no longer follow from the inputs must not look as if they did.
  outdate() {
    if (!$(".headline", this.body)) return;
    this.body.classList.add("outdated");
    $(".downloads", this.body)?.replaceChildren();
  }

  cancel(message = "Cancelled.") {
    if (this.status.hidden) return;
    this.#lane.cancel();
    this.#over();
    this.#say(message, "note");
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

  #onMessage(message, key) {
    const pointer = this.onMessage(message);
    if (message.progress) this.#progress(message.progress);
    if (message.page) this.#show(message.page);
    if (message.picture) {
      const image = this.images[message.picture.section];
      Object.assign(image, { src: `data:image/png;base64,${message.picture.png}`, className: "", hidden: false });
    }
    for (const [what, name] of Object.entries(message.downloads ?? {})) {
      const link = { href: address(`jobs/${key}/${name}`), download: name, className: "button" };
      $(".downloads", this.body).append(make("a", link, `Download the ${what}`));
    }
    if (message.error) this.#say(pointer || message.error, pointer ? "note" : "error");
    if (message.over) this.#over();
  }

  #show(page) {
    // The last picture holds its place until the new one comes, so that nothing jumps.
    const earlier = page.title === this.title && page.command === this.command ? this.images : [];
    Object.assign(this, { title: page.title, command: page.command });
    this.images = page.sections.map((section, at) => {
      if (!section.has_picture) return null;
      const image = earlier[at] ?? make("img", { alt: section.title || "A picture of the answer", hidden: true });
      image.className = "outdated";
      return image;
    });
    const note = (text) => make("p", { className: "note" }, text);
    const sections = page.sections.map((section, at) =>
      make(
        "section",
        {},
        section.title && make("h2", {}, section.title),
        section.text && make("p", { className: "lines" }, section.text),
        section.table?.rows.length && table(section.table),
        this.images[at],
      ),
    );
    const copy = make("button", { className: "quiet", onclick: () => navigator.clipboard.writeText(page.command) }, "Copy");
    this.body.replaceChildren(
      make("h1", {}, page.title),
      ...page.cautions.map(note),
      make("p", { className: "headline" }, page.headline),
      make("div", { className: "actions downloads" }),
      ...page.notes.map(note),
      ...sections,
      make("h2", {}, "The command that gives the same result"),
      make("div", { className: "command" }, make("code", {}, page.command), copy),
      make("p", { className: "method" }, `${page.method} Intervals do not allow for errors in the inputs.`),
    );
    this.body.classList.remove("outdated");
    this.#progress({ label: "Drawing", share: null });
  }
}
