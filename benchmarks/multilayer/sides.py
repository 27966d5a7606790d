"""python -m benchmarks.multilayer.sides [--seconds S] [{exact,planted}:SIZE:SEED ...]

Is the gap the design's or the bound's? Both parts run one round of the method for large problems, which is
counted in work and not in time. `exact` then finds the optimum by branch and cut, within S seconds.
`planted` knows a cheap design beforehand.
"""

import argparse
import math

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from benchmarks.multilayer.family import instance
from pathloom.multilayer.construction import construct, trim
from pathloom.multilayer.cuts.separation import Separator
from pathloom.multilayer.default.bound.proof import prove
from pathloom.multilayer.default.bound.relaxation import Relaxation
from pathloom.multilayer.default.schedule import FIRST_STEPS
from pathloom.multilayer.default.search.annealing import anneal
from pathloom.multilayer.default.search.diving import dive
from pathloom.multilayer.default.search.neighbourhood import improve
from pathloom.multilayer.paper.master import Master
from pathloom.multilayer.routability.bundles import cheapest_known, find_route
from pathloom.multilayer.routability.whole_flows import routing_of
from pathloom.multilayer.solve import respond
from pathloom.multilayer.state import SearchState
from pathloom.network.limits import MAX_TIME_LIMIT
from pathloom.problems.multilayer.request import read_problem
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2

_PARTS = ["exact:dense12:1", "exact:dense12:2", "exact:dense16:1", "exact:dense20:1"]
_PARTS += ["planted:p3:1", "planted:p3:2"]


def one_round(request: pb.DesignMultilayerRequest) -> tuple[SearchState, Master]:
    """Relax, dive and anneal."""
    run = Run(outcome_pb2.SolveOptions(time_limit=MAX_TIME_LIMIT))
    problem = read_problem(request)
    state = SearchState(problem, run)
    construct(state, run.deadline)
    separator = Separator(state.oracle)
    master = Master(state, separator)
    master.tighten(4, run.deadline)
    relaxation = Relaxation(problem, separator)
    for step_size, rounds in FIRST_STEPS:
        relaxation.converge(step_size, rounds, run.deadline)
    proof = prove(problem, master.model, relaxation, run.deadline)
    master.tighten(0, run.deadline, relaxation.cuts, proof.cut)
    anneal(state, dive(relaxation, state.random, run.deadline), 8 * problem.link_count, run.deadline)
    trim(state, run.deadline)
    return state, master


def exact(request: pb.DesignMultilayerRequest, seconds: float) -> tuple[float, float, float, float]:
    """The round's bound, the best bound and cost that are known, and the round's cost."""
    state, master = one_round(request)
    assert state.best
    bound = state.bound
    cost = state.cost
    deadline = Deadline(seconds)
    improve(state, state.best.design, 60, deadline.share(0.2))
    master.tighten(30, deadline)
    master.branch(2**30, deadline)
    return bound, min(state.bound, state.cost), state.cost, cost


def planted(request: pb.DesignMultilayerRequest, _: float) -> tuple[float, float, float, float]:
    known = plant(request)
    state, _master = one_round(request)
    return state.bound, state.bound, known, state.cost


def plant(request: pb.DesignMultilayerRequest) -> float:
    """Fit the bandwidths to a good design, and return its verified cost.

    A linear program takes each from half to twice what it was, so as to carry the most traffic, weighted
    by what its cheapest pair of paths costs. That fills the design to the brim, with few detours.
    """
    state = one_round(request)[0]
    assert state.best
    run = Run()
    problem = state.problem
    design = state.best.design
    capacity = problem.capacity_of(design)
    state.oracle.route(design, run.deadline)
    bundles = state.oracle.bundles  # one for each demand, with the routes that the search has met
    # Of one Mb/s, which falls with the rate as in the catalogue.
    price = np.where(capacity > 0, np.maximum(capacity, 1) ** (math.log(2.5, 4) - 1), np.inf)
    worth = np.zeros(len(bundles.units))
    for each in range(len(worth)):
        find_route(problem.layer, bundles, each, price, np.inf)
        worth[each] = cheapest_known(bundles.routes, each, price, np.inf)[0]
    bundle, slot = np.nonzero(bundles.routes[..., 0])
    uses = np.zeros((problem.link_count, len(bundle)))
    for column, route in zip(uses.T, bundles.routes[bundle, slot], strict=True):
        column[route[1 : route[0] + 1]] = 1
    owns = sparse.csr_array((np.ones(len(bundle)), (bundle, np.arange(len(bundle)))))
    rows = [
        LinearConstraint(uses, 0, capacity),
        LinearConstraint(owns, np.ceil(bundles.units / 2), 2 * bundles.units),
    ]
    flow = np.floor(milp(-worth[bundle], constraints=rows).x + 1e-6)
    bundles.flow[bundle, slot] = flow
    half = owns @ flow
    for position, amount in zip(problem.traffic.demand.tolist(), half.tolist(), strict=True):
        request.demands[position].bandwidth = 2 * amount
    filled = SearchState(read_problem(request), run)
    routing = routing_of(problem.layer, bundles, len(half))
    filled.offer(design, [paths for paths in routing if paths])
    trim(filled, run.deadline)
    print(f"The planted design is {(uses @ flow).sum() / capacity.sum():.1%} full.")
    return respond(filled.problem, filled, run).outcome.objective


def _span(low: float, high: float, form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (low, high)))


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=_PARTS)
    parser.add_argument("--seconds", type=float, default=120)
    arguments = parser.parse_args()
    print("| Problem | Bound | Optimum | Design | Design above it | Bound below it |")
    print("|---" + "|--:" * 5 + "|")
    for part in arguments.parts:
        kind, size, seed = part.split(":")
        study = {"exact": exact, "planted": planted}[kind]
        bound, low, high, cost = study(instance(size, int(seed)), arguments.seconds)
        optimum = _span(low, high, ",.0f")
        above = _span(cost / high - 1, cost / low - 1, ".1%")
        below = _span(1 - bound / low, 1 - bound / high, ".1%")
        print(f"| `{part}` | {bound:,.0f} | {optimum} | {cost:,.0f} | {above} | {below} |", flush=True)


if __name__ == "__main__":
    main()
