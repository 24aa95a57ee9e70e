"""`peakbid play`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from app.cli.serve import bind, run_server
from solver.core import InputError, Message

_LOOPBACK = "127.0.0.1"


def play(
    minutes: Annotated[
        float,
        typer.Option(
            min=0, max=1440, help="How long the day takes, if the solves keep up. 0 is at full speed."
        ),
    ] = 5,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="0 picks a free one.", show_default="a free one")
    ] = None,
) -> None:
    """Play a day of the example park at speed, to be watched on the live page. Nothing is kept."""
    if minutes != minutes:
        raise InputError.at(("--minutes",), Message("not_minutes", "must be a number of minutes"))

    from sqlalchemy import URL

    from app import clock, logs
    from app.cli.opening import open_database
    from app.settings import load_settings

    with (
        bind(_LOOPBACK, port or 0) as listener,
        tempfile.TemporaryDirectory(prefix="peakbid-play-") as folder,
    ):
        from app.cli.played.performance import Performance

        # Whatever the environment says, it touches no deployment's database, broker or receivers.
        url = URL.create("sqlite", database=str(Path(folder) / "play.db")).render_as_string()
        own = load_settings(database_url=url, host=_LOOPBACK, root_path="", webhook_hosts="", workers=1)
        quiet = {} if "log_level" in own.model_fields_set else {"log_level": "warning"}
        settings = own.model_copy(update={"broker_url": None, "requests_per_minute": 0, **quiet})
        logs.configure(settings)
        with open_database(settings) as database:
            performance = Performance(f"http://{_LOOPBACK}:{listener.getsockname()[1]}", database, minutes)
            with clock.using(lambda: performance.now):
                run_server(settings, listener, performance.start, performance.stop)
    if performance.fault:
        raise performance.fault
