"""A bid as the command prints it: the API's document, with ids that say what it was made from."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from app.cli.case_files import as_closed
from app.cli.inputs import in_file
from app.files import load_document
from solver.core import InputError, Message, listed, parse
from solver.day import DispatchUnit, fleets_of, lay_out_day
from solver.schemas import BidResult, Case, Forecast, OpenCase, Options, Strategy
from solver.workflows import case_without

_LOCAL = "local-"


_PARTS = {
    part.code: part
    for part in (
        Message("plant", "plant"),
        Message("announcement", "announcement"),
        Message("forecast", "forecast"),
    )
}


class CompletedParts(BaseModel):
    forecast: Forecast = Field(description="The forecast, with what the history added or corrected")
    options: Options = Field(
        description="The options, with the bands, scenarios and baseline that were learned"
    )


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
    learned: CompletedParts | None = Field(
        None, description="What it was solved from, if the history or a file of sessions completed its case"
    )

    def as_json(self) -> str:
        return self.model_dump_json(indent=2, exclude=None if self.learned else {"learned"})


@dataclass(frozen=True)
class LoadedBid:
    id: str
    result: BidResult
    case: Case
    """The one that was given, with whatever the saved bid holds of its completion."""
    is_complete: bool


def local_id(*parts: BaseModel) -> str:
    """A digest of each part's content. Defaults are left out, so a later release's new field changes none."""
    texts = (
        json.dumps(part.model_dump(mode="json", exclude_defaults=True), sort_keys=True) for part in parts
    )
    return _LOCAL + "-".join(hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts)


def saved_bid(given: OpenCase, solved: Case, result: BidResult) -> SavedBid:
    """`given` is as its files gave it, before anything was learned from history."""
    case = as_closed(given) or given
    learned = CompletedParts(forecast=solved.forecast, options=solved.options)
    is_new = learned.model_dump() != case.model_dump(include={"forecast", "options"})
    return SavedBid(
        id=local_id(case.forecast, result),
        plant_id=local_id(case.plant),
        announcement_id=local_id(case.announcement),
        day=case.announcement.day,
        strategy=result.strategy,
        status="succeeded",
        result=result,
        learned=learned if is_new else None,
    )


def load_bid(path: Path, given: OpenCase) -> LoadedBid:
    """Refuses one that was made from another case."""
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
        case = _completed(saved, saved.result, case_without(given, saved.result.sites_left_out))
        different = list(_other_ids(saved, as_closed(given) or given))
        if case and not (different and saved.learned):
            different += _differences(saved.result, case)
        if case is None or different:
            raise InputError.at(
                ("file",),
                Message(
                    "other_case",
                    "was made from another case (it differs in: {parts}); give the case, and any "
                    "--forecast, that the bid was made from",
                    parts=listed(dict.fromkeys(different or [_PARTS["forecast"]])),
                ),
            )
    return LoadedBid(saved.id, saved.result, case, saved.learned is not None)


def require_its_sessions(case: Case, result: BidResult) -> None:
    """A bid from the service does not carry them, but its plan shows whether these are the ones."""
    units = {unit.key: unit for unit in lay_out_day(case).units}
    fleets = fleets_of({key: unit.device for key, unit in units.items()})
    if others := [key for key in fleets if not _plan_fits(units[key], result)]:
        message = Message(
            "sessions_needed",
            "the bid was made on other sessions of {fleets}; give the file that it was made from, or the "
            "case from GET /v1/bids/ID/case",
            fleets=listed(others),
        )
        raise InputError.at(("--sessions",), message)


def _plan_fits(unit: DispatchUnit, result: BidResult) -> bool:
    fleet, plan = unit.device, {name: np.array(kw) for name, kw in result.dispatch[unit.key].items()}
    again = fleet._dispatch(fleet._variables(plan), unit.conditions)
    if again.keys() != plan.keys():
        return False
    excesses = [rule.excess for rule in fleet._account(plan, unit.conditions, {}).rules]
    excesses += [np.abs(again[name] - plan[name]) for name in plan]
    slack = 1e-3 + 1e-5 * plan["charge_kw"].sum()
    return all(np.all(excess <= slack) for excess in excesses)


def _completed(saved: SavedBid, result: BidResult, given: OpenCase) -> Case | None:
    """None if neither the case nor the bid has the whole forecast."""
    if saved.learned:
        return Case.model_construct(plant=given.plant, announcement=given.announcement, **dict(saved.learned))
    if result.forecast and not as_closed(given):
        series = given.forecast.series | result.forecast.series
        whole = given.forecast.model_copy(
            update={"interval_minutes": result.interval_minutes, "series": series}
        )
        given = given.model_copy(update={"forecast": whole})
    return as_closed(given)


def _other_ids(saved: SavedBid, case: Case | OpenCase) -> Iterator[Message]:
    if saved.id.startswith(_LOCAL):
        ids = {"plant": saved.plant_id, "announcement": saved.announcement_id, "forecast": saved.id}
        yield from (
            _PARTS[part] for part, id_ in ids.items() if not id_.startswith(local_id(getattr(case, part)))
        )


def _differences(result: BidResult, case: Case) -> Iterator[Message]:
    """The service's ids say nothing of the content, so its bids can be compared only by what they show."""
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
