"""The client of the peakbid service. It loads neither the solver nor the server."""

from peakbid._client import Client
from peakbid._errors import (
    AccessError,
    BidFailedError,
    ConflictError,
    InvalidInputError,
    NotFoundError,
    OfferCurveFailedError,
    PeakbidError,
    SignatureError,
    UnavailableError,
    WaitTimeoutError,
)
from peakbid._live_records import LatestReading, Outage, ReadingsReceipt
from peakbid._market_records import HistoryBaseline, OfferCurveJob
from peakbid._member_records import Member, MembersReceipt, PortfolioReadiness
from peakbid._owner_records import Owners, OwnerStatement
from peakbid._records import (
    Announcement,
    Award,
    Bid,
    BidResult,
    Outlook,
    Plant,
    Problem,
    Settlement,
)
from peakbid._steering_records import Automatic, OrderedInterval, Prices, Redispatch, Setpoints, Step
from peakbid._webhook_records import Alert, Webhook, WebhookDelivery, WebhookWithSecret
from peakbid._webhooks import verify_alert

__all__ = [
    "AccessError",
    "Alert",
    "Announcement",
    "Automatic",
    "Award",
    "Bid",
    "BidFailedError",
    "BidResult",
    "Client",
    "ConflictError",
    "HistoryBaseline",
    "InvalidInputError",
    "LatestReading",
    "Member",
    "MembersReceipt",
    "NotFoundError",
    "OfferCurveFailedError",
    "OfferCurveJob",
    "OrderedInterval",
    "Outage",
    "Outlook",
    "OwnerStatement",
    "Owners",
    "PeakbidError",
    "Plant",
    "PortfolioReadiness",
    "Prices",
    "Problem",
    "ReadingsReceipt",
    "Redispatch",
    "Setpoints",
    "Settlement",
    "SignatureError",
    "Step",
    "UnavailableError",
    "WaitTimeoutError",
    "Webhook",
    "WebhookDelivery",
    "WebhookWithSecret",
    "verify_alert",
]
