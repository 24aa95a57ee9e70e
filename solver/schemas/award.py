"""What the market accepted of a bid."""

from pydantic import Field

from solver.core.documents import Document
from solver.core.fields import NonNegativeProfile, Values


class Award(Document):
    awarded_kw: Values = Field(
        description="The power that the market accepted, in kW: one value for each interval of the day, "
        "from 0 up to the bid"
    )
    price_per_kwh: NonNegativeProfile | None = Field(
        None,
        description="The clearing price, in the plant's currency a kWh: one number, 24 by local clock hour, "
        "or one an interval of the day. The announced prices if left out",
    )
    baseline_kw: Values | None = Field(
        None,
        description="The market's own baseline import, in kW: one value for each interval of the day. The "
        "bid's baseline if left out",
    )
