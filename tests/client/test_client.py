import json
import pickle
import socket
import subprocess
import sys
from datetime import date
from decimal import Decimal

import httpx
import numpy as np
import pandas as pd
import pytest

import peakbid
from app.services.keys import KeyRequest, create_key
from peakbid import Client, _records
from tests.api.desk import ANNOUNCEMENT, DAY, FORECAST, LOAD, PLANT, WINDOW, in_window, meter, table
from tests.api.test_bids_from_history import past_days
from tests.servers import TlsRedis
from tests.stacks import ROOT, serve


@pytest.fixture
def day(client):
    return client.create_plant(PLANT), client.create_announcement(ANNOUNCEMENT)


@pytest.mark.slow
def test_a_days_work(client, day, tmp_path):
    plant, announcement = day
    bid = client.bid(*day, {"interval_minutes": 60, "series": {"load_kw": np.full(24, 1000)}})
    assert (bid.day, bid.result.guarantee.holds, bid.summary.offered_kwh) == (date(2026, 7, 15), True, 600)
    curve = client.curve(bid.id)
    assert list(curve["bid_kw"]) == in_window(300, 300) and curve.loc[f"{DAY} 10:00", "bid_kw"] == 300
    assert client.baseline(bid).equals(curve[["baseline_kw"]])
    plan = client.dispatch(bid)
    drawn = 1000 + plan["battery.charge_kw"] - plan["battery.discharge_kw"]
    assert list(drawn) == pytest.approx(list(curve["grid_kw"]), abs=0.01)

    assert client.submit(bid).submitted_at and client.fleet_curve(announcement)["bid_kw"].equals(
        curve["bid_kw"]
    )
    assert client.award(bid, pd.Series(in_window(300, 200), curve.index)).guarantee.holds
    (path := tmp_path / "meter.csv").write_bytes(table(grid_kw=meter(700, 900)["grid_kw"]))
    settlement = client.settle(bid, path)
    lines = client.settled_intervals(settlement)
    # Half of an award of 200 kW at 1.00 costs 2 × 100.
    assert (settlement.income, settlement.penalty) == (Decimal(300), Decimal(200))
    assert lines["income"].sum() - lines["penalty"].sum() == settlement.net == client.get_settlement(bid).net

    assert client.add_history(plant, pd.Series(5.0, curve.index - pd.Timedelta(days=1)))["days_added"] == 1
    assert client.revise_plant(plant, plant.model_copy(update={"name": "New"})).revision == 2
    assert [found.id for found in client.list_plants(name="New")] == [plant.id]
    assert [found.id for found in client.list_bids(plant=plant, day=bid.day, submitted=True)] == [bid.id]
    assert client.request("DELETE", f"/v1/plants/{plant.id}/history", first_day=DAY, last_day=DAY) is None


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC", None])
def test_frames_keep_both_hours_when_clocks_go_back(client, day, zone):
    terms = ANNOUNCEMENT | {
        "day": date(2026, 10, 25),
        "windows": [WINDOW | {"start": "02:00", "end": "03:00"}],
    }
    starts = pd.date_range("2026-10-25", periods=25, freq="h", tz="Europe/Berlin")
    given = starts.tz_convert(zone) if zone else starts.tz_localize(None)
    load = pd.DataFrame({"Load (MW)": 1 + np.arange(25) / 1000}, given)
    more = {"options": {"strategy": "deterministic"}, "read": {"forecast": {"initial_soc": {"battery": 0.4}}}}
    bid = client.bid(day[0], client.create_announcement(terms), load if zone else load.reset_index(), **more)
    curve = client.curve(bid)
    assert list(curve.index) == list(starts) and str(curve.index.tz) == "Europe/Berlin"
    assert list(curve["baseline_kw"]) == list(range(1000, 1025)) and bid.strategy == "deterministic"
    assert client.request("GET", f"/v1/bids/{bid.id}/case")["forecast"]["initial_soc"] == {"battery": 0.4}
    assert client.settle(bid, curve["baseline_kw"].rename(None) - 300).net == 600


