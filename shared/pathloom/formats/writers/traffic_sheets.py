"""The answers of the traffic service as CSV. A cell is empty where nothing is known."""

from collections.abc import Sequence

from google.protobuf.message import Message

from pathloom.formats.writers.spreadsheet import Cell, csv_text
from pathloom.network.failures import describe_risks
from pathloom.v1 import traffic_pb2 as pb


def sample_name(times: Sequence[str], sample: int) -> str:
    """Its time, or else its number from 0."""
    return times[sample] if times else str(sample)


def contributions_text(parts: Sequence[pb.Contribution]) -> str:
    return ", ".join(f"{part.demand} ({round(part.bandwidth, 1):,g} Mb/s)" for part in parts)


def outlook_csv(request: pb.SimulateRequest, response: pb.SimulateResponse) -> str:
    header = "link,source,capacity_mbps,normal_mbps,worst_mbps,worst_utilisation,failure,sample,contributors,"
    header += "month_over_ceiling,proved_most_normal_mbps,proved_most_worst_mbps"
    rows = (
        (
            *(x.link, x.source, x.capacity, x.normal, x.worst, x.worst / x.capacity if x.capacity else None),
            *(
                describe_risks(x.failure),
                sample_name(request.times, x.sample),
                contributions_text(x.contributors),
            ),
            *_given(x, "month", "most_normal", "most_worst"),
        )
        for x in response.loads
    )
    return csv_text(header.split(","), rows)


def bill_csv(request: pb.PlanUpgradesRequest, response: pb.PlanUpgradesResponse) -> str:
    header = "link,purchase,modules,cost,steering_puts_off,needed_on,source,failure,sample,load_mbps"
    put_off = {x.link: x.modules for x in response.deferral.put_off}

    def row(x: pb.Purchase) -> Sequence[Cell]:
        bought = (
            x.link,
            "modules" if x.modules else "new link",
            x.modules,
            x.cost,
            x.modules and put_off.get(x.link, 0),
        )
        if not x.HasField("need"):
            return bought
        need = x.need
        when = describe_risks(need.failure), sample_name(request.times, need.sample)
        return *bought, need.pool.link, need.pool.source, *when, need.load

    return csv_text(header.split(","), map(row, [*response.new_links, *response.upgrades]))


def matrix_csv(_: pb.EstimateTrafficRequest, response: pb.EstimateTrafficResponse) -> str:
    """It can be read back as a file of demands."""
    rows = ((x.demand, x.source, x.target, x.likely, *_given(x, "least", "most")) for x in response.estimates)
    return csv_text(("id", "source", "target", "bandwidth_mbps", "least_mbps", "most_mbps"), rows)


def _given(message: Message, *fields: str) -> list[Cell]:
    return [getattr(message, field) if message.HasField(field) else None for field in fields]
