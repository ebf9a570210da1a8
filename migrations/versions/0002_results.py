"""Contractions and the category of an analysis."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    with op.batch_alter_table("analyses") as batch:
        batch.add_column(sa.Column("category", sa.String(32), nullable=True))
        batch.add_column(sa.Column("category_reasons", sa.JSON(none_as_null=True), nullable=True))
        batch.add_column(sa.Column("uterine", sa.JSON(none_as_null=True), nullable=True))
    op.create_index(op.f("ix_analyses_category_id"), "analyses", ["category", "id"])
    op.create_table(
        "uterine_windows",
        sa.Column("analysis_id", sa.Uuid(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("trace", sa.LargeBinary(), nullable=True),
        sa.Column("levels", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(
            ["analysis_id"],
            ["analyses.id"],
            name=op.f("fk_uterine_windows_analysis_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("analysis_id", "position", name=op.f("pk_uterine_windows")),
    )
