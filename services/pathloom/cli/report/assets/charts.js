// The charts below the map.

const MOST_ROUTERS = 7;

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
  const most = greatest(labels.transit) || 1;
  const meter = (node) => {
    const element = html("div", { class: "meter" });
    element.style.width = `${(100 * labels.transit[node]) / most}%`;
    return element;
  };
  const busiest = range(nodes.id.length).sort((a, b) => labels.transit[b] - labels.transit[a]);
  const columns = [
    { title: "Busiest", cell: (node) => nodes.id[node] },
    { title: "", cell: meter },
    { title: "Labels", kind: "number", cell: (node) => whole(labels.transit[node]) },
    { title: "Ingress", kind: "number", cell: (node) => whole(labels.ingress[node]) },
  ];
  replace(
    addCard("labels", "Labels per router"),
    quiet(`${whole(sum(labels.transit))} transit and ${whole(sum(labels.ingress))} ingress entries in all. `, `Without merging, the busiest router would need ${whole(labels.unmerged)} labels.`),
    table(columns, busiest.slice(0, MOST_ROUTERS), { pick: (node) => update({ node }) }),
  );
}

// `curve` has the peak for some numbers of policies, from none to all.
function showCurve(curve) {
  const most = curve.at(-1)[0];
  const highest = greatest(curve.map(([, peak]) => peak)) || 1;
  const step = roundStep(2 * highest);
  const levels = range(Math.ceil(highest / step - 1e-9) + 1).map((level) => level * step);
  const stride = Math.ceil(roundStep(most));
  const at = ([policies, peak]) => [50 + (350 * policies) / most, 140 - (130 * peak) / levels.at(-1)];
  const policies = (count) => (count === 1 ? "1 policy" : `${whole(count)} policies`);
  const marker = svg("circle", { r: 4 });
  const readOut = html("output");
  const mark = (point, text = `With ${policies(point[0])}: ${percent(point[1])}.`) => {
    marker.setAttribute("transform", `translate(${at(point)})`);
    replace(readOut, text);
  };
  const seek = ({ target }) => {
    if (target.value === "") return;
    const point = curve.find(([, peak]) => 100 * peak <= +target.value + 1e-9);
    if (point) mark(point, `${policies(point[0])} (${percent(point[1])}).`);
    else mark(curve.at(-1), `not reached; ${policies(most)} leave ${percent(curve.at(-1)[1])}.`);
  };
  const follow = ({ clientX, currentTarget }) => {
    const { x } = new DOMPoint(clientX, 0).matrixTransform(currentTarget.getScreenCTM().inverse());
    wanted.value = "";
    mark(curve.toSorted((a, b) => Math.abs(at(a)[0] - x) - Math.abs(at(b)[0] - x))[0]);
  };
  const wanted = html("input", { type: "number", min: 0, step: "any", value: 90, input: seek });
  const gridLine = (level, y = at([0, level])[1]) => [
    svg("line", { x1: 50, x2: 400, y1: y, y2: y }),
    svg("text", { class: "level", x: 26, y: y + 4 }, `${amount(100 * level)}%`),
  ];
  replace(
    addCard("curve", "Peak utilisation by number of policies"),
    html("p", {}, html("label", {}, "To get down to ", wanted, " %: "), readOut),
    svg(
      "svg",
      { class: "chart", viewBox: "0 0 420 172", pointermove: follow, pointerdown: follow },
      levels.map((level) => gridLine(level)),
      svg("polyline", { points: curve.map(at).join(" ") }),
      marker,
      range(Math.floor(most / stride) + 1).map((tick) => svg("text", { x: at([tick * stride, 0])[0], y: 155 }, whole(tick * stride))),
      svg("text", { x: 225, y: 169 }, "Policies, installed in their order"),
    ),
  );
  seek({ target: wanted });
}
