"""What the responses of a design and of growth have in common."""

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.kernels.lookup import Spans
from pathloom.network.path_columns import encode_paths
from pathloom.network.paths import PathCodec
from pathloom.network.pools import load_messages
from pathloom.network.wire import Items, encode, extend
from pathloom.problems.restoration.request import RestorationProblem
from pathloom.restoration.lagrangian import LoadPrices
from pathloom.restoration.pairs.candidates import FirstPairs
from pathloom.restoration.pairs.causes import CROWDED_OUT
from pathloom.restoration.pairs.pairs import Pairs
from pathloom.restoration.stage import Stage
from pathloom.restoration.state import State
from pathloom.routing.stretch import stretch_of
from pathloom.solver.deadline import Deadline
from pathloom.solver.outcome import infeasible, solved, unknown
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import restoration_pb2 as pb

Response = pb.DesignRestorationResponse | pb.AdmitGrowthResponse

# An answer takes this many times as long as reading the request, and this many more if all have routes.
_LEFT_OUT_FACTOR = 1.0
_ROUTED_FACTOR = 2.5
# The search gets at most and at least these shares of the time left.
_MOST_SHARE = 0.97
_LEAST_SHARE = 0.3
# A refusal names up to this many pools, each with at least this part of the blame of the first.
_MOST_NAMED = 3
_LEAST_BLAME = 0.1


def answer_seconds(state: State, reading: float) -> float:
    """About how long writing, checking and sending the answer will take, going by how long reading took."""
    routed = state.offered.mean() if len(state.offered) else 0.0
    return float(reading * (_LEFT_OUT_FACTOR + routed * _ROUTED_FACTOR))


def search_deadline(run: Run, answer: float) -> Deadline:
    """Leaves `answer` seconds, if it can."""
    remaining = run.deadline.remaining
    return run.deadline.within(max(_MOST_SHARE * remaining - answer, _LEAST_SHARE * remaining))


def scope_of(problem: RestorationProblem) -> outcome_pb2.Scope.ValueType:
    return outcome_pb2.SCOPE_ALL_PATHS if problem.generate else outcome_pb2.SCOPE_CANDIDATES


def stage_outcome(
    run: Run,
    state: State,
    value: float,
    bound: float | None,
    limit: outcome_pb2.Limit.ValueType,
    *,
    maximise: bool,
) -> outcome_pb2.Outcome:
    """`limit` is what ended the stage, should its gap be wider than the one asked for."""
    outcome = solved(run, value, bound, maximise=maximise)
    outcome.scope = scope_of(state.problem)
    if outcome.limit not in (outcome_pb2.LIMIT_UNSPECIFIED, outcome_pb2.LIMIT_GAP):
        outcome.limit = limit
    return outcome


def write_design(response: Response, state: State) -> tuple[Floats, Floats]:
    """Fill in all but the outcome and its proofs. Returns the working load and the residual of each pool."""
    problem = state.problem
    graph = state.problem.graph
    pairs = state.pairs()
    length = graph.length
    longer = np.maximum(pairs.working.totals(length), pairs.backup.totals(length))
    stretch = stretch_of(longer, state.candidates.reference[pairs.owner])
    _write_routes(response, state, pairs, stretch)
    loads = state.loads(state.columns.best)
    sizes = state.bandwidth[pairs.owner]
    working = pairs.working.pool_loads(graph, sizes)
    spare = loads.spare + pairs.backup.pool_loads(graph, sizes * problem.dedicated[pairs.owner])
    response.loads.extend(load_messages(graph, working, spare))
    if len(shared := np.flatnonzero(loads.spare)):
        worst = (loads.switched == loads.spare).argmax(axis=0)
        for pool, failure in zip(shared.tolist(), worst[shared].tolist(), strict=True):
            response.loads[pool].worst_failure.CopyFrom(problem.failures.risks[failure])
    residual = np.maximum(graph.available - working - spare, 0.0)
    totals = pb.DesignTotals(
        working=working.sum(),
        spare=spare.sum(),
        residual=residual.sum(),
        least_residual=residual.min() if len(residual) else 0.0,
        mean_stretch=stretch.mean() if len(stretch) else None,
        worst_stretch=stretch.max() if len(stretch) else None,
    )
    response.totals.CopyFrom(totals)
    _write_left_out(response, problem, state.candidates, np.flatnonzero(~state.carried).tolist())
    _write_chosen_sets(response, problem, state.candidates)
    return working, residual


def write_prices(message: pb.DesignPrices, prices: LoadPrices) -> None:
    message.held.extend(prices.held.tolist())
    message.pools.extend(prices.pools.tolist())
    message.failures.extend(prices.failures.tolist())
    message.switched.extend(prices.switched.tolist())
    message.grain = prices.grain


