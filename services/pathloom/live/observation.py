"""Merges what topology feeds see into the stored topology, and remembers who has said what.

A feed speaks only for changes in its own view, so the first of several feeds to see a failure or a
repair is believed, and one that lags does not undo it.
"""

from collections import defaultdict
from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from pathloom.live.feed_fields import edited_fields, merge_fields, stated_sids
from pathloom.live.feed_identity import Identities
from pathloom.network.links import DOWN, Element, elements, is_lan
from pathloom.v1 import network_pb2 as pb
from pathloom.v1.feed_pb2 import Observation, Provenance
from pathloom.v1.live_pb2 import Revision

_NODE, _LINK = pb.RISK_KIND_NODE, pb.RISK_KIND_LINK
_UP = {_NODE: pb.NODE_STATE_UP, _LINK: pb.LINK_STATE_UP}
_DRAINING = {_NODE: pb.NODE_STATE_DRAINING, _LINK: pb.LINK_STATE_DRAINING}
_LISTS = ("set_by_operator", "seen_by", "lost_by", "drained_by", "doubted_by")


@dataclass(slots=True)
class _Record:
    """A Provenance. With `lost_while_draining`, the operator's drain resumes when the element is back."""

    set_by_operator: set[str] = field(default_factory=set)
    seen_by: set[str] = field(default_factory=set)
    lost_by: set[str] = field(default_factory=set)
    drained_by: set[str] = field(default_factory=set)
    doubted_by: set[str] = field(default_factory=set)
    lost_while_draining: bool = False

    def operators_state(self, key: Element, element: Any) -> Any:
        """The state that an operator wants the element in whatever the feeds see, or None."""
        if self.lost_while_draining:
            return _DRAINING[key[0]]
        unexplained_drain = element.state == _DRAINING[key[0]] and not self.drained_by
        return element.state if "state" in self.set_by_operator or unexplained_drain else None

    def set_state(self, key: Element, element: Any, operators: Any) -> None:
        """From the feeds' word, and the operator's state."""
        kind = key[0]
        self.lost_while_draining = bool(self.lost_by) and operators == _DRAINING[kind]
        if operators and self.drained_by:
            self.set_by_operator.add("state")
        if self.lost_by:
            element.state = DOWN[kind]
        elif operators or self.drained_by:
            element.state = operators or _DRAINING[kind]
        elif element.state != _UP[kind]:  # "up" has two spellings
            element.ClearField("state")


Records = defaultdict[Element, _Record]


