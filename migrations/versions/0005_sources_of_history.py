"""Where a day's readings came from, withdrawn bids, several bids of record a day, and uncopied backtests"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("history_days", sa.Column("sources", sa.Text(), nullable=True))
    op.add_column("bids", sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column(
        "backtest_days", sa.Column("in_history", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    op.drop_index("ix_bids_of_record", table_name="bids")
