"""Answers PCReq with the route that the live network would give such a demand. It reserves nothing."""

import asyncio
import contextlib
import logging
import time
import traceback
from collections import defaultdict
from dataclasses import dataclass

from pathloom.errors import InputError, PathloomError
from pathloom.pcep import metrics
from pathloom.pcep.comparison import compare, too_deep
from pathloom.pcep.delegations import Delegations
from pathloom.pcep.demands import demand_of, disjoint_group, objective_of
from pathloom.pcep.live_network import LiveNetwork
from pathloom.pcep.objectives import confined
from pathloom.pcep.policies import Revision
from pathloom.pcep.protocol import codes, encode
from pathloom.pcep.protocol.codes import NoPathReason
from pathloom.pcep.protocol.messages import Constraints, Dialect, Labels, PathRequest, Unsupported
from pathloom.pcep.reconciler import Reconciler
from pathloom.pcep.router import Router
from pathloom.rpc.logs import log, log_fault
from pathloom.v1.coordinator_pb2 import PlanResponse
from pathloom.v1.network_pb2 import Demand
from pathloom.v1.pcep_pb2 import POLICY_STATE_WANTED

_MOST_WAITING = 1000  # for each router
# Each costs a plan, and must leave the coordinator free for failures.
_AT_ONCE = 2
# Routers reconnect sooner than a PCE that has just started can read its network.
_START_SECONDS = 20.0
# How often refused requests are looked at, and how soon one is tried again if the PCE was unavailable.
_LOOK_SECONDS = 0.5
_UNAVAILABLE_SECONDS = 2.0
_REQUESTED = "pcep request"


class _NoPathError(Exception):
    def __init__(self, why: str, reason: NoPathReason = NoPathReason.NOTHING_FITS) -> None:
        super().__init__(why)
        self.reason = reason


class _MayBeOursError(_NoPathError):
    """The request may be FRR's for a policy of ours whose list it has erased."""


@dataclass
class _Refused:
    request: PathRequest
    error: _NoPathError
    revision: Revision | None  # that it was last tried on
    time: float


