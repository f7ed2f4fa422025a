// The offer's fields, and its price: for one contract, as a rate card, or for a stock list.

import { Answer } from "./answer.js";
import { $, all, button, guarded, make, menu, takesFiles } from "./dom.js";
import { Fields, boxed, group } from "./fields.js";
import { edit, job, keep, outline, scenarioOrder, session } from "./job.js";
import { showQuestions } from "./questions.js";
import { merged, showChoices, withoutExportSpecifics } from "./reading.js";
import { upload } from "./server.js";
import { showTables } from "./tables.js";

const LIST_PAUSE = 500; // milliseconds: a whole card or list is not priced at every keystroke
const BLANKS = { "asset.age": "new", "warranty.share": "100", "pricing.margin": "0", "pricing.commission": "0", "pricing.fixed_cost": "0" };
const answers = {};
let fields, timer, headers = [];

function stop() {
  clearTimeout(timer);
  for (const answer of Object.values(answers)) answer.invalidate();
}

function run(pause = LIST_PAUSE) {
  const order = scenarioOrder();
  $("#as-sold").hidden = !Object.keys(job.offer).some((path) => /^(asset|warranty|component|group)\./.test(path));
  if (session.tab === "quote") return answers.quote.run({ task: "quote", ...order });
  const list = session.tab === "stock" ? session.stock && { files: { table: session.stock.key }, options: job.stock_reading } : outline.card.length && {};
  clearTimeout(timer);
  if (list) timer = setTimeout(() => answers[session.tab].run({ task: "price", ...order, ...list }), pause);
  else answers[session.tab].clear();
}

async function restructure(...edits) {
  stop();
  await edit(...edits);
  await show({ mayMakeCard: false });
}

function coveredPart({ name, path, is_covered }) {
  const input = make("input", { type: "checkbox", checked: is_covered });
  const entry = fields.entry(name, input);
  entry.classList.add("ticked");
  input.onchange = () => fields.change(entry, () => ({ do: "type", path, typed: input.checked ? "" : "0" }), 0);
  return entry;
}

function showFields() {
  const isOpen = all("#offer details").map((each) => each.open);
  const swept = session.tab === "card" ? outline.card.map((axis) => axis.dotted) : [];
  const isShown = (entry) => !swept.includes(entry.dataset.path);
  const numbers = (name, hasSlider) =>
    outline.offer.filter((x) => x.group === name).map((x) => fields.number(x, { placeholder: BLANKS[x.key] ?? "none", hasSlider: hasSlider && !/limit|fixed/.test(x.key) })).filter(isShown);
  const fold = (at, title, entries, isSet) => make("details", { open: isOpen[at] ?? isSet }, make("summary", {}, title), entries);
  fields.forget();
  $("#offer").replaceChildren(...[
    group("The contract", session.tab === "stock" ? [] : fields.segments().filter(isShown), numbers("contract", true)),
    group("Your price", numbers("pricing", true), fields.label("currency", "Currency", show)),
    fold(0, "More terms", numbers("more", false), outline.offer.some((x) => x.group === "more" && x.typed)),
    outline.covered.length > 1 && fold(1, "Parts covered", outline.covered.map(coveredPart), outline.covered.some((x) => !x.is_covered)),
  ].filter(Boolean));
}

function showAxes() {
  const axes = outline.card.map(({ dotted, label, typed, unit, is_segment }) => {
    const input = make("input", { value: is_segment ? "each one" : typed, readOnly: is_segment, autocomplete: "off" });
    const remove = button("×", () => restructure({ do: "remove axis", dotted }), "quiet", { "aria-label": `Take ${label} off the card` });
    const entry = fields.entry(label, boxed(input, unit), remove);
    input.oninput = () => fields.change(entry, () => ({ do: "axis", dotted, typed: input.value }));
    return entry;
  });
  const numbers = outline.fields.filter((x) => x.can_be_varied && !outline.is_fitted).map((x) => [x.dotted, `${x.group}: ${x.label}`]);
  const choices = new Map([...numbers, ...[...outline.segments, ...outline.offer.filter((x) => x.group === "contract")].map((x) => [x.dotted, x.label])].reverse());
  for (const { dotted } of outline.card) choices.delete(dotted);
  const adder = menu([["", "Add…"], ...[...choices].reverse()], "", { "aria-label": "Also vary on the card" });
  adder.onchange = guarded(() => restructure({ do: "axis", dotted: adder.value }));
  const heading = fields.label("name", "Heading, and the job's name", () => run(0));
  $("#axes").replaceChildren(...axes, make("div", { className: "entry adder" }, make("span", {}, "Also by"), adder), heading);
  $("#no-labels").hidden = !(outline.is_fitted && !outline.segments.length);
}

function changeReading(reading) {
  job.stock_reading = reading;
  keep();
  stop();
  showStock();
  run(0);
}

function showStock() {
  $("#stock-drop").hidden = Boolean(session.stock);
  $("#stock-bar").hidden = !session.stock;
  showChoices($("#stock-answers"), session.stock ? job.stock_reading : {}, changeReading);
  if (!session.stock) for (const part of ["#stock-preview", "#stock-questions"]) $(part).replaceChildren();
}

function onStockMessage(message) {
  if (message.tables) {
    headers = message.tables.flatMap((table) => table.names);
    showTables($("#stock-preview"), message.tables, { reading: () => job.stock_reading, change: changeReading });
  }
  if (message.questions) showQuestions($("#stock-questions"), message.questions, { headers, answer: (x) => changeReading(merged(job.stock_reading, x)) });
  return (message.error && message.questions?.length && "Answer the question above, and the prices will follow.") || fields.onMessage(message);
}

export async function show({ mayMakeCard = true } = {}) {
  if (session.tab === "card" && !outline.card.length && mayMakeCard) await edit({ do: "usual card" });
  for (const tab of all("#price [role=tab]")) {
    tab.ariaSelected = tab.value === session.tab;
    $(`#${tab.value}-tab`).hidden = tab.value !== session.tab;
  }
  showFields();
  showAxes();
  showStock();
  run(0);
}

export function setUp() {
  fields = new Fields($("#price"), { stop, run });
  for (const tab of ["quote", "card"]) answers[tab] = new Answer($(`#${tab}-answer`), (message) => fields.onMessage(message));
  answers.stock = new Answer($("#stock-answer"), onStockMessage);
  for (const tab of all("#price [role=tab]")) {
    tab.onclick = guarded(async () => {
      stop();
      session.tab = tab.value;
      await edit();
      await show();
    });
  }
  const setStock = (stock, reading) => {
    session.stock = stock;
    changeReading(reading);
  };
  takesFiles($("#stock-drop"), async ([file]) => setStock(await upload(file), withoutExportSpecifics(job.stock_reading)));
  $("#remove-stock").onclick = () => setStock(null, job.stock_reading);
  $("#as-sold").onclick = guarded(async () => {
    job.offer = Object.fromEntries(Object.entries(job.offer).filter(([path]) => /^(pricing|sweep|policy|optimise)\b/.test(path)));
    await restructure();
  });
}
