"""Every failure as `application/problem+json`."""

import errno
import logging

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException

from app import logs
from app.api.proxy import route_path
from app.db.engine import UNAVAILABLE
from app.services.errors import Problem, ServiceError, problem, problem_of
from solver.core import InputError, Message, PeakbidError, faults_of

MEDIA_TYPE = "application/problem+json"
_log = logging.getLogger(__name__)


def problem_response(found: Problem, *, retry_after_s: int | None = None) -> Response:
    response = Response(found.model_dump_json(), found.status, media_type=MEDIA_TYPE)
    if found.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if retry_after_s or found.status == 503:
        response.headers["Retry-After"] = str(retry_after_s or 5)
    return response


def response_to(error: Exception, request_id: str) -> Response:
    """For an error that no handler took. Its text may hold anything, so only the log gets it."""
    _log.error("request failed", exc_info=error)
    if isinstance(error, UNAVAILABLE):
        detail = Message(
            "database_unavailable",
            "The database is down, busy or out of disk. Try again, with the same Idempotency-Key.",
        )
        return problem_response(problem(503, "database_unavailable", detail))
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        detail = Message("disk_full", "The service has no room on disk for an upload. Try again later.")
        return problem_response(problem(503, "busy", detail))
    detail = Message(
        "internal_error",
        "The service failed. Its log has the cause, under the request id {request_id}.",
        request_id=request_id,
    )
    return problem_response(problem(500, "internal_error", detail))


def install(app: FastAPI) -> None:
    @app.exception_handler(PeakbidError)
    async def refused(_request: Request, error: PeakbidError) -> Response:
        if error.code == "internal_error":
            return response_to(error, logs.request_id() or "")
        retry_after_s = error.retry_after_s if isinstance(error, ServiceError) else None
        return problem_response(problem_of(error), retry_after_s=retry_after_s)

    @app.exception_handler(RequestValidationError)
    async def invalid(_request: Request, error: RequestValidationError) -> Response:
        records = ({**record, "loc": record["loc"][1:]} for record in error.errors())
        return problem_response(problem_of(InputError(faults_of(records))))

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        if error.status_code == 404:
            docs = f"{request.app.state.settings.root_path}/docs"
            detail = Message("no_such_route", "There is no such route; {docs} lists them.", docs=docs)
            return problem_response(problem(404, "not_found", detail))
        if error.status_code != 405:
            return problem_response(
                problem(
                    error.status_code, "bad_request", Message("bad_request", "{reason}", reason=error.detail)
                )
            )
        allowed = _methods_of(request) or (error.headers or {}).get("Allow", "GET")
        response = problem_response(
            problem(
                405,
                "method_not_allowed",
                Message("method_not_allowed", "This route takes {methods}.", methods=allowed),
            )
        )
        response.headers["Allow"] = allowed
        return response


def _methods_of(request: Request) -> str:
    # Starlette names only the methods of the first route that matches the path.
    routes = iter_route_contexts(request.app.routes)
    matching = (r for r in routes if r.methods and r.path_regex.match(route_path(request)))
    return ", ".join(sorted({method for route in matching for method in route.methods or ()}))
