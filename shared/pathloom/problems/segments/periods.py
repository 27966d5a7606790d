"""The periods of a response. The first is the response itself."""

from pathloom.v1 import segments_pb2 as pb

PeriodMessage = pb.SteerTrafficResponse | pb.PeriodSteering


def periods_of(response: pb.SteerTrafficResponse) -> list[PeriodMessage]:
    """In order; one if the request has none."""
    return [response, *response.later_periods]
