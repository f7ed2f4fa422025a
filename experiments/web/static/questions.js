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

// In a choice such as `--cutoff DATE`, a placeholder stands for a value that only the user knows.
// Where an option names columns, DATE or VALUE is a header of the user's own.
const NAMES_COLUMNS = ["columns", "ignore", "fill_down", "covariate", "by"];
function hasPlaceholder([name, value]) {
  if (name === "codes") return "VALUE" in value;
  const placeholder = NAMES_COLUMNS.includes(name) ? /^HEADER$/ : /^(HEADER|DATE|TIME|VALUE|NAME|TABLE|N|UNIT)$/;
  return (value instanceof Object ? Object.values(value) : [value]).some((each) => placeholder.test(each));
}

export function showQuestions(element, questions, answer) {
  element.replaceChildren(
    ...questions.map((question) => {
      const choices = question.answers.map(({ when, options }) =>
        Object.entries(options).some(hasPlaceholder)
          ? make("p", { className: "hint" }, `${when}? Then give the ${Object.keys(options).join(" and ").replaceAll("_", " ")} yourself.`)
          : make("button", { type: "button", onclick: () => answer(options) }, when),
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
