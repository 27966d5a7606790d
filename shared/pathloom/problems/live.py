"""Validation of requests to the live service, as far as it needs no stored state."""

from collections.abc import Sequence

from pathloom.errors import InputError
from pathloom.network.limits import MAX_TIME_LIMIT
from pathloom.network.validation import Faults
from pathloom.problems.names import MAX_FREE_TEXT, check_name
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.outcome_pb2 import SolveOptions

MAX_REVISION = 2**63 - 1
# The least and greatest value of each field.
_POLICY_RANGES = {
    "flap_limit": (0, 1000),
    "flap_window": (0, 86_400),
    "hold_down": (0, 86_400),
    "history": (2, 1_000_000),
    "history_days": (0, 3650),
    "reoptimise_interval": (0, 366 * 86_400),
    "reoptimise_moves": (0, 2**32 - 1),
    "threshold": (0.01, 1),
    "release": (0.01, 1),
    "pause": (0, 86_400),
    "act": (0, 1),
    "oscillation_limit": (0, 1000),
    "replan_time_limit": (0.01, MAX_TIME_LIMIT),
}


def check_change(
    request: pb.CreateNetworkRequest | pb.UpdateNetworkRequest | pb.DeleteNetworkRequest,
) -> None:
    check_name("network", request.network)
    check_name("request_id", request.request_id, required=False)
    if (length := len(getattr(request, "comment", ""))) > MAX_FREE_TEXT:
        raise InputError("comment", f"has {length:,} characters; the limit is {MAX_FREE_TEXT:,}")


def check_creation(request: pb.CreateNetworkRequest) -> None:
    check_change(request)
    faults = Faults()
    if not request.definition.HasField("network"):
        faults.add("definition.network", "is missing")
    _check_policy(faults, "policy", request.policy)
    faults.raise_any()


def check_updates(updates: Sequence[pb.Update]) -> None:
    faults = Faults()
    if not updates:
        faults.add("updates", "is empty")
    for position, update in enumerate(updates):
        kind = update.WhichOneof("kind")
        place = f"updates[{position}].{kind}"
        match kind:
            case None:
                faults.add(f"updates[{position}]", "is empty, or of a kind that this server does not know")
            case "link":
                _check_state(faults, place, update.link.state, network_pb2.LinkState.values())
            case "node":
                _check_state(faults, place, update.node.state, network_pb2.NodeState.values())
            case "set_demand" if not update.set_demand.id:
                faults.add(f"{place}.id", "is missing")
            case "resize_demand":
                faults.amount(f"{place}.bandwidth", update.resize_demand.bandwidth)
            case "topology":
                _check_topology(faults, place, update.topology)
            case "observed":
                _check_topology(faults, place, update.observed)
            case "observation":
                check_name(f"{place}.feed", update.observation.feed, required=update.observation.retired)
                if not update.observation.retired:
                    _check_topology(faults, f"{place}.network", update.observation.network)
            case "link_figures":
                for field, value in update.link_figures.ListFields():
                    if field.name != "id":
                        faults.amount(f"{place}.{field.name}", value)
            case "set_disjoint_group" if not update.set_disjoint_group.demands:
                faults.add(f"{place}.demands", "is empty")
            case "definition":
                _check_time_limit(faults, f"{place}.options", update.definition.options)
                _check_topology(faults, f"{place}.network", update.definition.network)
                faults.index_ids(f"{place}.demands", (demand.id for demand in update.definition.demands))
                if update.definition.HasField("previous"):
                    faults.add(f"{place}.previous", "must be unset: the stored plan is the previous one")
            case "policy":
                _check_policy(faults, place, update.policy)
            case "restore_routes" | "reoptimise" | "reading" if len(updates) > 1:
                faults.add(place, "must be the only update of its call")
            case "reading":
                _check_reading(faults, place, update.reading)
            case "restore_routes" if not update.restore_routes:
                faults.add(place, "revisions are numbered from 1")
    faults.raise_any()


def _check_state(faults: Faults, place: str, state: int, known: Sequence[int]) -> None:
    if not state:
        faults.add(f"{place}.state", "is missing")
    faults.known_enum(f"{place}.state", state, known)


def _check_time_limit(faults: Faults, place: str, options: SolveOptions) -> None:
    """The coordinator would never see it, since a re-plan has a limit of its own."""
    if options.HasField("time_limit") and not 0 < options.time_limit <= MAX_TIME_LIMIT:
        problem = f"must be above 0 and at most {MAX_TIME_LIMIT:g} s, not {options.time_limit:g}"
        faults.add(f"{place}.time_limit", problem)


def _check_topology(faults: Faults, place: str, network: network_pb2.Network) -> None:
    if not network.links:
        faults.add(place, "has no links; an empty topology is taken for a fault, not for an outage")
    faults.index_ids(f"{place}.nodes", (node.id for node in network.nodes))
    faults.index_ids(f"{place}.links", (link.id for link in network.links))


def _check_reading(faults: Faults, place: str, reading: pb.Reading) -> None:
    if not reading.counters.links:
        faults.add(f"{place}.counters.links", "is empty; missing counters are not a quiet network")
    for position, counter in enumerate(reading.counters.links):
        faults.amount(f"{place}.counters.links[{position}].bandwidth", counter.bandwidth)
    if not 0 < reading.start_time.ToNanoseconds() <= reading.end_time.ToNanoseconds():
        faults.add(f"{place}.start_time", "is missing, or after `end_time`")


def _check_policy(faults: Faults, place: str, policy: pb.LivePolicy | pb.Control) -> None:
    for field, value in policy.ListFields():
        if field.name == "control":
            _check_policy(faults, f"{place}.control", value)
            continue
        least, most = _POLICY_RANGES[field.name]
        if not least <= value <= most:
            faults.add(f"{place}.{field.name}", f"must be from {least:g} to {most:,.0f}, not {value:g}")
