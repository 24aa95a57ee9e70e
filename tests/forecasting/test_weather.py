"""What the weather does to a forecast, and to its errors."""

import numpy as np
import pytest

from solver.core import InputError
from solver.schemas import Weather
from tests.forecasting.made import DAY, changed, cut, forecast, history, sun

HOURS = np.arange(24)


def warm(mean_c):
    return mean_c + 4 * np.sin((HOURS - 9) * np.pi / 12)


def cooling(outdoor_c):
    return 50 + 10 * np.maximum(outdoor_c - 18, 0)


def with_weather(name, weathers, response, *, forecast_error=None, count=60):
    random, days = np.random.default_rng(5), history(count)
    for i, entry in enumerate(days):
        weather = weathers(random)
        x = response(weather) * (1 + 0.01 * random.standard_normal(24))
        fields = {"measured": {"x": x.tolist(), name: weather.tolist()}}
        if forecast_error:
            fields["forecast"] = {name: (weather + forecast_error * random.standard_normal()).tolist()}
        days[i] = entry.model_copy(update=fields)
    return cut(days)


def chiller(response=cooling, **more):
    return with_weather("outdoor_c", lambda random: warm(random.uniform(16, 30)), response, **more)


def width(made):
    return np.std(list(made.outcomes.values())[-30:], axis=0).mean()


@pytest.mark.parametrize("mean_c", [19, 29])
def test_cooling_follows_the_forecast_temperature(mean_c):
    made, notes = forecast(chiller(forecast_error=0.3), weather=Weather(outdoor_c=warm(mean_c).tolist()))
    assert made.middle.mean() == pytest.approx(cooling(warm(mean_c)).mean(), rel=0.1)
    assert notes == {}


@pytest.mark.parametrize("share", [0.25, 1.0])
def test_pv_follows_the_forecast_sun(share):
    days = with_weather("ghi_w_m2", lambda r: 16 * sun(DAY, HOURS) * r.uniform(0.2, 1), lambda ghi: ghi / 16)
    weather = Weather(ghi_w_m2=np.repeat(16 * share * sun(DAY, HOURS), 4).tolist(), outdoor_c=[20.0] * 24)
    made, notes = forecast(days, "pv", weather=weather)
    assert made.middle == pytest.approx(share * sun(DAY, HOURS), rel=0.2, abs=0.3)
    assert "outdoor_c" in notes["weather_not_needed"]


def test_errors_are_those_of_past_weather_forecasts_or_else_typical_ones():
    weather = Weather(outdoor_c=warm(25).tolist())
    good, poor = (forecast(chiller(forecast_error=error), weather=weather)[0] for error in (0.3, 3))
    typical, notes = forecast(chiller(), weather=weather)
    observed, observed_notes = forecast(chiller(forecast_error=3), weather=weather, weather_is_observed=True)
    assert max(width(good), width(observed)) < width(typical) < width(poor)
    assert "1.5 °C" in notes["typical_weather_error"] and observed_notes == {}
    assert (forecast(chiller(), weather=weather)[0].high == typical.high).all()


def test_a_copy_of_the_measured_weather_is_no_forecast():
    copied = [e.model_copy(update={"forecast": {"outdoor_c": e.measured["outdoor_c"]}}) for e in chiller()]
    assert "typical_weather_error" in forecast(copied, weather=Weather(outdoor_c=warm(25).tolist()))[1]


def test_weather_that_goes_unused_is_told():
    assert "outdoor_c" in forecast(chiller())[1]["weather_not_given"]
    assert (
        "which has 0"
        in forecast(history(30), weather=Weather(outdoor_c=[20.0] * 24))[1]["weather_not_learned"]
    )


def test_a_temperature_takes_the_days_forecast():
    weather = Weather(outdoor_c=warm(25).tolist())
    made, notes = forecast(chiller(lambda c: c, forecast_error=0.4), "temperature", weather=weather)
    assert made.middle == pytest.approx(warm(25)) and 0.3 < width(made) < 0.7 and notes == {}
    made, notes = forecast(history(40)[:0], "temperature", weather=weather)
    assert made.high - made.low == pytest.approx(2 * 1.28 * 1.5, rel=0.01)


def test_without_a_forecast_a_temperature_comes_from_its_history():
    frost = changed(history(30), range(30), lambda x: warm(-5) + x / 1000)
    assert forecast(frost, "temperature")[0].middle == pytest.approx(warm(-5), abs=0.5)


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("outdoor_c", [20.0] * 23, "give one of 24, 48, 96, 288"),
        ("outdoor_c", [293.0] * 24, "must be in °C"),
        ("outdoor_c", [77.0] * 24, "must be in °C"),
        ("outdoor_c", [55.0] * 24, "give both in °C"),
        ("ghi_w_m2", [3000.0] * 24, "must be in W/m²"),
    ],
)
def test_weather_that_cannot_be_right_is_refused(name, values, words):
    with pytest.raises(InputError, match=words) as caught:
        forecast(chiller(count=20), weather=Weather(**{name: values}))
    assert caught.value.faults[0].location == ("weather", name)
