// What is picked, and the one function that changes it. The picks and the view stand in the address, to be shared.

const PICKS = { failure: failures, demand: demands, link: links, node: nodes, fibre: fibres ?? { id: [] } };
const NO_PLACE = { link: null, node: null, fibre: null };
const NOTHING = { failure: null, demand: null, ...NO_PLACE };
const TABS = { demands: "Demands", failures: "Failures", links: "Links" };
const NARROW = matchMedia("(max-width: 960px)");
// `loads` are for a view that stands for all failures at once, so that none can be picked in it.
const VIEWS = {
  load: { title: "Load", routing: OWN },
  ...(["plan", "hose"].includes(answer.kind) && {
    reserved: { title: "With spare", routing: OWN, loads: pools.working.map((load, pool) => load + pools.spare[pool]) },
  }),
  ...(analysis && { worst: { title: "Worst failure", routing: OWN, loads: analysis.worst } }),
  ...(PLAIN_IGP && { igp: { title: "Plain IGP", routing: PLAIN_IGP } }),
};
const DEFAULTS = { view: "load", tab: "demands" };

const state = {
  ...NOTHING,
  ...DEFAULTS,
  search: "",
  sortBy: null,
  reversed: false,
  rows: PAGE,
};
let effect = effectOf(OWN, null);

function update(change) {
  const given = (...keys) => keys.some((key) => (change[key] ?? null) !== null);
  // One link, node or fibre at a time, beside a demand and a failure.
  if (given(...Object.keys(NO_PLACE))) Object.assign(state, NO_PLACE);
  if (given("tab")) Object.assign(state, { sortBy: null, reversed: false, search: "" });
  if (given("tab", "search", "sortBy")) {
    state.rows = PAGE;
    byId("list").scrollTop = 0;
  }
  Object.assign(state, change);
  if (VIEWS[state.view].loads) Object.assign(state, given("failure") ? { view: "load" } : { failure: null });
  const { routing } = VIEWS[state.view];
  if (effect.failure !== state.failure || effect.routing !== routing) effect = effectOf(routing, state.failure);
  if (["view", ...Object.keys(PICKS)].some((key) => key in change)) {
    showPicks();
    showDetails(state, effect, update);
  }
  showChoices(byId("tabs"), TABS, state.tab, (tab) => update({ tab }));
  byId("search").value = state.search;
  showList(state, effect, update);
  keepInAddress();
  // On a phone the panel is below the map, and the list below both.
  if (NARROW.matches && given(...Object.keys(PICKS))) byId("map-card").scrollIntoView();
}

function showPicks() {
  const { demand, failure } = state;
  const titles = Object.fromEntries(Object.entries(VIEWS).map(([view, { title }]) => [view, title]));
  showChoices(byId("views"), titles, state.view, (view) => update({ view }));
  networkMap.show({
    loads: VIEWS[state.view].loads ?? effect.loads,
    routes: [...detoursInUse(effect), ...(demand === null ? [] : effect.routing.way.routesOf(demand, effect).reverse())],
    ends: demand === null ? [] : [demands.source[demand], demands.target[demand]],
    failedLinks: failure === null ? [] : failures.links[failure],
    failedNode: failure === null || failures.node[failure] < 0 ? null : failures.node[failure],
    link: state.link,
    node: state.node,
    fibre: state.fibre,
  });
  const picked = Object.keys(PICKS).filter((kind) => state[kind] !== null);
  const chip = (kind) =>
    html(
      "button",
      { title: "Clear", "data-key": kind, click: () => update({ [kind]: null }) },
      `\u00d7 ${kind} ${PICKS[kind].id[state[kind]]}`,
    );
  redraw(byId("picked"), picked.length ? picked.map(chip) : quiet("Each half of a link: traffic leaving its node"));
}

function keepInAddress() {
  const changed = Object.entries({ ...NOTHING, ...DEFAULTS }).filter(([key, usual]) => state[key] !== usual);
  try {
    history.replaceState(null, "", `#${changed.map(([key]) => `${key}=${state[key]}`).join("&")}`);
  } catch {
    // A sandboxed preview has no address to keep them in.
  }
}

function picksInAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const position = (kind) =>
    /^\d+$/.test(given.get(kind)) && +given.get(kind) < PICKS[kind].id.length ? +given.get(kind) : null;
  const choice = (key, known) => (Object.hasOwn(known, given.get(key)) ? given.get(key) : DEFAULTS[key]);
  const picks = Object.fromEntries(Object.keys(PICKS).map((kind) => [kind, position(kind)]));
  return { ...picks, view: choice("view", VIEWS), tab: choice("tab", TABS) };
}

showOverview(update);
replace(
  byId("legend"),
  [...LEVELS, [0, "down", "down"]].map(([, kind, label]) => html("span", {}, swatch(kind), label)),
  links.draining.length + nodes.draining.length > 0 && html("span", {}, swatch("draining"), "draining"),
  !answer.knowsLoads && html("span", {}, swatch("unknown"), "not known"),
  fibres && html("span", {}, swatch("fibre"), "fibre"),
);
const networkMap = new NetworkMap(byId("map"), update);
byId("zoom-in").addEventListener("click", () => networkMap.zoom(1.6));
byId("zoom-out").addEventListener("click", () => networkMap.zoom(1 / 1.6));
byId("zoom-fit").addEventListener("click", () => networkMap.fit());
byId("search").addEventListener("input", (event) => update({ search: event.target.value }));
// Assigned, so that a report which is drawn in place of another takes over.
window.onkeydown = (event) => {
  if (event.key === "Escape") update(NOTHING);
};
window.onhashchange = () => update(picksInAddress());
update(picksInAddress());
