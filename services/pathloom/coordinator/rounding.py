"""Makes a routing's splits fit routers that split in a few equal slots."""

import numpy as np

from pathloom.coordinator.changeover.splits import round_splits
from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.flows import WORKING
from pathloom.coordinator.routes.search import DUST
from pathloom.kernels.arrays import Floats
from pathloom.kernels.lookup import Index, Spans
from pathloom.problems.plan.request import Stage


def round_to_slots(admission: Admission, slots: int) -> bool:
    """Returns whether anything changed. An ingress entry that must shrink keeps its live traffic first."""
    routing = admission.router.routing
    instance = routing.instance
    table = routing.instance.table
    demands = admission.order[table.splits[admission.order]]
    flows = routing.active(demands)
    if not len(flows):
        return False
    own_entry = np.where(instance.problem.stage[demands] == Stage.TREES, -1, demands)
    keys = Spans.of_columns(
        table.source[demands], table.target[demands], instance.priority[demands], own_entry
    )
    entry_of = np.full(len(instance.bandwidth), -1)
    entry_of[demands] = Index(keys).groups()[1]  # in the order of `demands`, so by priority
    entry = entry_of[routing.flows.demand[flows]]
    paths = routing.lists(flows, WORKING)
    first, branch = Index(Spans.of_columns(entry, Index(Spans.of_ragged(*paths)).first)).groups()
    amounts = np.bincount(branch, routing.flows.bandwidth[flows]).astype(np.float64)
    rounded = round_splits(
        instance.graph,
        entry[first],
        paths.take(first),
        amounts,
        np.maximum(routing.working_room(), 0.0),
        slots,
    )
    changed = np.unique(entry[first][rounded != amounts])
    carried = routing.ledger.carried.copy()
    routing.release(flows[np.isin(entry, changed)])
    for each in changed.tolist():
        branches = np.flatnonzero((entry[first] == each) & (rounded > 0))
        total = rounded[branches].sum()
        members = demands[entry_of[demands] == each]
        for demand, size in zip(
            members.tolist(), _dealt(total, table.earlier[members], carried[members]), strict=True
        ):
            if size > DUST * instance.bandwidth[demand]:
                models = flows[first[branches]]
                sizes = rounded[branches] * size / total
                parts = routing.add(np.full(len(models), demand), sizes, routing.lists(models, WORKING))
                routing.flows.tree[parts] = routing.flows.tree[models]
                routing.flows.strays[parts] = routing.flows.strays[models]
                routing.activate(parts)
    return bool(len(changed))


def _dealt(total: float, earlier: Floats, carried: Floats) -> Floats:
    """Mb/s per demand: each in turn gets what it had in the previous plan, and then each the rest."""
    live = np.clip(earlier, 0.0, carried)
    claims = np.concatenate([live, carried - live])
    granted = np.clip(total - (np.cumsum(claims) - claims), 0.0, claims)
    return np.asarray(granted.reshape(2, -1).sum(axis=0))
