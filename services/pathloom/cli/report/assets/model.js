// The answer. Everything goes by its position in the columns of the data.
// A pool is one direction of a link, or the whole of a shared one; a flow is some bandwidth on one path.

const { nodes, links, pools, flows, demands, leftOut, detours, failures, analysis, igp, fibres, labels } = answer;

// What is not known reads as a dash, and never as zero.
if (!answer.knowsLoads) pools.working.fill(NaN);
if (!answer.knowsRates) [demands, leftOut].forEach(({ bandwidth }) => bandwidth.fill(NaN));

const range = (count, first = 0) => Array.from({ length: count }, (_, step) => first + step);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const greatest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

const leftOutOf = new Map(leftOut.demand.map((demand, entry) => [demand, entry]));

const poolsOfLink = links.id.map(() => []);
pools.link.forEach((link, pool) => poolsOfLink[link].push(pool));

const linksAt = nodes.id.map(() => []);
links.id.forEach((_, link) => new Set([links.source[link], links.target[link]]).forEach((end) => linksAt[end].push(link)));

const farEnd = (link, node) => (links.source[link] === node ? links.target[link] : links.source[link]);
const utilisation = (loads, pool) => (pools.capacity[pool] > 0 ? loads[pool] / pools.capacity[pool] : 0);
const peakOf = (loads) => greatest(pools.link.map((_, pool) => utilisation(loads, pool)));
const failureOfNode = (node) => links.id.length + node;
const failureOfFibre = (fibre) => failures.id.length - fibres.id.length + fibre;
const failureName = (failure) => `${failures.kind[failure]} ${failures.id[failure]}`;
const endsOf = (demand) => nodes.id[demands.source[demand]] + ARROW + nodes.id[demands.target[demand]];

// What a failure takes that better routing could have saved. The two terms are rounded apart.
function avoidableLoss(of, failure) {
  if (!of || failure >= of.lost.length) return undefined;
  const loss = of.lost[failure] - of.lostAtEnds[failure];
  return loss > 1e-7 * of.lost[failure] ? loss : 0;
}

// The failure of a kind that loses most, and the one with the highest peak. They may be the same.
function worstFailures(of, kind) {
  const analysed = range(of?.peak.length ?? 0).filter((failure) => failures.kind[failure] === kind);
  const byPeak = analysed.sort((a, b) => of.peak[b] - of.peak[a]);
  const byLoss = byPeak.toSorted((a, b) => avoidableLoss(of, b) - avoidableLoss(of, a));
  return { count: analysed.length, costliest: byLoss[0], fullest: byPeak[0] };
}

function poolName(pool) {
  const link = pools.link[pool];
  const tail = pools.tail[pool];
  if (tail < 0) return `${nodes.id[links.source[link]]} \u2194 ${nodes.id[links.target[link]]}`;
  return nodes.id[tail] + ARROW + nodes.id[farEnd(link, tail)];
}

function nodesAlong(source, path) {
  const passed = [source];
  for (const pool of path) passed.push(farEnd(pools.link[pool], passed.at(-1)));
  return passed;
}

function carried(demand) {
  const entry = leftOutOf.get(demand);
  return demands.bandwidth[demand] - (entry === undefined ? 0 : leftOut.bandwidth[entry]);
}

function markPools(someLinks) {
  const marked = new Uint8Array(pools.link.length);
  for (const link of someLinks) for (const pool of poolsOfLink[link]) marked[pool] = 1;
  return marked;
}

const [UNTOUCHED, ON_BACKUP, LOST] = [0, 1, 2];
