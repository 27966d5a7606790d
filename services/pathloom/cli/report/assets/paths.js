// Traffic on explicit paths, and what a failure does to it.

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

// A demand that is left out whole has none, though its trees may carry others.
function flowCount(demand) {
  return leftOutOf.has(demand) && carried(demand) <= 0 ? 0 : demands.flowCount[demand];
}

const flowsOf = (demand) => range(flowCount(demand), demands.firstFlow[demand]);

// Whether its traffic is on a marked pool now: on a backup or a detour if a failure has put it there.
function usesAny(demand, markedPools, { fate, failure }) {
  const first = demands.firstFlow[demand];
  for (let flow = first + flowCount(demand) - 1; flow >= first; flow--) {
    if (fate[flow] === LOST) continue;
    if (fate[flow] === ON_BACKUP && answer.kind === "hose") {
      if (detouredOnto(flow, markedPools, failure)) return true;
    } else if ((fate[flow] === ON_BACKUP ? backupPaths : workingPaths).crosses(flow, markedPools)) return true;
  }
  return false;
}

function detouredOnto(flow, markedPools, link) {
  const path = workingPaths.at(flow);
  const takes = (way) => path.some((pool) => pools.link[pool] === link && [-1, detours.source[way]].includes(pools.tail[pool]));
  return (
    path.some((pool) => markedPools[pool] && pools.link[pool] !== link) ||
    detours.link.some((other, way) => other === link && takes(way) && detourPaths.crosses(way, markedPools))
  );
}

// The rule of the plan's analysis: a broken path carries nothing, and its traffic moves to its backup
// if that is whole. Hose traffic takes the detours of the links that are down.
function pathsUnderFailure(failure) {
  const down = markPools(failure === null ? [] : failures.links[failure]);
  const loads = Float64Array.from(pools.working);
  const fate = new Uint8Array(flows.bandwidth.length);
  const totals = [0, 0, 0];
  flows.bandwidth.forEach((bandwidth, flow) => {
    if (!workingPaths.crosses(flow, down)) return;
    if (answer.kind === "hose") {
      // Its loads are worst cases, which no one flow adds to or takes from.
      fate[flow] = failure < links.id.length && detours.link.includes(failure) ? ON_BACKUP : LOST;
      return;
    }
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

// The paths of a demand, each with its role and with what it carries now.
function routesOf(demand, effect) {
  const own = flowsOf(demand);
  const total = sum(own.map((flow) => flows.bandwidth[flow]));
  return own.flatMap((flow, rank) => {
    const bandwidth = total ? (carried(demand) * flows.bandwidth[flow]) / total : 0;
    const route = (role, paths, remark, unused) => {
      const path = paths.at(flow);
      const passed = nodesAlong(demands.source[demand], path);
      return { role, path, nodes: passed, bandwidth, remark, unused, list: flows.lists[`${role} ${flow}`] };
    };
    const broken = effect.fate[flow] !== UNTOUCHED;
    const working = route("working", workingPaths, broken && "broken", broken);
    if (own.length > 1) Object.assign(working, { way: rank, title: `Path ${rank + 1}, ${percent(flows.bandwidth[flow] / total)}` });
    if (!backupPaths.exists(flow)) return [working];
    const backupBroken = backupPaths.crosses(flow, effect.down);
    return [
      working,
      route("backup", backupPaths, backupBroken ? "broken" : broken && "in use", backupBroken),
    ];
  });
}

// Those of a hose design, around the link that has failed.
function detoursInUse({ failure }) {
  const ways = range(detours.link.length).filter((way) => detours.link[way] === failure);
  return ways.map((way) => {
    const path = detourPaths.at(way);
    const passed = nodesAlong(detours.source[way], path);
    return { role: "backup", title: "Detour", path, nodes: passed, bandwidth: detours.bandwidth[way] };
  });
}

function stateOnPaths(demand, effect) {
  const [first, count] = [demands.firstFlow[demand], flowCount(demand)];
  let fate = UNTOUCHED;
  for (let flow = first; flow < first + count; flow++) fate = Math.max(fate, effect.fate[flow]);
  if (fate === LOST) return survives(demand, effect) ? "partly lost" : "lost";
  if (fate === ON_BACKUP) return answer.kind === "hose" ? "on detour" : "on backup";
  if (degraded.has(demand)) return "degraded";
  if (leftOutOf.has(demand)) return count ? "partly out" : "left out";
  if (count === 1 && backupPaths.exists(first)) return "protected";
  return count > 1 ? "split" : "routed";
}

const degraded = new Set(demands.degraded);
const survives = (demand, effect) => flowsOf(demand).some((flow) => effect.fate[flow] !== LOST);

const onPaths = {
  underFailure: pathsUnderFailure,
  routesOf,
  stateOf: stateOnPaths,
  crossing: (markedPools, effect) => (demand) => usesAny(demand, markedPools, effect),
};
