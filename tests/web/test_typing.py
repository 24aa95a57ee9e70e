"""Typing survives a change of language and an ended session, and every fault is in the reader's language."""

import re

import pytest

from app.services.keys import revoke_key
from tests.api.conftest import key_for
from tests.web.browsing import visit
from tests.web.day import from_today, history, post_case, shop, table
from tests.web.test_access import stranger
from tests.web.test_forms import forecast_form, stored
from tests.web.test_saved import announce, with_terms

DAY = from_today(2)


def typed_in(page):
    return {name: values for name, values in page.forms[-1][1].items() if name != "fault"}


def test_a_site_that_is_added_and_removed_leaves_all_as_it_was_typed(idle_client):
    form = visit(idle_client, "/plants/new").send(
        {"grid.price_per_kwh": "0.7", "name": "Mill"}, action="keep"
    )
    assert typed_in(form.send(add="sites").send(remove="sites.0")) == typed_in(form)


@pytest.mark.slow
def test_a_change_of_language_keeps_every_form_and_saves_none(idle_client):
    plant = f"/plants/{post_case(idle_client, shop(DAY), wait=0)['plant_id']}"
    for address, typed, file in (
        ("/plants/new", {"name": "Mill", "devices.7.power_kw": "12x"}, None),
        (f"{plant}/edit", {"name": "Mill"}, None),
        ("/announcements/new", {"name": "Notice"}, None),
        (f"{plant}/bid", {"options.gap": "2%"}, table(DAY, {"load_kw": [1] * 24})),
        (f"{plant}/history", {"read.unit": "MW"}, history(from_today(-1), 1)),
        (f"{plant}/backtest", {"every_days": "3"}, None),
    ):
        form = visit(idle_client, "/language/en", params={"next": address})
        assert 'name="language" value="zh"' in form.html
        page = form.send(typed, file=file, language="zh")
        assert (page.status, page.path, 'lang="zh-Hans"' in page.html) == (200, address, True)
        assert typed_in(page).items() >= (typed_in(form) | {k: [v] for k, v in typed.items()}).items()
        assert ("day.csv" in page.text) == (file is not None)
    assert "电厂" in visit(idle_client, "/").text
    for listed, count in (("/plants", 1), ("/announcements", 1), ("/bids", 1), (f"{plant}/history", 0)):
        assert len(idle_client.get(f"/v1{listed}").json()["items"]) == count


def test_a_fault_stays_through_a_change_of_language_and_is_translated(idle_client):
    page = visit(idle_client, "/plants/new").send({"devices.7.min_soc": "0.95"}).send(language="zh")
    assert (page.invalid, "不得高于“储能上限”（0.9）" in page.text) == (["devices.7.min_soc"], True)
    assert page.send({"devices.7.min_soc": "0.1"}).status == 200


@pytest.mark.parametrize("end", ["revoked", "cookies_gone"])
def test_a_form_saved_after_its_session_ended_is_saved_on_signing_in(idle_site, end):
    key, client = key_for(idle_site), stranger(idle_site)
    form = visit(client, "/plants/new").send({"key": key.key})
    if end == "revoked":
        revoke_key(idle_site.app.state.database, key_id=key.id)
    else:
        client.cookies.clear()
    asked = form.send({"name": "Mill"}, action="save", headers={"Sec-Fetch-Site": "same-origin"})
    assert (asked.status, "What you entered is kept" in asked.text) == (401, True)
    asked = asked.send({"key": "pb_wrong"}).send(language="zh")
    assert "pb_wrong" not in asked.html
    secret = key_for(idle_site, key.tenant).key
    page = asked.send({"key": secret})
    client.headers["Authorization"] = f"Bearer {secret}"
    assert stored(client, page.path.rpartition("/")[2])["name"] == "Mill"


@pytest.mark.slow
def test_a_file_survives_an_ended_session_and_a_change_of_language_then_saves_nothing(idle_client):
    key = idle_client.headers["Authorization"].removeprefix("Bearer ")
    plant = f"/plants/{post_case(idle_client, shop(DAY), wait=0)['plant_id']}"
    form, file = visit(idle_client, f"{plant}/history"), history(from_today(-1), 2)
    visit(idle_client, "/").send(to="/sign-out")
    page = form.send(file=file, language="en").send({"key": key})
    assert ("day.csv is kept" in page.text, "Days added" in page.text) == (True, False)
    visit(idle_client, "/").send(to="/sign-out")
    assert "Days added: 2" in form.send(file=file, action="save").send({"key": key}).text


