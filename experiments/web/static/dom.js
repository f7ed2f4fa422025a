// Elements. Text only ever enters the page as text nodes, so it cannot become markup.

export const $ = (selector, within = document) => within.querySelector(selector);
export const all = (selector, within = document) => [...within.querySelectorAll(selector)];

export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("aria-") || name === "role") element.setAttribute(name, value);
    else element[name] = value;
  }
  element.append(...children.flat().filter(Boolean));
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
    await handler(event);
  } catch (error) {
    say($("#trouble"), error.message);
  }
};

// A label that takes a file, chosen or dropped.
export function takesFile(zone, handler) {
  const input = $("input", zone);
  const take = guarded(async (file) => {
    if (file) await handler(file);
    input.value = "";
  });
  input.addEventListener("change", () => take(input.files[0]));
  for (const type of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(type, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") take(event.dataTransfer.files[0]);
    });
  }
}

// What is filled in, by name.
export function valuesOf(container) {
  const values = {};
  for (const input of all("[name]:not(:disabled):not([type=radio])", container)) {
    if (input.type === "checkbox" ? input.checked : input.value !== "") {
      values[input.name] = { checkbox: true, number: input.valueAsNumber }[input.type] ?? input.value;
    }
  }
  return values;
}
