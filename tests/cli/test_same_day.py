import pytest

from tests.same_day.made import FLAT, with_battery


@pytest.mark.slow
def test_a_case_with_a_state_is_bid_saved_and_settled(peakbid):
    assert "Starts At 12:00, from the day so far." in peakbid("bid case.json", case_json=with_battery()).words
    saved = peakbid("bid case.json --json").out
    day = {"interval_minutes": 60, "series": {"load_kw": FLAT}}
    ran = peakbid("settle case.json day.json --bid bid.json", bid_json=saved, day_json=day)
    assert ran.status == 0 and "1,500.00" in ran.words, ran.err


def test_a_fault_in_the_state_is_placed(peakbid):
    ran = peakbid("bid case.json", case_json=with_battery(state={"soc": {}}))
    assert ran.status and "forecast.state.soc.battery" in ran.err
