"""Readings, outages, set-points and automatic plants. The server keeps the real time."""

import math
from datetime import UTC, datetime, timedelta, timezone
from types import SimpleNamespace

import httpx
import numpy as np
import pandas as pd
import pytest

import peakbid
from app.services.keys import KeyRequest, create_key
from peakbid import Client, Setpoints
from tests.api.desk import ANNOUNCEMENT, FORECAST, PLANT, WINDOW, in_window
from tests.client.test_client import Faulty
from tests.client.test_manual import blocks
from tests.stacks import until

HOUR = timedelta(hours=1)


@pytest.fixture
def zone():
    """One in which it is about noon, so that no test meets midnight."""
    return f"Etc/GMT{datetime.now(UTC).hour - 12:+}"


@pytest.fixture
def plant(client, zone):
    return client.create_plant(PLANT | {"timezone": zone})


@pytest.fixture
def midnight(zone):
    return pd.Timestamp.now(zone).normalize()


@pytest.fixture
def gateway_key(server, tenant, plant):
    return create_key(server.database, request=KeyRequest(tenant=tenant, plant_id=plant.id)).key


@pytest.fixture
def bid(client, plant, midnight):
    terms = {"day": midnight.date(), "windows": [WINDOW | {"start": "18:00", "end": "20:00"}]}
    return client.submit(client.bid(plant, client.create_announcement(ANNOUNCEMENT | terms), FORECAST))


def test_a_gateways_key_posts_readings_in_every_form(client, plant, midnight, gateway_key, tmp_path):
    hours = pd.date_range(midnight, periods=9, freq="h")
    (path := tmp_path / "log.csv").write_text(f"time,Grid (MW)\n{hours[7]:%Y-%m-%d %H:%M},0.107\n")
    long = pd.DataFrame({"time": hours[4:5], "name": "grid_kw", "value": 104})
    wide = pd.DataFrame({"grid_kw": [105], "Battery SOC (%)": 62, "battery.available": True}, hours[5:6])
    with Client(key=gateway_key) as gateway:
        receipts = [
            gateway.post_readings(plant.id, {"grid_kw": np.float32(100)}, time=hours[0]),
            gateway.post_readings(plant, [{"time": hours[1], "name": "grid_kw", "value": 101}]),
            gateway.post_readings(plant, ({"time": t, "name": "grid_kw", "value": 102} for t in hours[2:3])),
            gateway.post_readings(plant, {"readings": [{"time": hours[3], "name": "grid_kw", "value": 103}]}),
            gateway.post_readings(plant, long),
            gateway.post_readings(plant, wide),
            gateway.post_readings(plant, pd.Series([106], hours[6:7].tz_localize(None))),
            gateway.post_readings(plant, path, read={"map": ["grid_kw=Grid (MW)"]}),
            gateway.post_readings(plant, {"grid_kw": math.nan, "battery.available": np.True_}, time=hours[8]),
        ]
        assert [(each.stored, each.refused) for each in receipts] == [
            (n, 0) for n in (1, 1, 1, 1, 1, 3, 1, 1, 2)
        ]
        assert gateway.get_setpoints(plant).at() is None
        with pytest.raises(peakbid.AccessError) as caught:
            gateway.latest_readings(plant)
    assert caught.value.code == "plant_key"

    means = client.reading_means(plant, midnight.date(), interval_minutes=60, names=["grid_kw", "load_kw"])
    assert list(means["grid_kw"].dropna().items()) == list(zip(hours, range(100, 108), strict=False))
    assert means.shape == (24, 2) and means.index.tz == midnight.tz and np.isnan(means["load_kw"]).all()
    assert list(client.reading_means(plant, midnight.date(), names=["battery/soc"])) == ["battery.soc"]
    latest = client.latest_readings(plant)
    assert (latest["battery.soc"].time, latest["battery.soc"].value) == (hours[5], 0.62)
    assert latest["load_kw"].time is None


