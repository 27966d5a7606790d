from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import outcome_pb2
from tests.services.multilayer.cases import sketch, solve

FREE = {"outcome.scope": "unset means all paths"}


def designed_request():
    request = sketch("A-B B-C A-D D-C", "ABC AD DC", "A-C:10")
    request.default_link_limit = 2
    request.installed.sites.add(node="A", design="shelf", cards={"card": 1})
    for fibre in request.network.links:
        fibre.delay = fibre.metric = 2
    request.network.links[0].reverse_delay = request.network.links[0].reverse_metric = 5
    return request


def answers():
    request = designed_request()
    response = solve(request)
    yield request, response

    priced = pb.DesignMultilayerResponse()
    priced.CopyFrom(response)
    priced.certificate.MergeFrom(
        pb.MultilayerCertificate(
            links=["ABC", "AD"],
            link_prices=[1, 1],
            risks=[{"id": "AD"}],
            demands=[
                {
                    "demand": request.demands[0].id,
                    "links": [0],
                    "link_prices": [2],
                    "risks": [0],
                    "risk_prices": [1],
                }
            ],
            ports=[{"node": "A", "prices": {"port": 1}}],
            fibre_prices={"AB": 1},
        )
    )
    yield request, priced

    planned = designed_request()
    planned.MergeFrom(pb.DesignMultilayerRequest(duplex=True, max_utilisation=0.8, new_cost_only=True))
    planned.demands.add(id="back", source="C", target="A", bandwidth=6, diversification=0.5)
    yield planned, solve(planned)

    refused = sketch("A-B B-C", "AB BC", "A-C:10")
    yield refused, solve(refused)
    yield (
        request,
        pb.DesignMultilayerResponse(outcome={"status": outcome_pb2.SOLVE_STATUS_UNKNOWN, "bound": 7}),
    )
