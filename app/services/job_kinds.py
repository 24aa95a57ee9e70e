"""Every kind of job and every chore, for the entry points to hand to their workers."""

from app.services.automatic.day_jobs import DAY_PLAN, PLAN_BATCH, REDISPATCH
from app.services.automatic.duties import DUTY_CHORES
from app.services.backtests_jobs import BACKTEST_DAY
from app.services.bid_jobs import BID, OFFER_CURVE
from app.services.live.roll_up import ROLL_UP, SETTLE_MISSED
from app.services.site_batches import SITE_BATCH
from app.services.webhooks.sending import SEND

KINDS = {
    kind.name: kind for kind in (BID, SITE_BATCH, OFFER_CURVE, BACKTEST_DAY, DAY_PLAN, PLAN_BATCH, REDISPATCH)
}
CHORES = (ROLL_UP, SETTLE_MISSED, SEND, *DUTY_CHORES)