class Observations:
    """For one draft. Whatever changes its network other than through this is an operator's edit."""

    def __init__(self, base: Revision) -> None:
        self._network = base.definition.network  # as it was when edits were last looked for
        self._records: Records = defaultdict(_Record)
        for each in base.provenance:
            lists: dict[str, Any] = {name: set(getattr(each, name)) for name in _LISTS}
            self._records[each.element.kind, each.element.id] = _Record(**lists)
        for risk in base.lost_while_draining:
            self._records[risk.kind, risk.id].lost_while_draining = True

    def take_over(self, key: Element, state: int) -> bool:
        """An operator asks for the state that it has already. Returns whether that was only a feed's."""
        record = self._records[key]
        if "state" in record.set_by_operator or not _lasts(key, state):
            return False
        record.set_by_operator.add("state")
        return bool(record.lost_by or record.drained_by)

    def merge(self, stored: pb.Network, observation: Observation) -> tuple[pb.Network, list[str]]:
        """The new topology, in the stored order; and, if only the records change, what to call that."""
        self._note_edits(stored)
        before = self._provenance()
        if observation.retired:
            merged = _retire(stored, observation.feed, self._records)
        else:
            merged = _Merge(stored, observation, self._records).run()
        self._network = merged
        if merged != stored or self._provenance() == before:
            return merged, []
        what = "is retired" if observation.retired else "confirms the topology"
        return merged, [f"feed {observation.feed} {what}" if observation.feed else f"a feed {what}"]

    def lose(self, stored: pb.Network, lost: Collection[Element]) -> pb.Network:
        """The topology without what some feed has lost, when no more of its observation can be taken."""
        self._note_edits(stored)
        self._network = deepcopy(stored)
        for key, element in elements(self._network):
            if key in lost and element.state != DOWN[key[0]]:
                record = self._records[key]
                record.lost_by.add("")
                record.set_state(key, element, record.operators_state(key, element))
        return self._network

    def write(self, revision: Revision) -> None:
        """Give the records to the revision, whose definition is complete."""
        self._note_edits(revision.definition.network)
        revision.provenance.extend(self._provenance())
        lost = sorted(key for key, record in self._records.items() if record.lost_while_draining)
        revision.lost_while_draining.extend(pb.Risk(kind=kind, id=name) for kind, name in lost)

    def _provenance(self) -> list[Provenance]:
        found = []
        for (kind, name), record in sorted(self._records.items()):
            lists: dict[str, Any] = {
                each: sorted(names) for each in _LISTS if (names := getattr(record, each))
            }
            if lists:
                found.append(Provenance(element=pb.Risk(kind=kind, id=name), **lists))
        return found

    def _note_edits(self, network: pb.Network) -> None:
        if network == self._network:
            return
        before = dict(elements(self._network))
        for key, new in elements(network):
            old = before.pop(key, None)
            if old is None or old == new:
                continue
            record = self._records[key]
            given, cleared = edited_fields(old, new)
            if (old.state or _UP[key[0]]) != (new.state or _UP[key[0]]):
                (given if _lasts(key, new.state) else cleared).add("state")
                record.lost_while_draining = False
                record.lost_by.clear()
            record.set_by_operator = (record.set_by_operator | given) - cleared
        for key in before:
            self._records.pop(key, None)
        self._network = deepcopy(network)


