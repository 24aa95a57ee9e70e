"""A bid as the command prints it: the API's document, with ids that say what it was made from."""

import hashlib
import json
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from app.cli.inputs import in_file
from app.files import load_document
from solver.core import InputError, Message, listed, parse
from solver.day import lay_out_day
from solver.schemas import BidResult, Case, Strategy

_LOCAL = "local-"


_PARTS = {
    part.code: part
    for part in (
        Message("plant", "plant"),
        Message("announcement", "announcement"),
        Message("forecast", "forecast"),
    )
}


class SavedBid(BaseModel):
    """Other fields are passed over, so that a bid fetched from the service reads too."""

    id: str = Field(description="The service's id, or a digest of the forecast and the result")
    plant_id: str = Field(description="The service's id, or a digest of the plant")
    announcement_id: str = Field(description="The service's id, or a digest of the announcement")
    day: date = Field(description="The date that it bids for")
    strategy: Strategy = Field(description="How it was made")
    status: str = Field(description="`succeeded` if it has a result")
    submitted_at: datetime | None = Field(None, description="When it became the bid of record, if it did")
    error: Any = Field(None, description="Why it failed, if it did")
    result: BidResult | None = Field(description="The curve, plan, money and guarantee")


def local_id(*parts: BaseModel) -> str:
    """A digest of each part's content. Defaults are left out, so a later release's new field changes none."""
    texts = (
        json.dumps(part.model_dump(mode="json", exclude_defaults=True), sort_keys=True) for part in parts
    )
    return _LOCAL + "-".join(hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts)


def saved_bid(case: Case, result: BidResult) -> SavedBid:
    """`case` is as its files gave it, before anything was learned from history."""
    return SavedBid(
        id=local_id(case.forecast, result),
        plant_id=local_id(case.plant),
        announcement_id=local_id(case.announcement),
        day=case.announcement.day,
        strategy=result.strategy,
        status="succeeded",
        result=result,
    )


def load_bid(path: Path, case: Case) -> tuple[str, BidResult]:
    """The bid's id and result. Refuses one that was made from another case."""
    with in_file(path):
        document = load_document(path)
        if not isinstance(document, dict) or "result" not in document:
            raise InputError.at(
                ("file",),
                Message("not_a_bid", "is not a bid; save one with `peakbid bid CASE --json > bid.json`"),
            )
        saved = parse(SavedBid, document)
        if saved.result is None:
            raise InputError.at(
                ("status",),
                Message(
                    "bid_not_solved", "is {status!r}, so there is no curve to settle", status=saved.status
                ),
            )
        if different := list(dict.fromkeys(_differences(saved, saved.result, case))):
            raise InputError.at(
                ("file",),
                Message(
                    "other_case",
                    "was made from another case (it differs in: {parts}); give the case, and any "
                    "--forecast, that the bid was made from",
                    parts=listed(different),
                ),
            )
    return saved.id, saved.result


def _differences(saved: SavedBid, result: BidResult, case: Case) -> Iterator[Message]:
    if saved.id.startswith(_LOCAL):
        ids = {"plant": saved.plant_id, "announcement": saved.announcement_id, "forecast": saved.id}
        yield from (
            _PARTS[part] for part, id_ in ids.items() if not id_.startswith(local_id(getattr(case, part)))
        )
    # The service's ids say nothing of the content, so its bids can be compared only by what they show.
    day = lay_out_day(case)
    if result.currency != case.plant.currency or any(unit.key not in result.dispatch for unit in day.units):
        yield _PARTS["plant"]
    if tuple(interval.start for interval in result.intervals) != day.timeline.starts:
        yield (
            Message("day", "day")
            if result.interval_minutes == day.timeline.interval_minutes
            else Message("interval_length", "interval length")
        )
    elif any(
        entry.service != day.terms.service(t)
        or abs((entry.price_per_kwh or 0) - day.terms.price_per_kwh[t]) > 1e-6
        for t, entry in enumerate(result.intervals)
    ):
        yield _PARTS["announcement"]
