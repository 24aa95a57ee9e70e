"""Real exports, against the answers that came with them."""

from datetime import date

import pytest

from app.files import FileError, ReadOptions, read_day

ENERGY = 4
EXPORTS = [
    (
        "cn_diangongbei2016_load_96wide.csv",
        "Asia/Shanghai",
        "2012-03-15",
        {"unit": "MW"},
        1000,
        96,
        [5225.374336, 5112.674176, 5022.054976],
        618822.164448,
    ),
    (
        "cn_stategrid_dcic2024_pv_96wide_gbk.csv",
        "Asia/Shanghai",
        "2022-01-03",
        {"column": "f1"},
        1,
        96,
        [0, 0, 0],
        2504.712,
    ),
    (
        "entsoe_load_cet_dst_spring.csv",
        "Europe/Berlin",
        "2017-03-26",
        {"column": "actual load"},
        1000,
        92,
        [48868, 47802, 47261],
        4755952,
    ),
    (
        "amprion_pv_date_and_time_columns.csv",
        "Europe/Berlin",
        "2013-03-31",
        {"column": "actual_feedin", "unit": "MW"},
        1000,
        92,
        [0, 0, 0],
        48838,
    ),
    (
        "it_enel_96wide_decimal_comma.csv",
        "Europe/Rome",
        "2024-09-02",
        {"unit": "kWh"},
        ENERGY,
        96,
        [0.097, 0.089, 0.084],
        11.125,
    ),
    (
        "us_ameren_title_lines.csv",
        "America/Chicago",
        "2024-04-02",
        {"column": "Usage#2"},
        ENERGY,
        96,
        [0.47, 0.46, 0.38],
        61.17,
    ),
    ("pt_eredes_interval_end.xlsx", "Europe/Lisbon", "2024-10-27", {}, 1, 100, [0.324, 0.332, 0.316], 59.232),
]


@pytest.mark.parametrize("export", EXPORTS, ids=lambda export: export[0])
def test_export_gives_its_published_answer(shared, export):
    name, zone, day, options, to_kw, count, first, total = export
    data = (shared / "data/exports" / name).read_bytes()
    reading = read_day(data, day=date.fromisoformat(day), timezone=zone, options=ReadOptions(**options))
    assert (reading.interval_minutes, reading.unit, len(reading.values)) == (15, "kW", count)
    assert reading.values[:3] == pytest.approx([value * to_kw for value in first])
    assert sum(reading.values) == pytest.approx(total * to_kw, rel=1e-10)


def test_a_repeated_column_name_is_asked_about(shared):
    data = (shared / "data/exports/us_ameren_title_lines.csv").read_bytes()
    when = {"day": date(2024, 4, 2), "timezone": "America/Chicago"}
    with pytest.raises(FileError, match=r"--column.*'Usage#1', 'Usage#2'"):
        read_day(data, **when, options=ReadOptions(column="Usage"))
    assert read_day(data, **when, options=ReadOptions(column="Usage#1")).interval_minutes == 60
