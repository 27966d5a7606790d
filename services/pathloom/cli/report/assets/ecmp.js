// Traffic that follows the IGP, with or without segment lists, by the rules of routing/segments/ecmp.py.
// Towards a node, each router splits evenly over its next hops: a link to a LAN is one for each router behind it.

const { steering, spf } = answer;

// The IGP once it has converged without some pools. Sums of weights are exact.
class Igp {
  constructor(down) {
    this.down = down;
    this.routed = range(spf.tail.length).filter((arc) => !down[spf.pool[arc]] && spf.weight[arc] !== null);
    this.entering = nodes.id.map(() => []);
    for (const arc of this.routed) this.entering[spf.head[arc]].push(arc);
    this.graphs = [];
  }

  distancesTo(target) {
    const { tail, weight } = spf;
    const distance = new Float64Array(nodes.id.length).fill(Infinity);
    distance[target] = 0;
    // Bellman and Ford's method with a queue, which a Set is.
    const waiting = new Set([target]);
    for (const node of waiting) {
      waiting.delete(node);
      for (const arc of this.entering[node]) {
        if (distance[node] + weight[arc] >= distance[tail[arc]]) continue;
        distance[tail[arc]] = distance[node] + weight[arc];
        waiting.add(tail[arc]);
      }
    }
    return distance;
  }

  // Per node an arc for each next hop; and the nodes that reach the target, nearest first.
  towards(target) {
    if (this.graphs[target]) return this.graphs[target];
    const { tail, head, weight } = spf;
    const distance = this.distancesTo(target);
    const next = nodes.id.map(() => []);
    for (const arc of this.routed) {
      const through = distance[head[arc]] + weight[arc];
      if (through < Infinity && through === distance[tail[arc]]) next[tail[arc]].push(arc);
    }
    for (const lan of spf.lans) {
      for (const arc of this.entering[lan]) {
        if (next[tail[arc]].includes(arc)) next[tail[arc]].push(...next[lan].slice(1).fill(arc));
      }
    }
    const order = range(nodes.id.length).filter((node) => distance[node] < Infinity);
    order.sort((a, b) => distance[a] - distance[b]);
    return (this.graphs[target] = { next, order, distance });
  }

  // The legs that a demand gets through, each a start with a `node` or an `arc`; and whether it arrives.
  legsOf(demand, lists) {
    const legs = [];
    let from = demands.source[demand];
    for (const segment of lists[demand] ?? [demands.target[demand]]) {
      if (segment >= 0) {
        if (this.towards(segment).distance[from] === Infinity) return { legs, arrives: false };
        legs.push({ from, node: segment });
      } else {
        const arc = arcsLeaving[from].find((arc) => pools.link[spf.pool[arc]] === ~segment);
        if (arc === undefined || this.down[spf.pool[arc]]) return { legs, arrives: false };
        legs.push({ from, arc });
      }
      from = segment >= 0 ? segment : spf.head[legs.at(-1).arc];
    }
    return { legs, arrives: true };
  }

  // `sent` is per node, and is used up.
  spread(target, sent, loads) {
    const { next, order } = this.towards(target);
    for (const node of order.toReversed()) {
      for (const arc of sent[node] ? next[node] : []) {
        loads[spf.pool[arc]] += sent[node] / next[node].length;
        sent[spf.head[arc]] += sent[node] / next[node].length;
      }
    }
  }
}

const arcsLeaving = nodes.id.map(() => []);
spf?.tail.forEach((node, arc) => arcsLeaving[node].push(arc));
const intactIgp = spf && new Igp([]);

// `lists` has the segments of each demand that is steered.
class OnIgp {
  constructor(lists) {
    this.lists = lists;
  }

  isRouted(demand) {
    return intactIgp.legsOf(demand, this.lists).arrives;
  }

  underFailure(failure) {
    const down = markPools(failure === null ? [] : failures.links[failure]);
    const converged = failure === null ? intactIgp : new Igp(down);
    const loads = Float64Array.from(spf.otherLoad, (load, pool) => (down[pool] ? 0 : load));
    const sentTo = [];
    const fate = new Uint8Array(demands.id.length);
    let lost = 0;
    demands.bandwidth.forEach((bandwidth, demand) => {
      const { legs, arrives } = converged.legsOf(demand, this.lists);
      for (const { from, node, arc } of legs) {
        if (arc === undefined) (sentTo[node] ??= new Float64Array(nodes.id.length))[from] += bandwidth;
        else loads[spf.pool[arc]] += bandwidth;
      }
      if (arrives || !this.isRouted(demand)) return;
      fate[demand] = LOST;
      lost += bandwidth;
    });
    sentTo.forEach((sent, target) => converged.spread(target, sent, loads));
    return { failure, down, loads, fate, lost, converged };
  }

  // One route, which holds the links of all its ECMP branches.
  routesOf(demand, { converged }) {
    if (!this.isRouted(demand)) return [];
    const { legs, arrives } = converged.legsOf(demand, this.lists);
    const shares = new Float64Array(pools.link.length);
    for (const { from, node, arc } of legs) {
      if (arc !== undefined) shares[spf.pool[arc]] += 1;
      else converged.spread(node, Float64Array.from(nodes.id, (_, at) => at === from), shares);
    }
    const isSteered = demand in this.lists;
    const route = {
      role: "working",
      title: isSteered ? "Steered" : "By the IGP",
      branches: true,
      path: range(shares.length).filter((pool) => shares[pool] > 0),
      nodes: [demands.source[demand], ...legs.map(({ node, arc }) => node ?? spf.head[arc])],
      bandwidth: demands.bandwidth[demand],
      remark: !arrives && "broken",
      list: isSteered && steering.lists[demand],
    };
    return [route];
  }

  crossing(markedPools, { converged }) {
    const known = [];
    const fromEachNode = (target) => {
      const { next, order } = converged.towards(target);
      const crosses = new Uint8Array(nodes.id.length);
      for (const node of order) crosses[node] = next[node].some((arc) => markedPools[spf.pool[arc]] || crosses[spf.head[arc]]);
      return crosses;
    };
    const legCrosses = ({ from, node, arc }) =>
      arc === undefined ? (known[node] ??= fromEachNode(node))[from] : markedPools[spf.pool[arc]];
    return (demand) => converged.legsOf(demand, this.lists).legs.some(legCrosses);
  }

  stateOf(demand, effect) {
    if (!this.isRouted(demand)) return "left out";
    if (effect.fate[demand] === LOST) return "lost";
    return demand in this.lists ? "steered" : "routed";
  }
}
