"""Where a day's readings came from, withdrawn bids, and bids of record for different hours of one day"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("history_days", sa.Column("sources", sa.Text(), nullable=True))
    op.add_column("bids", sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True))
    op.drop_index("ix_bids_of_record", table_name="bids")
