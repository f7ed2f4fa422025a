// Doubts about a table, as questions whose answers are options for reading it.

import { all, button, make, menu } from "./dom.js";

export const EVENTS = [
  ["failure", "a failure or claim"], ["ignore", "no claim: leave it out"], ["running", "a unit with no failure"],
  ["pm", "planned service"], ["sold", "the sale"], ["found", "found failed at first look"], ["interval", "failed between looks"],
];

export const WORK_ORDER_EVENTS = [
  ["failure", "a breakdown"], ["pm", "planned, and renews its part"], ["running", "planned, and renews nothing"], ["ignore", "no job: leave it out"],
];

const blanksIn = (value) => (value?.blank ? [value] : value instanceof Object ? Object.values(value).flatMap(blanksIn) : []);

function control(kind, label, headers) {
  const properties = { "aria-label": label, required: true };
  if (kind === "HEADER") return menu([["", "choose a column"], ...headers.map((x) => [x, x])], "", properties);
  if (kind === "EVENT") return menu([["", "choose what it means"], ...EVENTS], "", properties);
  const type = { DATE: "date", N: "number", TIME: "number" }[kind] ?? "text";
  return make("input", { type, step: "any", ...properties });
}

// An answer that needs a value which only the user knows.
function withBlanks({ when, options }, { answer, headers = [], addFile }) {
  const blanks = blanksIn(options);
  if (blanks[0].blank === "TABLE") return addFile && button(`${when}…`, addFile);
  const controls = blanks.map(({ blank }) => control(blank, when, headers));
  const form = make("form", { className: "blank" }, make("span", {}, `${when}:`), controls, make("button", {}, "Use this"));
  form.onsubmit = (event) => {
    event.preventDefault();
    const values = all("input, select", form).map((x) => (x.type === "number" ? x.valueAsNumber : x.value));
    answer(JSON.parse(JSON.stringify(options), (_, value) => (value?.blank ? values.shift() : value)));
  };
  return form;
}

// A doubt with no answer to choose is only a remark.
export const answerable = (questions = []) => questions.filter((each) => each.answers.length);

// `context` has `answer`, which takes options, and may have the tables' `headers` and `addFile`.
export function showQuestions(element, questions, context) {
  const remarks = questions.filter((x) => !x.answers.length).map((x) => make("p", { className: "aside" }, x.problem));
  const each = answerable(questions).map((question) => {
    const choices = question.answers.map((choice, at) =>
      blanksIn(choice.options).length
        ? withBlanks(choice, context)
        : button([choice.when, choice.effect && make("small", {}, choice.effect)], () => context.answer(choice.options), at ? "" : "likeliest"),
    );
    const [problem, ...lines] = question.problem.split("\n");
    return make(
      "li",
      { className: "question" },
      make("p", {}, problem.replace(/([^.:])$/, "$1.")),
      lines.length && make("ul", {}, lines.map((line) => make("li", {}, line))),
      make("div", { className: "actions" }, choices),
    );
  });
  const title = make("h2", {}, `${each.length === 1 ? "One question" : `${each.length} questions`} about the data`);
  const hint = make("p", { className: "hint" }, "Each can move the figures. The likeliest answer comes first.");
  element.replaceChildren(...(each.length ? [make("div", { className: "questions" }, title, hint, make("ol", {}, each))] : []), ...remarks);
}
