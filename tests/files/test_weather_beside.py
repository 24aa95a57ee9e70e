"""Weather beside a plant's own columns never changes how those are read."""

import pytest

from app.files import FileError, ReadOptions, read_history, read_measurements
from solver.core import parse
from solver.schemas import Plant
from tests.api.desk import DAY
from tests.api.desk import PLANT as DOCUMENT
from tests.api.desk import table as hourly

PLANT = parse(Plant, DOCUMENT)


def read(options=None, **columns):
    data = hourly(**{name: [value] * 24 for name, value in columns.items()})
    return read_history(data, plant=PLANT, options=options)


def test_the_only_power_is_still_the_meter_and_fahrenheit_is_converted():
    (day,) = read(**{"Site (kW)": 5, "Air temperature (°F)": 50, "GHI forecast (W/m²)": 7}).value
    assert (day.grid_kw, day.measured, day.forecast) == (
        [5] * 24,
        {"outdoor_c": [10] * 24},
        {"ghi_w_m2": [7] * 24},
    )


def test_hourly_weather_does_not_blur_a_finer_meter():
    meter = [f"{DAY} {t // 4:02}:{t % 4 * 15:02},{t}" for t in range(96)]
    data = "\n".join(["time,grid_kw", *meter, "", ""]).encode() + hourly(outdoor_c=range(24))
    (day,) = read_history(data, plant=PLANT).value
    measured = read_measurements(data, plant=PLANT, day=day.day).value
    assert day.grid_kw == measured.grid_kw == list(range(96))
    assert day.measured == measured.series == {"outdoor_c": [t // 4 for t in range(96)]}


def test_a_file_of_weather_alone_is_no_meter():
    (day,) = read(ReadOptions(map=["forecast.outdoor_c=T2"]), T2=3, ghi_w_m2=0).value
    assert (day.grid_kw, day.forecast, day.measured) == (
        None,
        {"outdoor_c": [3] * 24},
        {"ghi_w_m2": [0] * 24},
    )


def test_weather_that_cannot_be_read_is_noted_and_is_a_fault_only_if_mapped():
    columns = {"grid_kw": 5, "Irradiance (kW/m²)": 0.3}
    reading = read(**columns)
    assert not reading.value[0].measured and any("must be in W/m²" in note for note in reading.notes)
    with pytest.raises(FileError, match="must be in W/m²"):
        read(ReadOptions(map=["ghi_w_m2=Irradiance"]), **columns)


@pytest.mark.parametrize("name", ["Temperature", "温度"])
def test_a_bare_temperature_beside_a_meter_is_outdoors_only_if_mapped(name):
    columns = {"grid_kw": 5, name: 45}
    reading = read(**columns)
    assert not reading.value[0].measured and any("outdoor_c=COLUMN" in note for note in reading.notes)
    for taken in (read(ReadOptions(map=[f"outdoor_c={name}"]), **columns), read(**{name: 45})):
        assert taken.value[0].measured == {"outdoor_c": [45] * 24}
    assert read(**columns, 气温=20).value[0].measured == {"outdoor_c": [20] * 24}
