"""A meter is import less export, in every layout."""

from datetime import timedelta
from itertools import accumulate

import pytest

from app.files import FileError, ReadOptions, read_history, read_measurements
from tests.files.tables import DAY, MIDNIGHT, PLANT, QUARTER, TIMES, VALUES, across, lines, workbook

NET = [-value if 40 <= n < 60 else value for n, value in enumerate(VALUES)]
TAKEN, GIVEN = [max(v, 0) for v in NET], [max(-v, 0) for v in NET]
BY_DAY = [28 <= n < 88 for n in range(96)]
LATER = [t + timedelta(days=1) for t in TIMES]


def both(pattern, times=TIMES, scale=1):
    """A line an interval, which knows its start t, end e, import i, export x and tariff."""
    return [
        pattern.format(
            t=t,
            e=t + QUARTER,
            i=i * scale,
            x=x * scale,
            net=(i - x) * scale,
            tariff="Dag" if day else "Nacht",
        )
        for t, i, x, day in zip(times, TAKEN, GIVEN, BY_DAY, strict=True)
    ]


def joined(values, scale=1):
    return ",".join(str(value * scale) for value in values)


def register(values, start, by_day=None):
    rises = (v / 4 if by_day in (None, day) else 0 for v, day in zip(values, BY_DAY, strict=True))
    return list(accumulate(rises, initial=start))


def table(*columns):
    return [",".join(map(str, row)) for row in zip([*TIMES, LATER[0]], *columns, strict=False)]


def reading(data, **options):
    return read_measurements(data, plant=PLANT, day=DAY, options=ReadOptions(**options))


