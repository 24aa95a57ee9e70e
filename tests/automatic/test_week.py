"""The park runs for a week on readings alone. `week.py` has what befalls it."""

from collections import Counter
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest
from sqlalchemy import select

from app.cli.played.stage import at
from app.db.tables.automatic import StepRow
from tests.api.desk import ok, refused
from tests.automatic.week import AFTER, EVE, FRI, MON, SAT, STEP, SUN, THU, TUE, WED, Week

HOUR = timedelta(hours=1)
DAYS = {
    "monday noon": MON,
    "monday evening": MON,
    "short notice": TUE,
    "cancelled": WED,
    "failure": THU,
    "silence": FRI,
    "after the restart": SAT,
}
PAID = [name for name in DAYS if name != "cancelled"]
FAILS, REPAIRED = at(THU, "17:30"), at(FRI, "02:30")
DOWN, UP = at(FRI, "22:00"), at(SAT, "02:30")
moment = datetime.fromisoformat


@pytest.mark.slow
def test_the_park_runs_a_week_on_readings_alone(database_url, tmp_path):
    with Week(database_url, tmp_path) as week:
        week.begin()
        week.play()
        check(week)


def check(week):
    names = {own: name for name, own in week.events.items()}
    listed = week.listed("/v1/bids")
    assert sorted(names[bid["announcement_id"]] for bid in listed) == sorted(DAYS)
    bids = {names[bid["announcement_id"]]: week.stage.get(f"/v1/bids/{bid['id']}") for bid in listed}
    alerts = week.listed("/v1/alerts")

    the_statement_is_what_the_meter_and_the_curves_give(week, bids)
    every_step_is_taken_once(week, names)
    every_hour_is_steered_once(week)
    the_setpoints_owe_what_stands(week, bids)
    a_failed_battery_gets_no_orders(week, alerts)
    silence_gives_the_safe_plan_and_a_gap(week, alerts)
    levels_carry_over_midnight(week, bids)
    the_park_is_kept_within_its_limits(week)
    the_receiver_is_told_of_everything(week, alerts, bids)
    refused(week.gateway_desk.get(f"{week.plant}/statement"), 403, "plant_key")
    for path in week.logs:
        assert not [line for line in path.read_text().splitlines() if '"level": "error"' in line]


def owed(bid):
    return [interval for interval in bid["result"]["intervals"] if interval["bid_kw"]]


def pay_for(interval, shown):
    """Sichuan's rule, as docs/markets.md states it, for one hour."""
    start, bid_kw = moment(interval["start"]), Decimal(str(interval["bid_kw"]))
    meter_kw = sum(Decimal(str(shown[time]["grid_kw"])) for time in (start, start + STEP)) / 2
    baseline_kw = Decimal(str(interval["baseline_kw"])).quantize(Decimal("0.001"), ROUND_HALF_UP)
    price, kw = (1, meter_kw - baseline_kw) if start.hour < 14 else (3, baseline_kw - meter_kw)
    if kw < Decimal("0.9") * bid_kw:
        paid_kw = Decimal("2.1") * max(kw, 0) - Decimal("0.99") * bid_kw
    elif kw < Decimal("1.1") * bid_kw:
        paid_kw = kw
    else:
        paid_kw = kw / 2 + Decimal("0.55") * bid_kw
    return (price * paid_kw).quantize(Decimal("0.01"), ROUND_HALF_UP), kw / bid_kw


def the_statement_is_what_the_meter_and_the_curves_give(week, bids):
    expected = {}
    for name in PAID:
        hours = {moment(each["start"]): pay_for(each, week.gateway.shown) for each in owed(bids[name])}
        assert list(hours) == [
            at(DAYS[name], f"{hour}:00") for hour in ((12, 13) if "noon" in name else range(17, 21))
        ]
        is_short = min(ratio for _, ratio in hours.values()) < Decimal("0.9")
        assert is_short == (name == "failure"), (name, hours)
        expected |= {(bids[name]["id"], start): pay for start, (pay, _) in hours.items()}

    lines = week.stage.get(f"{week.plant}/statement", by="interval")["lines"]
    assert len(lines) == len(expected)
    assert {(line["bid_id"], moment(line["start"])): Decimal(line["net"]) for line in lines} == expected
    statement = week.stage.get(f"{week.plant}/statement")
    assert [(line["bid_id"], line["settlement_revision"], line["status"]) for line in statement["lines"]] == [
        (bids[name]["id"], 1, "final") for name in PAID
    ]
    assert Decimal(statement["totals"]["net"]) == sum(expected.values())
    assert Decimal(statement["totals"]["penalty"]) == -sum(min(pay, 0) for pay in expected.values())
    assert not statement["unsettled"] and not statement["warnings"]


