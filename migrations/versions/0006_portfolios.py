"""Portfolios, their members and rosters, provisional settlements, and the parts of jobs"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column(
        "plants", sa.Column("is_portfolio", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    op.add_column(
        "settlements", sa.Column("is_provisional", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    for table in ("bids", "backtests"):
        op.add_column(table, sa.Column("roster_id", sa.String(length=64), nullable=True))
    op.add_column("jobs", sa.Column("parent_id", sa.String(length=64), nullable=True))
    op.create_index(op.f("ix_jobs_parent_id"), "jobs", ["parent_id"])
    op.drop_index("ix_jobs_queue", "jobs")
    op.create_index(
        "ix_jobs_queue", "jobs", ["status", "lane", "tenant_id", "due_at", "created_at", "parent_id"]
    )
    op.create_table(
        "members",
        sa.Column("id", sa.String(length=64), nullable=False),
        sa.Column("tenant_id", sa.String(length=64), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("portfolio_id", sa.String(length=64), nullable=False),
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.Column("site", sa.String(length=200), nullable=False),
        sa.Column("owner", sa.String(length=200), nullable=True),
        sa.Column("contract", sa.Text(), nullable=True),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=True),
        sa.ForeignKeyConstraint(["tenant_id"], ["tenants.id"], name=op.f("fk_members_tenant_id")),
        sa.ForeignKeyConstraint(["portfolio_id"], ["plants.id"], name=op.f("fk_members_portfolio_id")),
        sa.ForeignKeyConstraint(["plant_id"], ["plants.id"], name=op.f("fk_members_plant_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_members")),
    )
    op.create_index(op.f("ix_members_portfolio_id_id"), "members", ["portfolio_id", "id"])
    op.create_index(op.f("ix_members_plant_id"), "members", ["plant_id"])
    op.create_table(
        "rosters",
        sa.Column("id", sa.String(length=64), nullable=False),
        sa.Column("plant", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_rosters")),
    )
    op.create_table(
        "roster_sites",
        sa.Column("roster_id", sa.String(length=64), nullable=False),
        sa.Column("site", sa.String(length=200), nullable=False),
        sa.Column("plant_id", sa.String(length=64), nullable=False),
        sa.ForeignKeyConstraint(["roster_id"], ["rosters.id"], name=op.f("fk_roster_sites_roster_id")),
        sa.ForeignKeyConstraint(["plant_id"], ["plants.id"], name=op.f("fk_roster_sites_plant_id")),
        sa.PrimaryKeyConstraint("roster_id", "site", name=op.f("pk_roster_sites")),
    )
    op.create_index(op.f("ix_roster_sites_plant_id"), "roster_sites", ["plant_id"])