def write_refusal(
    response: Response, run: Run, problem: RestorationProblem, candidates: FirstPairs, refused: list[int]
) -> None:
    """For demands that must be carried, and have no pair."""
    refusals = candidates.refusals
    proved = [demand for demand in refused if refusals[demand].cause != network_pb2.CAUSE_TIME_LIMIT]
    if not proved:
        explanation = "time ran out before every demand had a pair of paths; give a longer limit"
        response.outcome.CopyFrom(unknown(run, explanation, timed_out=True))
        return
    _write_left_out(response, problem, candidates, proved)
    general = [demand for demand in proved if problem.generate or demand not in problem.given]
    first = (general or proved)[0]
    where = "" if general else " on its candidate paths"
    others = f" ({len(proved) - 1} more cannot either)" if len(proved) > 1 else ""
    name = problem.demands.ids[first]
    why = refusals[first].explanation
    response.outcome.CopyFrom(infeasible(run, f"demand {name} cannot be protected{where}: {why}{others}"))
    response.outcome.scope = outcome_pb2.SCOPE_ALL_PATHS if general else outcome_pb2.SCOPE_CANDIDATES


def write_misfit(response: Response, run: Run, fit: Stage, what: str) -> None:
    """For when `what` did not fit, with the pools that stand in the way."""
    state = fit.state
    problem = fit.state.problem
    excess = state.loads(state.columns.best).reserved - problem.graph.available
    blame = fit.prices.held if fit.bound > 0 and len(fit.prices.held.nonzero()[0]) > 1 else excess
    worst = np.argsort(-blame, kind="stable")[:_MOST_NAMED].tolist()
    names = (problem.graph.describe_pool(pool) for pool in worst if blame[pool] > _LEAST_BLAME * blame.max())
    tightest = "capacity is shortest on " + ", ".join(names)
    where = "" if problem.generate else " on the candidate paths (other paths were not tried)"
    if problem.max_stretch < np.inf and not problem.lift_stretch and len(fit.goal.movable):
        where = f" within a stretch of {problem.max_stretch:g}{where}"
    if fit.bound > 0:
        response.outcome.CopyFrom(infeasible(run, f"{what} do not fit{where}: {tightest}"))
        write_prices(response.prices, fit.prices)
        _write_chosen_sets(response, problem, state.candidates)
    else:
        explanation = f"no way to fit {what} was found{where}, and none was ruled out: {tightest}"
        response.outcome.CopyFrom(unknown(run, explanation))
        response.outcome.limit = fit.limit
    response.outcome.scope = scope_of(problem)


def _write_routes(response: Response, state: State, pairs: Pairs, stretch: Floats) -> None:
    problem = state.problem
    owners = pairs.owner
    shared = state.columns.lists(state.columns.best[owners], "shared")
    route = shared.owners
    failure = shared.items
    order = np.lexsort((failure, route))
    for end in ("source_failure", "target_failure"):
        order = order[failure[order] != state.instance.demands[end][owners[route[order]]]]
    named, which = np.unique(failure[order], return_inverse=True)
    encoded = [problem.failures.risks[f].SerializeToString() for f in named.tolist()]
    risks = Spans.cut(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))
    sources = problem.demands.source[owners]
    routes = encode(
        pb.ProtectedRoute,
        len(owners),
        demand=Items(Spans.of_texts(problem.demands.ids), owners),
        working=Items(encode_paths(problem.graph, sources, pairs.working)),
        backup=Items(
            encode_paths(problem.graph, sources, pairs.backup),
            np.where(pairs.backup.hops > 0, np.arange(len(owners)), -1),
        ),
        shared_risks=Items(risks, which, route[order]),
        protection=np.where(
            problem.dedicated[owners], network_pb2.PROTECTION_DEDICATED, network_pb2.PROTECTION_SHARED
        ),
        stretch=stretch,
    )
    extend(response, "routes", routes)


def _write_left_out(
    response: Response, problem: RestorationProblem, candidates: FirstPairs, missing: list[int]
) -> None:
    for demand, bandwidth in zip(missing, problem.demands.bandwidth[missing].tolist(), strict=True):
        cause, explanation = candidates.refusals.get(demand, CROWDED_OUT)
        name = problem.demands.ids[demand]
        response.left_out.add(demand=name, bandwidth=bandwidth, cause=cause, explanation=explanation)


def _write_chosen_sets(response: Response, problem: RestorationProblem, candidates: FirstPairs) -> None:
    codec = PathCodec(problem.graph)
    for demand, paths in sorted(candidates.chosen_sets.items()):
        message = response.path_sets.add(demand=problem.demands.ids[demand])
        for path in dict.fromkeys(paths):
            codec.write(message.paths.add(), problem.demands.source[demand], list(path))
