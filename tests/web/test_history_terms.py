"""Calendars, baseline rules and the sources of forecasts go through their forms, and come out the same."""

import pytest

from tests.web.browsing import visit
from tests.web.day import from_today, post_case, shop, table
from tests.web.test_forms import new_plant, stored
from tests.web.test_from_history import with_history
from tests.web.test_saved import DAY, announce

OWN_RULE = {
    "look_back_days": 40,
    "notice_days": 1,
    "working": {"of_days": 5, "keep_days": 4, "keep": "highest", "min_days": 4},
    "rank_by": "event",
    "adjustment": {"kind": "ratio", "hours": 2, "gap_hours": 0, "cap": 0.2},
}


def rule_of(client, page):
    return client.get(f"/v1{page.path}").json()["baseline_rule"]


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        ({"weekend": []}, "Calendar Weekend None"),
        ({"weekend": ["friday"], "region": "GB-ENG"}, "Weekend Friday Region GB-ENG"),
        ({"holidays": ["2026-10-01", "2026-10-02"], "make_up_days": ["2026-10-10"]}, "days 2026-10-10"),
    ],
)
def test_a_calendar_survives_editing(idle_client, calendar, words):
    plant = new_plant(idle_client, shop()["plant"] | {"calendar": calendar})
    before = stored(idle_client, plant)
    assert words in visit(idle_client, f"/plants/{plant}/edit").send().text
    assert stored(idle_client, plant) == before


def test_a_calendar_is_typed_loosely_and_its_faults_are_named(idle_client):
    plant = new_plant(idle_client, shop()["plant"])
    form = visit(idle_client, f"/plants/{plant}/edit")
    assert "'1/10' is not a date" in form.send({"calendar.holidays": "2026-10-02 1/10"}).text
    assert form.send({"calendar.region": "Atlantis"}).invalid == ["calendar.region"]
    form.send({"calendar.holidays": "2026-10-01，2026-10-02", "calendar.region": "cn"})
    calendar = stored(idle_client, plant)["calendar"]
    assert (calendar["region"], calendar["holidays"]) == ("CN", ["2026-10-01", "2026-10-02"])


@pytest.mark.parametrize(
    ("rule", "shown", "absent"),
    [
        (None, "Settlement rule", "Baseline rule"),
        ("jiangsu_2015", "Look back 45 days Pass over the last 1 day Ranked", "Same-day adjustment"),
        (OWN_RULE, "Gap before the event 0 hours Cap on the ratio 20%", "On any other day"),
    ],
)
def test_a_baseline_rule_survives_a_correction_and_is_written_out(idle_client, rule, shown, absent):
    first = visit(idle_client, f"/announcements/{announce(idle_client, DAY, baseline_rule=rule)}")
    second = visit(idle_client, next(link for link in first.links if "supersedes=" in link)).send()
    assert (second.path != first.path, shown in second.text, absent in second.text) == (True, True, False)
    assert rule_of(idle_client, second) == rule_of(idle_client, first)


def test_a_baseline_rule_of_ones_own_is_never_dropped_unseen(idle_client):
    form = visit(idle_client, f"/announcements/new?copy={announce(idle_client, DAY)}")
    typed = {"look_back_days": "30", "working.of_days": "3", "working.keep_days": "4"}
    unchosen = form.send({f"own_baseline_rule.{key}": text for key, text in typed.items()})
    assert unchosen.invalid == ["baseline_rule"]
    wrong = unchosen.send({"baseline_rule": "own_baseline"})
    assert wrong.invalid == ["own_baseline_rule.working.keep_days"]
    saved = wrong.send({"own_baseline_rule.working.keep_days": "2"})
    assert rule_of(idle_client, saved)["working"]["keep_days"] == 2
    copy = visit(idle_client, next(link for link in saved.links if "copy=" in link))
    assert rule_of(idle_client, copy.send({"baseline_rule": "elexon_bl01"})) == "elexon_bl01"


def test_a_forecasts_source_and_time_are_typed_in_the_plants_zone(idle_client):
    bid = post_case(idle_client, shop(DAY), wait=0)
    form = visit(idle_client, f"/plants/{bid['plant_id']}/bid?like={bid['id']}")
    page = form.send({"source": "Acme", "issued_at": "2026-07-14T09:30"})
    assert "Forecast's source Acme Forecast issued at 2026-07-14 09:30:00 UTC+08:00" in page.text
    again = visit(idle_client, next(link for link in page.links if "like=" in link)).send()
    assert (
        idle_client.get(f"/v1{again.path}/case").json()["forecast"]["issued_at"]
        == "2026-07-14T09:30:00+08:00"
    )


def test_uploaded_forecasts_are_filed_under_their_source(idle_client):
    address = f"/plants/{with_history(idle_client, 0)}"
    file = table(from_today(-1), {"load_kw": [100] * 24, "forecast load_kw": [103] * 24})
    refused = visit(idle_client, f"{address}/history").send({"source": "x" * 201}, file=file)
    assert refused.invalid == ["source"]
    assert "Days added: 1" in refused.send({"source": "Acme"}).text
    assert "load_kw Acme 1 3.0 kW" in visit(idle_client, f"{address}/track-record").text


@pytest.mark.slow
def test_a_backtest_shows_stated_beside_real_penalised_days(client):
    plant, _ = with_history(client, 30), announce(client, DAY)
    typed = {"forecaster": "learned", "options.penalty_risk": "10%", "first_day": str(from_today(-1))}
    started = visit(client, f"/plants/{plant}/backtest").send(typed | {"strategies": "robust"})
    summary = client.get(f"/v1{started.path}?wait=60").json()["result"]["summary"]
    stated = next(row["stated_penalised_days"] for row in summary if row["strategy"] == "robust")
    page = visit(client, started.path)
    for words in (
        f"{stated:.1f} stated",
        "issued at 10:00 Forecaster peakbid's own",
        "Risk of a penalty 10%",
    ):
        assert words in page.text