class _Merge:
    """Of one observation. It brings the records up to date."""

    def __init__(self, stored: pb.Network, observation: Observation, records: Records) -> None:
        self._observation = observation
        self._records = records
        identities = Identities(stored, observation.network)
        for half, whole in identities.halves.items():
            records[_LINK, half] = deepcopy(records[_LINK, whole])
        self._merged = identities.stored
        self._seen = dict(elements(identities.translated(observation.network)))
        self._earlier = dict(elements(identities.translated(observation.earlier)))
        unread = elements(identities.translated(_unread_part(observation)))
        self._unread = {key for key, _ in unread if not is_lan(key[1])}
        self._has_unread_routers = any(kind == _NODE for kind, _ in self._unread)
        self._sids = stated_sids(observation.network)
        spoken = {feed for record in records.values() for feed in record.seen_by}
        others = observation.working_feeds or observation.silent_feeds
        self._one_of_several = bool(observation.feed and (spoken or observation.part or others))
        self._has_last_word = not observation.part and spoken.issuperset(observation.working_feeds)

    def run(self) -> pb.Network:
        merged, feed = self._merged, self._observation.feed
        merged.name = merged.name or self._observation.network.name
        self._note_routers_marked_down()
        added = self._add_new_elements()
        for key, element in elements(merged):
            record, new = self._records[key], self._seen.get(key)
            if key in self._unread or (new is None and self._is_out_of_sight(key, element)):
                continue
            operators = None if key in added else record.operators_state(key, element)
            if new is not None and new.state != DOWN[key[0]]:
                # A drain that the router has shown all along came from a dump of it.
                claimed = "state" in record.set_by_operator or record.lost_while_draining
                if feed and not claimed and operators == new.state == self._earlier.get(key, new).state:
                    operators = None
                self._sight(key, element, new)
            elif feed in record.seen_by or key in added:
                record.seen_by.discard(feed)
                record.lost_by.add(feed)
            elif element.state != DOWN[key[0]] and (new or (self._has_last_word and not record.seen_by)):
                record.lost_by.add(feed)
            else:
                continue
            record.set_state(key, element, operators)
        return merged

    def _note_routers_marked_down(self) -> None:
        """In a definition, or before records were kept. A router that a feed lost has no link left up."""
        up = (link for link in self._merged.links if link.state != pb.LINK_STATE_DOWN)
        linked = {end for link in up for end in (link.source, link.target)}
        for node in self._merged.nodes:
            record = self._records[_NODE, node.id]
            if node.state == pb.NODE_STATE_DOWN and node.id in linked and not record.lost_by:
                record.set_by_operator.add("state")

    def _add_new_elements(self) -> set[Element]:
        """Not those that are unread, nor the links that need them."""
        stored = dict(elements(self._merged)).keys()
        added = set()
        for key, element in self._seen.items():
            if key in stored or key in self._unread:
                continue
            if key[0] == _NODE:
                self._merged.nodes.append(element)
            elif not any(end in self._unread and end not in stored for end in _ends(element)):
                self._merged.links.append(element)
            added.add(key)
        return added

    def _is_out_of_sight(self, key: Element, element: Any) -> bool:
        """For one that the observation lacks: whether the routers that could tell of it are missing too."""
        nodes = [key] if key[0] == _NODE else _ends(element)
        if self._observation.incomplete and any(node not in self._seen for node in nodes):
            return True
        witnesses = [node for node in nodes if node in self._seen and not is_lan(node[1])]
        return self._has_unread_routers and self._unread.issuperset(witnesses)

    def _sight(self, key: Element, element: Any, new: Any) -> None:
        """Bring an element that the feed sees up to date, but for its state."""
        feed, record = self._observation.feed, self._records[key]
        record.lost_by = self._word(record.lost_by, False) if feed in record.seen_by else set()
        record.drained_by = self._word(record.drained_by, new.state == _DRAINING[key[0]])
        if self._one_of_several:
            record.seen_by.add(feed)
        updated = merge_fields(element, new, self._earlier.get(key), record.set_by_operator, self._sids)
        updated.state = element.state
        if key[0] == _NODE:
            operators_doubt = element.no_node_segments and not record.doubted_by
            record.doubted_by = self._word(record.doubted_by, new.no_node_segments)
            updated.no_node_segments = operators_doubt or bool(record.doubted_by)
            updated.overloaded = new.overloaded or (element.overloaded and bool(record.drained_by - {feed}))
        element.CopyFrom(updated)

    def _word(self, feeds: set[str], agrees: bool) -> set[str]:
        """The feeds that say something, of these that did, and with this one if it `agrees`."""
        feed = self._observation.feed
        others = feeds - {feed, "", *self._observation.silent_feeds} if self._one_of_several else set()
        return others | {feed} if agrees else others


def _retire(stored: pb.Network, feed: str, records: Records) -> pb.Network:
    """Only what another feed sees changes: nothing newer is known of the rest."""
    merged = deepcopy(stored)
    for key, element in elements(merged):
        record = records[key]
        record.seen_by.discard(feed)
        if not record.seen_by:
            continue
        if feed in record.doubted_by:
            record.doubted_by.discard(feed)
            element.no_node_segments = bool(record.doubted_by)
        if feed in record.lost_by | record.drained_by:
            operators = record.operators_state(key, element)
            record.lost_by.discard(feed)
            record.drained_by.discard(feed)
            record.set_state(key, element, operators)
            if key[0] == _NODE and not record.drained_by:
                element.overloaded = False
    return merged


def _unread_part(observation: Observation) -> pb.Network:
    unread = {(risk.kind, risk.id) for risk in observation.unread}
    return pb.Network(
        nodes=[node for node in observation.network.nodes if (_NODE, node.id) in unread],
        links=[link for link in observation.network.links if (_LINK, link.id) in unread],
    )


def _ends(link: pb.Link) -> list[Element]:
    return [(_NODE, link.source), (_NODE, link.target)]


def _lasts(key: Element, state: int) -> bool:
    """Whether an operator's state outlives what feeds see. A link that is set down has only failed."""
    return state == _DRAINING[key[0]] or (key[0] == _NODE and state == pb.NODE_STATE_DOWN)
