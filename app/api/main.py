"""The application: routes, guards and the workers that run beside them."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import cache
from importlib.metadata import version

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, FastAPI

from app.api import health, problems, proxy, swagger
from app.api.access import caller
from app.api.middleware import RequestFrame
from app.api.rate_limit import RateLimiter
from app.api.routes import (
    announcements,
    automatic,
    backtests,
    bids,
    day,
    files,
    fleet,
    forecasts,
    history,
    history_bids,
    markets,
    outages,
    owners,
    plants,
    portfolios,
    readings,
    setpoints,
    track_record,
    webhooks,
)
from app.api.schema import build_schema
from app.api.waiting import Waiter
from app.db.engine import Database
from app.jobs.runtime import running
from app.services.job_kinds import CHORES, KINDS
from app.settings import Settings
from app.web import main as web

_V1 = (
    plants,
    announcements,
    forecasts,
    bids,
    day,
    history,
    history_bids,
    track_record,
    backtests,
    portfolios,
    fleet,
    markets,
    owners,
    readings,
    outages,
    automatic,
    setpoints,
    webhooks,
    files,
)
_THREADS = 80
"""More than can wait for the processes of `app.jobs.quick`, so that plain requests always find one."""


def create_app(settings: Settings) -> FastAPI:
    database = Database(settings.database_url)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        to_thread.current_default_thread_limiter().total_tokens = _THREADS
        with closing(database), running(settings, database, KINDS, CHORES):
            yield

    app = FastAPI(
        title="peakbid",
        version=version("peakbid"),
        description=swagger.INTRODUCTION,
        openapi_tags=[{"name": name, "description": text} for name, text in swagger.TAGS.items()],
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings = settings
    app.state.database = database
    app.state.download_turn = CapacityLimiter(1)
    app.state.waiter = Waiter(database)
    app.state.rate_limiter = RateLimiter(settings.requests_per_minute)
    app.add_middleware(RequestFrame)
    problems.install(app)
    for module in _V1:
        app.include_router(module.router, prefix="/v1", dependencies=[Depends(caller)])
    app.include_router(health.router)
    app.include_router(health.metrics_router, dependencies=[Depends(caller)])
    swagger.install(app)
    web.install(app)
    proxy.install(app, settings)
    app.openapi = cache(lambda: build_schema(app))  # type: ignore[method-assign]
    return app
