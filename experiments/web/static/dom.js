// Elements. Text only ever enters the page as text nodes, so it cannot become markup.

export const $ = (selector, within = document) => within.querySelector(selector);
export const all = (selector, within = document) => [...within.querySelectorAll(selector)];

export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("aria-") || name === "role") element.setAttribute(name, value);
    else element[name] = value;
  }
  element.append(...children.flat(2).filter(Boolean));
  return element;
}

export function say(element, message) {
  element.textContent = message ?? "";
  element.hidden = !message;
}

// A handler whose failure is shown, and loses nothing.
export const guarded = (handler) => async (event) => {
  if (event?.type === "submit") event.preventDefault();
  try {
    say($("#trouble"), "");
    say($("#news"), "");
    await handler(event);
  } catch (error) {
    say($("#trouble"), error.message);
  }
};

export const button = (words, handler, className = "", more = {}) =>
  make("button", { type: "button", className, onclick: guarded(handler), ...more }, words);

// `choices` pair each value with its words.
export function menu(choices, value, properties = {}) {
  const select = make("select", properties, choices.map(([value, words]) => make("option", { value }, words)));
  select.value = value;
  return select;
}

export const chip = (words, remove) =>
  make("li", { className: "chip" }, make("span", {}, words), button("×", remove, "quiet", { "aria-label": `Remove ${words}` }));

export const dayInWords = (day) =>
  new Date(`${day}T12:00`).toLocaleDateString("en-GB", { day: "numeric", month: "long", year: "numeric" });

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

// A label that takes files, chosen or dropped.
export function takesFiles(zone, handler) {
  const input = $("input", zone);
  const take = guarded(async (files) => {
    input.value = "";
    if (files.length) await handler(files);
  });
  input.addEventListener("change", () => take([...input.files]));
  for (const type of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(type, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") take([...event.dataTransfer.files]);
    });
  }
}

export function fill(container, values) {
  for (const input of all("[name]", container)) {
    if (input.type === "radio") input.checked = input.name in values ? input.value === values[input.name] : input.defaultChecked;
    else if (input.type === "checkbox") input.checked = Boolean(values[input.name]);
    else if (input !== document.activeElement) input.value = values[input.name] ?? input.options?.[0]?.value ?? "";
  }
}

// What is filled in, by name.
export function valuesOf(container) {
  const values = {};
  for (const input of all("[name]:not(:disabled)", container)) {
    if (["checkbox", "radio"].includes(input.type) ? input.checked : input.value !== "") {
      values[input.name] = { checkbox: true, number: input.valueAsNumber }[input.type] ?? input.value;
    }
  }
  return values;
}
