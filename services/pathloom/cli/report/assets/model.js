// The plan, and what a failure does to it. Everything goes by its position in the columns of the data.
// A pool is one direction of a link, or the whole of a shared one; a flow is some bandwidth on one path.

const plan = JSON.parse(byId("data").textContent);
const { nodes, links, pools, flows, demands, leftOut, detours, failures, analysis, igp } = plan;

const range = (count, first = 0) => Array.from({ length: count }, (_, step) => first + step);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const greatest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

class Paths {
  constructor({ hops, pools }) {
    this.pools = Int32Array.from(pools);
    this.start = new Int32Array(hops.length + 1);
    hops.forEach((count, path) => (this.start[path + 1] = this.start[path] + count));
  }

  at(path) {
    return Array.from(this.pools.subarray(this.start[path], this.start[path + 1]));
  }

  exists(path) {
    return this.start[path] < this.start[path + 1];
  }

  crosses(path, markedPools) {
    for (let hop = this.start[path]; hop < this.start[path + 1]; hop++)
      if (markedPools[this.pools[hop]]) return true;
    return false;
  }

  addTo(loads, path, bandwidth) {
    for (let hop = this.start[path]; hop < this.start[path + 1]; hop++) loads[this.pools[hop]] += bandwidth;
  }
}

const workingPaths = new Paths(flows.path);
const backupPaths = new Paths(flows.backup);
const detourPaths = new Paths(detours.path);
const leftOutOf = new Map(leftOut.demand.map((demand, entry) => [demand, entry]));

const poolsOfLink = links.id.map(() => []);
pools.link.forEach((link, pool) => poolsOfLink[link].push(pool));

const farEnd = (link, node) => (links.source[link] === node ? links.target[link] : links.source[link]);
const utilisation = (loads, pool) => (pools.capacity[pool] > 0 ? loads[pool] / pools.capacity[pool] : 0);
const peakOf = (loads) => greatest(pools.link.map((_, pool) => utilisation(loads, pool)));
const failureOfNode = (node) => links.id.length + node;
const failureName = (failure) => `${failures.kind[failure]} ${failures.id[failure]}`;
const endsOf = (demand) => nodes.id[demands.source[demand]] + ARROW + nodes.id[demands.target[demand]];

// What a failure takes that better routing could have saved. The two terms are rounded apart.
function avoidableLoss(of, failure) {
  if (!of || failure >= of.lost.length) return undefined;
  const loss = of.lost[failure] - of.lostAtEnds[failure];
  return loss > 1e-7 * of.lost[failure] ? loss : 0;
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

// A demand that is left out whole has none, though its trees may carry others.
function flowCount(demand) {
  return leftOutOf.has(demand) && carried(demand) <= 0 ? 0 : demands.flowCount[demand];
}

const flowsOf = (demand) => range(flowCount(demand), demands.firstFlow[demand]);

function markPools(someLinks) {
  const marked = new Uint8Array(pools.link.length);
  for (const link of someLinks) for (const pool of poolsOfLink[link]) marked[pool] = 1;
  return marked;
}

function usesAny(demand, markedPools) {
  const first = demands.firstFlow[demand];
  for (let flow = first + flowCount(demand) - 1; flow >= first; flow--) {
    if (workingPaths.crosses(flow, markedPools)) return true;
  }
  return false;
}

const [UNTOUCHED, ON_BACKUP, LOST] = [0, 1, 2];

// The rule of the plan's analysis: a broken path carries nothing, and its traffic moves to its backup
// if that is whole. Hose traffic takes the detours of the links that are down.
function underFailure(failure) {
  const down = markPools(failure === null ? [] : failures.links[failure]);
  const loads = Float64Array.from(pools.working);
  const fate = new Uint8Array(flows.bandwidth.length);
  const totals = [0, 0, 0];
  flows.bandwidth.forEach((bandwidth, flow) => {
    if (!workingPaths.crosses(flow, down)) return;
    workingPaths.addTo(loads, flow, -bandwidth);
    fate[flow] = backupPaths.exists(flow) && !backupPaths.crosses(flow, down) ? ON_BACKUP : LOST;
    if (fate[flow] === ON_BACKUP) backupPaths.addTo(loads, flow, bandwidth);
    totals[fate[flow]] += bandwidth;
  });
  detours.link.forEach((link, way) => {
    if (down[poolsOfLink[link][0]] && !detourPaths.crosses(way, down)) {
      detourPaths.addTo(loads, way, detours.bandwidth[way]);
    }
  });
  loads.forEach((load, pool) => {
    if (down[pool] || load < 1e-7 * pools.working[pool]) loads[pool] = 0;
  });
  return { failure, down, loads, fate, moved: totals[ON_BACKUP], lost: totals[LOST] };
}
