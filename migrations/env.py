"""Alembic's entry point; `migrations.upgrade` hands it an open connection."""

from typing import Any, Literal

from alembic import context

from store.tables.base import Base, UtcDateTime


def _render(kind: str, item: Any, _context: Any) -> str | Literal[False]:
    """Revisions use plain column types, so that they outlive changes to ours."""
    return "sa.DateTime()" if kind == "type" and isinstance(item, UtcDateTime) else False


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_item=_render,
    render_as_batch=True,  # SQLite can make few changes to a table in place
)
with context.begin_transaction():
    context.run_migrations()
