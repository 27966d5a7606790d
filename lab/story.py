"""What the lab does to its network."""

import re
import threading
import time

from google.protobuf import json_format

from lab import backbone
from lab.backbone import LAN_PORTS, NUMBERS, PORTS, Backbone, customer_address, router_id
from lab.checks import PATIENCE_SECONDS, Checks, addresses, require, route_of
from lab.controller import KEY_FILE, NETWORK, PCES, Controller
from lab.hot_link import HotLink
from lab.machine import LabError, wait_for
from lab.narration import announce, note
from lab.routers import vtysh_command
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, LINK_STATE_DRAINING, NODE_STATE_DRAINING

# The first two are too wide for the IGP's way, and carry the pings. voice and video start on the LAN, from
# and towards the router with another SRGB. backups starts at the shallow router.
_DEMANDS = """id,source,target,bandwidth,protection,color
east,r1,r4,3000,shared,77
west,r4,r1,3000,shared,77
video,r2,r5,2000,shared,77
voice,r5,r2,500,shared,77
backups,r6,r2,1500,shared,77
"""
# r2 has a path that it keeps to itself, a policy of two candidate paths, and two policies without a name.
_OWN_POLICIES = f"""segment-routing
 traffic-eng
  segment-list by-hand
   index 10 mpls label 16003
  exit
  policy color 5 endpoint {router_id(3)}
   name own
   candidate-path preference 10 name fixed explicit segment-list by-hand
  exit
  policy color 6 endpoint {router_id(4)}
   name gold
   candidate-path preference 20 name main dynamic
    bandwidth 12500000
    metric te 0 required
   exit
   candidate-path preference 10 name spare dynamic
    bandwidth 12500000
   exit
  exit
  policy color 7 endpoint {router_id(6)}
   candidate-path preference 10 name dyn dynamic
   exit
  exit
  policy color 8 endpoint {router_id(6)}
   candidate-path preference 10 name dyn dynamic
   exit
  exit
 exit
exit
"""
# How often the IS-IS database has these words once it is whole.
_ANNOUNCED = {
    "Extended Reachability": len(PORTS) + len(LAN_PORTS),
    "Maximum Bandwidth": len(PORTS),
    "Adjacency-SID": len(PORTS) + len(LAN_PORTS) * (len(LAN_PORTS) - 2),
    "Prefix-SID Index": len(NUMBERS),
}
_DELEGATED_RATES = [0, 0, 0, 100]  # Mb/s


