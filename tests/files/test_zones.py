"""What a file says of its clock, in so many words."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.files import ReadOptions, read_day, read_history
from app.files.options import zone_named
from tests.files.tables import DAY, PLANT, TIMES, VALUES, lines, read, rows, workbook
from tests.files.test_no_guess import asked

BERLIN, LONDON, NEW_YORK, CHICAGO = "Europe/Berlin", "Europe/London", "America/New_York", "America/Chicago"
WINTER = date(2026, 1, 15)


def on_clock(clock, home, day=DAY):
    starts = (datetime.combine(day, t.time(), ZoneInfo(home)) for t in TIMES)
    return [t.astimezone(zone_named(clock)).replace(tzinfo=None) for t in starts]


def file(titles, header, clock, home, day=DAY):
    return lines(titles, f"{header},kW", rows("{t},{v}", on_clock(clock, home, day)))


@pytest.mark.parametrize(
    ("titles", "header", "clock", "home"),
    [
        ([], "UTC (not local time)", "UTC", BERLIN),
        ([], "HourUTC", "UTC", BERLIN),
        ([], "Time (Z)", "UTC", BERLIN),
        ([], "Local time (not UTC)", BERLIN, BERLIN),
        ([], "Local time (UTC+1)", BERLIN, BERLIN),
        ([], "Time (CET)", BERLIN, LONDON),
        ([], "Zeit (MEZ/MESZ)", BERLIN, BERLIN),
        (["Time zone: UTC (not local time)"], "time", "UTC", BERLIN),
        (["Data export (UTC)"], "time", "UTC", BERLIN),
        (["Zone: Europe/London"], "time", LONDON, BERLIN),
        (["Offset from UTC: +1"], "time", "UTC+1", BERLIN),
        (["Offset from UTC: +1", "DST observed"], "time", BERLIN, BERLIN),
        (["Time zone,UTC+1", "Daylight saving,Yes"], "time", BERLIN, BERLIN),
        (["Time zone: CET", "DST observed: No"], "time", "UTC+1", BERLIN),
        (["Time zone: GMT Standard Time"], "time", LONDON, LONDON),
        (["GMT Standard Time"], "time", LONDON, BERLIN),
        (["Time zone: (UTC) Coordinated Universal Time"], "time", "UTC", LONDON),
        (["Lastgang ohne Sommerzeit"], "Zeit", "UTC+1", BERLIN),
        ([], "Zeit (MEZ ohne Sommerzeit)", "UTC+1", BERLIN),
        (["Eastern Standard Time (no DST)"], "time", "UTC-5", NEW_YORK),
        (["All times are Eastern Time"], "time", NEW_YORK, CHICAGO),
        (["Times in EDT"], "time", NEW_YORK, NEW_YORK),
        (["Exported 16/07/2026 08:00,Times in UTC"], "time", "UTC", BERLIN),
        (["Load profile 15/07/2026 00:00 (all times in UTC)"], "time", "UTC", BERLIN),
        (["All times are Eastern Time unless noted"], "time", NEW_YORK, CHICAGO),
        (["Time zone: Eastern"], "time", NEW_YORK, CHICAGO),
        (["Time zone: Eastern"], "time", "Australia/Sydney", "Australia/Sydney"),
        (["Time zone: EPT"], "time", NEW_YORK, NEW_YORK),
        ([], "Time (ET)", NEW_YORK, CHICAGO),
        ([], "Time (PT)", "Europe/Lisbon", "Europe/Lisbon"),
        (["Real-time CT meter"], "time", NEW_YORK, NEW_YORK),
        (["Time zone: EET"], "time", "Europe/Helsinki", "Europe/Helsinki"),
        (["Time zone: SAST"], "time", "Africa/Johannesburg", "Africa/Johannesburg"),
        (["Time zone: SGT"], "time", "Asia/Singapore", "Asia/Singapore"),
        (["时区：东八区"], "time", "Asia/Shanghai", "Asia/Shanghai"),
        (["时区：中国标准时间"], "time", "Asia/Shanghai", "Asia/Shanghai"),
        (["UTC Time Series"], "time", "UTC", BERLIN),
        *(
            ([title], "time", home, home)
            for home, titles in {
                BERLIN: [
                    "UTC Aerospace",
                    "GMT Gummi GmbH",
                    "Customer: UTC",
                    "Standard time-of-use",
                    "Zone: North",
                    "Central time switch 3",
                    "No summer time shutdown",
                    "Billing period ending: July",
                    "Time zone: UTC+1/UTC+2",
                    "Time zone: N/A",
                    "Time zone: W. Europe Standard Time",
                    "Time zone: Berlin",
                    "Central European Time",
                    "Period ending 31 July 2026",
                    "Event in hour ending 18",
                ],
                NEW_YORK: ["Time zone: Eastern Time", "Time zone: US/Eastern", "Time zone: EST/EDT"],
                "America/Los_Angeles": ["Pacific Time", "Time zone: (UTC-08:00) Pacific Time (US & Canada)"],
                "America/Phoenix": ["Time zone: MST", "Mountain Standard Time"],
                "Australia/Brisbane": ["Australian Eastern Standard Time", "Times in AEST"],
                "Asia/Shanghai": ["Time zone: CST", "Local standard time"],
                "Asia/Singapore": ["Singapore Standard Time"],
                "Asia/Kolkata": ["Time zone: IST", "India Standard Time"],
                LONDON: ["Times in BST", "Time zone: UK time"],
            }.items()
            for title in titles
        ),
    ],
)
def test_a_clock_that_is_understood(titles, header, clock, home):
    assert read(file(titles, header, clock, home), zone=home).values == VALUES


@pytest.mark.parametrize(
    ("titles", "header", "home", "standard", "zone"),
    [
        (["Times are Central Standard Time for all meters"], "time", CHICAGO, "UTC-06:00", CHICAGO),
        ([], "time_est", NEW_YORK, "UTC-05:00", NEW_YORK),
        ([], "Zeit (MEZ)", BERLIN, "UTC+01:00", BERLIN),
        (["Eastern Standard Time"], "time", NEW_YORK, "UTC-05:00", NEW_YORK),
        (["Eastern Standard Time"], "time", CHICAGO, "UTC-05:00", NEW_YORK),
        (["Central Standard Time"], "time", "Asia/Shanghai", "UTC-06:00", CHICAGO),
    ],
)
def test_standard_time_is_asked_about_only_in_summer(titles, header, home, standard, zone):
    for clock in (standard, zone):
        data = file(titles, header, clock, home)
        assert f"{standard} if it keeps standard time all year, or else to {zone}" in asked(
            data, "file_timezone", zone=home
        )
        assert read(data, zone=home, file_timezone=clock).values == VALUES
    assert read(file(titles, header, zone, home, WINTER), WINTER, home).values == VALUES


def test_a_spring_day_without_its_skipped_hour_shows_a_clock_that_changes():
    spring = [row for row in rows("2026-03-29 {t:%R},{v}") if " 02:" not in row]
    assert read(lines("Zeit (MEZ),kW", spring, rows("{t},{v}"))).values == VALUES


def test_a_history_of_winter_days_needs_no_answer():
    plant = PLANT.model_copy(update={"timezone": NEW_YORK})
    data = file(["Times are in EST"], "time", NEW_YORK, NEW_YORK, WINTER)
    assert read_history(data, plant=plant).value[0].grid_kw == VALUES


def test_summer_time_in_a_zone_that_is_not_named_is_asked_about():
    asked(file(["Offset from UTC: -5", "DST observed"], "time", NEW_YORK, BERLIN), "file_timezone")


@pytest.mark.parametrize("options", [{}, {"sheet": "Data"}])
@pytest.mark.parametrize("info", [[["Meter", 7], ["Time zone", "UTC"]], [["All times are in UTC"]]])
def test_a_zone_on_another_sheet(info, options):
    data = workbook(Data=[["time", "kW"], *zip(on_clock("UTC", BERLIN), VALUES, strict=True)], Info=info)
    assert read(data, **options).values == VALUES


def test_another_sheets_header_says_nothing_of_this_one():
    peaks = [["Peak time (UTC)", "Remark"], ["none", "none"]]
    assert (
        read(workbook(Peaks=peaks, Data=[["time", "kW"], *zip(TIMES, VALUES, strict=True)])).values == VALUES
    )


def test_a_sheet_of_sites_in_several_zones_is_asked_about():
    info = [["Site", "Time zone", "Owner"], ["a", LONDON, "x"], ["b", BERLIN, "y"]]
    asked(workbook(Info=info, Data=[["time", "kW"], *zip(TIMES, VALUES, strict=True)]), "file_timezone")


@pytest.mark.parametrize(
    "title", ["Load by hour ending", "Hour ending 1-24", "Timestamps mark the end of each interval"]
)
def test_a_title_that_says_what_the_times_mark(title):
    times = [TIMES[0] + timedelta(hours=n) for n in range(48)]
    assert read(lines(title, "time,kW", rows("{t},{v}", times, VALUES[:48]))).values == VALUES[1:25]


def test_a_cover_sheet_that_speaks_of_other_data():
    data = workbook(
        Info=[["Weather times are in UTC"]], Data=[["time", "kW"], *zip(TIMES, VALUES, strict=True)]
    )
    assert read(data).values == VALUES


def test_nem_time_has_no_summer_time():
    data = file(["Times in NEM time"], "time", "UTC+10", "Australia/Sydney", WINTER)
    assert read(data, WINTER, "Australia/Sydney").values == VALUES


@pytest.mark.parametrize("between", "T ")
@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        (date(2019, 1, 1), [f"{hour:02}:00-08:00" for hour in range(24)]),
        (date(2019, 1, 1), [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)]),
        (date(2019, 3, 10), [f"{hour:02}:00-0{8 - (hour > 2)}:00" for hour in range(24) if hour != 2]),
    ],
)
def test_a_suffix_that_stays_is_an_offset_and_one_that_follows_the_start_is_a_range(between, day, clocks):
    stamps, values = [f"{day}{between}{clock}" for clock in clocks], list(range(len(clocks)))
    long = "time,load_kw\n" + "".join(f"{stamp},{n}\n" for n, stamp in enumerate(stamps))
    wide = f"{','.join(stamps)}\n{','.join(map(str, values))}\n"
    for text in (long, wide):
        assert (
            read_day(
                text.encode(), day=day, timezone="America/Los_Angeles", options=ReadOptions(unit="kW")
            ).values
            == values
        )