def test_a_faulty_sample_costs_only_itself(client, plant):
    before = datetime.now(UTC) - timedelta(seconds=1)
    receipt = client.post_readings(plant, {"grid_kw": 5, "battery.soc": 62, "load_kw": math.inf})
    assert (receipt.stored, receipt.refused) == (1, 2)
    assert {error.field for error in receipt.errors} == {"readings[1].value", "readings[2].value"}
    assert before <= client.latest_readings(plant)["grid_kw"].time <= datetime.now(UTC)
    with pytest.raises(peakbid.InvalidInputError, match="offset"):
        client.post_readings(plant, {"grid_kw": 5}, time=before.replace(tzinfo=None))
    with pytest.raises(TypeError, match="have their own"):
        client.post_readings(plant, [], time=before)


def test_a_frame_may_have_fractions_of_seconds(client, plant, midnight):
    time = midnight + pd.Timedelta(seconds=7.25)
    assert client.post_readings(plant, pd.Series([5.5], [time])).stored == 1
    assert abs(client.latest_readings(plant)["grid_kw"].time - time) < timedelta(seconds=1)


@pytest.mark.usefixtures("pauses")
def test_lost_answers_store_one_sample_and_one_outage(client, plant):
    sent = []
    with Client(transport=(faulty := Faulty()), event_hooks={"request": [sent.append]}) as unlucky:
        faulty.faults = [httpx.ReadError("lost")]
        receipt = unlucky.post_readings(plant, {"grid_kw": 5})
        faulty.faults = [httpx.ReadError("lost")]
        outage = unlucky.report_outage(plant, {"device": "battery"})
    assert (receipt.stored, receipt.repeated) == (0, 1) and list(client.list_outages(plant)) == [outage]
    assert ["Idempotency-Key" in request.headers for request in sent] == [False, False, True, True]


def test_set_points_hold_in_their_interval_and_never_after_their_end():
    def interval(start):
        fields = dict.fromkeys(["baseline_kw", "bid_kw", "grid_kw"], 0)
        return peakbid.OrderedInterval(start=start, end=start + HOUR, service=None, devices={}, **fields)

    ten = datetime(2026, 7, 15, 10, tzinfo=timezone(2 * HOUR))
    now, then = interval(ten), interval(ten + HOUR)
    points = Setpoints.model_construct(now=now, next=then, valid_until=ten + 1.5 * HOUR)
    found = [points.at(ten.astimezone(UTC) + hours * HOUR) for hours in (-0.1, 0, 0.9, 1, 1.4, 1.5, 2)]
    assert found == [None, now, now, then, then, None, None]
    with pytest.raises(ValueError, match="time zone"):
        points.at(ten.replace(tzinfo=None))


def test_the_pages_gateway_rides_out_a_broken_line(client, plant, bid, gateway_key, capsys):
    [snippet] = [each for each in blocks("client.md", "python") if "def run_gateway" in each]
    exec(snippet, page := {})
    orders, sent, measured = [], [], iter(["grid_kw", "load_kw", "battery.soc"])

    def line(request):
        """It is broken during the second round."""
        if len(orders) == 1:
            raise httpx.ConnectError("no route")
        sent.append(request.url.path.rpartition("/")[2])

    page["Client"] = lambda **options: Client(**options, event_hooks={"request": [line]})
    stop = SimpleNamespace(wait=lambda _: len(orders) == 3)
    page["run_gateway"](plant.id, gateway_key, lambda: {next(measured): 0.5}, orders.append, stop)

    assert sent == ["readings", "setpoints"] * 2 and "no route" in capsys.readouterr().out
    assert [order["battery"].keys() >= {"charge_kw", "discharge_kw"} for order in orders] == [True] * 3
    heard = {name for name, reading in client.latest_readings(plant).items() if reading.value == 0.5}
    assert heard == {"grid_kw", "load_kw", "battery.soc"}


@pytest.mark.slow
def test_an_outage_and_the_readings_steer_the_day(client, plant, bid, midnight):
    times = pd.date_range(midnight, pd.Timestamp.now(midnight.tz), freq="15min")
    client.post_readings(plant, pd.DataFrame({"grid_kw": 1000, "load_kw": 1000, "battery.soc": 0.5}, times))
    outage = client.report_outage(plant, {"device": "battery", "start": midnight + 17 * HOUR, "note": "Fan"})
    assert (outage.status, outage.end, client.get_outage(outage.id)) == ("planned", None, outage)

    steered = client.redispatch(bid, {"grid_price_per_kwh": 0.3}, from_readings=True)
    assert [(each.device, each.share) for each in steered.availability] == [("battery", 0)]
    assert steered.grid_price_per_kwh == 0.3 and steered.import_limit_kw is None
    points = client.get_setpoints(plant)
    assert (points.source, points.bid_id) == ("redispatch", bid.id)
    assert [risk.start for risk in points.at_risk] == [midnight + 18 * HOUR, midnight + 19 * HOUR]

    assert list(client.list_outages(plant, ended=False)) == [outage]
    assert client.end_outage(outage).status == "ended" and not list(client.list_outages(plant, ended=False))
    assert not client.redispatch(bid, from_readings=True).at_risk
    with pytest.raises(TypeError, match="from_readings"):
        client.redispatch(bid)