class Story:
    def __init__(self, network: Backbone, controller: Controller) -> None:
        self._network = network
        self._controller = controller
        self._checks = Checks(network, controller)
        self._hot_link = HotLink(network, controller)
        self._in_guest = network.routers.machine.has_mpls
        self._dump = controller.folder / "topology.txt"
        self._stop_saving = threading.Event()
        self.is_at_last_step = False

    def tell(self, only_last_step: bool = False) -> None:
        # They go first, since a router that finds no PCE waits longer and longer between its tries.
        announce("Starting a PCE and its standby. They only preview.")
        self._controller.start_pces()
        self._start_routers()
        if self._in_guest:
            threading.Thread(target=self._keep_saving_topology, daemon=True).start()
        self._plan()
        self._preview()
        self._program()
        if not only_last_step:
            self._fail_and_steer()
        # It comes last, and not in the slow guest, since isisd 8.4 can crash on the LSPs that follow.
        if not self._in_guest:
            self.is_at_last_step = True
            self._refresh_lsps()

    def _fail_and_steer(self) -> None:
        self._cut()
        self._overload()
        self._kill_feed()
        self._kill_pce()
        self._drain()
        self._steer()
        if not self._in_guest:
            self._plan_again()

    def _start_routers(self) -> None:
        announce(f"Configuring and starting {len(NUMBERS)} FRR routers.")
        folder = self._controller.folder
        (folder / "inventory.json").write_text(
            json_format.MessageToJson(PlanRequest(network=backbone.inventory()))
        )
        (folder / "demands.csv").write_text(_DEMANDS)
        (folder / "prefixes.csv").write_text(
            f"node,prefix\nr1,{customer_address(1)}/32\nr4,{customer_address(4)}/32\n"
        )
        self._controller.run(
            *("pcep", "configure", "inventory.json", "demands.csv", "--prefixes", "prefixes.csv"),
            *(f"--pce={address}" for address in backbone.PCE_ADDRESSES),
            *(f"--router=r{number}={backbone.management_address(number)}" for number in NUMBERS),
            *("--key-file", KEY_FILE, "--output", "routers"),
        )
        for number in NUMBERS:
            written = (folder / "routers" / f"r{number}.conf").read_text()
            self._network.start(f"r{number}", written + (_OWN_POLICIES if number == 2 else ""))

        def has_converged() -> bool:
            database = self._network.routers.vtysh("r1", "show isis database detail")
            return all(database.count(words) == count for words, count in _ANNOUNCED.items())

        wait_for("IS-IS to announce every link and SID", has_converged, PATIENCE_SECONDS, pause=1)
        note("r1's database now has every link and SID.")

    def _plan(self) -> None:
        announce("Learning the topology from r1, and planning protected demands on it.")
        self._controller.wait_until_serving("planner")
        self._save_topology()
        self._controller.command(
            *(
                "live",
                "create",
                NETWORK,
                self._dump.name,
                "demands.csv",
                "--forwarding-plane",
                "segment-routing",
            )
        )
        self._start_feed()

    def _preview(self) -> None:
        announce("The PCE sees what the routers lack, and changes nothing.")
        _, plan = self._controller.newest()
        protected = [route for route in plan.routes if route.backup_segments.labels]
        require(len(protected) == len(plan.demands), "every demand has a working and a backup segment list")
        self._checks.wait_for_sessions()
        self._controller.command("pcep", "status")
        untouched = all("pathloom" not in self._network.policies(f"r{number}") for number in NUMBERS)
        require(untouched, "no router has a policy of Pathloom's yet")

    def _program(self) -> None:
        announce("Telling both to program. r2 also asks for four paths, and delegates them.")
        self._controller.command("pcep", "program")
        wait_for("the lease", lambda: not self._controller.status().standby, PATIENCE_SECONDS)
        self._controller.command("pcep", "program", pce=PCES[1])
        plan = self._checks.settle(
            "each delegated path to be a demand, and one of a policy's to reserve", _has_delegated_paths
        )
        self._checks.ping(plan)
        self._controller.command("pcep", "policies")
        note(f"r2# show sr-te policy\n{self._network.policies('r2')}")
        standby = self._controller.status(PCES[1])
        require(
            standby.standby and not any(r.changes_sent for r in standby.routers),
            "the standby has sent nothing",
        )

    def _refresh_lsps(self) -> None:
        announce("Having the LAN's designated router refresh its LSP, as it does every 15 minutes.")
        sent = self._changes_sent()
        states = _states(self._controller.newest()[1])

        def lan_lsp() -> tuple[str, str]:
            """Its designated router and sequence number."""
            database = self._network.routers.vtysh("r1", "show isis database")
            router, number = re.findall(r"(r\d)\.(?!00)\w\w-00 .* (0x\w{8}) +0x\w+ +\d+ ", database)[0]
            return router, number

        before = lan_lsp()
        # Any new interval makes it refresh now.
        self._network.routers.configure(before[0], "router isis 1\n lsp-refresh-interval 800")
        wait_for("the LAN's LSP to be refreshed", lambda: lan_lsp() != before, PATIENCE_SECONDS)
        edges = self._network.routers.vtysh("r1", backbone.SHOW_TOPOLOGY[0]).count('"edge-id"')
        note(f"FRR's TE database now has {edges} of the {len(PORTS)} edges.")
        # The feed must have looked, and the plan have had time to go wrong.
        time.sleep(2)
        plan = self._checks.settle("the refresh", lambda _: True)
        is_same = _states(plan) == states and self._changes_sent() == sent
        require(is_same, "no link or router has changed its state, and no router was sent a change")

    def _cut(self) -> None:
        plan = self._controller.newest()[1]
        path = route_of(plan, "east").path
        link = path.links[1]
        announce(f"Cutting link {link}, which the demand east uses.")
        with self._checks.counting_lost_pings():
            self._network.cut(PORTS[addresses(plan, path, leaving=True)[1]])
            plan = self._checks.settle(
                "the feed to report the cut", lambda plan: _state(plan, link) == LINK_STATE_DOWN
            )
        self._checks.ping(plan)
        used = {link for route in plan.routes for link in (*route.path.links, *route.backup.links)}
        require(link not in used, "no working or backup path uses the cut link")

    def _overload(self) -> None:
        router = route_of(self._controller.newest()[1], "east").path.nodes[-2]
        announce(f"Setting the overload bit at {router}, which east passes.")

        def is_draining(plan: PlanResponse) -> bool:
            return any(node.id == router and node.state == NODE_STATE_DRAINING for node in plan.network.nodes)

        self._network.routers.configure(router, "router isis 1\n set-overload-bit")
        plan = self._checks.settle("the feed to report the bit", is_draining)
        self._checks.ping(plan)
        require(
            all(router not in route.path.nodes[1:-1] for route in plan.routes), "no working path passes it"
        )
        self._network.routers.configure(router, "router isis 1\n no set-overload-bit")
        self._checks.settle("the bit to be cleared", lambda plan: not is_draining(plan))

    def _kill_feed(self) -> None:
        announce("Killing the topology feed with SIGKILL.")
        self._controller.kill("feed")

        def is_doubted() -> bool:
            return any("is stale" in doubt for doubt in self._controller.status().doubts)

        wait_for("the PCE to notice", is_doubted, PATIENCE_SECONDS)
        self._controller.command("pcep", "status")
        require(not self._controller.status().in_step, "the PCE no longer says that the routers are in step")
        self._start_feed()

    def _kill_pce(self) -> None:
        announce("Killing the PCE with SIGKILL. Its standby takes over.")
        self._controller.kill(PCES[0])
        self._controller.pce = PCES[1]
        wait_for("the lease to pass", lambda: not self._controller.status().standby, PATIENCE_SECONDS)
        self._checks.settle("the failover", lambda _: True)
        require(self._changes_sent() == 0, "it has sent no change to any router")

    def _drain(self) -> None:
        link = route_of(self._controller.newest()[1], "east").path.links[1]
        announce(f"Draining link {link}, which east uses now.")
        self._controller.command("live", "link", NETWORK, link, "drain")
        plan = self._checks.settle("the drain", lambda plan: _state(plan, link) == LINK_STATE_DRAINING)
        self._checks.ping(plan)
        require(all(link not in route.path.links for route in plan.routes), "no working path uses that link")
        self._controller.command("pcep", "status")

    def _steer(self) -> None:
        announce("Making the network again, to stay on the IGP and be steered by Prometheus's counters.")
        self._delete()
        self._stop_saving.set()  # the guest cannot serve that and the exporters at once
        self._save_topology()
        self._hot_link.start_counting()
        self._hot_link.create(self._dump.name)
        if not self._in_guest:
            self._start_feed()
        self._hot_link.heat()

    def _plan_again(self) -> None:
        self._controller.kill("counters")
        self._delete()
        self._plan()
        self._checks.settle("the delegated paths to be demands again", _has_delegated_paths)

    def _delete(self) -> None:
        self._controller.kill("feed")
        self._controller.command("live", "delete", NETWORK)

    def _changes_sent(self) -> int:
        return sum(router.changes_sent for router in self._controller.status().routers)

    def _start_feed(self) -> None:
        if self._in_guest:
            self._controller.follow("--file", self._dump.name)
        else:
            self._controller.follow("--command", vtysh_command("r1", *backbone.SHOW_TOPOLOGY))

    def _save_topology(self) -> None:
        dump = self._network.routers.vtysh("r1", *backbone.SHOW_TOPOLOGY)
        fresh = self._dump.with_suffix(f".{threading.get_ident()}")
        fresh.write_text(dump)
        fresh.replace(self._dump)

    def _keep_saving_topology(self) -> None:
        """The feed runs outside the guest, and cannot call its vtysh."""
        while not self._stop_saving.wait(1):
            try:
                self._save_topology()
            except (LabError, ValueError):
                return  # the guest has been stopped


def _has_delegated_paths(plan: PlanResponse) -> bool:
    return sorted(d.bandwidth for d in plan.demands if d.id.startswith("pcep:")) == _DELEGATED_RATES


def _states(plan: PlanResponse) -> list[int]:
    return [*(node.state for node in plan.network.nodes), *(link.state for link in plan.network.links)]


def _state(plan: PlanResponse, link_id: str) -> int:
    return next(link.state for link in plan.network.links if link.id == link_id)
