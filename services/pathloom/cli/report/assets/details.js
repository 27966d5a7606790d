// What the panel says of the picked failure, demand, link or node.

const PROTECTIONS = ["unprotected", "shared protection", "dedicated protection"];

// The paths of a demand, each with its role and with what it carries now.
function routesOf(demand, effect) {
  const own = flowsOf(demand);
  const total = sum(own.map((flow) => flows.bandwidth[flow]));
  return own.flatMap((flow) => {
    const bandwidth = total ? (carried(demand) * flows.bandwidth[flow]) / total : 0;
    const route = (role, paths, remark, unused) => {
      const path = paths.at(flow);
      return { role, path, nodes: nodesAlong(demands.source[demand], path), bandwidth, remark, unused };
    };
    const broken = effect.fate[flow] !== UNTOUCHED;
    const working = route("working", workingPaths, broken && "broken", broken);
    if (!backupPaths.exists(flow)) return [working];
    const backupBroken = backupPaths.crosses(flow, effect.down);
    return [
      working,
      route("backup", backupPaths, backupBroken ? "broken" : broken && "in use", backupBroken),
    ];
  });
}

function routeText({ role, path, nodes: passed, bandwidth, remark }) {
  const delays = path.map((pool) => links.delay[pools.link[pool]]);
  const facts = [rate(bandwidth), counted(path.length, "hop")];
  if (!delays.includes(null)) facts.push(`${amount(sum(delays))} ms`);
  return html(
    "p",
    { class: "route" },
    swatch(role),
    html("b", {}, role === "working" ? "Working" : "Backup"),
    remark && flagged(remark === "broken", ` (${remark})`),
    html("span", { class: "quiet" }, DOT + facts.join(DOT)),
    html("br"),
    passed.map((node, hop) => [hop > 0 && ARROW, html("bdi", {}, nodes.id[node])]),
  );
}

function demandDetails(demand, effect) {
  const entry = leftOutOf.get(demand);
  const risks = demands.sharedRisks[demand];
  const facts = [
    rate(demands.bandwidth[demand]),
    `priority ${demands.priority[demand]}`,
    PROTECTIONS[demands.protection[demand]],
  ];
  return [
    html("h2", {}, `Demand ${demands.id[demand]}`),
    quiet([endsOf(demand), ...facts].join(DOT)),
    entry !== undefined &&
      html(
        "p",
        { class: "bad" },
        `${rate(leftOut.bandwidth[entry])} left out: ${leftOut.reasons[leftOut.reason[entry]][1]}`,
      ),
    risks && html("p", { class: "bad" }, `Does not survive ${risks.join(", ")}`),
    routesOf(demand, effect).map(routeText),
  ];
}

function failureDetails(effect) {
  const { failure } = effect;
  const atEnds = analysis?.lostAtEnds[failure];
  const igpLost = igp?.lost[failure];
  const rows = [
    ["Peak utilisation", utilisationText(peakOf(effect.loads)), utilisationText(igp?.peak[failure])],
    ["Lost, Mb/s", lossText(effect.lost), lossText(igpLost)],
    ["Moved to backups, Mb/s", amount(effect.moved), NONE],
  ];
  const columns = ["", "This plan", "Plain IGP"].map((title, at) => ({
    title,
    cell: (row) => row[at],
    kind: at ? "number" : null,
  }));
  return [
    html("h2", {}, `Failure of ${failureName(failure)}`),
    table(columns, rows),
    atEnds > 0 && quiet(`${rate(atEnds)} of the loss starts or ends at the node, and nothing could save it.`),
  ];
}

function linkDetails(link, effect, update) {
  const own = poolsOfLink[link];
  const megabits = (title, values) => ({ title, kind: "number", cell: (pool) => amount(values[pool]) });
  const columns = [
    { title: "Mb/s", cell: poolName },
    megabits("Load", effect.loads),
    megabits("Spare", pools.spare),
    megabits("Capacity", pools.capacity),
  ];
  const worst = (pool, failure = analysis?.worstFailure[pool]) =>
    failure >= 0 &&
    quiet(
      `${poolName(pool)} reaches ${percent(utilisation(analysis.worst, pool))} without `,
      jump(failureName(failure), () => update({ failure, link })),
    );
  return [
    html("h2", {}, `Link ${links.id[link]}`),
    own.length ? table(columns, own) : quiet("Out of service."),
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
    html("h2", {}, `Node ${nodes.id[node]}`),
    quiet(
      `${counted(failures.links[failure].length, "link")}${DOT}asks to send ${total(demands.source)} and receive ${total(demands.target)}`,
    ),
    quiet(`${counted(nodes.labels[node], "label")}${DOT}ingress entries: ${whole(nodes.ingress[node])}`),
    effect.failure !== failure &&
      html(
        "p",
        {},
        jump("Fail this node", () => update({ failure })),
      ),
  ];
}

function showDetails(state, effect, update) {
  const parts = [
    state.failure !== null && failureDetails(effect),
    state.demand !== null && demandDetails(state.demand, effect),
    state.link !== null && linkDetails(state.link, effect, update),
    state.node !== null && nodeDetails(state.node, effect, update),
  ].filter(Boolean);
  const advice = quiet(
    "Pick a demand to see its paths, or a failure to see the loads. Links and nodes can be picked on the map.",
  );
  replace(
    byId("details"),
    (parts.length ? parts : [advice]).map((part) => html("div", {}, part)),
  );
}
