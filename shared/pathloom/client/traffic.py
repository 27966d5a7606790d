"""Internal: the client's methods for TrafficService."""

from pathloom.client.rpc import Connected, Rpc
from pathloom.v1 import traffic_pb2 as pb


class TrafficCalls(Connected):
    """A part of `Client`."""

    simulate = Rpc[pb.SimulateRequest, pb.SimulateResponse]("traffic.Simulate")
    plan_upgrades = Rpc[pb.PlanUpgradesRequest, pb.PlanUpgradesResponse]("traffic.PlanUpgrades")
    estimate_traffic = Rpc[pb.EstimateTrafficRequest, pb.EstimateTrafficResponse]("traffic.EstimateTraffic")
