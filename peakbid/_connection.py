"""Requests that are safe to repeat, and are repeated."""

import random
import re
import ssl
import time
import uuid
from collections.abc import Mapping
from typing import Any

import httpx
from pydantic import ValidationError

from peakbid._errors import BY_STATUS, PeakbidError, UnavailableError
from peakbid._records import Problem

_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 60.0
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


class Connection:
    def __init__(self, url: str, key: str | None, retries: int, options: Mapping[str, Any]) -> None:
        address = httpx.URL(url)
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError("url must begin with http:// or https:// and name a host")
        self._retries, self._place = retries, f"{address.scheme}://{address.netloc.decode()}"
        # A proxy from the environment would take loopback for its own.
        self.http = httpx.Client(base_url=address, **{"trust_env": address.host not in _LOOPBACK, **options})
        if key:
            self.http.headers["Authorization"] = f"Bearer {key.strip()}"

    def send(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        needs_key: bool = True,
        **body: Any,
    ) -> httpx.Response:
        """A POST that changes nothing when it is repeated needs no key, which the service would keep."""
        given = {name: value for name, value in (query or {}).items() if value is not None}
        url = httpx.URL(path)  # httpx would drop the path's own query for the parameters.
        request = self.http.build_request(method, url, params=url.params.merge(given) or None, **body)
        if request.url.netloc != self.http.base_url.netloc or request.url.scheme != self.http.base_url.scheme:
            raise ValueError("path must lie on the service, such as /v1/presets; the key goes nowhere else")
        if request.method == "POST" and (needs_key or idempotency_key):
            request.headers["Idempotency-Key"] = idempotency_key or str(uuid.uuid4())
        _check_headers(request)
        request.read()
        attempt, may_be_done = 0, False
        while True:
            pause_s = _FIRST_PAUSE_S * 2**attempt * random.uniform(0.75, 1.25)
            try:
                response = self.http.send(request)
            except (httpx.LocalProtocolError, httpx.UnsupportedProtocol) as cause:
                # Its text is left out, since it may quote the key.
                raise ValueError(f"the request cannot be sent as it is ({type(cause).__name__})") from None
            except httpx.TransportError as cause:
                if _is_untrusted(cause):
                    raise UnavailableError(
                        f"The certificate of {self._place} is not trusted: {cause}"
                    ) from None
                error: PeakbidError = UnavailableError(f"No answer from {self._place}: {cause!r}")
                may_be_done |= not isinstance(cause, _NEVER_SENT)
            else:
                if response.is_success:
                    return response
                if request.method == "DELETE" and response.status_code == 404 and may_be_done:
                    return httpx.Response(204)
                may_be_done |= response.status_code >= 500
                error = self._error_of(response)
                if (asked := response.headers.get("retry-after", "")).isdecimal():
                    pause_s = max(pause_s, int(asked))
            if not isinstance(error, UnavailableError):
                raise error
            # A computation that ran out of time would do so again.
            if attempt >= self._retries or error.code == "time_limit":
                error.idempotency_key = request.headers.get("Idempotency-Key")
                raise error
            time.sleep(min(pause_s, _LONGEST_PAUSE_S))
            attempt += 1

    def _error_of(self, response: httpx.Response) -> PeakbidError:
        kind = BY_STATUS.get(response.status_code, PeakbidError)
        try:
            problem = Problem.model_validate_json(response.content)
        except ValidationError:
            return kind(f"{self._place} answered {response.status_code} {response.reason_phrase}.")
        return kind(problem.detail, problem)


def _check_headers(request: httpx.Request) -> None:
    for name, value in request.headers.raw:
        if not re.fullmatch(rb"([^\0\s]+([ \t]+[^\0\s]+)*)?", value):
            raise ValueError(
                f"the {name.decode()} header cannot hold a line break, or begin or end with a space"
            )


def _is_untrusted(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None
