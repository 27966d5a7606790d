"""One ledger for a live network's demands and the VPNs of its domain."""

import contextlib
import itertools
import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.cli.main import main
from pathloom.errors import ConflictError, InputError, PreconditionError, UnavailableError
from pathloom.hose.admission.handlers import Admission
from pathloom.network.samples import sketch_network
from pathloom.v1 import hose_pb2, network_pb2
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest
from tests.services.hose.admission.support import triangle
from tests.services.live.support import DOWN, DRAINING, UP, Live, add, link, replica
from tests.tools import ServerProcess, wait_until


def twin_links(links="A-B A-B", sites="AB"):
    """Each link of 200 Mb/s is the other's detour, so the hoses get 200 Mb/s in all."""
    hoses = [{"node": node, "ingress": 1, "egress": 1} for node in sites]
    return PlanRequest(network=sketch_network(links, capacity=200), hose={"hoses": hoses})


def vpn(name, size, sites="AB"):
    return {"id": name, "endpoints": [{"node": node, "ingress": size, "egress": size} for node in sites]}


def attach(live, domain="vpns", **fields):
    return live.client.attach_domain(hose_pb2.AttachDomainRequest(domain=domain, network="core", **fields))


class Domain:
    """The hose service's calls on the domain "vpns"."""

    def __init__(self, database):
        self.admission = Admission(str(database))

    def __getattr__(self, method):
        kind = getattr(hose_pb2, f"{method}Request")
        return lambda **fields: self.admission.call(method, kind(domain="vpns", **fields))

    def admit(self, *words):
        return self.AdmitVpn(vpn=vpn(*words)).admitted

    def standing(self):
        return self.GetHeadroom().domain.standing


@pytest.fixture
def core(coordinator, database):
    domain = Domain(database)
    with replica(database, coordinator) as live, contextlib.closing(domain.admission):
        yield live, domain


@pytest.mark.parametrize(
    "rule", [hose_pb2.ADMISSION_RULE_EDGE_CHECK, hose_pb2.ADMISSION_RULE_LINK_ACCOUNTING]
)
def test_demands_and_vpns_book_each_link_once(core, rule):
    live, domain = core
    live.create(twin_links())
    assert attach(live, rule=rule).attached and attach(live).domain.rule == rule
    live.update(add("first", 158, "AB"))
    assert not domain.admit("bank", 170)
    live.update(pb.Update(withdraw_demand="first"))
    assert domain.admit("bank", 170)
    assert live.preview(add("big", 158, "AB")).revision.summary.left_out == 1
    live.update(add("big", 158, "AB"), add("small", 25, "AB"))
    assert live.paths().keys() == {"small"}
    assert not domain.admit("shop", 6) and domain.admit("shop", 4)


def test_failures_drains_and_upgrades_reach_the_domain(core):
    live, domain = core
    live.create(twin_links(), flap_limit=0)
    attach(live)
    assert domain.admit("bank", 150)
    live.update(link("AB", DOWN))
    assert (domain.standing().degraded_links, list(domain.standing().hit_vpns)) == (["AB2"], [])
    assert not domain.admit("shop", 1)
    live.update(link("AB", UP))
    assert domain.admit("shop", 1)
    summary = live.update(link("AB2", DRAINING)).revision
    assert live.get().plan.maintenance[0].safe and not summary.hits
    wider = sketch_network("A-B A-B", capacity=400)
    assert not domain.admit("school", 200)
    live.update(pb.Update(topology=wider))
    assert domain.admit("school", 200)
    live.update(pb.Update(topology=sketch_network("A-B A-B", capacity=100)))
    hits = {record.vpn.id: record.hit for record in domain.ListVpns().vpns}
    assert hits == {"bank": "", "shop": "", "school": "its paths have no room for it"}
    assert domain.ReleaseVpn(id="school").released and not domain.standing().hit_vpns


def test_a_switch_closes_the_domain_and_names_the_vpns_that_it_cuts(core, coordinator):
    live, domain = core
    live.create(twin_links("A-B A-B B-C B-C", "ABC"), replan_time_limit=30)
    attach(live)
    assert domain.admit("near", 10) and domain.admit("far", 10, "AC")
    coordinator.may_plan = Refusing()
    live.update(pb.Update(node={"id": "C", "state": network_pb2.NODE_STATE_DOWN}))
    assert [hit.vpn for hit in domain.standing().hit_vpns] == ["far"]
    assert "not yet repaired" in domain.CheckVpn(vpn=vpn("", 1)).refusal.explanation
    coordinator.may_plan.set()
    wait_until(lambda: not domain.standing().closed)
    assert domain.GetVpn(id="far").vpn.hit == "the design does not serve C"
    live.update(pb.Update(node={"id": "C", "state": network_pb2.NODE_STATE_UP}))
    assert not domain.standing().hit_vpns and domain.admit("more", 10, "BC")


