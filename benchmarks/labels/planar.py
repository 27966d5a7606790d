"""Least-metric routing against the published optima of Larsson and Yuan's planar instances."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.labels.measure import print_table, timed
from pathloom.labels.build_trees import build_trees
from pathloom.v1 import labels_pb2 as pb
from pathloom.v1 import network_pb2


def planar(folder: Path) -> None:
    if not (folder / "optimal.csv").exists():
        print(f"Skipped: the planar instances are not in {folder}.")
        return
    header = "Instance", "Arcs", "Demands", "Published", "Found", "Difference", "Trees", "T + M", "Seconds"
    print_table(header, _rows(folder))


def _rows(folder: Path) -> Iterator[tuple[object, ...]]:
    for name, optimum in csv.reader((folder / "optimal.csv").read_text().splitlines()[1:]):
        if (folder / name).exists():
            request, published = _read(folder / name), float(optimum)
            seconds, response = timed(build_trees, request)
            arcs, found = len(request.network.links), response.outcome.objective
            figures = f"{published:,.1f}", f"{found:,.1f}", f"{abs(found / published - 1):.0e}"
            limit = len({demand.target for demand in request.demands}) + arcs
            yield name, arcs, len(request.demands), *figures, len(response.trees), limit, f"{seconds:.2f}"


def _read(file: Path) -> pb.BuildTreesRequest:
    nodes, arcs, _, *words = file.read_text().split()
    request, links = pb.BuildTreesRequest(objective=pb.TREE_OBJECTIVE_TOTAL_METRIC), 4 * int(arcs)
    request.network.nodes.extend(network_pb2.Node(id=str(node + 1)) for node in range(int(nodes)))
    for arc, (source, target, cost, capacity) in enumerate(np.reshape(words[:links], (-1, 4))):
        link = request.network.links.add(id=f"l{arc}", source=source, target=target)
        link.metric, link.capacity, link.mode = float(cost), float(capacity), network_pb2.LINK_MODE_ONE_WAY
    for demand, (source, target, size) in enumerate(np.reshape(words[links:], (-1, 3))):
        request.demands.add(id=f"d{demand}", source=source, target=target, bandwidth=float(size))
    return request