def test_one_automatic_setting_is_changed_in_a_copy(client, plant):
    assert not client.get_automatic(plant).enabled
    settings = {"enabled": False, "programmes": ["summer"], "options": {"penalty_risk": 0.1}}
    stored = client.set_automatic(plant, settings)
    changed = client.set_automatic(plant, stored.model_copy(update={"lead_minutes": 90}))
    assert changed == client.get_automatic(plant) == stored.model_copy(update={"lead_minutes": 90})
    assert (changed.programmes, changed.options["penalty_risk"]) == (["summer"], 0.1)


def test_a_days_prices_are_set_one_at_a_time(client, plant, midnight):
    day, hourly = midnight.date() + timedelta(days=1), [0.1] * 12 + [0.3] * 12
    assert client.get_prices(plant).grid_price_per_kwh is None
    client.set_prices(plant, {"day": day, "grid_price_per_kwh": hourly})
    stored = client.set_prices(plant, {"day": day, "grid_price_per_kwh": None, "export_price_per_kwh": 0.05})
    assert stored == client.get_prices(plant, day)
    assert (stored.day, stored.grid_price_per_kwh, stored.export_price_per_kwh) == (day, hourly, 0.05)


@pytest.mark.slow
def test_an_automatic_plant_shows_its_steps_and_alerts(client, plant, midnight):
    terms = {"day": midnight.date(), "programme": "summer"}
    announcement = client.create_announcement(
        ANNOUNCEMENT | terms | {"windows": [WINDOW | {"start": "18:00", "end": "20:00"}]}
    )
    assert announcement.programme == "summer"
    automatic = client.set_automatic(plant, {"enabled": True, "programmes": ["summer"]})
    assert "cannot_bid_yet" in [warning.code for warning in automatic.warnings]

    [step, *_] = until(
        lambda: list(client.list_steps(plant, kind="bid", day=announcement.day, outcome="failed"))
    )
    assert step.announcement_id == announcement.id and step.why.detail
    told = {
        alert.data.step_id: alert.data for alert in client.list_alerts(plant=plant, types=["step.failed"])
    }
    assert (told[step.id].why, told[step.id].due_at) == (step.why, step.due_at)
    assert client.set_automatic(plant, automatic.model_copy(update={"enabled": False})).enabled_at is None


@pytest.mark.parametrize("as_frame", [False, True], ids=["document", "frame"])
def test_a_bid_takes_a_state_and_commitments(client, as_frame):
    """An empty battery at 08:00 can store 1,000 kWh by 10:00. Another market is owed the first hour."""
    plant, announcement = client.create_plant(PLANT), client.create_announcement(ANNOUNCEMENT)
    hours = pd.date_range(announcement.day, periods=24, freq="h", tz=plant.timezone)
    forecast = pd.Series(1000, hours) if as_frame else FORECAST
    state = {"grid_kw": np.full(8, 1000), "soc": {"battery": 0}}
    duty = {
        "announcement": ANNOUNCEMENT | {"windows": [WINDOW | {"end": "11:00"}]},
        "interval_minutes": 60,
        "owed_kw": in_window(100, 0),
        "baseline_kw": np.full(24, 1000),
    }
    result = client.bid(plant, announcement, forecast, state=state, commitments=[duty]).result
    assert (result.first_interval, result.ledger.other_events) == (8, pytest.approx(100))
    assert [interval.bid_kw for interval in result.intervals] == in_window(0, 300)
    with pytest.raises(TypeError, match="`state` is given both"):
        client.bid(plant, announcement, FORECAST | {"state": state}, state=state)
