"""What a fleet's sessions ask of one day, and how they charge if nobody steers them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.core.arrays import Floats
from solver.core.timeline import read_moment
from solver.devices.protocol import Conditions
from solver.devices.sessions import Chargers, ChargingSession, Need, Stay

_EASINGS = 21


@dataclass(frozen=True, eq=False)
class _Session:
    number: int
    kwh: float
    power_kw: float
    arrival: float
    departure: float
    """Both in hours from the day's start."""
    again: tuple[float, float] | None
    """Of one that recurs: tomorrow's arrival and departure."""
    owed_until: float
    """Of one that recurs overnight: when yesterday's vehicles leave."""


class FleetDay:
    def __init__(
        self,
        sessions: Sequence[ChargingSession],
        power_kw: float,
        owed_kwh: float | None,
        conditions: Conditions,
    ) -> None:
        self._conditions, self._owed_kwh, self._count = conditions, owed_kwh, len(conditions.timeline)
        self.chargers = Chargers.of(conditions.timeline, power_kw, conditions.available)
        self._sessions = [self._placed(n, each, power_kw) for n, each in enumerate(sessions, start=1)]
        self.elsewhere = [
            s.number for s in self._sessions if not (s.departure > 0 and s.arrival < self.chargers.day_hours)
        ]
        """The sessions of other days."""
        self._sessions = [s for s in self._sessions if s.number not in self.elsewhere and s.kwh]
        self.needs = [need for each in self._sessions for need in self._needs(each)]
        self.stays = [stay for need in self.needs for stay in need.stays]

    def _placed(self, number: int, session: ChargingSession, fleet_kw: float) -> _Session:
        hours_until = self._conditions.timeline.hours_until
        arrival, departure = read_moment(session.arrival), read_moment(session.departure)
        recurs = isinstance(arrival, int) and isinstance(departure, int)
        later = int(recurs and departure <= arrival)  # type: ignore[operator]
        return _Session(
            number,
            session.count * session.energy_kwh,
            min(session.count * (session.power_kw or fleet_kw), fleet_kw),
            hours_until(arrival),
            hours_until(departure, later),
            (hours_until(arrival, 1), hours_until(departure, 1 + later)) if recurs else None,
            hours_until(departure) if later else 0.0,
        )

    def _needs(self, session: _Session) -> Iterator[Need]:
        plugged, end, power = self.chargers.plugged_kw, self.chargers.day_hours, session.power_kw
        today = Stay(session.number, "today", plugged(power, session.arrival, min(session.departure, end)))
        owed = Stay(session.number, "owed", plugged(power, 0, session.owed_until))
        if session.owed_until and self._owed_kwh is None:
            yield Need((today, owed), session.kwh)
            return
        if session.owed_until and self._owed_kwh:
            yield Need((owed,), self._share_of_debt(session))
        tomorrow = [Stay(session.number, "tomorrow", plugged(power, end, session.departure))]
        # Unless its debt is stated, one that came before midnight has charged on arrival.
        left_kwh = session.kwh + power * min(session.arrival, 0)
        if session.arrival < 0 and self._owed_kwh is not None:
            left_kwh = self._share_of_debt(session)
        yield Need((today, *tomorrow[: session.departure > end]), max(left_kwh, 0))

    def _most_owed_kwh(self, session: _Session) -> float:
        hours = session.departure if session.arrival < 0 else session.owed_until
        return min(session.kwh, session.power_kw * hours)

    def _share_of_debt(self, session: _Session) -> float:
        return (self._owed_kwh or 0) * self._most_owed_kwh(session) / (self.most_owed_kwh or 1)

    @cached_property
    def most_owed_kwh(self) -> float:
        """What yesterday's vehicles can still take."""
        return sum(map(self._most_owed_kwh, self._sessions))

    @property
    def came_yesterday(self) -> list[int]:
        return [each.number for each in self._sessions if each.arrival < 0 and self._owed_kwh is None]

    def departure(self, stay: Stay) -> str:
        """By the clock."""
        session = next(each for each in self._sessions if each.number == abs(stay.number))
        return self._conditions.timeline.clock_after(
            session.owed_until if stay.part == "owed" else session.departure
        )

    def tomorrow_kw(self, need: Need) -> Floats:
        """For one that leaves as much as it owed: the most that it takes in each interval after midnight."""
        session = next(each for each in self._sessions if each.number == need.stays[0].number)
        return self.chargers.plugged_kw(session.power_kw, self.chargers.day_hours, session.departure)

    @cached_property
    def rivals(self) -> list[Need]:
        """Tomorrow's own sessions, where they may keep today's vehicles from the fleet's power."""
        left = [stay.most_kw for stay in self.stays if stay.part == "tomorrow"]
        latest = max((each.departure for each in self._sessions), default=0)
        needs = [
            Need((Stay(-s.number, "tomorrow", self.chargers.plugged_kw(s.power_kw, *s.again)),), s.kwh)
            for s in self._sessions
            if left and s.again and not s.owed_until and s.again[0] < latest
        ]
        wanted = sum(left) + sum(need.stays[0].most_kw for need in needs)
        crowded = np.any((wanted > self.chargers.limit_kw) & (sum(left) > 0))
        if not crowded and self._conditions.room_kw is None:
            return []
        # What tomorrow cannot give them anyway, as when the clocks change, is no concern of today's.
        alone = self.chargers.fill(needs, {need.stays[0]: self._by_time for need in needs})
        return [replace(need, kwh=self._kwh(alone[need.stays[0]])) for need in needs]

    @cached_property
    def _by_time(self) -> Floats:
        return np.arange(len(self.chargers.limit_kw), dtype=float)

    def _by_clock(self, today: Floats) -> Floats:
        """Each later interval gets the value that its clock time has today."""
        timeline = self._conditions.timeline
        later = timeline.clock_minutes_after(len(self.chargers.limit_kw) - self._count)
        slots, first = np.unique(timeline.clock_minutes, return_index=True)
        return np.append(today, today[first[np.maximum(np.searchsorted(slots, later, side="right") - 1, 0)]])

    @cached_property
    def prices(self) -> Floats:
        return self._by_clock(self._conditions.supply_price["electricity"])

    def _with_room(self, eased: float) -> tuple[Chargers, float]:
        """Within the site's room, plus a share of the rest; and the kWh that then do not fit even so."""
        limit, room = self.chargers.limit_kw, self._conditions.room_kw
        if room is None:
            return self.chargers, 0.0
        room = np.clip(self._by_clock(room), 0, limit)
        chargers = replace(self.chargers, limit_kw=room + eased * (limit - room))
        unfitted = self._tomorrow({stay.name: self.on_arrival[stay] for stay in self.stays}, chargers)[1]
        return chargers, unfitted if unfitted > 1e-9 * limit.max() else 0.0

    @property
    def beyond_room_kwh(self) -> float:
        return self._with_room(0.0)[1]

    @cached_property
    def tomorrows_chargers(self) -> Chargers:
        """Within the site's room, eased as far as charging on arrival needs."""
        tries = map(self._with_room, np.linspace(0, 1, _EASINGS).tolist())
        return next((chargers for chargers, unfitted in tries if not unfitted), self.chargers)

    @cached_property
    def on_arrival(self) -> dict[Stay, Floats]:
        """Each as early as the fleet's power and the others' departures allow."""
        needs = [*self.needs, *self.rivals]
        costs = {
            stay: self._by_time + self._count * (stay.part == "owed" and len(need.stays) > 1)
            for need in needs
            for stay in need.stays
        }
        return self.chargers.fill(needs, costs)

    @cached_property
    def usual_kw(self) -> Floats:
        return sum((self.on_arrival[stay] for stay in self.stays), 0 * self._by_time)[: self._count]

    def shortfalls(self) -> dict[Need, float]:
        """The kWh that cannot be delivered, whatever the rest of the plant does."""
        missing = {
            n: n.kwh - sum(self._kwh(self.on_arrival[stay]) for stay in n.stays)
            for n in [*self.needs, *self.rivals]
        }
        return {need: kwh for need, kwh in missing.items() if kwh > 1e-7 * need.kwh}

    def _kwh(self, kw: Floats) -> float:
        return float(kw.sum()) * self._conditions.timeline.step_hours

    def left_kwh(self, need: Need, charged: Mapping[str, Floats]) -> float:
        """What today's stays leave of a need."""
        return need.kwh - sum(self._kwh(charged[stay.name]) for stay in need.stays if stay.part != "tomorrow")

    def tomorrow(self, charged: Mapping[str, Floats]) -> tuple[float, float]:
        """The least that what is left costs after midnight, and the kWh of it that do not fit there."""
        return self._tomorrow(charged, self.tomorrows_chargers)

    def _tomorrow(self, charged: Mapping[str, Floats], chargers: Chargers) -> tuple[float, float]:
        left = [
            Need(need.stays[-1:], max(self.left_kwh(need, charged), 0))
            for need in self.needs
            if need.stays[-1].part == "tomorrow"
        ]
        costs = {need.stays[0]: self.prices * (need in left) for need in [*left, *self.rivals]}
        taken = chargers.fill([*left, *self.rivals], costs)
        cost = sum(self._kwh(taken[stay] * costs[stay]) for stay in taken)
        return cost, sum(need.kwh for need in [*left, *self.rivals]) - sum(map(self._kwh, taken.values()))

    @property
    def stays_from_yesterday(self) -> list[Stay]:
        early = {each.number for each in self._sessions if each.arrival < 0}
        return [stay for stay in self.stays if stay.part == "owed" or stay.number in early]

    @cached_property
    def priced_yesterday(self) -> float:
        """The least that yesterday's debt costs, if it is a given one. Yesterday's ledger has borne that."""
        early = {each.number for each in self._sessions if each.arrival < 0}
        needs = [n for n in self.needs if n.stays[0].part == "owed" or n.stays[0].number in early]
        taken = self.chargers.fill(needs, {stay: self.prices for need in needs for stay in need.stays})
        return sum(self._kwh((kw * self.prices)[self._conditions.first :]) for kw in taken.values())
