"""Installing, replacing and removing domains."""

import copy

import pytest

from pathloom.errors import ConflictError, InputError, NotFoundError, PreconditionError, UnavailableError
from pathloom.hose.admission import replacement
from pathloom.store.vpn.records import DomainRecords
from tests.services.hose.admission.support import EDGE, LINKS, missing, triangle, vpn


def test_a_domain_is_installed_once_listed_and_deleted_when_empty(store):
    first = store.InstallDomain(**triangle())
    assert (first.domain.rule, first.domain.generation, first.domain.headroom) == (LINKS, 1, 1)
    solved_again = copy.deepcopy(triangle())
    solved_again["design"].outcome.seconds += 1
    assert store.InstallDomain(**solved_again) == first
    solved_again["design"].ClearField("certificate")
    for proved in ("bound", "gap"):
        solved_again["design"].outcome.ClearField(proved)
    assert store.InstallDomain(**solved_again) == first
    for other in ({"rule": EDGE, **triangle()}, triangle(20)):
        with pytest.raises(ConflictError, match="another design or rule"):
            store.InstallDomain(**other)
    assert store.GetDomain().design == triangle()["design"]

    store.InstallDomain(domain="access", **triangle())
    page = store.ListDomains(page_size=1)
    rest = store.ListDomains(page_token=page.next_page_token)
    assert [domain.name for domain in (*page.domains, *rest.domains)] == ["access", "core"]

    store.AdmitVpn(vpn=vpn("red", A=5, B=5), request_id="r")
    assert store.AdmitVpn(domain="access", vpn=vpn("red", A=4, B=4), request_id="r").admitted
    with pytest.raises(PreconditionError, match="still has VPNs"):
        store.DeleteDomain()
    store.ReleaseVpn(id="red")
    assert [store.DeleteDomain().deleted for _ in range(2)] == [True, False]
    with pytest.raises(NotFoundError, match="no domain 'core'"):
        store.GetHeadroom()

    store.InstallDomain(**triangle(2))
    assert not store.AdmitVpn(vpn=vpn("red", A=5, B=5), request_id="r").admitted


@pytest.mark.parametrize("method", ["InstallDomain", "ReplaceDomain"])
@pytest.mark.parametrize(
    ("spoil", "place"),
    [
        (lambda made: setattr(made["design"].outcome, "objective", 6), "design"),
        (lambda made: made["design"].detours.pop(), "design"),
        (lambda made: made["design"].routes.pop(), "design"),
        (lambda made: made["design"].unprotected_links.append("AB"), "design"),
        (lambda made: setattr(made["design_request"].network.links[0], "capacity", 9), "design"),
        (lambda made: made["design"].outcome.ClearField("objective"), "design.outcome.objective"),
        (lambda made: setattr(made["design_request"].hoses[0], "node", "Z"), "design_request.hoses[0].node"),
        (lambda made: made.pop("design_request"), "design_request"),
    ],
)
def test_a_design_is_verified_first(sqlite, method, spoil, place):
    made = copy.deepcopy(triangle())
    spoil(made)
    with pytest.raises(InputError) as caught:
        getattr(sqlite, method)(**made)
    assert caught.value.violations[0].place == place
    assert not sqlite.ListDomains().domains


def test_a_design_is_replaced_only_if_every_vpn_fits(store, open_store, database):
    replica = open_store(database)
    store.InstallDomain(**triangle())
    replica.AdmitVpn(vpn=vpn("red", A=3, B=3))
    replica.AdmitVpn(vpn=vpn("blue", A=(4, 0), C=(0, 4)))
    before = store.GetHeadroom()
    for change, lacking in (
        (triangle(7), {"AC A": 0.5}),
        (triangle(10, "AB"), {"C out": 4}),
        ({"rule": EDGE}, {"A in": 2}),
    ):
        answer = store.ReplaceDomain(**change)
        assert (answer.replaced, missing(answer.refusal)) == (False, lacking)
        assert store.GetHeadroom() == before

    answer = store.ReplaceDomain(rule=EDGE, **triangle(16))
    assert (answer.replaced, answer.domain.generation, answer.domain.vpn_count) == (True, 2, 2)
    assert store.ReplaceDomain(rule=EDGE, **triangle(16)) == answer
    assert missing(replica.CheckVpn(vpn=vpn("", A=(2, 0))).refusal) == {"A in": 1}
    replica.ReleaseVpn(id="red")
    assert {name: used for name, used in store.used().items() if used} == {"A in": 4, "C out": 4}


def test_a_replacement_that_fails_half_way_leaves_the_old_design(store, monkeypatch):
    store.InstallDomain(**triangle())
    store.AdmitVpn(vpn=vpn("red", A=3, B=3))
    before = store.GetDomain(), store.GetHeadroom()
    monkeypatch.setattr(DomainRecords, "recharge_vpns", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        store.ReplaceDomain(rule=EDGE, **triangle(20))
    assert (store.GetDomain(), store.GetHeadroom()) == before


def meanwhile(monkeypatch, act):
    """Run `act` once, after a replacement has read the VPNs and before it takes the lock."""
    digest = replacement.design_digest

    def interrupt(*design):
        monkeypatch.undo()
        act()
        return digest(*design)

    monkeypatch.setattr(replacement, "design_digest", interrupt)


def test_a_replacement_counts_a_vpn_that_grew_while_it_was_prepared(store, monkeypatch):
    store.InstallDomain(**triangle())
    store.AdmitVpn(vpn=vpn("red", A=1, B=1))
    meanwhile(monkeypatch, lambda: store.ResizeVpn(vpn=vpn("red", A=(4, 0), B=(0, 4))))
    assert missing(store.ReplaceDomain(**triangle(6)).refusal) == {"AB A": 1}


def test_a_change_of_rule_does_not_bring_back_a_design_replaced_meanwhile(store, monkeypatch):
    store.InstallDomain(**triangle())
    meanwhile(monkeypatch, lambda: store.ReplaceDomain(**triangle(20)))
    with pytest.raises(UnavailableError, match="try again"):
        store.ReplaceDomain(rule=EDGE)
    assert store.ReplaceDomain(rule=EDGE).domain.theta == pytest.approx(10)
