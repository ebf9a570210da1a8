from datetime import timedelta
from uuid import uuid4

import pytest
from sqlalchemy import JSON, MetaData, Uuid, select

import migrations
from store.alerting.state import is_open, is_sounding
from store.service import Store
from store.tables.alerts import Alert
from store.tables.base import utcnow


def ago(**time):
    return utcnow().replace(tzinfo=None) - timedelta(**time)


def insert(connection, table, **values):
    """A row of the first release. Required columns that are not given get a blank."""
    row = {"id": uuid4(), "created_at": ago(minutes=1)} | values
    for column in table.c:
        if column.name not in row and not column.nullable:
            row[column.name] = {} if isinstance(column.type, JSON) else column.type.python_type()
        elif hasattr(row.get(column.name), "int") and not isinstance(column.type, Uuid):
            row[column.name] = row[column.name].hex  # as SQLite stores an id
    connection.execute(table.insert(), {name: row[name] for name in row if name in table.c})
    return row["id"]


@pytest.mark.backends("embedded", "production")
def test_of_the_first_releases_alerts_only_those_that_go_on_notify_anybody(backend, new_settings):
    store = Store(new_settings(backend))
    migrations.upgrade(store.database, "0001")
    with store.write() as session:
        connection, metadata = session.connection(), MetaData()
        metadata.reflect(connection)
        tables = metadata.tables
        her = {"patient_id": insert(connection, tables["patients"])}
        live = insert(connection, tables["recordings"], **her, source="stream", status="receiving")
        old = insert(
            connection, tables["recordings"], **her, source="file", status="done", started_at=ago(days=9)
        )
        undated = insert(connection, tables["recordings"], **her, source="file", status="done")
        head = {"fs": 250, "head_stop": 250 * 1000, "heard_at": ago(seconds=5), "encoding": "float32"}
        insert(connection, tables["streams"], recording_id=live, analysis_id=uuid4(), **head)
        seen = {"acknowledged_at": ago(minutes=9), "acknowledged_by": "ana"}
        for message, recording_id, more in (
            ("going on", live, {}),
            ("going on, seen", live, seen),
            ("over, seen", live, seen | {"end_s": 100}),
            ("phone came back", live, {"kind": "stream_silent"}),
            ("old file", old, {}),
            ("forgotten", undated, {"created_at": ago(days=2)}),
        ):
            found = {"kind": "low_rate", "severity": "critical", "end_s": 1000, "message": message} | more
            insert(connection, tables["alerts"], **her, recording_id=recording_id, **found)

    migrations.upgrade(store.database)
    with store.read() as session:
        alerts = {alert.message: alert for alert in session.scalars(select(Alert))}
    store.close()
    assert {
        name: (is_open(each), is_sounding(each), bool(each.notify_due_at)) for name, each in alerts.items()
    } == {
        "going on": (True, True, True),
        "going on, seen": (True, True, False),
        "over, seen": (False, False, False),
        "phone came back": (True, True, False),
        "old file": (True, False, False),
        "forgotten": (True, False, False),
    }
    assert [each["by"] for each in alerts["over, seen"].acknowledgements] == ["ana"]
