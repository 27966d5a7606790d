"""Which services a plan may call, so that `pathloom plan` need start no others."""

from pathloom.v1 import coordinator_pb2 as pb


def routing_services(request: pb.PlanRequest) -> list[str]:
    """Those that the kinds of demand call for, in the order of the calls."""
    if request.HasField("steering"):
        return ["segments"]
    wanted = {
        "multilayer": request.HasField("multilayer"),
        "restoration": any(demand.protection for demand in request.demands),
        "placement": any(not (demand.protection or demand.splittable) for demand in request.demands),
        "labels": any(demand.splittable for demand in request.demands),
        "hose": request.HasField("hose"),
    }
    return [name for name, needed in wanted.items() if needed]


def needed_services(request: pb.PlanRequest) -> list[str]:
    """Labels always, since it gives the bound if anything is left out."""
    return list(dict.fromkeys([*routing_services(request), "labels"]))
