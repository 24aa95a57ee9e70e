"""`peakbid serve`."""

import ipaddress
import logging
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from app.garbage import finish_loading
from solver.core import InputError, Message

if TYPE_CHECKING:
    from app.settings import Settings

_log = logging.getLogger(__name__)
_DRAIN_REQUESTS_S = 3
_SWITCH_S = 0.001
"""Beside a long download, a request waits this long for the interpreter after each of its queries."""


def serve(
    host: Annotated[
        str | None,
        typer.Option(help="Where to listen. Beyond loopback needs a key.", show_default="127.0.0.1"),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="0 picks a free one.", show_default="8000")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=0, help="Bids to solve at once, without a broker.", show_default="one a core"),
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Store a plant with a made-up history, and bid for it.")
    ] = False,
) -> None:
    """Migrate the database, then run the API with its own workers."""
    from app import logs
    from app.cli.opening import open_database
    from app.services.keys import HOW_TO_MAKE_A_KEY, any_key
    from app.settings import load_settings

    settings = load_settings(host=host, port=port, workers=workers)
    logs.configure(settings)
    with bind(settings.host, settings.port) as listener:
        address, port = listener.getsockname()[:2]
        with open_database(settings) as database:
            if not ipaddress.ip_address(address).is_loopback and not any_key(database):
                raise InputError.at(
                    ("--host",),
                    Message(
                        "no_key",
                        "no API key exists yet, so anyone who reaches {host} could use the service. "
                        "Make one with `{command}`, or listen on 127.0.0.1",
                        host=settings.host,
                        command=HOW_TO_MAKE_A_KEY,
                    ),
                )
            # This takes seconds to load, which a refusal should not wait for.
            from app.services.example import seed

            bid_id = seed(database) if example else None
        name = "127.0.0.1" if address == "0.0.0.0" else "::1" if address == "::" else settings.host
        url = f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"
        url += settings.root_path

        def on_started(_stop: Callable[[], None]) -> None:
            _log.info("service started", extra={"url": url, "database": str(database)})
            if example or sys.stdout.isatty():
                print(_directions(url, bid_id), flush=True)

        run_server(settings, listener, on_started)


def run_server(
    settings: "Settings",
    listener: socket.socket,
    on_started: Callable[[Callable[[], None]], None],
    on_stopping: Callable[[], None] = lambda: None,
) -> None:
    """Until Ctrl-C, or until the function that `on_started` is given is called."""
    import uvicorn

    from app.api.main import create_app

    app = create_app(settings)
    finish_loading()

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                on_started(lambda: setattr(self, "should_exit", True))

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            on_stopping()
            app.state.waiter.release()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,  # The application reads them, by PEAKBID_TRUSTED_PROXIES.
        timeout_keep_alive=75,  # Longer than a proxy's, so that it never reuses a closing connection.
        timeout_graceful_shutdown=_DRAIN_REQUESTS_S,
    )
    server = Server(config)
    sys.setswitchinterval(_SWITCH_S)
    # Once it has stopped in good order, uvicorn raises the signal again; that is no failure.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        server.run([listener])
    if not server.started:
        raise typer.Exit(1)


def bind(host: str, port: int) -> socket.socket:
    """Bound but not listening, so that the check for a key is made on the real address."""
    try:
        found = socket.getaddrinfo(host or "0.0.0.0", port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError.at(
            ("--host",), Message("unknown_host", "'{host}' is not an address or a known name", host=host)
        ) from None
    family, kind, protocol, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    listener = socket.socket(family, kind, protocol)
    if sys.platform != "win32":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        message = Message(
            "cannot_listen",
            "cannot listen on {host}:{port} ({reason}); choose another --port or --host",
            host=host,
            port=port,
            reason=str(error.strerror),
        )
        raise InputError.at((), message) from None
    return listener


def _directions(url: str, bid_id: str | None) -> str:
    places = {"Open": f"{url}/", "Try the API": f"{url}/docs"}
    if bid_id:
        places["Its bid as JSON"] = f"{url}/v1/bids/{bid_id}?wait=30"
    lines = "\n".join(f"  {label:<17}{place}" for label, place in places.items())
    return f"\npeakbid is running. Ctrl-C stops it.\n{lines}\n"
