"""The rendered overlays, run as local processes and scraped by a real Prometheus."""

import contextlib
import json
import re

import pytest
from google.protobuf import json_format

from benchmarks.admission.postgres import Cluster, find_binaries
from pathloom.errors import InputError, UnavailableError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.rpc.connection import CallOptions, Connection
from pathloom.rpc.methods import SERVICE_NAMES, message_class, rpc_name, service_descriptor
from pathloom.rpc.settings import Tls
from pathloom.v1 import coordinator_pb2, hose_pb2, live_pb2, outcome_pb2, pathset_pb2, pcep_pb2
from tests.deploy.manifests import DEPLOY, read_yaml, render, run_tool, workloads
from tests.deploy.pods import Namespace
from tests.deploy.prometheus import Prometheus
from tests.services.hose.admission.support import triangle, vpn
from tests.stores import run_sql
from tests.tools import absent, require, wait_until

PATHS = pathset_pb2.FindPathSetsRequest(network=sketch_network("A-B"), demands=sketch_demands("A-B:1"))


def plan_for_every_service():
    """Equip a triangle, then carry one demand of each kind and sell the rest to VPNs."""
    card = {"id": "card", "slots": 1, "cost": 5, "ports": {"port": 2}}
    circuit = {"id": "circuit", "capacity": 100, "cost": 10, "ports": {"port": 1}}
    multilayer = {
        "sites": [{"node": node, "designs": [{"id": "shelf", "slots": 2, "cost": 100}]} for node in "ABC"],
        "cards": [card],
        "logicalLinks": [
            {"id": a + b, "source": a, "target": b, "physicalLinks": [a + b], "designs": [circuit]}
            for a, b in ("AB", "BC", "AC")
        ],
        "demands": [
            {"id": "forecast", "source": "A", "target": "C", "bandwidth": 20, "diversification": 0.5}
        ],
    }
    request = json_format.ParseDict({"multilayer": multilayer, "hose": {}}, coordinator_pb2.PlanRequest())
    request.network.CopyFrom(sketch_network("A-B B-C A-C"))
    request.demands.extend(sketch_demands("A-B:5 B-C:5 A-C:5"))
    request.demands[0].protection, request.demands[1].splittable = "PROTECTION_SHARED", True
    return request


def call(namespace, rpc, request, tls):
    address = namespace.resolve(f"pathloom-{rpc.partition('.')[0]}", 50051)
    with contextlib.closing(Connection(address, tls)) as connection:
        return connection.call(rpc, request, CallOptions(timeout=120))


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    require("openssl")
    folder = tmp_path_factory.mktemp("secrets") / "tls"
    run_tool("sh", DEPLOY / "make-certificates.sh", folder)
    return folder


@pytest.fixture(scope="module")
def caller(certificates):
    return Tls(certificates / "client.crt", certificates / "client.key", certificates / "ca.crt", "pathloom")


@pytest.fixture(scope="module")
def database():
    with Cluster(find_binaries() or absent("PostgreSQL is not installed")) as cluster:
        yield cluster.new_database()


@pytest.fixture(scope="module")
def production(tmp_path_factory, certificates, database):
    secrets = {
        "pathloom-tls": {key: (certificates / key).read_text() for key in ("tls.crt", "tls.key", "ca.crt")},
        "pathloom-database": {"url": database},
    }
    objects = render("routers")
    with contextlib.closing(Namespace(objects, secrets, tmp_path_factory.mktemp("pods"))) as namespace:
        namespace.start(workloads(objects))
        yield namespace


@pytest.fixture(scope="module")
def backbone(production, caller):
    """The live network that the overlay's PCE follows."""
    definition = {"network": sketch_network("A-B", capacity=10), "demands": sketch_demands("A-B:1")}
    request = live_pb2.CreateNetworkRequest(network="backbone", definition=definition)
    return call(production, "live.CreateNetwork", request, caller).revision


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory, production, caller, backbone):
    """Has the shipped configuration, with the DNS look-ups done here, and has seen every service work."""
    configuration = read_yaml("prometheus/kubernetes.yml")
    (job,) = configuration["scrape_configs"]
    (discovery,) = job.pop("dns_sd_configs")
    services = [name.removesuffix(".pathloom.svc.cluster.local") for name in discovery["names"]]
    job["static_configs"] = [{"targets": [production.resolve(name, discovery["port"]) for name in services]}]
    configuration["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    configuration["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in configuration["rule_files"]]
    with contextlib.closing(Prometheus(configuration, tmp_path_factory.mktemp("prometheus"))) as server:
        server.wait_for(f"count(up == 1) == {len(SERVICE_NAMES)}")
        call(production, "coordinator.Plan", plan_for_every_service(), caller)
        for name in SERVICE_NAMES:
            method = service_descriptor(name).methods[0]
            with contextlib.suppress(InputError):
                call(production, rpc_name(method), message_class(method.input_type)(), caller)
        busy = "sum by (instance) (increase(grpc_server_handling_seconds_count[5m])) > 0"
        server.wait_for(f"count({busy}) == {len(SERVICE_NAMES)}")
        yield server