LAYOUTS = {
    "myenergi": lines(
        "Serial Number,Timestamp,Net Grid Import (Wh),Net Grid Export (Wh),Total Generation (Wh),"
        "Min Voltage (dV)",
        both("1234,{t:%FT%T}+08:00,{i},{x},7,2300", scale=250),
    ),
    "Shelly": lines(
        "Date/time UTC,Active energy Wh (A),Returned energy Wh (A),Min V,Max V",
        both("{t:%F %R},{i},{x},229.1,233.0", [t - timedelta(hours=8) for t in TIMES], 250),
    ),
    "PG&E": lines(
        "Name,A Customer",
        "Account Number,123",
        "",
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        both("Electric usage,{t:%F,%R},{e:%R},{i},{x},$0.10,", scale=0.25),
    ),
    "SolarEdge": lines(
        "Time,Consumption (W),Production (W),Export (W),Self Consumption (W),Import (W)",
        both("{t:%d/%m/%Y %R},5,6,{x},7,{i}", scale=1000),
    ),
    "P1 registers": lines(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
        table(
            register(TAKEN, 8354.5, False),
            register(TAKEN, 7001.25, True),
            register(GIVEN, 3.5, False),
            register(GIVEN, 902.0, True),
            [*VALUES, 1],
        ),
    ),
    "OBIS codes": lines("Zeit,1-1:1.29.0 (kW),1-1:2.29.0 (kW),1-1:3.29.0 (kvar)", both("{t},{i},{x},3")),
    "A+ and A-": lines("Zeit,A+ (kW),A- (kW)", both("{t},{i},{x}")),
    "a total beside its tariffs": lines(
        "时间,正向有功总(kW),正向有功峰(kW),正向有功谷(kW),反向有功总(kW),正向无功总(kvar)",
        both("{t},{i},1,2,{x},3"),
    ),
    "phases": lines(
        "time,Import L1 (kW),Import L2 (kW),Export L1 (kW),Export L2 (kW)",
        both("{t},{i},{i},{x},{x}", scale=0.5),
    ),
    "energy beside demand": lines(
        "time,Import kWh,Import max kW,Export kWh", both("{t},{i},9999,{x}", scale=0.25)
    ),
    "export below zero": lines("time,Import kW,Export kW", both("{t},{i},-{x}")),
    "import of an unknown name": lines("time,Ostettu kW,Export kW", both("{t},{i},{x}")),
    "net beside export": lines("time,grid_kw,export_kw", both("{t},{net},{x}")),
    "net beside both": lines("time,Import kW,Export kW,Net kW", both("{t},{i},{x},{net}")),
    "beside the plant's series": lines("time,load_kw,pv_kw,Import (kW),Export (kW)", both("{t},5,6,{i},{x}")),
    "merged headers": lines("Time,Import,,Export,", ",kW,kvar,kW,kvar", both("{t},{i},1,{x},2")),
    "stacked tariffs": lines(
        "Van datum;Van tijdstip;Tot tijdstip;EAN;Register;Volume;Eenheid;Validatiestatus",
        both(
            "{t:%d-%m-%Y;%T};{e:%T};5414;Afname {tariff};{i};kWh;Uitgelezen\n"
            "{t:%d-%m-%Y;%T};{e:%T};5414;Injectie {tariff};{x};kWh;Uitgelezen",
            scale=0.25,
        ),
    ),
    "a row for the way that flowed": lines(
        "time,direction,kW",
        (f"{t},{'Export' if v < 0 else 'Import'},{abs(v)}" for t, v in zip(TIMES, NET, strict=True)),
    ),
    "Irish read types": lines(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        both(
            "100,7,{i},Active Import Interval (kW),{e:%d-%m-%Y %R}\n"
            "100,7,{x},Active Export Interval (kW),{e:%d-%m-%Y %R}"
        )[::-1],
    ),
    "Australian suffixes": lines("NMI,Suffix,Time,kW", both("600,E1,{t},{i}\n600,B1,{t},{x}")),
    "InfluxDB": lines(
        "#group,false,false,true,true,false,false,true,true",
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string",
        "#default,mean,,,,,,,",
        ",result,table,_start,_stop,_time,_value,_field,_measurement",
        both(",,0,2026-07-14T16:00:00Z,2026-07-15T16:00:00Z,{e:%FT%T}+08:00,{i},import_kw,meter"),
        both(",,1,2026-07-14T16:00:00Z,2026-07-15T16:00:00Z,{e:%FT%T}+08:00,{x},export_kw,meter"),
    ),
    "a row a day and way": lines(
        "户号,日期,数据类型,倍率," + across("p{n}"),
        f"007,2026-07-15,正向有功,2,{joined(TAKEN, 0.5)}",
        f"007,2026-07-15,反向有功,2,{joined(GIVEN, 0.5)}",
    ),
    "days side by side in a row": lines(
        ",Import (kW)" + "," * 96 + "Export (kW)",
        f"date,{across('{t:%R}')},{across('{t:%R}')}",
        f"2026-07-15,{joined(TAKEN)},{joined(GIVEN)}",
    ),
    "a sheet each": workbook(
        Import=[["time", "kW"], *zip(TIMES, TAKEN, strict=True)],
        Export=[["time", "kW"], *zip(TIMES, GIVEN, strict=True)],
    ),
    "a table each": lines("time,Import kW", both("{t},{i}"), "time,Export kW", both("{t},{x}")),
    "Spanish": lines("Fecha,Importación (kW),Exportación (kW)", both("{t},{i},{x}")),
    "buy and sell": lines("time,Grid buy (kW),Grid sell (kW)", both("{t},{i},{x}")),
    "Danish": lines("time,grid_import_kw,Eksport (kW)", both("{t},{i},{x}")),
    "gas beside": lines("time,Electricity import kW,Gas import kW,Export kW", both("{t},{i},70,{x}")),
    "a limit beside": lines("time,Import kW,Export kW,Max export kW", both("{t},{i},{x},500")),
    "Shelly's three phases": lines(
        "time," + ",".join(f"Active energy Wh ({p}),Returned energy Wh ({p})" for p in "ABC"),
        both("{t},{i},{x},{i},30,30,{x}", scale=125),
    ),
    "F1 to F3": lines(
        "Data,F1 (kW),F2 (kW),F3 (kW)",
        table(*([v if n // 32 == band else 0 for n, v in enumerate(NET)] for band in range(3))),
    ),
    "总 beside 尖峰平谷": lines(
        "时间,总(kW),尖(kW),峰(kW),平(kW),谷(kW)",
        table(NET, *([v if n // 24 == band else 0 for n, v in enumerate(NET)] for band in range(4))),
    ),
    "net beside its parts": lines(
        "time,Consumption kW,Generation kW,Net kW", table([v + 9 for v in TAKEN], [v + 9 for v in GIVEN], NET)
    ),
    "signed values beside a direction": lines(
        "time,direction,kW", (f"{t},{'Out' if v < 0 else 'In'},{v}" for t, v in zip(TIMES, NET, strict=True))
    ),
    "a status that is no direction": lines(
        "time,Source,kW", table(["Received" if n % 9 else "Estimated" for n in range(96)], NET)
    ),
    "a sheet that is only called Export": workbook(Export=[["time", "kW"], *zip(TIMES, NET, strict=True)]),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_import_less_export(layout):
    assert reading(LAYOUTS[layout]).value.grid_kw == pytest.approx(NET)
    assert read_history(LAYOUTS[layout], plant=PLANT).value[0].grid_kw == pytest.approx(NET)


def test_the_notes_name_what_was_subtracted_and_what_was_not_used():
    notes = reading(LAYOUTS["SolarEdge"]).notes
    assert "grid_kw is column 'Import (W)' less column 'Export (W)'." in notes
    assert notes[-1] == "Not used: 'Consumption (W)', 'Production (W)', 'Self Consumption (W)'."


def test_home_assistant_calls_its_readings_states():
    totals = {"import": register(TAKEN, 500.0), "export": register(GIVEN, 70.0)}
    body = [
        f"sensor.grid_{way},{total},{MIDNIGHT + n * QUARTER - timedelta(hours=8):%FT%T}.000Z"
        for way in totals
        for n, total in enumerate(totals[way])
    ]
    assert reading(lines("entity_id,state,last_changed", body), unit="kWh").value.grid_kw == NET


@pytest.mark.parametrize(
    ("taken", "given"),
    [("Forbruk", "Produksjon"), ("Delivered", "Received"), ("North import", "South export"), ("A", "B")],
)
def test_where_names_leave_it_open_the_advice_is_to_subtract(taken, given):
    data = lines(f"time,{taken} (kW),{given} (kW),South import (kW)", both("{t},{i},{x},0"))
    with pytest.raises(FileError, match="grid_kw=-COLUMN"):
        reading(data)
    assert reading(data, map=[f"grid_kw={taken}", f"grid_kw=-{given}"]).value.grid_kw == NET


@pytest.mark.parametrize(
    "header", ["Export (kW)", "Production (kW),Export (kW)", "Meter (kW),Export (kW)", "pv_kw,Export (kW)"]
)
def test_export_is_neither_the_meter_nor_subtracted_from_just_anything(header):
    with pytest.raises(FileError, match="import less export"):
        reading(lines(f"time,{header}", both("{t}," + "5000," * header.count(",") + "{x}")))


def test_a_choice_that_leaves_export_out_or_adds_it_is_said():
    data = lines("time,Import (kW),Export (kW)", both("{t},{i},{x}"))
    assert any("No export was subtracted" in note for note in reading(data, column="Import").notes)
    assert any(
        "check its sign" in note for note in reading(data, map=["grid_kw=Import", "grid_kw=Export"]).notes
    )
    assert reading(data, map=["grid_kw=-Export"]).value.grid_kw == [-x for x in GIVEN]


def test_each_of_several_sites_is_its_import_less_its_export():
    data = lines(
        "site,way,time,kW", both("n,import,{t},{i}\nn,export,{t},{x}\ns,import,{t},10\ns,export,{t},3")
    )
    with pytest.raises(FileError, match=r"--site\) to one of 'n', 's'"):
        reading(data)
    assert reading(data, site="n").value.grid_kw == NET
    assert reading(data, map=["grid_kw=n", "grid_kw=s"]).value.grid_kw == [v + 7 for v in NET]


def test_a_gap_in_one_of_the_columns_is_not_a_zero():
    exports = ["" if n in (3, 50) else x for n, x in enumerate(GIVEN)]
    values = reading(lines("time,Import kW,Export kW", table(TAKEN, exports))).value.grid_kw
    assert values == [None if n in (3, 50) else v for n, v in enumerate(NET)]


def test_a_site_that_is_blank_for_a_day_does_not_take_turns():
    data = lines("time,a_kw,b_kw", both("{t},1,"), both("{t},1,2", LATER))
    days = read_history(data, plant=PLANT, options=ReadOptions(map=["grid_kw=a_kw", "grid_kw=b_kw"])).value
    assert [(day.day, day.grid_kw) for day in days] == [(LATER[0].date(), [3] * 96)]


def test_a_day_missing_from_the_export_is_missing_but_not_one_before_it_began():
    days = [[t + timedelta(days=n) for t in TIMES] for n in range(4)]
    body = [row for times in days for row in both("import,{t},{i}", times)]
    body += both("export,{t},{x}", days[1]) + both("export,{t},{x}", days[3])
    history = read_history(lines("way,time,kW", body), plant=PLANT)
    assert [(day.day.day, day.grid_kw) for day in history.value] == [(15, TAKEN), (16, NET), (18, NET)]
    assert any("no export was subtracted" in note for note in history.notes)


def test_an_export_column_of_blanks_is_said():
    read = reading(lines("time,Import kW,Export kW", both("{t},{i},")))
    assert read.value.grid_kw == TAKEN
    assert "Left out for having only blanks: 'Export kW'." in read.notes


@pytest.mark.parametrize(
    "data",
    [
        lines("time,High (kW),Low (kW)", both("{t},200,100")),
        lines("time,High Street kWh,Low Road kWh", table(register(TAKEN, 9e5), register(VALUES, 8e5))),
        lines("time,Import kW,Import night kW", table(TAKEN, GIVEN)),
    ],
)
def test_names_alone_make_neither_tariffs_nor_their_total(data):
    with pytest.raises(FileError) as caught:
        reading(data)
    assert caught.value.faults[0].code == "several_columns"
