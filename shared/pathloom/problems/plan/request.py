"""A validated PlanRequest, which the coordinator and its check both read."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.demands import ALL_CONSTRAINTS, Demands, read_demands
from pathloom.network.failures import ALL_KINDS, Failures, check_risk_kinds, protected_failures
from pathloom.network.graph import Graph
from pathloom.network.read_network import read_network
from pathloom.network.sids import Sids, read_sids
from pathloom.network.validation import Faults
from pathloom.network.wire import Rows
from pathloom.problems.plan.policies import Policies, read_policies
from pathloom.problems.plan.removed import Removed
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, placement_pb2, restoration_pb2

HOSE_FLOW_PREFIX = "hose:"
DEFAULT_MAX_STRETCH = 2.0
_MOST_STRETCH = 1e6  # a larger limit is as good as none


class Stage(enum.IntEnum):
    """How a demand is carried, named after the service that is best at it."""

    MULTILAYER = 0  # on the paths of the multilayer design
    RESTORATION = 1  # on a working path and a backup
    PLACEMENT = 2  # on one path
    TREES = 3  # split, on to-trees
    SPLIT = 4  # split, on paths of its own


@dataclass(frozen=True, eq=False)
class PlanProblem:
    request: pb.PlanRequest
    network: network_pb2.Network  # that the paths run over
    graph: Graph  # its capacities are within `max_failure_utilisation`, or else `max_utilisation`
    demands: Demands
    demand_messages: Sequence[network_pb2.Demand]  # the request's, without exclusions of what is removed
    policies: Policies
    removed: Removed

    @cached_property
    def stage(self) -> Ints:
        demands = self.demands
        splits = demands.splittable.copy()
        splits[self.policies.subjects] = False
        tests = {
            Stage.MULTILAYER: demands.diversification < 1,
            Stage.RESTORATION: demands.protection > 0,
            Stage.PLACEMENT: ~splits,
            Stage.SPLIT: (demands.rule > 0) | self.segment_routed,
        }
        return np.select(list(tests.values()), list(tests), Stage.TREES)

    @cached_property
    def previous_rows(self) -> Rows:
        return Rows.of(self.request.previous)

    @cached_property
    def intact_graph(self) -> Graph:
        """With the capacities that working paths have in normal running."""
        if not self.request.HasField("max_utilisation"):
            return self.graph
        return _within(self.graph, self.request.max_utilisation)

    @cached_property
    def has_headroom(self) -> bool:
        """Whether spare and rerouted traffic may go higher than the working load."""
        return bool((self.intact_graph.capacity < self.graph.capacity).any())

    @cached_property
    def may_use_headroom(self) -> bool:
        """Whether traffic of the previous plan may go that high now, because something is down."""
        is_down = len(np.unique(self.graph.pool_link)) < self.graph.link_count
        return self.has_headroom and is_down and self.request.HasField("previous")

    @property
    def working_graph(self) -> Graph:
        """With the most capacity that any working path has today."""
        return self.graph if self.may_use_headroom else self.intact_graph

    @cached_property
    def cut_off(self) -> Floats:
        """Per demand, the Mb/s that the previous plan, a switch, left out because of a failure; else -1."""
        previous = self.request.previous
        lost = np.full(len(self.demands), -1.0)
        for item in previous.left_out if previous.switched else ():
            demand = self.demands.index.get(item.demand, -1)
            if item.cause == network_pb2.CAUSE_FAILURE and demand >= 0:
                now = self.request.demands[demand]
                then = self._previous_demands.get(item.demand, network_pb2.Demand())
                if (now.source, now.target) == (then.source, then.target):
                    lost[demand] = item.bandwidth
        return lost

    def keeps_constraints(self, demand: int) -> bool:
        """Whether the previous plan had this demand with the same constraints."""
        then = self._previous_demands.get(self.demands.ids[demand])
        return then is not None and then.constraints == self.request.demands[demand].constraints

    @cached_property
    def _previous_demands(self) -> dict[str, network_pb2.Demand]:
        return {demand.id: demand for demand in self.request.previous.demands}

    @property
    def segment_routed(self) -> bool:
        return self.request.forwarding_plane == pb.FORWARDING_PLANE_SEGMENT_ROUTING

    @cached_property
    def sids(self) -> Sids:
        """For segment routing. A network that lacks only some of them is not refused."""
        sids = read_sids(self.network, self.graph, invent=self.request.invent_sids)
        if sids.absent:
            sids.refuse_lacking()
        return sids

    @property
    def failure_kinds(self) -> list[network_pb2.RiskKind.ValueType]:
        """Links first. The fibres under a logical link are its SRLGs, so those then always count."""
        kinds = {network_pb2.RISK_KIND_LINK, *self.request.failures}
        if not self.request.failures or self.request.HasField("multilayer"):
            kinds.add(network_pb2.RISK_KIND_SRLG)
        return [kind for kind in ALL_KINDS if kind in kinds]

    @cached_property
    def failures(self) -> Failures:
        """What protected demands must survive."""
        return protected_failures(self.graph, self.failure_kinds)

    @property
    def max_stretch(self) -> float:
        """Infinite for no limit."""
        given = self.request.max_stretch if self.request.HasField("max_stretch") else DEFAULT_MAX_STRETCH
        return given if 0 < given <= _MOST_STRETCH else math.inf

    @property
    def length(self) -> Floats:
        """Per arc, what stretch is measured in."""
        return self.graph.length


def read_plan_problem(request: pb.PlanRequest, logical: network_pb2.Network | None = None) -> PlanProblem:
    """`logical` is the outcome of the request's multilayer design, once there is one."""
    _check_options(request)
    layered = request.HasField("multilayer")
    undesigned = layered and logical is None
    network = request.network if logical is None else logical
    graph = read_network(network, need_capacity=not undesigned)
    if request.HasField("max_failure_utilisation"):
        graph = _within(graph, request.max_failure_utilisation)
    elif request.HasField("max_utilisation"):
        graph = _within(graph, request.max_utilisation)
    if not graph.states_delays and any(x.constraints.HasField("max_delay") for x in request.previous.demands):
        graph = replace(
            graph, states_delays=True
        )  # they were known once, so this is no mistake in the request
    by_delay = request.placement_objective == placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_DELAY
    if (
        by_delay or request.design_method == restoration_pb2.DESIGN_METHOD_JOINT_MIN_DELAY
    ) and not undesigned:
        graph.require_delays("the delay objective")
    # Logical links have no colours, and do not exist when the request is written.
    honours = {"max_hops", "max_delay", "diversification"} if layered else ALL_CONSTRAINTS
    removed = Removed(request.previous, graph)
    messages = removed.without_exclusions(request.demands)
    demands = read_demands(messages, graph, honours={*honours, "protection", "draining"})
    _check_demands(request, demands)
    policies = read_policies(request, graph, demands, removed, with_pins=not undesigned)
    return PlanProblem(request, network, graph, demands, messages, policies, removed)


