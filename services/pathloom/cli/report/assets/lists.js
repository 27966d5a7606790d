// The lists beside the map. Each can be searched and sorted, and shows its first rows only.

const PAGE = 100;

const textColumn = (title, value) => ({ title, value, cell: value });
const endColumn = (title, ends) => textColumn(title, (demand) => nodes.id[ends[demand]]);
const numberColumn = (title, value, format) => ({
  title,
  value,
  kind: "number",
  cell: (item) => format(value(item)),
});
const lossText = (loss) => (loss === undefined ? NONE : flagged(loss > 0, amount(loss)));

const namedAfterEnds = demands.id.every((id, demand) => id === endsOf(demand).replace(ARROW, ">"));

const DEMAND_STATES = ["routed", "split", "protected", "on backup", "partly out", "left out", "lost"];

function demandState(demand, effect) {
  const [first, count] = [demands.firstFlow[demand], flowCount(demand)];
  let fate = UNTOUCHED;
  for (let flow = first; flow < first + count; flow++) fate = Math.max(fate, effect.fate[flow]);
  if (fate !== UNTOUCHED) return fate === LOST ? "lost" : "on backup";
  if (leftOutOf.has(demand)) return count ? "partly out" : "left out";
  if (count === 1 && backupPaths.exists(first)) return "protected";
  return count > 1 ? "split" : "routed";
}

// Under a failure, or with a link or a node picked, only the demands that it concerns.
function demandScope(state, effect) {
  if (state.failure !== null) return [`hit by ${failureName(state.failure)}`, (d) => usesAny(d, effect.down)];
  if (state.link === null && state.node === null) return ["", () => true];
  const failure = state.link ?? failureOfNode(state.node);
  const marked = markPools(failures.links[failure]);
  return [`on ${failureName(failure)}`, (demand) => usesAny(demand, marked)];
}

function demandList(state, effect) {
  const [scope, keep] = demandScope(state, effect);
  const stateText = (rank) => flagged(rank > DEMAND_STATES.indexOf("on backup"), DEMAND_STATES[rank]);
  const naming = [textColumn("Demand", (demand) => demands.id[demand])];
  if (!namedAfterEnds) naming.push(endColumn("From", demands.source), endColumn("To", demands.target));
  return {
    noun: "demand",
    count: demands.id.length,
    scope,
    keep,
    words: (demand) => `${demands.id[demand]} ${endsOf(demand)} ${demandState(demand, effect)}`,
    columns: [
      ...naming,
      numberColumn("Mb/s", (demand) => demands.bandwidth[demand], amount),
      numberColumn("State", (demand) => DEMAND_STATES.indexOf(demandState(demand, effect)), stateText),
    ],
    sortBy: naming.length,
    current: state.demand,
    pick: (demand) => ({ demand }),
  };
}

function failureList(state) {
  return {
    noun: "failure",
    count: failures.id.length,
    hint: "Lost is in Mb/s, without the traffic of a failed node itself.",
    words: failureName,
    columns: [
      textColumn("Failure", failureName),
      numberColumn("Lost", (failure) => avoidableLoss(analysis, failure), lossText),
      numberColumn("Peak", (failure) => analysis?.peak[failure], utilisationText),
      numberColumn("IGP peak", (failure) => igp?.peak[failure], utilisationText),
    ],
    sortBy: analysis?.lost.some((_, failure) => avoidableLoss(analysis, failure)) ? 1 : 2,
    current: state.failure,
    pick: (failure) => ({ failure }),
  };
}

function poolList(state, effect) {
  return {
    noun: "direction",
    count: pools.link.length,
    words: (pool) => `${links.id[pools.link[pool]]} ${poolName(pool)}`,
    columns: [
      textColumn("Link direction", poolName),
      numberColumn("Load", (pool) => utilisation(effect.loads, pool), utilisationText),
      numberColumn(
        "Worst",
        (pool) => (analysis ? utilisation(analysis.worst, pool) : undefined),
        utilisationText,
      ),
      numberColumn("Mb/s", (pool) => pools.capacity[pool], amount),
    ],
    sortBy: 1,
    current: state.link === null ? null : poolsOfLink[state.link][0],
    pick: (pool) => ({ link: pools.link[pool] }),
  };
}

const LISTS = { demands: demandList, failures: failureList, links: poolList };

// Numbers go greatest first and text in order, unless reversed.
function listed(list, search, column, reversed) {
  const terms = search.toLowerCase().split(/\s+/).filter(Boolean);
  let items = range(list.count).filter(list.keep ?? (() => true));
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
  const sortBy = state.sortBy ?? list.sortBy;
  const items = listed(list, state.search, list.columns[sortBy], state.reversed);
  const columns = list.columns.map((column, at) => ({
    ...column,
    title: html(
      "button",
      { click: () => update({ sortBy: at, reversed: at === sortBy && !state.reversed }) },
      column.title,
    ),
    sorted: at !== sortBy ? null : (column.kind === "number") === state.reversed ? "ascending" : "descending",
  }));
  const element = byId("list");
  const hadFocus = element.contains(document.activeElement);
  replace(
    element,
    list.scope && quiet(`${counted(items.length, list.noun)} ${list.scope}`),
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
  if (hadFocus) element.querySelector("[aria-current=true]")?.focus({ preventScroll: true });
}
