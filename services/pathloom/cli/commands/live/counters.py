"""`pathloom live counters`: the feed of rates from Prometheus."""

import contextlib
import os
import sys
import time
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli.commands.live.calls import get_revision
from pathloom.cli.commands.live.flags import Name
from pathloom.cli.commands.live.follow import UPDATE_SECONDS, Hold, heart_of, running_feed
from pathloom.cli.flags import with_flags
from pathloom.cli.store_flags import store_flags
from pathloom.cli.target import Target
from pathloom.errors import InputError

if TYPE_CHECKING:
    from pathloom.feed.counters.survey import Queries, Survey

app = typer.Typer()


def _query(text: str) -> Any:
    return typer.Option(metavar="PROMQL", help=text, rich_help_panel="Queries")


def query_flags(
    exporter: Annotated[str, typer.Option(help="Whose interface counters to read: node or snmp.")] = "node",
    sent: Annotated[str, _query("What interfaces send, in place of the exporter's query.")] = "",
    received: Annotated[str, _query("The same for what they receive from LANs.")] = "",
    policies: Annotated[str, _query("What each policy carries.")] = "",
    flows: Annotated[str, _query("What demands send, from flow records.")] = "",
    ingress: Annotated[str, _query("What enters the network at each router.")] = "",
    egress: Annotated[str, _query("What leaves it.")] = "",
) -> "Queries":
    from pathloom.feed.counters.prometheus import EXPORTERS
    from pathloom.feed.counters.survey import Queries

    if not (ready := EXPORTERS.get(exporter)):
        raise InputError("--exporter", f"{exporter!r} is not one of {', '.join(EXPORTERS)}")
    interfaces = ready._replace(sent=sent or ready.sent, received=received or ready.received)
    return Queries(interfaces, policies, flows, ingress, egress)


@app.command()
@with_flags(queries=query_flags, target=store_flags)
def counters(
    name: Name,
    target: Target,
    queries: Any,
    prometheus: Annotated[str, typer.Option(metavar="URL", help="Such as http://prometheus:9090.")],
    matches: Annotated[
        bool, typer.Option("--matches", help="Show which series counts what, and exit.")
    ] = False,
    window: Annotated[int, typer.Option(metavar="SECONDS", min=1, max=3600, help="Of each reading.")] = 300,
    interval: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.1, max=3600, help="Between readings.")
    ] = 60,
    tolerance: Annotated[
        float, typer.Option(min=0, max=0.99, help="The share by which a rate may be off.")
    ] = 0.05,
    noise: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1e6,
            help="Mb/s by which it may be off beyond that. Default: 0.1% of the narrowest link.",
        ),
    ] = None,
    part: Annotated[
        bool, typer.Option("--part", help="Do without links that have never had a counter.")
    ] = False,
    resize: Annotated[
        float | None, typer.Option(metavar="PERCENTILE", min=0, max=100, help="Resize demands to this.")
    ] = None,
    resize_period: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.1, max=1e7, help="Of that percentile.")
    ] = 3600,
    resize_threshold: Annotated[float, typer.Option(min=0, help="The least share by which to resize.")] = 0.1,
    feed: Annotated[str, typer.Option(metavar="NAME", help="Among the network's feeds.")] = "counters",
    hold: Hold = 10,
) -> None:
    """Read rates from Prometheus, to steer by or to resize demands, until Ctrl-C."""
    from pathloom.cli.live_calls import make_request
    from pathloom.cli.output import say, warn
    from pathloom.cli.summaries.live import followed
    from pathloom.feed.counters.prometheus import Prometheus
    from pathloom.feed.counters.reporter import CounterReporter, Resizer, Resizing
    from pathloom.feed.counters.survey import Accuracy, Survey
    from pathloom.v1.feed_pb2 import REPORTER_KIND_COUNTERS

    if not prometheus.startswith(("http://", "https://")):
        raise InputError("--prometheus", "must begin with http:// or https://")
    server = Prometheus(prometheus, window, os.environ.get("PATHLOOM_PROMETHEUS_TOKEN", ""))
    accuracy = Accuracy(tolerance, noise)
    if matches:
        _show_matches(Survey(server, queries, accuracy, get_revision(target, name, 0), time.time()))
        return
    resizer = None
    if resize is not None:
        if not (queries.policies or queries.flows):
            raise InputError("--resize", "needs the demands' rates: give --policies or --flows")
        if get_revision(target, name, 0).policy.HasField("control"):
            raise InputError("--resize", "is not for a network that is steered by counters")
        resizer = Resizer(Resizing(resize, resize_threshold, max(round(resize_period / interval), 1)))
    with contextlib.suppress(KeyboardInterrupt), running_feed(target, name, feed) as client:

        def read_revision() -> Any:
            return client.get_revision(
                make_request("GetRevision", network=name), timeout=UPDATE_SECONDS
            ).revision

        def send(updates: Any) -> None:
            request = make_request("UpdateNetwork", network=name, updates=updates, comment="counter feed")
            response = client.update_network(request, timeout=UPDATE_SECONDS)
            if response.remark:
                say(f"Nothing changes: {response.remark}.")
            else:
                followed(response)
            sys.stdout.flush()

        def poll() -> list[str]:
            try:
                reporter.poll()
            finally:
                heart.fullest = reporter.fullest
            return []

        reporter = CounterReporter(server, queries, accuracy, part, resizer, read_revision, send)
        heart = heart_of(client, name, feed, REPORTER_KIND_COUNTERS, hold, interval)
        heart.run(poll, time.sleep, interval, warn)


def _show_matches(survey: "Survey") -> None:
    from pathloom.cli.output import amount, counted, say, table

    faults = survey.faults()
    say(f"{len(survey.matches) - len(faults):,} of {counted(len(survey.matches), 'counter')} can be read")
    rows = (
        (str(key), "", faults[key])
        if key in faults
        else (str(key), amount(rates[0].megabits), rates[0].series)
        for key, rates in survey.matches.items()
    )
    table(("Counter", "Mb/s", "Series"), rows, most=None)
    table(("Series that match nothing",), ([rate.series] for rate in survey.unmatched))
