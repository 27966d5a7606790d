"""Opening a store: locations, migrations and versions."""

import contextlib
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import alembic.command
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from pathloom.errors import InputError, NotFoundError, PathloomError, PreconditionError
from pathloom.store import schema, versions
from pathloom.store.database import Database
from pathloom.store.location import SqliteFile, read_location
from tests.services.hose.admission.support import EDGE, LINKS, missing, triangle, vpn
from tests.stores import run_sql

FIRST_SCHEMA = Path(__file__).with_name("first_schema.sql")


def test_the_migrations_build_the_declared_schema(database):
    assert ScriptDirectory(str(versions.MIGRATIONS)).get_heads() == [schema.VERSION]
    with contextlib.closing(Database(read_location(database))) as store, store.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []


@pytest.fixture
def first_schema(tmp_path):
    """Two domains on `triangle()`, with a resize, a replacement and a remembered refusal."""
    with contextlib.closing(sqlite3.connect(tmp_path / "old.sqlite3")) as connection:
        connection.executescript(FIRST_SCHEMA.read_text())
    return tmp_path / "old.sqlite3"


def test_a_store_of_the_first_schema_opens_whole(open_store, first_schema):
    store = open_store(first_schema)
    summaries = [(d.name, d.rule, d.generation, d.vpn_count) for d in store.ListDomains().domains]
    assert summaries == [("core", LINKS, 2, 2), ("edge", EDGE, 1, 1)]
    assert len(store.GetDomain().design.routes) == 6
    assert [record.vpn for record in store.ListVpns().vpns] == [
        vpn("blue", A=(4, 0), C=(0, 4)),
        vpn("red", "Branches", A=3, B=3),
    ]
    assert {name: used for name, used in store.used().items() if used} == {"AB A": 3, "AB B": 3, "AC A": 4}
    assert store.AdmitVpn(vpn=vpn("red", "Branches", A=1, B=1)).vpn.vpn.endpoints[0].ingress == 1
    remembered = store.AdmitVpn(domain="edge", vpn=vpn("big", A=(4, 0)), request_id="order-7")
    assert missing(remembered.refusal) == {"A in": 1.5}
    assert store.InstallDomain(domain="edge", rule=EDGE, **design_of(store, "edge")).domain.vpn_count == 1
    assert store.ReplaceDomain(rule=EDGE, **triangle(20)).replaced
    for domain, name in (("core", "red"), ("core", "blue"), ("edge", "green")):
        assert store.ReleaseVpn(domain=domain, id=name).released
    assert [domain.headroom for domain in store.ListDomains().domains] == [1, 1]


def design_of(store, domain):
    stored = store.GetDomain(domain=domain)
    return {"design_request": stored.design_request, "design": stored.design}


@pytest.fixture
def second_migration(tmp_path, monkeypatch):
    """Makes this Pathloom a later one, whose extra migration has the given body."""

    def add(body):
        folder = shutil.copytree(versions.MIGRATIONS, tmp_path / "migrations")
        head = f'from alembic import op\nrevision = "9000"\ndown_revision = "{schema.VERSION}"\n'
        (folder / "versions/next.py").write_text(f"{head}def upgrade():\n    {body}\n")
        monkeypatch.setattr(versions, "MIGRATIONS", folder)
        monkeypatch.setattr(schema, "VERSION", "9000")

    return add


def test_an_upgrade_keeps_the_data_and_locks_out_older_replicas(
    store, open_store, database, second_migration, monkeypatch
):
    store.InstallDomain(**triangle())
    store.AdmitVpn(vpn=vpn("red", A=1, B=1))
    second_migration('op.execute("ALTER TABLE vpns ADD COLUMN owner TEXT")')
    assert open_store(database).ids() == ["red"]
    assert run_sql(database, "SELECT id, owner FROM vpns") == [("red", None)]
    monkeypatch.undo()
    for older in (store, open_store(database)):
        with pytest.raises(PreconditionError, match="schema 9000, from a newer Pathloom"):
            older.ReleaseVpn(id="red")
    assert run_sql(database, "SELECT id FROM vpns") == [("red",)]


def test_a_failed_migration_is_undone(store, open_store, database, second_migration, monkeypatch):
    store.InstallDomain(**triangle())
    second_migration('op.drop_table("vpns"); op.execute("NOT SQL")')
    with pytest.raises(PathloomError) as caught:
        open_store(database).ListDomains()
    assert "NOT SQL" not in str(caught.value)
    monkeypatch.undo()
    assert open_store(database).AdmitVpn(vpn=vpn("red", A=1, B=1)).admitted


@pytest.mark.parametrize("newer", [True, False])
def test_a_file_that_is_newer_or_no_store_is_left_untouched(open_store, first_schema, newer):
    if newer:
        run_sql(str(first_schema), f"UPDATE {schema.VERSION_TABLE} SET version_num = '9000'")
    else:
        first_schema.write_text("Minutes of the planning meeting\n" * 20)
    before = first_schema.read_bytes()
    with pytest.raises(PreconditionError, match="newer Pathloom" if newer else "not an SQLite database"):
        open_store(first_schema).InstallDomain(domain="new", **triangle())
    assert (first_schema.read_bytes(), list(first_schema.parent.iterdir())) == (before, [first_schema])


