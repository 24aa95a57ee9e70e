"""Recording what the market accepted of a bid, typed or from its file."""

from typing import Any

from fastapi import Response

from app.services import awards, bids
from app.services.awards import StoredAward
from app.services.bids import Solved
from app.services.errors import ConflictError
from app.web.clock import Clock
from app.web.forms.form import Form
from app.web.forms.spec import Spec
from app.web.forms.upload import UploadForm
from app.web.pages.bids import if_any
from app.web.places import Places
from app.web.visit import Get, Post, Visit, go, page_router
from solver.core import Fault, InputError, Message, raise_faults
from solver.schemas import Award

router = page_router()
_COLUMNS = {"awarded_kw": "bid_kw", "price_per_kwh": "price_per_kwh", "baseline_kw": "baseline_kw"}
"""Each of an award's lists, and what the bid has in its place."""
_BOTH = Message(
    "file_and_typed",
    "values were typed by hand as well; save again to record the file, or remove it to record those",
)


def _spec(solved: Solved) -> Spec:
    """A box for each list and each interval with a bid, keyed by the interval's number."""
    spans, intervals = Clock.of(solved.case).spans, solved.result.intervals
    boxes = tuple(Spec("number", str(t), label=spans[t]) for t, i in enumerate(intervals) if i.bid_kw)
    return Spec(
        "group", required=True, fields=tuple(Spec("group", key, True, fields=boxes) for key in _COLUMNS)
    )


def _own(solved: Solved, key: str) -> list[float]:
    return [getattr(interval, _COLUMNS[key]) or 0.0 for interval in solved.result.intervals]


def _prefilled(solved: Solved, stored: Award | None) -> Form:
    award = stored or Award(awarded_kw=_own(solved, "awarded_kw"))
    timeline = Clock.of(solved.case).timeline
    document = {
        key: {str(t): value for t, value in enumerate(timeline.profile(values).tolist())}
        for key in _COLUMNS
        if (values := getattr(award, key)) is not None
    }
    return Form.of(_spec(solved), document)


@router.get("/bids/{bid_id}/award")
def show_award_form(visit: Get, bid_id: str) -> Response:
    solved = bids.get_solved(visit.scope, bid_id=bid_id)
    stored = if_any(awards.get_award, visit, bid_id)
    return _page(visit, solved, _prefilled(solved, stored), UploadForm(visit.posted), _revision(stored))


@router.post("/bids/{bid_id}/award")
def save_award(visit: Post, bid_id: str) -> Response:
    """The page shows either a file or the boxes, and that is what is saved."""
    solved, posted = bids.get_solved(visit.scope, bid_id=bid_id), visit.posted
    form, upload = Form.posted(_spec(solved), posted), UploadForm(posted)
    upload.places = Places(timeline=Clock.of(solved.case).timeline)
    stored, revision = if_any(awards.get_award, visit, bid_id), posted.get("revision")
    if posted.saves and stored and revision != _revision(stored):
        revision = _revision(stored)
        form.blame(_saved_meanwhile(solved, stored))
    elif posted.saves and (upload.filename or posted.get("action") == "read"):
        with upload.checking():
            file, typed_too = upload.upload(), form.root.content != _prefilled(solved, stored).root.content
            if typed_too and not upload.seen and posted.get("action") != "read":
                raise InputError.at(("file",), _BOTH)
            return _to_the_bid(awards.record_award(visit.scope, bid_id=bid_id, award=file))
    elif posted.saves:
        with form.checking():
            return _to_the_bid(_record(visit, solved, form))
    upload.seen = upload.mark()
    return _page(visit, solved, form, upload, revision)


def _revision(stored: StoredAward | None) -> str:
    return str(stored.revision) if stored else ""


def _saved_meanwhile(solved: Solved, stored: StoredAward) -> ConflictError:
    message = Message(
        "award_changed",
        "An award of {kwh:,.1f} kWh was saved after this form was opened. Save again to replace it.",
        kwh=sum(stored.awarded_kw) * solved.result.interval_minutes / 60,
    )
    return ConflictError(message)


def _to_the_bid(award: StoredAward) -> Response:
    """Warnings stand at the top of its page."""
    return go(f"/bids/{award.bid_id}{'' if award.warnings else '#steps'}")


def _record(visit: Visit, solved: Solved, form: Form) -> StoredAward:
    typed: dict[str, Any] = form.document()
    # An empty box could mean all or nothing, and money rides on which.
    raise_faults(
        Fault(
            ("awarded_kw", box.spec.key), Message("missing", "is required; write 0 where nothing was awarded")
        )
        for box in form["awarded_kw"].parts
        if box.spec.key not in typed["awarded_kw"]
    )
    award = {
        key: [given.get(str(t), own) for t, own in enumerate(_own(solved, key))]
        for key, given in typed.items()
        if given or key == "awarded_kw"
    }
    try:
        return awards.record_award(visit.scope, bid_id=solved.row.id, award=award)
    except InputError as error:
        raise InputError(Fault(tuple(map(str, f.location)), f.message) for f in error.faults) from None


def _page(visit: Visit, solved: Solved, form: Form, upload: UploadForm, revision: str) -> Response:
    status = max(form.status, upload.status)
    return visit.render(
        "award_form.html",
        status,
        bid=solved.row,
        case=solved.case,
        result=solved.result,
        form=form,
        upload=upload,
        revision=revision,
    )
