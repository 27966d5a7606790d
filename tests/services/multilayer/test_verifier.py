import copy

import pytest

from pathloom.errors import InvalidAnswerError
from pathloom.v1 import network_pb2
from pathloom.verify.multilayer import verify_multilayer
from tests.services.multilayer.cases import sketch, solve


@pytest.fixture(scope="module")
def answered():
    request = sketch("A-B B-C A-D D-C", "ABC AD DC", "A-C:10")
    return request, solve(request)


def shift_flow(_, response):
    response.routes[0].paths[0].bandwidth, response.routes[0].paths[1].bandwidth = 6, 4


def share_a_duct(request, _):
    request.failures.append(network_pb2.RISK_KIND_SRLG)
    for fibre in request.network.links[::2]:
        fibre.srlgs.append("duct")


def shrink_a_link(request, response):
    request.logical_links[0].designs[0].capacity = response.logical_links[0].capacity = 4


BREAKAGES = {
    "loses 6 Mb/s": shift_flow,
    "with SRLG duct": share_a_duct,
    "not a whole number": lambda _, a: setattr(a.routes[0].paths[0], "bandwidth", 4.5),
    "is short": lambda _, a: a.routes[0].paths.pop(),
    "one route per demand": lambda _, a: a.routes.pop(),
    "cannot go by": lambda _, a: (a.logical_links.pop(), a.ClearField("fibres")),
    "built twice": lambda _, a: a.logical_links.append(a.logical_links[0]),
    "cannot have the design": lambda _, a: setattr(a.logical_links[0], "design", "other"),
    "lacks port ports": lambda _, a: a.sites[0].cards.update(card=1),
    "lacks slots": lambda _, a: a.sites[0].cards.update(card=5),
    "the objective is": lambda _, a: setattr(a.outcome, "objective", 1),
    "cuts off": lambda _, a: setattr(a.outcome, "bound", 1000),
    "bill of materials": lambda _, a: a.bill_of_materials.pop(),
    "lacks an SRLG": lambda _, a: a.logical_network.links[0].srlgs.remove("node:B"),
    "misstates": lambda _, a: setattr(a.logical_network.links[0], "capacity", 99),
    "holds 1 logical": lambda q, _: q.link_limits.update(BC=0),
    "cannot carry": shrink_a_link,
    "cannot carry 5 Mb/s": lambda q, _: setattr(q, "max_utilisation", 0.49),
    "carries 0 Mb/s, not 5": lambda _, a: setattr(a.logical_links[0], "reverse_load", 5),
    "logical network misstates": lambda q, _: setattr(q, "duplex", True),
    "too many hops": lambda q, _: setattr(q.demands[0].constraints, "max_hops", 1),
    "down or one-way": lambda q, _: setattr(q.network.links[0], "state", network_pb2.LINK_STATE_DOWN),
    "installed at B is not kept": lambda q, _: q.installed.sites.add(node="B", design="shelf"),
}


@pytest.mark.parametrize("complaint", BREAKAGES)
def test_each_broken_rule_is_caught(answered, complaint):
    request, response = copy.deepcopy(answered)
    assert verify_multilayer(request, response)
    BREAKAGES[complaint](request, response)
    with pytest.raises(InvalidAnswerError, match=complaint):
        verify_multilayer(request, response)
