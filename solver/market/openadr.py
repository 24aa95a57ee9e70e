"""OpenADR 3.0.1 and 3.1: an event becomes an announcement, and a bid becomes a report."""

from typing import Annotated, Any, Literal

from pydantic import Field

from solver.documents import Day, Document, Flag, NonNegative, Positive, TimeZone
from solver.market.announcement import Announcement
from solver.market.rule import Preset
from solver.results import BidResult

_ObjectId = Annotated[str, Field(pattern=r"^[a-zA-Z0-9_-]+$", max_length=128)]
_Label = Annotated[str, Field(min_length=1, max_length=128)]


class EventOptions(Document):
    """What an announcement needs and an event does not say."""

    timezone: TimeZone = Field(description="The plants' zone, in which the day is counted")
    day: Day | None = Field(None, description="Needed only if the event asks for service on several days")
    price_per_kwh: NonNegative | None = Field(None, description="The reward for delivery")
    price_is_reward: Flag = Field(False, description="Take the event's PRICE, an energy price, as the reward")
    min_bid_kw: NonNegative = 0.0
    max_bid_kw: Positive | None = None
    rule: Preset = "paper"


class ReportOptions(Document):
    event_id: _ObjectId
    client_name: _Label
    version: Literal["3.0.1", "3.1"] = "3.1"
    program_id: _ObjectId | None = Field(None, description="Required in 3.0.1; 3.1 has no such field")
    resource_name: _Label = "AGGREGATED_REPORT"


def announcement_from_event(event: dict[str, Any], options: EventOptions) -> Announcement:
    raise NotImplementedError


def report_from_bid(result: BidResult, options: ReportOptions) -> dict[str, Any]:
    raise NotImplementedError
