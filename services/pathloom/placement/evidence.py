"""The certificate of a search, and its verdict in an operator's words."""

import math

import numpy as np

from pathloom.engine.causes import causes_alone
from pathloom.formats.wording import counted
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.graph import Graph
from pathloom.network.pools import pool_message
from pathloom.placement.bottlenecks import cut_demands
from pathloom.placement.posed import Posed
from pathloom.placement.pricing import price_demands
from pathloom.placement.problem import MOVES
from pathloom.placement.search import Search
from pathloom.routing.causes import explain_cause, megabits
from pathloom.v1 import network_pb2
from pathloom.v1 import placement_pb2 as pb

_MOST_NAMED = 4
_AS_HIGH = 1 + 1e-9


def certify_bound(posed: Posed, search: Search, objective: float) -> pb.PlacementCertificate:
    prices = search.prices.copy()
    if search.problem.move_cost:
        # The tie-break was a price on every pool, and the bound leans on it.
        tie_break = np.zeros(len(prices))
        tie_break[search.problem.arcs.pool] = search.problem.cost
        prices += tie_break
    certificate = _priced(posed.request.graph, prices)
    certificate.price_bound = min(search.as_objective(search.price_bound), objective)
    if min(search.as_objective(search.bound), objective) > certificate.price_bound * _AS_HIGH:
        certificate.proof = pb.PLACEMENT_PROOF_SEARCH
    return certificate


def certify_refutation(posed: Posed, search: Search) -> tuple[pb.PlacementCertificate, str]:
    problem = posed.problem
    if problem.room[:MOVES].min(initial=0) < 0:
        pool = problem.room[:MOVES].argmin()
        pinned = np.flatnonzero(posed.request.pins.totals((problem.arcs.pool == pool) * 1.0))
        return _cut(posed, np.array([pool]), pinned, "pinned demand")
    if len(stranded := np.sort(posed.free[search.alone.least == math.inf])):
        return _stranded(posed, stranded)
    if search.price_bound < math.inf:
        words = "no way of giving each demand one whole path fits; only exhaustive search proves it"
        return pb.PlacementCertificate(proof=pb.PLACEMENT_PROOF_SEARCH), words
    if (crossing := cut_demands(problem, search.prices)) is not None:
        return _cut(posed, np.flatnonzero(search.prices), np.sort(posed.free[crossing]), "demand")
    return _shortfall(posed, search.prices / (search.prices[:MOVES].max(initial=0) or search.prices[MOVES]))


def price_messages(graph: Graph, prices: Floats) -> list[network_pb2.PoolPrice]:
    """Of the pools that have a price. `prices` is per resource."""
    return [
        network_pb2.PoolPrice(pool=pool_message(graph, pool), price=prices[pool])
        for pool in np.flatnonzero(prices[:MOVES]).tolist()
    ]


def _priced(graph: Graph, prices: Floats) -> pb.PlacementCertificate:
    return pb.PlacementCertificate(
        proof=pb.PLACEMENT_PROOF_PRICES, prices=price_messages(graph, prices), move_price=prices[MOVES]
    )


def _stranded(posed: Posed, stranded: Ints) -> tuple[pb.PlacementCertificate, str]:
    graph = posed.request.graph
    first = posed.request.demands.take(stranded[:1])
    cause = causes_alone(graph, first, posed.problem.room[:MOVES])[0]
    others = f"; {counted(len(stranded) - 1, 'other demand')} cannot either" if len(stranded) > 1 else ""
    words = f"demand {first.ids[0]} cannot be placed: {explain_cause(graph, first, 0, cause)}{others}"
    return pb.PlacementCertificate(proof=pb.PLACEMENT_PROOF_DEMAND, demand=first.ids[0]), words


def _cut(posed: Posed, pools: Ints, crossing: Ints, kind: str) -> tuple[pb.PlacementCertificate, str]:
    graph = posed.request.graph
    demands = posed.request.demands.take(crossing)
    other_pins = posed.pinned_load - posed.request.pins.take(crossing).pool_loads(graph, demands.bandwidth)
    cut = pb.PlacementCut(
        pools=[pool_message(graph, pool) for pool in pools.tolist()],
        demands=demands.ids,
        offered=(graph.available - other_pins)[pools].sum(),
        needed=demands.bandwidth.sum(),
    )
    offer = f"{_these(len(pools), 'link', 'offer')} {megabits(cut.offered)}"
    need = f"{_these(len(crossing), kind, 'need')} {megabits(cut.needed)}"
    return pb.PlacementCertificate(
        proof=pb.PLACEMENT_PROOF_CUT, cut=cut
    ), f"{offer}, {need}: {_named(graph, pools)}"


def _shortfall(posed: Posed, weights: Floats) -> tuple[pb.PlacementCertificate, str]:
    graph = posed.request.graph
    pools = np.argsort(-weights[:MOVES], kind="stable")[: np.count_nonzero(weights[:MOVES])]
    if weights[MOVES]:
        relieving = f" to relieve {_named(graph, pools)}" if len(pools) else ""
        words = f"more than {counted(int(posed.request.max_moves), 'demand')} would have to move{relieving}"
    else:
        needed = price_demands(posed.problem.without_costs(), weights).least.sum()
        offered = weights[:MOVES] @ (graph.available - posed.pinned_load)
        more = f"at least {needed / offered - 1:.2%} more room" if offered > 0 else "room"
        words = f"on any paths, the demands need {more} on {_named(graph, pools)}"
    return _priced(graph, weights), words


def _these(count: int, noun: str, verb: str) -> str:
    return f"this {noun} {verb}s" if count == 1 else f"these {count:,} {noun}s {verb}"


def _named(graph: Graph, pools: Ints) -> str:
    rest = f" and {len(pools) - _MOST_NAMED} more" if len(pools) > _MOST_NAMED else ""
    return ", ".join(map(graph.describe_pool, pools[:_MOST_NAMED].tolist())) + rest
