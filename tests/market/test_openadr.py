import json
from datetime import timedelta

import numpy as np
import pytest
from openadr3.entities import coerce
from openadr3.entities.raw import RawEvent, RawReport

from app.api.examples import PARAMETERS, examples
from solver.core.documents import parse
from solver.core.errors import InputError
from solver.market.openadr import EventOptions, announcement_from_event
from solver.market.openadr_report import ReportOptions, report_from_bid
from tests.market.made import hand_bid, small_case, window

SETPOINT = "DISPATCH_SETPOINT_RELATIVE"


def interval(period=None, **payloads):
    own = {"intervalPeriod": period} if period else {}
    return {
        "id": 0,
        **own,
        "payloads": [{"type": kind, "values": values} for kind, values in payloads.items()],
    }


def event(*intervals, start="2026-07-15T08:00:00Z", each="PT1H", **more):
    period = {"start": start, "duration": each}
    return {
        "objectType": "EVENT",
        "programID": "p1",
        "intervalPeriod": period,
        "intervals": list(intervals),
        **more,
    }


def described(kind, units, **more):
    return {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": kind, "units": units, **more}


def announced(document, **options):
    return read(document, **options)[0]


def read(document, **options):
    reward = {} if options.get("price_is_reward") else {"price_per_kwh": 0.5}
    return announcement_from_event(
        document, parse(EventOptions, {"timezone": "Europe/Berlin", **reward, **options})
    )


def windows(document, **options):
    RawEvent.model_validate(document)
    return [
        (entry.service[0], entry.start[11:16], entry.end[11:16], entry.price_per_kwh, entry.max_bid_kw)
        for entry in announced(document, **options).windows
    ]


def test_the_events_duration_is_each_intervals_and_an_own_period_wins():
    own = {"start": "2026-07-15T15:00:00Z", "duration": "PT30M"}
    document = event(
        *(interval(SIMPLE=[level]) for level in (1, 3, 0)), interval(own, SIMPLE=[2]), interval(SIMPLE=[1])
    )
    assert windows(document) == [("p", "10:00", "12:00", 0.5, None), ("p", "17:00", "18:30", 0.5, None)]


def test_several_values_split_an_interval_and_a_setpoint_gives_service_and_size():
    setpoints = interval(**{SETPOINT: [-0.5, -0.5, 0, 0.2]})
    assert windows(event(setpoints, payloadDescriptors=[described(SETPOINT, "MW")]), max_bid_kw=400) == [
        ("p", "10:00", "10:30", 0.5, 400),
        ("v", "10:45", "11:00", 0.5, 200),
    ]
    assert windows(event(setpoints, payloadDescriptors=[described(SETPOINT, "KWH")]))[0][4] == 2
    assert windows(event(setpoints))[0][4] is None


def test_a_price_is_the_reward_only_when_told():
    descriptors = [described("PRICE", "MWH", currency="EUR")]
    document = event(interval(SIMPLE=[1], PRICE=[170, 300]), payloadDescriptors=descriptors, eventName="Heat")
    assert windows(document) == [("p", "10:00", "11:00", 0.5, None)]
    assert [entry[3] for entry in windows(document, price_is_reward=True)] == [0.17, 0.3]
    announcement = announced(document, price_is_reward=True)
    assert (announcement.currency, announcement.name, announcement.timezone) == (
        "EUR",
        "Heat",
        "Europe/Berlin",
    )
    with pytest.raises(InputError, match="price_is_reward"):
        parse(EventOptions, {"timezone": "UTC"})


def test_an_event_past_midnight_is_announced_one_day_at_a_time():
    document = event(interval(SIMPLE=[1]), start="2026-07-15T21:00:00Z", each="PT3H")
    with pytest.raises(InputError, match="day: the event runs past midnight"):
        announced(document)
    assert windows(document, day="2026-07-15")[0][1:3] == ("23:00", "00:00")
    assert windows(document, day="2026-07-16")[0][1:3] == ("00:00", "02:00")
    assert str(announced(event(interval(SIMPLE=[1]), start="2026-07-15T21:00:00Z")).day) == "2026-07-15"


def test_the_events_own_duration_repeats_or_cuts_its_intervals():
    daily = interval(SIMPLE=[1, 1] + [0] * 22)
    assert windows(event(daily, each="P1D", duration="P9999Y"), day="2026-09-01")[0][1:3] == (
        "10:00",
        "12:00",
    )
    assert windows(event(daily, each="P1D", duration="PT1H"))[0][1:3] == ("10:00", "11:00")


def test_an_announcement_from_an_event_picks_the_right_pass_of_a_repeated_hour():
    announcement = announced(event(interval(SIMPLE=[1]), start="2026-10-25T01:00:00Z"))
    case = small_case(day="2026-10-25", zone="Europe/Berlin").model_copy(
        update={"announcement": announcement}
    )
    assert [entry.start.isoformat() for entry in hand_bid(case).intervals if entry.service] == [
        "2026-10-25T02:00:00+01:00"
    ]


@pytest.mark.parametrize(
    ("document", "options", "field"),
    [
        (event(interval(PRICE=[0.2])), {}, "intervals"),
        (event(), {}, "intervals"),
        (event(interval(SIMPLE=["high"])), {}, "intervals[0].payloads[0].values[0]"),
        (event(interval(SIMPLE=[1] * 7)), {}, "intervals[0].payloads[0].values"),
        (event(interval(SIMPLE=[1]), each="PT0S"), {}, "day"),
        (event(interval(SIMPLE=[1, 0]), each="PT0S"), {}, "intervals[0].intervalPeriod.duration"),
        (event(*[interval(SIMPLE=[1])] * 2, each="PT0S"), {}, "intervals[0].intervalPeriod.duration"),
        (event(interval(SIMPLE=[1]), each=None), {}, "intervals[0].intervalPeriod.duration"),
        (event(interval(SIMPLE=[1]), each="1 hour"), {}, "intervalPeriod.duration"),
        (event(interval(SIMPLE=[1]), each="P9999Y"), {}, "day"),
        (event(interval(SIMPLE=[1]), start="0001-01-01"), {}, "intervals[0].intervalPeriod.start"),
        (event(interval(SIMPLE=[1]), start="2026-07-15T08:00:00"), {}, "intervalPeriod.start"),
        (event(interval(SIMPLE=[1])), {"day": "2026-07-16"}, "day"),
        (event(interval(SIMPLE=[1])), {"price_is_reward": True}, "price_is_reward"),
        (
            event(interval(SIMPLE=[1]), interval({"start": "2026-07-15T08:30:00Z"}, SIMPLE=[0])),
            {},
            "intervals",
        ),
    ],
)
def test_a_bad_event_is_named(document, options, field):
    with pytest.raises(InputError) as caught:
        announced(document, **options)
    assert [fault.field for fault in caught.value.faults] == [field]


@pytest.mark.parametrize("version", ["3.0.1", "3.1"])
def test_a_report_is_read_back_by_the_openadr3_package(version):
    case = small_case(
        window("00:00", "02:00", "valley_filling"), window(), day="2026-10-25", zone="Europe/Berlin"
    )
    options = ReportOptions(event_id="e1", client_name="VEN-1", version=version, program_id="p1")
    document = json.loads(json.dumps(report_from_bid(hand_bid(case, np.arange(25) * 100.0), options)))
    assert ("programID" in document) == (version == "3.0.1")
    assert {(d.reading_type, d.units) for d in RawReport.model_validate(document).payload_descriptors} == {
        ("FORECAST", "KW")
    }
    (resource,) = coerce(document).resources
    assert resource.interval_period.start.isoformat() == "2026-10-25T00:00:00+02:00"
    assert resource.interval_period.duration == timedelta(hours=1)
    shed = [entry.payloads[1].values[0] for entry in resource.intervals]
    assert (len(shed), shed[1], shed[11], sum(shed)) == (25, -100, 1100, 1000)
    assert "-0.0" not in json.dumps(document)


def test_a_report_of_3_0_1_needs_its_program():
    with pytest.raises(InputError, match="program_id"):
        parse(ReportOptions, {"event_id": "e1", "client_name": "VEN-1", "version": "3.0.1"})


def test_a_setpoint_above_zero_beside_simple_is_ambiguous():
    document = event(
        interval(SIMPLE=[3], **{SETPOINT: [500]}), payloadDescriptors=[described(SETPOINT, "KW")]
    )
    with pytest.raises(InputError, match=r"positive_setpoint: at 10:00.*peak_shaving or valley_filling"):
        announced(document)
    assert windows(document, positive_setpoint="peak_shaving") == [("p", "10:00", "11:00", 0.5, 500)]
    assert windows(document, positive_setpoint="valley_filling") == [("v", "10:00", "11:00", 0.5, 500)]


@pytest.mark.parametrize("start", ["0001-01-01", "0001-01-01T00:00:00", "0001-01-01T00:00:00.000Z"])
def test_a_cancelled_event_or_interval_announces_nothing(start):
    live = interval({"start": "2026-07-15T15:00:00Z", "duration": "PT1H"}, SIMPLE=[1])
    with pytest.raises(InputError, match="cancels the event"):
        announced(event(live, start=start, each="PT0S"))
    cancelled = interval({"start": start, "duration": "PT0S"}, SIMPLE=[1])
    assert announced(event(live, cancelled)) == announced(event(live))


def test_units_come_from_the_event_then_its_program_then_the_options():
    bare = event(interval(PRICE=[300], **{SETPOINT: [-0.5]}))
    descriptors = [
        {"objectType": "REPORT_PAYLOAD_DESCRIPTOR", "payloadType": SETPOINT, "units": "W"},
        described(SETPOINT, "MW"),
        described("PRICE", "MWH", currency="EUR"),
    ]
    given = bare | {"program": {"id": "p1", "payloadDescriptors": descriptors}}
    announcement, warnings = read(given, price_is_reward=True)
    (only,) = announcement.windows
    assert (only.price_per_kwh, only.max_bid_kw, announcement.currency, warnings) == (0.3, 500, "EUR", [])
    assert announced(given | {"payloadDescriptors": [described(SETPOINT, "KW")]}).windows[0].max_bid_kw == 0.5
    assert windows(bare, price_is_reward=True, price_unit="MWH", setpoint_unit="MW")[0][3:] == (0.3, 500)
    assert [w.code for w in read(bare, price_is_reward=True)[1]] == [
        "setpoint_without_unit",
        "price_without_unit",
    ]
    with pytest.raises(InputError, match="setpoint_unit: must be left out"):
        announced(given, setpoint_unit="KW")
    with pytest.raises(InputError, match=r"program\.id"):
        announced(given | {"programID": "p2"})


@pytest.mark.parametrize(
    ("start", "levels", "day"),
    [("07-01", [1, 0], "07-31"), ("02-01", [0, 1], "03-01"), ("01-31", [0, 1, 0], "03-30")],
)
def test_a_month_is_one_of_the_calendar(start, levels, day):
    document = event(
        *(interval(SIMPLE=[n]) for n in levels), start=f"2026-{start}T00:00:00+08:00", each="P1M"
    )
    assert windows(document, day=f"2026-{day}", timezone="Asia/Shanghai")[0][1:3] == ("00:00", "00:00")


def test_a_report_repeats_the_ids_of_the_events_intervals():
    first, second = interval(SIMPLE=[1]) | {"id": 70}, interval({"duration": "PT30M"}, SIMPLE=[1]) | {"id": 5}
    document = event(first, second, each="PT2H", id="e1")
    bid = hand_bid(small_case(window(), day="2026-07-15", zone="Europe/Berlin"), np.arange(24) * 100.0)
    report = report_from_bid(bid, ReportOptions(event_id="e1", client_name="VEN-1"), document)
    RawReport.model_validate(report)
    assert [
        (entry["id"], entry["intervalPeriod"]["start"][11:16], entry["intervalPeriod"]["duration"])
        for entry in report["resources"][0]["intervals"]
    ] == [(70, "10:00", "PT60M"), (70, "11:00", "PT60M"), (5, "12:00", "PT30M")]
    assert report["resources"][0]["intervals"][0]["payloads"][1]["values"] == [1000]
    other = report_from_bid(bid, ReportOptions(event_id="e2", client_name="VEN-1"), document)
    assert [entry["id"] for entry in other["resources"][0]["intervals"]] == list(range(24))


def codes(document, **options):
    return [warning.code for warning in read(document, **options)[1]]


@pytest.mark.parametrize(
    ("setpoint", "positive", "service", "most", "said"),
    [
        (-500, None, "p", 500, []),
        (-500, "valley_filling", "p", 500, []),
        (500, "peak_shaving", "p", 500, []),
        (-500, "peak_shaving", "v", 500, ["setpoint_against_simple"]),
        (500, "valley_filling", "v", 500, ["setpoint_against_simple"]),
        (0, None, "p", None, ["zero_setpoint"]),
    ],
)
def test_a_setpoint_that_disagrees_with_simple_is_said(setpoint, positive, service, most, said):
    payloads = interval(SIMPLE=[3], **{SETPOINT: [setpoint]})
    document = event(payloads, payloadDescriptors=[described(SETPOINT, "KW")])
    assert windows(document, positive_setpoint=positive) == [(service, "10:00", "11:00", 0.5, most)]
    assert codes(document, positive_setpoint=positive) == said


def test_an_interval_of_no_duration_lasts_until_the_next_or_without_end():
    endless = event(interval(SIMPLE=[1]), each="PT0S")
    assert windows(endless, day="2026-07-15")[0][1:3] == ("10:00", "00:00")
    assert windows(endless, day="2026-08-01")[0][1:3] == ("00:00", "00:00")
    ended = event(interval(SIMPLE=[1]), interval({"start": "2026-07-15T11:00:00Z"}, SIMPLE=[0]), each="PT0S")
    assert windows(ended) == [("p", "10:00", "13:00", 0.5, None)]
    assert codes(ended) == ["open_ended_interval"]
    once = event(interval(SIMPLE=[1]), duration="PT0S")
    assert (windows(once)[0][1:3], codes(once)) == (("10:00", "11:00"), ["zero_event_duration"])


@pytest.mark.parametrize(
    ("start", "last_day", "next_day"),
    [("06-30T22", "07-31", "08-01"), ("02-28T23", "03-31", "04-01"), ("09-30T22", "10-31", "11-01")],
)
def test_a_month_is_counted_on_the_plants_clock(start, last_day, next_day):
    document = event(interval(SIMPLE=[1]), start=f"2026-{start}:00:00Z", each="P1M")
    assert windows(document, day=f"2026-{last_day}")[0][1:3] == ("00:00", "00:00")
    with pytest.raises(InputError, match="asks for no service"):
        announced(document, day=f"2026-{next_day}")
    bid = hand_bid(small_case(window(), day=f"2026-{last_day}", zone="Europe/Berlin"))
    report = report_from_bid(bid, ReportOptions(event_id="e", client_name="c"), document, "Europe/Berlin")
    assert [entry["id"] for entry in report["resources"][0]["intervals"]] == [0] * 24


def test_the_apis_example_sheds_800_kw_for_two_hours():
    [example] = examples("OpenAdrEvent")["examples"].values()
    document = example["value"]
    options = PARAMETERS["create_announcement_from_event"]
    assert (windows(document, **options), codes(document, **options)) == (
        [("p", "09:00", "11:00", 0.5, 800)],
        [],
    )
