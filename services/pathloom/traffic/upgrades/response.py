"""Writes a bill, with the reason for each purchase."""

import numpy as np

from pathloom.network.pools import pool_message
from pathloom.solver.deadline import Deadline
from pathloom.traffic.upgrades.bills import Bill, Bills
from pathloom.traffic.upgrades.deferral import put_off
from pathloom.v1 import network_pb2, segments_pb2
from pathloom.v1 import traffic_pb2 as pb


def write_purchases(bills: Bills, bill: Bill, deadline: Deadline) -> pb.PlanUpgradesResponse:
    """A new link is called for by the load that would ask for the most further modules without it."""
    problem = bills.problem
    graph = problem.study.routing.graph
    response = pb.PlanUpgradesResponse()
    for link in np.flatnonzero(bill.modules).tolist():
        purchase = _modules(bills, link, bill.modules[link])
        purchase.need.CopyFrom(_need(bills, bill, int((bill.lack * (graph.pool_link == link)).argmax())))
        response.upgrades.append(purchase)
    for candidate in np.flatnonzero(bill.built).tolist():
        name = graph.link_ids[problem.candidates[candidate]]
        response.built.append(name)
        purchase = response.new_links.add(link=name, cost=problem.candidate_cost[candidate])
        if without := bills.of(bill.built & (np.arange(len(bill.built)) != candidate), deadline):
            further = without.lack - bill.modules[graph.pool_link]
            if further.max() > 0:
                purchase.need.CopyFrom(_need(bills, without, int(further.argmax())))
    return response


def find_deferral(bills: Bills, bill: Bill, deadline: Deadline) -> pb.Deferral | None:
    waypoints, modules = put_off(bills, bill, deadline)
    if not waypoints:
        return None
    routing = bills.problem.study.routing
    deferral = pb.Deferral()
    for demand, waypoint in waypoints.items():
        stops = waypoint, routing.demands.target[demand]
        segments = [network_pb2.Segment(node=routing.graph.node_ids[stop]) for stop in stops]
        deferral.policies.append(segments_pb2.Policy(demand=routing.demands.ids[demand], segments=segments))
    saved = bill.modules - modules
    deferral.put_off.extend(_modules(bills, link, saved[link]) for link in np.flatnonzero(saved).tolist())
    deferral.cost = sum(purchase.cost for purchase in deferral.put_off)
    return deferral


def _modules(bills: Bills, link: int, count: int) -> pb.Purchase:
    problem = bills.problem
    name = problem.study.routing.graph.link_ids[link]
    return pb.Purchase(link=name, modules=count, cost=count * problem.request.module.cost)


def _need(bills: Bills, bill: Bill, pool: int) -> pb.Need:
    study = bills.problem.study
    return pb.Need(
        pool=pool_message(study.routing.graph, pool),
        failure=study.risks(bill.state[pool]),
        sample=bill.sample[pool],
        load=bill.load[pool],
    )
