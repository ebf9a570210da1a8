"""The tests of storage and of the pipeline run twice: embedded, and on PostgreSQL with S3.

`pytest --backend=production` runs all that use a store on the latter alone.
"""

from fnmatch import fnmatch

import pytest

import migrations
from store.service import Store
from store.settings import Settings
from tests.support.servers import Postgres, Seaweed, Valkey

BACKENDS = ("embedded", "production")
ON_BOTH = (
    "tests/store/*",
    "tests/migrations/*",
    *(
        f"tests/api/test_{name}.py*"
        for name in ("alerts", "lists", "operations", "privacy", "results", "uploads")
    ),
    *(f"tests/api/streams/test_{name}.py*" for name in ("chunks", "closing")),
    "tests/api/clinic/test_worklist.py*",
    "tests/api/clinic/*moved*",
    "tests/api/reprocessing/*two_schedulers*",
)


def pytest_addoption(parser):
    parser.addoption(
        "--backend", choices=BACKENDS, help="Run every test that uses a store on this one alone."
    )
    parser.addoption("--long", action="store_true", help="Run the fault and schema tests at length.")
    parser.addoption("--faults", type=int, help="Strike this many faults, of every kind, with a short lease.")
    parser.addoption("--pooled", action="store_true", help="Run the fault test behind PgBouncer.")


def pytest_generate_tests(metafunc):
    if "backend" not in metafunc.fixturenames:
        return
    if marked := metafunc.definition.get_closest_marker("backends"):
        metafunc.parametrize("backend", marked.args)
    elif chosen := metafunc.config.getoption("backend"):
        metafunc.parametrize("backend", [chosen])
    elif any(fnmatch(metafunc.definition.nodeid, pattern) for pattern in ON_BOTH):
        metafunc.parametrize("backend", BACKENDS)


def pytest_configure(config):
    config.addinivalue_line("markers", "backends(*names): run on exactly these, of embedded and production")


@pytest.fixture
def backend():
    return "embedded"


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def seaweed(tmp_path_factory):
    with Seaweed(tmp_path_factory.mktemp("objects")) as server:
        yield server


@pytest.fixture
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("broker")) as server:
        yield server


@pytest.fixture(scope="session")
def migrated_template(postgres):
    """Copying a database is several times quicker than migrating one."""
    name = postgres.new_database()
    store = Store(Settings(database_url=postgres.url(name)))
    migrations.upgrade(store.database)
    store.close()
    return name


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    store = Store(Settings(data_dir=tmp_path_factory.mktemp("template")))
    migrations.upgrade(store.database)
    store.close()
    return store.settings.data_dir / "fecg.sqlite"


@pytest.fixture
def new_settings(request, tmp_path_factory):
    """Makes the settings of an empty store on either backend; `migrated` only saves time."""
    made = []

    def make(backend, *, migrated=False):
        data_dir = tmp_path_factory.mktemp("data")
        if backend == "embedded":
            return Settings(data_dir=data_dir)
        postgres, seaweed = map(request.getfixturevalue, ("postgres", "seaweed"))
        name = postgres.new_database(
            request.getfixturevalue("migrated_template") if migrated else "template1"
        )
        made.append((postgres, name))
        return Settings(data_dir=data_dir, database_url=postgres.url(name), **seaweed.settings())

    yield make
    for postgres, name in made:
        postgres.run(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def settings(backend, new_settings, tmp_path):
    return new_settings(backend, migrated=True).model_copy(update={"data_dir": tmp_path})
