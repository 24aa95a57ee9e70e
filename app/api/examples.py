"""The request bodies that /docs offers. They belong to one day of one plant, so each works after the last."""

from datetime import date, timedelta
from functools import cache

from app.clock import utc_now
from app.db.base import Json
from app.services.example import example_case

# The example's meter on a day that follows its plan, but for 19:00, which falls short of the bid.
_METER_KW = [
    *(4488, 4231, 4094, 3472, 2720, 4552, 4243, 4798, 0, 0, 0, 0),
    *(842, 765, 1321, 2225, 3103, 1260, 1733, 2765, 1953, 2263, 1774, 2412),
]

PARAMETERS: dict[str, Json] = {
    "get_bid": {"wait": 60},
    "get_offer_curve": {"wait": 60},
    "get_backtest": {"wait": 60},
    "create_announcement_from_event": {"timezone": "Asia/Shanghai", "price_per_kwh": 0.5},
    "get_reading_means": {"day": "2026-07-15"},
    "get_openadr_report": {"event_id": "event-1", "client_name": "station"},
}


def examples(model: str) -> Json:
    found = _all().get(model, {})
    named = {
        f"example{n}": {"summary": text, "value": value} for n, (text, value) in enumerate(found.items(), 1)
    }
    return {"examples": named} if named else {}


@cache
def _all() -> dict[str, dict[str, Json]]:
    case = example_case()
    forecast, day = case["forecast"], date.fromisoformat(case["announcement"]["day"])
    series = forecast["series"]
    request = {"announcement_id": "LAST_ANNOUNCEMENT", **forecast}
    measured = {**series, "load_kw": [round(1.03 * kw) for kw in series["load_kw"]]}
    past = [
        {
            "day": str(day - timedelta(days=n)),
            "interval_minutes": 60,
            "grid_kw": [kw + 10 * n for kw in _METER_KW],
            "measured": {**series, "load_kw": [round((1 + n % 4 / 50) * kw) for kw in series["load_kw"]]},
        }
        for n in range(14, 0, -1)
    ]
    return {
        "Plant": {"A station with gas, PV, cooling and three storages": case["plant"]},
        "NewAnnouncement": {"One valley and two peaks": case["announcement"]},
        "BidRequest": {
            "A sunny day, bid robustly": request,
            "The same day, by the paper's method": {**request, "options": {"strategy": "paper"}},
        },
        "Measurements": {
            "The meter, with one hour falling short": {"interval_minutes": 60, "grid_kw": _METER_KW},
            "Loads and weather alone, to simulate the day": {"interval_minutes": 60, "series": measured},
        },
        "Award": {"500 kW from 17:00 to 19:00": {"awarded_kw": [0] * 17 + [500] * 2 + [0] * 5}},
        "RedispatchRequest": {
            "At midnight, with a newer load forecast": {
                "grid_kw": [],
                "soc": {"battery": 0.1, "hot_tank": 0.1, "ice_tank": 0.1},
                "forecast": {"load_kw": measured["load_kw"]},
            }
        },
        "PostedReadings": {
            "The meter, and the battery's level": {
                "readings": [
                    {"time": utc_now().isoformat(timespec="seconds"), "name": name, "value": value}
                    for name, value in (("grid_kw", 4488), ("battery.soc", 0.62))
                ]
            }
        },
        "OutageRequest": {"The battery is out from now on": {"device": "battery", "note": "Inverter fault"}},
        "History": {"Two weeks of measurements": {"days": past}},
        "HistoryBidRequest": {
            "The announcement alone, once the plant has a history": {"announcement_id": "LAST_ANNOUNCEMENT"}
        },
        "NewBacktest": {
            "The last three days": {"announcement_id": "LAST_ANNOUNCEMENT", "first_day": past[-3]["day"]}
        },
        "BaselineRequest": {"The latest five working days": {"day": str(day), "rule": "jiangsu_2015"}},
        "OfferRequest": {"Three prices": {"prices_per_kwh": [0.2, 0.5, 1.0]}},
        "Portfolio": {
            "With no members yet": {
                "name": "Virtual power plant",
                **{name: case["plant"][name] for name in ("timezone", "currency")},
            }
        },
        "MemberEntries": {
            "The last plant joins, and its owner gets 80%": {
                "members": [
                    {
                        "site": "station",
                        "plant_id": "LAST_PLANT",
                        "owner": "Station Ltd",
                        "contract": {"income_share": 0.8},
                        "first_day": str(day),
                    }
                ]
            }
        },
        "Automatic": {
            "Bid everything, and leave submitting to a person": {
                "enabled": True,
                "options": {"penalty_risk": 0.05},
            }
        },
        "DayPrices": {"One price all day": {"day": str(day), "grid_price_per_kwh": 0.31}},
        "NewWebhook": {
            "Bids, to a host in PEAKBID_WEBHOOK_HOSTS": {
                "url": "https://hooks.example.com/peakbid",
                "types": ["bid.succeeded", "bid.failed"],
            }
        },
        "SecretRotation": {"The old secret signs for another day": {"overlap_hours": 24}},
        "Resending": {"All that have failed": {}},
        "FleetRequest": {"A fleet of one": {"forecasts": [{"plant_id": "LAST_PLANT", **forecast}]}},
        "OpenAdrEvent": {
            "Shed 800 kW for two hours": {
                "programID": "peak",
                "payloadDescriptors": [
                    {
                        "objectType": "EVENT_PAYLOAD_DESCRIPTOR",
                        "payloadType": "DISPATCH_SETPOINT_RELATIVE",
                        "units": "KW",
                    }
                ],
                "intervalPeriod": {"start": f"{day}T09:00:00+08:00", "duration": "PT2H"},
                "intervals": [
                    {"id": 0, "payloads": [{"type": "DISPATCH_SETPOINT_RELATIVE", "values": [-800]}]}
                ],
            }
        },
    }