MIGRATE_ON_CUE = """
import sys, alembic.command, psycopg
from pathloom.store import database
from pathloom.store import location
store = database.Database(location.read_location(sys.argv[1]))
print(flush=True)
input()
with store.writing():
    pass
"""


def test_replicas_that_start_together_migrate_once(database):
    command = [sys.executable, "-c", MIGRATE_ON_CUE, database]
    replicas = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(3)]
    for replica in replicas:
        replica.stdout.readline()
    for replica in replicas:
        replica.stdin.write(b"\n")
        replica.stdin.flush()
    for replica in replicas:
        replica.communicate(timeout=60)
    assert [replica.returncode for replica in replicas] == [0, 0, 0]
    assert run_sql(database, f"SELECT version_num FROM {schema.VERSION_TABLE}") == [(schema.VERSION,)]


def test_only_an_installation_makes_the_file(sqlite, tmp_path):
    assert not sqlite.ListDomains().domains
    with pytest.raises(NotFoundError):
        sqlite.AdmitVpn(vpn=vpn("red", A=1))
    assert not list(tmp_path.iterdir())


def test_starting_the_service_opens_and_imports_no_database(tmp_path):
    script = (
        "import sys, prometheus_client; from pathloom.hose.service import SERVICE, Settings;"
        "handlers = SERVICE.open_handlers(Settings()); prometheus_client.generate_latest(); handlers.close();"
        "print(sorted({'sqlalchemy', 'alembic', 'psycopg', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "[]\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "",
        "sqlite://",
        "sqlite:///:memory:",
        "mysql://me:hunter2@localhost/db",
        "postgresql:/me:hunter2@localhost/db",
        "me:hunter2@localhost/db",
        "host=localhost password=hunter2",
    ],
)
def test_a_location_that_is_no_lasting_store_is_refused_without_echo(text):
    with pytest.raises(InputError) as caught:
        read_location(text)
    assert "hunter2" not in str(caught.value)


def test_a_file_is_named_plainly_or_by_url():
    assert read_location("a.db") == read_location("sqlite:///a.db") == SqliteFile(Path.cwd() / "a.db")
    assert read_location("sqlite:////srv/a.db") == SqliteFile(Path("/srv/a.db"))


def test_no_password_reaches_an_error_or_the_log(open_store, postgres, caplog):
    good = postgres.new_database()
    for url, problem in (
        (good.replace(postgres.password, "hunter2"), "refused the service's credentials"),
        (good.replace(postgres.password, "hunter2%zz"), "URL is malformed"),
        (good + "?hunter2=1", "URL is malformed"),
        (good + "?connect_timeout=hunter2", "URL is malformed"),
        (postgres.url("hunter2"), "do not exist"),
    ):
        with pytest.raises(PathloomError, match=problem) as caught:
            open_store(url).ListDomains()
        told = repr((caught.value, caught.value.__cause__, [vars(record) for record in caplog.records]))
        assert "hunter2" not in told
        assert postgres.password not in told


def test_commits_are_flushed_even_on_a_server_that_is_set_not_to(postgres):
    url = postgres.new_database() + "?options=-csynchronous_commit%3Doff"
    assert run_sql(url, "SHOW synchronous_commit") == [("off",)]
    with contextlib.closing(Database(read_location(url))) as store, store.writing() as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"


def test_a_store_of_the_first_schema_is_migrated_with_every_row(
    database, first_schema, open_store, monkeypatch
):
    tables = [table for table in schema.metadata.sorted_tables if table.name.startswith("vpn")]
    with contextlib.closing(sqlite3.connect(first_schema)) as old:
        old.row_factory = sqlite3.Row
        rows = {table: [dict(row) for row in old.execute(f"SELECT * FROM {table.name}")] for table in tables}
    upgrade = alembic.command.upgrade
    monkeypatch.setattr(alembic.command, "upgrade", lambda settings, _: upgrade(settings, "0001"))
    with contextlib.closing(Database(read_location(database))) as store, store.writing() as connection:
        for table in tables:
            connection.execute(table.insert(), rows[table])
    monkeypatch.undo()
    version = f"SELECT version_num FROM {schema.VERSION_TABLE}"
    queries = [f"SELECT {', '.join(rows[table][0])} FROM {table.name}" for table in tables]
    before = [run_sql(database, query) for query in queries]
    assert all(before) and run_sql(database, version) == [("0001",)]

    assert open_store(database).ids() == ["blue", "red"]
    assert run_sql(database, version) == [(schema.VERSION,)]
    assert [run_sql(database, query) for query in queries] == before
    assert run_sql(database, "SELECT * FROM live_networks") == []
