"""Every statement that reads or writes a domain. Each is built once, and finds its rows by key."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, bindparam, delete, exc, func, insert, select, update

from pathloom.kernels.arrays import Ints
from pathloom.store.schema import answers, designs, domains, live_networks, vpns
from pathloom.store.vpn.account_list import AccountEntry
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1.hose_design_pb2 import DesignHoseRequest, DesignHoseResponse

_DOMAIN = bindparam("of_domain", type_=domains.c.name.type)
_KEY = bindparam("of_key", type_=vpns.c.id.type)
_THE_VPN = (vpns.c.domain == _DOMAIN) & (vpns.c.id == _KEY)
_PRESENT_VPN = func.coalesce(vpns.c.resized, vpns.c.admitted).label("present")
_SUMMARY_COLUMNS = ("rule", "theta", "generation", "vpn_count", "headroom")

_READ_DOMAIN = select(domains).where(domains.c.name == _DOMAIN)
_LOCK_DOMAIN = _READ_DOMAIN.with_for_update()
_DOMAIN_OF = select(domains).where(domains.c.network == bindparam("of_network"))
_LOCK_DOMAIN_OF = _DOMAIN_OF.with_for_update()
_READ_NETWORK = select(live_networks.c.claimed_until, live_networks.c.failing).where(
    live_networks.c.name == bindparam("of_network")
)
_WRITE_DOMAIN = update(domains).where(domains.c.name == _DOMAIN)
_READ_VPN = select(vpns.c.admitted, _PRESENT_VPN, vpns.c.charges).where(_THE_VPN)
_ADD_VPN = insert(vpns)
_WRITE_VPN = update(vpns).where(_THE_VPN)
_REMOVE_VPN = delete(vpns).where(_THE_VPN)
_READ_ANSWER = select(answers.c.digest, answers.c.answer).where(
    answers.c.domain == _DOMAIN, answers.c.request_id == _KEY
)
_ADD_ANSWER = insert(answers)
_EXPIRED_ANSWERS = (
    select(answers.c.request_id)
    .where(answers.c.domain == _DOMAIN, answers.c.answered_at < bindparam("before"))
    .order_by(answers.c.answered_at)
    .limit(bindparam("most"))
)
_FORGET_ANSWER = delete(answers).where(answers.c.domain == _DOMAIN, answers.c.request_id == _KEY)


@dataclass
class DomainState:
    summary: pb.Domain
    digest: bytes
    used: Ints


@dataclass(frozen=True)
class StoredVpn:
    admitted: pb.AdmittedVpn
    present: pb.AdmittedVpn
    charges: Ints


class DomainRecords:
    """The rows of one domain, within the caller's transaction."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection = connection
        self._name = name

    def state(self, *, lock: bool) -> DomainState | None:
        """Every change takes this lock first, so a domain's changes happen one after another."""
        row = self._run(_LOCK_DOMAIN if lock else _READ_DOMAIN).first()
        return _state(row) if row else None

    def create(self, state: DomainState) -> bool:
        """False if another replica has just taken the name."""
        try:
            with self._connection.begin_nested():
                self._connection.execute(insert(domains), {"name": self._name, **_columns(state)})
        except exc.IntegrityError:
            return False
        return True

    def save(self, state: DomainState) -> None:
        self._run(_WRITE_DOMAIN, **_columns(state))

    def remove(self) -> None:
        self._run(delete(domains).where(domains.c.name == _DOMAIN))

    def is_being_planned(self, network: str) -> bool:
        """Whether its live network is repairing a failure, or has lost a race and is planning again."""
        row = self._run(_READ_NETWORK, of_network=network).one()
        return bool(row.failing) or time.time() < row.claimed_until

    def account_list(self) -> list[AccountEntry]:
        return [AccountEntry(*entry) for entry in json.loads(self._design_column("accounts"))]

    def design_request(self) -> DesignHoseRequest:
        return DesignHoseRequest.FromString(self._design_column("request"))

    def design(self) -> DesignHoseResponse:
        return DesignHoseResponse.FromString(self._design_column("design"))

    def save_design(
        self, request: DesignHoseRequest, design: DesignHoseResponse, accounts: list[AccountEntry]
    ) -> None:
        self._run(delete(designs).where(designs.c.domain == _DOMAIN))
        messages = {"request": request.SerializeToString(), "design": design.SerializeToString()}
        self._connection.execute(
            insert(designs), {"domain": self._name, "accounts": json.dumps(accounts), **messages}
        )

    def vpn(self, vpn_id: str) -> StoredVpn | None:
        if not (row := self._run(_READ_VPN, of_key=vpn_id).first()):
            return None
        parse = pb.AdmittedVpn.FromString
        return StoredVpn(parse(row.admitted), parse(row.present), _unpack(row.charges))

    def vpns(self, after: str = "", most: int | None = None) -> list[pb.AdmittedVpn]:
        query = select(_PRESENT_VPN).where(vpns.c.domain == _DOMAIN, vpns.c.id > after)
        return [
            pb.AdmittedVpn.FromString(row.present) for row in self._run(query.order_by(vpns.c.id).limit(most))
        ]

    def add_vpn(self, record: pb.AdmittedVpn, charges: Ints) -> None:
        columns = {"id": record.vpn.id, "admitted": record.SerializeToString(), "charges": _pack(charges)}
        self._connection.execute(_ADD_VPN, {"domain": self._name, **columns})

    def resize_vpn(self, record: pb.AdmittedVpn, charges: Ints) -> None:
        self._run(
            _WRITE_VPN, of_key=record.vpn.id, resized=record.SerializeToString(), charges=_pack(charges)
        )

    def recharge_vpns(self, charges: Mapping[str, Ints]) -> None:
        rows = [
            {"of_domain": self._name, "of_key": key, "charges": _pack(new)} for key, new in charges.items()
        ]
        if rows:
            self._connection.execute(_WRITE_VPN, rows)

    def remove_vpn(self, vpn_id: str) -> None:
        self._run(_REMOVE_VPN, of_key=vpn_id)

    def answer(self, request_id: str) -> tuple[bytes, bytes] | None:
        """The digest of the request that had this id, and its answer."""
        row = self._run(_READ_ANSWER, of_key=request_id).first()
        return (row.digest, row.answer) if row else None

    def add_answer(self, request_id: str, digest: bytes, answer: bytes, now: int) -> None:
        columns = {"request_id": request_id, "digest": digest, "answer": answer, "answered_at": now}
        self._connection.execute(_ADD_ANSWER, {"domain": self._name, **columns})

    def forget_answers(self, before: int, most: int) -> None:
        if expired := self._run(_EXPIRED_ANSWERS, before=before, most=most).scalars().all():
            self._connection.execute(
                _FORGET_ANSWER, [{"of_domain": self._name, "of_key": key} for key in expired]
            )

    def _design_column(self, column: str) -> Any:
        return self._run(select(designs.c[column]).where(designs.c.domain == _DOMAIN)).scalar_one()

    def _run(self, statement: Any, **values: Any) -> Any:
        return self._connection.execute(statement, {"of_domain": self._name, **values})


