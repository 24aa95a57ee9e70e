"""The same day, saved in the many ways that systems and people save it."""

from datetime import datetime, timedelta
from itertools import accumulate

from tests.files.tables import DAY, MIDNIGHT, QUARTER, TIMES, VALUES, across, lines, rows, workbook

ISO = rows("{t:%Y-%m-%d %H:%M},{v}")
OTHER = [value + 1000 for value in reversed(VALUES)]
REGISTER = list(accumulate((value / 4 for value in VALUES), initial=81234.5))
EDGES = [*TIMES, MIDNIGHT + timedelta(days=1)]
ENDS = [*rows("{e:%H:%M}")[:-1], "24:00"]


def scaled(factor):
    return [value * factor for value in VALUES]


def serial(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


STAMPS = [
    "{t:%Y-%m-%dT%H:%M:%S}+02:00",
    "{t:%Y-%m-%dT%H:%M:%S}.000+0200",
    "{t:%Y/%-m/%-d %-H:%M}",
    "{t:%d.%m.%y %H:%M} Uhr",
    "{t:%m/%d/%Y %I:%M %p}",
    "{t:%-m/%-d/%y %-I:%M:%S%p}",
    "{t:%d-%b-%Y %H:%M}",
    "{t:%d-%b-%y %H:%M}",
    '"{t:%A, %B %dth, %Y %I:%M %p}"',
    "{t:%d%b%Y:%H:%M:%S}",
    "15. Juli 2026 {t:%H:%M}",
    "15 juil. 2026 {t:%Hh%M}",
    "15 de julio de 2026 {t:%H:%M}",
    "15 июля 2026 г. {t:%H:%M}",
    "{t:%Y年%-m月%-d日 %-H时%M分}",
    "{t:%Y年%m月%d日 %H：%M}",
    "{t:%Y%m%d%H%M}",
    "{t:%Y%m%d%H%M%S}",
    "{t:%Y%m%dT%H%M%S}",
    "{t:%Y%m%d %H%M}",
    "{t:%H:%M %d/%m/%Y}",
    "{t:%d.%m.%Y %H.%M}",
    "{t:%Y-%m-%d %H:%M} CEST",
    "{t:%a %b %d %Y %H:%M:%S} GMT+0200 (Central European Summer Time)",
    "{t:%Y-%m-%d %H:%M}-{e:%H:%M}",
    "{t:%Y-%m-%d %H:%M} ~ {i:%H:%M}",
    "{t:%Y-%m-%dT%H:%M}+02:00/{e:%Y-%m-%dT%H:%M}+02:00",
    "{t:%d/%m/%Y %H:%M:%S} - {e:%d/%m/%Y %H:%M:%S}",
    "{e:%Y-%m-%d %H:%M}",
    "{i:%Y-%m-%d %H:%M}",
    "{i:%Y-%m-%d %H:%M:%S}",
    "{t:%Y-%m-%d %H:%M}:02",
    "{t:%H:%M}",
    "{t:%H:%M}-{e:%H:%M}",
    "{e:%H:%M}",
    "{t:%I:%M %p}",
    "{t:%H%M}",
    '"=""{t:%Y-%m-%d %H:%M}"""',
]

KINDS = {
    "date and time": lines("Datum;Uhrzeit;Leistung [kW]", rows("{t:%d.%m.%Y;%H:%M};{c}")),
    "from and to": lines("Datum;von;bis;Wert (kW)", rows("{t:%d.%m.%Y;%H:%M};{e:%H:%M};{c}")),
    "unnamed from and to": lines("a,b,kW", rows("{e:%F %R},{t:%F %R},{v}")),
    "inclusive end": lines(
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        rows("Electric usage,{t:%F,%R},{i:%R},{v},kWh,$0.05,", values=scaled(0.25)),
    ),
    "24:00": lines(
        "日期,时刻,负荷（kW）",
        [f"2026/7/15,{end},{v}" for end, v in zip(ENDS, VALUES, strict=True)],
        encoding="gb18030",
    ),
    "24:00 as the same date's 00:00": lines("date,time,kW", rows("{t:%F},{e:%R},{v}")),
    "date in the first row only": lines(
        "date,time,kW", "2026-07-15" + rows(",{t:%R},{v}")[0], rows(",{t:%R},{v}")[1:]
    ),
    "year, month, day": lines("Year,Month,Day,Hour,Minute,Power (kW)", rows("{t:%Y,%-m,%-d,%-H,%-M},{v}")),
    "numbered periods": lines(
        "Settlement Date,Settlement Period,MW", rows("{t:%F},{n},{v}", values=scaled(0.001))
    ),
    "hour and quarter": lines(
        "Delivery Date,Delivery Hour,Delivery Interval,kW",
        [f"07/15/2026,{n // 4 + 1},{n % 4 + 1},{v}" for n, v in enumerate(VALUES)],
    ),
    "values alone": lines("load_kw", rows("{v}")),
    "values alone with commas": lines("load_kw", rows("{c}")),
    "row numbers": lines("序号,时间,功率(万kW)", rows("{n},{t:%F %R},{v}", values=scaled(1e-4))),
    "pandas index": lines(
        ",time,load_w", [f"{n},{t},{v * 1000}" for n, (t, v) in enumerate(zip(TIMES, VALUES, strict=True))]
    ),
    "serial dates": lines("Time,kW", [f"{serial(t):.5f},{v}" for t, v in zip(TIMES, VALUES, strict=True)]),
    "unix seconds": lines("timestamp,kW", [f"{1784066400 + 900 * n},{v}" for n, v in enumerate(VALUES)]),
    "UTC by the header": lines(
        "Time (UTC),kW", rows("{t:%F %R},{v}", [t - timedelta(hours=2) for t in TIMES])
    ),
    "UTC beside local": lines(
        "local,utc_time,kW", [f"{t},{t - timedelta(hours=2)},{v}" for t, v in zip(TIMES, VALUES, strict=True)]
    ),
    "read-out time beside": lines("updated,time,kW", rows("2026-07-16 03:11:27,{t},{v}")),
    "newest first": lines("time,kW", ISO[::-1]),
    "shuffled": lines("time,kW", ISO[1::2], ISO[::2]),
    "rows sent twice": lines("time,kW", ISO, ISO[:8]),
    "titles and footers": lines(
        "Report 2026-07-16",
        "Exported,2026-07-16 09:12",
        "Capacity,500 MW",
        "",
        "time,kW",
        ISO[:40],
        "",
        "time,kW",
        ISO[40:],
        "Total,123456",
        "Page 1 of 1",
    ),
    "comments": lines("# meter 7; site north", "#time,kW", ISO, "# end"),
    "unit in a title": lines(
        "某厂负荷曲线", "单位：MW", "时间,负荷", rows("{t:%F %R},{v}", values=scaled(0.001)), encoding="gbk"
    ),
    "row of units": lines("time,energy", ",Wh", rows("{t:%F %R},{v}", values=scaled(250))),
    "unit in the cells": lines("time,power", rows("{t:%F %R},{v} kW")),
    "flags, volts and degrees": lines(
        "Time;U (V);P (kW);Status;Q (kvar);T [°C]", rows("{t:%F %R};231;{c};0;12;21,5"), encoding="cp1252"
    ),
    "active and reactive rows": lines(
        "time,value,unit", rows("{t},{v},kW"), rows("{t},{v},kVAr", values=OTHER)
    ),
    "russian": lines("Дата;Время;Мощность, кВт", rows("{t:%d.%m.%Y;%H:%M};{c}"), encoding="cp1251"),
    "japanese": lines("日付,時刻,電力(kW)", rows("{t:%Y/%m/%d,%H:%M},{v}"), encoding="cp932"),
    "utf-16 without a mark": lines("time\tkW", rows("{t}\t{c}"), encoding="utf-16-le"),
    "sep line": lines("sep=|", "time|kW", rows("{t}|{v}")),
    "spaces": lines("date time kW", rows("{t:%F %R} {v}")),
    "thousands": lines(
        "time;kW",
        [
            f"{t};{v:,.2f}".replace(",", "\u202f").replace(".", ",")
            for t, v in zip(TIMES, VALUES, strict=True)
        ],
    ),
    "multiplier in a title": lines("综合倍率：80", "时间,功率(kW)", rows("{t},{v}", values=scaled(1 / 80))),
    "CT and PT": lines("time,CT,PT,kW", rows("{t},400/5,100,{v}", values=scaled(1 / 8000))),
    "replaced meter": lines("meter id,time,kW", rows("A1,{t},{v}")[:50], rows("B2,{t},{v}")[50:]),
    "named register": lines("时间,正向有功示值(kWh)", rows("{t},{v}", EDGES, REGISTER)),
    "unnamed register": lines("time,kWh", rows("{t},{v}", EDGES, REGISTER)),
    "register that only its rise shows": lines(
        "time,kWh", rows("{t},{v}", [*EDGES, EDGES[-1] + QUARTER], [*REGISTER, 2e5])
    ),
    "column of zones": lines(
        "Time Stamp,Time Zone,kW", rows("{t},UTC,{v}", [t - timedelta(hours=2) for t in TIMES])
    ),
    "a summary below": lines("time,kW", ISO, "Month,Peak", "2026-06-01,5", "2026-07-01,6"),
    "html": lines(
        "<html><table><tr><th>Time</th><th>kW</th></tr>",
        rows("<tr><td>{t}</td><td>{v}</td></tr>"),
        "</table>",
    ),
    "days side by side": lines("kW,2026-07-14,2026-07-15", rows("{t:%R},1,{v}")).replace(
        b"kW,", b"Unit: kW\ntime,"
    ),
    "wide starts": lines("单位:kW", "YMD," + across("T{t:%H%M}"), "20260715," + across("{v}")),
    "wide ends and a total": lines(
        f"户号,日期,单位,{','.join(ENDS)},合计",
        f"007,2026-07-15,kW,{across('{v}')},99",
        f"合计,,,{across('1')},96",
    ),
    "wide ends at 00:00": lines("date,unit," + across("{e:%R}"), "2026-07-15,kW," + across("{v}")),
    "wide ranges with units": lines(
        "day;" + across("{t:%R}-{e:%R} (kW)", ";"), "15/07/2026;" + across("{c}", ";")
    ),
    "wide with flags": lines("date,unit," + across("kw_{n},flag_{n}"), "2026-07-15,kW," + across("{v},A")),
    "wide with AM and PM": lines("Date,Units," + across("{t:%-I:%M %p}"), "7/15/2026,kW," + across("{v}")),
    "wide register": lines(
        "date,type,unit,00:00," + ",".join(ENDS), f"2026-07-15,register,kWh,{','.join(map(str, REGISTER))}"
    ),
    "wide without dates": lines("series," + across("{t:%R}"), "load_kw," + across("{v}")),
    "workbook": workbook(
        Cover=[["Report"], ["Meter", 7]],
        Days=[["date", "kWh"], [DAY, 5], [DAY + timedelta(1), 6]],
        Data=[[], [None, "time", "kW"], *([None, t, v] for t, v in zip(TIMES, VALUES, strict=True))],
    ),
    "workbook with 24:00": workbook(
        S=[
            ["date", "time", "kW"],
            *([DAY, t + QUARTER - MIDNIGHT, v] for t, v in zip(TIMES, VALUES, strict=True)),
        ]
    ),
    "wide workbook": workbook(S=[["Load (kW)"], ["date", *(t.time() for t in TIMES)], [DAY, *VALUES]]),
    "a sheet a day": workbook(
        **{
            f"2026-07-{day}": [["time", "kW"], *([t.time(), v] for t, v in zip(TIMES, values, strict=True))]
            for day, values in ((14, OTHER), (15, VALUES))
        }
    ),
}

CHOSEN = {
    "merged header": (
        lines("Time,North,,South,", ",kW,kvar,kW,kvar", rows("{t},1,2,{v},3")),
        {"column": "south kw"},
    ),
    "site by column": (
        lines("site,time,kW", rows("n,{t},{v}", values=OTHER), rows("s,{t},{v}")),
        {"column": "s"},
    ),
    "numbered meter": (lines("time,meter,kW", rows("{t},1001,5\n{t},1002,{v}")), {"site": "1002"}),
    "unnamed sites": (lines("wo,wann,kW", rows("Nord,{t},5\nSüd,{t},{v}")), {"site": "sud"}),
    "site and column": (
        lines("site,time,a_kw,b_kw", rows("n,{t},1,2\ns,{t},3,{v}")),
        {"site": "s", "column": "b"},
    ),
    "wide sites": (
        lines("id,date," + across("p{n}"), "1,2026-07-15," + across("2"), "2,2026-07-15," + across("{v}")),
        {"site": "2", "unit": "kW"},
    ),
    "24 meters": (
        lines("time," + ",".join(f"m{n}" for n in range(1, 25)), rows("{t}," + "1," * 23 + "{v}")),
        {"column": "m24", "unit": "kW"},
    ),
    "tariff registers": (
        lines(
            "time,register,kW",
            rows("{t},Offtake Night,{v}\n{t},Injection Night,1")[:28],
            rows("{t},Offtake Day,{v}\n{t},Injection Day,1")[28:],
        ),
        {"site": "offtake"},
    ),
    "tables below each other": (lines("time,a_kw", rows("{t},1"), "time,b_kw", ISO), {"column": "b"}),
    "no header": (lines(rows("{t},1,{v}")), {"column": "3", "unit": "kW"}),
    "wide without a header": (lines("7,2026-07-15," + across("{v}")), {"unit": "kW"}),
    "sheet": (
        workbook(
            A=[["time", "kW"], *zip(TIMES, OTHER, strict=True)],
            B=[["time", "kW"], *zip(TIMES, VALUES, strict=True)],
        ),
        {"sheet": "b"},
    ),
    "standard time": (
        lines("time,kW", rows("{t},{v}", [t - timedelta(hours=1) for t in TIMES])),
        {"file_timezone": "UTC+1"},
    ),
}