@pytest.mark.slow
def test_a_gap_is_a_missing_reading_and_never_a_zero(client, day):
    bid = client.bid(*day, FORECAST)
    readings = pd.Series(in_window(700, np.nan, 1000), client.curve(bid).index)
    documents = (
        {"interval_minutes": 60, "grid_kw": values} for values in (readings, readings.astype("Int64"))
    )
    for given in (readings, readings.dropna(), *documents):
        with pytest.raises(peakbid.InvalidInputError, match="11:00"):
            client.settle(bid, given)
    with pytest.raises(peakbid.InvalidInputError) as caught:
        client.create_announcement(ANNOUNCEMENT | {"max_bid_kw": np.float64("nan")})
    assert list(caught.value.fields) == ["max_bid_kw"]


def test_problems_are_exceptions(client, server, day):
    weak = client.create_plant(
        PLANT | {"devices": [LOAD], "grid": {"price_per_kwh": 1, "import_limit_kw": 900}}
    )
    with pytest.raises(peakbid.BidFailedError) as caught:
        client.bid(weak, day[1], FORECAST)
    failure = pickle.loads(pickle.dumps(caught.value))
    assert (failure.code, failure.problem.shortfalls[0].missing_kw) == (
        "infeasible_plant",
        pytest.approx(100),
    )
    with pytest.raises(peakbid.ConflictError, match="failed"):
        client.curve(failure.bid)
    with pytest.raises(peakbid.NotFoundError):
        client.get_bid("no?such")
    with pytest.raises(peakbid.PeakbidError, match="download"):
        client.request("GET", "/v1/bids", format="csv")
    with pytest.raises(TypeError, match="not list"):
        client.settle(failure.bid, [1, 2])
    reader = create_key(server.database, request=KeyRequest(tenant="reader", access="read_only")).key
    for key, code in (("wrong", "unauthorized"), (reader, "read_only_key")):
        with Client(server.url, key) as other, pytest.raises(peakbid.AccessError) as caught:
            other.create_plant(PLANT)
        assert caught.value.code == code


@pytest.mark.slow
def test_a_redispatch_and_the_baselines_ledger_are_records(client, day):
    bid = client.bid(*day, FORECAST)
    ledger = bid.result.baseline_ledger
    assert ledger.electricity == ledger["electricity"] == pytest.approx(24 * 1000 * 0.2)
    assert (
        json.loads(json.dumps(ledger)) == ledger.model_dump() == bid.model_dump()["result"]["baseline_ledger"]
    )
    assert ledger.keys() == bid.result.ledger.model_dump().keys() and not hasattr(ledger, "nothing")
    assert pickle.loads(pickle.dumps(bid)).result.baseline_ledger.total == ledger.total

    steered = client.redispatch(bid, {"grid_kw": np.full(10, 1000), "soc": {"battery": 0.5}})
    assert (steered.first_interval, steered.expected_settlement.net) == (10, pytest.approx(600))
    points = client.set_points(steered)
    assert len(points) == 14 and points.loc[f"{DAY} 10:00", "battery.discharge_kw"] >= 300


@pytest.mark.slow
def test_announcements_end_and_plants_are_archived(client, day):
    plant, first = day
    bid = client.bid(*day, FORECAST)
    second = client.create_announcement(ANNOUNCEMENT, supersedes=first)
    assert (second.supersedes, client.get_announcement(first).superseded_by) == (first.id, second.id)
    assert [warning.code for warning in client.get_bid(bid).warnings] == ["announcement_superseded"]
    assert client.cancel_announcement(second).ended_at.tzinfo
    assert [found.id for found in client.list_announcements(status="cancelled")] == [second.id]

    assert client.archive_plant(plant).archived_at and not list(client.list_plants())
    assert [found.id for found in client.list_plants(archived=True)] == [plant.id]
    assert client.restore_plant(plant).archived_at is None and list(client.list_plants())


def test_a_query_in_the_path_is_kept_beside_the_keywords(client, day):
    bid = client.bid(*day, FORECAST)
    assert client.request("GET", "/v1/bids?status=failed", limit=5)["items"] == []
    assert (
        client.request("GET", "/v1/bids?status=failed&limit=5", status="succeeded")["items"][0]["id"]
        == bid.id
    )
    assert client.download(f"/v1/bids/{bid.id}/curve?layout=wide", format="csv").startswith(b"plant,date")


