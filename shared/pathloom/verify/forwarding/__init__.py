"""The packet walk, and the checks of forwarding tables that rest on it."""

from pathloom.verify.forwarding.tables import verify_tables, walk_tables
from pathloom.verify.forwarding.walk import Forwarder

__all__ = ["Forwarder", "verify_tables", "walk_tables"]
