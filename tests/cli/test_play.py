"""`peakbid play`, as a newcomer runs it."""

import re
import signal
from datetime import timedelta

import httpx
import pytest

from app.cli.played.park import HOUR, Instruction, Park
from app.cli.played.stage import at
from app.cli.played.story import DAY
from tests.stacks import Command, free_port


@pytest.fixture
def play(tmp_path, monkeypatch):
    """With a deployment's settings around it. It must end cleanly on Ctrl-C, and leave no file."""
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    (tmp_path / "clock").write_text(at(DAY, "00:00").isoformat())
    settings = {
        "database_url": f"sqlite:///{tmp_path / 'own.db'}",
        "broker_url": f"redis://127.0.0.1:{free_port()}/0",
        "test_clock": tmp_path / "clock",
    }
    arguments = ["play", "--minutes", "0"]
    with Command(arguments, tmp_path, module="tests.automatic.clocked_main", **settings) as command:
        yield command
        assert list(temporary.iterdir())
        command.process.send_signal(signal.SIGINT)
        assert command.process.wait() == 0, command.log
    assert "error" not in command.log and "Traceback" not in command.log
    assert not list(temporary.iterdir()) and not (tmp_path / "own.db").exists()


def page(play, label):
    [url] = re.findall(rf"{label} +(http\S+)", play.log)
    return httpx.get(url, trust_env=False, timeout=None).raise_for_status().text


@pytest.mark.slow
def test_it_can_be_stopped_while_it_solves(play):
    play.wait_for(lambda: "calls the evening event" in play.log)
    assert "Industrial park" in page(play, "Watch")


@pytest.mark.slow
def test_it_plays_the_day_that_its_page_describes(play):
    lines = [
        r"23:05 .*bids [\d,]+ kWh for the evening event",
        r"00:15 .*bids [\d,]+ kWh for the morning event",
        r"04:15 .*readings are stale",
        r"05:05 .*readings are back",
        r"07:15 .*bid is withdrawn",
        r"10:00 .*bids [\d,]+ kWh for the noon event",
        r"13:00 .*hour delivered",
        r"18:10 .*delivery is at risk",
        r"21:40 .*repaired",
        r"00:20 .*settles the noon event",
        r"The plant ",
    ]
    for line in lines:
        play.wait_for(lambda line=line: re.search(line, play.log))
    money = [float(each.replace(",", "")) for each in re.findall(r"([-\d,.]+) CNY\.\n", play.log)[-3:]]
    assert money[0] + money[1] == pytest.approx(money[2], abs=0.001)
    assert "settles the morning" not in play.log and f"{money[2]:,.2f}" in page(play, "The day")
    assert "Evening event" in page(play, "The day")


def test_the_park_obeys_its_physics_whatever_it_is_told():
    park, start = Park(), at(DAY, "16:00")
    devices = {
        "bat": {"charge_kw": 1000},
        "ice": {"discharge_kw": 700},
        "office": {"served_kw": 2000},
        "bus": {"charge_kw": 100},
        "line": {"stopped": True},
    }
    told = Instruction(start, start + 2 * HOUR, devices)
    step = timedelta(minutes=30)
    shown = [park.run(told, start + n * step, step) for n in range(4)]

    # The battery stops at 95%, the ice is empty, and the buses take their 200 kWh once they have come.
    battery_kw = [1000, 1000, 1000, 2 * (1700 / 0.95 - 1500)]
    assert [each["bat.soc"] for each in shown] == [0.1, 0.3375, 0.575, 0.8125] and park.battery.soc == 0.95
    assert [each["bus.charge_kw"] for each in shown] == [0, 133.3, 133.3, 133.3]
    for each, kw in zip(shown, battery_kw, strict=True):
        expected_kw = each["base_kw"] - each["pv_kw"] + each["bus.charge_kw"] + 2000 / 4 + kw
        assert each["grid_kw"] == pytest.approx(expected_kw, abs=0.2)
