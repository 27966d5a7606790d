// What the console may ask of the report that it has just drawn. Positions differ between revisions, so
// picks go by id.

const keyOf = (kind, at) => (kind === "failure" ? failureName(at) : PICKS[kind].id[at]);

function pickByKey(keys) {
  const position = (kind, key) => PICKS[kind].id.findIndex((_, at) => keyOf(kind, at) === key);
  const found = Object.entries(keys).map(([kind, key]) => [kind, position(kind, key)]);
  return Object.fromEntries(found.map(([kind, at]) => [kind, at < 0 ? null : at]));
}

return {
  extendDemand: (part) => {
    demandExtras.push(part);
    showDetails(state, effect, update);
  },
  pick(kind, id) {
    update(pickByKey({ [kind]: id }));
    byId("map-card").scrollIntoView({ block: "nearest" });
  },
  saved() {
    const picked = Object.keys(PICKS).filter((kind) => state[kind] !== null);
    const keys = Object.fromEntries(picked.map((kind) => [kind, keyOf(kind, state[kind])]));
    return { state: { ...state }, keys, lens: networkMap.lens(), scrolled: byId("list").scrollTop };
  },
  restore({ state: earlier, keys, lens, scrolled }) {
    update({ ...earlier, ...NOTHING, ...pickByKey(keys), view: earlier.view in VIEWS ? earlier.view : "load" });
    if (lens) networkMap.lookThrough(lens);
    byId("list").scrollTop = scrolled;
  },
};
