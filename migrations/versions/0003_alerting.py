"""Silencing, comments and notifications of alerts, and rules for one patient."""

from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# The defaults at this revision.
SILENCE, PAST_AFTER = timedelta(minutes=5), timedelta(hours=1)
STALE_AFTER = timedelta(days=1)  # an alert that was left unacknowledged this long is no live emergency
NEAR_PRESENT_S = 300.0
ROWS_AT_ONCE = 1000

ADDED: dict[str, Any] = {
    "past": sa.Boolean(),
    "ended_at": sa.DateTime(),
    "raised_at": sa.DateTime(),
    "silenced_until": sa.DateTime(),
    "acknowledgements": sa.JSON(none_as_null=True),
    "notify_due_at": sa.DateTime(),
    "notify_rounds": sa.Integer(),
}


def upgrade() -> None:
    with op.batch_alter_table("alerts") as batch:
        for name, column_type in ADDED.items():
            batch.add_column(sa.Column(name, column_type))
    _fill_in_alerts()
    with op.batch_alter_table("alerts") as batch:
        for name in ("past", "raised_at", "acknowledgements", "notify_rounds"):
            batch.alter_column(name, existing_type=ADDED[name], nullable=False)
        for name in ("ended_at", "notify_due_at"):
            batch.create_index(op.f(f"ix_alerts_{name}"), [name])

    op.create_table(
        "notifications",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("alert_id", sa.Uuid()),
        sa.Column("severity", sa.Enum("warning", "critical", name="severity", native_enum=False, length=32)),
        sa.Column("contact", sa.Text(), nullable=False),
        sa.Column("due_at", sa.DateTime()),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("delivered_at", sa.DateTime()),
        sa.Column("error", sa.Text()),
        sa.Column("passed_on", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["alert_id"], ["alerts.id"], name=op.f("fk_notifications_alert_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_notifications")),
    )
    for columns in (["alert_id"], ["due_at"], ["created_at", "id"]):
        op.create_index(op.f(f"ix_notifications_{'_'.join(columns)}"), "notifications", columns)
    op.create_table(
        "patient_alert_rules",
        sa.Column("patient_id", sa.Uuid(), nullable=False),
        sa.Column("overrides", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("changed_at", sa.DateTime(), nullable=False),
        sa.Column("changed_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["patient_id"],
            ["patients.id"],
            name=op.f("fk_patient_alert_rules_patient_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("patient_id", name=op.f("pk_patient_alert_rules")),
    )


def _fill_in_alerts() -> None:
    connection, metadata = op.get_bind(), sa.MetaData()
    alerts, recordings, streams = (
        sa.Table(name, metadata, autoload_with=connection) for name in ("alerts", "recordings", "streams")
    )
    stored = (
        sa.select(alerts, *recordings.c["source", "status", "started_at"])
        .add_columns(*streams.c["fs", "head_stop", "heard_at"], recordings.c.created_at.label("arrived_at"))
        .select_from(alerts.join(recordings, alerts.c.recording_id == recordings.c.id).outerjoin(streams))
        .order_by(alerts.c.id)
        .limit(ROWS_AT_ONCE)
    )
    change = alerts.update().where(alerts.c.id == sa.bindparam("key"))
    rows = connection.execute(stored).all()
    while rows:
        connection.execute(change, [_state_of(row) | {"key": row.id} for row in rows])
        rows = connection.execute(stored.where(alerts.c.id > rows[-1].id)).all()


def _state_of(alert: Any) -> dict[str, Any]:
    """Only an alert at the present of an open stream goes on, and only such a one notifies anybody."""
    now, seen_at = datetime.now(UTC).replace(tzinfo=None), alert.acknowledged_at
    ongoing = alert.status == "receiving" and (
        alert.created_at >= alert.heard_at
        if alert.kind == "stream_silent"
        else alert.end_s >= alert.head_stop / alert.fs - NEAR_PRESENT_S
    )
    from_old_file = (
        alert.source == "file"
        and alert.started_at is not None
        and alert.arrived_at - alert.started_at - timedelta(seconds=alert.end_s) > PAST_AFTER
    )
    stale = not ongoing and seen_at is None and now - alert.created_at > STALE_AFTER
    seen = {"by": alert.acknowledged_by, "severity": alert.severity, "comment": None}
    return {
        "past": from_old_file or stale,
        "ended_at": None if ongoing else alert.created_at,
        "raised_at": alert.created_at,
        "silenced_until": seen_at and seen_at + SILENCE,
        "acknowledgements": [{"at": seen_at.replace(tzinfo=UTC).isoformat(), **seen}] if seen_at else [],
        "notify_due_at": now if ongoing and seen_at is None else None,
        "notify_rounds": 0,
    }
