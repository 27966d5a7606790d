"""The array form of a list of demands."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pathloom.network import limits
from pathloom.network.arrays import Bools, Floats, Ints
from pathloom.network.graph import Graph
from pathloom.network.rules import PathRules, no_rules, read_rules
from pathloom.network.validation import Faults
from pathloom.v1 import network_pb2 as pb

ALL_CONSTRAINTS = frozenset(field.name for field in pb.PathConstraints.DESCRIPTOR.fields)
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

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: demand for demand, name in enumerate(self.ids)}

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
        )


def read_demands(
    messages: Sequence[pb.Demand],
    graph: Graph,
    *,
    honours: Collection[str] = ALL_CONSTRAINTS,
    place: str = "demands",
) -> Demands:
    """Validate the demands, refusing every promise that is not in `honours`.

    Promises are the fields of PathConstraints, "protection" and "diversification".
    """
    faults = Faults()
    faults.at_most(place, len(messages), limits.MAX_DEMANDS)
    ids = [demand.id for demand in messages]
    faults.index_ids(place, ids)
    rules = [no_rules(graph)]
    rule_index = {b"": 0}
    node = graph.node_index.get
    rows = []
    for position, demand in enumerate(messages):
        source, target, bandwidth = node(demand.source, -1), node(demand.target, -1), demand.bandwidth
        value = demand.value if demand.HasField("value") else 1.0
        share = demand.diversification if demand.HasField("diversification") else 1.0
        plain = value == share == 1 and not demand.protection
        if not (plain and source >= 0 and target >= 0 and 0 <= bandwidth <= limits.MAX_NUMBER):
            _check(demand, share, graph, honours, f"{place}[{position}]", faults)
        key = demand.constraints.SerializeToString() if demand.HasField("constraints") else b""
        if key not in rule_index:
            at = f"{place}[{position}].constraints"
            for field, _ in demand.constraints.ListFields():
                if field.name not in honours:
                    faults.add(f"{at}.{field.name}", "this service cannot honour it")
            rule_index[key] = len(rules)
            rules.append(read_rules(demand.constraints, graph, at, faults))
        flags = demand.priority, demand.protection, demand.splittable
        rows.append((bandwidth, value, share, source, target, rule_index[key], *flags))
    faults.raise_any()
    columns = np.array(rows, np.float64).reshape(-1, 9).T.copy()
    sources, targets, rule, priority, protection, splittable = columns[3:].astype(np.int64)
    return Demands(
        ids,
        sources,
        targets,
        columns[0],
        priority,
        columns[1],
        columns[2],
        protection,
        splittable > 0,
        rule,
        rules,
    )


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
