from pathloom.cli.summaries.cautions import Cautions
from pathloom.cli.summaries.coordinator import summarise
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2 as net


def risk(link):
    return net.Risk(kind=net.RISK_KIND_LINK, id=link)


def test_each_row_of_the_failure_table_is_of_one_failure(capsys):
    plan = pb.PlanResponse()
    for analysis, effects in (
        (plan.analysis, {"AB": (0.4, 44), "BC": (0.6, 0), "AC": (0.5, 0)}),
        (plan.igp_baseline, {"AB": (0.7, 0), "BC": (1.3, 0), "AC": (0.2, 9)}),
    ):
        for link, (peak, lost) in effects.items():
            analysis.failures.add(failure=risk(link), peak_utilisation=peak, lost=lost)
    summarise(pb.PlanRequest(), plan)
    assert [line.split()[1:] for line in capsys.readouterr().out.splitlines() if line.startswith("link")] == [
        ["AB", "40.0%", "44", "70.0%", "0", "plan"],
        ["AC", "50.0%", "0", "20.0%", "9", "IGP"],
        ["BC", "60.0%", "0", "130.0%", "0", "IGP"],
    ]


def test_what_the_topology_forbids_is_told_from_a_lack_of_room():
    network = sketch_network("A-B B-C A-C C-D")
    plan = pb.PlanResponse(network=network, demands=sketch_demands("C-D:1 A-B:1"))
    stub = plan.routes.add(demand="d0", path={"links": ["CD"]}, shared_risks=[risk("CD")])
    ringed = plan.routes.add(demand="d1", path={"links": ["AB"]}, shared_risks=[risk("AB")])
    cautions = Cautions(plan)
    assert cautions.degraded(stub) == "every path needs link CD"
    assert "room" in cautions.degraded(ringed)
    assert "room" in cautions.maintenance(pb.Maintenance(element=risk("AB"), working=["d1"]))
    last_way = pb.Maintenance(element=risk("BC"), backups=["d1"])
    assert cautions.maintenance(last_way).endswith("backups of d1 (no other path avoids the working one)")
