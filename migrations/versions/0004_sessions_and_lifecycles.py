"""Desk sessions, superseded and cancelled announcements, their OpenADR events, and archived plants"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "desk_sessions",
        sa.Column("sha256", sa.String(length=64), nullable=False),
        sa.Column("key_id", sa.String(length=64), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["api_keys.id"], name=op.f("fk_desk_sessions_key_id")),
        sa.PrimaryKeyConstraint("sha256", name=op.f("pk_desk_sessions")),
    )
    op.create_index(op.f("ix_desk_sessions_expires_at"), "desk_sessions", ["expires_at"])
    for column in (
        sa.Column("status", sa.String(length=16), server_default="current", nullable=False),
        sa.Column("supersedes", sa.String(length=64), nullable=True),
        sa.Column("superseded_by", sa.String(length=64), nullable=True),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("openadr_event", sa.Text(), nullable=True),
    ):
        op.add_column("announcements", column)
    op.add_column("plants", sa.Column("archived_at", sa.DateTime(timezone=True), nullable=True))
