"""Run by `peakbid migrate`, which brings its own connection, and by `alembic revision --autogenerate`."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import Connection, TypeDecorator

from app.db.engine import Database
from app.db.migrate import all_tables
from app.settings import load_settings


def render_item(kind: str, item: Any, _context: Any) -> str | Literal[False]:
    # A migration names plain types, so that it never changes when the product's own types do.
    return f"sa.{item.impl!r}" if kind == "type" and isinstance(item, TypeDecorator) else False


def run(connection: Connection) -> None:
    context.configure(
        connection=connection, target_metadata=all_tables(), render_as_batch=True, render_item=render_item
    )
    with context.begin_transaction():
        context.run_migrations()


if "connection" in context.config.attributes:
    run(context.config.attributes["connection"])
else:
    with Database(load_settings().database_url).engine.begin() as own:
        run(own)