def every_step_is_taken_once(week, names):
    bid_at = {
        "monday noon": at(EVE, "21:30"),
        "monday evening": at(EVE, "22:00"),
        "short notice": at(TUE, "15:00"),
        "cancelled": at(TUE, "20:30"),
        "failure": at(WED, "20:30"),
        "silence": at(FRI, "08:30"),
        "after the restart": UP,
    }
    # The clock's first stop after 00:40, when a day's last samples can no longer be on their way.
    settled_at = {name: at(DAYS[name] + timedelta(days=1), "01:00") for name in PAID} | {"silence": UP}
    planned_at = {day: at(day, "00:00") - 1.5 * HOUR for day in (MON, TUE, WED, THU, FRI, SUN, AFTER)}
    expected = [
        *((kind, DAYS[name], name, time) for name, time in bid_at.items() for kind in ("bid", "submit")),
        *(("settle", DAYS[name], name, time) for name, time in settled_at.items()),
        *(("plan", day, None, time) for day, time in planned_at.items()),
        ("plan", EVE, None, at(EVE, "21:30")),
        ("plan", SAT, None, UP),
        ("withdraw", WED, "cancelled", at(WED, "10:30")),
        ("plan", WED, None, at(WED, "10:30")),
    ]
    steps = [step for step in week.listed(f"{week.plant}/steps") if step["kind"] != "redispatch"]
    assert Counter(
        (
            step["kind"],
            moment(step["day"]).date(),
            names.get(step["announcement_id"]),
            moment(step["created_at"]),
        )
        for step in steps
    ) == Counter(expected)
    assert {step["outcome"] for step in steps} == {"done"}


def every_hour_is_steered_once(week):
    hours = [at(EVE, "22:00") + n * HOUR for n in range(7 * 24 + 4)]
    hours = [hour for hour in hours if not DOWN < hour < UP]
    news = {
        "switched on": at(EVE, "21:30"),
        "submitted at short notice": at(TUE, "15:00"),
        "cancelled": at(WED, "10:30"),
        "planned anew without it": at(WED, "10:30"),
        "submitted for the same day": at(FRI, "08:30"),
        "the battery fails": FAILS,
        "it is repaired": REPAIRED,
        "stale": at(FRI, "14:30"),
        "resumed": at(FRI, "15:30"),
        "restarted": UP,
    }
    expected = [(time.date(), time, "done") for time in (*hours, *news.values())]
    expected += [((hour + HOUR).date(), hour, "done") for hour in hours if hour.hour == 23]
    expected += [(FRI, UP, "missed")]
    steps = week.listed(f"{week.plant}/steps", kind="redispatch")
    taken = Counter(
        (moment(step["day"]).date(), moment(step["created_at"]), step["outcome"]) for step in steps
    )
    # On the restart, the plan and a bid from 03:00 are solved side by side. A plan that wins is steered
    # at once, and again when the bid is submitted. That second step rests on other facts, as every step must.
    if taken[SAT, UP, "done"] == 2:
        expected += [(SAT, UP, "done")]
    for step in (each for each in steps if each["day"] == str(SAT)):
        assert (step["bid_id"] is None) == (moment(step["created_at"]) == UP)
    with week.database.read() as session:
        digests = session.scalars(select(StepRow.digest).filter_by(kind="redispatch", outcome="done")).all()
    assert len(set(digests)) == len(digests) == len(steps) - 1
    doubled, lost = taken - Counter(expected), Counter(expected) - taken
    assert not doubled and not lost, (doubled, lost)


def the_setpoints_owe_what_stands(week, bids):
    """All week, and so nothing to the cancelled event."""
    standing = {moment(each["start"]): each["bid_kw"] for name in PAID for each in owed(bids[name])}
    for time, answer in week.answers.items():
        if not DOWN <= time < UP:
            assert answer["status"] == "valid" and moment(answer["now"]["start"]) == time.replace(minute=0)
            assert answer["now"]["bid_kw"] == standing.get(time.replace(minute=0), 0), time
    assert owed(bids["cancelled"]) and not bids["cancelled"]["submitted_at"]
    steered = [time for time, answer in week.answers.items() if answer["bid_id"] == bids["cancelled"]["id"]]
    assert (steered[0], steered[-1]) == (at(WED, "00:00"), at(WED, "10:00"))
    refused(week.desk.get(f"/v1/bids/{bids['cancelled']['id']}/settlement"), 404)


def times_of(alerts, kind):
    return [moment(alert["timestamp"]) for alert in alerts if alert["type"] == kind]


def a_failed_battery_gets_no_orders(week, alerts):
    def kw(interval):
        return interval["devices"]["bat"]["charge_kw"] + interval["devices"]["bat"]["discharge_kw"]

    assert kw(week.answers[FAILS]["now"]) + kw(week.answers[FAILS]["next"]) > 50
    for time, answer in week.answers.items():
        if FAILS < time <= REPAIRED:
            assert kw(answer["now"]) == kw(answer["next"]) == 0, time
    assert any(kw(answer["now"]) for time, answer in week.answers.items() if REPAIRED < time < DOWN)
    given_up = [
        moment(alert["timestamp"])
        for alert in alerts
        if alert["type"] == "delivery.at_risk"
        and any(risk["status"] == "given_up" for risk in alert["data"]["at_risk"])
    ]
    assert given_up[0] == FAILS and given_up[-1] < at(THU, "21:00")


