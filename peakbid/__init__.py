"""The client of the peakbid service. It loads neither the solver nor the server."""

from peakbid._client import Client
from peakbid._errors import (
    AccessError,
    BidFailedError,
    ConflictError,
    InvalidInputError,
    NotFoundError,
    PeakbidError,
    UnavailableError,
    WaitTimeoutError,
)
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
    Redispatch,
    Settlement,
)

__all__ = [
    "AccessError",
    "Announcement",
    "Award",
    "Bid",
    "BidFailedError",
    "BidResult",
    "Client",
    "ConflictError",
    "InvalidInputError",
    "Member",
    "MembersReceipt",
    "NotFoundError",
    "Outlook",
    "OwnerStatement",
    "Owners",
    "PeakbidError",
    "Plant",
    "PortfolioReadiness",
    "Problem",
    "Redispatch",
    "Settlement",
    "UnavailableError",
    "WaitTimeoutError",
]
