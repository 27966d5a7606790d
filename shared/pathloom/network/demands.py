"""The array form of a list of demands."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, count, repeat
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network import limits
from pathloom.network.graph import Graph
from pathloom.network.rules import PathRules, no_rules, read_rules
from pathloom.network.validation import Faults
from pathloom.v1 import network_pb2 as pb

ALL_CONSTRAINTS = frozenset(field.name for field in pb.PathConstraints.DESCRIPTOR.fields)
# Those that a mask over the arcs and two limits can express.
PLAIN_CONSTRAINTS = ALL_CONSTRAINTS - {"include_nodes"}
_PROTECTIONS = pb.Protection.values()


@dataclass(frozen=True, eq=False)
class Demands:
    ids: list[str]
    source: Ints
    target: Ints
    bandwidth: Floats
    priority: Ints  # 0 is the most important
    value: Floats
    diversification: Floats
    protection: Ints  # values of the Protection enum
    splittable: Bools
    rule: Ints  # index into `rules`, shared by demands with equal constraints; 0 is "none"
    rules: list[PathRules]
    max_length: Floats  # of a path, by a stretch limit; infinite without one

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return dict(zip(self.ids, count()))

    def rules_of(self, demand: int) -> PathRules:
        return self.rules[int(self.rule[demand])]

    def take(self, chosen: Ints) -> "Demands":
        """The chosen demands, in the order given."""
        return Demands(
            [self.ids[demand] for demand in chosen.tolist()],
            self.source[chosen],
            self.target[chosen],
            self.bandwidth[chosen],
            self.priority[chosen],
            self.value[chosen],
            self.diversification[chosen],
            self.protection[chosen],
            self.splittable[chosen],
            self.rule[chosen],
            self.rules,
            self.max_length[chosen],
        )


def read_demands(
    messages: Sequence[pb.Demand],
    graph: Graph,
    *,
    honours: Collection[str] = PLAIN_CONSTRAINTS,
    place: str = "demands",
) -> Demands:
    """Validate the demands, refusing every promise that is not in `honours`.

    Promises are the fields of PathConstraints, "protection", "diversification", "draining" for the
    network's draining links and nodes, and "samples" for a series that stands in place of a bandwidth.
    """
    if "draining" not in honours:
        graph.refuse_draining()
    faults = Faults()
    faults.at_most(place, len(messages), limits.MAX_DEMANDS)
    listed = list(messages)

    def column(field: str, kind: type) -> Any:
        return np.fromiter(map(attrgetter(field), listed), kind, len(listed))

    def having(field: str) -> list[int]:
        return list(compress(count(), map(methodcaller("HasField", field), listed)))

    def nodes(field: str) -> Ints:
        found = map(graph.node_index.get, map(attrgetter(field), listed), repeat(-1))
        return np.fromiter(found, np.int64, len(listed))

    def optional(field: str) -> Floats:
        values, given = np.ones(len(listed)), having(field)
        values[given] = [getattr(listed[position], field) for position in given]
        return values

    ids = list(map(attrgetter("id"), listed))
    faults.index_ids(place, ids)
    demands = Demands(
        ids,
        source=nodes("source"),
        target=nodes("target"),
        bandwidth=column("bandwidth", np.float64),
        priority=column("priority", np.int64),
        value=optional("value"),
        diversification=optional("diversification"),
        protection=column("protection", np.int64),
        splittable=column("splittable", np.bool_),
        rule=np.zeros(len(listed), np.int64),
        rules=[no_rules(graph)],
        max_length=np.full(len(listed), np.inf),
    )
    for position in np.flatnonzero(~plainly_sound(demands, honours)).tolist():
        _check(
            listed[position],
            demands.diversification[position],
            graph,
            honours,
            f"{place}[{position}]",
            faults,
        )
    for position in np.flatnonzero(demands.bandwidth == 0).tolist() if "samples" not in honours else ():
        if any(listed[position].samples):
            faults.add(f"{place}[{position}].bandwidth", "is missing, and this service does not read samples")
    rule_index = {b"": 0}
    for position in having("constraints"):
        constraints = listed[position].constraints
        if (key := constraints.SerializeToString()) not in rule_index:
            at = f"{place}[{position}].constraints"
            for field, _ in constraints.ListFields():
                if field.name not in honours:
                    faults.add(f"{at}.{field.name}", "this service cannot honour it")
            rule_index[key] = len(demands.rules)
            demands.rules.append(read_rules(constraints, graph, at, faults))
        demands.rule[position] = rule_index[key]
        if constraints.include_nodes and listed[position].source == listed[position].target:
            faults.add(f"{place}[{position}].constraints.include_nodes", "its source is its target")
    faults.raise_any()
    return demands


def read_samples(messages: Sequence[pb.Demand], place: str = "demands") -> Floats:
    """Mb/s by demand and sample. Where no demand has samples, the bandwidths are the one sample."""
    counts = np.array([len(demand.samples) for demand in messages], np.int64)
    if not counts.any():
        return np.array([demand.bandwidth for demand in messages], np.float64)[:, None]
    faults = Faults()
    longest = int(counts.argmax())
    for position in np.flatnonzero(counts < counts[longest]).tolist():
        problem = f"has {counts[position]:,} samples, and {place}[{longest}] has {counts[longest]:,}"
        faults.add(f"{place}[{position}].samples", problem)
    faults.raise_any()
    samples = np.empty((len(messages), counts[longest]))
    for row, demand in zip(samples, messages, strict=True):
        row[:] = demand.samples[:]
    sound = (samples >= 0) & (samples <= limits.MAX_NUMBER)
    for position in np.flatnonzero(~sound.all(axis=1)).tolist():
        time = sound[position].argmin()
        faults.amount(f"{place}[{position}].samples[{time}]", samples[position, time])
    faults.raise_any()
    return samples


def plainly_sound(demands: Demands, honours: Collection[str]) -> Bools:
    """The demands whose ends, amounts and promises need no closer look."""
    amounts = np.stack([demands.bandwidth, demands.value])
    sound: Bools = (demands.source >= 0) & (demands.target >= 0) & (demands.diversification == 1)
    sound &= ((amounts >= 0) & (amounts <= limits.MAX_NUMBER)).all(axis=0)
    return sound & np.isin(demands.protection, _PROTECTIONS if "protection" in honours else [0])


def _check(
    demand: pb.Demand, share: float, graph: Graph, honours: Collection[str], at: str, faults: Faults
) -> None:
    faults.look_up(f"{at}.source", demand.source, graph.node_index, "node")
    faults.look_up(f"{at}.target", demand.target, graph.node_index, "node")
    faults.amount(f"{at}.bandwidth", demand.bandwidth)
    faults.amount(f"{at}.value", demand.value)
    faults.known_enum(f"{at}.protection", demand.protection, _PROTECTIONS)
    if demand.protection and "protection" not in honours:
        faults.add(f"{at}.protection", "this service cannot honour it; use `protect` or `plan`")
    if not 0 < share <= 1:
        faults.add(f"{at}.diversification", f"must be above 0 and at most 1, not {share:g}")
    elif share < 1 and "diversification" not in honours:
        faults.add(f"{at}.diversification", "only multilayer design can honour it")