class PathRequests:
    def __init__(self, reconciler: Reconciler, delegations: Delegations, live: LiveNetwork) -> None:
        self._reconciler = reconciler
        self._delegations = delegations
        self._live = live
        self._waiting: defaultdict[Router, dict[int, asyncio.Task[None]]] = defaultdict(dict)
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._refused: dict[Router, list[_Refused]] = {}

    def take(self, router: Router, request: PathRequest) -> None:
        self.cancel(router, request.request_id)
        if unsupported := request.constraints.unsupported or _beyond_session(router, request):
            message = encode.error(unsupported.code, request.request_id)
            _reply(router, request, "error", message, f"it requires {unsupported.what}")
        elif len(self._waiting[router]) >= _MOST_WAITING:
            self._refuse(
                router, request, _NoPathError("too many requests are waiting", NoPathReason.PCE_UNAVAILABLE)
            )
        else:
            self._waiting[router][request.request_id] = asyncio.create_task(self._answer(router, request))

    def cancel(self, router: Router, request_id: int) -> None:
        if task := self._waiting[router].pop(request_id, None):
            task.cancel()

    def drop_all(self, router: Router) -> None:
        self._refused.pop(router, None)
        for task in self._waiting.pop(router, {}).values():
            task.cancel()

    async def serve_refused(self) -> None:
        """Runs for ever. FRR takes NO-PATH as final until its next session, and takes no later answer.

        So its session is closed once a refused request could be served. Its policies outlast the short break.
        """
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            for router, refused in list(self._refused.items()):
                session = router.session
                is_due = self._is_quiet(router) and await self._has_servable(router, refused)
                if is_due and router.session is session:
                    router.call_again("a request that was refused can now be served, and is to be repeated")

    def _is_quiet(self, router: Router) -> bool:
        """No session is broken while a failure is being repaired, or while the router has something due."""
        revision = self._reconciler.revision
        is_idle = router.synchronised and router.is_idle and not self._waiting[router]
        return self._reconciler.programming and revision is not None and not revision.is_switch and is_idle

    async def _has_servable(self, router: Router, refused: list[_Refused]) -> bool:
        for each in list(refused):
            endpoint = each.request.endpoint
            if isinstance(each.error, _MayBeOursError):
                if router.erased[endpoint]:
                    router.erased[endpoint] -= 1
                    refused.remove(each)
                    continue
            elif each.revision is self._reconciler.revision:
                was_unavailable = each.error.reason is NoPathReason.PCE_UNAVAILABLE
                if not was_unavailable or time.monotonic() < each.time + _UNAVAILABLE_SECONDS:
                    continue
            each.revision = self._reconciler.revision
            each.time = time.monotonic()
            answer = await self._try(router, each.request)
            if not isinstance(answer, _NoPathError):
                return self._is_quiet(router)
            each.error = answer
        return False

    async def _answer(self, router: Router, request: PathRequest) -> None:
        revision = self._reconciler.revision
        answer: Labels | _NoPathError
        if router.dialect is Dialect.PLAIN and router.paths.were_handed_over:
            # FRR now sends what it had kept for this PCE, although the other may have answered it long ago.
            answer = _NoPathError("it may be left over from before a failover", NoPathReason.PCE_UNAVAILABLE)
        else:
            answer = await self._try(router, request)
        if isinstance(answer, _NoPathError):
            self._refuse(router, request, answer, revision)
        else:
            _reply(router, request, "path", encode.path_reply(request.request_id, answer), "")
        del self._waiting[router][request.request_id]

    def _refuse(
        self, router: Router, request: PathRequest, error: _NoPathError, tried: Revision | None = None
    ) -> None:
        _reply(router, request, "no_path", encode.no_path(request.request_id, error.reason), str(error))
        if router.dialect is Dialect.PLAIN:
            refused = self._refused.setdefault(router, [])
            refused.append(_Refused(request, error, tried, time.monotonic()))
            del refused[:-_MOST_WAITING]

    async def _try(self, router: Router, request: PathRequest) -> Labels | _NoPathError:
        try:
            return await self._compute(router, request)
        except _NoPathError as refusal:
            return refusal
        except InputError as error:
            return _NoPathError(str(error))
        except PathloomError as error:
            return _NoPathError(str(error), NoPathReason.PCE_UNAVAILABLE)
        except Exception:
            log_fault(f"pcep {router.address}", traceback.format_exc())
            return _NoPathError("the PCE had an internal fault", NoPathReason.PCE_UNAVAILABLE)

    async def _compute(self, router: Router, request: PathRequest) -> Labels:
        if self._reconciler.lease.is_wanted and not await self._reconciler.has_started(_START_SECONDS):
            raise _NoPathError("the PCE has not read its network", NoPathReason.PCE_UNAVAILABLE)
        self._require_programming()
        if self._may_be_ours(router, request):
            raise _MayBeOursError("it may be for a policy of the plan, which is being put back")
        async with self._turns:
            revision = self._reconciler.revision
            assert revision
            if revision.steered:
                raise _NoPathError("a steered network takes no requests")
            if not router.node:
                raise _NoPathError("the router is no node of the network", NoPathReason.UNKNOWN_SOURCE)
            # A router may name itself by any of its addresses, and only its router id is known here.
            if revision.node_at.get(request.source, router.node) != router.node:
                raise _NoPathError("the path is to start at another router", NoPathReason.UNKNOWN_SOURCE)
            demand = demand_of(_REQUESTED, router.node, request.endpoint, request.constraints, revision)
            if demand is None:
                raise _NoPathError("no other node has that router id", NoPathReason.UNKNOWN_DESTINATION)
            labels = await self._plan(demand, request.constraints, revision)
        self._require_programming()
        if problem := too_deep(labels, router, revision, request.constraints.max_sid_depth):
            raise _NoPathError(problem)
        return labels

    async def _plan(self, demand: Demand, asked: Constraints, revision: Revision) -> Labels:
        group = None
        if asked.disjointness and (members := self._delegations.members(asked.disjointness.group)):
            group = disjoint_group(members | {demand.id: asked.disjointness})
        if metric := objective_of(asked):
            cheapest = await asyncio.to_thread(confined, demand, metric, revision)
            with contextlib.suppress(_NoPathError):
                return _usable_labels(await self._live.preview(cheapest, group), revision)
        return _usable_labels(await self._live.preview(demand, group), revision)

    def _may_be_ours(self, router: Router, request: PathRequest) -> bool:
        """FRR does not report a policy without a list. It asks for a path, by nothing but the endpoint."""
        revision = self._reconciler.revision
        if revision is None or router.dialect is not Dialect.PLAIN or request.constraints != Constraints():
            return False
        return any(
            compare(key, policy, router, revision).state == POLICY_STATE_WANTED
            for key, policy in revision.policies.items()
            if key.router == router.node and policy.endpoint == request.endpoint and policy.color
            if key.name not in router.paths or not router.paths[key.name].labels
        )

    def _require_programming(self) -> None:
        # The router would install the answer.
        if not self._reconciler.programming:
            why = "stands by" if self._reconciler.lease.is_wanted else "only previews"
            raise _NoPathError(f"the PCE {why}", NoPathReason.PCE_UNAVAILABLE)


def _beyond_session(router: Router, request: PathRequest) -> Unsupported | None:
    """A request may lower the depth that the router announced, and not raise it (RFC 8664, 4.5)."""
    assert router.open
    announced = router.open.max_sid_depth
    asked = request.constraints.max_sid_depth
    if announced is None or asked is None or asked <= announced:
        return None
    return Unsupported(
        f"a depth of {asked} labels, after announcing {announced}", codes.DEPTH_EXCEEDS_SESSION
    )


def _usable_labels(plan: PlanResponse, revision: Revision) -> Labels:
    for left in plan.left_out:
        if left.demand == _REQUESTED:
            raise _NoPathError(left.explanation)
    if any(move.demand == _REQUESTED for step in plan.changes.steps[1:] for move in step.moves):
        raise _NoPathError("it fits only after other traffic has moved")
    route = next(route for route in plan.routes if route.demand == _REQUESTED)
    if problem := revision.unfit(route.path.nodes[0], route.segments):
        raise _NoPathError(problem)
    return tuple(route.segments.labels)


def _reply(router: Router, request: PathRequest, answer: str, message: bytes, reason: str) -> None:
    assert router.session
    router.session.send(message)
    metrics.REQUESTS.labels(answer).inc()
    level = logging.WARNING if reason else logging.INFO
    log("pcep request", level, router=router.node, endpoint=request.endpoint, answer=answer, reason=reason)
