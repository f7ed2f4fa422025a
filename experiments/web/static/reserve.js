// The month's end: the liability, the budget, and the movement since the last close.

import { Answer } from "./answer.js";
import { $, all, chip, dayInWords, fill, guarded, make, say, takesFiles, valuesOf } from "./dom.js";
import { hasRecords, isFitOutdated, isFitToBook, job, keep, scenarioOrder, session } from "./job.js";
import { showQuestions } from "./questions.js";
import { forKind, merged, showChoices } from "./reading.js";
import { keysOf, upload } from "./server.js";

const PAUSE = 700; // milliseconds after a change, in case another comes
let answer, timer;

const reading = () => merged(isFitToBook() ? forKind(job.reading) : {}, job.reserve_reading);
const files = () => (isFitToBook() ? session.files : session.forecastFiles);
const form = () => ({ as_of: reading().cutoff ?? new Date().toLocaleDateString("sv"), ...session.forms.reserve });
const opening = () => (files().claims ? job.closes.findLast((close) => close.as_of < form().as_of) : undefined);

// Why there can be no forecast yet, if there cannot.
function obstacle() {
  const { planned_sales, for_months } = form();
  if (isFitToBook() && !hasRecords()) return "A reserve needs the contracts and their claims. Drop the latest export under Records.";
  if (isFitOutdated() && (session.fitting || session.refitAutomatically)) return "The export is being read and fitted. The reserve will follow by itself, unless Records has a question or an error for you.";
  if (isFitOutdated()) return "Fit the scenario to these records first, under Records.";
  if (isFitToBook() && job.reading.costs === "bills") return "A reserve needs what was paid on each claim, and these records have whole bills.";
  if (!planned_sales !== !for_months) return "For planned sales, give both how many a month and for how many months.";
  return Object.keys(files()).length || planned_sales ? "" : "Choose the contracts that you have sold, or give planned sales.";
}

function run() {
  const last = opening();
  $("#opening").textContent = last
    ? `The movement is from the close of ${dayInWords(last.as_of)}.`
    : "Save the job once this close is shown. Drop it with next month's export, and the movement will follow.";
  say($("#reserve-obstacle"), obstacle());
  if (obstacle()) return answer.clear();
  const keys = keysOf(files());
  const { period, ...options } = { ...(Object.keys(keys).length ? reading() : {}), ...form() };
  if (period && period !== "month") options.period = period;
  answer.run({ task: "forecast", ...scenarioOrder({ asSold: true }), files: keys, options, opening: last }, "Reading the book");
}

function changeReading(options) {
  job.reserve_reading = options;
  keep();
  show();
}

function onMessage(message) {
  if (message.close && files().claims) {
    session.close = message.close;
    keep();
  }
  if (message.questions) showQuestions($("#reserve-questions"), message.questions, { answer: (x) => changeReading(merged(job.reserve_reading, x)) });
  return message.error && message.questions?.length && "Answer the question above, and the forecast will follow.";
}

export function show() {
  const labels = (isFitToBook() && session.labels) || [];
  $("#closing [name=group]").replaceChildren(make("option", { value: "" }, "the whole book"), ...labels.map((x) => make("option", {}, x)));
  $("#closing [name=group]").parentElement.hidden = !labels.length;
  fill($("#closing"), form());
  $("#own-book").hidden = isFitToBook();
  $("#book-as-sold").hidden = !Object.keys(job.offer).length;
  const removing = (name) => () => {
    delete session.forecastFiles[name];
    changeReading({});
  };
  $("#book-files").replaceChildren(...Object.entries(session.forecastFiles).map(([name, file]) => chip(`${name}: ${file.name}`, removing(name))));
  showChoices($("#reserve-answers"), job.reserve_reading, changeReading);
  run();
}

export function setUp() {
  answer = new Answer($("#reserve-answer"), onMessage);
  addEventListener("new job", () => $("#reserve-questions").replaceChildren());
  for (const zone of all("#own-book .drop")) {
    takesFiles(zone, async ([file]) => {
      session.forecastFiles[zone.dataset.file] = await upload(file);
      changeReading({});
    });
  }
  $("#closing").onsubmit = guarded(run);
  $("#closing").oninput = ({ target }) => {
    if (!target.name) return;
    const { [target.name]: old, ...others } = session.forms.reserve ?? {};
    session.forms.reserve = { ...others, ...valuesOf(target.parentElement) };
    keep();
    answer.invalidate();
    clearTimeout(timer);
    timer = setTimeout(run, PAUSE);
  };
}
