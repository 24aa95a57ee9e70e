import pandas as pd
import pytest

from tests.api.desk import ANNOUNCEMENT, FORECAST, PLANT, table
from tests.api.test_sessions_and_peaks import DEPOT, NORTH, SESSIONS


@pytest.mark.slow
def test_sessions_go_as_a_file_or_a_frame(client):
    plant, announcement = client.create_plant(PLANT | DEPOT), client.create_announcement(ANNOUNCEMENT)
    days = [
        {"day": f"2026-07-{n:02}", "interval_minutes": 60, "measured": FORECAST["series"]}
        for n in range(1, 14)
    ]
    client.add_history(plant, {"days": days})
    frame = pd.DataFrame([NORTH])
    for bid in (
        client.bid(
            plant,
            announcement,
            table(load_kw=[1000] * 24),
            sessions=SESSIONS,
            read={"sessions_options": {"site": "north"}},
        ),
        client.bid_from_history(plant, announcement, sessions=frame),
        client.bid(plant, announcement, FORECAST, sessions=SESSIONS, read={"site": "north"}),
    ):
        assert client.dispatch(bid)["bus.charge_kw"].sum() == pytest.approx(150, abs=0.01)
    assert "bus.session_1_kw" not in client.dispatch(bid)
    assert "bus.session_1_kw" in client.dispatch(bid, by_session=True)
    assert bid.result.ledger.demand_charge == bid.result.demand_peaks[0].cost
    steered = client.redispatch(
        bid, {"grid_kw": [], "soc": {"battery": 0.5}, "sessions": {"bus": [NORTH | {"energy_kwh": 9}]}}
    )
    assert steered.sessions["bus"][0].energy_kwh == 9
    assert client.set_points(steered)["bus.charge_kw"].sum() == pytest.approx(9, abs=0.01)
