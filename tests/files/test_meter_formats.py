"""NEM12 and Green Button, which say what their values are."""

import pytest

from app.files import FileError, ReadOptions, read_history, read_measurements
from tests.files.tables import DAY, PLANT, lines, read

BRISBANE = PLANT.model_copy(update={"timezone": "Australia/Brisbane"})
MIDNIGHT_IN_BERLIN = 1784066400


def stream(
    suffix, value, quality="A", *, nmi="600", unit="kWh", minutes=30, count=48, updated=20260716051800
):
    return [
        f"200,{nmi},E1E2B1Q1,1,{suffix},N1,7,{unit},{minutes},",
        f"300,20260715,{','.join([str(value)] * count)},{quality},,,{updated},",
    ]


def nem12(*records, **options):
    data = lines("100,NEM12,202607160100,A,B", *records, "900")
    return read_measurements(data, plant=BRISBANE, day=DAY, options=ReadOptions(**options))


def test_nem12_adds_the_e_streams_and_subtracts_the_b_streams():
    streams = stream("B1", 2), stream("E1", 5), stream("E2", 500, unit="WH"), stream("Q1", 9, unit="kVArh")
    assert nem12(*streams).value.grid_kw == [7] * 48
    assert nem12(*streams, map=["grid_kw=E1", "grid_kw=-B1"]).value.grid_kw == [6] * 48


def test_nem12_of_several_connections_asks_for_one():
    streams = stream("E1", 5), stream("B1", 1), stream("E1", 9, nmi="601")
    with pytest.raises(FileError, match=r"--site\) to one of '600', '601'"):
        nem12(*streams)
    assert nem12(*streams, site="600").value.grid_kw == [8] * 48


def test_nem12_counts_estimates_in_the_notes():
    assert any("'estimated' 48 times" in note for note in nem12(stream("E1", 5, "E52")).notes)
    mixed = [*stream("E1", 5, "V"), "400,1,2,N,,", "400,3,8,S14,9,", "400,9,48,A,,"]
    reading = nem12(mixed)
    assert reading.value.grid_kw == [None, None, *[10] * 46]
    assert any("'actual' 40 times, 'substituted' 6 times" in note for note in reading.notes)
    assert any("'substituted' 6 times" in note for note in read_history(lines(mixed), plant=BRISBANE).notes)


def test_nem12_reads_the_latest_update_of_a_day():
    assert nem12(stream("E1", 6, updated=20260720000000), stream("E1", 5, "E52")).value.grid_kw == [12] * 48


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (stream("E1", 1, minutes=15), "has 48 values"),
        (stream("E1", 1, count=96), "has 96 values"),
        (stream("E1", 1, minutes=7), "must last"),
        (stream("E1", 1)[1:], "300 record does not fit"),
        ([*stream("E1", 1, "V"), "400,40,60,N,,"], "400 record does not fit"),
        (stream("E1", 1) + stream("E1", 2), "lines 3 and 5 give different values"),
        (stream("B1", 1), "export alone"),
    ],
)
def test_nem12_that_breaks_its_rules(records, message):
    with pytest.raises(FileError, match=message):
        nem12(records)


def entry(content, **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def meter_reading(number, values, *, point=1, seconds=3600, quality="", **facts):
    facts = {"flowDirection": 1, "uom": 72, "powerOfTenMultiplier": 0, "accumulationBehaviour": 4} | facts
    path = f"UsagePoint/{point}/MeterReading/{number}"
    readings = "".join(
        f"<e:IntervalReading>{quality}<e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{MIDNIGHT_IN_BERLIN + n * seconds}</e:start></e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>"
        for n, value in enumerate(values)
    )
    block = f"<e:interval><e:duration>86400</e:duration><e:start>{MIDNIGHT_IN_BERLIN}</e:start></e:interval>"
    kind = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in facts.items())
    return [
        entry(f"<e:IntervalBlock>{block}{readings}</e:IntervalBlock>", self=f"{path}/IntervalBlock/1"),
        entry("<e:MeterReading/>", self=path, related=f"ReadingType/{number}"),
        entry(f"<e:ReadingType>{kind}</e:ReadingType>", self=f"ReadingType/{number}"),
    ]


def usage_point(number, kind=0):
    category = f"<e:ServiceCategory><e:kind>{kind}</e:kind></e:ServiceCategory>"
    return entry(f"<e:UsagePoint>{category}</e:UsagePoint>", self=f"UsagePoint/{number}")


def feed(*entries, head='<?xml version="1.0"?>', encoding="utf-8"):
    opening = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">'
    return lines(head, opening, *entries, "</feed>", encoding=encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_green_button_is_forward_less_reverse_each_at_its_own_power_of_ten(encoding):
    data = feed(
        usage_point(1),
        usage_point(2, kind=1),
        meter_reading(1, [5_000_000] * 24, powerOfTenMultiplier=-3),
        meter_reading(10, [2] * 24, flowDirection=19, powerOfTenMultiplier=3),
        meter_reading(3, [9] * 24, point=2),
        meter_reading(4, [9] * 24, uom=73),
        meter_reading(5, [120_000], seconds=86_400),
        encoding=encoding,
    )
    assert read(data).values == [3] * 24


def test_green_button_counts_estimates_and_takes_rising_intervals_as_they_are():
    estimate = "<e:ReadingQuality><e:quality>8</e:quality></e:ReadingQuality>"
    reading = read(feed(meter_reading(1, [250 * n * n for n in range(96)], seconds=900, quality=estimate)))
    assert reading.values == [n * n for n in range(96)]
    assert any("'estimated' 96 times" in note for note in reading.notes)


@pytest.mark.parametrize("accumulation", [1, 3, 9])
def test_green_button_leaves_out_a_register_beside_its_intervals(accumulation):
    totals = meter_reading(2, range(9_000_000, 9_025_000, 1000), accumulationBehaviour=accumulation)
    assert read(feed(usage_point(1), totals, meter_reading(1, [1000] * 24))).values == [1] * 24


def test_green_button_of_several_usage_points_asks_for_one():
    data = feed(
        usage_point(1), usage_point(2), meter_reading(1, [1000] * 24), meter_reading(2, [2000] * 24, point=2)
    )
    with pytest.raises(FileError, match="--site"):
        read(data)
    assert read(data, site="2").values == [2] * 24


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (feed(meter_reading(1, ["&a;"] * 24), head='<!DOCTYPE feed [<!ENTITY a "1">]>'), "DOCTYPE"),
        (feed(meter_reading(1, [1] * 24))[:-30], "damaged"),
        (feed(meter_reading(1, ["x"] * 24)), "damaged"),
        (feed(meter_reading(1, [1] * 24)[:2]), "does not say what its readings measure"),
        (feed(meter_reading(1, [1] * 24, uom=169)), "without readings of electricity"),
        (feed(meter_reading(1, [1] * 3, seconds=86_400)), "1440 minutes apart"),
        (feed(meter_reading(1, [1] * 24), "<a>" * 100, "</a>" * 100), "levels of nesting"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_green_button_refused(data, message):
    with pytest.raises(FileError, match=message):
        read(data)
