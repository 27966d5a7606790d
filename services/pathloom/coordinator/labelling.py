"""Makes a re-plan fit routers that have too few labels for its paths beside the previous plan's.

What cannot get its labels stays where it was, does without its backup, or is left out. The old entries
go after the last step, so the next re-plan finds their labels free.
"""

import numpy as np

from pathloom.coordinator.routes.flows import BACKUP, WORKING
from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.routing import Routing
from pathloom.kernels.arrays import Bools, Ints
from pathloom.network.forwarding import TableRequest
from pathloom.routing.tables.merging import lacks_labels


def shed_unlabelled(routing: Routing, tables: TableRequest) -> Ints:
    """Change the routing until all its paths can be labelled. Returns the demands that were changed."""
    flows, no_path, no_backup = _unlabelled(routing, tables)
    demand = routing.flows.demand[flows]
    changed = np.unique(demand[no_path | no_backup])
    routing.release(routing.active(changed))
    first = routing.flows.previous
    old = [flow for each in changed.tolist() for flow in range(first[each], first[each + 1])]
    routing.admit(np.array(old, np.int64))
    goes_on = no_backup & ~no_path & (routing.instance.table.earlier[demand] != NEW)
    routing.admit(routing.copies(flows[goes_on & (routing.ledger.flow_of[demand] < 0)]))
    # An old flow too needs new labels if the request no longer permits its own.
    flows, no_path, no_backup = _unlabelled(routing, tables)
    lost = np.unique(routing.flows.demand[flows[no_path | no_backup]])
    routing.release(routing.active(lost))
    return np.union1d(changed, lost)


def _unlabelled(routing: Routing, tables: TableRequest) -> tuple[Ints, Bools, Bools]:
    """The flows, and whether each one's path and its backup lack labels. Traffic comes before backups."""
    instance = routing.instance
    flows = routing.active()
    demand = routing.flows.demand[flows]
    flows = flows[np.lexsort((instance.table.earlier[demand] == NEW, instance.priority[demand]))]
    paths = routing.lists(flows, WORKING).joined(routing.lists(flows, BACKUP))
    lacking = np.zeros(paths.size, np.bool_)
    real = np.flatnonzero(paths.hops)
    lacking[real] = lacks_labels(tables, paths.take(real))
    return flows, lacking[: len(flows)], lacking[len(flows) :]