def _within(graph: Graph, utilisation: float) -> Graph:
    return replace(graph, capacity=np.minimum(graph.capacity, utilisation * graph.line_rate))


def _check_options(request: pb.PlanRequest) -> None:
    check_risk_kinds(request.failures)
    faults = Faults()
    faults.known_enum("design_method", request.design_method, restoration_pb2.DesignMethod.values())
    faults.known_enum("placement_method", request.placement_method, placement_pb2.PlacementMethod.values())
    faults.known_enum(
        "placement_objective", request.placement_objective, placement_pb2.PlacementObjective.values()
    )
    if request.placement_objective == placement_pb2.PLACEMENT_OBJECTIVE_FEWEST_MOVES:
        faults.add("placement_objective", "give `previous` to move as little as possible")
    faults.known_enum("forwarding_plane", request.forwarding_plane, pb.ForwardingPlane.values())
    if not (request.max_stretch == 0 or request.max_stretch >= 1):
        faults.add("max_stretch", f"must be at least 1, or 0 for no limit, not {request.max_stretch:g}")
    for name in ("max_utilisation", "max_failure_utilisation"):
        if request.HasField(name) and not 0 < getattr(request, name) < math.inf:
            faults.add(name, f"must be above 0, such as 0.8, not {getattr(request, name):g}")
    if 0 < request.max_failure_utilisation < request.max_utilisation:
        faults.add(
            "max_failure_utilisation", f"must be at least max_utilisation, {request.max_utilisation:g}"
        )
    if request.HasField("hose") and request.forwarding_plane == pb.FORWARDING_PLANE_SEGMENT_ROUTING:
        faults.add("hose", "its routes and detours need label tables, so not with segment routing")
    if request.table_options.protect_links:
        problem = "would move load where the plan reserves nothing; use BuildTables"
        faults.add("table_options.protect_links", problem)
    for part in ("multilayer", "hose"):
        for name in ("network", "options"):
            if getattr(request, part).HasField(name):
                faults.add(f"{part}.{name}", f"must be unset: the plan's own `{name}` is used")
    faults.raise_any()


def _check_demands(request: pb.PlanRequest, demands: Demands) -> None:
    faults = Faults()
    for demand in np.flatnonzero(demands.diversification < 1).tolist():
        if demands.protection[demand]:
            faults.add(f"demands[{demand}].protection", "cannot be combined with a diversification")
        if request.table_options.split_table_size:
            problem = "cannot be kept once `table_options.split_table_size` has rounded its shares"
            faults.add(f"demands[{demand}].diversification", problem)
        if request.demands[demand].constraints.HasField("max_delay"):
            faults.add(
                f"demands[{demand}].constraints.max_delay", "cannot be combined with a diversification"
            )
    for demand, name in enumerate(demands.ids if request.HasField("hose") else ()):
        if name.startswith(HOSE_FLOW_PREFIX):
            faults.add(
                f"demands[{demand}].id", f"ids that begin with {HOSE_FLOW_PREFIX!r} are the hose routes'"
            )
    faults.raise_any()
