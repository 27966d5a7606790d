"""Accounts and their shortfalls in messages."""

from collections import Counter
from collections.abc import Container

import numpy as np

from pathloom.problems.hose.amounts import BITS_PER_MEGABIT, charged_bits
from pathloom.store.vpn.account_list import AccountEntry
from pathloom.v1 import hose_pb2 as pb


def account_message(entry: AccountEntry, used: int) -> pb.Account:
    account = pb.Account(
        kind=entry.kind,
        limit=entry.limit / BITS_PER_MEGABIT,
        used=used / BITS_PER_MEGABIT,
        free=max(entry.limit - used, 0) / BITS_PER_MEGABIT,
    )
    if entry.kind == pb.ACCOUNT_KIND_LINK:
        account.pool.link, account.pool.source = entry.link, entry.node
    else:
        account.node = entry.node
    return account


def shortfall_message(entry: AccountEntry, used: int, needed: int) -> pb.Shortfall:
    return pb.Shortfall(
        account=account_message(entry, used),
        needed=needed / BITS_PER_MEGABIT,
        missing=(needed - max(entry.limit - used, 0)) / BITS_PER_MEGABIT,
    )


def stranded(vpns: list[pb.Vpn], edge_nodes: Container[str]) -> list[pb.Shortfall]:
    """What is sold at nodes that are no longer edge nodes."""
    needed: Counter[AccountEntry] = Counter()
    for site in (site for vpn in vpns for site in vpn.endpoints if site.node not in edge_nodes):
        ingress, egress = charged_bits(np.array([site.ingress, site.egress])).tolist()
        needed[AccountEntry(pb.ACCOUNT_KIND_INGRESS, site.node, "", 0)] += ingress
        needed[AccountEntry(pb.ACCOUNT_KIND_EGRESS, site.node, "", 0)] += egress
    return [shortfall_message(entry, 0, bits) for entry, bits in needed.items() if bits]


def refusal_message(shortfalls: list[pb.Shortfall]) -> pb.Refusal | None:
    if not shortfalls:
        return None
    worst, *others = sorted(shortfalls, key=lambda shortfall: -shortfall.missing)
    explanation = (
        f"{_place(worst.account)} lacks {_amount(worst.missing)} Mb/s: {_amount(worst.needed)} needed, "
        f"{_amount(worst.account.free)} of {_amount(worst.account.limit)} free"
    )
    if others:
        explanation += (
            f"; {len(others)} more {'account falls' if len(others) == 1 else 'accounts fall'} short"
        )
    return pb.Refusal(shortfalls=[worst, *others], explanation=explanation)


def _place(account: pb.Account) -> str:
    if account.kind == pb.ACCOUNT_KIND_LINK:
        return f"link {account.pool.link}" + (f" from {account.pool.source}" if account.pool.source else "")
    return f"{'ingress' if account.kind == pb.ACCOUNT_KIND_INGRESS else 'egress'} at {account.node}"


def _amount(megabits: float) -> str:
    return f"{megabits:,.{6 if megabits < 1 else 3}f}".rstrip("0").rstrip(".")
