// Keeps the first screen current, and draws the report of the newest revision or of a chosen one.

const POLL_MS = 500;
// Seconds without an answer after which what is shown no longer counts as current.
const PATIENCE = 3;

const emptyReport = byId("report").cloneNode(true);
const network = byId("report").querySelector("h1").textContent;
byId("report").hidden = true;

let current = null; // the last answer about the network now
let heardAt = Date.now(); // when the live service gave it
let chosen = +new URLSearchParams(location.search).get("revision") || null; // null follows the newest
let shown = null; // the revision that is drawn, and the handle of its report
let trouble = null; // why the wanted one is not
let isFetching = false;

async function ask(path, query = {}, seconds = 120) {
  const reply = await fetch(`${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(1000 * seconds) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

// Redrawing twice a second would take the scroll position and the selection from a reader.
function redrawIfChanged(element, facts, children) {
  const key = JSON.stringify(facts);
  if (element.drawn !== key) redraw(element, children());
  element.drawn = key;
}

function tile({ title, level, value, items }) {
  const line = ([text, kind, id]) => html("p", {}, kind ? jump(text, () => shown?.report.pick(kind, id)) : text);
  return html(
    "div",
    { class: "figure tile", "data-level": level },
    quiet(title),
    html("strong", {}, value),
    html("div", {}, items.map(line)),
  );
}

function showAlarm(problem) {
  const since = new Date(heardAt).toISOString().slice(0, 19).replace("T", " ");
  const text = problem && `NOT CURRENT: ${problem} This is the network as it was at ${since} UTC.`;
  redrawIfChanged(byId("alarm"), text, () => text);
  byId("alarm").hidden = !problem;
  document.body.classList.toggle("lost", Boolean(problem));
  const bad = current?.tiles.filter(({ level }) => level === "bad").map(({ title }) => title) ?? [];
  document.title = [problem ? "NOT CURRENT" : bad.join(", "), network, "Pathloom console"].filter(Boolean).join(" - ");
}

function showNow() {
  const { revision, tiles } = current;
  redrawIfChanged(byId("now"), revision, () => [
    html("b", {}, network),
    ` now: revision ${revision.number}, ${revision.time}. ${revision.result} Last change: ${revision.cause}.`,
  ]);
  redrawIfChanged(byId("tiles"), tiles, () => tiles.map(tile));
}

function showSteps() {
  const newest = current.revision.number;
  const wanted = chosen ?? newest;
  const step = (label, isPossible, number) =>
    html("button", { "data-key": label, disabled: isPossible ? null : "", click: () => choose(number) }, label);
  redrawIfChanged(byId("steps"), [newest, chosen], () => [
    step("Older", wanted > 1, wanted - 1),
    step("Newer", wanted < newest, wanted + 1 < newest ? wanted + 1 : null),
    step("Now", chosen !== null, null),
  ]);
  const drawn = shown?.revision;
  const parts = [
    drawn && `Below: revision ${drawn.number}${drawn.uid === current.revision.uid ? "" : ", of the past"}, ${drawn.time}: ${drawn.cause}.`,
    drawn?.number !== wanted && (trouble ? `Revision ${wanted} cannot be shown: ${trouble}.` : `Fetching revision ${wanted}.`),
  ];
  redrawIfChanged(byId("showing"), parts, () => parts.filter(Boolean).join(" "));
  byId("showing").classList.toggle("warning", drawn?.uid !== current.revision.uid);
}

function choose(number) {
  chosen = number;
  trouble = null;
  history.replaceState(null, "", `${location.pathname}${number ? `?revision=${number}` : ""}${location.hash}`);
  catchUp();
}

function whyPart(number) {
  const asked = new Map();
  return (demand) => {
    const element = html("div", { class: "why" }, quiet("Asking why it has this path."));
    if (!asked.has(demand)) asked.set(demand, ask("why", { revision: number, demand }));
    asked.get(demand).then(
      (lines) => replace(element, html("b", {}, "Why"), lines.map((line) => html("p", {}, line))),
      (error) => {
        asked.delete(demand);
        replace(element, quiet(`Why it has this path is not known: ${error.message}.`));
      },
    );
    return element;
  };
}

function draw({ revision, answer }) {
  const saved = shown?.report.saved();
  const [scrolled, focused] = [scrollY, document.activeElement];
  byId("report").replaceWith(emptyReport.cloneNode(true));
  shown = { revision, report: showReport(answer) };
  if (saved) shown.report.restore(saved);
  shown.report.extendDemand(whyPart(revision.number));
  if (focused.id) byId(focused.id)?.focus({ preventScroll: true });
  if (saved) scrollTo(0, scrolled);
  if (byId("history").open) showHistory();
}

// One report is fetched at a time, so a burst of revisions ends with the last.
async function catchUp() {
  showSteps();
  const isDrawn = chosen ? shown?.revision.number === chosen : shown?.revision.uid === current.revision.uid;
  if (isDrawn || isFetching) return;
  isFetching = true;
  try {
    draw(await ask("report", { revision: chosen ?? current.revision.number }));
    trouble = null;
  } catch (error) {
    trouble = error.message;
  }
  isFetching = false;
  showSteps();
}

async function showHistory(earlier = [], page = "") {
  try {
    const { revisions, next } = await ask("history", { page });
    const all = [...earlier, ...revisions];
    const titles = { number: "Revision", time: "Made", cause: "Cause", result: "Result" };
    const columns = Object.entries(titles).map(([field, title]) => ({ title, cell: (row) => all[row][field] }));
    const pick = (row) => choose(all[row].uid === current.revision.uid ? null : all[row].number);
    redraw(byId("revisions"), table(columns, [...all.keys()], { pick }), next && jump("Show more", () => showHistory(all, next)));
  } catch (error) {
    replace(byId("revisions"), quiet(`The history cannot be read: ${error.message}.`));
  }
}

async function poll() {
  let problem;
  try {
    current = await ask("status", {}, PATIENCE);
    heardAt = Date.now() - 1000 * current.age;
    if (current.fault) problem = `the live service cannot be read (${current.fault}).`;
    else if (current.age > PATIENCE) problem = "the live service is slow to answer.";
  } catch {
    problem = "the console's server does not answer, or the login has ended.";
  }
  setTimeout(poll, POLL_MS);
  showAlarm(problem);
  if (current) showNow();
  if (!problem) catchUp();
}

byId("history").addEventListener("toggle", () => byId("history").open && showHistory());
poll();
