import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

import peakbid
from tests.api.desk import ANNOUNCEMENT, DAY, FORECAST, PLANT


@pytest.mark.slow
def test_an_offer_curve_is_waited_for_and_read_as_a_frame(client):
    bid = client.bid(client.create_plant(PLANT), client.create_announcement(ANNOUNCEMENT), FORECAST)
    job = client.offer_curve(bid, prices_per_kwh=np.array([1, 0.001]), time_limit_s=200)
    assert job.result.guaranteed and job.request.time_limit_s == 200
    assert client.get_offer_curve(job.id) == job
    assert [each.id for each in client.list_offer_curves(bid)] == [job.id]
    # Moving a kWh through the battery costs more than the lower price.
    offers = client.offers(job.id)
    assert offers.to_dict("list") == {0.001: [0, 0], 1: [300, 300]}
    assert list(offers.index) == list(client.curve(bid).index[10:12])


def test_a_baseline_from_the_history(client):
    """Each day's meter is 100 kW times its date, and the day itself begins 50 kW above the mean."""
    plant = client.create_plant(PLANT)
    hours = pd.date_range("2026-07-08", "2026-07-14 23:00", freq="h", tz=plant.timezone)
    client.add_history(plant, pd.Series(100.0 * hours.day, hours))
    days = {"of_days": 2, "keep_days": 2}
    adjustment = {"kind": "additive", "hours": 3, "gap_hours": 1}
    rule = {"look_back_days": 7, "working": days, "non_working": days, "adjustment": adjustment}
    found = client.baseline_from_history(
        plant, DAY, rule, event_days=[date(2026, 7, 13)], event_start="10:00", grid_kw=np.full(10, 1250)
    )
    assert found.days_used == [date(2026, 7, 14), date(2026, 7, 10)]
    assert (date(2026, 7, 13), "event") in [(each.day, each.reason) for each in found.days_skipped]
    assert (found.adjustment.added_kw, found.intervals[10].baseline_kw) == (50, 1250)
    with pytest.raises(peakbid.InvalidInputError) as caught:
        client.baseline_from_history(plant, DAY, "nowhere")
    assert list(pickle.loads(pickle.dumps(caught.value)).fields) == ["rule"]
