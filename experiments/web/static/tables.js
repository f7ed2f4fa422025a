// A table's columns and their first values, with menus for its sheet, each column's role and each code.

import { $, all, make, menu } from "./dom.js";
import { merged, withoutColumns } from "./reading.js";
import { serverInfo } from "./server.js";

const OTHER_ROLES = {
  "cost+": "cost, added to the other", label: "label", segment: "label, always kept",
  covariate: "affects life", group: "fit each apart", filter: "chooses rows", "not used": "not used",
};
const IN_UNITS = { cover: ["days", "months", "years"], entry: ["months", "years"] };

function withRole(reading, table, at, choice) {
  const name = table.names[at], own = table.prefixes[at] + name, [role, unit] = choice.split(" in ");
  const costs = table.names.filter((_, k) => table.roles[k] === "cost" || k === at);
  const options = {
    "not used": { ignore: [own] }, covariate: { covariate: [name] }, group: { by: name }, segment: { segment: [name] },
    "cost+": { columns: { cost: costs.join("+") } }, label: {}, filter: {},
  }[choice] ?? { columns: { [role]: unit ? `${name} (${unit})` : name } };
  // The other table may have a column of the same name, which keeps its role.
  const theirs = Object.entries(reading.columns ?? {}).filter(([x]) => own !== name && !(x in table.offered));
  const changed = merged(withoutColumns(reading, [name, own]), options);
  return theirs.length ? { ...changed, columns: { ...Object.fromEntries(theirs), ...changed.columns } } : changed;
}

function roleMenu(table, at, { reading, change, extraRoles = [] }) {
  const name = table.names[at];
  let role = reading().segment?.includes(name) ? "segment" : table.roles[at].replace(/^covariate.*/, "covariate");
  const words = (x) => serverInfo.roles[x] ?? OTHER_ROLES[x] ?? table.offered[x];
  const own = Object.keys(table.offered).filter((x) => !(x in OTHER_ROLES) && !x.startsWith("covariate"));
  const choices = own.sort((a, b) => words(a).localeCompare(words(b))).flatMap((x) => [
    [x, words(x)],
    ...(IN_UNITS[x] ?? []).map((unit) => [`${x} in ${unit}`, `${words(x)}, in ${unit}`]),
    ...(x === "cost" && table.roles.includes("cost") && role !== "cost" ? [["cost+", words("cost+")]] : []),
  ]);
  const others = new Set([...extraRoles, ...(role in OTHER_ROLES ? [role] : []), "not used"]);
  const unit = IN_UNITS[role]?.find((x) => reading().columns?.[role] === `${name} (${x})`);
  if (unit) role = `${role} in ${unit}`;
  const properties = { "aria-label": `Role of ${table.headers[at]}`, title: table.why[at] ?? "" };
  const select = menu([...choices, ...[...others].map((x) => [x, words(x)])], role, properties);
  select.onchange = () => change(withRole(reading(), table, at, select.value));
  return select;
}

// The whole column is ruled on at once, so that nothing in it is left to the reader's guess.
function withKept(reading, table, { name: header, values }, isKept) {
  const at = table.names.indexOf(header), name = table.prefixes[at] + header;
  const gone = values.filter((_, k) => !isKept[k]).map((each) => each.value);
  const where = (reading.where ?? []).filter((condition) => condition.split(/!?=/)[0].trim() !== name);
  const codes = Object.fromEntries(Object.entries(reading.codes ?? {}).filter(([code]) => !values.some((x) => x.value === code)));
  const rest = { ...reading, where, codes, ignore: reading.ignore?.filter((each) => each !== name) };
  const isIdle = ["filter", "not used"].includes(table.roles[at]);
  return merged(rest, gone.length ? { where: [`${name}!=${gone.join(",")}`] } : isIdle ? { ignore: [name] } : {});
}

function codeMenus(table, column, { reading, change, events }) {
  const { name, values, is_event } = column;
  const menus = values.map(({ value, is_kept, event }) => {
    const label = { "aria-label": `${name}: ${value}` };
    return is_event
      ? menu([...(events.some(([x]) => x === event) ? [] : [[event, "as it seems"]]), ...events], is_kept || event !== "failure" ? event : "ignore", label)
      : menu([["yes", "counts"], ["", "left out"]], is_kept ? "yes" : "", label);
  });
  menus.forEach((select, at) => {
    select.onchange = () =>
      change(is_event ? merged(reading(), { codes: { [values[at].value]: select.value } }) : withKept(reading(), table, column, menus.map((x) => x.value)));
  });
  const line = ({ value, rows }, at) => make("label", {}, make("span", {}, value, make("small", {}, rows.toLocaleString("en-GB"))), menus[at]);
  return make("fieldset", {}, make("legend", {}, name), values.map(line));
}

function tableCard(table, context, tables) {
  const sheets = table.sheets.length > 1 && menu(table.sheets.map((x) => [x, x]), table.sheet, { "aria-label": `Sheet of ${table.title.toLowerCase()}` });
  if (sheets) {
    sheets.onchange = () => {
      // The other table of a workbook stays where it is, unless its sheet has just been taken.
      const chosen = (x) => (x === table ? sheets.value : x.file === table.file && x.sheet === sheets.value ? table.sheet : x.sheet);
      const named = tables.filter((x) => x.sheets.length).map((x) => [x.is_apart ? "sales_sheet" : "sheet", chosen(x)]);
      context.change(merged(context.reading(), Object.fromEntries(named)));
    };
  }
  // Side by side in as many rows as it takes, so that no column of a wide export goes unseen.
  const columns = table.headers.map((header, at) =>
    make(
      "div",
      { className: table.roles[at] === "not used" ? "unused" : "" },
      make("strong", { title: header }, header),
      roleMenu(table, at, context),
      table.samples[at].map((cell) => make("span", { title: cell }, cell)),
    ));
  const codes = context.events ? table.codes : [];
  const gone = codes.flatMap((x) => x.values.filter((y) => !y.is_kept).map((y) => `“${y.value}”`));
  return make(
    "section",
    { className: "preview" },
    make("div", { className: "caption" }, make("h3", {}, table.title), make("span", { className: "hint" }, `${table.count} in ${table.file}`), sheets && make("label", {}, "Sheet ", sheets)),
    make("div", { className: "columns" }, columns),
    codes.length &&
      make(
        "details",
        {},
        make("summary", {}, `Codes in ${codes.map((x) => x.name).join(", ")}${gone.length ? `: ${gone.slice(0, 6).join(", ")} left out` : ""}`),
        make("div", { className: "codes" }, codes.map((column) => codeMenus(table, column, context))),
      ),
  );
}

// `context` has `reading()`, and `change`, which takes a new one; with `events`, codes have menus.
// What is open or in focus stays so.
export function showTables(element, tables, context) {
  const isOpen = all(".preview", element).map((card) => $("details", card)?.open);
  const focused = element.contains(document.activeElement) && document.activeElement.ariaLabel;
  element.replaceChildren(...tables.map((table) => tableCard(table, context, tables)));
  all(".preview", element).forEach((card, at) => isOpen[at] && $("details", card)?.setAttribute("open", ""));
  all("select", element).find((each) => each.ariaLabel === focused)?.focus({ preventScroll: true });
}
