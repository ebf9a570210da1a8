"""Streams: the tracker's memory, the phone's clock, a contraction channel, and chunks merged into packs."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for name in ("simulated", "head_doubted", "stall_noted"):
        op.add_column("streams", sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false()))
    for name in ("paced_s", "pace_error_s", "head_lead_s", "clock_behind_s", "good_signal_s"):
        op.add_column("streams", sa.Column(name, sa.Double(), nullable=False, server_default="0"))
    op.add_column("streams", sa.Column("last_stop", sa.Integer(), nullable=False, server_default="0"))
    # The large columns come last: PostgreSQL leaves the unchanged end of an updated row out of its log.
    for name, kind in (
        ("key_id", sa.Uuid()),
        ("waiting_since", sa.DateTime()),
        ("ecg_analysis_id", sa.Uuid()),
        ("memory", sa.LargeBinary()),
        ("assessment", sa.JSON(none_as_null=True)),
        ("uterine_tile", sa.JSON(none_as_null=True)),
        ("contraction_channel", sa.JSON(none_as_null=True)),
    ):
        op.add_column("streams", sa.Column(name, kind, nullable=True))
    op.create_index(op.f("ix_streams_key_id"), "streams", ["key_id"])

    with op.batch_alter_table("chunks") as batch:
        batch.alter_column("object_key", existing_type=sa.Text(), nullable=True)
        batch.add_column(sa.Column("pack", sa.Integer(), nullable=True))
    _create_table_of_recordings(
        "chunk_packs",
        "number",
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("object_key", sa.Text(), nullable=False),
    )
    _create_table_of_recordings(
        "contraction_chunks",
        "start",
        sa.Column("stop", sa.Integer(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE streams SET (fillfactor = 25)")  # so that an updated row stays on its page
        for cache in ("chunk_copies", "strips"):
            op.execute(f"ALTER TABLE {cache} SET UNLOGGED")


def _create_table_of_recordings(name: str, key: str, *columns: sa.Column) -> None:
    op.create_table(
        name,
        sa.Column("recording_id", sa.Uuid(), nullable=False),
        sa.Column(key, sa.Integer(), autoincrement=False, nullable=False),
        *columns,
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name=op.f(f"fk_{name}_recording_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recording_id", key, name=op.f(f"pk_{name}")),
    )
