"""Charging sessions, as back-ends export them and people type them."""

import csv
from datetime import date, datetime, time

import pytest

from app.files import FileError, ReadOptions, read_sessions
from solver.core import parse
from solver.schemas import Plant
from tests.files.tables import DAY, PLANT, lines, workbook

HEADER = "arrival,departure,energy_kwh"


def read(data, fleets=("cars",), zone="Europe/Berlin", day=DAY, **options):
    devices = [{"type": "ev_fleet", "name": name, "power_kw": 100} for name in fleets]
    plant = {
        "name": "P",
        "timezone": zone,
        "currency": "EUR",
        "grid": {"price_per_kwh": 1},
        "devices": devices,
    }
    return read_sessions(data, plant=parse(Plant, plant), day=day, options=ReadOptions(**options))


def stays(reading, fleet="cars"):
    return [(each.arrival, each.departure, each.energy_kwh) for each in reading.value[fleet]]


@pytest.mark.parametrize(
    "data",
    [
        lines(HEADER, "2026-07-15 22:00,2026-07-16 06:30,12.5"),
        lines(
            "Depot report",
            "",
            "Ankunft;Abfahrt;Energie (kWh)",
            "15.07.2026 22:00;16.07.2026 06:30;12,5",
            "Summe;;12,5",
        ),
        lines(
            "订单号,充电开始时间,充电结束时间,充电电量(度),峰电量,电费(元)",
            "7,2026/7/15 22:00,2026/7/16 6:30,12.5,1,9",
            encoding="gb18030",
        ),
        lines("Start Date,Start Time,End Date,End Time,Total kWh", "15/07/2026,22:00,16/07/2026,06:30,12.5"),
        lines("Date,Plug in,Plug out,Energy", "2026-07-15,10:00 PM,6:30 AM,12.5"),
        lines("UTCTransactionStart,UTCTransactionStop,TotalEnergy", "2026-07-15 20:00,2026-07-16 04:30,12.5"),
        lines(
            "connectionTime,disconnectTime,doneChargingTime,kWhDelivered",
            "2026-07-15T20:00Z,2026-07-16T04:30Z,,12.5",
        ),
        lines(
            "Start Date,Start Time Zone,End Date,End Time Zone,Energy (Wh)",
            "7/15/2026 22:00,CEST,7/16/2026 4:30,UTC,12500",
        ),
        lines("start,stop,meter start (kWh),start SoC,energy", ",,,,Wh", "1784145600,1784176200,5,20,12500"),
        lines(
            "Connection type,Connected time,Start,End,kWh",
            "AC,08:30:00,2026-07-15 22:00,2026-07-16 06:30,12.5",
        ),
        workbook(
            Cover=[["Made by", "us"]],
            Log=[HEADER.split(","), [datetime(2026, 7, 15, 22), datetime(2026, 7, 16, 6, 30), 12.5]],
        ),
    ],
    ids=range(11),
)
def test_one_session_in_many_forms(data):
    assert stays(read(data)) == [("2026-07-15T22:00:00+02:00", "2026-07-16T06:30:00+02:00", 12.5)]


def test_clock_times_recur_and_keep_power_and_count():
    table = [
        ["到场时间", "发车时间", "需求电量", "功率(kW)", "车辆数"],
        [time(22), time(6), 250, 60, 10],
        ["8:05", "24:00", 9],
    ]
    assert [each.model_dump() for each in read(workbook(S=table)).value["cars"]] == [
        {"arrival": "22:00", "departure": "06:00", "energy_kwh": 250, "power_kw": 60, "count": 10},
        {"arrival": "08:05", "departure": "00:00", "energy_kwh": 9, "power_kw": None, "count": 1},
    ]
    assert stays(read(lines(HEADER, "08:00,10:00,5"), file_timezone="UTC")) == [("10:00", "12:00", 5)]


def test_the_day_is_taken_and_the_rest_is_said():
    rows = [
        "01 08:00,,x",
        "14 08:00,2026-07-15 00:00,1",
        "14 22:00,2026-07-15 06:00,2",
        "15 09:00,2026-07-15 09:00,0",
        "17 00:00,,4",
    ]
    data = lines(HEADER + ",card", [f"2026-07-{row},A" for row in rows])
    reading = read(data, cumulative=True)
    assert [kwh for *_, kwh in stays(reading)] == [2]
    for said in (
        "other days were left out: 3",
        "no energy were left out: 1",
        "Not used: 'card'",
        "cumulative",
    ):
        assert said in " ".join(reading.notes)
    assert read(data, day=date(2026, 7, 10)).value == {"cars": []}
    with pytest.raises(FileError, match="arrivals run from 2026-07-01 to 2026-07-17"):
        read(data, day=date(2026, 8, 1))


