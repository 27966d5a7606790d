"""The tables as the newest migration leaves them. A change here needs a migration and a new VERSION.

Messages are stored in protobuf's wire format. For admission, `used` and `charges` hold one little-endian
int64 for each of the domain's accounts, in bits per second, so a change writes the same few rows however
many VPNs and links there are.
"""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

VERSION = "0003"
VERSION_TABLE = "pathloom_schema"

# Code point order on both databases.
_NAME = String(200).with_variant(String(200, collation="C"), "postgresql")


def _domain_key() -> Column[str]:
    return Column("domain", _NAME, ForeignKey("vpn_domains.name", ondelete="CASCADE"), primary_key=True)


metadata = MetaData()
domains = Table(
    "vpn_domains",
    metadata,
    Column("name", _NAME, primary_key=True),
    Column("rule", BigInteger, nullable=False),
    Column("theta", Double, nullable=False),
    Column("generation", BigInteger, nullable=False),
    Column("digest", LargeBinary, nullable=False),  # of the design and rule
    Column("vpn_count", BigInteger, nullable=False),
    Column("headroom", Double, nullable=False),
    Column("used", LargeBinary, nullable=False),
    Column("network", _NAME),  # the live network that it belongs to, if any
    Column("standing", LargeBinary),  # its DomainStanding there
    Index("vpn_domains_by_network", "network", unique=True),
)
designs = Table(
    "vpn_designs",
    metadata,
    _domain_key(),
    Column("accounts", Text, nullable=False),  # JSON: [kind, node, link, limit] for each
    Column("request", LargeBinary, nullable=False),
    Column("design", LargeBinary, nullable=False),
)
vpns = Table(
    "vpns",
    metadata,
    _domain_key(),
    Column("id", _NAME, primary_key=True),
    Column("admitted", LargeBinary, nullable=False),  # the AdmittedVpn of the first answer
    Column("resized", LargeBinary),  # the present AdmittedVpn, once that is another
    Column("charges", LargeBinary, nullable=False),
)
answers = Table(
    "vpn_answers",
    metadata,
    _domain_key(),
    Column("request_id", _NAME, primary_key=True),
    Column("digest", LargeBinary, nullable=False),  # of the request
    Column("answer", LargeBinary, nullable=False),
    Column("answered_at", BigInteger, nullable=False),  # Unix seconds
    Index("vpn_answers_by_age", "domain", "answered_at"),
)

# One row for each network, which describes its newest revision. Every change locks it.
live_networks = Table(
    "live_networks",
    metadata,
    Column("name", _NAME, primary_key=True),
    Column("number", BigInteger, nullable=False),
    Column("uid", _NAME, nullable=False),
    Column("degraded", BigInteger, nullable=False),  # demands
    Column("left_out", Double, nullable=False),  # Mb/s
    Column("held_links", BigInteger, nullable=False),
    Column("release_at", Double),  # Unix seconds at which the first hold-down ends
    Column("claimant", _NAME, nullable=False),  # the replica that is to make the next revision
    Column("claimed_until", Double, nullable=False),  # Unix seconds
    Column("oldest", BigInteger, nullable=False),  # the first revision that is still in the history
    Column("failing", Text, nullable=False),  # JSON: failures that no revision has yet; empty for none
)
live_revisions = Table(
    "live_revisions",
    metadata,
    Column("network", _NAME, ForeignKey("live_networks.name", ondelete="CASCADE"), primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("uid", _NAME, nullable=False),
    Column("summary", LargeBinary, nullable=False),  # the RevisionSummary
    Column("content", LargeBinary, nullable=False),  # the Revision, as live/packing.py describes
    Column("depth", BigInteger),  # revisions back to one that is stored whole; NULL: whole, with zlib
    Column("made_at", Double, nullable=False),  # Unix seconds
    Column("changes", LargeBinary),  # its PlanChanges, with Zstandard; NULL where `depth` is
    Index("live_revisions_by_time", "network", "made_at"),
)
# These outlast their network, so that a late repeat cannot create or delete it again.
live_answers = Table(
    "live_answers",
    metadata,
    Column("network", _NAME, primary_key=True),
    Column("request_id", _NAME, primary_key=True),
    Column("digest", LargeBinary, nullable=False),  # of the request
    Column("answer", LargeBinary, nullable=False),
    Column("answered_at", BigInteger, nullable=False),  # Unix seconds
    Index("live_answers_by_age", "answered_at"),
)
# Each revision summary that answers name, once: it has the causes of all the calls that share it.
live_answer_summaries = Table(
    "live_answer_summaries",
    metadata,
    Column("uid", _NAME, primary_key=True),
    Column("summary", LargeBinary, nullable=False),
    Column("answered_at", BigInteger, nullable=False),  # Unix seconds, of the last answer that names it
    Index("live_answer_summaries_by_age", "answered_at"),
)
# The last heartbeat of each feed and PCE.
live_reporters = Table(
    "live_reporters",
    metadata,
    Column("network", _NAME, ForeignKey("live_networks.name", ondelete="CASCADE"), primary_key=True),
    Column("name", _NAME, primary_key=True),
    Column("stale_at", Double, nullable=False),  # Unix seconds
    Column("reporter", LargeBinary, nullable=False),  # the Reporter
)
