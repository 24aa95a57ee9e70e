"""What is valid in a plant or an announcement alone, yet would fail with every forecast."""

from collections import Counter
from collections.abc import Collection
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from app.web.carriers import drawn_by, supplied_by
from app.web.clock import INTERVALS
from app.web.forms.form import Form
from app.web.forms.values import from_text
from solver.core import DAY_MINUTES, Fault, InputError, Message, Timeline, raise_faults
from solver.day import lay_out_day
from solver.schemas import Announcement, Case, Plant, placed_devices

_COUNTS = [DAY_MINUTES // minutes for minutes in INTERVALS]
_UNSUPPLIED = {
    "heat": Message("no_heat", "needs heat, which no device here makes; add a boiler or a heat pump"),
    "cooling": Message("no_cooling", "needs cooling, which no device here makes; add a chiller"),
}


def check_lengths(form: Form) -> None:
    """Marks each list that fits no day, or not the intervals that the form's other lists need."""
    binding = []
    for entry in form.root.walk():
        values = from_text(entry.spec, entry.text) if entry.spec.kind in ("profile", "numbers") else None
        if not isinstance(values, list) or (entry.spec.kind == "profile" and len(values) in (1, 24)):
            continue
        if len(values) in _COUNTS:
            binding.append((entry, len(values)))
        elif entry.spec.kind == "profile":
            message = Message(
                "fits_no_day",
                "has {count} values; give one number, 24 by clock hour, or one an interval: 48, 96 or 288",
                count=len(values),
            )
            entry.faults.append(message)
        else:
            message = Message(
                "fits_no_day",
                "has {count} values; give one an interval: 24, 48, 96 or 288",
                count=len(values),
            )
            entry.faults.append(message)
    usual = Counter(count for _, count in binding).most_common(1)
    for entry, count in binding:
        if count != usual[0][0]:
            message = Message(
                "unlike_other_lists",
                "has {count} values, but another list has {other}; no forecast could fit both",
                count=count,
                other=usual[0][0],
            )
            entry.faults.append(message)


def check_supply(plant: Plant) -> None:
    supplied = {site.name: supplied_by(site.devices) for site in plant.sites} or {
        "": supplied_by(plant.devices)
    }
    raise_faults(
        Fault(location, _UNSUPPLIED[carrier])
        for _, site, device, location in placed_devices(plant)
        if (carrier := drawn_by(device)) and carrier not in supplied[site.name]
    )


def check_deadline(announcement: Announcement) -> None:
    if (closes_at := announcement.closes_at) is None:
        return
    zone = ZoneInfo(announcement.timezone) if announcement.timezone else closes_at.tzinfo
    if closes_at >= datetime.combine(announcement.day + timedelta(days=1), time(), zone):
        message = Message(
            "closes_after_day",
            "is after the day of delivery, {day}; check both dates",
            day=str(announcement.day),
        )
        raise InputError.at(("closes_at",), message)


def check_windows(announcement: Announcement, zones: Collection[str]) -> None:
    """It must suit a forecast of some interval in one of the zones; the engine itself is asked."""
    faults: list[Fault] = []
    for zone in [announcement.timezone] if announcement.timezone else zones or ["UTC"]:
        for minutes in INTERVALS:
            try:
                lay_out_day(_trial(announcement, zone, minutes))
            except InputError as error:
                faults.append(Fault(error.faults[0].location[1:], error.faults[0].message))
            else:
                return
    # That long intervals do not fit is no fault while shorter ones do.
    too_long = ("cuts_interval", "block_not_multiple", "intervals_do_not_fit")
    found = next((fault for fault in faults if fault.code not in too_long), faults[-1])
    if found.code in too_long[:2]:
        found = Fault(found.location, Message(found.code, "must be a multiple of 5 minutes"))
    raise InputError([found])


def _trial(announcement: Announcement, zone: str, minutes: int) -> Case:
    load = {"type": "electric_load", "name": "load", "series": "kw"}
    plant = {"name": "trial", "timezone": zone, "currency": announcement.currency or "XXX"}
    return Case.model_validate(
        {
            "plant": plant | {"grid": {"price_per_kwh": 1}, "devices": [load]},
            "announcement": announcement,
            "forecast": {
                "interval_minutes": minutes,
                "series": {"kw": [0] * len(Timeline(announcement.day, zone, minutes))},
            },
        }
    )