@pytest.mark.slow
def test_a_fleet_and_every_page_of_a_list(client, day, monkeypatch):
    monkeypatch.setattr("peakbid._calls._PAGE_SIZE", 2)
    plants = [day[0], client.create_plant(PLANT), client.create_plant(PLANT)]
    assert client.fleet_curve(day[1]).empty
    bids = client.queue_fleet(day[1], {plant.id: FORECAST for plant in plants}, options={"gap": 0.01})
    for bid in bids:
        client.submit(client.wait(bid))
    assert list(client.fleet_curve(day[1])["bid_kw"]) == in_window(900, 900)
    assert [bid.id for bid in client.list_bids(announcement=day[1])] == [bid.id for bid in reversed(bids)]
    assert [found.id for found in client.list_announcements(day=DAY)] == [day[1].id]


class Faulty(httpx.HTTPTransport):
    """The real server does each request, and then its answer is lost or replaced by the next fault."""

    def __init__(self, *faults):
        super().__init__()
        self.faults = list(faults)

    def handle_request(self, request):
        response = super().handle_request(request)
        if not self.faults:
            return response
        response.read()
        if isinstance(fault := self.faults.pop(0), Exception):
            raise fault
        return fault


@pytest.mark.slow
@pytest.mark.parametrize("forecast", [FORECAST, table(load_kw=[1000] * 24)], ids=["json", "file"])
def test_lost_answers_make_one_bid(client, server, key, day, pauses, forecast):
    faults = httpx.ReadError("lost"), httpx.Response(502), httpx.Response(429, headers={"Retry-After": "9"})
    with Client(server.url, key, transport=Faulty(*faults)) as unlucky:
        bid = unlucky.bid(*day, forecast)
    assert [found.id for found in client.list_bids()] == [bid.id]
    assert pauses[0] < pauses[1] < pauses[2] == 9


def test_when_retries_run_out_the_key_lets_the_caller_go_on(client, server, key, pauses):
    transport = Faulty(httpx.ReadTimeout("late"), httpx.Response(504))
    with (
        Client(server.url, key, retries=1, transport=transport) as unlucky,
        pytest.raises(peakbid.UnavailableError, match="504") as caught,
    ):
        unlucky.create_plant(PLANT)
    plant = client.create_plant(PLANT, idempotency_key=caught.value.idempotency_key)
    assert list(client.list_plants()) == [plant] and len(pauses) == 1


@pytest.mark.parametrize(
    ("options", "idempotency_key"),
    [({}, "a\nb"), ({}, "a "), ({"key": "sec\nret"}, None), ({"headers": {"Two words": "a"}}, None)],
)
def test_an_illegal_header_is_an_error_at_once(server, key, pauses, options, idempotency_key):
    with Client(server.url, **options) as client, pytest.raises(ValueError, match="cannot") as caught:
        client.create_plant(PLANT, idempotency_key=idempotency_key)
    assert not pauses and "sec" not in str(caught.value)


@pytest.mark.servers
def test_an_untrusted_certificate_is_not_tried_again(pauses):
    with (
        TlsRedis("IP:127.0.0.1") as self_signed,
        Client(f"https://127.0.0.1:{httpx.URL(self_signed.url).port}") as client,
        pytest.raises(peakbid.UnavailableError, match="is not trusted"),
    ):
        client.get_bid("any")
    assert not pauses


def test_a_service_that_is_down_is_named_without_the_key(pauses):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        with Client(url, "secret") as client, pytest.raises(peakbid.UnavailableError, match=url) as caught:
            client.get_bid("any")
    assert len(pauses) == 6 and "secret" not in repr(caught.value)


def test_the_key_is_sent_to_the_service_alone():
    sent = []
    with Client("http://service.test/under", "secret", transport=httpx.MockTransport(sent.append)) as client:
        for path in ("http://other.test/v1/bids", "https://service.test/v1/bids"):
            with pytest.raises(ValueError, match="on the service"):
                client.download(path)
    assert not sent
    with pytest.raises(ValueError, match="http://"):
        Client("service.test:8000")


