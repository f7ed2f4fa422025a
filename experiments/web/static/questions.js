// Doubts about a table, as questions whose answers are options for reading it.

import { make } from "./dom.js";

const LISTS = ["ignore", "where", "skip_row", "keep_row", "fill_down", "covariate"];

// The later options laid over the earlier. A column keeps only the last role that it was given.
export function merged(earlier, later) {
  const options = structuredClone(earlier);
  const columns = [Object.values(later.columns ?? {}), later.ignore, later.covariate, later.by].flat();
  const isKept = (header) => !header || !columns.includes(header);
  options.columns = Object.fromEntries(Object.entries(options.columns ?? {}).filter(([, x]) => isKept(x)));
  for (const name of ["ignore", "covariate"]) options[name] = options[name]?.filter(isKept);
  if (!isKept(options.by)) delete options.by;
  for (const [name, value] of Object.entries(later)) {
    if (LISTS.includes(name)) options[name] = [...new Set([...(options[name] ?? []), ...[value].flat()])];
    else options[name] = value instanceof Object ? { ...options[name], ...value } : value;
  }
  const isEmpty = (value) => value === undefined || (value instanceof Object && !Object.keys(value).length);
  return Object.fromEntries(Object.entries(options).filter(([, value]) => !isEmpty(value)));
}

export function showQuestions(element, questions, answer) {
  element.replaceChildren(
    ...questions.map((question) => {
      const choices = question.answers.map(({ when, options, changes, complete }) =>
        !complete
          ? make("p", { className: "hint" }, `${when}? Then give the ${Object.keys(options).join(" and ").replaceAll("_", " ")} yourself.`)
          : make("button", { type: "button", title: changes, onclick: () => answer(options) }, when),
      );
      return make(
        "fieldset",
        { className: "question" },
        make("legend", {}, "Which is right?"),
        make("p", {}, `${question.problem.replace(/\.$/, "")}.`),
        make("div", { className: "actions" }, choices),
      );
    }),
  );
}
