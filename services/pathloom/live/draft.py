"""The next revision while updates are applied to it, before it has a plan."""

import re
from collections.abc import Collection, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

from pathloom.errors import InputError, Violation
from pathloom.live.hold_down import HoldDown
from pathloom.live.policy import check_control
from pathloom.live.topology_draft import TopologyDraft
from pathloom.network.links import Element
from pathloom.network.validation import quoted
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import DisjointGroup, PlanRequest
from pathloom.v1.feed_pb2 import Observation

_MOST_DESCRIBED = 4
_LIST_ITEM = re.compile(r"(demands|network\.links|network\.nodes)\[(\d+)\]")


class Effect(NamedTuple):
    """What some updates did."""

    description: str  # empty if nothing changed
    failed: list[Element]  # what they took down
    only_fails: bool  # whether they changed nothing else


class Draft:
    """After an InputError it is half changed, and must be thrown away."""

    def __init__(self, base: pb.Revision, now: float) -> None:
        self._definition = deepcopy(base.definition)  # but for its network
        if self._definition.HasField("steering") and base.policy.HasField("control"):
            self._definition.steering.ClearField("counters")  # they are of the routing before
        self._policy = deepcopy(base.policy)
        self._topology = TopologyDraft(base, HoldDown(base.flaps, self._policy, now))
        self._demands_listed = True  # whether the definition has the same demands as `_demands`
        self._withdrawn: set[str] = set()
        self._place_of_demand: dict[str, str] = {}

    def release_holds(self) -> str:
        """End the hold-downs whose time has come. Returns what changed, if anything."""
        released = self._topology.hold_down.release_due()
        return _sentence([f"link {name} is no longer held down" for name in released])

    def apply(self, updates: Sequence[pb.Update]) -> Effect:
        changes: list[str] = []
        for position, update in enumerate(updates):
            changes += self._apply(update, f"updates[{position}].{update.WhichOneof('kind')}")
        check_control(self._policy, self._definition)
        return self._effect(changes)

    def fail(self, elements: Collection[Element], *, observed: bool) -> Effect:
        """Take down those of them that exist. With `observed`, it is a feed that has lost them."""
        return self._effect(self._topology.fail(elements, observed=observed))

    def _effect(self, changes: list[str]) -> Effect:
        failed = self._topology.failed
        self._topology.failed = []
        return Effect(_sentence(changes), failed, len(failed) == len(changes))

    def revision(self) -> pb.Revision:
        """Without summary and plan."""
        if not self._demands_listed:
            self._list_demands()
        revision = pb.Revision(definition=self._definition, policy=self._policy)
        self._topology.write(revision)
        return revision

    def explain(self, error: InputError) -> InputError:
        """The coordinator's places count positions in lists that the caller has never seen."""

        def named(found: re.Match[str]) -> str:
            kind = found[1].removeprefix("network.")
            name = getattr(self._definition if kind == "demands" else self._topology.network, kind)[
                int(found[2])
            ].id
            own_place = self._place_of_demand.get(name) if kind == "demands" else None
            return own_place or f"{kind}[{quoted(name)}]"

        first, *others = (
            Violation(_LIST_ITEM.sub(named, place, 1) if _LIST_ITEM.match(place) else place, problem)
            for place, problem in error.violations
        )
        return InputError(*first, others, error.omitted)

    def _apply(self, update: pb.Update, place: str) -> list[str]:
        match update.WhichOneof("kind"):
            case "link":
                return self._topology.set_link(update.link, place)
            case "node":
                return self._topology.set_node(update.node, place)
            case "set_demand":
                return self._set_demand(update.set_demand, place)
            case "resize_demand":
                return self._resize_demand(update.resize_demand, place)
            case "withdraw_demand":
                return self._withdraw_demand(update.withdraw_demand)
            case "topology":
                return self._topology.replace(update.topology, update.keep_states)
            case "link_figures":
                return self._topology.set_link_figures(update.link_figures, place)
            case "set_disjoint_group":
                return self._set_disjoint_group(update.set_disjoint_group)
            case "observed":
                return self._observe(Observation(network=update.observed))
            case "observation":
                return self._observe(update.observation)
            case "definition":
                return self._redefine(update.definition, update.keep_states)
            case "policy":
                return self._set_policy(update.policy)
            case "reoptimise":
                most = update.reoptimise.max_moves
                limit = (
                    f", moving at most {most:,} demands" if update.reoptimise.HasField("max_moves") else ""
                )
                return [f"re-optimised{limit}"]
            case "reading":
                return []  # what it leads to comes with the call
            case _:
                return [f"back to the routes of revision {update.restore_routes}"]

    def _observe(self, observation: Observation) -> list[str]:
        return self._topology.observe(observation, needs_capacity=not self._definition.HasField("multilayer"))

    def _redefine(self, given: PlanRequest, keep_states: bool) -> list[str]:
        if not self._demands_listed:
            self._list_demands()
        stored = self._definition
        definition = deepcopy(given)
        if stored.HasField("steering") and not definition.HasField("steering"):
            definition.steering.CopyFrom(stored.steering)
        if not definition.forwarding_plane:
            definition.forwarding_plane = stored.forwarding_plane
            definition.invent_sids |= stored.invent_sids
        changes = self._topology.replace(definition.network, keep_states)
        definition.network.CopyFrom(stored.network)  # so that only the rest is compared
        if definition == stored and not changes:
            return []
        kept = {field.name for field, _ in definition.ListFields()} | {"options", "skip_analysis"}
        if dropped := [field.name for field, _ in stored.ListFields() if field.name not in kept]:
            changes.insert(0, f"it no longer has {', '.join(dropped)}")
        self._definition = definition
        self._place_of_demand.clear()
        vars(self).pop("_demands", None)
        return ["the definition is replaced", *changes]

    def _set_disjoint_group(self, group: DisjointGroup) -> list[str]:
        if not self._demands_listed:
            self._list_demands()
        groups = self._definition.disjoint_groups
        met = [place for place, old in enumerate(groups) if not set(old.demands).isdisjoint(group.demands)]
        wanted = [group] if len(group.demands) > 1 else []
        if [groups[place] for place in met] == wanted:
            return []
        for place in reversed(met):
            del groups[place]
        groups.extend(wanted)
        return [
            f"demands {', '.join(group.demands)} are kept apart"
            if wanted
            else "a disjoint group is dissolved"
        ]

    def _set_policy(self, policy: pb.LivePolicy) -> list[str]:
        before = deepcopy(self._policy)
        self._policy.MergeFrom(policy)
        if self._policy == before:
            return []
        return ["the policy has changed", *filter(None, [self.release_holds()])]

    @cached_property
    def _demands(self) -> dict[str, network_pb2.Demand]:
        """Made only when needed: a link's failure should not cost time for every demand."""
        return {demand.id: demand for demand in self._definition.demands}

    def _set_demand(self, demand: network_pb2.Demand, place: str) -> list[str]:
        old = self._demands.get(demand.id)
        if old == demand:
            return []
        self._demands[demand.id] = deepcopy(demand)
        self._demands_listed = False
        self._place_of_demand[demand.id] = place
        return [f"demand {demand.id} is {'replaced' if old else 'added'}"]

    def _resize_demand(self, resize: pb.DemandResize, place: str) -> list[str]:
        demand = self._demands.get(resize.id)
        if demand is None:
            raise InputError(f"{place}.id", f"unknown demand {quoted(resize.id)}")
        before = demand.bandwidth
        if before == resize.bandwidth:
            return []
        demand.bandwidth = resize.bandwidth
        return [f"demand {demand.id} goes from {before:g} to {demand.bandwidth:g} Mb/s"]

    def _withdraw_demand(self, name: str) -> list[str]:
        if self._demands.pop(name, None) is None:
            return []
        self._demands_listed = False
        self._withdrawn.add(name)
        return [f"demand {name} is withdrawn"]

    def _list_demands(self) -> None:
        """Write `_demands` back, and take the withdrawn ones out of pins, groups and pairs."""
        definition = self._definition
        gone = self._withdrawn
        for group in definition.disjoint_groups:
            group.demands[:] = [name for name in group.demands if name not in gone]
        kept: dict[str, Any] = {
            "demands": list(self._demands.values()),
            "pinned": [pin for pin in definition.pinned if pin.demand not in gone],
            "disjoint_groups": [group for group in definition.disjoint_groups if len(group.demands) > 1],
            "co_routed_pairs": [
                p for p in definition.co_routed_pairs if gone.isdisjoint((p.forward, p.reverse))
            ],
        }
        self._definition = PlanRequest(
            **{field.name: value for field, value in definition.ListFields()} | kept
        )
        self._demands_listed = True
        self._withdrawn = set()
        del self._demands


def _sentence(changes: list[str]) -> str:
    more = len(changes) - _MOST_DESCRIBED
    return "; ".join(changes[:_MOST_DESCRIBED]) + (f"; and {more:,} more" if more > 0 else "")
