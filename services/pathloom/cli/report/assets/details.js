// What the panel says of the picked failure, demand, link, node or fibre.

const PROTECTIONS = ["unprotected", "shared protection", "dedicated protection"];

const jumps = (items, kind, update) =>
  items.map((item, at) => [at > 0 && ", ", jump(PICKS[kind].id[item], () => update({ [kind]: item }))]);

function routeText({ role, way, title, path, nodes: passed, bandwidth, remark, list, branches }) {
  const delays = path.map((pool) => pools.delay[pool]);
  const facts = [rate(bandwidth), counted(path.length, branches ? "link" : "hop")];
  if (!branches && !delays.includes(null)) facts.push(`${amount(sum(delays))} ms`);
  return html(
    "p",
    { class: "route" },
    swatch(routeClass({ role, way })),
    html("b", {}, title ?? (role === "working" ? "Working" : "Backup")),
    remark && flagged(remark === "broken", ` (${remark})`),
    html("span", { class: "quiet" }, DOT + facts.join(DOT)),
    html("br"),
    passed.map((node, hop) => [hop > 0 && ARROW, html("bdi", {}, nodes.id[node])]),
    list && [html("br"), html("span", { class: "quiet" }, `Segments: ${list}`)],
  );
}

// A page that knows more of a demand adds a function from its id to an element.
const demandExtras = [];

function demandDetails(demand, effect) {
  const isOwn = effect.routing === OWN;
  const entry = isOwn ? leftOutOf.get(demand) : undefined;
  const [fault, stretch] = isOwn ? [demands.faults[demand], demands.stretch?.[demand]] : [];
  const facts = [(answer.kind === "hose" ? "at most " : "") + rate(demands.bandwidth[demand])];
  if (answer.kind === "plan") facts.push(`priority ${demands.priority[demand]}`, PROTECTIONS[demands.protection[demand]]);
  if (stretch) facts.push(`stretch ${stretch}`);
  return [
    html("h2", {}, `${answer.kind === "hose" ? "Pair" : "Demand"} ${demands.id[demand]}`),
    quiet([endsOf(demand), ...facts].join(DOT)),
    entry !== undefined &&
      html(
        "p",
        { class: "bad" },
        `${rate(leftOut.bandwidth[entry])} left out: ${leftOut.reasons[leftOut.reason[entry]][1]}`,
      ),
    fault && html("p", { class: "bad" }, fault),
    effect.routing.way.routesOf(demand, effect).map(routeText),
    isOwn && demandExtras.map((part) => part(demands.id[demand])),
  ];
}

function failureDetails(effect) {
  const { failure } = effect;
  const atEnds = analysis?.lostAtEnds[failure];
  const igpLost = igp?.lost[failure];
  const own = effect.routing === OWN ? effect : effectOf(OWN, failure);
  const peak = analysis?.peak[failure] ?? peakOf(own.loads);
  const rows = [["Peak utilisation", utilisationText(peak), utilisationText(igp?.peak[failure])]];
  if (answer.kind !== "hose") rows.push(["Lost, Mb/s", lossText(analysis?.lost[failure] ?? own.lost), lossText(igpLost)]);
  if (answer.kind === "plan") rows.push(["Moved to backups, Mb/s", amount(own.moved), NONE]);
  const columns = ["", OWN_NAME, "Plain IGP"].slice(0, igp ? 3 : 2).map((title, at) => ({
    title,
    cell: (row) => row[at],
    kind: at ? "number" : null,
  }));
  return [
    html("h2", {}, `Failure of ${failureName(failure)}`),
    table(columns, rows),
    !effect.isKnown && html("p", { class: "warning" }, "The answer does not give each link's load under this failure."),
    atEnds > 0 && quiet(`${rate(atEnds)} of the loss starts or ends at the node, and nothing could save it.`),
    answer.kind === "hose" && effect.fate.includes(LOST) && html("p", { class: "bad" }, "No detour covers this: traffic is lost."),
    detoursInUse(effect).map(routeText),
  ];
}

function linkDetails(link, effect, update) {
  const own = poolsOfLink[link];
  const { routing } = effect;
  const megabits = (title, values) => ({ title, kind: "number", cell: (pool) => amount(values[pool]) });
  const columns = [
    { title: "Mb/s", cell: poolName },
    megabits(loadTitle(effect), effect.loads),
    { title: "Full", kind: "number", cell: (pool) => utilisationText(utilisation(effect.loads, pool)) },
    ...(routing === OWN && "reserved" in VIEWS ? [megabits("Spare", pools.spare)] : []),
    megabits("Capacity", pools.capacity),
  ];
  const worst = (pool, failure = routing.analysis?.worstFailure[pool]) =>
    failure >= 0 &&
    quiet(
      `${poolName(pool)} reaches ${percent(utilisation(routing.analysis.worst, pool))}${onIgp(effect)} without `,
      jump(failureName(failure), () => update({ failure, link })),
    );
  return [
    html("h2", {}, `Link ${links.id[link]}`),
    own.length ? table(columns, own) : quiet("Out of service."),
    links.draining.includes(link) && quiet("Draining."),
    fibres && quiet("Over the fibres ", jumps(fibres.under[link], "fibre", update)),
    own.map((pool) => worst(pool)),
    own.length > 0 &&
      effect.failure !== link &&
      html(
        "p",
        {},
        jump("Fail this link", () => update({ failure: link })),
      ),
  ];
}

function nodeDetails(node, effect, update) {
  const failure = failureOfNode(node);
  const total = (ends) => rate(sum(demands.bandwidth.filter((_, demand) => ends[demand] === node)));
  return [
    html("h2", {}, `${fibres ? "Site" : "Node"} ${nodes.id[node]}`),
    quiet(
      counted(linksAt[node].length, "link"),
      answer.kind !== "hose" && `${DOT}asks to send ${total(demands.source)} and receive ${total(demands.target)}`,
    ),
    nodes.equipment?.[node] && quiet(nodes.equipment[node]),
    nodes.draining.includes(node) && quiet("Draining."),
    labels && quiet(`${counted(labels.transit[node], "label")}${DOT}ingress entries: ${whole(labels.ingress[node])}`),
    effect.failure !== failure &&
      html(
        "p",
        {},
        jump(`Fail this ${failures.kind[failure]}`, () => update({ failure })),
      ),
  ];
}

function fibreDetails(fibre, effect, update) {
  const failure = failureOfFibre(fibre);
  const over = failures.links[failure];
  return [
    html("h2", {}, `Fibre ${fibres.id[fibre]}`),
    quiet(`${nodes.id[fibres.source[fibre]]} \u2194 ${nodes.id[fibres.target[fibre]]}`),
    over.length ? quiet("Under the links ", jumps(over, "link", update)) : quiet("No link uses it."),
    effect.failure !== failure && html("p", {}, jump("Cut this fibre", () => update({ failure }))),
  ];
}

function showDetails(state, effect, update) {
  const parts = [
    state.failure !== null && failureDetails(effect),
    state.demand !== null && demandDetails(state.demand, effect),
    state.link !== null && linkDetails(state.link, effect, update),
    state.node !== null && nodeDetails(state.node, effect, update),
    state.fibre !== null && fibreDetails(state.fibre, effect, update),
  ].filter(Boolean);
  const advice = quiet(
    "Pick a demand to see its paths, or a failure to see the loads. Links and nodes can be picked on the map.",
  );
  redraw(
    byId("details"),
    (parts.length ? parts : [advice]).map((part) => html("div", {}, part)),
  );
}
