"""Both languages, and numbers that never flatter."""

import re
from datetime import timedelta
from decimal import Decimal

import pytest

from app.web.words import Words, catalogue, choose_language
from tests.web.browsing import visit
from tests.web.day import from_today, shop, table
from tests.web.test_forms import forecast_form
from tests.web.texts import texts


def test_every_text_has_its_chinese_with_the_same_blanks():
    chinese = catalogue("zh")
    assert chinese.keys() == set(texts())
    for text, translation in chinese.items():
        assert set(re.findall(r"{\w*}", text)) == set(re.findall(r"{\w*}", translation)), text
        assert translation != text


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
    notes = re.search(r'<ul class="notes">(.*?)</ul>', page.html, re.S)[1]
    assert "已换算为 kW" in notes
    assert not re.search(r"[a-z]+ [a-z]+ [a-z]+", notes)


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
