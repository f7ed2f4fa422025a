// Fields that edit the scenario as they are typed in, and have an answer follow them.

import { $, all, guarded, make, menu, say } from "./dom.js";
import { edit, job, keep, outline } from "./job.js";
import { serverInfo } from "./server.js";

const PAUSE = 60; // milliseconds after a change, in case another comes
let made = 0;

export const goesFirst = (unit = "") => new RegExp(`^(?:${serverInfo.leading_symbol})$`, "u").test(unit.trim());

// An input in a box with its unit. A currency's sign goes first.
export function boxed(input, unit) {
  const tag = unit && make("span", { className: "unit" }, unit);
  return make("span", { className: "box" }, goesFirst(unit) ? [tag, input] : [input, tag]);
}

export class Fields {
  #waiting = 0;
  #changed = null; // the field changed last, until there is an answer
  #refused = new Set(); // those whose typing is no value

  // `stop` marks the answer as out of date, and `run` brings it up to date.
  constructor(view, { stop, run }) {
    Object.assign(this, { view, stop, run });
  }

  // Before the fields are made anew.
  forget() {
    this.#refused.clear();
    this.#changed = null;
  }

  // For an Answer: a scenario's error goes beside the field that brought it about.
  onMessage(message) {
    if (message.page) {
      for (const each of all(".entry:has(.error)", this.view)) this.#mark(each, "");
      this.#changed = null;
    }
    if (!message.error || message.questions?.length || !this.#changed?.isConnected) return "";
    this.#mark(this.#changed, message.error.replace(/^./, (first) => first.toUpperCase()));
    return "Mend the field that is marked, and the answer will follow.";
  }

  #mark(entry, message) {
    say($(".error", entry), message);
    $("input, select", entry).setAttribute("aria-invalid", Boolean(message));
    if (message) entry.closest("details")?.setAttribute("open", "");
  }

  // Makes the edit that `editOf` gives once the typing pauses.
  change(entry, editOf, pause = PAUSE) {
    this.stop();
    this.#changed = entry;
    if (entry.timer) clearTimeout(entry.timer);
    else this.#waiting += 1;
    entry.timer = setTimeout(async () => {
      entry.timer = null;
      try {
        await edit(editOf());
        this.#refused.delete(entry);
        this.#mark(entry, "");
      } catch (error) {
        this.#refused.add(entry);
        this.#mark(entry, error.message);
      }
      this.#waiting -= 1;
      this.runIfSettled();
    }, pause);
  }

  runIfSettled() {
    if (!this.#waiting && ![...this.#refused].some((each) => each.isConnected)) this.run();
  }

  entry(label, control, ...below) {
    const input = control.matches("input, select") ? control : $("input", control);
    input.id = `field-${(made += 1)}`;
    const error = make("p", { className: "error", role: "alert", hidden: true, id: `${input.id}-error` });
    input.setAttribute("aria-describedby", error.id);
    return make("div", { className: "entry" }, make("label", { htmlFor: input.id }, label), control, below, error);
  }

  number(field, { placeholder = "", hasSlider = true } = {}) {
    const input = make("input", { value: field.typed, placeholder, inputMode: "decimal", autocomplete: "off" });
    const { value, ...range } = field.slider;
    const slider = hasSlider && make("input", { type: "range", ...range, value, tabIndex: -1, "aria-label": `${field.label}, as a slider` });
    // A fitted scenario marks in capitals what its records could not tell.
    const help = field.help && make("p", { className: /^(SET|CHECK) TH/.test(field.help) ? "help to-set" : "help" }, field.help);
    const entry = this.entry(field.label, boxed(input, field.unit), slider, help);
    entry.dataset.path = field.dotted;
    const typed = () => ({ do: "type", path: field.path, typed: input.value });
    input.oninput = () => {
      const number = Number(input.value.replace(/[^\d.e-]/g, ""));
      if (slider && Number.isFinite(number)) Object.assign(slider, { max: Math.max(slider.max, number), value: number });
      this.change(entry, typed);
    };
    if (slider) {
      slider.oninput = () => {
        input.value = slider.value;
        this.change(entry, typed);
      };
    }
    return entry;
  }

  // The scenario's name or its currency. `then` is called once it is written.
  label(key, words, then) {
    const input = make("input", { value: outline[key], autocomplete: "off", placeholder: key === "currency" ? "such as $" : "" });
    const entry = this.entry(words, make("span", { className: "box" }, input));
    entry.classList.toggle("wide", key === "name");
    input.onchange = guarded(async () => {
      await edit({ do: "type", path: [key], typed: input.value });
      then();
    });
    return entry;
  }

  segments() {
    return outline.segments.map(({ dotted, label, labels }) => {
      const choices = [["", outline.is_fitted ? "An average one" : "As written"], ...labels.map((x) => [x, x])];
      const select = menu(choices, labels.includes(job.segments[dotted]) ? job.segments[dotted] : "");
      select.onchange = () => {
        job.segments[dotted] = select.value;
        keep();
        this.stop();
        this.runIfSettled();
      };
      const entry = this.entry(label, select);
      entry.classList.add("wide");
      entry.dataset.path = dotted;
      return entry;
    });
  }
}

export const group = (title, ...entries) => entries.flat().filter(Boolean).length > 0 && make("fieldset", {}, make("legend", {}, title), entries);
