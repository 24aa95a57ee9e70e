"""docs/tutorial.md, run against a real server. tutorial_pictures.py remakes its pictures."""

import code
import json
import re

import pytest

from tests.stacks import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text()
PROSE = " ".join(PAGE.split())
STEPS = re.findall(r"^```python\n(.*?)^```\n(?:```text\n(.*?)^```$)?", PAGE, re.M | re.S)


@pytest.mark.slow
def test_the_tutorial_prints_and_says_what_happens(key, capsys):
    # Pasted line by line, as a reader does: the prompt wants a blank line after a loop, and echoes values.
    console = code.InteractiveConsole(made := {})
    for snippet, shown in STEPS:
        for line in snippet.split("\n"):
            console.push(line)
        assert capsys.readouterr() == (shown, ""), snippet
    with made["client"] as client:
        _check_the_plan(made["result"])
        _check_the_day_without_steering(client, made)
        _check_the_changes_to_try(client, made)
        _check_the_rules_examples(client, made)


def _check_the_plan(result):
    ledger = dict(re.findall(r"^\| `(\w+)` \|.*\| ([\d,.]+) \|$", PAGE, re.M))
    assert len(ledger) == 5
    assert ledger == {line: f"{getattr(result.ledger, line):,.2f}" for line in ledger}
    assert f"baseline's, here {result.baseline_ledger['total']:,.0f} EUR" in PROSE
    assert f"which is {result.ledger.total - result.worst_case.total:.2f} EUR less" in PROSE
    assert result.worst_case.series["load_kw"][17:19] == [550, 550]
    assert result.dispatch["battery"]["discharge_kw"][17:19] == pytest.approx([200, 200], abs=0.2)
    assert sum(result.dispatch["battery"]["charge_kw"][2:4]) == pytest.approx(400)


def _settle(client, bid, meter_kw, window_kw):
    return client.settle(
        bid, {"interval_minutes": 60, "grid_kw": [*meter_kw[:17], *window_kw, *meter_kw[19:]]}
    )


def _check_the_day_without_steering(client, made):
    settled = _settle(client, made["bid"], made["meter_kw"], [570 - 200, 540 - 200])
    assert (
        f"a penalty of {settled.penalty:.0f} EUR and the second earned {settled.income:.0f}, "
        f"which is {settled.net:.0f} EUR in place of {made['settlement'].net:.0f}"
    ) in PROSE


def _check_the_changes_to_try(client, made):
    changes = re.findall(r"^\| `(\{.*\})` \| ([\d.]+) \|", PAGE, re.M)
    assert len(changes) == 3
    for options, bid_kw in changes:
        bid = client.bid(made["plant"], made["announcement"], made["forecast"], options=json.loads(options))
        assert [hour.bid_kw for hour in bid.result.intervals[17:19]] == [float(bid_kw)] * 2, options


def _check_the_rules_examples(client, made):
    examples = re.findall(r"\| (\d+) kW (earns|costs) (\d+) \|", PAGE)
    assert len(examples) == 3
    client.award(made["bid"], {"awarded_kw": [0] * 17 + [100] + [0] * 6})
    for delivered_kw, verb, amount in examples:
        settled = _settle(client, made["bid"], made["meter_kw"], [500 - int(delivered_kw), 500])
        assert settled.net == int(amount) * (1 if verb == "earns" else -1)
