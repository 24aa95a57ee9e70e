"""A plant's day as it goes, and reporting and ending its outages."""

from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from fastapi import Response
from pydantic import Field

from app.services import desk
from app.services.automatic.documents import Step
from app.services.desk_day.plan import SubmittedBid
from app.services.desk_day.watching import WatchedDay, watch_day
from app.services.live import outages
from app.web.charts.live import delivery_chart, import_chart
from app.web.charts.sums import MOST_PICTURED
from app.web.forms.form import Form
from app.web.forms.spec import MOST_DRAWN, Spec, spec_of
from app.web.listing import listing
from app.web.live import devices
from app.web.live.concerns import concerns_of, few, times_of
from app.web.live.figures import headlines
from app.web.once import made_once
from app.web.queries import query_of
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import CalendarDate, Document

router = page_router()
OUTAGE = spec_of(outages.OutageRequest)
_DEVICES_A_PAGE = 20
_MOST_STEPS = 10
_ZOOMED_HOURS = 2, 4
"""How far back and ahead the chart reaches around now."""


class _OfDay(Document):
    day: CalendarDate | None = Field(None, description="The day to show; today, as it moves on, if left out")


@router.get("/plants/{plant_id}/live")
def show_live(visit: Get, plant_id: str) -> Response:
    day = watch_day(visit.scope, plant_id=plant_id, day=query_of(visit, _OfDay).day)
    return _page(visit, day, Form.of(_outage_spec(day)))


@router.post("/plants/{plant_id}/live")
def report_outage(visit: Post, plant_id: str) -> Response:
    day = watch_day(visit.scope, plant_id=plant_id, day=query_of(visit, _OfDay).day)
    form = Form.posted(_outage_spec(day), visit.posted)
    if visit.posted.saves:
        with form.checking():
            outage = _in_zone(form.document(), day.plant.timezone)
            if outage.keys().isdisjoint(("device", "site", "import_limit_kw")):
                outage.setdefault("share", 0)
            make = partial(outages.report_outage, visit.scope, plant_id=plant_id, outage=outage)
            made_once(visit, form, make, ask=False)
            return go(f"/plants/{day.plant.id}/live#outages")
    return _page(visit, day, form)


@router.post("/plants/{plant_id}/live/end-outage")
def end_outage(visit: Post, plant_id: str) -> Response:
    plant = desk.plant_name(visit.scope, plant_id=plant_id)
    outages.end_outage(visit.scope, outage_id=visit.posted.get("outage_id"))
    return go(f"/plants/{plant.id}/live#outages")


def _outage_spec(day: WatchedDay) -> Spec:
    """Names are chosen from a list, unless they are too many for one."""

    def among(key: str, names: list[str]) -> Spec:
        choice = replace(OUTAGE[key], kind="choice", choices=tuple(names), names={n: n for n in names})
        return choice if len(names) <= 4 * MOST_DRAWN else OUTAGE[key]

    keys, sites = [each.key for each in day.measured.devices if each.kind != "grid"], day.measured.sites
    return OUTAGE.changed(among("device", keys), among("site", sites), without=() if sites else ("site",))


def _in_zone(outage: dict[str, Any], timezone: str) -> dict[str, Any]:
    stamps = {key: outage[key] for key in ("start", "end") if key in outage}
    zone = ZoneInfo(timezone)
    return outage | {key: at.replace(tzinfo=at.tzinfo or zone).isoformat() for key, at in stamps.items()}


def _worth_telling(steps: list[Step]) -> list[Step]:
    """Of the re-dispatches that went well, which are most of a day's steps, only the latest."""
    usual = [step.id for step in steps if (step.kind, step.outcome) == ("redispatch", "done")]
    untold = set(usual[1:])
    return [step for step in steps if step.id not in untold][:_MOST_STEPS]


def _page(visit: Visit, day: WatchedDay, form: Form) -> Response:
    _, per_hour = visit.words, 60 / day.timeline.interval_minutes
    lines = listing(visit, devices.device_lines(day), lambda line: line.device.key, _DEVICES_A_PAGE)
    takes_outages = day.setpoints is not None and not day.plant.archived and not visit.scope.read_only
    return visit.render(
        "live.html",
        form.status,
        day=day,
        plant=day.plant,
        local_now=day.now.astimezone(ZoneInfo(day.plant.timezone)),
        days_beside=[day.timeline.day + timedelta(days=shift) for shift in (-1, 1)],
        concerns=concerns_of(_, day),
        headlines=headlines(_, day),
        picture=import_chart(_, day),
        around_now=[
            max(round(day.elapsed) - _ZOOMED_HOURS[0] * per_hour, 0),
            min(round(day.elapsed) + _ZOOMED_HOURS[1] * per_hour, len(day.intervals)),
        ],
        delivery=delivery_chart(_, day) if any(each.owed_kw for each in day.intervals) else None,
        events=[
            (each, times_of(_, day, _owing(day, each)))
            for each in sorted(day.bids, key=lambda each: _owing(day, each), reverse=True)
        ],
        devices=devices,
        few=few,
        device_list=lines,
        sums=devices.sums_by_kind(_, day) if len(day.measured.sites) > MOST_PICTURED else [],
        steps=_worth_telling(day.steps),
        form=form if takes_outages else None,
        **({"has_form": True} if takes_outages else {}),
    )


def _owing(day: WatchedDay, bid: SubmittedBid) -> list[bool]:
    """By the page's intervals. Of two such lists, the greater begins sooner."""
    return [bool(kw) for kw in bid.owed_kw for _part in range(len(day.intervals) // len(bid.owed_kw))]
