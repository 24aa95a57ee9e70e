"""The ways in which a service refuses a request, and the RFC 9457 problem that reports any failure."""

from collections.abc import Iterable
from datetime import datetime
from http import HTTPStatus

from pydantic import Field

from app.db.base import Json
from solver.core import (
    Fault,
    InfeasibleError,
    InputError,
    Message,
    Params,
    PeakbidError,
    Record,
    Template,
    Worded,
    encodable,
    message_from_json,
)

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


class FieldProblem(Worded):
    """One thing that is wrong with the input."""

    field: str = Field(description="As a person writes it, such as `series.load_kw[3]`")
    location: list[str | int] = Field(description="The same, as keys and indices")
    code: str = Field("invalid", description="The kind of fault, such as `missing` or `unknown_field`")
    detail: str = Field(description="What is wrong, and what to do about it")
    template: Template = None
    params: Params = Field(default_factory=dict)


class ShortfallProblem(Record):
    """Power that the plant cannot supply in one interval."""

    carrier: str = Field(description="`electricity`, `heat` or `cooling`")
    start: datetime = Field(description="When the interval begins")
    missing_kw: float = Field(description="In kW. Negative where the plant cannot absorb the power")
    site: str | None = Field(None, description="The site, if the plant has sites")


class Problem(Worded):
    """RFC 9457. `code` is stable; the texts are not."""

    type: str = Field(description="`code` as a URN")
    title: str = Field(description="The name of the HTTP status")
    status: int = Field(description="The HTTP status code; for a failed job, the one that fits its error")
    code: str = Field(description="What went wrong, such as `invalid_input`")
    detail: str = Field(description="The same in English. With `errors`, it lists them and has no template")
    template: Template = None
    params: Params = Field(default_factory=dict)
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
    return Problem(
        type=f"urn:peakbid:problem:{code}",
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=_text(detail),
        errors=field_problems(faults),
        shortfalls=list(shortfalls),
    )


def field_problems(faults: Iterable[Fault]) -> list[FieldProblem]:
    return [
        FieldProblem(
            field=encodable(fault.field),
            location=[part if isinstance(part, int) else encodable(part) for part in fault.location],
            code=fault.code,
            detail=_text(fault.message),
        )
        for fault in list(faults)[:_MAX_LISTED]
    ]


def problem_of(error: PeakbidError) -> Problem:
    if isinstance(error, ServiceError):
        return problem(error.status, error.code, error.message)
    if isinstance(error, InputError):
        return problem(422, error.code, str(error), faults=error.faults)
    if isinstance(error, InfeasibleError):
        shortfalls = (ShortfallProblem(**vars(shortfall)) for shortfall in error.shortfalls)
        return problem(422, error.code, error.message, shortfalls=shortfalls)
    return problem(_STATUS_BY_CODE.get(error.code, 500), error.code, error.message)


def problem_of_job(error: Json | None) -> Problem | None:
    if error is None:
        return None
    return problem(
        _STATUS_BY_CODE.get(error["code"], 500),
        error["code"],
        message_from_json(error),
        faults=map(_stored_fault, error.get("faults", [])),
        shortfalls=map(ShortfallProblem.model_validate, error.get("shortfalls", [])),
    )


def message_of_job(error: Json) -> str:
    """Why a job failed, as one message that another can hold."""
    if faults := error.get("faults"):
        return InputError(map(_stored_fault, faults)).message
    return message_from_json(error)


def _stored_fault(stored: Json) -> Fault:
    return Fault(tuple(stored["location"]), message_from_json({**stored, "detail": stored["message"]}))


def _text(text: str) -> str:
    """A Message is left as it is, for the record to take its template."""
    return text if isinstance(text, Message) else encodable(text)
