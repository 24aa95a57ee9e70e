"""A baseline from a plant's meter history. Nothing is stored, so its form is the address's query."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

from fastapi import Response
from pydantic import Field

from app.api.answers import as_format
from app.files import Format
from app.services import announcements, history, plants
from app.services.history import HistoryFilter
from app.web import saved
from app.web.charts.baseline import baseline_chart
from app.web.clock import INTERVALS
from app.web.forms.form import Form
from app.web.forms.own_rules import parse_with_own_rules
from app.web.forms.spec import spec_of
from app.web.forms.submission import Submission
from app.web.pages.announcements import fitting
from app.web.pages.plants import today_at
from app.web.queries import query_of
from app.web.visit import Get, Visit, page_router
from solver.core import Document, InputError, Timeline
from solver.schemas import BASELINE_PRESETS, BaselineInterval, BaselineRequest, BaselineRule

router = page_router()
_ASKED, _RULE = spec_of(BaselineRequest), spec_of(BaselineRule)
SPEC = _ASKED.changed(
    replace(_ASKED["rule"], choices=(*BASELINE_PRESETS, "own_baseline")),
    replace(_RULE, key="own_rule", owner="BaselineRequest", required=False),
    without=("calendar", "grid_kw"),
)
"""The calendar is the plant's, and the day's meter the history's."""


class _BaselineFile(Document):
    format: Format | None = Field(None, description="The format of a download; none for the page")


@router.get("/plants/{plant_id}/baseline")
def show_baseline(visit: Get, plant_id: str, announcement: str = "") -> Response:
    plant, given, _ = (
        plants.get_plant(visit.scope, plant_id=plant_id),
        visit.request.query_params,
        visit.words,
    )
    if "day" in given:
        form = Form.posted(SPEC, Submission({name: given.getlist(name) for name in given}))
    else:
        form = Form.of(SPEC, _first_request(visit, plant, announcement))
    found, format = None, query_of(visit, _BaselineFile).format
    if "day" in given or form["rule"].text:
        with form.checking():
            request = parse_with_own_rules(BaselineRequest, form.document(), {"rule": "own_baseline"})
            found = history.get_history_baseline(visit.scope, plant_id=plant.id, request=request)
    if found is None:
        return visit.render("baseline.html", form.status, plant=plant, form=form, baseline=None)
    if format:
        name = f"baseline-{found.day}-{plant.name}"
        return as_format(found, format, name, found.intervals, BaselineInterval.model_fields)
    own_day = HistoryFilter(first_day=found.day, last_day=found.day)
    metered = next(history.list_history(visit.scope, plant_id=plant.id, where=own_day).days, None)
    return visit.render(
        "baseline.html",
        plant=plant,
        form=form,
        baseline=found,
        asked={entry.name: entry.text for entry in form.root.walk() if entry.is_box},
        picture=baseline_chart(_, found, plant.timezone, metered),
        days=sorted(
            [(day, None) for day in found.days_used] + [(each.day, each) for each in found.days_skipped],
            key=lambda pair: pair[0],
            reverse=True,
        ),
        rule=saved.topics(_, Form.of(_RULE, found.rule.model_dump()).root.parts),
    )


def _first_request(visit: Visit, plant: plants.StoredPlant, announcement_id: str) -> dict[str, Any]:
    """As the named announcement has it, or else the latest that has a baseline rule."""
    if announcement_id:
        source = announcements.get_announcement(visit.scope, announcement_id=announcement_id)
    elif with_rule := [each for each in fitting(visit, plant, "").values() if each.baseline_rule]:
        source = with_rule[0]
    else:
        return {"day": today_at(plant) + timedelta(days=1)}
    rule = source.model_dump(mode="json")["baseline_rule"]
    request = {"rule": "own_baseline", "own_rule": rule} if isinstance(rule, dict) else {"rule": rule}
    timeline = Timeline(source.day, plant.timezone, min(INTERVALS))
    with suppress(InputError):
        spans = [timeline.span(window.start, window.end, ()) for window in source.windows]
        if inside := [t for t in range(len(timeline)) if any(span[t] for span in spans)]:
            request |= {"event_start": timeline.clock(inside[0]), "event_end": timeline.clock(inside[-1] + 1)}
    return request | {"day": source.day}
