"""Re-dispatch takes what real sensors give, and says what it made of it."""

import pytest
from pytest import approx

import solver
from tests.operation.made import BATTERY, LOAD, codes, solved, works


@pytest.fixture(scope="module")
def steer():
    case, result = solved(
        works(devices=[LOAD | {"shift_limit_kw": 10}, BATTERY], forecast={"import_limit_kw": 2000})
    )
    usual = {"grid_kw": [1000] * 4, "series": {"load_kw": [1000] * 5}, "soc": {"battery": 0.5}}
    return lambda **state: solver.redispatch(case, result, usual | state)


def test_sound_readings_draw_no_warning(steer):
    assert steer().warnings == []
    assert "reading_beyond_limit" not in codes(steer(grid_kw=[-0.2] * 4))


@pytest.mark.parametrize(
    ("read", "taken"),
    [
        ({"soc": {"battery": 1.002}}, {"soc": {"battery": 1}}),
        ({"soc": {"battery": -0.01}}, {"soc": {"battery": 0}}),
        ({"soc": {}, "level_kwh": {"battery": 2004}}, {"soc": {"battery": 1}}),
    ],
)
def test_a_level_just_out_of_range_is_taken_at_its_end(steer, read, taken):
    answer = steer(**read)
    assert codes(answer) == ["reading_clipped"]
    assert answer.dispatch["battery"]["level_kwh"] == approx(steer(**taken).dispatch["battery"]["level_kwh"])


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"grid_kw": [1000, 1000, 1000, None]}, "grid_kw is missing at 03:00-04:00"),
        ({"series": {"load_kw": [1000, 1000, 1000, None, 1000]}}, "load_kw is missing at 03:00-04:00"),
        ({"shifted_kw": {"works": [0, None, 0, 0]}}, "shifted_kw.works is missing at 01:00-02:00"),
        ({"soc": {"battery": None}}, "soc.battery is missing at 04:00"),
    ],
)
def test_a_missing_reading_is_taken_as_planned(steer, state, words):
    answer = steer(**state)
    assert codes(answer) == ["reading_assumed"] and words in answer.warnings[0].detail
    assert answer.guarantee_holds and answer.expected_settlement.net == approx(600)


def test_a_present_value_that_is_missing_is_not_known(steer):
    answer = steer(series={"load_kw": [1000] * 4 + [None]})
    assert answer.dispatch == steer(series={"load_kw": [1000] * 4}).dispatch and not answer.warnings


@pytest.mark.parametrize(
    ("state", "code"),
    [
        ({"grid_kw": [1.0] * 4}, "meter_far_from_plan"),
        ({"grid_kw": [-1000] * 4}, "meter_far_from_plan"),
        ({"series": {"load_kw": [1.0] * 5}}, "series_far_from_forecast"),
    ],
)
def test_another_unit_or_sign_draws_a_warning(steer, state, code):
    assert code in codes(steer(**state))


def test_a_level_that_the_battery_cannot_have_reached_draws_a_warning():
    case, result = solved(works(devices=[LOAD, BATTERY | {"power_kw": 100}]))
    answers = [
        solver.redispatch(case, result, {"grid_kw": [1000], "soc": {"battery": s}}) for s in (0.55, 0.9)
    ]
    assert ["reading_implausible" in codes(answer) for answer in answers] == [False, True]


def test_a_level_in_percent_is_still_refused(steer):
    with pytest.raises(solver.InputError, match=r"for 62% write 0\.62"):
        steer(soc={"battery": 62})


def test_a_load_that_reads_just_below_zero_is_zero(steer):
    answer = steer(series={"load_kw": [1000, 1000, -0.2, 1000, 1000]})
    assert "standby" in codes(answer)
    assert answer.dispatch == steer(series={"load_kw": [1000, 1000, 0, 1000, 1000]}).dispatch
    with pytest.raises(solver.InputError, match="cannot be negative"):
        steer(series={"load_kw": [1000, 1000, -200, 1000, 1000]})


def test_a_simulated_settlement_takes_such_a_load_too():
    case, result = solved(works())
    settled = [
        solver.settle(case, result, {"interval_minutes": 60, "series": {"load_kw": [kw] + [1000] * 23}})
        for kw in (-0.2, 0)
    ]
    assert settled[0].ledger == settled[1].ledger and "standby" in codes(settled[0])


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (
            {"shifted_kw": {"works": [0, -40, 0, 0]}},
            "shifted_kw.works reads -40, where the plant's limit is -10.",
        ),
        ({"grid_kw": [1000, 1000, 9000, 1000]}, "grid_kw reads 9,000, where the plant's limit is 2,000."),
        ({"grid_kw": [1000, 1000, -300, 1000]}, "grid_kw reads -300, where the plant's limit is 0."),
    ],
)
def test_a_reading_beyond_the_plants_limits_draws_a_warning(steer, state, words):
    assert words in next(
        each.detail for each in steer(**state).warnings if each.code == "reading_beyond_limit"
    )


def test_a_level_well_over_full_is_not_taken_for_a_percentage(steer):
    with pytest.raises(solver.InputError, match=r"1\.05"):
        steer(soc={"battery": 1.06})
