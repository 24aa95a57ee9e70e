"""Seeded: random ways of saving a known day, and random damage. PEAKBID_TEST_FUZZ_ROUNDS runs more."""

import csv
import io
import os
import random
from contextlib import suppress
from datetime import date, timedelta

import pytest

from app.files import ReadOptions, read_award, read_day, read_forecast, read_history, read_measurements
from solver.core.errors import InputError
from solver.core.timeline import Timeline
from tests.files.kinds import CHOSEN, KINDS
from tests.files.tables import DAY, PLANT, read

ROUNDS = int(os.environ.get("PEAKBID_TEST_FUZZ_ROUNDS", "1"))
PIECES = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"\0",
    b"-",
    b".",
    b":",
    b"9" * 30,
    b"24:00",
    b"1e999",
    b"\xff",
    b"kWh",
    "²".encode(),
    b"0",
]


def saved_at_random(r):
    zone = r.choice(
        ["Asia/Shanghai", "Europe/Berlin", "America/Chicago", "Australia/Sydney", "Asia/Kathmandu"]
    )
    day = date(
        2026, *r.choice([(3, 29), (10, 25), (11, 1), (3, 8), (4, 5), (r.randint(1, 12), r.randint(1, 28))])
    )
    minutes, delimiter = r.choice([15, 30, 60, 60]), r.choice(",;\t|")
    unit, to_kw = r.choice([("kW", 1), ("MW", 1000), ("W", 0.001), ("kWh", 60 / minutes)])
    marks = str.maketrans(r.choice([{",": ""}, {",": "", ".": ","}, {",": ".", ".": ","}, {}, {",": " "}]))
    dates = r.choice(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
    )
    clock, ends, apart = (
        r.choice(["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S%z"]),
        r.random() < 0.4,
        r.random() < 0.5,
    )
    table, wanted = [], []
    for other in (day - timedelta(1), day, day + timedelta(1)):
        edges = Timeline(other, zone, minutes).edges
        for t in edges[1:] if ends else edges[:-1]:
            value = None if r.random() < 0.03 else round(r.uniform(-200, 5000), 2)
            when = [t.strftime(dates), t.strftime(clock)]
            cell = r.choice(["", "N/A"]) if value is None else f"{value:,.2f}".translate(marks)
            table.append([*(when if apart else [" ".join(when)]), cell])
            if other == day:
                wanted.append(None if value is None else round(value * to_kw, 6))
    if r.random() < 0.3:
        table.reverse()
    case = r.choice([str, str.upper, str.lower])
    header = [
        *(["Date", "Time"] if apart else ["Zeit"]),
        r.choice(["Bezug Süd ({})", "p_{}", "Load [{}]"]).format(unit),
    ]
    titles = r.sample(
        [["Meter report"], ["Printed", "2026-01-31 10:00"], ["Meter", "12345"], [], ["2026-01-31"]],
        r.randint(0, 4),
    )
    table = [
        *titles,
        [case(name) for name in header],
        *table,
        *r.choice([[], [["Total", *[""] * apart, "12"]], [["End"]]]),
    ]
    for _ in range(r.randint(0, 3)):
        table.insert(r.randint(0, len(table)), [])
    text = io.StringIO()
    quoting, line_end = r.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), r.choice(["\n", "\r\n", "\r", "\r\r\n"])
    csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting).writerows(table)
    return (
        text.getvalue().encode(r.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252", "gb18030"])),
        day,
        zone,
        wanted,
    )


@pytest.mark.slow
def test_any_ordinary_way_of_saving_gives_the_same_day():
    for seed in range(150 * ROUNDS):
        data, day, zone, wanted = saved_at_random(random.Random(seed))
        assert [None if v is None else round(v, 6) for v in read(data, day, zone).values] == wanted, seed


def damaged(r, data):
    data = bytearray(data)
    for _ in range(r.randint(1, 5)):
        at = r.randrange(min(len(data), r.choice([60, 300, 10**6])) + 1)
        size = r.choice([0, 1, 1, 3, 20, 10**6 if r.random() < 0.3 else 2])
        data[at : at + size] = r.choice([*PIECES, r.randbytes(2), data[max(0, at - 30) : at]])
    return bytes(data)


@pytest.mark.slow
def test_damage_is_read_or_refused_but_never_crashes():
    samples = [*KINDS.values(), *(data for data, _ in CHOSEN.values())]
    readers = [
        lambda data, options: read_day(data, day=DAY, timezone="Europe/Berlin", options=options),
        lambda data, options: read_measurements(data, plant=PLANT, day=DAY, options=options),
        lambda data, options: read_forecast(data, plant=PLANT, day=DAY, options=options),
        lambda data, options: read_history(data, plant=PLANT, options=options),
        lambda data, options: read_award(data, day=DAY, timezone="UTC", interval_minutes=60, options=options),
    ]
    choices = {
        "unit": "kWh",
        "stamps": "end",
        "cumulative": True,
        "column": "2",
        "decimal": "comma",
        "interval_minutes": 30,
        "date_order": "mdy",
        "encoding": "idna",
        "delimiter": "space",
        "multiplier": 1e9,
    }
    outcomes = 0
    for seed in range(400 * ROUNDS):
        r = random.Random(seed)
        options = ReadOptions(**{key: value for key, value in choices.items() if r.random() < 0.07})
        with suppress(InputError):
            r.choice(readers)(damaged(r, r.choice(samples)), options)
            outcomes += 1
    assert outcomes > 20 * ROUNDS, "too few files got past the first checks to try the later ones"