MISTAKES = [
    "",
    "x!",
    "-1",
    "0",
    "1.5",
    "99",
    "1e30",
    "1,5",
    "1 2 3",
    "1 200",
    "25:00",
    "2026-13-01",
    "字" * 600,
]
OWN_WORDS = (
    r"'[^']*'|“[^”]*”|\b(kWh?|MWh?|CNY|EUR|IANA|UTC|CSV|SERIES|COLUMN|Demand|[A-Z]\w+/\w+|\d+e\+\d+|\w+_kw)\b"
)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["plant", "announcement", "forecast", "bid-from-history", "backtest"])
def test_no_mistake_in_any_box_gets_english_or_the_apis_names_in_chinese(idle_client, form):
    page = forecast_form(idle_client, shop(DAY))
    plant, row = page.path.removesuffix("/bid"), "availability"
    visit(idle_client, f"{plant}/history").send(file=history(from_today(-1), 26))
    visit(idle_client, "/language/zh")
    if form == "forecast":
        page = (
            page.send(file=table(DAY, {"load_kw": [1] * 24}))
            .send(add=row)
            .send({f"{row}.0.device": "battery"}, action="keep")
        )
    elif form == "announcement":
        page = visit(idle_client, "/announcements/new").send(add="own_rule.bands")
        page = page.send({"rule": "own", "own_rule.threshold": "0.5"}, remove="windows.2")
    else:
        page = visit(idle_client, f"{plant}/{'edit' if form == 'plant' else form}")
    boxes = re.findall(r'<(?:input type="(?:text|date\S*)"|textarea) id="[^"]+" name="([^"]+)"', page.html)
    faults = set()
    for box in boxes:
        for mistake in MISTAKES:
            answer = page.send({box: mistake})
            assert answer.status in (200, 422), (box, mistake)
            if summary := re.search(r'id="faults".*?</ul>', answer.html, re.S):
                lines = re.findall("<li>(.*?)</li>", summary[0].replace("&#39;", "'"), re.S)
                faults |= {re.sub("<.*?>", "", line) for line in lines}
    assert len(faults) > 20
    untranslated = r"[A-Za-z]{3}|\[\d"
    names = rf"{OWN_WORDS}|shop|battery|utf-8|gb18030|cp1252|ISO|GB-ENG"
    assert not [fault for fault in faults if re.search(untranslated, re.sub(names, "", fault))]


def test_a_fault_that_holds_dates_survives_changes_of_language(idle_client):
    page = forecast_form(idle_client, shop(DAY)).send(file=table(from_today(9), {"load_kw": [1] * 24}))
    for language in ("zh", "en", "zh"):
        page = page.send(language=language)
        assert (page.invalid, f"{from_today(9)} 00:00" in page.text) == (["read.file"], True)


@pytest.mark.slow
def test_a_form_that_is_sent_again_makes_nothing_twice(idle_client):
    def count(collection):
        return len(idle_client.get(f"/v1/{collection}").json()["items"])

    for collection in ("plants", "announcements"):
        form = visit(idle_client, f"/{collection}/new")
        assert (form.send().path, count(collection)) == (form.send(language="en").send().path, 1)
        changed = form.send({"name": "Another"})
        assert ("saved once already" in changed.text, count(collection)) == (True, 1)
        assert (changed.send().path, count(collection)) == (changed.send().path, 2)

    first = post_case(idle_client, shop(DAY), wait=0)
    plant = f"/plants/{first['plant_id']}"
    visit(idle_client, f"{plant}/history").send(file=history(from_today(-1), 2))
    for collection, address in (
        ("bids", f"{plant}/bid?like={first['id']}"),
        ("backtests", f"{plant}/backtest"),
    ):
        form, before = visit(idle_client, address), count(collection)
        assert form.send().path == form.send().path != form.send({"options.gap": "3%"}).path
        assert count(collection) == before + 2


def series_of(client, page):
    return client.get(f"/v1{page.path}/case").json()["forecast"]["series"]["load_kw"]


@pytest.mark.slow
def test_a_file_replaces_what_was_typed_only_when_told_to(idle_client):
    form, file = forecast_form(idle_client, shop(DAY)), table(DAY, {"Demand": [2] * 24})
    typed = {"interval_minutes": "60", "series.load_kw": "5 " + "2 " * 23}
    for asked in (
        form.send({"read.unit": "kW"}, file=file).send(typed | {"read.unit": "MW"}),
        form.send(file=file).send(typed | {"read.unit": "MW"}),
    ):
        assert "would replace values that were typed by hand" in asked.text
        assert asked.send().value("series.load_kw") == typed["series.load_kw"]
        assert asked.send(action="read").value("series.load_kw").split() == ["2000"] * 24
        assert series_of(idle_client, asked.send(action="drop").send())[:2] == [5, 2]
    corrected = form.send({"read.unit": "kW"}, file=file).send(typed)
    assert "Values were then corrected by hand" in corrected.text


def test_values_that_were_read_for_another_day_can_be_used_after_a_warning(idle_client):
    other = idle_client.post("/v1/announcements", json=shop(from_today(3))["announcement"]).json()["id"]
    read = forecast_form(idle_client, shop(DAY)).send(file=table(DAY, {"load_kw": [7] * 24}))
    refused = read.send({"announcement_id": other})
    assert "To bid with typed values, remove it" in refused.text
    warned = refused.send(action="drop").send()
    assert f"is for another day than {DAY}" in warned.text
    assert series_of(idle_client, warned.send()) == [7] * 24


@pytest.mark.slow
def test_the_days_terms_come_back_with_their_day(idle_client):
    first = post_case(idle_client, with_terms(baseline_kw=[900] * 24), wait=0)
    wrong, given = (
        announce(idle_client, from_today(3)),
        idle_client.get(f"/v1/bids/{first['id']}/case").json(),
    )
    form = visit(idle_client, f"/plants/{first['plant_id']}/bid?like={first['id']}")
    refused = form.send({"announcement_id": wrong}, file=table(DAY, {"load_kw": [1000] * 24}))
    assert (refused.invalid, refused.value("import_limit_kw")) == (["read.file"], "")
    back = refused.send({"announcement_id": first["announcement_id"], "import_limit_kw": "1400"})
    assert "Carried over from the earlier bid" in back.text
    given["forecast"]["import_limit_kw"] = 1400
    assert idle_client.get(f"/v1{back.send().path}/case").json() == given
