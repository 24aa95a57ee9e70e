"""The ways in which a service refuses a request, and the RFC 9457 problem that reports any failure."""

from collections.abc import Iterable
from datetime import datetime
from http import HTTPStatus

from pydantic import Field

from app.db.base import Json
from solver.core import Fault, InfeasibleError, InputError, PeakbidError, Record

_MAX_LISTED = 500
_STATUS_BY_CODE = {
    "invalid_input": 422,
    "infeasible_plant": 422,
    "out_of_memory": 422,
    "time_limit": 503,
    "busy": 503,
    "worker_lost": 503,
}


class ServiceError(PeakbidError):
    """A request that is refused, though its documents may be valid."""

    status = 400

    def __init__(self, detail: str, *, code: str | None = None, retry_after_s: int | None = None) -> None:
        super().__init__(detail)
        self.code = code or self.code
        self.retry_after_s = retry_after_s


class UnauthorizedError(ServiceError):
    status, code = 401, "unauthorized"


class ForbiddenError(ServiceError):
    status, code = 403, "forbidden"


class NotFoundError(ServiceError):
    """Also for what belongs to another tenant, so that nobody learns which ids exist."""

    status, code = 404, "not_found"


class ConflictError(ServiceError):
    status, code = 409, "conflict"


class TooLargeError(ServiceError):
    status, code = 413, "too_large"


class TooManyError(ServiceError):
    status, code = 429, "too_many_requests"


class FieldProblem(Record):
    field: str = Field(description="As a person writes it, such as `series.load_kw[3]`")
    location: list[str | int] = Field(description="The same, as keys and indices")
    detail: str


class ShortfallProblem(Record):
    carrier: str
    start: datetime
    missing_kw: float = Field(description="Negative where the plant cannot absorb the power")
    site: str | None = None


class Problem(Record):
    """RFC 9457. `code` is stable; the texts are not."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: list[FieldProblem] = Field(default_factory=list, description="Each field at fault")
    shortfalls: list[ShortfallProblem] = Field(
        default_factory=list, description="What an impossible plant is missing, and when"
    )


def problem(
    status: int,
    code: str,
    detail: str,
    *,
    faults: Iterable[Fault] = (),
    shortfalls: Iterable[ShortfallProblem] = (),
) -> Problem:
    errors = [
        FieldProblem(
            field=_encodable(fault.field),
            location=[part if isinstance(part, int) else _encodable(part) for part in fault.location],
            detail=_encodable(fault.message),
        )
        for fault in list(faults)[:_MAX_LISTED]
    ]
    return Problem(
        type=f"urn:peakbid:problem:{code}",
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=_encodable(detail),
        errors=errors,
        shortfalls=list(shortfalls),
    )


def problem_of(error: PeakbidError) -> Problem:
    if isinstance(error, ServiceError):
        return problem(error.status, error.code, str(error))
    if isinstance(error, InputError):
        return problem(422, error.code, str(error), faults=error.faults)
    if isinstance(error, InfeasibleError):
        shortfalls = (ShortfallProblem(**vars(shortfall)) for shortfall in error.shortfalls)
        return problem(422, error.code, str(error), shortfalls=shortfalls)
    return problem(_STATUS_BY_CODE.get(error.code, 500), error.code, str(error))


def problem_of_job(error: Json | None) -> Problem | None:
    if error is None:
        return None
    return problem(
        _STATUS_BY_CODE.get(error["code"], 500),
        error["code"],
        error["detail"],
        faults=(Fault(tuple(fault["location"]), fault["message"]) for fault in error.get("faults", [])),
        shortfalls=map(ShortfallProblem.model_validate, error.get("shortfalls", [])),
    )


def _encodable(text: str) -> str:
    # A message may quote the request, and JSON can spell half of a surrogate pair, which UTF-8 cannot.
    return text.encode(errors="replace").decode()
