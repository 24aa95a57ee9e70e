"""The alerts about a bid's end and its settlements."""

from datetime import date
from decimal import Decimal

from pydantic import Field
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.services.errors import message_of_job
from app.services.revisions import latest
from app.services.webhooks.outbox import tell
from solver.core import Record

_LONGEST_DETAIL = 500


class AboutBid(Record):
    bid_id: str = Field(description="The bid's id")
    announcement_id: str = Field(description="The id of the announcement that it answers")
    day: date = Field(description="The day that it is for")


class BidSucceeded(AboutBid):
    offered_kwh: float = Field(description="The energy under its curve, in kWh")
    guarantee_holds: bool | None = Field(description="Whether delivery is proven; null with no guarantee")
    warnings: list[str] = Field(description="The codes of its result's warnings, each once")


class BidFailed(AboutBid):
    code: str = Field(description="The code of the bid's `error`, such as `infeasible_plant`")
    detail: str = Field(description="The same in English, cut short if it is long")


class SettlementCreated(AboutBid):
    revision: int = Field(description="Which of the bid's settlements it is, counted from 1")
    source: str = Field(description="`meter`, or `simulated`, which no statement counts")
    status: str = Field(description="`final`, or `provisional` while readings are awaited")
    net: Decimal = Field(description="Income less penalty, in the plant's currency")
    currency: str = Field(description="The plant's currency")


def tell_of_end(session: Session, bid: BidRow, result: Json | None) -> None:
    """Whoever cancels a bid knows of it, so that is not told."""
    about = {"tenant_id": bid.tenant_id, "plant_id": bid.plant_id}
    if bid.status == "succeeded" and bid.summary:
        codes = dict.fromkeys(each["code"] for each in (result or {}).get("warnings", ()))
        data = BidSucceeded.model_validate(_named(bid) | bid.summary | {"warnings": list(codes)})
        tell(session, "bid.succeeded", **about, data=data)
    elif bid.status == "failed" and bid.error:
        why = {"code": bid.error["code"], "detail": message_of_job(bid.error)[:_LONGEST_DETAIL]}
        tell(session, "bid.failed", **about, data=BidFailed.model_validate(_named(bid) | why))


def tell_of_settlement(session: Session, bid: BidRow, *, is_new: bool) -> None:
    """Of a bid of record's new settlement, or of the one that it had when it was submitted."""
    metered = None if is_new else latest(session, SettlementRow, bid, SettlementRow.source == "meter")
    if row := metered or latest(session, SettlementRow, bid):
        facts = {
            "revision": row.revision,
            "source": row.source,
            "status": "provisional" if row.is_provisional else "final",
            "net": row.income - row.penalty,
            "currency": row.settlement["currency"],
        }
        data = SettlementCreated.model_validate(_named(bid) | facts)
        tell(session, "settlement.created", tenant_id=bid.tenant_id, plant_id=bid.plant_id, data=data)


def _named(bid: BidRow) -> dict[str, object]:
    return {"bid_id": bid.id, "announcement_id": bid.announcement_id, "day": bid.day}
