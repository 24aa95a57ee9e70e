"""A receiver of webhooks on loopback.

with Receiver() as receiver, service_on(url, webhook_hosts=receiver.host) as client:
    desk = new_tenant(client)
    receiver.subscribe(desk)
    ...
    until(lambda: receiver.alerts("settlement.created"))
"""

import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

from app.db.tables.tenant import KeyRow
from app.db.tables.webhook import WebhookRow
from app.services.webhooks.sending import start_sending
from tests.api.desk import ok
from tests.stacks import PATIENCE_S

ANY_RECEIVER = "127.0.0.1:*"
"""For `webhook_hosts`, where the service starts before its receivers."""


@dataclass(frozen=True)
class Received:
    path: str
    headers: dict[str, str]
    body: bytes
    _payloads: dict = field(default_factory=dict, compare=False)

    def verified(self, secret):
        """A signature lapses after five minutes, so one that was once found good stays so."""
        if secret not in self._payloads:
            self._payloads[secret] = Webhook(secret).verify(self.body, self.headers)
        return self._payloads[secret]


class Receiver:
    """It gives its `answers` in turn, and then 204: each a status, one with headers, or a function that
    writes to the handler. While `open` is cleared, it takes requests and holds its answers back.
    """

    def __init__(self, *answers, tls=None):
        self.answers, self.requests, self.secret = list(answers), [], None
        self.open = threading.Event()
        self.open.set()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.receiver = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.host = f"127.0.0.1:{self.port}"
        self.url = f"{'https' if tls else 'http'}://{self.host}/hook"

    def subscribe(self, desk, **fields):
        """Makes a webhook that leads here, and returns its path in the API."""
        made = ok(desk.post("/v1/webhooks", {"url": self.url, **fields}), 201)
        self.secret = made["secret"]
        return f"/v1/webhooks/{made['id']}"

    def alerts(self, kind=None):
        """Each request's payload with its `id`, in the order of arrival. Raises if a signature is wrong."""
        found = [{"id": r.headers["webhook-id"], **r.verified(self.secret)} for r in list(self.requests)]
        return [alert for alert in found if kind in (None, alert["type"])]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.open.set()
        self._server.shutdown()
        self._server.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver, body = self.server.receiver, self.rfile.read(int(self.headers.get("content-length", 0)))
        request = Received(self.path, {k.lower(): v for k, v in self.headers.items()}, body)
        if receiver.secret:
            with suppress(WebhookVerificationError):  # `alerts` raises it.
                request.verified(receiver.secret)
        receiver.requests.append(request)
        receiver.open.wait(PATIENCE_S)
        answer = receiver.answers.pop(0) if receiver.answers else 204
        with suppress(OSError):  # The sender may have hung up.
            if callable(answer):
                answer(self)
                return
            status, headers = answer if isinstance(answer, tuple) else (answer, {})
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


def send_due(database, settings):
    """What a worker does each second, for a service that has none; but it waits until all is sent."""
    for sender in start_sending(database, settings):
        sender.join()


def tenant_id_of(database, desk):
    with database.read() as session:
        return session.get_one(KeyRow, desk.key.id).tenant_id


def stored_webhook(database, desk):
    """The id of a webhook in a deployment that allows no host, so that nothing is ever sent to it."""
    row = WebhookRow(
        tenant_id=tenant_id_of(database, desk), url="https://hooks.example.com/", secret="whsec_AAAA"
    )
    with database.write() as session:
        session.add(row)
    return row.id
