"""The paper's experiment in shape: 32 nodes, 50 links, 10 sets of 80 demands."""

import numpy as np

from benchmarks.networks import mesh
from benchmarks.restoration.instances import demand_sets, planar_backbone
from benchmarks.restoration.markdown import header, row
from pathloom.restoration.comparison import PAPER_METHODS, compare_design_methods
from pathloom.restoration.solve import design_restoration
from pathloom.solver.run import Run
from pathloom.v1 import outcome_pb2
from pathloom.v1 import restoration_pb2 as pb

_SETS, _DEMANDS, _TRIALS = 10, 80, 20
# On given sets, a design is found within a fraction of this; more time would only go into its proof.
_ON_SETS = outcome_pb2.SolveOptions(time_limit=1)


def _name(method: int) -> str:
    return pb.DesignMethod.Name(method).removeprefix("DESIGN_METHOD_").replace("_", " ").lower()


def _designs(
    requests: list[pb.DesignRestorationRequest], method: pb.DesignMethod.ValueType, *, generate: bool
) -> list[pb.DesignRestorationResponse]:
    for request in requests:
        request.method, request.generate_paths = method, generate
    return [design_restoration(request, Run(None if generate else _ON_SETS)) for request in requests]


def _mean(designs: list[pb.DesignRestorationResponse], field: str) -> float:
    return float(np.mean([getattr(design.totals, field) for design in designs]))


def capacity() -> None:
    """Loads 1 and 2, and the mean of all the sets."""
    requests = demand_sets(mesh(32, 50, 1), _SETS, _DEMANDS, 1)
    header("Method", "Set 1", "Set 2", "Mean", "Least residual", "Spare saved", "Fell back")
    first = None
    for method in PAPER_METHODS:
        designs = _designs(requests, method, generate=False)
        first = first or _mean(designs, "spare")
        cells = [
            " / ".join(f"{_mean(some, field):.0f}" for field in ("working", "spare", "residual"))
            for some in (designs[:1], designs[1:2], designs)
        ]
        fell_back = sum("chosen together" in design.outcome.explanation for design in designs)
        saved = 1 - _mean(designs, "spare") / first
        row(_name(method), *cells, f"{_mean(designs, 'least_residual'):.1f}", f"{saved:.1%}", fell_back)


def growth() -> None:
    """Table 3."""
    header("Set", "Offered", *map(_name, PAPER_METHODS), "Trials proved")
    means = []
    for number, design in enumerate(demand_sets(mesh(32, 50, 1), _SETS, _DEMANDS, 1), 1):
        request = pb.CompareDesignMethodsRequest(
            network=design.network,
            demands=design.demands,
            path_sets=design.path_sets,
            trials=_TRIALS,
            trial_size=25 if number <= 2 else 20,
            options=outcome_pb2.SolveOptions(seed=number, time_limit=20),
        )
        results = compare_design_methods(request, Run(request.options)).methods
        means.append([result.mean_admitted for result in results])
        proved = sum(np.equal(result.admitted, result.admitted_bounds).sum() for result in results)
        row(
            number,
            request.trial_size,
            *(f"{mean:.2f}" for mean in means[-1]),
            f"{proved} of {4 * len(results[0].admitted)}",
        )
    row("Mean", "", *(f"{mean:.2f}" for mean in np.mean(means, axis=0)), "")


def generation() -> None:
    """What generated pairs save on the paper's path sets."""
    header("Network", "Method", "Spare on the sets", "Generated", "Spare saved", "Capacity saved", "At most")
    networks = {f"mesh {seed}": mesh(32, 50, seed) for seed in (1, 2, 3)} | {
        "planar": planar_backbone(32, 50, 1)
    }
    for name, network in networks.items():
        requests = demand_sets(network, _SETS, _DEMANDS, 1)
        for method in (pb.DESIGN_METHOD_JOINT_BALANCED, pb.DESIGN_METHOD_JOINT_MIN_CAPACITY):
            given, generated = (_designs(requests, method, generate=generate) for generate in (False, True))
            before, after = (_mean(designs, "spare") for designs in (given, generated))
            used, left = before + _mean(given, "working"), after + _mean(generated, "working")
            last = [design.objectives[-1].outcome for design in generated]
            least = left - np.mean([abs(outcome.objective - outcome.bound) for outcome in last])
            savings = (f"{1 - share:.1%}" for share in (after / before, left / used, least / used))
            row(name, _name(method), f"{before:.0f}", f"{after:.0f}", *savings)
