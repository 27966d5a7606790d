"""Small segment-routed networks, and a slow model of their routers that works on the messages alone."""

import itertools
import math
import random
from collections import Counter
from functools import cache

from pathloom.v1 import network_pb2 as pb
from tests.support import MODES, delay_of


def sr_network(rng: random.Random, nodes=5, links=8, *, lan=False, gaps=False):
    """Connected, with parallel links, ties, metrics that differ by direction and unequal SRGBs.

    With `gaps`, some SIDs are missing and some SRGBs too small. The LAN is the node "lan".
    """
    network = pb.Network()
    for i in range(nodes):
        node = network.nodes.add(id=f"n{i}", sid_index=i, router_id=f"10.0.0.{i + 1}")
        node.srgb.add(first=rng.choice([16000, 17000]), size=2)
        node.srgb.add(
            first=rng.choice([900, 20000]), size=max(i - 1, 1) if gaps and rng.random() < 0.2 else 50
        )
        if gaps and rng.random() < 0.2:
            node.ClearField("sid_index")
    for i in range(links):
        ends = (i + 1, rng.randint(0, i)) if i + 1 < nodes else rng.sample(range(nodes), 2)
        link = network.links.add(
            id=f"l{i}",
            source=f"n{ends[0]}",
            target=f"n{ends[1]}",
            mode=pb.LINK_MODE_DUPLEX if i + 1 < nodes else rng.choice(MODES),
            capacity=rng.choice([10, 10, 25]),
            metric=rng.randint(1, 9),
            igp_metric=rng.randint(1, 3),
            delay=rng.randint(1, 5),
            affinities=rng.sample(["red", "blue"], rng.choice([1, 2, 2])),
        )
        if not gaps or rng.random() < 0.8:
            link.adjacency_sid = 100 + i
        if link.mode != pb.LINK_MODE_ONE_WAY:
            link.reverse_adjacency_sid = 200 + i
            link.reverse_igp_metric = rng.choice([link.igp_metric, rng.randint(1, 3)])
    if lan:
        network.nodes.add(id="lan")
        for i in rng.sample(range(nodes), 3):
            metrics = {"igp_metric": rng.randint(1, 2), "reverse_igp_metric": 0}
            network.links.add(id=f"e{i}", source=f"n{i}", target="lan", capacity=10, delay=1, **metrics)
    return network


