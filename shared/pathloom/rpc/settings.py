"""Everything that configures a server."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    database: str = "sqlite:///pathloom.sqlite3"
