"""A portfolio's past day, made from its members' days, and taken apart into them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app.db.base import Json
from app.files.day_values import DayValues
from app.services.history_days import at_minutes
from app.services.rosters import Roster
from solver.schemas import MAX_SOURCES, OWN_SOURCE, WEATHER_SERIES, HistoryDay

_SIDES = ("forecast", "measured")


def assembled(
    roster: Roster,
    day: date,
    own: Json | None,
    members: Mapping[str, Json | None],
    *,
    source: str | None = None,
    with_weather: Sequence[Json] | None = None,
) -> Json:
    """From the portfolio's `own` stored day and those of its `members`, by site. For one site, give one.

    It has the finest interval among them. If they have too many sources, `source` is among those kept.
    For a batch of a portfolio's sites, `with_weather` are the days whose weather stands in for its own.
    """
    parts = {site: part for site, part in members.items() if part}
    stored = [*([own] if own else ()), *parts.values()]
    skies = stored if with_weather is None else [*([own] if own else ()), *with_weather]
    of_plant = [part for site, part in parts.items() if _has_own_values(part, roster.series[site])]
    of_plant += [own] if own and own["grid_kw"] else []
    minutes = min((part["interval_minutes"] for part in of_plant or stored or skies), default=60)

    def fitted(part: Json, values: Any) -> Any:
        return values and at_minutes(values, part["interval_minutes"], minutes)

    whole: Json = {"day": str(day), "interval_minutes": minutes}
    for side in _SIDES:
        weather = {
            name: next((fitted(part, part[side][name]) for part in skies if name in part[side]), None)
            for name in WEATHER_SERIES
        }
        series = {
            # A device that follows the weather takes the portfolio's where its plant has none.
            f"{site}/{name}": fitted(part, part[side][name])
            if part and name in part[side]
            else weather.get(name)
            for site, part in members.items()
            for name in roster.series[site]
        }
        whole[side] = {name: values for name, values in (series | weather).items() if values}
    issues = defaultdict[str, list[Json]](list)
    for site, part in parts.items():
        for name, issue in part.get("forecasts", {}).items():
            used = {
                f"{site}/{k}": fitted(part, v) for k, v in issue["series"].items() if k in roster.series[site]
            }
            if used:
                issues[name].append(issue | {"series": used})
    kept = sorted(issues, key=lambda name: (name not in (source, OWN_SOURCE), -len(issues[name])))[
        :MAX_SOURCES
    ]
    begins = datetime.combine(day, time(), ZoneInfo(roster.timezone))
    whole["forecasts"] = {name: _one_issue(issues[name], begins) for name in kept}
    sites = {
        site: {"grid_kw": fitted(part, part["grid_kw"]), "event": part["event"]}
        for site, part in parts.items()
    }
    meters = [each["grid_kw"] for each in sites.values() if each["grid_kw"]]
    is_whole = roster.whole is None
    total = _sum(meters, minutes) if is_whole and meters and len(meters) == len(members) else None
    return whole | {
        "grid_kw": _filled(total, own and fitted(own, own["grid_kw"])),
        "event": bool(own and own["event"])
        or (is_whole and len(parts) == len(members) > 0 and all(part["event"] for part in parts.values())),
        "sites": {site: each for site, each in sites.items() if each["grid_kw"] or each["event"]},
    }


def taken_apart(roster: Roster, day: HistoryDay) -> dict[str, HistoryDay]:
    """By the stored plant that is to hold each part. A portfolio keeps the weather and its own meter."""
    if roster.members is None:
        return {roster.plant_id: day}
    parts = defaultdict[str, Json](lambda: {"forecast": {}, "measured": {}, "forecasts": {}})

    def place(key: str) -> tuple[Json, str]:
        site, slash, name = key.partition("/")
        return (parts[site], name) if slash else (parts[""], key)

    for side in _SIDES:
        for key, values in getattr(day, side).items():
            part, name = place(key)
            part[side][name] = values
    for source, issue in day.forecasts.items():
        for key, values in issue.series.items():
            part, name = place(key)
            if source not in part["forecasts"]:
                part["forecasts"][source] = issue.model_copy(update={"series": {}})
            part["forecasts"][source].series[name] = values
    if day.grid_kw or day.event:
        parts[""]["grid_kw"] = day.grid_kw
    if "event" in day.model_fields_set:
        for site in [*parts, *day.sites]:
            parts[site]["event"] = day.event
    for site, each in day.sites.items():
        parts[site]["grid_kw"] = each.grid_kw
        if "event" in each.model_fields_set:
            parts[site]["event"] = each.event or day.event
    blank = HistoryDay(day=day.day, interval_minutes=day.interval_minutes)
    return {
        roster.members[site] if site else roster.plant_id: blank.model_copy(update=part)
        for site, part in parts.items()
        if not site or site in roster.members
    }


def _has_own_values(part: Json, series: Collection[str]) -> bool:
    groups = [
        *(part[side] for side in _SIDES),
        *(each["series"] for each in part.get("forecasts", {}).values()),
    ]
    return bool(part["grid_kw"]) or any(name in group for group in groups for name in series)


def _one_issue(issues: list[Json], begins: datetime) -> Json:
    """As late as the latest. One site's hindsight must not spoil the others' forecasts, so it is left out."""
    timed = [(each["issued_at"] and datetime.fromisoformat(each["issued_at"]), each) for each in issues]
    timed = [(at, each) for at, each in timed if not at or at <= begins] or timed
    latest = max((at for at, _ in timed if at), default=None)
    return {
        "issued_at": latest.isoformat() if latest else None,
        "series": {name: values for _, each in timed for name, values in each["series"].items()},
    }


def _sum(meters: list[list[float | None]], minutes: int) -> list[float | None]:
    return DayValues(minutes * 60, np.array(meters, dtype=float).sum(axis=0)).as_list()


def _filled(total: list[float | None] | None, own: Any) -> Any:
    if not (total and own):
        return total or own or None
    return [other if value is None else value for value, other in zip(total, own, strict=True)]
