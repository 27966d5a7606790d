"""CompressRouting.

The routing is a feasible flow for capacities equal to its own loads. So nothing has to be solved:
one pivot for each arc outside a commodity's tree either empties that arc or makes it one of the at
most M that a basis can hold.
"""

import numpy as np

from pathloom.labels.commodities import Costs, Flows, group_traffic
from pathloom.labels.default.simplex.solver import ATTEMPTS, BrokenBasisError, Simplex
from pathloom.labels.paper.flow2trees import LoadedTrees, flows_to_trees
from pathloom.labels.problem import Problem
from pathloom.labels.tree_writer import write_trees
from pathloom.problems.labels.requests import CompressRequest, read_compress_request
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import solved, unknown
from pathloom.solver.run import Run
from pathloom.v1 import labels_pb2 as pb
from pathloom.verify.labels import check_compress


def compress_routing(message: pb.CompressRoutingRequest, run: Run) -> pb.CompressRoutingResponse:
    request = read_compress_request(message)
    # Writing and checking the answer take no longer than reading the request did.
    deadline = run.deadline.within(run.deadline.remaining - run.elapsed)
    response = pb.CompressRoutingResponse(tree_limit=request.tree_limit)
    labels = iter(request.labels)
    classes = []
    for traffic_class in np.unique(request.traffic_class).tolist():
        run.report(f"compressing class {traffic_class}")
        problem, flows = class_as_flows(request, traffic_class)
        if (found := _compress(problem, flows, deadline)) is None:
            response.outcome.CopyFrom(
                unknown(
                    run,
                    "Time ran out while there were still too many trees; a longer time limit will help.",
                    timed_out=deadline.expired,
                )
            )
            return response
        classes.append(found)
    for trees in classes:
        write_trees(response, request.graph, trees, labels)
    response.outcome.CopyFrom(solved(run, len(response.trees), request.destinations))
    check_compress(request, response)
    return response


def class_as_flows(request: CompressRequest, traffic_class: int) -> tuple[Problem, Flows]:
    chosen = np.flatnonzero(request.traffic_class == traffic_class)
    graph = request.graph
    paths = request.paths.take(chosen)
    bandwidth = request.bandwidth[chosen]
    ends = request.source[chosen], request.target[chosen]
    commodities, supply = group_traffic(
        graph, *ends, bandwidth, request.traffic_class[chosen], np.ones(len(chosen))
    )
    cells = np.repeat(commodities.owner[supply], paths.hops) * graph.arc_count + paths.arcs
    on_arc = np.bincount(cells, np.repeat(bandwidth, paths.hops), len(commodities.root) * graph.arc_count)
    flows = Flows(on_arc.reshape(-1, graph.arc_count).astype(np.float64), commodities.size.copy())
    return Problem(graph, commodities, paths.pool_loads(graph, bandwidth)), flows


def _compress(problem: Problem, flows: Flows, deadline: Deadline) -> LoadedTrees | None:
    # Any costs would do. Shorter paths free capacity, and each pool that is not full saves a tree.
    costs = Costs(problem.graph.metric / problem.metric_unit, np.zeros(len(flows.carried)), 0.0)
    for _ in range(ATTEMPTS):
        simplex = Simplex(problem, flows, may_drop=False)
        try:
            simplex.cross_over(costs, deadline)
            break
        except BrokenBasisError:
            continue
        finally:
            flows = simplex.flows()
    trees = flows_to_trees(problem, flows, problem.commodities.size == 0)
    return trees if len(trees.root) <= len(problem.commodities.root) + problem.graph.pool_count else None
