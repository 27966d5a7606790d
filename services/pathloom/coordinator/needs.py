"""Which services a plan will call, so that `pathloom plan` need start no others."""

from pathloom.v1 import coordinator_pb2 as pb


def needed_services(request: pb.PlanRequest) -> list[str]:
    protected = any(demand.protection for demand in request.demands)
    wanted = {
        "multilayer": request.HasField("multilayer"),
        "pathset": protected,
        "restoration": protected,
        "placement": any(
            not (d.protection or (d.splittable and not d.constraints.ByteSize())) for d in request.demands
        ),
        "hose": request.HasField("hose"),
        "labels": True,
    }
    return [name for name, needed in wanted.items() if needed]