def test_a_plan_runs_through_the_production_pods(production, caller):
    plan = call(production, "coordinator.Plan", plan_for_every_service(), caller)
    assert plan.outcome.status in (outcome_pb2.SOLVE_STATUS_OPTIMAL, outcome_pb2.SOLVE_STATUS_FEASIBLE)
    assert {stage.service for stage in plan.stages} >= {"multilayer", "hose"}
    assert [route.demand for route in plan.routes] == ["d0", "d2"]
    assert plan.routes[0].HasField("backup")
    assert plan.trees
    assert plan.hose.outcome.objective > 0


def test_production_admits_into_the_database_of_its_secret(production, caller, database):
    call(production, "hose.InstallDomain", hose_pb2.InstallDomainRequest(domain="core", **triangle()), caller)
    call(
        production, "hose.AdmitVpn", hose_pb2.AdmitVpnRequest(domain="core", vpn=vpn("red", A=1, B=1)), caller
    )
    assert run_sql(database, "SELECT id FROM vpns") == [("red",)]


def test_the_pce_follows_a_live_network_in_that_database(production, caller, database, backbone):
    assert run_sql(database, "SELECT name, uid FROM live_networks") == [("backbone", backbone.uid)]
    wait_until(
        lambda: (
            call(production, "pcep.GetPcepStatus", pcep_pb2.GetPcepStatusRequest(), caller).wanted_revision
            == 1
        )
    )


def test_production_refuses_a_caller_without_a_certificate(production, caller):
    with pytest.raises(UnavailableError):
        call(production, "pathset.FindPathSets", PATHS, Tls(ca=caller.ca, server_name="pathloom"))
    assert call(production, "pathset.FindPathSets", PATHS, caller).path_sets[0].paths[0].links == ["AB"]


def test_development_needs_no_secrets(tmp_path):
    with contextlib.closing(Namespace(render("development"), {}, tmp_path)) as namespace:
        namespace.start(["pathloom-hose"])
        call(
            namespace, "hose.InstallDomain", hose_pb2.InstallDomainRequest(domain="core", **triangle()), None
        )
    assert (tmp_path / "pathloom-hose/tmp/pathloom.sqlite3").exists()


def shipped_queries():
    dashboard = json.loads((DEPLOY / "grafana/pathloom.json").read_text())
    panels = [target["expr"] for panel in dashboard["panels"] for target in panel.get("targets", [])]
    _, services = dashboard["templating"]["list"]
    choices = re.sub(r"label_values\((.*), (\w+)\)", r"count by (\2) (\1)", services["query"])
    alerts = [
        rule["expr"] for group in read_yaml("prometheus/alerts.yml")["groups"] for rule in group["rules"]
    ]
    queries = [choices, *panels, *alerts]
    return [
        query.replace("$__rate_interval", "5m").replace("$service", services["allValue"]) for query in queries
    ]


def unknown_names(prometheus, query):
    """The series, label values and grouping labels in a query that nothing scraped has."""
    selectors = re.findall(r"\w+\{[^}]*\}", query)
    assert len(selectors) == len(re.findall(r"\b(?:up|grpc_(?:server|client)_\w+|pathloom_\w+)\b", query)) > 0
    grouping = {label for labels in re.findall(r"by \((.*?)\)", query) for label in labels.split(", ")}
    unknown = []
    for selector in selectors:
        series = [sample["metric"] for sample in prometheus.query(selector)]
        if not series:
            unknown.append(selector)
        unknown += [label for label in grouping if not all(label in each for each in series)]
        for label, choices in re.findall(r'(\w+)=~"(\w+(?:\|\w+)+)"', selector):
            unknown += set(choices.split("|")) - {each[label] for each in series}
    return unknown


def test_every_dashboard_and_alert_query_parses_and_names_series_that_exist(prometheus):
    for query in shipped_queries():
        prometheus.query(query)
        assert unknown_names(prometheus, query) == [], query


@pytest.mark.parametrize(
    ("query", "unknown"),
    [
        ('pathloom_queue_length{job="pathloom"}', 'pathloom_queue_length{job="pathloom"}'),
        ('sum by (service) (pathloom_queue_depth{job="pathloom"})', "service"),
        ('grpc_server_handled_total{grpc_code=~"Internal|UNAVAILABLE"}', "UNAVAILABLE"),
    ],
)
def test_a_misspelt_name_would_be_caught(prometheus, query, unknown):
    assert unknown_names(prometheus, query) == [unknown]


def test_the_dashboard_has_a_latency_for_every_service_and_only_the_absent_routers_raise_an_alert(prometheus):
    median = next(query for query in shipped_queries() if query.startswith("histogram_quantile(0.5"))
    latency = {
        sample["metric"]["grpc_service"]: float(sample["value"][1]) for sample in prometheus.query(median)
    }
    assert all(latency[service_descriptor(name).full_name] > 0 for name in SERVICE_NAMES)
    prometheus.wait_for('ALERTS{alertname="PathloomRouterSessionsDown"} and on () count(ALERTS) == 1')
    rules = [rule for group in prometheus.get("rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}
