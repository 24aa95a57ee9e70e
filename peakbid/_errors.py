"""The service's problems, as exceptions."""

from peakbid._market_records import OfferCurveJob
from peakbid._records import Bid, Problem


class PeakbidError(Exception):
    """Any failure. `problem` is the service's own account of it, if it gave one."""

    def __init__(self, message: str, problem: Problem | None = None) -> None:
        super().__init__(message)
        self.problem = problem

    @property
    def code(self) -> str | None:
        """Stable between releases, unlike the message."""
        return self.problem.code if self.problem else None

    @property
    def fields(self) -> dict[str, str]:
        """What is wrong with each field, by names such as `series.load_kw[3]`."""
        return {error.field: error.detail for error in self.problem.errors} if self.problem else {}


class InvalidInputError(PeakbidError):
    """413 or 422. Nothing was stored."""


class AccessError(PeakbidError):
    """401 or 403: the key is missing, revoked, read-only, or only a gateway's."""


class NotFoundError(PeakbidError):
    """404, also for what belongs to another tenant."""


class ConflictError(PeakbidError):
    """409, such as for submitting a bid that is still queued."""


class UnavailableError(PeakbidError):
    """The retries ran out. The request may have been carried out: repeat it with `idempotency_key`."""

    idempotency_key: str | None = None


class BidFailedError(PeakbidError):
    """The bid that was waited for failed or was cancelled."""

    bid: Bid


class OfferCurveFailedError(PeakbidError):
    """The offer curve that was waited for failed or was cancelled."""

    offer_curve: OfferCurveJob


class WaitTimeoutError(PeakbidError):
    """The job goes on, and can be waited for again. It is the `bid`, or else the `offer_curve`."""

    bid: Bid
    offer_curve: OfferCurveJob


class SignatureError(PeakbidError):
    """A request to your receiver is not signed with the webhook's secret, or is not recent. Answer 401."""


BY_STATUS: dict[int, type[PeakbidError]] = {
    401: AccessError,
    403: AccessError,
    404: NotFoundError,
    408: UnavailableError,
    409: ConflictError,
    413: InvalidInputError,
    422: InvalidInputError,
    429: UnavailableError,
    502: UnavailableError,
    503: UnavailableError,
    504: UnavailableError,
}
