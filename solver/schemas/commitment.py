"""What a plant already owes for other events of the day."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from solver.core.documents import Document, reject
from solver.core.errors import Fault
from solver.core.fields import MAX_INTERVALS, IntervalMinutes, Name, NonNegative, NonNegativeProfile, Values
from solver.core.timeline import Moment, span_fault
from solver.schemas.announcement import Announcement

MAX_COMMITMENTS = 48


class RestingHours(Document):
    start: Moment = Field(
        description="When they begin: a clock time in the plant's zone, such as 08:00, or a stamp with its "
        "UTC offset"
    )
    end: Moment = Field(description="When they end, written the same way as `start`")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if fault := span_fault(self.start, self.end):
            reject([Fault(("end",), fault)])
        return self


class Commitment(Document):
    """Another event's award, or else its bid."""

    bid_id: Name | None = Field(
        None, description="The id of the bid of record that it is. Left out for one that was made elsewhere"
    )
    announcement: Announcement = Field(description="Its day, windows, prices and rule")
    interval_minutes: IntervalMinutes = Field(
        description="The length of its intervals, in minutes: the new bid's, or a multiple of that"
    )
    owed_kw: Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_INTERVALS)] = Field(
        description="The power that is owed, in kW: one value for each of its intervals of the day"
    )
    baseline_kw: Values = Field(
        description="The import that its delivery is measured from, in kW: one value for each of its "
        "intervals of the day"
    )
    price_per_kwh: NonNegativeProfile | None = Field(
        None,
        description="The clearing price, in the plant's currency a kWh: one number, 24 by local clock hour, "
        "or one an interval of the day. The announced prices if left out",
    )
    resting: RestingHours | None = Field(
        None,
        description="The hours that adjust its baseline, in which storage and flexible load rest. None if "
        "left out",
    )