def test_what_drivers_stated_comes_first_unless_mapped():
    data = lines(
        "arrival,departure,delivered_kwh,requested_kwh,stated_departure",
        "08:00,12:00,5,9,17:00",
        "09:00,11:00,3,0,",
    )
    reading = read(data)
    assert stays(reading) == [("08:00", "17:00", 9), ("09:00", "11:00", 3)]
    assert "drivers stated, in 'requested_kwh'. Rows that have none take 'delivered_kwh': 1" in " ".join(
        reading.notes
    )
    assert stays(read(data, map=["departure=departure", "energy_kwh=3"]))[0] == ("08:00", "12:00", 5)


def test_rows_find_their_fleets():
    both, plain = ("cars", "bus"), lines(HEADER, "08:00,09:00,1")
    data = lines("fleet," + HEADER, "Bus,08:00,09:00,1", "cars,08:00,09:00,2")
    assert stays(read(data, both), "bus") == [("08:00", "09:00", 1)]
    book = workbook(**{name: [HEADER.split(","), ["08:00", "09:00", len(name)]] for name in both})
    assert [stays(read(book, both), name)[0][2] for name in both] == [4, 3]
    assert list(read(plain, both, map=["fleet=bus"]).value) == ["bus"]
    with pytest.raises(FileError, match="no column says whose"):
        read(plain, both)
    with pytest.raises(FileError, match="line 2, 'fleet': 'Bus' is no fleet"):
        read(data)
    with pytest.raises(FileError, match="2 sheets could be"):
        read(book)
    with pytest.raises(FileError, match="no ev_fleet"):
        read_sessions(plain, plant=PLANT, day=DAY)


@pytest.mark.parametrize(
    ("header", "differs"),
    [
        ("Vehicle number", {}),
        ("Min power (kW)", {}),
        ("No. of vehicles", {"count": 4}),
        ("Number of buses", {"count": 4}),
        ("Vehicle count", {"count": 4}),
        ("Max power (kW)", {"power_kw": 4}),
    ],
)
def test_a_column_is_taken_only_for_what_it_is(header, differs):
    (session,) = read(lines(f"{HEADER},{header}", "08:00,09:00,1,4")).value["cars"]
    assert session.model_dump(include={"count", "power_kw"}) == {"count": 1, "power_kw": None} | differs


@pytest.mark.parametrize(
    "data",
    [
        lines("Date,Start time,End time,Time connected,kWh", "2026-07-15,08:00,12:00,04:00:00,1"),
        lines("Date,Time connected,Time disconnected,kWh", "2026-07-15,08:00,12:00,1"),
        lines("Start date," + HEADER, "2026-07-14,09:00,10:00,2", "2026-07-15,08:00,12:00,1"),
    ],
    ids=range(3),
)
def test_clock_times_find_their_columns(data):
    assert stays(read(data)) == [("2026-07-15T08:00:00+02:00", "2026-07-15T12:00:00+02:00", 1)]


def test_a_site_is_sought_only_among_sites():
    for name in ("site", "Charging station"):
        data = lines(f"{name},{HEADER},count", "1,08:00,09:00,1,2", "3,08:00,09:00,5,2")
        assert stays(read(data, site="3")) == [("08:00", "09:00", 5)]
        with pytest.raises(FileError, match="no site or meter '2'"):
            read(data, site="2")


def test_a_stay_without_dates_keeps_its_length():
    data = lines(HEADER, "02:30,03:15,1", "08:00:10,08:00:50,2", "08:00,08:00,3")
    for day in (DAY, date(2026, 3, 29), date(2026, 10, 25)):
        assert stays(read(data, day=day)) == [
            ("02:30", "03:15", 1),
            ("08:00", "08:01", 2),
            ("08:00", "08:00", 3),
        ]
    with pytest.raises(FileError, match="write both with their dates"):
        read(lines(HEADER, "00:40,01:10,1"), day=date(2026, 10, 25), file_timezone="UTC")


