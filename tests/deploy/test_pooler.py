"""The service behind the real PgBouncer in transaction mode."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psycopg
import pytest
from sqlalchemy import text

import migrations
from cli.operate.backups import back_up, restore
from store.accounts.keys import create_key
from store.errors import Unavailable
from store.service import Store
from store.settings import Settings
from store.tables.access import Role
from tests.support import clinic
from tests.support.pgbouncer import PgBouncer
from tests.support.service import run_jobs, upload

POOL_SIZE = 3
SHOW_TIMEOUTS = (
    "SELECT current_setting('lock_timeout'), current_setting('idle_in_transaction_session_timeout')"
)


@pytest.fixture(scope="module")
def pooler(postgres):
    with PgBouncer(postgres, POOL_SIZE, wait_s=120) as running:
        yield running


@pytest.fixture
def new_store(postgres, pooler, tmp_path_factory):
    """Call it for an empty store, whose server connections are all open and so used in turn."""
    with ExitStack() as exits:

        def make(**settings):
            url = pooler.url(postgres.new_database())
            with ExitStack() as held:
                for _ in range(POOL_SIZE):
                    held.enter_context(psycopg.connect(url)).execute("SELECT 1")
            store = Store(Settings(database_url=url, data_dir=tmp_path_factory.mktemp("data"), **settings))
            exits.callback(store.close)
            return store

        yield make


def test_migrations_requests_jobs_and_backups_work_through_it(new_store, findings, tmp_path):
    store = new_store()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(migrations.upgrade, [store.database] * 2))
    with store.write() as session:
        key = create_key(session, Role.ADMIN)
    admin = clinic.client_with(store, key)
    patients = [admin.post("/v1/patients", json={"reference": f"P-{number}"}) for number in range(30)]
    assert {answer.status_code for answer in patients} == {201}
    path = f"/v1/recordings/{upload(admin, patients[0].json['id']).json['id']}"
    run_jobs(store)
    clinic.flush_audit(admin)
    assert "behind a connection pooler" in findings(store, "database")

    back_up(store, tmp_path)
    restore(copy := new_store(), tmp_path)
    admin = clinic.client_with(copy, key)
    assert admin.get(path).json["status"] == "done"
    clinic.flush_audit(admin)


def test_every_transaction_has_its_timeouts_and_leaves_nothing_for_the_next_client(new_store):
    store = new_store()
    for transaction in [store.read, store.write, lambda: store.write(durable=False)] * 7:
        with transaction() as session:
            assert session.execute(text(SHOW_TIMEOUTS)).one() == ("10s", "5min")
    with psycopg.connect(store.settings.database_url.get_secret_value(), autocommit=True) as other:
        for _ in range(POOL_SIZE):
            assert other.execute(SHOW_TIMEOUTS).fetchone() == ("0", "0")
            assert other.execute("SELECT count(*) FROM pg_prepared_statements").fetchone() == (0,)


@pytest.mark.backends("production")
def test_a_direct_connection_has_the_same_timeouts_and_prepares_its_statements(store):
    for _ in range(7):
        with store.read() as session:
            assert session.execute(text(SHOW_TIMEOUTS)).one() == ("10s", "5min")
    with store.read() as session:
        assert session.scalar(text("SELECT count(*) FROM pg_prepared_statements")) > 0


@pytest.mark.backends("production")
def test_a_process_holds_no_more_connections_than_it_is_allowed(store_with, monkeypatch):
    store = store_with(database_connections=3)
    monkeypatch.setattr(store.database.engine.pool, "_timeout", 0.01)
    with ExitStack() as held:
        for _ in range(3):
            held.enter_context(store.read()).connection()
        with pytest.raises(Unavailable):
            store.database.check()
