"""Liveness, readiness and metrics."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from app.api.problems import MEDIA_TYPE, problem_response
from app.db.engine import UNAVAILABLE
from app.jobs.status import live_workers, metrics_text
from app.services.errors import problem
from app.services.job_kinds import KINDS
from app.services.webhooks.metrics import webhook_metrics
from solver.core import Message

router = APIRouter(tags=["Health"])
metrics_router = APIRouter(tags=["Health"])
_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"


class Liveness(BaseModel):
    status: Literal["ok"] = Field(description="Always `ok`: the process answers")


class Readiness(BaseModel):
    status: Literal["ready"] = Field(description="Always `ready`; a service that is not answers with 503")
    workers: int = Field(description="The count of workers that are alive")


@router.get("/healthz", summary="Is this process alive?")
async def read_liveness() -> Liveness:
    return Liveness(status="ok")


@router.get(
    "/readyz",
    summary="Would a bid be stored and solved now?",
    response_model=Readiness,
    responses={503: {"description": "No database, or no worker", "content": {MEDIA_TYPE: {}}}},
)
def read_readiness(request: Request) -> Readiness | Response:
    try:
        with request.app.state.database.read() as session:
            workers, _ = live_workers(session)
    except UNAVAILABLE:
        return problem_response(
            problem(503, "database_unavailable", Message("database_silent", "The database does not answer."))
        )
    if not workers:
        return problem_response(
            problem(
                503, "no_worker", Message("no_worker", "No worker is alive. Start one with `peakbid worker`.")
            )
        )
    return Readiness(status="ready", workers=workers)


@metrics_router.get(
    "/metrics",
    summary="Prometheus metrics of the whole deployment",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
def read_metrics(request: Request) -> Response:
    with request.app.state.database.read() as session:
        return Response(metrics_text(session, KINDS) + webhook_metrics(session), media_type=_PROMETHEUS)
