"""Notes, reviews, marks, corrections, teams and single sign-on."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    _add_columns()
    _add_teams()
    _add_charting()


def _add_columns() -> None:
    op.add_column("patients", sa.Column("location", sa.Text()))
    op.add_column("patients", sa.Column("contact_number", sa.Text()))
    op.add_column("users", sa.Column("sso_issuer", sa.Text()))
    op.add_column("users", sa.Column("sso_subject", sa.Text()))
    op.add_column(
        "recordings", sa.Column("reviewed", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("recordings", sa.Column("withdrawn_at", sa.DateTime()))
    _index("users", "sso_issuer", "sso_subject", unique=True)
    _index("recordings", "reviewed", "created_at", "id")
    _index("recording_files", "sha256")


def _add_teams() -> None:
    _table("teams", sa.Column("name", sa.Text(), nullable=False), _unique("teams", "name"))
    op.create_table(
        "team_members",
        *_owner("team_members", "team_id", "teams"),
        *_owner("team_members", "user_id", "users"),
        sa.PrimaryKeyConstraint("team_id", "user_id", name=op.f("pk_team_members")),
    )
    _index("team_members", "user_id")
    with op.batch_alter_table("assignments") as batch:
        batch.add_column(sa.Column("team_id", sa.Uuid()))
        batch.create_foreign_key(
            op.f("fk_assignments_team_id"), "teams", ["team_id"], ["id"], ondelete="CASCADE"
        )
        batch.create_unique_constraint(op.f("uq_assignments_team_id_patient_id"), ["team_id", "patient_id"])


def _add_charting() -> None:
    _table(
        "notes",
        *_authored("notes"),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("at_s", sa.Double()),
        sa.Column("supersedes", sa.Uuid()),
        _unique("notes", "supersedes"),
    )
    _index("notes", "recording_id")
    _table(
        "reviews",
        *_authored("reviews"),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("category", sa.Text(), nullable=False),
        sa.Column("comment", sa.Text()),
        sa.Column("reply", sa.Text()),
        sa.Column("filed_under", sa.Uuid(), nullable=False),
        sa.Column("analysis_id", sa.Uuid()),
        sa.Column("analysis_number", sa.Integer()),
        sa.Column("findings", sa.JSON(none_as_null=True), nullable=False),
        _unique("reviews", "recording_id", "number"),
    )
    _table(
        "marks",
        *_owner("marks", "recording_id", "recordings"),
        sa.Column("kind", sa.String(32), nullable=False),
        sa.Column("at_s", sa.Double(), nullable=False),
        _unique("marks", "recording_id", "kind", "at_s"),
    )
    _table(
        "corrections",
        *_authored("corrections"),
        sa.Column("kind", sa.String(32), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("previous_patient_id", sa.Uuid()),
        sa.Column("previous_started_at", sa.DateTime()),
        sa.Column("idempotency_key", sa.Text()),
        sa.ForeignKeyConstraint(
            ["previous_patient_id"],
            ["patients.id"],
            name=op.f("fk_corrections_previous_patient_id"),
            ondelete="SET NULL",
        ),
    )
    for column in ("recording_id", "previous_patient_id", "idempotency_key"):
        _index("corrections", column)


def _table(name: str, *parts: Any) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        *parts,
        sa.PrimaryKeyConstraint("id", name=op.f(f"pk_{name}")),
    )


def _owner(table: str, column: str, parent: str) -> list[Any]:
    """A column that names the row with which this one is deleted."""
    name = op.f(f"fk_{table}_{column}")
    return [
        sa.Column(column, sa.Uuid(), nullable=False),
        sa.ForeignKeyConstraint([column], [f"{parent}.id"], name=name, ondelete="CASCADE"),
    ]


def _authored(table: str) -> list[Any]:
    return [
        *_owner(table, "recording_id", "recordings"),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("author_name", sa.Text()),
    ]


def _unique(table: str, *columns: str) -> sa.UniqueConstraint:
    return sa.UniqueConstraint(*columns, name=op.f("_".join(["uq", table, *columns])))


def _index(table: str, *columns: str, unique: bool = False) -> None:
    op.create_index(op.f("_".join(["ix", table, *columns])), table, list(columns), unique=unique)
