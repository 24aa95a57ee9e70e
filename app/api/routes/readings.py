"""What a plant reports as it runs."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from anyio.lowlevel import RunVar
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field

from app.api.access import Caller
from app.api.answers import as_json, download
from app.api.parameters import Formatted, FromText, PlantId
from app.api.posts import FilePost, PostedBody
from app.api.schema import described
from app.files import ReadOptions, write_table
from app.services.errors import TooManyError
from app.services.live import overview, posting
from app.services.live.checking import PostedReadings
from app.services.live.overview import LatestReadings, ReadingMeans
from app.services.live.posting import ReadingsReceipt
from solver.core import CalendarDate, IntervalMinutes, Message

router = APIRouter(prefix="/plants/{id}/readings", tags=["Live"])
_GATEWAY_BYTES, _LONGEST_QUEUE_S = 50_000, 30.0
_turns = RunVar[asyncio.Semaphore]("turns")


class MeansQuery(Formatted, FromText):
    day: CalendarDate = Field(description="The date, in the plant's time zone")
    interval_minutes: IntervalMinutes = Field(15, description="The length of each interval, in minutes")
    name: list[str] = Field(
        default_factory=list,
        max_length=500,
        description="Only this reading; repeat it for more. All if left out",
    )


async def _in_turn(request: Request, post: FilePost) -> AsyncIterator[PostedBody]:
    """Gateways tend to post at the same moment. They queue here, where they hold no thread and no lock."""
    if not isinstance(post.content, bytes) or len(post.content) > _GATEWAY_BYTES:
        yield post
        return
    if (turns := _turns.get(None)) is None:
        _turns.set(turns := asyncio.Semaphore(1 if request.app.state.database.is_sqlite else 4))
    try:
        async with asyncio.timeout(_LONGEST_QUEUE_S):
            await turns.acquire()
    except TimeoutError:
        message = Message("readings_busy", "Other readings are being stored. Try again.")
        raise TooManyError(message, retry_after_s=5) from None
    try:
        yield post
    finally:
        turns.release()


@router.post(
    "",
    summary="Post samples of the meter, the series and the devices' states",
    **described(ReadingsReceipt, 201, body=PostedReadings, upload=ReadOptions),
)
def post_readings(
    post: Annotated[PostedBody, Depends(_in_turn, scope="function")], plant_id: PlantId
) -> Response:
    """They may come at any rate, late, twice or out of order. Faulty ones are listed, and the rest stored.

    A repeat changes nothing, so no answer is kept for an `Idempotency-Key`.
    """
    receipt = posting.post_readings(post.scope, plant_id=plant_id, readings=post.json_or_upload())
    return Response(receipt.model_dump_json(), 201, media_type="application/json")


@router.get("", summary="List the plant's readings, each with its latest sample", **described(LatestReadings))
def get_readings(scope: Caller, plant_id: PlantId) -> Response:
    return as_json(overview.get_readings(scope, plant_id=plant_id))


@router.get("/means", summary="Read a day's means of the samples", **described(ReadingMeans, tables=True))
def get_reading_means(scope: Caller, plant_id: PlantId, query: Annotated[MeansQuery, Query()]) -> Response:
    found = overview.get_reading_means(
        scope,
        plant_id=plant_id,
        day=query.day,
        interval_minutes=query.interval_minutes,
        names=query.name or None,
    )
    if query.format == "json":
        return as_json(found)
    rows = (
        {"time": start, **{name: values[t] for name, values in found.means.items()}}
        for t, start in enumerate(found.starts)
    )
    return download(write_table(rows, query.format), query.format, f"readings-{found.day}")
