"""What a plant's outages take from one day, in the terms of a forecast and of a day's state."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from hashlib import sha256
from itertools import pairwise, product

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import ForecastRow
from app.db.tables.reading import OutageRow
from app.services.live.failures import key_of
from app.services.rosters import Roster
from solver.core import LARGEST, Flags, Timeline
from solver.schemas import Availability, Forecast, placed_devices

OF_OUTAGES = ("availability", "import_limit_kw")
"""The fields that they fill."""
STATED = "stated_outages"
"""Among a forecast's remarks: what it had in those fields itself, if reported outages were added."""
_BID_AHEAD = timedelta(days=14)
"""A bid is taken to be made no longer before its day."""
_NO_CAP_KW = LARGEST
"""In the intervals of a day's cap that have none."""


def stated_in(*parts: Json | None) -> Json:
    """The outages and caps of forecasts and states. Each replaces the earlier ones; caps, site by site."""
    found: Json = {}
    for part, name in product(filter(None, parts), OF_OUTAGES):
        if isinstance(value := part.get(name), dict) and isinstance(found.get(name), dict):
            found[name] = found[name] | value
        elif value is not None:
            found[name] = value
    return found


def stated_by(forecast: Forecast) -> Json:
    return stated_in(
        *(e.model_dump(mode="json", include={*OF_OUTAGES}) for e in (forecast, forecast.state) if e)
    )


def stated_by_bid(session: Session, bid_id: str) -> Json:
    """As it was posted, before any reported ones were added."""
    row = session.get_one(ForecastRow, bid_id)
    if (stated := row.remarks.get(STATED)) is not None:
        return dict(stated)
    return stated_in(row.given["forecast"], row.given["forecast"].get("state"))


def outages_mark(session: Session, roster: Roster, day: date) -> str:
    """Changes whenever an outage that bears on the day is reported, changed or ended."""
    rows = _touching(session, roster.plant_ids, Timeline(day, roster.timezone, 15))
    facts = [(row.id, row.starts_at, row.ends_at, row.share) for row in rows]
    return sha256(repr(facts).encode()).hexdigest() if rows else ""


def _touching(session: Session, plant_ids: Sequence[str], timeline: Timeline) -> Sequence[OutageRow]:
    """Also those that were ended or called off after a bid for the day could have counted on them."""
    start, end = timeline.edges[0], timeline.edges[-1]
    query = select(OutageRow).where(OutageRow.plant_id.in_(plant_ids), OutageRow.starts_at < end)
    query = query.where(OutageRow.ends_at.is_(None) | (OutageRow.ends_at > start - _BID_AHEAD))
    return session.scalars(query.order_by(OutageRow.id)).all()


@dataclass(frozen=True)
class _PlacedOutage:
    row: OutageRow
    site: str | None
    devices: list[str]
    intervals: range
    """Those that it takes of what remains of the day."""


