"""What every check of an answer shares. A broken rule raises InvalidAnswerError."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.paths import PathCodec, Paths
from pathloom.network.pools import pool_names
from pathloom.v1 import network_pb2, outcome_pb2

# Relative, so that a change of units changes no verdict.
TOLERANCE = 1e-7
_OPTIMAL_GAP = 1e-4
_LOAD_FIGURES = "capacity", "reservable bandwidth", "working load", "spare", "residual"


def require(holds: object, problem: str) -> None:
    if not holds:
        raise InvalidAnswerError(problem)


def close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=10 * TOLERANCE, abs_tol=1e-12)


def demand_positions(demands: Demands, ids: Iterable[str], what: str) -> Ints:
    """The demand behind each id; no id may be unknown or repeated."""
    named = list(ids)
    for name in named:
        if name not in demands.index:
            raise InvalidAnswerError(f"{what} names an unknown demand {name!r}")
    require(len(set(named)) == len(named), f"{what} names a demand twice")
    return np.array([demands.index[name] for name in named], np.int64)


def checked_paths(
    graph: Graph, demands: Demands, owners: Ints, messages: Sequence[network_pb2.Path]
) -> Paths:
    """The arcs of paths that each are simple, join their owner's ends and obey its constraints."""
    codec, found = PathCodec(graph), []
    ends = zip(demands.source[owners].tolist(), demands.target[owners].tolist(), strict=True)
    for owner, pair, message in zip(owners.tolist(), ends, messages, strict=True):
        try:
            path = codec.read(message, "path", pair)
        except InputError as error:
            raise InvalidAnswerError(f"demand {demands.ids[owner]}: {error}") from None
        if demands.rule[owner] and not demands.rules_of(owner).permits(graph, np.array(path, np.int64)):
            raise InvalidAnswerError(f"a path of demand {demands.ids[owner]} breaks its constraints")
        found.append(path)
    return Paths.pack(found)


def path_loads(graph: Graph, paths: Paths, bandwidth: Floats) -> Floats:
    """Per pool, what path i puts on it with `bandwidth[i]`. The solvers have a sum of their own."""
    incidence = sparse.csr_array(
        (np.ones(len(paths.arcs)), graph.arcs.pool[paths.arcs], paths.start), (paths.size, graph.pool_count)
    )
    return np.asarray(incidence.T @ bandwidth, np.float64)


def check_capacity(graph: Graph, added: Floats, when: str = "") -> None:
    """`added`, per pool, must fit beside the existing load. An overbooked pool may take nothing."""
    total = graph.load + added
    for pool in np.flatnonzero(~(total <= np.maximum(graph.capacity * (1 + TOLERANCE), graph.load)))[:1]:
        amounts = f"{total[pool]:.10g} of {graph.capacity[pool]:.10g} Mb/s"
        raise InvalidAnswerError(f"{graph.describe_pool(pool)} carries {amounts} {when}".strip())


def check_loads(
    graph: Graph, loads: Sequence[network_pb2.PoolLoad], added: Floats, spare: Floats | None = None
) -> None:
    """Every figure of one PoolLoad per pool. With `spare`, `worst_failure` is the caller's to check."""
    require(len(loads) == graph.pool_count, f"there are {len(loads)} link loads, not {graph.pool_count}")
    held = np.zeros(graph.pool_count) if spare is None else spare
    working = graph.load + added
    residual = np.maximum(graph.capacity - working - held, 0.0)
    true = np.column_stack([graph.line_rate, graph.capacity, working, held, residual])
    stated = np.empty_like(true)
    for pool, (load, name) in enumerate(zip(loads, pool_names(graph), strict=True)):
        if (load.pool.link, load.pool.source) != name:
            raise InvalidAnswerError(f"loads[{pool}] is not that of {graph.describe_pool(pool)}")
        if spare is None and load.HasField("worst_failure"):
            raise InvalidAnswerError(f"{graph.describe_pool(pool)} has no spare for a failure")
        reservable = load.reservable if load.HasField("reservable") else true[pool, 0]
        stated[pool] = load.capacity, reservable, load.working, load.spare, load.residual
    # A figure near zero is a difference of large ones.
    slack = 10 * TOLERANCE * np.where(np.isfinite(graph.capacity), graph.capacity, 0.0)
    with np.errstate(invalid="ignore"):
        doubtful = ~(np.abs(stated - true) <= slack[:, None])
    for pool, figure in np.argwhere(doubtful).tolist():
        if not close(stated[pool, figure], true[pool, figure]):
            raise InvalidAnswerError(
                f"the {_LOAD_FIGURES[figure]} of {graph.describe_pool(pool)} is "
                f"{true[pool, figure]:.10g} Mb/s, not {stated[pool, figure]:.10g}"
            )


def check_outcome(outcome: outcome_pb2.Outcome, measured: float, *, maximise: bool = False) -> None:
    """The objective must be the measured one, and the bound, gap and status must agree with it."""
    require(close(outcome.objective, measured), f"the objective is {measured}, not {outcome.objective}")
    optimal = outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL
    if not outcome.HasField("bound"):
        require(not optimal, "called optimal without a bound")
        require(not outcome.HasField("gap"), "has a gap without a bound")
        return
    gap = 0.0
    if not close(outcome.bound, measured):
        slack = outcome.bound - measured if maximise else measured - outcome.bound
        require(slack >= 0, f"the bound {outcome.bound} cuts off the answer's own value {measured}")
        gap = slack / max(abs(measured), abs(outcome.bound))
        require(not optimal or gap <= _OPTIMAL_GAP + TOLERANCE, f"called optimal with a gap of {gap:.3%}")
    require(abs(outcome.gap - gap) <= 100 * TOLERANCE, f"the gap is {gap:.4%}, not {outcome.gap:.4%}")
