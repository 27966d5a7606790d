"""Real traffic makes a link hot, Prometheus counts it, and policies come and go with it."""

import json
import time
from itertools import permutations

from lab.backbone import NARROW, NUMBERS, Backbone, customer_address, management_address
from lab.checks import PATIENCE_SECONDS, require
from lab.controller import NETWORK, Controller
from lab.label_tables import LabelTables
from lab.machine import wait_for
from lab.narration import announce, note
from lab.routers import Port

# All in Mb/s, and little enough for an emulated router.
_RATE = 0.5
_CAPACITY = 0.4
_NOISE = 0.01
_PING = f"ping -q -s {round(_RATE * 1e6 / 8 / 10)} -i 0.1 -I {customer_address(1)} {customer_address(4)}"
_THRESHOLD = 0.6
_SCRAPES_IN_A_WINDOW = 3
_PROMETHEUS = "127.0.0.1:9090"
_EXPORTER = (
    "prometheus-node-exporter --collector.disable-defaults --web.disable-exporter-metrics"
    " --collector.netdev --collector.netdev.address-info"
)
# The demands that the pings and their replies belong to, with their routers' numbers.
_ENDS = {"r1>r4": (1, 4), "r4>r1": (4, 1)}


class HotLink:
    def __init__(self, network: Backbone, controller: Controller) -> None:
        self._network = network
        self._controller = controller
        self._has_mpls = network.routers.machine.has_mpls
        self._scrape_seconds = 4 if self._has_mpls else 1  # more scrapes would starve the guest's routers

    def start_counting(self) -> None:
        """An exporter on each router, and Prometheus beside Pathloom."""
        self._network.routers.machine.run(
            "\n".join(f"ip netns exec r{number} {_EXPORTER} >/dev/null 2>&1 &" for number in NUMBERS)
        )
        targets = [{"targets": [f"{management_address(number)}:9100" for number in NUMBERS]}]
        job = {
            "job_name": "routers",
            "scrape_interval": f"{self._scrape_seconds}s",
            "static_configs": targets,
        }
        (self._controller.folder / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
        self._controller.start_program(
            "prometheus",
            *("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=samples"),
            f"--web.listen-address={_PROMETHEUS}",
        )

    def create(self, topology: str) -> None:
        """Any router may send to any other, in the colour of the routers' static routes."""
        pairs = (f"r{a}>r{b},r{a},r{b},0,77\n" for a, b in permutations(NUMBERS, 2))
        (self._controller.folder / "pairs.csv").write_text(
            "".join(["id,source,target,bandwidth,color\n", *pairs])
        )
        self._controller.command(
            *("live", "create", NETWORK, topology, "pairs.csv", "--steer"),
            *("--act", "--threshold", str(_THRESHOLD), "--pause", "0"),
        )
        self._controller.command("live", "set", NETWORK, self._link(), "--capacity", str(_CAPACITY))
        window = str(_SCRAPES_IN_A_WINDOW * self._scrape_seconds)
        self._controller.count(
            *("--prometheus", f"http://{_PROMETHEUS}", "--window", window),
            *("--interval", "1", "--noise", str(_NOISE)),
        )

    def heat(self) -> None:
        link = self._link()
        self._wait_for_policies(set())
        announce(f"Sending {_RATE} Mb/s between r1 and r4, which overloads their link {link}.")
        pid = int(self._network.routers.run("r1", f"{_PING} >/dev/null 2>&1 & echo $!"))
        self._wait_for_policies(set(_ENDS))
        if self._has_mpls:
            self._see_it_moved()
        else:
            wait_for("their lists to avoid that link", self._lists_avoid_it, PATIENCE_SECONDS)
            note("Checked: by the routers' own tables, both lists arrive and keep off that link.")

        announce("Stopping the traffic. The routers' hellos go on.")
        self._network.routers.run("r1", f"kill {pid}")
        self._wait_for_policies(set())
        self._controller.command("live", "history", NETWORK)

    def _see_it_moved(self) -> None:
        number = self._controller.newest()[0]
        readings = self._controller.readings_left_alone()
        before = self._network.bytes_sent()
        began = time.monotonic()
        wait_for(
            "a reading of the moved traffic",
            lambda: self._controller.readings_left_alone() > readings,
            PATIENCE_SECONDS,
        )
        after = self._network.bytes_sent()
        rates = {port: (after[port] - before[port]) * 8e-6 / (time.monotonic() - began) for port in after}
        for ends in _ENDS.values():
            narrow, others = _rates_from(f"r{ends[0]}", rates)
            require(
                narrow < _RATE / 10 and others > _RATE / 2,
                f"r{ends[0]} now sends {narrow:.2f} Mb/s on that link, and {others:.2f} Mb/s on its others",
            )
        require(self._controller.newest()[0] == number, "the policies stay while the traffic flows")

    def _wait_for_policies(self, demands: set[str]) -> None:
        """Until just these demands have one. Asking FRR is slow in the guest, so that comes last."""
        began = time.monotonic()
        claim = f"policies of Pathloom's for {' and '.join(sorted(demands)) or 'no demand'}"

        def are_planned() -> bool:
            return {route.demand for route in self._controller.newest()[1].routes} == demands

        def are_shown() -> bool:
            return all(
                ("pathloom" in self._network.policies(f"r{source}")) == (demand in demands)
                for demand, (source, _) in _ENDS.items()
            )

        wait_for(f"the plan to have {claim}", are_planned, PATIENCE_SECONDS)
        wait_for(f"FRR to show {claim}", are_shown, PATIENCE_SECONDS)
        note(f"Checked: after {time.monotonic() - began:.0f} s the routers themselves show {claim}.")

    def _lists_avoid_it(self) -> bool:
        tables = LabelTables(self._network)
        reported = {policy.demand: policy.reported_labels for policy in self._controller.policies()}
        narrow = {port.address.partition("/")[0] for port in NARROW}
        traces = {
            f"r{target}": tables.follow(f"r{source}", reported.get(demand, ()))
            for demand, (source, target) in _ENDS.items()
        }
        return all(trace.ends == {end} and not trace.next_hops & narrow for end, trace in traces.items())

    def _link(self) -> str:
        ends = {port.router for port in NARROW}
        links = self._controller.newest()[1].network.links
        return next(link.id for link in links if {link.source, link.target} == ends)


def _rates_from(router: str, rates: dict[Port, float]) -> tuple[float, float]:
    """Mb/s on the narrow link, and on all the router's others."""
    own = {port: rate for port, rate in rates.items() if port.router == router}
    narrow = sum(rate for port, rate in own.items() if port in NARROW)
    return narrow, sum(own.values()) - narrow
