"""A whole design, and a sweep of them."""

import itertools
import math

from pathloom.network.demands import read_demands
from pathloom.network.read_network import read_network
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2
from pathloom.verify.checks import check_outcome, close, require
from pathloom.verify.multilayer.equipment import check_fibres, check_sites, checked_links
from pathloom.verify.multilayer.survival import check_logical_network, check_routes

_ANSWERS = (outcome_pb2.SOLVE_STATUS_OPTIMAL, outcome_pb2.SOLVE_STATUS_FEASIBLE)


def verify_multilayer(
    request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse
) -> list[str]:
    physical = read_network(request.network, need_capacity=False)
    read_demands(request.demands, physical, honours={"diversification", "max_hops"})
    if response.outcome.status not in _ANSWERS:
        require(response.outcome.status, "the outcome has no status")
        require(
            not (response.sites or response.logical_links or response.routes), "a design without an answer"
        )
        return ["There is no design to check; a proof that none exists is not rechecked."]
    links = checked_links(request, response)
    cost = check_sites(request, response, links) + sum(link.design.cost for link in links.values())
    check_fibres(request, links)
    check_routes(request, response, links)
    check_outcome(response.outcome, cost)
    if response.bill_of_materials:
        billed = sum(line.cost for line in response.bill_of_materials)
        require(close(billed, cost), f"the bill of materials adds up to {billed}, not {cost}")
    if response.HasField("logical_network"):
        check_logical_network(request, response.logical_network, links)
    generated = any(link.generated for link in links.values())
    return [
        f"Slots, ports and fibre limits hold: {len(response.sites)} sites, {len(links)} links.",
        f"All {len(request.demands)} demands fit in whole Mb/s, and no failure takes more than each allows.",
        "The cost is as stated. The lower bound is not rechecked.",
        *["Generated links are within reach; that their routes are the shortest is not rechecked."]
        * generated,
    ]


def request_at_limit(request: pb.DesignMultilayerRequest, limit: int | None) -> pb.DesignMultilayerRequest:
    """What one step of a sweep answers."""
    limited = pb.DesignMultilayerRequest()
    limited.CopyFrom(request)
    limited.ClearField("link_limits")
    limited.ClearField("default_link_limit")
    if limit is not None:
        limited.default_link_limit = limit
    return limited


def verify_sweep(request: pb.SweepLinkLimitRequest, response: pb.SweepLinkLimitResponse) -> list[str]:
    limits = [step.limit if step.HasField("limit") else None for step in response.steps]
    listed = [limit for limit in limits if limit is not None]
    require(
        limits == [*sorted(set(request.limits or listed)), None], "the steps are not the limits asked for"
    )
    costs = []
    for limit, step in zip(limits, response.steps, strict=True):
        verify_multilayer(request_at_limit(request.design, limit), step.design)
        costs.append(step.design.outcome.objective if step.design.outcome.status in _ANSWERS else math.inf)
    require(all(a >= b for a, b in itertools.pairwise(costs)), "the cost rises as the limit loosens")
    return [f"Each of the {len(costs)} steps is valid under its limit, and the cost never rises."]
