// The parts that speak of the whole plan: heading, key figures, charts and tables.

const MOST_ROUTERS = 7;
const STATUSES = {
  optimal: "Optimal",
  feasible: "All carried",
  infeasible: "Not all can be carried",
  unknown: "Not all carried",
};

function showHeading() {
  replace(byId("status"), STATUSES[plan.status]).classList.toggle(
    "bad",
    !["optimal", "feasible"].includes(plan.status),
  );
  const size = `${counted(nodes.id.length, "node")}, ${counted(links.id.length, "link")}`;
  replace(byId("outcome"), [size, ...plan.outcome].filter(Boolean).join(DOT));
}

function showFigures(update) {
  const figure = (title, value, remark) =>
    html("div", { class: "figure" }, quiet(title), html("strong", {}, value), quiet(remark));
  const asked = sum(demands.bandwidth);
  const short = leftOut.demand.length;
  const traffic = short ? `${rate(asked - sum(leftOut.bandwidth))} of ${rate(asked)}` : rate(asked);
  const backed = demands.id.filter(
    (_, demand) => flowCount(demand) && backupPaths.exists(demands.firstFlow[demand]),
  ).length;
  const figures = [
    figure(
      "Demands carried in full",
      flagged(short, `${whole(demands.id.length - short)} of ${whole(demands.id.length)}`),
      [traffic, backed > 0 && `${DOT}${whole(backed)} protected`],
    ),
    figure(
      "Peak utilisation",
      utilisationText(peakOf(pools.working)),
      igp && `plain IGP ${percent(igp.intactPeak)}`,
    ),
  ];
  if (analysis?.peak.length) {
    const losses = analysis.lost.map((_, failure) => avoidableLoss(analysis, failure));
    const [hottest, costliest] = [analysis.peak, losses].map((values) => values.indexOf(greatest(values)));
    const scope =
      analysis.peak.length < failures.id.length
        ? `first ${whole(analysis.peak.length)} failures`
        : "any one failure";
    const culprit = (failure) => jump(failureName(failure), () => update({ failure }));
    figures.push(
      figure(
        `Peak under ${scope}`,
        utilisationText(analysis.peak[hottest]),
        igp?.peak.length > 0 && `plain IGP ${percent(greatest(igp.peak))}`,
      ),
      figure(
        `Most transit traffic lost`,
        rate(losses[costliest]),
        losses[costliest] ? culprit(costliest) : `under ${scope}`,
      ),
    );
  }
  figures.push(
    figure(
      "Labels at the busiest router",
      whole(plan.labels.most),
      `${whole(plan.labels.unmerged)} without merging`,
    ),
  );
  replace(byId("figures"), figures);
}

// A round step that cuts 0..most into at most ten parts.
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most / 10));
  return power * [1, 2, 2.5, 5, 10].find((factor) => most <= 10 * factor * power * (1 + 1e-9));
}

// After figure 1 of Yetginer and Karasan: how many links have how much left, in Mb/s or as a ratio.
function showResiduals(unit) {
  showChoices(byId("residual-units"), { rate: "Mb/s", ratio: "% of capacity" }, unit, showResiduals);
  const usable = range(pools.link.length).filter((pool) => pools.capacity[pool] > 0);
  const values = usable.map((pool) =>
    unit === "rate" ? pools.residual[pool] : 100 * utilisation(pools.residual, pool),
  );
  const most = unit === "rate" ? greatest(values) || 1 : 100;
  const step = roundStep(most);
  const counts = range(Math.ceil(most / step - 1e-9)).map(() => 0);
  for (const value of values) counts[Math.min(Math.floor(value / step + 1e-9), counts.length - 1)] += 1;
  const [width, base, tallest] = [380 / counts.length, 150, greatest(counts) || 1];
  const tick = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
  const bars = counts.map((count, bin) => {
    const [x, height] = [20 + bin * width, (130 * count) / tallest];
    const title = svg("title", {}, `${amount(bin * step)} to ${amount((bin + 1) * step)}: ${whole(count)}`);
    return [
      svg("rect", { x: x + 1, y: base - height, width: width - 2, height, rx: 2 }, title),
      count > 0 && svg("text", { class: "count", x: x + width / 2, y: base - height - 4 }, whole(count)),
    ];
  });
  const ticks = range(counts.length + 1).map((at) =>
    svg("text", { x: 20 + at * width, y: base + 15 }, tick.format(at * step)),
  );
  const least = values.reduce((low, value) => Math.min(low, value), most);
  replace(
    byId("residual"),
    quiet(
      "Link directions by what is left after working and spare. ",
      values.length > 0 && `Least: ${unit === "rate" ? rate(least) : percent(least / 100)}.`,
    ),
    svg(
      "svg",
      { class: "chart", viewBox: "0 0 420 172" },
      svg("line", { x1: 20, x2: 400, y1: base, y2: base }),
      bars,
      ticks,
    ),
  );
}

function showLabels(update) {
  const most = greatest(nodes.labels) || 1;
  const meter = (node) => {
    const element = html("div", { class: "meter" });
    element.style.width = `${(100 * nodes.labels[node]) / most}%`;
    return element;
  };
  const busiest = range(nodes.id.length).sort((a, b) => nodes.labels[b] - nodes.labels[a]);
  const columns = [
    { title: "Busiest", cell: (node) => nodes.id[node] },
    { title: "", cell: meter },
    { title: "Labels", kind: "number", cell: (node) => whole(nodes.labels[node]) },
    { title: "Ingress", kind: "number", cell: (node) => whole(nodes.ingress[node]) },
  ];
  replace(
    byId("labels"),
    quiet(`${whole(sum(nodes.labels))} transit and ${whole(sum(nodes.ingress))} ingress entries in all.`),
    table(columns, busiest.slice(0, MOST_ROUTERS), { pick: (node) => update({ node }) }),
  );
}

function showLeftOut(update, rows = PAGE) {
  const entries = range(leftOut.demand.length).sort((a, b) => leftOut.bandwidth[b] - leftOut.bandwidth[a]);
  const reason = (entry) => leftOut.reasons[leftOut.reason[entry]];
  const causes = new Map();
  for (const entry of entries) causes.set(reason(entry)[0], (causes.get(reason(entry)[0]) ?? 0) + 1);
  const columns = [
    { title: "Demand", cell: (entry) => demands.id[leftOut.demand[entry]] },
    { title: "Mb/s", kind: "number", cell: (entry) => amount(leftOut.bandwidth[entry]) },
    { title: "Why", kind: "prose", cell: (entry) => reason(entry)[1] },
  ];
  replace(
    byId("left-out"),
    quiet(
      [...causes].map(([cause, count]) => `${cause}: ${whole(count)}`).join(DOT) ||
        "None: every demand is carried in full.",
    ),
    entries.length > 0 &&
      table(columns, entries.slice(0, rows), { pick: (entry) => update({ demand: leftOut.demand[entry] }) }),
    entries.length > rows && jump("Show more", () => showLeftOut(update, rows + PAGE)),
  );
}

function showOverview(update) {
  const updateAndLook = (change) => {
    update(change);
    byId("map-card").scrollIntoView({ block: "nearest" });
  };
  showHeading();
  showFigures(update);
  showResiduals("rate");
  showLabels(updateAndLook);
  showLeftOut(updateAndLook);
  const columns = ["Stage", "Service", "Outcome"].map((title, at) => ({
    title,
    kind: at === 2 ? "prose" : null,
    cell: (stage) => stage[at],
  }));
  replace(byId("stages"), table(columns, plan.stages));
}
