// The lists beside the map. Each can be searched and sorted, and shows its first rows only.

const PAGE = 100;

const textColumn = (title, value) => ({ title, value, cell: value });
const numberColumn = (title, value, format) => ({
  title,
  value,
  kind: "number",
  cell: (item) => format(value(item)),
});
const lossText = (loss) => (loss === undefined ? NONE : flagged(loss > 0, amount(loss)));

const namedAfterEnds = demands.id.every((id, demand) => id === endsOf(demand).replace(ARROW, ">"));

const GOOD_STATES = ["routed", "steered", "split", "protected", "on detour", "on backup"];
const DEMAND_STATES = [...GOOD_STATES, "degraded", "partly out", "left out", "partly lost", "lost"];

const onIgp = ({ routing }) => (routing === OWN ? "" : " on the plain IGP");
const loadTitle = ({ routing }) => (routing === OWN ? "Load" : "IGP load");

// The name and the links of the picked link, node or fibre.
function pickedPlace({ link, node, fibre }) {
  if (link !== null) return [failureName(link), [link]];
  if (node !== null) return [failureName(failureOfNode(node)), linksAt[node]];
  return fibre === null ? [] : [failureName(failureOfFibre(fibre)), failures.links[failureOfFibre(fibre)]];
}

// What crosses the picked place now, under any failure; or, if that leaves nothing up, what the failure hits.
function demandScope(state, effect) {
  const { way } = effect.routing;
  const [name, own] = pickedPlace(state);
  const isFailed = state.failure !== null;
  if (name && !(isFailed && own.every((link) => failures.links[state.failure].includes(link)))) {
    const without = isFailed ? ` without ${failureName(state.failure)}` : "";
    return [`on ${name}${without}`, way.crossing(markPools(own), effect)];
  }
  return isFailed ? [`hit by ${failureName(state.failure)}`, way.crossing(effect.down, effect.intact)] : [""];
}

function demandList(state, effect) {
  const [scope, keep] = demandScope(state, effect);
  const { way } = effect.routing;
  const stateText = (rank) => flagged(rank >= GOOD_STATES.length, DEMAND_STATES[rank]);
  const naming = {
    ...textColumn(answer.kind === "hose" ? "Pair" : "Demand", (demand) => demands.id[demand]),
    cell: (demand) => [html("span", {}, demands.id[demand]), !namedAfterEnds && quiet(endsOf(demand))],
  };
  const stretchText = (stretch) => stretch?.toFixed(2) ?? NONE;
  return {
    noun: "demand",
    count: demands.id.length,
    scope: (scope + (onIgp(effect) && `${scope && ","}${onIgp(effect)}`)).trim(),
    keep,
    words: (demand) => `${demands.id[demand]} ${endsOf(demand)} ${way.stateOf(demand, effect)}`,
    columns: [
      naming,
      numberColumn("Mb/s", (demand) => demands.bandwidth[demand], amount),
      ...(demands.stretch && effect.routing === OWN ? [numberColumn("Stretch", (demand) => demands.stretch[demand], stretchText)] : []),
      numberColumn("State", (demand) => DEMAND_STATES.indexOf(way.stateOf(demand, effect)), stateText),
    ],
    sortBy: 1,
    current: state.demand,
    pick: (demand) => ({ demand }),
  };
}

function effectColumns(of, lost, peak) {
  if (!of) return [];
  return [
    numberColumn(lost, (failure) => avoidableLoss(of, failure), lossText),
    numberColumn(peak, (failure) => of.peak[failure], utilisationText),
  ];
}

function failureList(state) {
  return {
    noun: "failure",
    count: failures.id.length,
    hint: analysis && "Lost is in Mb/s, without the traffic of a failed node itself.",
    words: failureName,
    columns: [
      textColumn("Failure", failureName),
      ...effectColumns(analysis, "Lost", "Peak"),
      ...effectColumns(igp, "IGP lost", "IGP peak"),
    ],
    sortBy: !analysis ? 0 : analysis.lost.some((_, failure) => avoidableLoss(analysis, failure)) ? 1 : 2,
    current: state.failure,
    pick: (failure) => ({ failure }),
  };
}

function poolList(state, effect) {
  const worst = effect.routing.analysis?.worst;
  return {
    noun: "direction",
    count: pools.link.length,
    words: (pool) => `${links.id[pools.link[pool]]} ${poolName(pool)}`,
    columns: [
      textColumn("Link direction", poolName),
      numberColumn(loadTitle(effect), (pool) => utilisation(effect.loads, pool), utilisationText),
      numberColumn(
        effect.routing === OWN ? "Worst" : "IGP worst",
        (pool) => (worst ? utilisation(worst, pool) : undefined),
        utilisationText,
      ),
      numberColumn("Capacity, Mb/s", (pool) => pools.capacity[pool], amount),
    ],
    sortBy: 1,
    current: state.link === null ? null : poolsOfLink[state.link][0],
    pick: (pool) => ({ link: pools.link[pool] }),
  };
}

const LISTS = { demands: demandList, failures: failureList, links: poolList };

// Numbers go greatest first and text in order, unless reversed.
function listed(list, within, search, column, reversed) {
  const terms = search.toLowerCase().split(/\s+/).filter(Boolean);
  let items = [...within];
  if (terms.length) {
    items = items.filter((item) => {
      const words = list.words(item).toLowerCase();
      return terms.every((term) => words.includes(term));
    });
  }
  const keys = new Array(list.count);
  for (const item of items) keys[item] = column.value(item) ?? -1;
  const sign = (column.kind === "number") === reversed ? 1 : -1;
  return items.sort((a, b) => sign * ((keys[a] > keys[b]) - (keys[a] < keys[b])));
}

function showList(state, effect, update) {
  const list = LISTS[state.tab](state, effect);
  const sortBy = Math.min(state.sortBy ?? list.sortBy, list.columns.length - 1);
  const within = range(list.count).filter(list.keep ?? (() => true));
  const items = listed(list, within, state.search, list.columns[sortBy], state.reversed);
  const columns = list.columns.map((column, at) => ({
    ...column,
    title: html(
      "button",
      { "data-key": `column ${at}`, click: () => update({ sortBy: at, reversed: at === sortBy && !state.reversed }) },
      column.title,
    ),
    sorted: at !== sortBy ? null : (column.kind === "number") === state.reversed ? "ascending" : "descending",
  }));
  const found = items.length < within.length && [
    `; the search leaves ${whole(items.length)}. `,
    jump("Clear it", () => update({ search: "" })),
  ];
  redraw(
    byId("list"),
    (list.scope || found) && quiet(counted(within.length, list.noun), list.scope && ` ${list.scope}`, found),
    table(columns, items.slice(0, state.rows), {
      current: list.current,
      pick: (item) => update(list.pick(item)),
    }),
    quiet(
      `${whole(Math.min(state.rows, items.length))} of ${counted(items.length, list.noun)}. `,
      items.length > state.rows && [jump("Show more", () => update({ rows: state.rows + PAGE })), " "],
      list.hint,
    ),
  );
}
