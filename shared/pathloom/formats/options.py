"""What a file does not say, and its user may."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LoadOptions:
    capacity: float | None = None  # Mb/s, for links that state none
    unit: float | None = None  # Mb/s in a bare 1, where the file states no unit
    encoding: str | None = None  # of text that has no byte-order mark
    decimal: str | None = None  # "." or ",", for tables in which 1,234 could be read either way
    directed: bool | None = None  # whether each record of a link is one direction only
    network_id: str | None = None  # which of an RFC 8345 file's networks to read
    gravity: float | None = None  # total Mb/s of the demands to make up
    gravity_pairs: int | None = None  # how many of them to keep, largest first
    percentile: float | None = None  # of each demand of a series, to make one matrix of it
    keep_zeros: bool = False  # of a matrix, so that they can be told from gaps
    seed: int = 0  # of the gravity model
    routers: str | None = None  # the path of a table of the routers' ids, SIDs and places
