import contextlib

import pytest

from benchmarks.admission.postgres import Cluster, find_binaries
from pathloom.hose.admission.desk import Desk
from tests.services.hose.admission.support import at_desk
from tests.tools import absent


@pytest.fixture(scope="session")
def _cluster():
    with Cluster(find_binaries() or absent("PostgreSQL is not installed")) as cluster:
        yield cluster


@pytest.fixture
def postgres(_cluster):
    """Running, whatever the last test did to it."""
    _cluster.start()
    return _cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "store.sqlite3")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def open_store():
    """Gives a client with connections and caches of its own, as a replica has."""
    with contextlib.ExitStack() as desks:
        yield lambda database: at_desk(desks.enter_context(contextlib.closing(Desk(str(database)))))


@pytest.fixture
def store(open_store, database):
    """Each kind of store in turn."""
    return open_store(database)


@pytest.fixture
def sqlite(open_store, tmp_path):
    """For behaviour that does not depend on the kind of store."""
    return open_store(tmp_path / "store.sqlite3")
