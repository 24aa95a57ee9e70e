"""One POST to a checked address, within one deadline.

It uses `http.client`, which takes a socket as it is, follows no redirect and knows of no proxy.
"""

import http.client
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache

from app.allowed_hosts import DEFAULT_PORTS
from app.services.webhooks.guard import Destination

_LOOKUP_S = 5.0


@dataclass(frozen=True)
class ReceiverAnswer:
    status: int
    retry_after: str | None


def resolve(name: str) -> list[str]:
    found: list[str] = []

    def look_up() -> None:
        with suppress(OSError):
            found.extend(
                [str(each[4][0]) for each in socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)]
            )

    # The system's resolver takes no time limit.
    thread = threading.Thread(target=look_up, name="webhook lookup", daemon=True)
    thread.start()
    thread.join(_LOOKUP_S)
    return found.copy()


def post(to: Destination, headers: Mapping[str, str], body: bytes, *, timeout_s: float) -> ReceiverAnswer:
    """Raises OSError or HTTPException. Of the answer only the head is read, which `http.client` bounds."""
    deadline = time.monotonic() + timeout_s
    with (
        _connect(to, deadline) as plain,
        _cut_at(deadline, plain),
        closing(http.client.HTTPConnection(to.host, to.port)) as connection,
    ):
        connection.auto_open = False
        connection.default_port = DEFAULT_PORTS[to.scheme]  # For the Host header.
        connection.sock = plain if to.scheme == "http" else _tls().wrap_socket(plain, server_hostname=to.host)
        connection.request("POST", to.path, body, {**headers, "Connection": "close"})
        with connection.getresponse() as response:
            return ReceiverAnswer(response.status, response.getheader("Retry-After"))


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _connect(to: Destination, deadline: float) -> socket.socket:
    failure: OSError = TimeoutError()
    for tried, address in enumerate(to.addresses):
        if (left_s := deadline - time.monotonic()) <= 0:
            break
        try:
            connected = socket.create_connection((address, to.port), left_s / (len(to.addresses) - tried))
        except OSError as error:
            failure = error
        else:
            connected.settimeout(left_s)
            return connected
    raise failure


@contextmanager
def _cut_at(deadline: float, connected: socket.socket) -> Iterator[None]:
    """A socket's own time-out starts anew with each byte, so it would never end a receiver that drips."""
    was_cut = threading.Event()

    def cut() -> None:
        was_cut.set()
        with suppress(OSError):
            handle.shutdown(socket.SHUT_RDWR)

    with connected.dup() as handle:  # TLS takes the original over.
        timer = threading.Timer(deadline - time.monotonic(), cut)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            if was_cut.is_set():  # Also if what had come by then reads as a whole answer.
                raise TimeoutError
