"""What the market accepted of a bid."""

from pydantic import Field

from solver.core.documents import Document
from solver.core.fields import NonNegativeProfile, Values


class Award(Document):
    awarded_kw: Values = Field(description="One value for each interval of the day, from 0 up to the bid")
    price_per_kwh: NonNegativeProfile | None = Field(
        None, description="Clearing prices; the announced ones if left out"
    )
    baseline_kw: Values | None = Field(None, description="The market's own baseline")
