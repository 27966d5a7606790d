"""The next revision while updates are applied to it, before it has a plan."""

import re
from collections.abc import Collection, Iterable, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

from pathloom.errors import InputError, Violation
from pathloom.live.hold_down import HoldDown
from pathloom.live.observation import Observations
from pathloom.live.switching.outage import with_down
from pathloom.network.links import Element
from pathloom.network.validation import quoted
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import DisjointGroup, PlanRequest
from pathloom.v1.feed_pb2 import Observation
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, NODE_STATE_DOWN, RISK_KIND_LINK, RISK_KIND_NODE

_MOST_DESCRIBED = 4
_FIGURES = {
    "capacity": "a capacity of {:g} Mb/s",
    "metric": "a TE metric of {:g}",
    "igp_metric": "an IGP metric of {:g}",
    "delay": "a delay of {:g} ms",
}
_LIST_ITEM = re.compile(r"(demands|network\.links|network\.nodes)\[(\d+)\]")


class Effect(NamedTuple):
    """What some updates did."""

    description: str  # empty if nothing changed
    failed: list[Element]  # what they took down
    only_fails: bool  # whether they changed nothing else


class Draft:
    """After an InputError it is half changed, and must be thrown away."""

    def __init__(self, base: pb.Revision, now: float) -> None:
        self._definition = deepcopy(base.definition)
        self._policy = deepcopy(base.policy)
        self._hold_down = HoldDown(base.flaps, self._policy, now)
        self._observations = Observations(base)
        self._demands_listed = True  # whether the definition has the same demands as `_demands`
        self._withdrawn: set[str] = set()
        self._place_of_demand: dict[str, str] = {}
        self._failed: list[Element] = []  # by the updates being applied; each has one line among the changes

    def release_holds(self) -> str:
        """End the hold-downs whose time has come. Returns what changed, if anything."""
        return _sentence([f"link {name} is no longer held down" for name in self._hold_down.release_due()])

    def apply(self, updates: Sequence[pb.Update]) -> Effect:
        changes: list[str] = []
        for position, update in enumerate(updates):
            changes += self._apply(update, f"updates[{position}].{update.WhichOneof('kind')}")
        return self._effect(changes)

    def fail(self, elements: Collection[Element], *, observed: bool) -> Effect:
        """Take down those of them that exist. With `observed`, it is a feed that has lost them."""
        network = self._definition.network
        take_down = self._observations.lose if observed else with_down
        return self._effect(self._set_topology(take_down(network, set(elements))))

    def _effect(self, changes: list[str]) -> Effect:
        failed = self._failed
        self._failed = []
        return Effect(_sentence(changes), failed, len(failed) == len(changes))

    def revision(self) -> pb.Revision:
        """Without summary and plan."""
        if not self._demands_listed:
            self._list_demands()
        links = {link.id for link in self._definition.network.links}
        flaps = self._hold_down.worth_keeping(links)
        revision = pb.Revision(definition=self._definition, policy=self._policy, flaps=flaps)
        self._observations.write(revision)
        return revision

    def explain(self, error: InputError) -> InputError:
        """The coordinator's places count positions in lists that the caller has never seen."""

        def named(found: re.Match[str]) -> str:
            kind = found[1].removeprefix("network.")
            name = getattr(self._definition if kind == "demands" else self._definition.network, kind)[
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
                return self._set_link(update.link, place)
            case "node":
                return self._set_node(update.node, place)
            case "set_demand":
                return self._set_demand(update.set_demand, place)
            case "resize_demand":
                return self._resize_demand(update.resize_demand, place)
            case "withdraw_demand":
                return self._withdraw_demand(update.withdraw_demand)
            case "topology":
                return self._replace_topology(update.topology, update.keep_states)
            case "link_figures":
                return self._set_link_figures(update.link_figures, place)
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
                limited = update.reoptimise.HasField("max_moves")
                return [
                    "re-optimised" + (f", moving at most {update.reoptimise.max_moves:,} demands" * limited)
                ]
            case _:
                return [f"back to the routes of revision {update.restore_routes}"]

    def _set_link(self, update: pb.LinkUpdate, place: str) -> list[str]:
        link = _find(self._definition.network.links, update.id, place, "link")
        changed = state_word(link) != state_word(update)
        if changed:
            was_down = link.state == LINK_STATE_DOWN
            link.state = update.state
            self._count_flap(link, was_down)
        else:
            changed = self._observations.take_over((RISK_KIND_LINK, link.id), update.state)
        if update.release:
            changed |= self._hold_down.forget(link.id)
        return [self._link_text(link)] if changed else []

    def _set_node(self, update: pb.NodeUpdate, place: str) -> list[str]:
        node = _find(self._definition.network.nodes, update.id, place, "node")
        if state_word(node) == state_word(update):
            taken = self._observations.take_over((RISK_KIND_NODE, node.id), update.state)
            return [f"router {node.id} stays {state_word(node)}, whatever the feeds see"] if taken else []
        node.state = update.state
        return [self._node_text(node)]

    def _set_link_figures(self, figures: pb.LinkFigures, place: str) -> list[str]:
        link = _find(self._definition.network.links, figures.id, place, "link")
        changes = []
        for field, value in figures.ListFields():
            name = field.name
            if name in _FIGURES:
                before = deepcopy(link)
                setattr(link, name, value)
                link.ClearField(f"reverse_{name}")
                changes += [f"link {link.id} has {_FIGURES[name].format(value)}"] if link != before else []
        return changes

    def _replace_topology(self, network: network_pb2.Network, keep_states: bool) -> list[str]:
        if not keep_states:
            return self._set_topology(network)
        network = deepcopy(network)
        for field in ("nodes", "links"):
            stored = {element.id: element for element in getattr(self._definition.network, field)}
            for element in getattr(network, field):
                if element.id in stored and state_word(element) == "up":
                    element.state = stored[element.id].state
        return self._set_topology(network)

    def _observe(self, observation: Observation) -> list[str]:
        merged, notes = self._observations.merge(self._definition.network, observation)
        # The coordinator would refuse such a link, and with it every failure that the feed reports.
        needs_capacity = () if self._definition.HasField("multilayer") else merged.links
        unsized = [
            link for link in needs_capacity if not link.HasField("capacity") and link.state != LINK_STATE_DOWN
        ]
        for link in unsized:
            link.capacity = 0
        notes += [f"link {link.id} states no capacity, so nothing is reserved on it" for link in unsized]
        return [*notes, *self._set_topology(merged)]

    def _set_topology(self, network: network_pb2.Network) -> list[str]:
        stored = self._definition.network
        if network == stored:
            return []
        old_links = {link.id: link for link in stored.links}
        old_nodes = {node.id: node for node in stored.nodes}
        changes = []
        for link in network.links:
            old = old_links.pop(link.id, None)
            if old and state_word(old) != state_word(link):
                self._count_flap(link, was_down=old.state == LINK_STATE_DOWN)
                changes.append(self._link_text(link))
            elif old != link:
                changes.append(f"link {link.id} {'has changed' if old else 'is new'}")
        for node in network.nodes:
            before = old_nodes.pop(node.id, None)
            if before and state_word(before) != state_word(node):
                changes.append(self._node_text(node))
            elif before != node:
                changes.append(f"router {node.id} {'has changed' if before else 'is new'}")
        changes += [f"link {name} is removed" for name in old_links]
        changes += [f"router {name} is removed" for name in old_nodes]
        stored.CopyFrom(network)
        return changes or ["the topology is replaced"]

    def _count_flap(self, link: network_pb2.Link, was_down: bool) -> None:
        """For a link whose state has changed."""
        if link.state == LINK_STATE_DOWN:
            self._hold_down.fail(link.id)
            self._failed.append((RISK_KIND_LINK, link.id))
        elif was_down:
            self._hold_down.recover(link.id)

    def _link_text(self, link: network_pb2.Link) -> str:
        held = link.state != LINK_STATE_DOWN and self._hold_down.holds(link.id)
        return f"link {link.id} is {state_word(link)}" + (", but held down for flapping" if held else "")

    def _node_text(self, node: network_pb2.Node) -> str:
        """For a router whose state has changed."""
        if node.state == NODE_STATE_DOWN:
            self._failed.append((RISK_KIND_NODE, node.id))
        return f"router {node.id} is {state_word(node)}"

    def _redefine(self, given: PlanRequest, keep_states: bool) -> list[str]:
        if not self._demands_listed:
            self._list_demands()
        stored = self._definition
        definition = deepcopy(given)
        if not definition.forwarding_plane:
            definition.forwarding_plane = stored.forwarding_plane
            definition.invent_sids |= stored.invent_sids
        changes = self._replace_topology(definition.network, keep_states)
        definition.network.CopyFrom(stored.network)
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


def _find(elements: Iterable[Any], name: str, place: str, kind: str) -> Any:
    for element in elements:
        if element.id == name:
            return element
    raise InputError(f"{place}.id", f"unknown {kind} {quoted(name)}" if name else "is missing")


def state_word(element: Any) -> str:
    """Of a link or node, or of an update to one: "up", "down" or "draining"."""
    known = element.DESCRIPTOR.fields_by_name["state"].enum_type.values_by_number.get(element.state)
    word = str(known.name).rpartition("_")[2].lower() if known else "in an unknown state"
    return "up" if word == "unspecified" else word


def _sentence(changes: list[str]) -> str:
    more = len(changes) - _MOST_DESCRIBED
    return "; ".join(changes[:_MOST_DESCRIBED]) + (f"; and {more:,} more" if more > 0 else "")
