import os
import random
from collections import Counter

import pytest

from pathloom.problems.restoration.measures import MAXIMISED
from pathloom.restoration.growth import admit_growth
from pathloom.restoration.solve import design_restoration
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import outcome_pb2 as outcome
from pathloom.v1 import restoration_pb2 as pb
from pathloom.verify.restoration.design import verify_growth, verify_protect
from tests.services.restoration.brute_force import Oracle, add_path_sets, random_request

JOINT = [
    pb.DESIGN_METHOD_JOINT_BALANCED,
    pb.DESIGN_METHOD_JOINT_WEIGHTED,
    pb.DESIGN_METHOD_JOINT_MIN_CAPACITY,
]
SHORTEST = [pb.DESIGN_METHOD_JOINT_MIN_METRIC, pb.DESIGN_METHOD_JOINT_MIN_DELAY]
SEPARATE = [pb.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH, pb.DESIGN_METHOD_SEPARATE_BALANCED]


@pytest.fixture(params=["first", pytest.param("more", marks=pytest.mark.sweep)])
def seeds(request):
    return (
        range(25) if request.param == "first" else range(25, int(os.environ.get("PATHLOOM_TEST_SEEDS", "65")))
    )


def check_proofs(findings, source, oracle, demands):
    """Without the MIP, the prices must prove all that is stated, but where no pair is as diverse as a cut."""
    simple = all(len({frozenset(oracle.shared(*p)) for p in oracle.pairs(d)}) <= 1 for d in demands)
    if source == "generated" and simple:
        assert [claim for claim in findings.claims if claim.fields] == []


def check_objectives(oracle, response, objectives, designs, exact):
    """Each bound must hold among the designs that do as well on the earlier measures."""
    weights = {(entry.pool.link, entry.pool.source): entry.weight for entry in response.weights}
    own = oracle.replay(oracle.request.demands, response.routes)
    assert own.fits
    designs = [x for x in designs if all(x.lengths[d] <= own.lengths.get(d, 0) + 1e-9 for d in x.overlong)]
    for objective in objectives:
        measure, result = objective.measure, objective.outcome
        sign, score = 1 if measure in MAXIMISED else -1, oracle.score(own, measure, weights)
        best = max(oracle.score(design, measure, weights) for design in designs)
        assert sign * result.objective == pytest.approx(score, abs=1e-6)
        assert sign * result.bound >= best - 1e-6
        assert result.status == outcome.SOLVE_STATUS_OPTIMAL or not exact
        if result.status == outcome.SOLVE_STATUS_OPTIMAL:
            assert score == pytest.approx(best, abs=1e-6)
        designs = [design for design in designs if oracle.score(design, measure, weights) >= score - 1e-7]


@pytest.mark.parametrize("method", JOINT + SEPARATE + SHORTEST, ids=pb.DesignMethod.Name)
def test_each_method_finds_and_proves_the_best_design(method, source, seeds):
    seen = Counter()
    for seed in seeds:
        print("seed", seed)
        rng = random.Random(f"{method} {seed}")
        request = random_request(rng)
        request.method = method
        if source == "given":
            add_path_sets(rng, request, request.demands)
            request.algorithm = rng.choice([0, pb.DESIGN_ALGORITHM_INTEGER_PROGRAM])
        oracle, exact = Oracle(request), source != "generated"
        designs = list(oracle.designs([oracle.options(demand) for demand in request.demands]))
        valid = [design for design in designs if design.fits]
        response = design_restoration(request, Run(request.options))
        seen[response.outcome.status] += 1
        check_proofs(verify_protect(request, response), source, oracle, request.demands)
        if not valid:
            assert response.outcome.status == outcome.SOLVE_STATUS_INFEASIBLE or not exact
            assert not response.routes
            continue
        assert response.outcome.scope == (
            outcome.SCOPE_CANDIDATES if source == "given" else outcome.SCOPE_ALL_PATHS
        )
        for demand, route in zip(request.demands, response.routes, strict=True):
            assert (route.working, route.backup) in oracle.pairs(demand)
            longer = max(oracle.total(path, "delay") for path in (route.working, route.backup))
            assert route.stretch == pytest.approx(longer / oracle.reference(demand) if longer else 1)
        lifted = oracle.replay(request.demands, response.routes).overlong
        assert len(lifted) == min(len(design.overlong) for design in valid) or not exact
        if method in JOINT:
            check_objectives(oracle, response, response.objectives, valid, exact)
            continue
        half = len(response.objectives) // 2
        if method in SHORTEST:
            check_objectives(oracle, response, response.objectives[:half], valid, exact)
        elif "chosen together" not in response.outcome.explanation:
            alone = [
                d for d in designs if all(d.working[pool] <= x + 1e-9 for pool, x in oracle.room.items())
            ]
            check_objectives(oracle, response, response.objectives[:half], alone, exact)
        options = [
            oracle.options(d, r.working) for d, r in zip(request.demands, response.routes, strict=True)
        ]
        backed = [design for design in oracle.designs(options) if design.fits]
        check_objectives(oracle, response, response.objectives[half:], backed, exact)
    assert seen[outcome.SOLVE_STATUS_OPTIMAL] >= 3
    assert seen[outcome.SOLVE_STATUS_INFEASIBLE] >= 1


