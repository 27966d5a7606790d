"""Which services a plan will call, so that `pathloom plan` need start no others."""

from pathloom.v1 import coordinator_pb2 as pb


def needed_services(request: pb.PlanRequest) -> list[str]:
    on_paths = any(d.protection or not d.splittable or d.constraints.ByteSize() for d in request.demands)
    protected = any(demand.protection for demand in request.demands)
    wanted = {
        "multilayer": request.HasField("multilayer"),
        "pathset": protected,
        "restoration": protected,
        "placement": on_paths,  # also asked to prove a shortage among protected demands
        "hose": request.HasField("hose"),
        "labels": True,
    }
    return [name for name, needed in wanted.items() if needed]
