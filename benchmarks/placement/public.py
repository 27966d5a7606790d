"""Placement on public data: Rocketfuel networks for scale, and the planar instances for the bound."""

import csv
import resource
from pathlib import Path

import numpy as np

from benchmarks.placement.running import print_table, solve, status, workers
from pathloom.formats.load import load_request
from pathloom.v1 import network_pb2
from pathloom.v1 import placement_pb2 as pb

# Network, objective, seconds and gap.
_SCALE = (
    ("rf1755", "MEAN_UTILISATION", 10, 1e-3),
    ("rf1755", "MEAN_UTILISATION", 10, 1e-4),
    ("rf1755", "PEAK_UTILISATION", 10, 1e-4),
    ("rf6461", "MEAN_UTILISATION", 10, 1e-4),
    ("rf1239", "MEAN_UTILISATION", 60, 1e-4),
)


def scale(folder: Path) -> None:
    if not folder.is_dir():
        print(f"Skipped: {folder} is absent.")
        return
    header = "Network", "Objective", "Demands", "Gap asked", "Status", "Value", "Gap", "Time", "Peak memory"
    print_table("Rocketfuel networks", header, (_in_fresh_process(folder, *case) for case in _SCALE))


def _in_fresh_process(folder: Path, name: str, objective: str, seconds: float, gap: float) -> list[str]:
    with workers(1) as pool:
        return pool.submit(_scale_row, folder, name, objective, seconds, gap).result()


def _scale_row(folder: Path, name: str, objective: str, seconds: float, gap: float) -> list[str]:
    files = (folder / f"{name}_real_hard.{kind}" for kind in ("graph", "demands"))
    request = load_request(pb.PlaceDemandsRequest, *files).request
    request.objective = pb.PlacementObjective.Value(f"PLACEMENT_OBJECTIVE_{objective}")
    outcome = solve(request, pb.PLACEMENT_METHOD_BRANCH_AND_PRICE, seconds, gap)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    posed = [name, objective.lower().replace("_", " "), f"{len(request.demands):,}", f"{gap:.2%}"]
    found = [status(outcome), f"{outcome.objective:.6f}", f"{outcome.gap:.4%}"]
    return [*posed, *found, f"{outcome.seconds:.2f} s", f"{megabytes:.0f} MB"]


def planar(folder: Path) -> None:
    if not folder.is_dir():
        print(f"Skipped: {folder} is absent.")
        return
    with (folder / "optimal.csv").open() as listing:
        published = {folder / row["instance"]: float(row["optimal"]) for row in csv.DictReader(listing)}
    header = "Instance", "Demands", "Published optimum", "Root bound", "Difference", "Time"
    with workers(1) as pool:
        rows = (
            pool.submit(_planar_row, file, best).result() for file, best in published.items() if file.exists()
        )
        print_table("The root bound against the splittable optimum", header, rows)


def _planar_row(file: Path, published: float) -> list[str]:
    # LPF-RR stops at the default method's root. No demand is wider than a link, so nothing tightens it.
    request = _read_planar(file)
    outcome = solve(request, pb.PLACEMENT_METHOD_LPF_RR, 120, 0.0)
    figures = f"{published:,.0f}", f"{outcome.bound:,.0f}", f"{outcome.bound / published - 1:+.1e}"
    return [file.name, f"{len(request.demands):,}", *figures, f"{outcome.seconds:.2f} s"]


def _read_planar(file: Path) -> pb.PlaceDemandsRequest:
    numbers = np.array(file.read_text().split(), np.int64)
    nodes, arcs = numbers[:2]
    request = pb.PlaceDemandsRequest(objective=pb.PLACEMENT_OBJECTIVE_TOTAL_METRIC)
    request.network.nodes.extend(network_pb2.Node(id=str(node + 1)) for node in range(nodes))
    for i, (tail, head, cost, capacity) in enumerate(numbers[3 : 3 + 4 * arcs].reshape(-1, 4).tolist()):
        ends = {"source": str(tail), "target": str(head), "mode": network_pb2.LINK_MODE_ONE_WAY}
        request.network.links.add(id=f"l{i}", metric=cost, capacity=capacity, **ends)
    for i, (source, target, bandwidth) in enumerate(numbers[3 + 4 * arcs :].reshape(-1, 3).tolist()):
        request.demands.add(id=f"d{i}", source=str(source), target=str(target), bandwidth=bandwidth)
    return request
