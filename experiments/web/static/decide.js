// The questions that take longer: a comparison, a search, and the total over many units.

import { Answer } from "./answer.js";
import { $, all, chip, fill, guarded, make, valuesOf } from "./dom.js";
import { edit, keep, outline, scenarioOrder, session, settled } from "./job.js";

const VARYING = {
  compare: ["Policies to compare", "Values to compare, such as 12, 24, 36", "Give two values or more to compare."],
  optimise: ["What to search", "Between two values, such as 0, 500", "Give something to search."],
};
let answer;

const task = () => $("#decision").elements.task.value;
const asked = () => ({ compare: outline.policies, optimise: outline.searches })[task()];

function order() {
  const { task, ...options } = valuesOf($("#decision"));
  return { task, ...scenarioOrder(), options };
}

async function run() {
  await settled;
  answer.run(order());
}

export function show() {
  fill($("#decision"), session.forms.decide ?? {});
  for (const part of all("#decide [data-for]")) {
    part.hidden = !part.dataset.for.includes(task()) || (part.id === "units" && !outline.can.total);
    all("input, select", part).forEach((input) => (input.disabled = part.hidden));
  }
  const [title, hint, need] = VARYING[task()] ?? [];
  [$("#vary-title").textContent, $("#vary-hint").textContent] = [title, hint];
  const removing = (path) => async () => {
    await edit({ do: "remove", path });
    show();
  };
  $("#asked").replaceChildren(...(asked() ?? []).map(({ path, words }) => chip(words, removing(path))));
  $("#run").disabled = asked()?.length === 0 && !(task() === "optimise" && outline.has_policy_searches);
  $("#run-hint").textContent = $("#run").disabled ? need : "";
  const terms = outline.offer.filter((x) => x.group === "contract" || (x.group === "more" && x.key.startsWith("warranty")));
  const others = outline.fields.filter((x) => x.can_be_varied && x.group !== "Pricing" && !terms.some((y) => y.dotted === x.dotted));
  const named = [...terms.map((x) => [x, x.label]), ...others.map((x) => [x, `${x.group}: ${x.label}`])];
  const menu = $("#vary [name=dotted]"), chosen = menu.value;
  menu.replaceChildren(...named.map(([{ dotted, unit }, words]) => make("option", { value: dotted, selected: dotted === chosen }, unit ? `${words} (${unit})` : words)));
  if (!answer.replay(order())) answer.keepIfFor(order());
}

export function setUp() {
  answer = new Answer($("#decide-answer"));
  $("#decision").onchange = ({ target }) => {
    session.forms.decide = valuesOf($("#decision"));
    if (target.type === "radio") $("#vary [name=typed]").value = "";
    keep();
    show();
  };
  $("#decision").onsubmit = guarded(run);
  $("#vary").onsubmit = guarded(async () => {
    await edit({ do: "ask", task: task(), ...valuesOf($("#vary")) });
    show();
    await run();
  });
}
