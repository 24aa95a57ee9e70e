"""Automatic plants, their steps and set-points"""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("announcements", sa.Column("programme", sa.String(length=200), nullable=True))
    op.create_table(
        "automatic_plants",
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.Column("tenant_id", sa.String(length=64), nullable=False),
        sa.Column("enabled_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("stale", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["plant_id"], ["plants.id"], name=op.f("fk_automatic_plants_plant_id")),
        sa.ForeignKeyConstraint(["tenant_id"], ["tenants.id"], name=op.f("fk_automatic_plants_tenant_id")),
        sa.PrimaryKeyConstraint("plant_id", name=op.f("pk_automatic_plants")),
    )
    op.create_index(op.f("ix_automatic_plants_tenant_id"), "automatic_plants", ["tenant_id"])
    op.create_table(
        "steps",
        sa.Column("id", sa.String(length=64), nullable=False),
        sa.Column("tenant_id", sa.String(length=64), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.Column("key", sa.String(length=200), nullable=False),
        sa.Column("kind", sa.String(length=16), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("announcement_id", sa.String(length=64), nullable=True),
        sa.Column("bid_id", sa.String(length=64), nullable=True),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("outcome", sa.String(length=16), nullable=False),
        sa.Column("why", sa.Text(), nullable=True),
        sa.Column("digest", sa.String(length=64), nullable=True),
        sa.ForeignKeyConstraint(["plant_id"], ["plants.id"], name=op.f("fk_steps_plant_id")),
        sa.ForeignKeyConstraint(["tenant_id"], ["tenants.id"], name=op.f("fk_steps_tenant_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_steps")),
        sa.UniqueConstraint("plant_id", "key", name=op.f("uq_steps_plant_id_key")),
    )
    op.create_index(op.f("ix_steps_plant_id_id"), "steps", ["plant_id", "id"])
    op.create_index(op.f("ix_steps_plant_id_kind_day_id"), "steps", ["plant_id", "kind", "day", "id"])
    op.create_table(
        "steered_days",
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("plan_id", sa.String(length=64), nullable=True),
        sa.Column("issue_id", sa.String(length=64), nullable=True),
        sa.Column("issued_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("bid_id", sa.String(length=64), nullable=True),
        sa.Column("is_posted", sa.Boolean(), nullable=False),
        sa.Column("is_safe_plan", sa.Boolean(), nullable=False),
        sa.Column("redispatch", sa.Text(), nullable=True),
        sa.Column("risks_told", sa.Text(), nullable=True),
        sa.Column("prices", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["plant_id"], ["plants.id"], name=op.f("fk_steered_days_plant_id")),
        sa.PrimaryKeyConstraint("plant_id", "day", name=op.f("pk_steered_days")),
    )
    op.create_table(
        "looks",
        sa.Column("id", sa.String(length=64), nullable=False),
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.Column("duty", sa.String(length=16), nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("held_until", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_looks")),
    )
    op.create_index(op.f("ix_looks_duty_due_at"), "looks", ["duty", "due_at"])
    op.create_index(op.f("ix_looks_plant_id_duty"), "looks", ["plant_id", "duty"])
