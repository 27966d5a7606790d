"""Each compiled part on its own, against HiGHS or networkx."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.labels.two_level import two_level_request
from benchmarks.labels.whole_program import whole_program
from pathloom.labels.bush import make_bush, measure_tree
from pathloom.labels.causes import most_alone
from pathloom.labels.commodities import Costs
from pathloom.labels.default import lagrangian
from pathloom.labels.default.fit import trim
from pathloom.labels.default.simplex.solver import Simplex
from pathloom.labels.paper.flow2trees import flows_to_trees
from pathloom.labels.scenario import Scenario
from pathloom.problems.labels.requests import read_tree_request
from pathloom.routing.shortest import tree_to
from pathloom.solver.deadline import Deadline
from tests.services.labels.oracle import random_request


def problem_of(request):
    parsed = read_tree_request(request)
    return Scenario(parsed, parsed.graph).problem


def cases(count):
    """Problems, with random costs of which some are zero or tied."""
    requests = [*map(random_request, range(count)), two_level_request(20, 2, seed=1)]
    for seed, problem in enumerate(map(problem_of, requests)):
        rng, supplies = np.random.default_rng(seed), len(problem.commodities.size)
        if problem.commodities.size.any():
            yield (
                problem,
                Costs(rng.integers(0, 4, problem.graph.arc_count) / 10, 1 + rng.random(supplies), 0.0),
            )


def least_cost(problem, costs):
    program = whole_program(problem, may_drop=True)
    cost = np.concatenate([np.tile(costs.arc, len(problem.commodities.root)), -costs.gain]) * program.unit
    limits = problem.graph.pool_count
    return linprog(
        cost,
        A_ub=program.matrix[:limits],
        b_ub=program.row_bounds[1][:limits],
        A_eq=program.matrix[limits:],
        b_eq=program.row_bounds[1][limits:],
        bounds=np.transpose(program.column_bounds),
    ).fun


def cost_of(flows, costs):
    return flows.on_arc.sum(axis=0) @ costs.arc - flows.carried @ costs.gain


def assert_conserved(problem, flows):
    arcs, commodities, nodes = problem.graph.arcs, problem.commodities, problem.graph.node_count
    assert flows.on_arc.min() >= 0
    for commodity, (root, flow) in enumerate(zip(commodities.root, flows.on_arc, strict=True)):
        sent = np.bincount(commodities.source, flows.carried * (commodities.owner == commodity), nodes)
        net = np.bincount(arcs.tail, flow, nodes) - np.bincount(arcs.head, flow, nodes)
        assert np.delete(net, root) == pytest.approx(np.delete(sent, root), abs=1e-7)


@pytest.mark.parametrize("start", ["empty", "approximated"])
def test_the_simplex_method_meets_highs_with_a_basic_solution_and_optimal_prices(start):
    for problem, costs in cases(40):
        flows, graph, size = problem.no_flows(), problem.graph, problem.commodities.size
        if start == "approximated":
            lagrangian.approximate(problem, costs, flows, np.zeros(graph.pool_count), Deadline(60))
            trim(problem, flows)
        simplex = Simplex(problem, flows, may_drop=True)
        assert simplex.cross_over(costs, Deadline(60))
        assert cost_of(simplex.flows(), costs) <= cost_of(flows, costs) + 1e-7
        assert simplex.minimise(costs, Deadline(60))
        flows, prices, best = simplex.flows(), simplex.prices, least_cost(problem, costs)
        assert_conserved(problem, flows)
        assert (problem.loads(flows) <= problem.limit * (1 + 1e-9)).all()
        assert cost_of(flows, costs) == pytest.approx(best)
        profit = np.maximum(costs.gain - problem.distances(costs.arc + prices[graph.arcs.pool]), 0)
        assert -(size @ profit) - prices @ problem.limit == pytest.approx(best)

        trees = flows_to_trees(problem, flows, np.zeros(len(size), bool))
        assert len(trees.root) <= len(problem.commodities.root) + graph.pool_count
        assert (trees.arc_flows(graph.arc_count) <= flows.on_arc.sum(axis=0) + 1e-7).all()
        assert trees.sent[trees.sent > 0].sum() == pytest.approx(flows.carried.sum())


def test_the_method_of_multipliers_converges_to_the_optimum(monkeypatch):
    monkeypatch.setattr(lagrangian, "_FEWEST_SWEEPS", 400)
    monkeypatch.setattr(lagrangian, "_SETTLING_SWEEPS", 400)
    for problem, costs in cases(15):
        flows = problem.no_flows()
        lagrangian.approximate(problem, costs, flows, np.zeros(problem.graph.pool_count), Deadline(60))
        assert_conserved(problem, flows)
        assert cost_of(flows, costs) == pytest.approx(least_cost(problem, costs), rel=5e-3)
        assert (problem.loads(flows) <= 1.02 * problem.limit).all()


def test_a_bush_has_no_cycle_and_a_tree_has_its_distances_in_any_order():
    for problem, _ in cases(30):
        graph, arcs, rng = problem.graph, problem.graph.arcs, np.random.default_rng(0)
        flow = rng.random(graph.arc_count)
        place = np.argsort([0, *make_bush(arcs, flow, 0)])
        assert (place[arcs.tail] > place[arcs.head])[flow > 0].all()
        expected, leaving = tree_to(arcs, graph.metric, 0)
        distance, order = np.empty(graph.node_count), rng.permutation(graph.node_count)
        for _ in range(2):
            measure_tree(arcs.head, leaving, graph.metric, 0, distance, order, order.copy())
            assert distance.tolist() == expected.tolist()


def test_the_maximum_flow_is_that_of_networkx():
    for problem, _ in cases(30):
        arcs, room = problem.graph.arcs, problem.limit[problem.graph.arcs.pool]
        network = nx.DiGraph()
        network.add_nodes_from([0, 1])
        for tail, head, capacity in zip(arcs.tail.tolist(), arcs.head.tolist(), room, strict=True):
            parallel = network.get_edge_data(tail, head, {"capacity": 0})["capacity"]
            network.add_edge(tail, head, capacity=parallel + capacity)
        most = nx.maximum_flow_value(network, 0, 1)
        found = most_alone(arcs, room, np.array([0, 0]), np.array([1, 1]), np.array([1e9, most / 2]))
        assert found == pytest.approx([most, most / 2])
