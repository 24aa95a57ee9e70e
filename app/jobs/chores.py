"""What every worker does again and again beside its jobs, such as sending webhooks."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass

from app.db.engine import UNAVAILABLE, Database
from app.settings import Settings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chore:
    """Several workers may run it at once. With nothing to do, it must take no write lock."""

    name: str
    run: Callable[[Database, Settings], None]
    every_s: float


def repeat(chore: Chore, database: Database, settings: Settings, stopping: threading.Event) -> None:
    """Each has a thread of its own, so that a slow one holds up neither the others nor any job."""
    while not stopping.wait(chore.every_s):
        try:
            chore.run(database, settings)
        except UNAVAILABLE:
            pass  # The worker's keeper reports an outage.
        except Exception:
            _log.exception("a chore met a fault", extra={"chore": chore.name})