class Routers:
    """A hop is (link id, from, to); a branch is a tuple of hops; a segment is ("node" or "link", id)."""

    def __init__(self, network, failed=()):
        self.nodes = {node.id: node for node in network.nodes}
        self.links = {link.id: link for link in network.links}
        self.metric = {}
        for link in network.links:
            if link.id not in failed:
                self.metric[link.id, link.source, link.target] = link.igp_metric
                if link.mode != pb.LINK_MODE_ONE_WAY:
                    self.metric[link.id, link.target, link.source] = link.reverse_igp_metric
        self._for_spf = {hop: metric for hop, metric in self.metric.items() if metric != 2**24 - 1}
        self.overloaded = {node.id for node in network.nodes if node.overloaded}
        self.distance = {(a, b): 0 if a == b else math.inf for a in self.nodes for b in self.nodes}
        for _ in self.nodes:
            for ((_, tail, head), metric), far in itertools.product(self._for_spf.items(), self.nodes):
                if head in self.overloaded - {far}:
                    continue
                self.distance[tail, far] = min(self.distance[tail, far], metric + self.distance[head, far])
        self.towards = cache(self._towards)

    def _towards(self, here, target):
        """Each branch with its share; none if there is no path."""
        if here == target or self.distance[here, target] == math.inf:
            return {(): 1.0} if here == target else {}
        ways = []
        for hop in self._tight(here, target):
            ways += [(hop, onward) for onward in self._tight("lan", target)] if hop[2] == "lan" else [(hop,)]
        return {
            way + rest: share / len(ways)
            for way in ways
            for rest, share in self.towards(way[-1][2], target).items()
        }

    def _tight(self, here, target):
        leaving = [(hop, metric) for hop, metric in self._for_spf.items() if hop[1] == here]
        return [
            hop
            for hop, metric in leaving
            if metric + self.distance[hop[2], target] == self.distance[here, target]
            and hop[2] not in self.overloaded - {target}
        ]

    def label(self, reader, node):
        labels = [
            label
            for block in self.nodes[reader].srgb
            for label in range(block.first, block.first + block.size)
        ]
        known = self.nodes[node].HasField("sid_index") and self.nodes[node].sid_index < len(labels)
        return labels[self.nodes[node].sid_index] if known else None

    def adjacency(self, hop):
        link = self.links[hop[0]]
        return link.adjacency_sid if hop[1] == link.source else link.reverse_adjacency_sid

    def segments_from(self, here):
        """Each usable segment, with its end and its branches."""
        for hop in self.metric:
            if hop[1] == here and self.adjacency(hop):
                yield ("link", hop[0]), hop[2], {(hop,): 1.0}
        for node in self.nodes.keys() - {here, "lan"}:
            branches = self.towards(here, node)
            passed = {end for branch in branches for hop in branch for end in hop[1:]} - {"lan"}
            doubted = any(self.nodes[router].no_node_segments for router in passed)
            if branches and not doubted and all(self.label(router, node) for router in passed):
                yield ("node", node), node, branches

    def forwards(self, ingress, labels):
        """The one branch that packets take, or None. As in FRR, the ingress looks the top label up in its own
        table and pushes it unswapped; the router before a node pops that node's label."""
        branch, here, stack = (), ingress, list(labels)
        while stack:
            label = stack.pop(0)
            if crossing := [hop for hop in self.metric if hop[1] == here and self.adjacency(hop) == label]:
                way = (crossing[0],)
            else:
                node = next((node for node in self.nodes if self.label(here, node) == label), None)
                if node is None or len(ways := self.towards(here, node)) != 1:
                    return None
                (whole,) = ways
                way = whole[: 2 if whole[0][2] == "lan" else 1]
                if way[-1][2] != node:
                    stack.insert(0, self.label(way[-1][2], node) if branch else label)
            branch += way
            here = way[-1][2]
            if None in stack:
                return None
        return branch

    def lists(self, source, target, depth):
        """Each list of up to `depth` segments, with its branches."""
        found, partial = {}, [((), source, {(): 1.0})]
        steps = {node: list(self.segments_from(node)) for node in self.nodes}
        for _ in range(depth):
            partial = [
                (
                    (*segments, segment),
                    end,
                    {a + b: x * y for a, x in before.items() for b, y in more.items()},
                )
                for segments, here, before in partial
                for segment, end, more in steps[here]
            ]
            found |= {segments: branches for segments, end, branches in partial if end == target}
        return found

    def shares(self, branches):
        """By hop."""
        total = Counter()
        for branch, share in branches.items():
            for hop in branch:
                total[hop] += share
        return total

    def pool(self, hop):
        return hop[0], "" if self.links[hop[0]].mode == pb.LINK_MODE_SHARED else hop[1]

    def peak(self, load):
        return max((amount / self.links[link].capacity for (link, _), amount in load.items()), default=0)

    def delay(self, branch):
        return sum(delay_of(self.links[link], tail) for link, tail, _ in branch)


def named(segments):
    """Segment messages as `Routers` has them."""
    return tuple(("link", segment.link) if segment.link else ("node", segment.node) for segment in segments)


def with_sids(network):
    """Node i gets the index i in the SRGB from 16000, and link i the adjacency SID 15000 + i."""
    for i, node in enumerate(network.nodes):
        node.MergeFrom(
            pb.Node(sid_index=i, router_id=f"10.255.0.{i + 1}", srgb=[{"first": 16000, "size": 8000}])
        )
    for i, link in enumerate(network.links):
        link.adjacency_sid = link.reverse_adjacency_sid = 15000 + i
    return network