def silence_gives_the_safe_plan_and_a_gap(week, alerts):
    """Downtime is a silence too, but the gateway has kept those samples."""
    assert times_of(alerts, "readings.stale") == [at(FRI, "14:30"), UP]
    assert times_of(alerts, "readings.resumed") == [at(FRI, "15:30"), UP + STEP]
    safe = [time for time, answer in week.answers.items() if answer["is_safe_plan"]]
    assert safe == [at(FRI, "14:30"), at(FRI, "15:00"), UP]
    days = ok(week.desk.get(f"{week.plant}/history", first_day=str(MON), last_day=str(SUN)))["items"]
    assert [day["day"] for day in days] == [str(day) for day in (MON, TUE, WED, THU, FRI, SAT, SUN)]
    for day in days:
        for name, values in {"grid_kw": day["grid_kw"], "base_kw": day["measured"]["base_kw"]}.items():
            # Under a demand charge, the history has quarters once the meter shows a finer peak.
            times = [at(moment(day["day"]).date(), "00:00") + n // 2 * STEP for n in range(96)]
            is_lost = [time.replace(minute=0) == at(FRI, "14:00") for time in times]
            expected = [
                None if lost else week.gateway.shown[t][name] for t, lost in zip(times, is_lost, strict=True)
            ]
            assert values == pytest.approx(expected, abs=0.01), (day["day"], name)


def levels_carry_over_midnight(week, bids):
    """The failed battery opens Friday far above the 200 kWh at which the park's days end."""
    shown = week.gateway.shown
    assert shown[at(FRI, "00:00")]["bat.soc"] > 0.3
    for day in (MON, TUE, WED, THU, FRI, SUN):
        first = week.answers[at(day, "00:00")]["now"]["devices"]["bat"]
        opening_kwh = first["level_kwh"] - 0.95 * first["charge_kw"] + first["discharge_kw"] / 0.95
        assert opening_kwh == pytest.approx(2000 * shown[at(day, "00:00")]["bat.soc"], abs=1), day
    assert shown[at(SAT, "00:00")]["bat.soc"] == pytest.approx(0.1, abs=0.002)
    for bid in bids.values():
        forecast = week.stage.get(f"/v1/bids/{bid['id']}/case")["forecast"]
        assert forecast["final_soc"] in ({"bat": 0.1, "ice": 0}, {})  # With none, the plant's own hold.
        if bid is bids["silence"]:
            assert forecast["initial_soc"]["bat"] == pytest.approx(
                shown[at(FRI, "00:00")]["bat.soc"], abs=0.002
            )


def the_park_is_kept_within_its_limits(week):
    left = {time: kwh for time, kwh in week.stage.park.buses.needs_kwh.items() if time <= week.stage.now}
    short = {str(time): kwh for time, kwh in left.items() if kwh > 1}
    assert not short, short
    # Its temperature is half an hour old when it is steered by, and the weather is not as forecast.
    assert all(22.5 < each["office.indoor_c"] < 27.5 for each in week.gateway.shown.values())
    for day in (MON, TUE, WED, THU, FRI, SAT, SUN):
        stopped = [
            time for time, each in week.gateway.shown.items() if time.date() == day and each["line.stopped"]
        ]
        assert len(stopped) <= 4 and stopped == [stopped[0] + n * STEP for n in range(len(stopped))]


def the_receiver_is_told_of_everything(week, alerts, bids):
    """Each once, but set-points that newer ones overtook."""
    received = week.receiver.alerts()
    assert max(Counter(alert["id"] for alert in received).values()) == 1

    def but_setpoints(these):
        return {
            each["id"]: (each["type"], each["data"]) for each in these if each["type"] != "setpoints.issued"
        }

    assert but_setpoints(received) == but_setpoints(alerts)
    counts = Counter(alert["type"] for alert in received)
    assert counts.pop("delivery.at_risk") and counts.pop("setpoints.issued")
    assert counts == {
        "bid.succeeded": 7,
        "settlement.created": 6,
        "readings.stale": 2,
        "readings.resumed": 2,
        "step.failed": 1,
    }
    [missed] = week.receiver.alerts("step.failed")
    assert missed["data"]["why"]["code"] == "intervals_missed"
    nets = {line["bid_id"]: line["net"] for line in week.stage.get(f"{week.plant}/statement")["lines"]}
    told = {
        each["data"]["bid_id"]: each["data"]["net"] for each in week.receiver.alerts("settlement.created")
    }
    assert told == nets
    latest = week.receiver.alerts("setpoints.issued")
    assert max(moment(alert["data"]["start"]) for alert in latest) == week.stage.now
