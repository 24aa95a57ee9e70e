"""What many automatic plants cost a worker while nothing is due, and at an interval's start.

    python -m benchmarks.automatic [--plants 1000]

The plants have no history, so nothing is solved: these are the costs beside the re-dispatches themselves.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from sqlalchemy import select

from app import clock
from app.db.engine import Database
from app.db.migrate import migrate
from app.db.tables.look import LookRow
from app.db.tables.tenant import FIRST_TENANT_ID
from app.services.automatic.duties import DUTY_CHORES
from app.services.automatic.switching import set_automatic
from app.services.live.posting import post_readings
from app.services.plants import create_plant
from app.services.scope import Scope
from app.settings import Settings
from benchmarks.readings import DEVICES
from solver.schemas import Plant

PLANT = {
    "name": "Works",
    "timezone": "UTC",
    "currency": "EUR",
    "grid": {"price_per_kwh": 0.2},
    "devices": DEVICES,
}


def processor_s(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=1000)
    count, now = parser.parse_args().plants, datetime(2026, 7, 15, 12, tzinfo=UTC)
    with tempfile.TemporaryDirectory() as folder, clock.using(lambda: now):
        settings = Settings(database_url=f"sqlite:///{folder}/automatic.db")
        migrate(database := Database(settings.database_url))
        scope = Scope(database, settings, FIRST_TENANT_ID)
        samples = [
            {"time": now.isoformat(), "name": name, "value": 0.5} for name in ("grid_kw", "battery.soc")
        ]
        for _ in range(count):
            plant_id = create_plant(scope, plant=Plant.model_validate(PLANT)).id
            post_readings(scope, plant_id=plant_id, readings={"readings": samples})
            set_automatic(scope, plant_id=plant_id, automatic={"enabled": True})

        def one_round(times: int = 1) -> None:
            for chore in DUTY_CHORES * times:
                chore.run(database, settings)

        def catch_up() -> None:
            while True:
                one_round()
                with database.read() as session:
                    if session.scalar(select(LookRow.id).where(LookRow.due_at <= now).limit(1)) is None:
                        return

        catch_up()
        idle_s = processor_s(lambda: one_round(200)) / 200
        print(f"idle: {idle_s / DUTY_CHORES[0].every_s:.1%} of a core")
        now += timedelta(minutes=15)
        print(f"a look at an interval's start: {1000 * processor_s(catch_up) / count:.1f} ms a plant")
        database.close()


if __name__ == "__main__":
    main()