def read_domains(connection: Connection, after: str, most: int) -> list[pb.Domain]:
    query = select(*(column for column in domains.c if column.name != "used")).where(domains.c.name > after)
    return [_summary(row) for row in connection.execute(query.order_by(domains.c.name).limit(most))]


def domain_of(
    connection: Connection, network: str, *, lock: bool
) -> tuple[DomainRecords, DomainState] | None:
    """The domain that belongs to a live network."""
    row = connection.execute(_LOCK_DOMAIN_OF if lock else _DOMAIN_OF, {"of_network": network}).first()
    return (DomainRecords(connection, row.name), _state(row)) if row else None


def _state(row: Row[Any]) -> DomainState:
    return DomainState(_summary(row), row.digest, _unpack(row.used))


def _summary(row: Row[Any]) -> pb.Domain:
    standing = pb.DomainStanding.FromString(row.standing) if row.network else None
    figures = {column: getattr(row, column) for column in _SUMMARY_COLUMNS}
    return pb.Domain(name=row.name, network=row.network, standing=standing, **figures)


def _columns(state: DomainState) -> dict[str, Any]:
    summary = state.summary
    return {column: getattr(summary, column) for column in _SUMMARY_COLUMNS} | {
        "digest": state.digest,
        "used": _pack(state.used),
        "network": summary.network or None,
        "standing": summary.standing.SerializeToString() if summary.network else None,
    }


def _pack(amounts: Ints) -> bytes:
    return amounts.astype("<i8").tobytes()


def _unpack(stored: bytes) -> Ints:
    return np.frombuffer(stored, "<i8").astype(np.int64)
