"""Many plants under one announcement."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import Field, SkipValidation
from sqlalchemy import func, select

from app.db.base import Json
from app.db.tables.announcement import AnnouncementRow, AnnouncementStatus
from app.db.tables.bid import BidRow, CurveRow
from app.db.tables.operation import AwardRow
from app.db.tables.plant import PlantRow
from app.services.announcements import STATUS_MEANS, open_announcement
from app.services.bid_documents import BidRequest, BidState
from app.services.bids import bid_state
from app.services.errors import ConflictError, NotFoundError
from app.services.forecasts import Draft, bidder, draft_bid, queue_bids
from app.services.paging import Id
from app.services.plants import require_in_use
from app.services.scope import Scope
from app.services.uploads import unpacked
from solver.core import Document, Fault, InputError, Message, Record, parse, raise_faults
from solver.schemas import Announcement, Forecast, Options, Service

MAX_PLANTS = 1000
PlantState = Literal["no_bid", "queued", "running", "succeeded", "failed", "cancelled", "submitted"]


class PlantForecast(Forecast):
    plant_id: Id = Field(description="The id of the plant that the forecast is for")
    options: Options | None = Field(
        None,
        description="This plant's own options. Each field given here replaces the fleet's, and the fleet's "
        "apply if it is left out",
    )


class FleetRequest(Document):
    # Each entry is validated later, against its own plant.
    forecasts: list[Annotated[PlantForecast, SkipValidation]] = Field(
        min_length=1, max_length=MAX_PLANTS, description="One forecast for each plant that is to bid"
    )
    options: Options | None = Field(
        None, description="How every plant bids. The `robust` strategy with its defaults if left out"
    )


class FleetBids(Record):
    announcement_id: str = Field(description="The id of the announcement that the bids answer")
    bids: list[BidState] = Field(description="The queued bids, in the order of the forecasts")


class FleetPoint(Record):
    start: datetime = Field(description="When the interval starts, with its UTC offset")
    service: Service | None = Field(
        description="The window's service; null outside the windows. `peak_shaving` asks for less import "
        "than the baseline, and `valley_filling` for more"
    )
    bid_kw: float = Field(description="The sum of the submitted bids, in kW")
    awarded_kw: float = Field(
        description="The sum of their awards, in kW. A bid that has no award counts whole, as it is settled"
    )
    baseline_kw: float = Field(
        description="The sum of those plants' baseline imports, in kW; negative for export"
    )
    plants: int = Field(description="The count of plants that bid more than 0 in the interval")


class FleetPlant(Record):
    plant_id: str = Field(description="The plant's id")
    name: str = Field(description="The plant's name")
    state: PlantState = Field(
        description="`no_bid` if it has no bid under the announcement, `submitted` if one was sent to the "
        "market, and otherwise its latest bid's status"
    )
    bid: BidState | None = Field(
        description="Its submitted bid under the announcement, or else its latest; null if it has none"
    )


class Fleet(Record):
    announcement_id: str = Field(description="The announcement's id")
    announcement_status: AnnouncementStatus = Field(description=f"The announcement is {STATUS_MEANS}")
    day: date = Field(description="The day of delivery")
    closes_at: datetime | None = Field(
        description="When bidding closes; null if the announcement does not say"
    )
    interval_minutes: int | None = Field(
        description="The length of each interval, in minutes: the shortest among the submitted bids. Null "
        "if none is submitted"
    )
    intervals: list[FleetPoint] = Field(description="The sum of the submitted bids, interval by interval")
    plants: list[FleetPlant] = Field(
        description="Every plant of yours with the state of its bid, oldest first. An archived one is listed "
        "only if it has a bid"
    )


def create_fleet_bids(scope: Scope, *, announcement_id: str, request: FleetRequest | Any) -> FleetBids:
    """All or nothing: the faults of every plant are reported together, and then none is queued.

    Decoded JSON may hold `PackedNumbers`, which are unpacked a plant at a time.
    """
    announcement = open_announcement(scope, announcement_id)
    if isinstance(request, dict):
        request = {name: value if name == "forecasts" else unpacked(value) for name, value in request.items()}
    fleet = parse(FleetRequest, request)
    shared = fleet.options.model_dump(exclude_unset=True) if fleet.options else {}
    drafts, faults = list[Draft](), list[Fault]()
    first_seen: dict[str, int] = {}
    for i, entry in enumerate(fleet.forecasts):
        try:
            draft = _draft(scope, announcement_id, announcement, unpacked(entry), shared)
        except InputError as error:
            faults += error.under("forecasts", i).faults[:50]
            continue
        if (first := first_seen.setdefault(draft.plant.id, i)) != i:
            message = Message("plant_twice", "is also in forecasts[{index}]; give it once", index=first)
            faults.append(Fault(("forecasts", i, "plant_id"), message))
        drafts.append(draft)
    raise_faults(faults)
    with scope.write() as session:
        bids = [bid_state(row) for row in queue_bids(scope, session, drafts)]
    return FleetBids(announcement_id=announcement_id, bids=bids)


def _draft(scope: Scope, announcement_id: str, announcement: Announcement, entry: Any, shared: Json) -> Draft:
    plant_id = entry.get("plant_id") if isinstance(entry, dict) else None
    if not isinstance(plant_id, str):
        plant_id = parse(PlantForecast, entry).plant_id
    try:
        row, roster = bidder(scope, plant_id, lambda: announcement.day)
        require_in_use(row)
        plant = roster.plant
    except (NotFoundError, ConflictError) as error:
        raise InputError.at(("plant_id",), error.message) from None
    own = parse(PlantForecast, entry, plant=plant)
    options = {**shared, **(own.options.model_dump(exclude_unset=True) if own.options else {})}
    forecast = {name: getattr(own, name) for name in Forecast.model_fields}
    request = parse(BidRequest, {**forecast, "announcement_id": announcement_id, "options": options})
    return draft_bid(scope, row, roster, announcement, request)


def get_fleet(scope: Scope, *, announcement_id: str) -> Fleet:
    with scope.read() as session:
        row = scope.get(session, AnnouncementRow, announcement_id)
        under_it = (BidRow.tenant_id == scope.tenant_id, BidRow.announcement_id == row.id)
        newest = select(func.max(BidRow.id)).where(*under_it).group_by(BidRow.plant_id)
        bids = {bid.plant_id: bid for bid in session.scalars(select(BidRow).where(BidRow.id.in_(newest)))}
        of_record = select(BidRow, CurveRow.curve).join(CurveRow).where(BidRow.submitted_at.is_not(None))
        submitted = session.execute(of_record.where(*under_it).order_by(BidRow.id)).all()
        awards = (
            select(AwardRow.bid_id, AwardRow.award)
            .join(BidRow)
            .where(*under_it, BidRow.submitted_at.is_not(None))
        )
        awarded = {
            bid_id: award["awarded_kw"]
            for bid_id, award in session.execute(awards.order_by(AwardRow.revision))
        }
        plants = session.scalars(scope.select(PlantRow).order_by(PlantRow.id)).all()
    bids |= {bid.plant_id: bid for bid, _ in submitted}
    minutes = min((curve["interval_minutes"] for _, curve in submitted), default=None)
    return Fleet(
        announcement_id=row.id,
        announcement_status=row.status,
        day=row.day,
        closes_at=row.announcement["closes_at"],
        interval_minutes=minutes,
        intervals=_summed([(curve, awarded.get(bid.id)) for bid, curve in submitted], minutes)
        if minutes
        else [],
        plants=[
            _fleet_plant(plant, bids.get(plant.id))
            for plant in plants
            if plant.id in bids or not plant.archived_at
        ],
    )


def _fleet_plant(plant: PlantRow, bid: BidRow | None) -> FleetPlant:
    state: PlantState = "no_bid" if bid is None else "submitted" if bid.submitted_at else bid.status
    return FleetPlant(plant_id=plant.id, name=plant.name, state=state, bid=bid_state(bid) if bid else None)


def _summed(curves: list[tuple[Json, list[float] | None]], minutes: int) -> list[FleetPoint]:
    """By instant and service, since plants in different zones may give different services at once."""
    shares: dict[tuple[datetime, Service | None], list[Json]] = defaultdict(list)
    for curve, award in curves:
        offsets = [timedelta(minutes=m) for m in range(0, curve["interval_minutes"], minutes)]
        for t, point in enumerate(curve["intervals"]):
            interval = point | {"awarded_kw": point["bid_kw"] if award is None else award[t]}
            start = datetime.fromisoformat(interval["start"])
            for offset in offsets:
                shares[start + offset, interval["service"]].append(interval)
    return [
        FleetPoint(
            start=start,
            service=service,
            bid_kw=round(sum(part["bid_kw"] for part in parts), 3),
            awarded_kw=round(sum(part["awarded_kw"] for part in parts), 3),
            baseline_kw=round(sum(part["baseline_kw"] for part in parts), 3),
            plants=sum(part["bid_kw"] > 0 for part in parts),
        )
        for (start, service), parts in sorted(shares.items(), key=lambda item: item[0][0])
    ]
