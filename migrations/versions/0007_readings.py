"""Samples, outages, and keys for one plant"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("api_keys", sa.Column("plant_id", sa.String(length=64), nullable=True))
    op.create_table(
        "feeds",
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.Column("prefix", sa.String(length=200), nullable=False),
        sa.Column("latest", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["plant_id"], ["plants.id"], name=op.f("fk_feeds_plant_id")),
        sa.PrimaryKeyConstraint("plant_id", "prefix", name=op.f("pk_feeds")),
    )
    op.create_table(
        "sample_hours",
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.Column("hour", sa.Integer(), nullable=False),
        sa.Column("prefix", sa.String(length=200), nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("means", sa.LargeBinary(), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["plant_id"], ["plants.id"], name=op.f("fk_sample_hours_plant_id")),
        sa.PrimaryKeyConstraint("plant_id", "hour", "prefix", name=op.f("pk_sample_hours")),
    )
    op.create_index(op.f("ix_sample_hours_hour"), "sample_hours", ["hour"])
    op.create_index(op.f("ix_sample_hours_due_at"), "sample_hours", ["due_at"])
    op.create_table(
        "outages",
        sa.Column("id", sa.String(length=64), nullable=False),
        sa.Column("tenant_id", sa.String(length=64), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.Column("site", sa.String(length=200), nullable=True),
        sa.Column("device", sa.String(length=200), nullable=True),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("share", sa.Double(), nullable=True),
        sa.Column("import_limit_kw", sa.Double(), nullable=True),
        sa.Column("source", sa.String(length=16), nullable=False),
        sa.Column("note", sa.String(length=200), nullable=True),
        sa.ForeignKeyConstraint(["tenant_id"], ["tenants.id"], name=op.f("fk_outages_tenant_id")),
        sa.ForeignKeyConstraint(["plant_id"], ["plants.id"], name=op.f("fk_outages_plant_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outages")),
    )
    op.create_index(op.f("ix_outages_plant_id_ends_at"), "outages", ["plant_id", "ends_at"])
