// The parts that speak of the whole answer: heading, key figures and tables.

const PLAN_STATUSES = {
  optimal: "All carried",
  feasible: "All carried",
  infeasible: "Not all can be carried",
  unknown: "Not all carried",
};
const STATUSES = { optimal: "Proved the best", feasible: "Valid", infeasible: "Not possible", unknown: "Not found" };

function showHeading() {
  const words = answer.kind === "plan" ? PLAN_STATUSES : STATUSES;
  const [verdict, isBad] = answer.verdict ?? [words[answer.status], !["optimal", "feasible"].includes(answer.status)];
  replace(byId("status"), verdict).classList.toggle("bad", isBad);
  replace(byId("size"), `${counted(nodes.id.length, "node")}, ${counted(links.id.length, "link")}`);
  replace(
    byId("outcome"),
    answer.opening.map((line) => html("p", {}, line)),
    answer.warnings.map((line) => html("p", { class: "warning" }, `Warning: ${line}`)),
  );
}

const figure = (title, value, ...remarks) =>
  html("div", { class: "figure" }, quiet(title), html("strong", {}, value), remarks.map((line) => line && quiet(line)));
const lossPhrase = (loss) => (loss > 0 ? `${rate(loss)} lost` : "nothing lost");

function carriedFigure() {
  const [asked, short] = [sum(demands.bandwidth), leftOut.demand.length];
  const backed = demands.id.filter((_, demand) => OWN.way.stateOf(demand, intactEffect(OWN)) === "protected").length;
  return figure(
    "Demands carried in full",
    flagged(short, `${whole(demands.id.length - short)} of ${whole(demands.id.length)}`),
    short ? `${rate(asked - sum(leftOut.bandwidth))} of ${rate(asked)}` : rate(asked),
    backed > 0 && `${whole(backed)} with a backup for ${answer.protectedAgainst.join(" or ")} failures only`,
    degraded.size > 0 && flagged(true, `${whole(degraded.size)} degraded`),
  );
}

// Load and loss go together: a network that drops traffic has the lower peak for it. A line is of one failure.
function failureFigure(kind, update) {
  const [own, plain] = [worstFailures(analysis, kind), worstFailures(igp, kind)];
  if (!own.count) return null;
  const line = (of, failure, saysLoss = true) => [
    of === igp && "plain IGP, ",
    jump(failures.id[failure], () => update({ failure, view: of === igp ? "igp" : "load" })),
    `: ${saysLoss ? `${lossPhrase(avoidableLoss(of, failure))}, ` : ""}peak `,
    utilisationText(of.peak[failure]),
  ];
  const hasFuller = (of, { count, costliest, fullest }) =>
    count > 0 && of.peak[fullest] > Math.max(of.peak[costliest], of.intactPeak) + 5e-4;
  const loss = avoidableLoss(analysis, own.costliest);
  const all = failures.kind.filter((other) => other === kind).length;
  return figure(
    own.count < all ? `Worst of the first ${whole(own.count)} ${kind} failures` : `Worst ${kind} failure`,
    isOverloaded(analysis.peak[own.fullest]) && !(loss > 0) ? flagged(true, "overloaded") : flagged(loss > 0, lossPhrase(loss)),
    line(analysis, own.costliest, false),
    hasFuller(analysis, own) && line(analysis, own.fullest),
    plain.count > 0 && line(igp, plain.costliest),
    hasFuller(igp, plain) && line(igp, plain.fullest),
  );
}

function showFigures(update) {
  const plain = igp && `plain IGP ${percent(igp.intactPeak)}`;
  const hasDemands = ["plan", "steering"].includes(answer.kind);
  const leftOutBy = (of) => (leftOut.demand.length ? `, ${rate(of.intactLost)} not carried` : "");
  replace(
    byId("figures"),
    hasDemands && carriedFigure(),
    answer.kind !== "traffic" && figure(
      answer.kind === "hose" ? "Peak utilisation, for the worst traffic" : "Peak utilisation",
      utilisationText(peakOf(pools.working)),
      hasDemands && leftOut.demand.length > 0 && `with ${rate(sum(leftOut.bandwidth))} not carried`,
      plain && plain + leftOutBy(igp),
    ),
    ["link", "node", "SRLG"].map((kind) => failureFigure(kind, update)),
    answer.figures.map((parts) => figure(...parts)),
  );
}

// Returns the element for its content.
function addCard(id, title) {
  const content = html("div", { id, class: "content" });
  const heading = html("div", { class: "bar" }, html("h2", {}, title));
  byId("below").append(html("div", { class: "card" }, heading, content));
  return content;
}

function showCard(content, card, update, shown = PAGE) {
  const { note, header, rows, picks } = card;
  const columns = header.map((title, at) => {
    const isNumber = rows.some((row) => typeof row[at] === "number");
    const isShare = rows.every((row) => /^[\d.]+%$/.test(row[at]));
    const text = (value) => (isNumber ? (value === null ? NONE : amount(value)) : value);
    return { title, kind: isNumber || isShare ? "number" : null, cell: (row) => text(rows[row][at]) };
  });
  const pick = picks.length ? (row) => update(picks[row]) : null;
  content.parentNode.classList.toggle("wide", header.length > 5);
  redraw(
    content,
    quiet(note),
    rows.length > 0 && table(columns, range(Math.min(rows.length, shown)), { pick }),
    rows.length > shown && jump("Show more", () => showCard(content, card, update, shown + PAGE)),
  );
}

function leftOutCard() {
  const entries = range(leftOut.demand.length).sort((a, b) => leftOut.bandwidth[b] - leftOut.bandwidth[a]);
  const reason = (entry) => leftOut.reasons[leftOut.reason[entry]];
  const causes = new Map();
  for (const entry of entries) causes.set(reason(entry)[0], (causes.get(reason(entry)[0]) ?? 0) + 1);
  return {
    note: [...causes].map(([cause, count]) => `${cause}: ${whole(count)}`).join(DOT),
    header: ["Demand", "Mb/s", "Why"],
    rows: entries.map((entry) => [demands.id[leftOut.demand[entry]], leftOut.bandwidth[entry], reason(entry)[1]]),
    picks: entries.map((entry) => ({ demand: leftOut.demand[entry] })),
  };
}

function showOverview(update) {
  const updateAndLook = (change) => {
    update(change);
    if (!NARROW.matches) byId("map-card").scrollIntoView({ block: "nearest" });
  };
  showHeading();
  showFigures(updateAndLook);
  if (leftOut.demand.length) showCard(addCard("left-out", "Demands left out"), leftOutCard(), updateAndLook);
  if (steering?.curve.at(-1)?.[0]) showCurve(steering.curve);
  answer.cards.forEach((card, at) => showCard(addCard(`card${at}`, card.title), card, updateAndLook));
  if (answer.knowsLoads) {
    addCard("residual", "Free capacity").previousSibling.append(html("div", { id: "residual-units", class: "choices" }));
    showResiduals("rate");
  }
  if (labels) showLabels(updateAndLook);
}