def test_growth_admits_the_most(source, seeds):
    refusals = 0
    for seed in seeds:
        print("seed", seed)
        rng = random.Random(seed)
        base = random_request(rng, demands=4, capacities=(3, 4, 5, 6))
        extra = list(base.demands)[2:]
        del base.demands[2:]
        design = design_restoration(base, Run())
        if not design.routes:
            continue
        request = pb.AdmitGrowthRequest(
            network=base.network,
            demands=base.demands,
            routes=[pb.ProtectedRoute(demand=route.demand, working=route.working) for route in design.routes],
            extra_demands=extra,
            failures=base.failures,
            best_diversity=base.best_diversity,
            default_protection=base.default_protection,
            max_stretch=base.max_stretch or None,
            lift_stretch=base.lift_stretch,
        )
        if source == "given":
            add_path_sets(rng, request, extra)
            for route in design.routes:
                request.path_sets.add(demand=route.demand, paths=[route.backup] if route.backup.links else [])
        oracle = Oracle(request)
        staying = [oracle.options(d, r.working) for d, r in zip(base.demands, design.routes, strict=True)]
        subsets = [extra, extra[:1], extra[1:], []]
        most = next(
            len(subset)
            for subset in subsets
            if any(design.fits for design in oracle.designs([*staying, *map(oracle.options, subset)]))
        )
        response = admit_growth(request, Run())
        check_proofs(verify_growth(request, response), source, oracle, [*base.demands, *extra])
        assert oracle.replay([*base.demands, *extra], response.routes).fits
        assert [route.working for route in response.routes[:2]] == [route.working for route in design.routes]
        assert response.outcome.objective == most <= response.outcome.bound
        assert response.outcome.status == outcome.SOLVE_STATUS_OPTIMAL or source == "generated"
        refusals += any(entry.cause == net.CAUSE_CONGESTION for entry in response.left_out)
    assert refusals


def test_partial_designs_serve_each_priority_before_the_next(source, seeds):
    crowded = 0
    for seed in seeds:
        print("seed", seed)
        rng = random.Random(seed)
        request = random_request(rng, capacities=(3, 4, 5))
        request.allow_partial, request.method = True, rng.choice(JOINT + SEPARATE + SHORTEST)
        for demand, priority in zip(request.demands, rng.sample(range(3), 3), strict=True):
            demand.priority = priority
        if source == "given":
            add_path_sets(rng, request, request.demands)
        oracle, wanted, lifted = Oracle(request), [], set()
        for demand in sorted(request.demands, key=lambda demand: demand.priority):
            # The limit is lifted for a demand's own sake only.
            designs = oracle.designs([*map(oracle.options, [*wanted, demand])])
            valid = [x for x in designs if x.fits and x.overlong <= {*lifted, demand.id}]
            if valid:
                wanted.append(demand)
                lifted = min((design.overlong for design in valid), key=len)
        response = design_restoration(request, Run(request.options))
        check_proofs(verify_protect(request, response), source, oracle, request.demands)
        assert oracle.replay(request.demands, response.routes).overlong <= lifted or source == "generated"
        assert oracle.replay(request.demands, response.routes).fits
        assert {route.demand for route in response.routes} == {demand.id for demand in wanted}
        crowded += any(entry.cause == net.CAUSE_CONGESTION for entry in response.left_out)
    assert crowded
