"""Speed against general solvers on the whole model, real backbones, and large requests."""

import math
import resource
import time
from pathlib import Path

import numpy as np

from benchmarks.networks import mesh, random_demands
from benchmarks.restoration.instances import demand_sets
from benchmarks.restoration.markdown import header, row
from benchmarks.restoration.whole_model import Result, cpsat, highs, pdlp, solve_whole_model
from pathloom.formats.load import LoadOptions, load_request
from pathloom.restoration.solve import design_restoration
from pathloom.solver.run import OPTIMAL_GAP, Listener, Run
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import restoration_pb2 as pb

Request = pb.DesignRestorationRequest

# A baseline is cut off at this many times Pathloom's time, and at the latest after these seconds.
_BASELINE_FACTOR, _BASELINE_SECONDS = 50, 60
AS_IN_A_PLAN = {"max_stretch": 2, "lift_stretch": True}
_COLUMNS = "Routes", "Least free", "Total free", "Used", "Stretch", "Seconds", "Ended by"


class _FirstAnswer(Listener):
    """Takes saved answers, as a server does."""

    keeps_answers = True

    def __init__(self) -> None:
        self.started, self.seconds = time.perf_counter(), math.inf

    def answer(self, response: object) -> None:
        self.seconds = min(self.seconds, time.perf_counter() - self.started)


def _timed(request: Request, listener: Listener | None = None) -> tuple[pb.DesignRestorationResponse, float]:
    start = time.perf_counter()
    response = design_restoration(request, Run(request.options, listener))
    return response, time.perf_counter() - start


def speed(seeds: tuple[int, ...] = (1, 2), demands: int = 800, *, to_the_end: bool = False) -> None:
    """800 demands on 64 nodes, with default options.

    The baselines may stop at the gap that Pathloom proved or, `to_the_end`, go on to the default gap.
    """

    def cell(result: Result) -> str:
        figures = f"{result.least_residual:.0f} / {result.total_residual:.0f}".replace("nan", "-")
        return f"{figures}, {result.seconds:.1f} s" + ("" if result.finished else ", cut off")

    header("Seed", "Pathloom", "Proved gap", "HiGHS", "CP-SAT", "Ratio", "PDLP (bounds only)")
    for seed in seeds:
        (request,) = demand_sets(mesh(64, 110, seed), 1, demands, seed)
        response, seconds = _timed(request)
        gap = max(objective.outcome.gap for objective in response.objectives)
        terms = (
            (OPTIMAL_GAP, 120) if to_the_end else (gap, min(_BASELINE_FACTOR * seconds, _BASELINE_SECONDS))
        )
        results = [solve_whole_model(request, *terms, solver) for solver in (highs, cpsat)]
        finished = [result.seconds for result in results if result.finished]
        ratio = f"{min(finished) / seconds:.0f}" if finished else f"at least {terms[1] / seconds:.0f}"
        ours = Result(response.totals.least_residual, response.totals.residual, seconds, True)
        relaxed = solve_whole_model(request, *terms, pdlp)
        row(seed, cell(ours), f"{gap:.2%}", *map(cell, results), ratio, cell(relaxed))


def _cells(response: pb.DesignRestorationResponse, seconds: float) -> list[str]:
    least, total = (objective.outcome for objective in response.objectives)
    totals = response.totals
    used, asked = totals.working + totals.spare, len(response.routes) + len(response.left_out)
    limit = outcome_pb2.Limit.Name(response.outcome.limit).removeprefix("LIMIT_").lower()
    return [
        f"{len(response.routes):,}" + (f" of {asked:,}" if response.left_out else ""),
        f"{least.objective:,.0f} ({least.gap:.2%})",
        f"{total.objective:,.0f} ({total.gap:.2%})",
        f"{used:,.0f} ({(total.bound - total.objective) / used:.1%})",
        f"{totals.mean_stretch:.2f} / {totals.worst_stretch:.2f}",
        f"{seconds:.2f}",
        limit if response.outcome.limit else "proof",
    ]


def germany(**fields: object) -> Request:
    request = load_request(Request, "topohub:sndlib/germany50", None, LoadOptions(capacity=400)).request
    request.MergeFrom(Request(**fields))
    return request


def rocketfuel(data: Path, name: str, seconds: float) -> Request | None:
    graph = data / "repetita" / f"{name}_real_hard.graph"
    if not graph.exists():
        return None
    request = load_request(Request, graph, graph.with_suffix(".demands")).request
    request.MergeFrom(Request(best_diversity=True, allow_partial=True, **AS_IN_A_PLAN))
    request.options.time_limit = seconds
    return request


def _repair(request: Request, design: pb.DesignRestorationResponse, free: int) -> Request:
    """The same request, with all but the first few routes pinned."""
    repair = Request(allow_partial=True, pinned=design.routes[free:])
    repair.MergeFrom(request)
    return repair


def after_a_cut(design: pb.DesignRestorationResponse) -> Request:
    """germany50 with one link down, and the routes of the design that avoid it pinned."""
    request = germany(best_diversity=True, allow_partial=True)
    cut = design.routes[0].working.links[0]
    next(link for link in request.network.links if link.id == cut).state = network_pb2.LINK_STATE_DOWN
    request.pinned.extend(r for r in design.routes if cut not in (*r.working.links, *r.backup.links))
    return request


def backbones(data: Path) -> None:
    """What the stretch limit costs, repairs, and short time limits."""
    header("Request", *_COLUMNS)
    row("germany50", *_cells(*_timed(germany())))
    design, seconds = _timed(germany(**AS_IN_A_PLAN))
    row("germany50, stretch 2", *_cells(design, seconds))
    row("germany50, stretch 1.5", *_cells(*_timed(germany(max_stretch=1.5))))
    row(
        "germany50, stretch 2, 0.1 s",
        *_cells(*_timed(germany(options={"time_limit": 0.1}, **AS_IN_A_PLAN))),
    )

    request = after_a_cut(design)
    row(f"germany50, one link down, {len(request.pinned)} routes pinned", *_cells(*_timed(request)))

    if partial := rocketfuel(data, "rf1755", 2):
        design, seconds = _timed(partial)
        row("rf1755, 2 s", *_cells(design, seconds))
        routed = {route.demand for route in design.routes}
        carried = [demand for demand in partial.demands if demand.id in routed]
        partial.ClearField("demands")
        partial.demands.extend(carried)
        row("rf1755, all but 10 routes pinned", *_cells(*_timed(_repair(partial, design, 10))))


def large_mesh(seconds: float) -> Request:
    """20,000 demands on 300 nodes."""
    network = mesh(300, 600, 1, (10_000.0,))
    sizes = np.random.default_rng(1).integers(1, 20, 20_000).tolist()
    demands = random_demands(network, sizes, 1)
    return Request(network=network, demands=demands, options={"time_limit": seconds}, **AS_IN_A_PLAN)


def large(data: Path, seconds: float = 30) -> None:
    """With the default time limit. "First answer" is when a server would have had one to fall back on."""
    header("Request", *_COLUMNS, "First answer (s)", "Peak MB")
    for name, request in (
        ("300 nodes", large_mesh(seconds)),
        ("rf1239", rocketfuel(data, "rf1239", seconds)),
    ):
        if request:
            listener = _FirstAnswer()
            cells = _cells(*_timed(request, listener))
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            row(name, *cells, f"{listener.seconds:.1f}" if listener.seconds < math.inf else "-", memory)
