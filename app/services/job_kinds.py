"""Every kind of job, for the entry points to hand to their workers."""

from app.services.backtests_jobs import BACKTEST_DAY
from app.services.bid_jobs import BID, OFFER_CURVE
from app.services.site_batches import SITE_BATCH

KINDS = {kind.name: kind for kind in (BID, SITE_BATCH, OFFER_CURVE, BACKTEST_DAY)}
