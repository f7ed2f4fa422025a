// The choices that say how a table is read: laying one over others, and listing those made.

import { chip, make } from "./dom.js";
import { serverInfo } from "./server.js";

const LISTS = ["ignore", "where", "skip_row", "keep_row", "fill_down", "covariate", "segment"];
const isEmpty = (value) => value === undefined || (value instanceof Object && !Object.keys(value).length);
const tidied = (options) => Object.fromEntries(Object.entries(options).filter(([, value]) => !isEmpty(value)));
const withoutUnit = (header) => header.replace(/ \((day|week|month|year)s\)$/, "");

// A cut-off and the numbers of rows hold for one export only.
export const withoutExportSpecifics = ({ cutoff, skip_row, keep_row, ...others }) => others;

// Without the options that only another kind of records takes. With no kind, only those that all take.
export function forKind(reading, kind) {
  const others = Object.entries(serverInfo.own_options).flatMap(([x, own]) => (x === kind ? [] : own));
  return Object.fromEntries(Object.entries(reading).filter(([name]) => !others.includes(name)));
}

// Without whatever was said of these columns.
export function withoutColumns(reading, headers) {
  const options = structuredClone(reading);
  const isKept = (header) => !header || !(headers.includes(header) || headers.includes(withoutUnit(header)));
  const rest = (header) => (header && isKept(header) ? header.split("+").filter(isKept).join("+") : header);
  options.columns = Object.fromEntries(Object.entries(options.columns ?? {}).filter(([, x]) => isKept(x)).map(([role, x]) => [role, rest(x)]));
  for (const name of ["ignore", "covariate", "segment"]) options[name] = options[name]?.filter(isKept);
  if (!isKept(options.by)) delete options.by;
  return tidied(options);
}

// The later options laid over the earlier. A column keeps only the last role that it was given.
export function merged(earlier, later) {
  const named = [Object.values(later.columns ?? {}), later.ignore, later.covariate, later.segment, later.by].flat().filter(Boolean);
  const options = withoutColumns(earlier, named.flatMap((header) => [header, withoutUnit(header), ...header.split("+")]));
  for (const [name, value] of Object.entries(later)) {
    if (LISTS.includes(name)) options[name] = [...new Set([...(options[name] ?? []), ...[value].flat()])];
    else options[name] = value instanceof Object ? { ...options[name], ...value } : value;
  }
  return tidied(options);
}

const roleName = (role) => serverInfo.roles[role] ?? role.replace(/^segment\./, "");
const rows = (list) => `${list.length > 4 ? `${list.length} rows` : `Row ${list.join(", ").replaceAll("sales:", "")}`}`;
const withTable = (header) => header.replace(/^claims:/, "the claims' ").replace(/^sales:/, "the contracts' ");
const WORDS = {
  columns: (header, role) => (header ? `“${header}” is the ${roleName(role)}` : `No column is the ${roleName(role)}`),
  codes: (event, code) => `“${code}” means ${{ ignore: "no claim", pm: "a service visit" }[event] ?? event}`,
  ignore: (header) => `“${withTable(header)}” is not used`,
  segment: (header) => `“${header}” is always kept`,
  where: (condition) => `Only rows where ${withTable(condition).replace("!=", " is not ").replace("=", " is ")}`,
  fill_down: (header) => `An empty “${header}” repeats the one above`,
  skip_row: (list) => `${rows(list)} left out`,
  keep_row: (list) => `${rows(list)} kept`,
  sheet: (name) => `Sheet “${name}”`,
  sales_sheet: (name) => `Sheet “${name}”`,
};

// Each choice that has no field of its own, with a button that takes it back.
export function showChoices(element, reading, change, inFields = []) {
  const chips = Object.entries(reading).filter(([name]) => !inFields.includes(name)).flatMap(([name, value]) => {
    const words = WORDS[name] ?? ((each) => `${name.replaceAll("_", " ")}: ${each}`);
    const leaving = (rest) => () => change(tidied({ ...reading, [name]: rest }));
    if (!(value instanceof Object) || name.endsWith("_row")) return chip(words(value), leaving(undefined));
    return Object.entries(value).map(([key, each]) => {
      const { [key]: gone, ...rest } = value;
      return chip(words(each, key), leaving(Array.isArray(value) ? Object.values(rest) : rest));
    });
  });
  element.replaceChildren(...(chips.length ? [make("span", { className: "hint" }, "Your answers"), make("ul", { className: "chips" }, chips)] : []));
}