def test_clock_changes():
    autumn = read(lines(HEADER, "2026-10-25 02:40,2026-10-25 02:10,1"), day=date(2026, 10, 25))
    assert stays(autumn) == [("2026-10-25T02:40:00+02:00", "2026-10-25T02:10:00+01:00", 1)]
    with pytest.raises(FileError, match="line 2, 'arrival': the clocks skip"):
        read(lines(HEADER, "2026-03-29 02:30,2026-03-29 08:00,1"), day=date(2026, 3, 29))


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([HEADER, "08:00,09:00,1", "8 o'clock,09:00,1"], "line 3, 'arrival': .* is not a time"),
        (["user," + HEADER, "Ann,08:00,09:00,1", "Max,x,y,1"], "line 3, 'arrival'"),
        (["date," + HEADER, "2026-07-15,08:00,08:00,1"], "line 2, 'departure': must be after"),
        ([HEADER, "08:00,,1"], "line 2, 'departure': is blank"),
        ([HEADER, "08:00,09:00,lots"], "line 2, 'energy_kwh': cannot read 'lots'"),
        ([HEADER, "08:00,09:00,-1"], "line 2, 'energy_kwh'"),
        ([HEADER, "08:00,09:00,1,5"], "line 2 has more values"),
        ([HEADER, "22:00,06:00+1,1"], "line 2, 'departure'"),
        ([HEADER + ",count", "08:00,09:00,1,2.5"], "line 2, 'count'"),
        ([HEADER, "2026-07-15 09:00,2026-07-15 08:00,1"], "line 2, 'departure': must be after"),
        ([HEADER, "2026-07-15,2026-07-16,1"], "line 2, 'arrival'"),
        ([HEADER, "2026-07-15 08:00 PST,2026-07-15 09:00 PST,1"], "file_timezone"),
        ([HEADER, "07/08/2026 08:00,07/08/2026 09:00,1"], "date_order"),
        (["arrival;departure;energy", "08:00;09:00;1.234"], "decimal"),
        (["arrival,departure,energy", "08:00,09:00,12500"], "--unit"),
        (["arrival,departure,AC kWh,DC kWh", "08:00,09:00,1,2"], "several columns could be energy_kwh"),
        (["time,load_kw", "08:00,5"], "no column is named like"),
        (["08:00,09:00,1"], "no header"),
        ([HEADER, "Total,,0"], "no sessions"),
        ([HEADER], "has a header, but no sessions"),
        (["Ankunft;Abfahrt;kWh"], "has a header, but no sessions"),
        *(
            ([f"{name},{HEADER}", f"{day},08:00,09:00,1"], f"line 2, '{name}': .* is not a whole date")
            for name in ("date", "day", "weekday", "Arrival date", "Start date")
            for day in ("14-Jul", "7月14日", "14.07.", "07/14", "Mon")
        ),
        (["Date,Start,End date,End,kWh", "2026-07-15,08:00,17-Jul,09:00,1"], "'End date': .* whole date"),
        (["Shift," + HEADER, "2026-07-14,08:00,09:00,1"], "'Shift' holds dates"),
        (["Planned arrival," + HEADER, "08:00,2026-07-14 08:05,09:00,1"], "has no date"),
        ([HEADER, "2026-07-14 22:00,2026-07-15 06:00,1"], "arrivals run from 2026-07-14 to 2026-07-14"),
        (["Time connected,End time,kWh", "04:00,12:00,1"], "named like a session's arrival"),
        (["Start,Time connected,Disconnected,kWh", "08:00,04:00,12:00,1"], "could be arrival"),
        (["arrival,departure,Discharged (kWh)", "08:00,09:00,1"], "named like a session's energy"),
        (["arrival,departure,Total kWh,Vehicles", "08:00,09:00,400,10"], "total of a row's vehicles"),
        ([HEADER, *["08:00,09:00,1"] * 501], "limit of 500"),
    ],
)
def test_refusals_name_the_place(rows, said):
    with pytest.raises(FileError, match=said):
        read(lines(rows))


@pytest.mark.slow
def test_a_real_export(shared):
    path = shared / "data/ev/acn_sessions.csv"
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row["site"] == "caltech"]
    expected = [
        (row["arrival"], leaves, float(row["requested_kwh"] or row["delivered_kwh"]))
        for row in rows
        if row["arrival"] < "2019-05-16"
        and (leaves := row["stated_departure"] or row["departure"]) > "2019-05-15"
    ]
    reading = read(path.read_bytes(), zone="America/Los_Angeles", day=date(2019, 5, 15), site="caltech")
    assert stays(reading) == expected != []
