"""Both languages, and numbers that never flatter."""

import json
import re
from datetime import timedelta
from decimal import Decimal
from string import Formatter

import pytest

from app.files import ReadOptions
from app.services.announcements import NewAnnouncement
from app.services.backtests import NewBacktest
from app.web.forms.bid_request import REQUEST
from app.web.forms.notes import from_hidden, to_hidden
from app.web.forms.spec import VALUE, spec_of
from app.web.labels import CHOICES, FIELDS
from app.web.messages import translate
from app.web.pages import automatic, baselines, live
from app.web.words import Words, catalogue, choose_language
from solver.core import FieldName, Message, message_from_json
from solver.schemas import OfferRequest, Plant
from tests.web.browsing import visit
from tests.web.day import from_today, post_case, shop, table
from tests.web.test_forms import forecast_form
from tests.web.texts import texts


def blanks(text):
    return {tuple(blank) for _, *blank in Formatter().parse(text) if blank[0] is not None}


def test_every_text_has_its_chinese_with_the_same_blanks():
    chinese = catalogue("zh")
    assert chinese.keys() == set(texts()), "run `python -m tests.web.texts`, and remove what is not used"
    for text, translation in chinese.items():
        assert blanks(text) == blanks(translation), text
        assert translation != text or not re.search("[a-z]{2}", re.sub("{.*?}", "", text)), text


@pytest.mark.parametrize(
    ("cookie", "accepted", "language"),
    [
        (None, "zh-CN,zh;q=0.9,en;q=0.8", "zh"),
        (None, "de, en;q=0.9, zh;q=0.1", "en"),
        ("en", "zh", "en"),
        ("x", "", "en"),
    ],
)
def test_the_cookie_then_the_browser_chooses_the_language(cookie, accepted, language):
    assert choose_language(cookie, accepted) == language


def test_common_faults_and_notes_come_in_chinese(idle_client):
    page = visit(idle_client, "/language/zh?next=/plants/new").send({"devices.7.min_soc": "0.95", "name": ""})
    assert "名称 : 必填" in page.text
    assert "不得高于“储能上限”（0.9）" in page.text
    day = from_today(1)
    page = forecast_form(idle_client, shop(day)).send(file=table(day, {"负荷 (MW)": [1.255] * 24}))
    notes = notes_on(page)
    assert "已换算为 kW" in notes
    assert not re.search(r"[a-z]+ [a-z]+ [a-z]+", notes)


def notes_on(page):
    return re.search(r'<ul class="notes">(.*?)</ul>', page.html, re.S)[1]


def test_notes_are_stored_with_the_bid_and_follow_the_readers_language(idle_client):
    day = from_today(1)
    read = forecast_form(idle_client, shop(day)).send(file=table(day, {"{x} (MW)": [1.255] * 24}))
    bid = read.send()
    assert "load_kw is column &#39;{x} (MW)&#39;, which is in MW" in notes_on(bid)
    assert "load_kw 取自列 &#39;{x} (MW)&#39;，单位：MW" in notes_on(
        visit(idle_client, f"/language/zh?next={bid.path}")
    )
    stored = idle_client.get(f"/v1{bid.path}").json()
    assert [note["detail"] for note in stored["note_details"]] == stored["notes"]


def test_a_refused_file_names_the_option_by_its_label(idle_client):
    day = from_today(1)
    form, file = forecast_form(idle_client, shop(day)), table(day, {"Demand": [1] * 24})
    assert "column 'Demand' states no unit; set “Unit” to kW, MW" in form.send(file=file).text
    visit(idle_client, "/language/zh")
    assert "列 'Demand' 没有注明单位；请将“单位”设为：kW、MW" in form.send(file=file).text


@pytest.mark.slow
def test_a_solved_bids_warnings_and_error_come_in_chinese(client):
    case = shop(from_today(1))
    case["announcement"] |= {"min_bid_kw": 900, "max_bid_kw": 1000}
    page = visit(client, f"/language/zh?next=/bids/{post_case(client, case)['id']}")
    [warning] = client.get(f"/v1{page.path}").json()["result"]["warnings"]
    assert translate(Words("zh"), message_from_json(warning)) in page.text
    assert warning["detail"][:14] not in page.text
    case["plant"]["grid"]["import_limit_kw"] = 10
    failed = post_case(client, case)
    assert failed["error"]["template"]
    assert "cannot" not in visit(client, f"/bids/{failed['id']}").text


def test_the_users_own_words_are_never_translated_or_labelled():
    message = Message("odd", "{a} {b} {c}", a="Name", b="min_soc", c=FieldName("min_soc"))
    assert translate(Words("zh"), message) == "Name min_soc “储能下限”"


def test_a_hidden_note_is_filled_only_by_a_template_of_the_catalogue():
    note = Message("sentinel", "{value:g} was taken for a missing value.", value=-9999.0)
    assert translate(Words("zh"), from_hidden(to_hidden(note))) == "-9999 已视为缺失值。"
    sent = json.loads(to_hidden(note))
    foreign = {"code": "x", "template": "{value:>99}", "params": {"value": 1}}
    for changes in (foreign, {"params": {"value": foreign}}, {"params": {"value": [foreign]}}):
        assert type(from_hidden(json.dumps(sent | changes))) is str
    assert from_hidden("A plain {note}.") == "A plain {note}."


def test_rounding_never_flatters():
    _ = Words("en")
    assert [_.floor(value, "CNY") for value in (1234.569, -0.001)] == ["1,234.56", "−0.01"]
    assert [_.ratio(share) for share in (0.79999, 0.8, 0.29)] == ["79.9%", "80%", "29%"]
    assert [_.money(Decimal("1234.5"), code) for code in ("JPY", "KWD")] == ["1,235", "1,234.500"]
    assert _.money(-0.001, "CNY") == "0.00"
    assert [_.duration(timedelta(minutes=m)) for m in (119.9, 179, 4319)] == [
        "119 minutes",
        "2 hours",
        "2 days",
    ]


@pytest.mark.parametrize(
    "form",
    [
        REQUEST,
        *map(spec_of, [Plant, NewAnnouncement, NewBacktest, ReadOptions, OfferRequest]),
        automatic.SPEC,
        baselines.SPEC,
        live.OUTAGE,
    ],
)
def test_every_field_and_choice_of_every_form_has_a_label(form):
    def unlabelled(spec):
        yield from (choice for choice in spec.choices if isinstance(choice, str) and choice not in CHOICES)
        for part in (*spec.fields, *spec.variants.values()):
            if part.key not in ("", VALUE, "supersedes", *FIELDS):
                yield part.key
            yield from unlabelled(part)

    assert not set(unlabelled(form))
