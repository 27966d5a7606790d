// Which nodes the map names, and where each name goes.

const MOST_LETTERS = 32;
// The share of the map that names may cover: if that holds them all, and if it does not.
const [COVER, COVER_IF_CROWDED] = [0.09, 0.03];
const NAME_HEIGHT = 11;
const ANCHORS = { start: 0, middle: 0.5, end: 1 };
// Across, down and the anchor, from the best place to the worst.
const SPOTS = [
  [7, -14, "start"],
  [-7, -14, "end"],
  [7, 4, "start"],
  [-7, 4, "end"],
  [9, -5, "start"],
  [-9, -5, "end"],
  [0, -19, "middle"],
  [0, 8, "middle"],
];

const degreeOf = (node) => linksAt[node].length;
const bestConnected = range(nodes.id.length).sort((a, b) => degreeOf(b) - degreeOf(a));

function shortened(name) {
  const letters = [...name];
  if (letters.length <= MOST_LETTERS) return name;
  // Routers of one site differ at the end.
  return [...letters.slice(0, MOST_LETTERS / 2), "\u2026", ...letters.slice(1 - MOST_LETTERS / 2)].join("");
}

const widthOf = (node, bold) => shortened(nodes.id[node]).length * (bold ? 7.2 : 6.2);

const boxesAround = ([x, y], width) =>
  SPOTS.map(([across, down, anchor]) => ({
    x: x + across - width * ANCHORS[anchor],
    y: y + down,
    width,
    anchor,
  }));

const covers = (box, [x, y], margin) =>
  x > box.x - margin && x < box.x + box.width + margin && Math.abs(y - box.y - NAME_HEIGHT / 2) < 6 + margin;

const touch = (a, b, gap) =>
  Math.abs(a.y - b.y) < NAME_HEIGHT + gap && a.x < b.x + b.width + gap && b.x < a.x + a.width + gap;

function pointsAlongRoutes(map) {
  const between = (from, to) =>
    range(11, 1).map((step) => from.map((start, axis) => start + ((to[axis] - start) * step) / 12));
  return map.scene.routes.flatMap((route) =>
    route.nodes.slice(1).flatMap((node, hop) => between(map.point(route.nodes[hop]), map.point(node))),
  );
}

// As many as fit without touching: those that the scene is about, then the best connected.
// Zooming in leaves fewer nodes in view, and so names more of them.
function nodeNames(map) {
  const { named } = map.scene;
  const [points, traced] = [nodes.id.map((_, node) => map.point(node)), pointsAlongRoutes(map)];
  // A name had better not cover a route, nor stand so near another node that it seems to be that one's.
  const cost = (box, node) =>
    traced.filter((point) => covers(box, point, 2)).length +
    6 * points.filter((point, other) => other !== node && covers(box, point, 8)).length;
  const fits = ({ x, y, width }) =>
    x >= 0 && y >= 0 && x + width <= map.size[0] && y + NAME_HEIGHT <= map.size[1];
  const inView = bestConnected.filter((node) => fits({ x: points[node][0], y: points[node][1], width: 0 }));
  const cover = (widths) => (NAME_HEIGHT * sum(widths)) / (map.size[0] * map.size[1]);
  const crowded = cover(inView.map((node) => widthOf(node, false))) > COVER;
  const taken = [];
  for (const node of new Set([...named, ...(crowded && named.length ? [] : inView)])) {
    const [text, bold] = [shortened(nodes.id[node]), named.includes(node)];
    const gap = crowded && !bold ? 24 : 1;
    const free = boxesAround(map.point(node), widthOf(node, bold)).filter(
      (box) => fits(box) && !taken.some((other) => touch(box, other, gap)),
    );
    const costs = free.map((box) => cost(box, node));
    if (free.length) taken.push({ ...free[costs.indexOf(Math.min(...costs))], text, bold });
    if (crowded && !bold && cover(taken.map(({ width }) => width)) > COVER_IF_CROWDED) break;
  }
  return taken.map(({ x, y, width, anchor, text, bold }) =>
    svg(
      "text",
      { x: x + width * ANCHORS[anchor], y: y + 9, "text-anchor": anchor, class: bold ? "passed" : null },
      text,
    ),
  );
}
