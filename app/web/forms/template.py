"""The choices beside "a table to fill in". Its buttons belong to the form, so they get what is on screen."""

from datetime import date

from app.files import TemplateKind
from app.web.clock import INTERVALS
from app.web.forms.form import Form
from app.web.forms.spec import Spec
from app.web.forms.submission import Submission
from app.web.rendering import link

_SPEC = Spec(
    "group",
    fields=(Spec("date", "day"), Spec("choice", "interval_minutes", default=15, choices=INTERVALS[::-1])),
)


def template_form(posted: Submission, day: date, minutes: int = 15) -> Form:
    if posted.fields:
        return Form.posted(_SPEC, posted, "blank")
    return Form.of(_SPEC, {"day": day, "interval_minutes": minutes}, "blank")


def template_address(posted: Submission, plant_id: str, kind: TemplateKind, day: object, minutes: str) -> str:
    format = posted.get("template")
    return link(f"/plants/{plant_id}/template", kind=kind, day=day, minutes=minutes, format=format)
