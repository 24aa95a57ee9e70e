"""Backtests: starting one, watching it, and comparing the strategies."""

from functools import partial

from fastapi import Response

from app.api.answers import download
from app.files import write_table
from app.files.plant_units import series_units
from app.services import backtests, desk, plants, rosters
from app.services.backtests import BacktestFilter, NewBacktest
from app.services.backtests_options import OF_ONE_DAY
from app.web import saved
from app.web.charts.backtest import pictures
from app.web.forms.form import Form
from app.web.forms.spec import Spec, spec_of
from app.web.once import made_once
from app.web.pages.announcements import choice_of, fitting
from app.web.queries import query_of
from app.web.visit import Get, Post, Visit, go, page_router
from solver.workflows import DEFAULT_RISK

router = page_router()
_ASKED = spec_of(NewBacktest)
_USUAL_GATE = "10:00"
_SPEC = _ASKED.changed(_ASKED["options"].changed(without=OF_ONE_DAY))


def _spec(visit: Visit, plant: plants.StoredPlant) -> Spec:
    choice = choice_of(visit, plant, fitting(visit, plant, visit.posted.get("announcement_id")))
    return _SPEC.changed(choice)


@router.get("/backtests")
def show_backtests(visit: Get) -> Response:
    page = backtests.list_backtests(visit.scope, where=query_of(visit, BacktestFilter))
    return visit.render("backtests.html", page=page, plants=desk.plant_names(visit.scope))


@router.get("/backtests/new")
def choose_plant(visit: Get, plant: str = "") -> Response:
    return go(f"/plants/{plants.get_plant(visit.scope, plant_id=plant).id}/backtest")


@router.get("/plants/{plant_id}/backtest")
def show_backtest_form(visit: Get, plant_id: str, risks_from: str = "") -> Response:
    """`risks_from` is the first day of a test of the usual bid from history."""
    plant = plants.get_plant(visit.scope, plant_id=plant_id)
    spec = _spec(visit, plant)
    latest = next(iter(spec["announcement_id"].choices), None)
    document: dict[str, object] = {"announcement_id": latest, "issued_at": _USUAL_GATE}
    if risks_from:
        document |= {
            "first_day": risks_from,
            "forecaster": "learned",
            "options": {"penalty_risk": DEFAULT_RISK},
        }
    return _form_page(visit, plant, Form.of(spec, document))


@router.post("/plants/{plant_id}/backtest")
def start_backtest(visit: Post, plant_id: str) -> Response:
    plant = rosters.get_plant_with_sites(visit.scope, plant_id=plant_id)
    form = Form.posted(_spec(visit, plant), visit.posted)
    form.edit(visit.posted)
    if visit.posted.saves:
        with form.checking():
            request = form.document(series_units(plant))
            make = partial(backtests.create_backtest, visit.scope, plant_id=plant_id, request=request)
            history = desk.history_extent(visit.scope, plant_id=plant.id)
            return go(f"/backtests/{made_once(visit, form, make, plant.revision, history, ask=False)}")
    return _form_page(visit, plant, form)


def _form_page(visit: Visit, plant: plants.StoredPlant, form: Form) -> Response:
    history = desk.history_extent(visit.scope, plant_id=plant.id)
    return visit.render("backtest_form.html", form.status, plant=plant, form=form, history=history)


@router.get("/backtests/{backtest_id}")
def show_backtest(visit: Get, backtest_id: str) -> Response:
    backtest = backtests.get_backtest(visit.scope, backtest_id=backtest_id)
    result = backtest.result
    asked = Form.of(_SPEC, backtest.request.model_dump(mode="json"))
    rivals = [row for row in result.summary if row.behind_best is not None] if result else []
    return visit.render(
        "backtest.html",
        backtest=backtest,
        plant=plants.get_plant(visit.scope, plant_id=backtest.plant_id, revision=backtest.plant_revision),
        result=result,
        topics=saved.topics(visit.words, asked.root.parts),
        ranked=sorted(rivals, key=lambda row: -row.total),
        pictures=pictures(visit.words, result) if result and rivals else [],
    )


@router.get("/backtests/{backtest_id}/days")
def download_days(visit: Get, backtest_id: str) -> Response:
    backtest = backtests.get_backtest(visit.scope, backtest_id=backtest_id)
    columns, rows = backtests.backtest_table(backtest, "days")
    return download(
        write_table(rows, "xlsx", columns=columns), "xlsx", f"backtest-{backtest.created_at:%Y-%m-%d}"
    )


@router.post("/backtests/{backtest_id}/cancel")
def stop_backtest(visit: Post, backtest_id: str) -> Response:
    return go(f"/backtests/{backtests.cancel_backtest(visit.scope, backtest_id=backtest_id).id}")
