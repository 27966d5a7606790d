"""What a file does not say, and its user may."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LoadOptions:
    capacity: float | None = None  # Mb/s, for links that state none
    encoding: str | None = None  # of text that has no byte-order mark
    unit: float | None = None  # Mb/s per bare number, where the format fixes no unit
    decimal: str | None = None  # "." or ",", for tables in which 1,234 could be read either way
    directed: bool | None = None  # whether each row of a link table is one direction only
    gravity: float | None = None  # total Mb/s of the demands to make up
    seed: int = 0  # of the gravity model
