"""History by age, failures ahead of their revision, heartbeats, and VPN domains of live networks."""

from alembic import op
from sqlalchemy import BigInteger, Column, Double, ForeignKey, LargeBinary, String, Text, text

from pathloom.v1.live_pb2 import RevisionSummary

revision = "0003"
down_revision = "0002"

_NAME = String(200).with_variant(String(200, collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("live_networks", Column("oldest", BigInteger, nullable=False, server_default="1"))
    op.add_column("live_networks", Column("failing", Text, nullable=False, server_default=""))
    op.execute(
        "UPDATE live_networks SET oldest = "
        "(SELECT min(number) FROM live_revisions WHERE network = live_networks.name)"
    )
    op.add_column("live_revisions", Column("depth", BigInteger))
    op.add_column("live_revisions", Column("made_at", Double, nullable=False, server_default="0"))
    op.add_column("live_revisions", Column("changes", LargeBinary))
    _date_revisions()
    op.create_index("live_revisions_by_time", "live_revisions", ["network", "made_at"])
    op.create_table(
        "live_answer_summaries",
        Column("uid", _NAME, primary_key=True),
        Column("summary", LargeBinary, nullable=False),
        Column("answered_at", BigInteger, nullable=False),
    )
    op.create_index("live_answer_summaries_by_age", "live_answer_summaries", ["answered_at"])
    op.create_table(
        "live_reporters",
        Column("network", _NAME, ForeignKey("live_networks.name", ondelete="CASCADE"), primary_key=True),
        Column("name", _NAME, primary_key=True),
        Column("stale_at", Double, nullable=False),
        Column("reporter", LargeBinary, nullable=False),
    )
    op.add_column("vpn_domains", Column("network", _NAME))
    op.add_column("vpn_domains", Column("standing", LargeBinary))
    op.create_index("vpn_domains_by_network", "vpn_domains", ["network"], unique=True)


def _date_revisions() -> None:
    connection = op.get_bind()
    rows = connection.execute(text("SELECT network, number, summary FROM live_revisions")).all()
    for network, number, summary in rows:
        made_at = RevisionSummary.FromString(bytes(summary)).plan_time.ToNanoseconds() / 1e9
        connection.execute(
            text(
                "UPDATE live_revisions SET made_at = :made_at WHERE network = :network AND number = :number"
            ),
            {"made_at": made_at, "network": network, "number": number},
        )
