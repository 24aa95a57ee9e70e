"""Backtests of a plant's stored history."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.access import Caller
from app.api.answers import as_json, download, linked
from app.api.parameters import BacktestId, Formatted, PlantId
from app.api.posts import JsonPost
from app.api.schema import described
from app.api.waiting import Wait, when_ended
from app.files import write_table
from app.services import backtests
from app.services.backtests import Backtest, BacktestFilter, BacktestSummary, NewBacktest
from app.services.paging import Page
from solver.core import Document
from solver.workflows.backtest import Plot, PlotFormat, Table

router = APIRouter(tags=["History"])
_IMAGES = {"svg": "image/svg+xml", "png": "image/png"}


class BacktestQuery(Formatted, Wait):
    table: Table = Field(
        "days",
        description="Which table a CSV file or workbook holds: each run of the replayed `days`, the "
        "`summary` of each strategy, or the `skipped` days",
    )


class PlotQuery(Document):
    plot: Plot = Field(
        "totals",
        description="Which picture of the gains over not bidding to draw: their `totals`, their "
        "`cumulative` sums over time, or the `daily` ones",
    )
    format: PlotFormat = Field("svg", description="The picture's file format")


@router.post(
    "/plants/{id}/backtests",
    summary="Queue a backtest",
    **described(Backtest, 202, body=NewBacktest, stores=True),
)
def create_backtest(post: JsonPost, plant_id: PlantId) -> Response:
    """Replays the plant's history, as it stands now, through the strategies. It never holds up a bid."""
    request = post.json()
    return post.once(
        lambda: backtests.create_backtest(post.scope, plant_id=plant_id, request=request),
        202,
        "/v1/backtests/{0.id}",
    )


@router.get("/backtests", summary="List backtests", **described(Page[BacktestSummary]))
def list_backtests(request: Request, scope: Caller, query: Annotated[BacktestFilter, Query()]) -> Response:
    page = backtests.list_backtests(scope, where=query)
    return linked(request, page, as_json(page))


@router.get("/backtests/{id}", summary="Wait for a backtest", **described(Backtest, tables=True))
async def get_backtest(
    request: Request, scope: Caller, backtest_id: BacktestId, query: Annotated[BacktestQuery, Query()]
) -> Response:
    found = await when_ended(
        request, lambda: backtests.get_backtest(scope, backtest_id=backtest_id), query.wait
    )

    def answer() -> Response:
        if query.format == "json":
            return as_json(found)
        columns, rows = backtests.backtest_table(found, query.table)
        return download(
            write_table(rows, query.format, columns=columns), query.format, f"backtest-{query.table}"
        )

    return await run_in_threadpool(answer)


@router.get(
    "/backtests/{id}/plot",
    summary="Plot a backtest",
    response_class=Response,
    responses={
        200: {
            "content": {kind: {"schema": {"type": "string", "format": "binary"}} for kind in _IMAGES.values()}
        }
    },
)
def get_backtest_plot(
    scope: Caller, backtest_id: BacktestId, query: Annotated[PlotQuery, Query()]
) -> Response:
    found = backtests.get_backtest(scope, backtest_id=backtest_id)
    return Response(
        backtests.backtest_plot(found, query.plot, query.format), media_type=_IMAGES[query.format]
    )


@router.post("/backtests/{id}/cancel", summary="Cancel a backtest", **described(Backtest, stores=True))
def cancel_backtest(post: JsonPost, backtest_id: BacktestId) -> Response:
    """The days that are done stay."""
    return post.once(lambda: backtests.cancel_backtest(post.scope, backtest_id=backtest_id))