class Refusing(threading.Event):
    def wait(self, _):
        if not self.is_set():
            raise PreconditionError("the coordinator refuses")
        return True


def test_a_vpn_that_is_admitted_while_a_demand_is_planned_keeps_its_room(core, coordinator):
    live, domain = core
    live.create(twin_links())
    attach(live)
    coordinator.may_plan.clear()
    with ThreadPoolExecutor() as threads:
        update = threads.submit(live.update, add("big", 158, "AB"))
        wait_until(lambda: len(coordinator.requests) == 2)
        assert domain.admit("bank", 170)
        coordinator.may_plan.set()
        assert update.result().revision.left_out == 1
    assert len(coordinator.requests) == 3


def test_what_a_domain_needs_cannot_be_taken_away(core):
    live, domain = core
    live.create(twin_links())
    attach(live)
    assert domain.admit("bank", 1)
    with pytest.raises(ConflictError, match="already has the VPN domain 'vpns'"):
        attach(live, "other")
    with pytest.raises(PreconditionError, match="belongs to the live network"):
        domain.ReplaceDomain(**triangle())
    with pytest.raises(InputError, match="VPN 'bank' needs a hose"):
        live.update(pb.Update(definition=PlanRequest(network=twin_links().network)))
    with pytest.raises(PreconditionError, match="delete that first"):
        live.delete()
    assert domain.ReleaseVpn(id="bank").released and domain.DeleteDomain().deleted and live.delete()


def test_a_domain_with_vpns_is_attached_only_if_they_fit(core, database, monkeypatch, capsys):
    live, domain = core
    definition = twin_links()
    definition.demands.append(add("x", 198, "AB").set_demand)
    live.create(definition)
    domain.InstallDomain(**triangle())()
    assert domain.admit("bank", 3)
    before = domain.GetHeadroom()
    assert "lacks" in attach(live).refusal.explanation and domain.GetHeadroom() == before
    live.update(pb.Update(withdraw_demand="x"))
    live.update(pb.Update(definition=twin_links(sites="BA")))
    monkeypatch.setattr(sys, "argv", ["pathloom", "vpn", "attach", "vpns", "core", "--database", database])
    with pytest.raises(SystemExit) as ended:
        main()
    assert not ended.value.code and "follows revision 3 of the live network core" in capsys.readouterr().out
    assert not domain.admit("shop", 198) and domain.admit("shop", 197)


@pytest.mark.sweep
@pytest.mark.usefixtures("no_retries")
def test_nothing_is_booked_twice_under_races_and_kill_9(database, coordinator):
    def serve():
        peer = f"coordinator={coordinator.address}"
        server = stack.enter_context(ServerProcess("live", "hose", "--database", database, "--peer", peer))
        return server, stack.enter_context(contextlib.closing(Live(server.address)))

    def act(worker):
        """Takes room and gives it back, as a VPN or as a demand, each time through the newest server."""
        rng = random.Random(worker)
        for turn in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
            live = replicas[-1 - worker // 2 % 2][1]
            name = f"w{worker}"
            size = rng.choice([40, 90, 150])
            with contextlib.suppress(UnavailableError):
                if worker % 2:
                    live.update(pb.Update(withdraw_demand=name) if turn % 2 else add(name, size, "AB"))
                elif turn % 2:
                    live.client.release_vpn(hose_pb2.ReleaseVpnRequest(domain="vpns", id=name))
                else:
                    with contextlib.suppress(ConflictError):
                        request = hose_pb2.AdmitVpnRequest(domain="vpns", vpn=vpn(name, size))
                        admitted.append(live.client.admit_vpn(request).admitted)

    def check():
        """The VPNs and the demands of one revision fit either link, since each may be all that is left."""
        first = domain.standing().revision
        sold = sum(record.vpn.endpoints[0].ingress for record in domain.ListVpns().vpns)
        if domain.standing().revision == first:
            plan = replicas[-1][1].get(first).plan
            assert not plan.hose_state.hit_vpns and not plan.hose_state.degraded_links
            for name in ("AB", "AB2"):
                carried = sum(route.bandwidth for route in plan.routes if name in route.path.links)
                assert not sold or sold + carried <= 200 + 1e-3
            checked.add(first)
        return len(checked)

    stop = threading.Event()
    admitted = []
    checked = set()
    domain = Domain(database)
    with contextlib.ExitStack() as stack, contextlib.closing(domain.admission):
        replicas = [serve(), serve()]
        replicas[0][1].create(twin_links())
        attach(replicas[0][1])
        with ThreadPoolExecutor() as threads:
            workers = threads.map(act, range(4))
            try:
                for victim in range(2):
                    enough = len(checked) + 10
                    wait_until(lambda enough=enough: check() > enough)
                    replicas[victim][0].process.kill()
                    replicas.append(serve())
            finally:
                stop.set()
            list(workers)
        check()
        assert domain.standing().revision == replicas[-1][1].get().summary.number and any(admitted)
