"""The best theta by brute force: every simple path, and every extreme traffic matrix."""

import itertools
import random
from collections import defaultdict

import numpy as np
from scipy.optimize import linprog

from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1 import network_pb2
from tests.support import random_network, simple_paths


def random_request(seed, capacities=(10, 10, 25, 4, 0), amounts=(0, 1, 1, 2, 5)):
    rng = random.Random(seed)
    network = random_network(rng, nodes=5, links=rng.randint(4, 7), capacities=capacities)
    for i in range(5):
        ends = {"source": f"n{i}", "target": f"n{(i + 1) % 5}"}
        network.links.add(id=f"ring{i}", capacity=rng.choice([c for c in capacities if c]), **ends)
    symmetric = rng.random() < 0.4
    for link in network.links:
        if symmetric:
            link.mode = network_pb2.LINK_MODE_DUPLEX
        elif rng.random() < 0.2:
            link.load = link.capacity / 4
        if rng.random() < 0.05:
            link.state = network_pb2.LINK_STATE_DOWN
    request = pb.DesignHoseRequest(network=network)
    for position, node in enumerate(rng.sample(list(network.nodes), rng.randint(2, 4))):
        ingress, egress = (rng.choice(amounts[position < 2 :]) for _ in range(2))
        request.hoses.add(node=node.id, ingress=ingress, egress=ingress if symmetric else egress)
    if rng.random() < 0.4:
        request.max_detour_hops = rng.randint(3, 4) - (rng.random() < 0.2)
    request.unprotected_links.extend(link.id for link in network.links if rng.random() < 0.1)
    return request


def best_theta(request):
    network, links = request.network, {link.id: link for link in request.network.links}

    def pool(link, tail):
        return link, None if links[link].mode == network_pb2.LINK_MODE_SHARED else tail

    def steps(path):
        return list(zip(path.links, path.nodes, strict=False))

    pairs = [(a, b) for a, b in itertools.permutations(request.hoses, 2) if a.ingress and b.egress]
    routes = [(k, steps(p)) for k, (a, b) in enumerate(pairs) for p in simple_paths(network, a.node, b.node)]
    arcs = sorted({step for _, path in routes for step in path})
    guarded = [arc for arc in arcs if arc[0] not in request.unprotected_links]
    detours = []
    for name, tail in guarded:
        rules = network_pb2.PathConstraints(exclude_links=[name], max_hops=request.max_detour_hops or 99)
        (head,) = {links[name].source, links[name].target} - {tail}
        detours += [((name, tail), steps(p)) for p in simple_paths(network, tail, head, rules)]
    pools = sorted({pool(*step) for _, path in routes + detours for step in path}, key=str)

    # Variables have names, and a row is {name: coefficient} <= limit.
    rows = [
        ({"theta": 1} | {("x", i): -1 for i, (k, _) in enumerate(routes) if k == own}, 0)
        for own in range(len(pairs))
    ]
    rows += [
        ({("arc", arc): 1} | {("y", i): -1 for i, (a, _) in enumerate(detours) if a == arc}, 0)
        for arc in guarded
    ]
    for (name, tail), failed in itertools.product(pools, links):
        link, row = links[name], {("pool", (name, tail)): 1}
        for i, (arc, path) in enumerate(detours):
            if arc[0] == failed and (name, tail) in [pool(*step) for step in path]:
                row["y", i] = 1
        rows.append((row, link.capacity - (link.load if tail in (None, link.source) else 0)))
    users = defaultdict(list)
    for i, (k, path) in enumerate(routes):
        for step in path:
            users["arc", step].append((i, k))
            users["pool", pool(*step)].append((i, k))
    names = [
        "theta",
        *users,
        *(("x", i) for i in range(len(routes))),
        *(("y", i) for i in range(len(detours))),
    ]
    names += [("pool", p) for p in pools if ("pool", p) not in users]

    matrices = _extreme_matrices(request.hoses, pairs)
    for gauge, paths in users.items():
        rows += [({gauge: -1} | {("x", i): matrix[k] for i, k in paths}, 0) for matrix in matrices]
    column = {name: position for position, name in enumerate(names)}
    table = np.zeros((len(rows), len(names)))
    for line, (row, _) in zip(table, rows, strict=True):
        line[[column[name] for name in row]] = list(row.values())
    return -linprog(-np.eye(len(names))[0], A_ub=table, b_ub=[limit for _, limit in rows]).fun


def _extreme_matrices(hoses, pairs):
    """A vertex of the hoses' polytope is a forest: it comes from filling its entries, leaves first."""
    start = tuple(hose.ingress for hose in hoses) + tuple(hose.egress for hose in hoses)
    position = {hose.node: i for i, hose in enumerate(hoses)}
    ends = [(position[a.node], len(hoses) + position[b.node]) for a, b in pairs]
    seen, full, waiting = set(), [], [((0,) * len(pairs), start)]
    while waiting:
        matrix, left = waiting.pop()
        amounts = [min(left[i], left[j]) for i, j in ends]
        if not any(amounts):
            full.append(matrix)
        for k, amount in enumerate(amounts):
            filled = (*matrix[:k], matrix[k] + amount, *matrix[k + 1 :])
            if amount and filled not in seen:
                seen.add(filled)
                waiting.append((filled, tuple(x - amount * (i in ends[k]) for i, x in enumerate(left))))
    return full
