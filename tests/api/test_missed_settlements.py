"""A settlement whose late samples reached the history, but whose worker then ended."""

from app.services.live import roll_up
from tests.api.desk import meter, ok
from tests.api.live import at, every, live_on


def test_it_is_made_up_once(clocked_service, monkeypatch):
    with live_on(clocked_service) as live:
        desk, live.now = live.desk, at("12:00", "2026-07-14")
        ok(desk.act(bid := desk.solved(plant := desk.plant()), "submit"))
        live.now = at("01:00", "2026-07-16")
        ok(desk.act(bid, "measurements", meter(700, None) | {"provisional": True}), 201)
        with monkeypatch.context() as patch:
            patch.setattr(roll_up, "settle_provisional", lambda *_, **__: [])
            live.send(plant, every(15, at("11:00"), "grid_kw", [700] * 4))
            live.history(plant)
            assert ok(desk.read(bid, "settlement"))["status"] == "provisional"
        for _ in range(2):
            roll_up.SETTLE_MISSED.run(live.database, live.settings)
            found = ok(desk.read(bid, "settlement"))
            assert (found["status"], found["revision"], found["net"]) == ("final", 2, "600.00")
