"""One known meter, written in combinations of forms. Each gives that day, or a refusal whose advice does."""

import os
import random
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cache
from zoneinfo import ZoneInfo

import pytest

from app.files import FileError, ReadOptions, read_history, read_measurements
from tests.files.tables import PLANT, lines, workbook

ROUNDS = int(os.environ.get("PEAKBID_TEST_FUZZ_ROUNDS", "1"))
DAYS = {
    "Asia/Shanghai": [(7, 15)],
    "Asia/Kolkata": [(7, 15)],
    "Europe/London": [(3, 29), (10, 25), (7, 15), (1, 15)],
    "Europe/Berlin": [(3, 29), (10, 25), (7, 15), (1, 15)],
    "America/Los_Angeles": [(3, 8), (11, 1), (7, 15)],
    "Australia/Sydney": [(4, 5), (10, 4), (1, 15)],
}
NAMES = [
    ("Import", "Export", "T1", "T2"),
    ("Levering", "Teruglevering", "normaal", "dal"),
    ("正向有功", "反向有功", "峰", "谷"),
    ("Bezug", "Einspeisung", "HT", "NT"),
    ("Consumption", "Feed-in", "Day", "Night"),
    ("Importación", "Exportación", "F1", "F2"),
    ("Grid buy", "Grid sell", "peak", "off-peak"),
    UNCLEAR := ("Delivered", "Received", "", ""),
]
TOTALS = ("register", "daily counter", "shift counter", "register with false zeros", "closing register")
CLOCK_TITLES = {
    "export title": "Data export (UTC)",
    "not local": "Times are in UTC (not local time)",
    "no summer time": "Zeitangaben ohne Sommerzeit",
    "firm": "UTC Aerospace",
    "own zone": "Zone: {zone}",
}
CHOICES = {
    "layout": ["columns", "columns", "stacked", "interleaved", "sheets"],
    "ways": ["net", "apart", "apart", "negative export", "blank for zero"],
    "tariffs": [None, None, "blank", "zero"],
    "amounts": ["kW", "kWh", "Wh", *TOTALS],
    "stamps": ["start", "end", "end by the title", "range", "from and to"],
    "clock": ["local", "local", "offset", "Z", "header", "preamble", "standard time", *CLOCK_TITLES],
    "days_of": ["plant", "file"],
    "step": [900, 1800, 3600, "changes"],
    "gaps": [False, False, True],
    "newest_first": [False, False, True],
    "beside": [None, None, "Gas import", "Max export", "Export forecast"],
}


@dataclass(frozen=True)
class Form:
    zone: ZoneInfo
    day: date
    names: tuple[str, ...]
    layout: str
    ways: str
    tariffs: str | None
    amounts: str
    stamps: str
    clock: str
    days_of: str
    step: int | str
    gaps: bool
    newest_first: bool
    beside: str | None

    @property
    def is_total(self):
        return self.amounts in TOTALS

    @property
    def file_zone(self):
        if self.clock in ("standard time", "no summer time"):
            return timezone(min(datetime(2026, month, 1, tzinfo=self.zone).utcoffset() for month in (1, 7)))
        return self.zone if self.clock in ("local", "offset", "firm", "own zone") else UTC


def form_at_random(r):
    zone = r.choice([*DAYS])
    form = Form(
        ZoneInfo(zone),
        date(2026, *r.choice(DAYS[zone])),
        r.choice(NAMES),
        **{name: r.choice(choices) for name, choices in CHOICES.items()},
    )
    if form.is_total:
        is_net = form.ways == "net" and form.amounts == "register"
        form = replace(form, ways="net" if is_net else "apart", tariffs=form.tariffs and "zero")
    if form.amounts == "closing register":
        form = replace(form, layout="columns")
    if form.amounts == "shift counter":
        form = replace(form, tariffs=None, step=900)
    if form.ways == "net" or form.layout != "columns":
        form = replace(form, beside=None)
    if form.ways == "net" or form.layout == "sheets" or form.names == UNCLEAR:
        form = replace(form, tariffs=None)
    return replace(form, days_of="plant") if zone == "Asia/Kolkata" else form


def midnight(day, zone):
    return int(datetime.combine(day, time(), zone).timestamp())


@cache
def _size_kw(hour_start):
    return 4 * random.Random(hour_start).randint(5, 90)


def known_kw(form, instant):
    """Import, but export around noon. It is the same throughout an hour of the plant's clock."""
    local = datetime.fromtimestamp(instant, form.zone)
    size = _size_kw(instant - local.minute * 60)
    return -size if 10 <= local.hour < 15 else size


def intervals(form):
    zone = form.zone if form.days_of == "plant" else form.file_zone
    at, last = (midnight(form.day + timedelta(n), zone) for n in (-2, 3))
    while at < last:
        hourly = at < midnight(form.day, form.zone) + 6 * 3600
        length = form.step if form.step != "changes" else 3600 if hourly else 900
        yield at, length
        at += length


def cells_of(form, name):
    """A channel's cell for each interval."""
    way, tariff = name
    restarts = {"daily counter": [0], "shift counter": [6, 14, 22]}.get(form.amounts, [])
    total = 0 if restarts else 35_000 if way != 1 else 900
    for start, length in intervals(form):
        local, kw = datetime.fromtimestamp(start, form.zone), known_kw(form, start)
        kw = kw if way is None else max(0, kw) if way == 0 else max(0, -kw)
        kw *= -1 if way == 1 and form.ways == "negative export" else 1
        idle = tariff is not None and (7 <= local.hour < 22) == tariff
        kwh = 0 if idle else kw * length / 3600
        if form.is_total:
            total = 0 if local.hour in restarts and not local.minute else total
            if form.amounts == "register with false zeros" and start // length % 17 == 0:
                yield 0
            else:
                yield total if form.stamps == "start" and form.amounts != "closing register" else total + kwh
            total += kwh
        elif (idle and form.tariffs == "blank") or (not kwh and form.ways == "blank for zero"):
            yield ""
        else:
            yield {"kW": kwh * 3600 / length, "kWh": kwh, "Wh": kwh * 1000}[form.amounts]


