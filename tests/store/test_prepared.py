"""Statements that go straight to the driver behave as SQLAlchemy's own do."""

from uuid import uuid4

import pytest
from sqlalchemy import bindparam, exc, insert, select, text, update

from store.errors import Unavailable
from store.infrastructure.prepared import Prepared
from store.streams.rows import find_stream, view_stream
from store.tables.recordings import Patient
from store.tables.streams import Stream
from tests.api.streams.conftest import Sender

ADD = Prepared(insert(Patient))
REFERENCES = Prepared(select(Patient.reference).order_by(Patient.reference))


def test_a_row_holds_the_same_values_of_the_same_types(admin, store, patient_id):
    phone = Sender(admin, store, patient_id, contraction_channel={"fs": 4, "unit": "mmHg"})
    phone.play(0, 1)
    with store.read() as session:
        recording_id = session.scalar(select(Stream.recording_id))
        (recording, stream), (row, _) = find_stream(session, recording_id), view_stream(session, recording_id)
    assert row.memory and row.latest and row.origin_at
    for name, value in row._asdict().items():
        expected = getattr(stream if hasattr(Stream, name) else recording, name)
        assert (value, type(value)) == (expected, type(expected)), name


def test_an_insert_gets_the_defaults_afresh_for_each_row_and_text_stays_text(store):
    names = ["'; DROP TABLE patients; --", "100% %(id)s ?"]
    with store.write() as session:
        ADD.run(session, *({"reference": name} for name in names))
    with store.read() as session:
        first, second = session.scalars(select(Patient).order_by(Patient.created_at))
    assert {first.reference, second.reference} == set(names)
    assert first.id != second.id and first.simulated is False and first.created_at.tzinfo


def test_an_error_undoes_the_transaction_and_is_raised_as_sqlalchemys(store):
    row = {"id": uuid4(), "reference": "Jane Doe"}
    with pytest.raises(exc.IntegrityError) as raised, store.write() as session:
        ADD.run(session, row)
        ADD.run(session, row)
    assert "Jane" not in str(raised.value)
    with store.database.read_prepared() as connection:
        assert REFERENCES.all(connection) == []


def test_a_forgotten_value_or_a_list_is_refused(store):
    with store.write() as session:
        with pytest.raises(exc.ArgumentError, match="key"):
            Prepared(update(Patient).where(Patient.id == bindparam("key"))).run(session, {"reference": "a"})
        with pytest.raises(exc.ArgumentError, match="no list"):
            Prepared(select(Patient.id).where(Patient.reference.in_(["a"]))).all(session)


def test_a_read_sees_one_snapshot_and_leaves_its_connection_fit_for_transactions(store):
    with store.database.read_prepared() as connection:
        assert REFERENCES.all(connection) == []
        with store.write() as session:
            ADD.run(session, {"reference": "kept"})
        assert REFERENCES.all(connection) == []
    for _ in range(3):  # whichever connection the pool hands out
        with pytest.raises(ZeroDivisionError), store.write() as session:
            ADD.run(session, {"reference": "undone"})
            raise ZeroDivisionError
        with store.database.read_prepared(snapshot=False) as connection:
            assert REFERENCES.all(connection) == [("kept",)]


@pytest.mark.backends("production")
@pytest.mark.parametrize("opening", ["read", "read_prepared"])
def test_a_connection_that_is_cut_is_an_outage_and_is_not_used_again(store, opening):
    others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    with pytest.raises(Unavailable), getattr(store.database, opening)() as transaction:
        REFERENCES.all(transaction)
        with store.write() as session:
            session.execute(text(f"SELECT pg_terminate_backend(pid, 5000) {others}"))
        REFERENCES.all(transaction)
    with store.database.read_prepared() as connection:
        assert REFERENCES.all(connection) == []
