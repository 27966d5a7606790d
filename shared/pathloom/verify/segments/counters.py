"""Rechecks the promise of a steering from counters: no traffic that fits loads a pool more than stated."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats
from pathloom.v1 import counters_pb2
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.checks import check_loads, close, require
from pathloom.verify.counters import CounterProofs
from pathloom.verify.segments.policies import read_segments
from pathloom.verify.segments.routes import Legs, Routes


def check_promise(routes: Routes, legs: Legs, igp: Legs, response: pb.SteerTrafficResponse) -> float:
    """The loads and peaks, from the legs of the steering and those of the IGP. Returns the promised peak."""
    problem = routes.problem
    graph = problem.graph
    assert problem.counters
    count = len(problem.demands)
    installed = {problem.demands.index.get(name, -1): x for name, x in (problem.previous or {}).items()}
    installed.pop(-1, None)
    rows = [(demand, *leg) for demand, x in installed.items() for leg in read_segments(routes, demand, x)]
    counted = routes.shares(Legs(*np.array(rows, np.int64).reshape(-1, 4).T), count)
    counted += routes.shares(igp.where(~np.isin(igp.owner, list(installed))), count)
    proofs = CounterProofs(problem.counters, problem.counters.rows(sparse.csr_array(counted.T)))
    added = _limits(proofs, routes.shares(legs, count), response.load_proofs)
    check_loads(graph, response.loads, added)
    on_igp = _limits(proofs, routes.shares(igp, count), response.igp_load_proofs)
    peak, igp_peak = (float(((graph.load + x) * problem.per_rate).max(initial=0)) for x in (added, on_igp))
    require(close(response.igp_peak, igp_peak), f"the IGP's peak is {igp_peak}, not {response.igp_peak}")
    curve = {0: igp_peak, len(response.policies): peak}
    right = [point.policies for point in response.curve] == list(curve)
    require(right and all(close(x.peak, curve[x.policies]) for x in response.curve), "the curve is wrong")
    require(not response.busiest_sample, "counters have no samples")
    return peak


def _limits(
    proofs: CounterProofs, shares: sparse.csr_array, messages: Sequence[counters_pb2.CounterPrices]
) -> Floats:
    """Per pool, in Mb/s. `shares` is by demand and pool."""
    require(len(messages) == shares.shape[1], "there is not one proof for each pool")
    by_pool = sparse.csr_array(shares.T)
    counters = proofs.rows.shape[0]
    limits = np.empty(len(messages))
    for pool, message in enumerate(messages):
        sound = len(set(message.counters)) == len(message.counters) == len(message.prices)
        require(sound and max(message.counters, default=-1) < counters, "a proof has unsound prices")
        prices = np.zeros(counters)
        prices[message.counters[:]] = message.prices[:]
        limits[pool] = max(proofs.limit(by_pool[[pool]].toarray()[0], prices), 0.0)
    return limits
