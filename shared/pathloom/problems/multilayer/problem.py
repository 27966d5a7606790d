"""The array form of a multilayer request.

A link's *level* is the design that it gets: 0 for none, then its designs by rising capacity.
A *design* of the whole network is one level per link; the site hardware follows from it.
A *risk* is one thing that can fail: a node, a fibre or an SRLG.
A *pool* is capacity that flows draw on: link e, and if links are duplex, its way back, e + the link count.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.graph import Arcs, Graph
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2

NO_LIMIT = 2**40

_T = TypeVar("_T", bound=np.generic)


class Layer(NamedTuple):
    """The candidate logical links and what makes them fail. Risk v, below the node count, is node v."""

    arcs: Arcs
    ends: Ints  # [link, 2]
    risk_start: Ints  # link e fails with risks[risk_start[e]:risk_start[e + 1]]
    risks: Ints
    victim_start: Ints  # risk r takes down victims[victim_start[r]:victim_start[r + 1]]
    victims: Ints
    risk_ends: Ints  # [risk, 2]: the ends of a fibre; -1 for a node or an SRLG


class Offers(NamedTuple):
    """Indexed [link, level]."""

    capacity: Floats  # whole numbers, within the ceiling on utilisation
    cost: Floats  # infinite where the level is not on offer
    ports: Ints  # [link, level, port type], at each end


class Hardware(NamedTuple):
    chassis_slots: Ints  # [node, chassis]
    chassis_cost: Floats  # [node, chassis]; infinite where it is not on offer
    card_slots: Ints
    card_cost: Floats
    card_ports: Ints  # [card, port type]
    installed: Bools  # per node: whether it must have a chassis
    installed_cards: Ints  # [node, card]


class WholeDemands(NamedTuple):
    """The demands that need capacity, in whole Mb/s."""

    demand: Ints  # position in the request
    source: Ints
    target: Ints
    need: Floats
    most_lost: Floats  # to any one failure
    max_hops: Ints


@dataclass(frozen=True, eq=False)
class Problem:
    request: pb.DesignMultilayerRequest
    physical: Graph
    links: list[pb.LogicalLink]  # the candidates that can be built
    designs: list[list[pb.LinkDesign]]  # per link, from level 1 up
    chassis: list[list[pb.NodeDesign]]  # per node, by rising slots
    risks: list[network_pb2.Risk]  # nodes, then fibres, then SRLGs
    port_types: list[str]
    layer: Layer
    pools: Layer  # as routing sees it: each of its links is a pool
    offers: Offers
    hardware: Hardware
    traffic: WholeDemands
    limit: Ints  # per risk: the most logical links that may be built over it
    sunk_cost: float  # the part of every design's cost that the answer leaves out

    @property
    def node_count(self) -> int:
        return self.physical.node_count

    @property
    def link_count(self) -> int:
        return len(self.links)

    @property
    def ways(self) -> int:
        """The pools of one link."""
        return 2 if self.request.duplex else 1

    @property
    def pool_count(self) -> int:
        return self.ways * self.link_count

    def per_pool(self, per_link: NDArray[_T]) -> NDArray[_T]:
        return np.concatenate([per_link] * self.ways)

    def by_way(self, per_pool: NDArray[_T]) -> NDArray[_T]:
        """From [pool, ...] to [way, link, ...]."""
        return per_pool.reshape(self.ways, self.link_count, *per_pool.shape[1:])

    def capacity_of(self, design: Ints) -> Floats:
        return self.offers.capacity[np.arange(self.link_count), design]

    def ports_of(self, design: Ints) -> Ints:
        """[node, port type]: what the links of a design take."""
        ports = np.zeros((self.node_count, self.offers.ports.shape[2]), np.int64)
        for ends in self.layer.ends.T:
            np.add.at(ports, ends, self.offers.ports[np.arange(self.link_count), design])
        return ports

    def crossings_of(self, design: Ints) -> Ints:
        """Per risk, the built links that it takes down."""
        built = np.repeat(design > 0, np.diff(self.layer.risk_start))
        return np.bincount(self.layer.risks[built], minlength=len(self.risks))

    def installed_design(self) -> Ints:
        """Only what is in the field already."""
        lowest: Ints = np.argmax(np.isfinite(self.offers.cost), axis=1)
        return lowest
