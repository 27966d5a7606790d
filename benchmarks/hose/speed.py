"""The default method against general solvers on the whole linear program, at scale, and under caps."""

import time

import numpy as np

from benchmarks.hose.instances import CAPACITY, edge_request, random_graph
from benchmarks.networks import mesh
from benchmarks.pdlp import solve_pdlp
from pathloom.hose.design.baselines.whole_lp import whole_lp
from pathloom.hose.design.lp.highs import solve_exactly
from pathloom.hose.design.model.build import build_problem
from pathloom.hose.design.model.state import SearchState
from pathloom.hose.design.solve import design_hose
from pathloom.problems.hose.request import read_request
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1.network_pb2 import LINK_MODE_SHARED

_COLUMNS = "| Network | Nodes | Edge nodes | θ | Proved gap | Paths per pair | Seconds |"
_HIGHS = {"Interior point": "ipm", "Simplex": "simplex"}
_LARGE_SECONDS = 60


def _request(family: str, nodes: int, edges: int, scale: float) -> pb.DesignHoseRequest:
    nodes = round(scale * nodes)
    edges = round(scale * edges)
    if family == "Random":
        return edge_request(random_graph(nodes, 2 * nodes, 1), edges, 1)
    if family == "Mesh":
        return edge_request(mesh(nodes, 2 * nodes, 1, (CAPACITY,)), edges, 1)
    uneven = edge_request(mesh(nodes, 2 * nodes, 3, (CAPACITY, 4 * CAPACITY)), edges, 3)
    for hose, factor in zip(uneven.hoses, np.random.default_rng(3).uniform(0.5, 1.5, edges), strict=True):
        hose.egress *= 3 * factor if family == "Lopsided mesh" else factor
    if family == "Shared mesh":
        for link in uneven.network.links:
            link.mode = LINK_MODE_SHARED
    return uneven


def _designed(family: str, request: pb.DesignHoseRequest) -> tuple[float, str]:
    start = time.perf_counter()
    response = design_hose(request, Run(request.options))
    seconds = time.perf_counter() - start
    paths = sum(len(route.paths) for route in response.routes) / len(response.routes)
    sizes = f"{len(request.network.nodes)} | {len(request.hoses)}"
    quality = f"{response.outcome.objective:.4f} | {response.outcome.gap:.3%}"
    return seconds, f"| {family} | {sizes} | {quality} | {paths:.1f} | {seconds:.1f} |"


def _finishes(solver: str, request: pb.DesignHoseRequest, deadline: Deadline) -> bool:
    best = SearchState(build_problem(read_request(request))[0])
    lp = whole_lp(best)
    if solver in _HIGHS:
        return solve_exactly(lp, best.prices.bound, deadline, _HIGHS[solver]) is not None
    matrix, cost, limit = lp.program
    return solve_pdlp(cost, matrix, (-np.inf, limit), (0, np.inf), deadline).values is not None


def against_general_solvers(cut_off: float, scale: float, families: list[str], solvers: list[str]) -> None:
    """Each is stopped at `cut_off` times the default method's time."""
    ratios = "".join(f" {solver}, times as long |" for solver in solvers)
    print(f"{_COLUMNS}{ratios}\n{'|---' * (7 + len(solvers))}|")
    for family in families:
        request = _request(family, 40, 20, scale)
        ours, row = _designed(family, request)
        for solver in solvers:
            start = time.perf_counter()
            finished = _finishes(solver, request, Deadline(cut_off * ours))
            row += f" {'' if finished else 'at least '}{(time.perf_counter() - start) / ours:.0f} |"
        print(row, flush=True)


def large(scale: float, families: list[str]) -> None:
    print(f"{_COLUMNS}\n{'|---' * 7}|")
    for family in families:
        request = _request(family, 100, 100, scale)
        request.options.time_limit = _LARGE_SECONDS
        print(_designed(family, request)[1], flush=True)


def path_caps(scale: float) -> None:
    print(f"| Most paths per pair | θ | Cost in θ | Seconds |\n{'|---' * 4}|")
    for cap in 16, 8, 4:
        request = _request("Mesh", 40, 20, scale)
        request.max_paths_per_pair = cap
        response = design_hose(request, Run())
        theta = response.outcome.objective
        cost = 1 - theta / response.unrestricted_theta
        print(f"| {cap} | {theta:.4f} | {cost:.2%} | {response.outcome.seconds:.1f} |")
