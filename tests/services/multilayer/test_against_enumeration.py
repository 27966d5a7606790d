import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from pathloom.multilayer.cuts.separation import Separator
from pathloom.multilayer.default.bound.proof import prove, write_certificate
from pathloom.multilayer.default.bound.relaxation import Relaxation
from pathloom.multilayer.hardware.sites import equip
from pathloom.multilayer.obstacles import unroutable_demand
from pathloom.multilayer.paper.master import Master
from pathloom.multilayer.routability.requirement import requirement
from pathloom.multilayer.state import SearchState
from pathloom.problems.multilayer.request import read_problem
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2
from pathloom.verify.multilayer.bound import certified_bound
from tests.services.multilayer.cases import planners_request, random_request, solve
from tests.services.multilayer.enumeration import (
    least_cost,
    paths_with_risks,
    pools,
    site_cost,
    sunk_cost,
    valid_designs,
)


def state_of(request):
    return SearchState(read_problem(request), Run())


def feasible_requests(count):
    rng = random.Random(5)
    while count:
        request = (random_request, planners_request)[count % 2](rng)
        if not any(fibre.state for fibre in request.network.links) and least_cost(request) < math.inf:
            count -= 1
            yield request


@pytest.mark.parametrize("seed", range(80))
@pytest.mark.parametrize("draw", [random_request, planners_request])
def test_the_verdict_and_the_cost_are_those_of_enumeration(draw, seed):
    request = draw(random.Random(seed))
    least = least_cost(request)
    for method in pb.MULTILAYER_METHOD_RELAX_AND_SEARCH, pb.MULTILAYER_METHOD_BRANCH_AND_CUT:
        request.method = method
        outcome = solve(request).outcome
        if least == math.inf:
            assert outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
        else:
            assert (outcome.status, outcome.objective) == (outcome_pb2.SOLVE_STATUS_OPTIMAL, least)


def test_no_cut_of_the_master_or_of_the_strong_relaxation_cuts_off_a_valid_design():
    tight = 0
    for request in feasible_requests(15):
        state, deadline = state_of(request), Deadline(60)
        problem, separator = state.problem, Separator(state.oracle)
        master, relaxation = Master(state, separator), Relaxation(problem, separator)
        master.tighten(10, deadline)
        relaxation.converge(0.2, 10, deadline)
        proof = prove(problem, separator.model, relaxation, deadline)
        families = master.cuts, master.routing_cuts(), relaxation.cuts, proof.cut
        costs = []
        for cost, designs in valid_designs(request):
            levels = [
                offer.index(d) + 1 if d else 0 for d, offer in zip(designs, problem.designs, strict=True)
            ]
            values = separator.model.values_of(np.array(levels))
            assert all((cuts.matrix @ values <= cuts.upper + 1e-7).all() for cuts in families)
            costs.append(cost)
        master.tighten(0, deadline, *families[2:])
        assert state.bound <= min(costs) + 1e-6
        stated, certificate = write_certificate(problem, separator.model, proof, deadline)
        assert (
            stated - 0.01 * min(costs)
            <= certified_bound(request, certificate, problem.physical)
            <= min(costs) + 1e-6
        )
        tight += state.bound > 0.9 * min(costs)
    assert tight >= 12  # so the cuts are not valid just for being empty


def test_no_prices_prove_more_than_the_least_cost():
    rng = np.random.default_rng(0)
    for request in feasible_requests(15):
        state, deadline = state_of(request), Deadline(60)
        separator, least = Separator(state.oracle), least_cost(request) + sunk_cost(request)
        relaxation = Relaxation(state.problem, separator)
        relaxation.iterate(0.2, 300, deadline)
        proof = prove(state.problem, separator.model, relaxation, deadline)
        certificate = write_certificate(state.problem, separator.model, proof, deadline)[1]
        for _ in range(10):
            for prices in certificate.link_prices, *(each.risk_prices for each in certificate.demands):
                prices[:] = np.multiply(prices, rng.uniform(0.7, 1.6, len(prices)))
            for site in certificate.ports:
                site.prices.update(
                    {kind: price * rng.uniform(0.7, 1.6) for kind, price in site.prices.items()}
                )
            assert certified_bound(request, certificate, state.problem.physical) <= least + 1e-6


def test_the_requirement_of_any_lengths_is_that_of_the_linear_program_over_all_paths():
    rng = np.random.default_rng(0)
    for request in feasible_requests(25):
        state = state_of(request)
        assert unroutable_demand(state) is None
        problem, expected = state.problem, 0.0
        lengths = rng.integers(0, 4, problem.pool_count).astype(float)
        length = dict(zip(pools(request), lengths, strict=True))
        for demand in request.demands:
            paths = paths_with_risks(request, demand)
            risks = sorted(set().union(*(risks for _, risks in paths)))
            expected += linprog(
                [sum(map(length.get, links)) for links, _ in paths],
                [[risk in hit for _, hit in paths] for risk in risks],
                [math.floor(demand.diversification * demand.bandwidth)] * len(risks),
                [[1] * len(paths)],
                [demand.bandwidth],
            ).fun
        need, _ = requirement(problem.pools, problem.traffic, state.oracle.bundles, lengths)
        assert need == pytest.approx(expected, abs=1e-4)


def test_site_hardware_is_the_cheapest_that_enumeration_finds():
    rng = random.Random(1)
    for _ in range(60):
        request, ports = random_request(rng), {"fast": rng.randint(0, 4), "port": rng.randint(0, 4)}
        cost = equip(read_problem(request).hardware, 0, np.array(list(ports.values())))[0]
        assert cost == site_cost(request, "A", [item for item in ports.items() if item[1]])