@pytest.mark.slow
def test_a_wait_that_times_out_leaves_the_bid_to_be_cancelled(tmp_path, monkeypatch):
    monkeypatch.delenv("PEAKBID_KEY", raising=False)
    with (
        serve(f"sqlite:///{tmp_path}/idle.db", tmp_path, broker_url=None, workers=0) as idle,
        Client(idle.url, timeout_s=20) as client,
    ):
        monkeypatch.setattr(client, "_hold_s", 0.05)
        with pytest.raises(peakbid.WaitTimeoutError, match="still queued") as caught:
            client.bid(
                client.create_plant(PLANT), client.create_announcement(ANNOUNCEMENT), FORECAST, timeout_s=0.4
            )
        assert client.cancel(caught.value.bid).status == "cancelled"
        with pytest.raises(peakbid.BidFailedError, match="cancelled"):
            client.wait(caught.value.bid)

        queued = client.queue_bid(caught.value.bid.plant_id, caught.value.bid.announcement_id, FORECAST)
        with pytest.raises(peakbid.WaitTimeoutError, match="still queued") as caught:
            client.offer_curve(queued, timeout_s=0)
        job = caught.value.offer_curve
        with pytest.raises(peakbid.ConflictError, match="queued"):
            client.offers(job)
        assert client.cancel_offer_curve(job).status == "cancelled"
        with pytest.raises(peakbid.OfferCurveFailedError, match="cancelled") as caught:
            client.wait_for_offer_curve(job)
        assert caught.value.offer_curve.id == job.id


@pytest.mark.slow
def test_every_field_of_a_record_is_one_that_the_service_declares(client):
    schemas = client.request("GET", "/openapi.json")["components"]["schemas"]
    stored = ("Plant", "Announcement", "Award", "Settlement", "Redispatch", "Automatic", "Prices")
    renamed = {name: f"Stored{name}" for name in stored} | {"Shortfall": "ShortfallProblem"}
    renamed["SkippedDay"] = "solver__market__baselines__SkippedDay"
    records = _records.Record.__subclasses__()
    for record in records:
        records += record.__subclasses__()
        if (name := renamed.get(record.__name__, record.__name__)) != "AlertData":
            assert record.model_fields.keys() <= schemas[name]["properties"].keys(), name


@pytest.mark.slow
def test_importing_it_loads_nothing_heavy():
    code = "import sys, peakbid; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True
    ).stdout.split()
    assert "peakbid" in loaded and not {"app", "solver", "cvxpy", "fastapi", "numpy", "pandas"} & {*loaded}


@pytest.mark.slow
def test_a_bid_from_the_history_takes_the_weather_as_a_series(client, day):
    plant, announcement = day
    client.add_history(plant, {"days": past_days(30)})
    hours = pd.date_range(DAY, periods=24, freq="h", tz=plant.timezone)
    bid = client.bid_from_history(
        plant,
        announcement,
        weather=pd.Series(20.0, hours),
        forecast={"initial_soc": {"battery": 0.6}},
        options={"penalty_risk": 0.1, "other_risks": [0.2]},
    )
    assert bid.summary.mean_pay == bid.result.outlook.mean_pay and "outdoor_c" in " ".join(bid.notes)
    assert [other.penalty_risk for other in bid.result.outlook.other_risks] == [0.2]
    made = client.forecast(bid)
    assert (made["load_kw.0.1"] <= made["load_kw"]).all() and made.index.equals(hours)
    assert client.request("GET", f"/v1/bids/{bid.id}/case")["forecast"]["initial_soc"] == {"battery": 0.6}


@pytest.mark.slow
def test_a_bid_from_the_history_takes_a_frame_as_its_forecast_and_checks_its_times(client, day):
    plant, announcement = day
    client.add_history(plant, {"days": past_days(8)})
    hours = pd.date_range(DAY, periods=30, freq="h", tz=plant.timezone)
    frame = pd.DataFrame({"load_kw": range(900, 930)}, hours)
    for given in (frame.tz_convert("UTC"), frame.tz_localize(None)["load_kw"]):
        bid = client.bid_from_history(plant, announcement, forecast=given)
        assert client.request("GET", f"/v1/bids/{bid.id}/case")["forecast"]["series"] == {
            "load_kw": [*range(900, 924)]
        }
    state = {"grid_kw": [900] * 8, "soc": {"battery": 0.5}}
    assert (
        client.bid_from_history(plant, announcement, forecast=frame, state=state).result.first_interval == 8
    )
    with pytest.raises(ValueError, match="each interval"):
        client.bid_from_history(plant, announcement, forecast=frame[1:])