class DayOutages:
    """An outage takes each interval that it touches, from the present one on. One that is over takes none."""

    def __init__(
        self,
        session: Session,
        roster: Roster,
        timeline: Timeline,
        now: datetime,
        *,
        also_of: Sequence[str] = (),
    ) -> None:
        """`also_of` names the portfolio of a member, which that one's own outages take too."""
        self._roster, self._timeline = roster, timeline
        self._first = max(bisect_right(timeline.edges, now) - 1, 0)
        rows = _touching(session, [*roster.plant_ids, *also_of], timeline)
        self._placed = list(self._place(rows, now)) if rows else []

    def _place(self, rows: Sequence[OutageRow], now: datetime) -> Iterator[_PlacedOutage]:
        site_of = {plant_id: site for site, plant_id in (self._roster.members or {}).items()}
        edges, keys, flexible = self._timeline.edges, set[str](), dict[str | None, list[str]]()
        for key, site, device, _ in placed_devices(self._roster.plant):
            keys.add(key)
            # The plant's supply runs on, and its vehicles charge, though nobody steers them.
            if dict(device)["type"] == "storage" or not getattr(device, "_curtailable", True):
                for place in {site.name or None, None}:
                    flexible.setdefault(place, []).append(key)
        for row in rows:
            name = site_of.get(row.plant_id, row.site)
            first = max(bisect_right(edges, row.starts_at) - 1, self._first)
            last = min(bisect_left(edges, row.ends_at or edges[-1]), len(edges) - 1)
            is_over = row.ends_at and row.ends_at <= max(now, row.starts_at)
            devices = list({key_of(name, row.device)} & keys) if row.device else flexible.get(name, [])
            yield _PlacedOutage(
                row, name, [] if row.share is None else devices, range(first, 0 if is_over else last)
            )

    def availability(self) -> list[Availability]:
        edges = self._timeline.edges
        found = (
            Availability(
                device=key,
                start=edges[each.intervals.start].isoformat(),
                end=edges[each.intervals.stop].isoformat(),
                share=each.row.share or 0.0,
            )
            for each in self._placed
            if each.intervals
            for key in each.devices
        )
        return list(dict.fromkeys(found))

    def dimmed(self) -> dict[str, Flags]:
        """By PV series: the intervals, past ones too, in which its meter may read less than the sun gives."""
        edges, found = self._timeline.edges, dict[str, Flags]()
        devices = {key: dict(device) for key, _, device, _ in placed_devices(self._roster.plant)}
        for each in (each for each in self._placed if each.row.share != 1):
            start, end = each.row.starts_at, each.row.ends_at or edges[-1]
            touched = np.array([a < end and start < b and start < end for a, b in pairwise(edges)])
            for name in {devices[key]["series"] for key in each.devices if devices[key]["type"] == "pv"}:
                found[name] = touched | found.get(name, False)
        return found

    def by_device(self) -> dict[str, list[OutageRow]]:
        """Also those that are over, of the last two weeks."""
        found = dict[str, list[OutageRow]]()
        for each in self._placed:
            for key in each.devices:
                found.setdefault(key, []).append(each.row)
        return found

    def sites_out(self) -> list[str]:
        """Those that follow no set-points for all that remains of the day."""
        rest, sites = range(self._first, len(self._timeline)), [s.name for s in self._roster.plant.sites]
        whole = (e for e in self._placed if not e.row.device and e.row.share == 0 and e.intervals == rest)
        out = {each.site for each in whole}
        return [name for name in sites if out & {name, None}]

    def fields(self, given: Forecast | None = None, *, of_a_bid: bool = False) -> Json:
        """`availability` and `import_limit_kw`, joined with those `given`. Each is absent if it has no news.

        With `of_a_bid`, an outage that is over is news too, since an earlier plan may have counted it.
        """
        found: Json = {}
        stated = given.availability if given else []
        joined = list(dict.fromkeys([*stated, *self.availability()]))
        if joined != stated or (of_a_bid and any(each.devices for each in self._placed)):
            found["availability"] = [each.model_dump() for each in joined]
        if (caps := self._caps(given.import_limit_kw if given else None, of_a_bid)) is not None:
            found["import_limit_kw"] = caps
        return found

    def _caps(self, stated: Json | float | list[float] | None, of_a_bid: bool) -> Json | list[float] | None:
        sites = [site.name for site in self._roster.plant.sites] or [""]
        caps = [
            each
            for each in self._placed
            if each.row.import_limit_kw is not None
            and (each.site or "") in sites
            and (each.intervals or of_a_bid)
        ]
        is_faulty = not sites[0] if isinstance(stated, dict) else stated is not None and len(sites) > 1
        if not caps or is_faulty:  # It is left as it is, to be refused.
            return None
        by_site: Json = (
            dict(stated) if isinstance(stated, dict) else {} if stated is None else {sites[0]: stated}
        )
        for site in {each.site for each in caps}:
            own = [each for each in caps if each.site == site]
            kw = self._timeline.profile(by_site.get(site or "", _NO_CAP_KW), ("import_limit_kw",))
            for each in own:
                kw[each.intervals] = np.minimum(kw[each.intervals], each.row.import_limit_kw or 0)
            by_site[site or ""] = kw.tolist()
        return by_site.get("", by_site)  # type: ignore[no-any-return]