def when(form, start, length):
    def stamp(instant):
        moment = datetime.fromtimestamp(instant, form.file_zone)
        return moment.strftime({"offset": "%FT%R%z", "Z": "%FT%TZ"}.get(form.clock, "%F %R"))

    a, b = stamp(start), stamp(start + length)
    return {"start": [a], "range": [f"{a} - {b}"], "from and to": [a, b]}.get(form.stamps, [b])


def written(form, r):
    ways = [None] if form.ways == "net" else [0, 1]
    channels = [(way, tariff) for way in ways for tariff in ((0, 1) if form.tariffs else (None,))]
    labels = [
        ("Grid" if way is None else form.names[way])
        + ("" if tariff is None else f" {form.names[2 + tariff]}")
        for way, tariff in channels
    ]
    labels = [f"{label} closing register" for label in labels] if "closing" in form.amounts else labels
    unit = "kWh" if form.is_total else form.amounts
    times = ["From", "To"] if form.stamps == "from and to" else ["Time"]
    times = [f"{name} (UTC)" for name in times] if form.clock == "header" else times
    titles = {
        "preamble": [["latitude", "longitude", "utc_offset_seconds", "timezone"], [48.1, 11.6, 0, "GMT"], []],
        "standard time": [[f"Time zone: {form.file_zone}"]],
        **{name: [[title.format(zone=form.zone)]] for name, title in CLOCK_TITLES.items()},
    }.get(form.clock, [])
    titles = [["Values by interval ending"], *titles] if form.stamps == "end by the title" else titles
    stamps = [when(form, *interval) for interval in intervals(form)]
    # Nothing shows which pass of a repeated hour is absent, so both are kept.
    times_of = Counter(stamp[0] for stamp in stamps)
    kept = [
        n for n, stamp in enumerate(stamps) if not form.gaps or r.random() > 0.04 or times_of[stamp[0]] > 1
    ]
    kept = kept[::-1] if form.newest_first else kept
    columns = [list(cells_of(form, name)) for name in channels]
    pairs = list(zip(labels, columns, strict=True))
    if form.layout == "sheets":
        header = [*times, f"Value ({unit})"]
        return workbook(
            **{name: [*titles, header, *([*stamps[n], cells[n]] for n in kept)] for name, cells in pairs}
        )
    if form.beside:
        labels, columns = [*labels, form.beside], [*columns, [77] * len(stamps)]
    if form.layout == "columns":
        table = [[*times, *(f"{label} ({unit})" for label in labels)]]
        table += [[*stamps[n], *(cells[n] for cells in columns)] for n in kept]
    else:
        order = [(pair, n) for pair in pairs for n in kept]
        order = order if form.layout == "stacked" else [(pair, n) for n in kept for pair in pairs]
        table = [["Kind", *times, f"Value ({unit})"]]
        table += [[label, *stamps[n], cells[n]] for (label, cells), n in order if cells[n] != ""]
    return lines(",".join(map(str, row)) for row in [*titles, *table])


def meter(form, data, *, as_history, **options):
    plant, given = PLANT.model_copy(update={"timezone": form.zone.key}), ReadOptions(**options)
    if as_history:
        return next(d for d in read_history(data, plant=plant, options=given).value if d.day == form.day)
    return read_measurements(data, plant=plant, day=form.day, options=given).value


def outcome(seed):
    r = random.Random(seed)
    form = form_at_random(r)
    data, options = written(form, r), {}
    is_late = form.is_total and form.stamps != "start" and form.amounts != "closing register"
    edge = "end" if form.stamps.startswith("end") or is_late else "start"
    truths = {"stamps": edge, "cumulative": form.is_total, "file_timezone": str(form.file_zone)}
    sign = "" if form.ways == "negative export" else "-"
    truths |= {"map": ["grid_kw=Delivered", f"grid_kw={sign}Received"]} if form.names == UNCLEAR else {}
    while True:
        try:
            read = meter(form, data, as_history=seed % 4 == 0, **options)
            break
        except FileError as error:
            (option,) = error.faults[0].location
            if option not in truths or option in options:
                return f"refused: {error}"
            options[option] = truths[option]
    starts = range(
        midnight(form.day, form.zone),
        midnight(form.day + timedelta(1), form.zone),
        read.interval_minutes * 60,
    )
    known = [known_kw(form, start) for start in starts]
    assert [k if v is None else v for v, k in zip(read.grid_kw, known, strict=True)] == known, (seed, form)
    # Only the intervals of a restart or a false zero may be lost from a file without gaps.
    lost = read.grid_kw.count(None) * read.interval_minutes
    allowed = {"daily counter": 60, "shift counter": 60, "register with false zeros": 300}
    assert lost <= allowed.get(form.amounts, 0) + 720 * form.gaps, (seed, form)
    return "read when asked" if options else "read"


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 300 * ROUNDS), marks=pytest.mark.slow)])
def test_the_day_comes_back_or_the_file_is_refused(seeds):
    outcomes = Counter(map(outcome, seeds))
    assert outcomes["read"] > 0.3 * len(seeds)
    assert outcomes["read"] + outcomes["read when asked"] > 0.98 * len(seeds)
