"""What an aggregator has agreed with a site's owner."""

from collections.abc import Iterator
from typing import Self

from pydantic import Field, model_validator

from solver.core.documents import Document, reject_any
from solver.core.errors import Fault
from solver.core.fields import NonNegative, Share
from solver.core.messages import FieldName, Message


class Contract(Document):
    """The owner gets a share of what its site earns, a floor plus a share, or a fixed price; less a fee."""

    income_share: Share = Field(
        1.0,
        description="The owner's share of the site's income, from 0 to 1. With a floor price, its share of "
        "what the site earns above that",
    )
    penalty_share: Share = Field(1.0, description="The owner's share of the site's penalties, from 0 to 1")
    floor_price_per_kwh: NonNegative = Field(
        0.0,
        description="The least that the owner gets for a delivered kWh, in the plant's currency, whatever "
        "the market pays",
    )
    fixed_price_per_kwh: NonNegative | None = Field(
        None,
        description="What the owner gets for a delivered kWh, in the plant's currency, in place of a share "
        "of the income",
    )
    fee_share: Share = Field(
        0.0, description="The aggregator's fee, as a share of the owner's income, from 0 to 1"
    )
    fee_per_bid: NonNegative = Field(
        0.0,
        description="The aggregator's fee for each settled bid, in the plant's currency. Both fees together "
        "never exceed the owner's income from that bid",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        if self.fixed_price_per_kwh is None:
            return
        for field in ("income_share", "floor_price_per_kwh"):
            if getattr(self, field) != Contract.model_fields[field].default:
                message = Message(
                    "beside_fixed_price",
                    "has no effect beside {fixed}; for a price plus a share, give {floor} in its place",
                    fixed=FieldName("fixed_price_per_kwh"),
                    floor=FieldName("floor_price_per_kwh"),
                )
                yield Fault((field,), message)
