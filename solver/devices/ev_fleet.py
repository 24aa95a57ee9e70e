"""Vehicles that charge while they are plugged in."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import Flag, NonNegative, NonNegativeProfile
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.devices.fleet_day import FleetDay
from solver.devices.fleet_notices import fleet_notices
from solver.devices.protocol import (
    Account,
    Conditions,
    Device,
    DeviceBuilder,
    DevicePast,
    Kind,
    Quantities,
    Reading,
    added,
)
from solver.devices.sessions import ChargingSessions, Need, Stay
from solver.lp.expressions import Expression, Variable
from solver.lp.program import picking

CHARGE = "charge_kw"


def _is_cyclic(need: Need) -> bool:
    """Whether the day begins owing as much of it as it leaves."""
    return len(need.stays) > 1 and need.stays[-1].part == "owed"


class EvFleet(Device):
    """Each session gets its energy while it is plugged in, and together they take at most power_kw."""

    type: Literal["ev_fleet"] = Field(description="Electric vehicles, and the chargers that they share")
    power_kw: NonNegative = Field(description="The most that all its chargers take together, in kW")
    sessions: ChargingSessions = Field(
        default_factory=list,
        description="The vehicles of an ordinary day. Leave it out if each forecast brings them",
    )
    owed_kwh: NonNegative | None = Field(
        None,
        description="What the vehicles of yesterday's overnight sessions still need as the day begins, in "
        "kWh all together. As much as the day leaves for tomorrow if left out",
    )
    controllable: Flag = Field(
        True, description="Whether its charging can be steered. If not, it charges on arrival"
    )
    sale_price_per_kwh: NonNegativeProfile = Field(
        0.0, description="What its drivers pay the plant, in the plant's currency a kWh"
    )
    shift_price_per_kwh: NonNegativeProfile = Field(
        0.0,
        description="Paid to its drivers, in the plant's currency a kWh, both when charging is put off and "
        "when it is made up",
    )

    def _day(self, conditions: Conditions) -> FleetDay:
        return conditions.kept(
            FleetDay, lambda: FleetDay(self.sessions, self.power_kw, self.owed_kwh, conditions)
        )

    def _deferred_kw(self, conditions: Conditions) -> float | None:
        day = self._day(conditions)
        later = [stay for stay in day.stays if stay.part == "tomorrow" and stay.most_kw.any()]
        return (
            sum(float(day.on_arrival[s].sum()) / np.count_nonzero(s.most_kw) for s in later)
            if later
            else None
        )

    def _day_faults(self, conditions: Conditions) -> Iterator[Fault]:
        if self.owed_kwh and self.owed_kwh > (most := self._day(conditions).most_owed_kwh) * (1 + 1e-9):
            message = Message(
                "owes_too_much",
                "is {kwh:,.1f} kWh, but the sessions that recur overnight or began yesterday can take only "
                "{most:,.1f} kWh between midnight and their departure",
                kwh=self.owed_kwh,
                most=most,
            )
            yield Fault(("owed_kwh",), message)

    def _notices(self, conditions: Conditions) -> Iterator[Notice]:
        return fleet_notices(self._day(conditions), conditions.key, has_sessions=bool(self.sessions))

    def _build(self, model: DeviceBuilder) -> None:
        day, count = self._day(model.conditions), len(model.conditions.timeline)
        usual, limit = day.usual_kw, day.chargers.limit_kw[:count]
        plugged = sum((stay.most_kw[:count] for stay in day.stays), np.zeros(count))
        less = model.variable("put_off", "plan", usual * self.controllable)
        more = model.variable(
            "made_up", "plan", np.maximum(np.minimum(limit, plugged) - usual, 0) * self.controllable
        )
        charge, taken = usual - less + more, {}
        for stay in day.stays:
            if stay.part != "tomorrow" and len(at := np.flatnonzero(stay.most_kw)):
                taken[stay] = model.variable(stay.name, "detail", stay.most_kw[at], at=at)
        if taken:
            model.limit(
                "sessions_add_up", charge == added([model.by_interval(each) for each in taken.values()])
            )
        self._build_needs(model, day, taken | self._build_tomorrow(model, day))
        model.give("electricity", -charge)
        model.earn(model.price(self.sale_price_per_kwh), charge)
        model.earn(-model.price(self.shift_price_per_kwh), less + more)

    def _build_tomorrow(self, model: DeviceBuilder, day: FleetDay) -> dict[Stay, "Variable"]:
        taken, spread, hours = {}, [], model.conditions.timeline.step_hours
        for stay in [*day.stays, *(need.stays[0] for need in day.rivals)]:
            if stay.part == "tomorrow" and len(at := np.flatnonzero(stay.most_kw)):
                taken[stay] = model.tomorrow(stay.name, stay.most_kw[at])
                spread.append(picking(at, len(stay.most_kw)).T @ taken[stay])
                if stay.number > 0:
                    model.spend(hours * day.prices[at] @ taken[stay])
        if taken:
            used = np.flatnonzero(sum(stay.most_kw for stay in taken))
            model.limit("fits_tomorrow", added(spread)[used] <= day.tomorrows_chargers.limit_kw[used])
        for need in day.rivals:
            if need.stays[0] in taken:
                model.limit("fits_tomorrow", hours * taken[need.stays[0]].sum() == need.kwh)
        if day.priced_yesterday:
            model.spend(-float(day.priced_yesterday))
        return taken

    def _build_needs(self, model: DeviceBuilder, day: FleetDay, taken: dict[Stay, "Variable"]) -> None:
        timeline, shares = model.conditions.timeline, []

        def require(stays: tuple[Stay, ...], kwh: Expression | float) -> None:
            given = [timeline.step_hours * taken[stay].sum() for stay in stays if stay in taken]
            last = min(
                int(np.flatnonzero(sum(stay.most_kw for stay in stays)).max(initial=0)), len(timeline) - 1
            )
            if given or not isinstance(kwh, float):
                model.terminal(Need(stays, 0).name, added([0.0, *given]) == kwh, by=last)

        for need in day.needs:
            if not _is_cyclic(need):
                require(need.stays, float(need.kwh))
                continue
            # What yesterday left cannot change once the bid is made.
            most = min(day.tomorrow_kw(need).sum() * timeline.step_hours / need.kwh, 1)
            share = model.variable(f"{need.name} owed", "mode", most, at=[0])
            require(need.stays[1:], need.kwh * share[0])
            require(need.stays[:1], need.kwh * (1 - share[0]))
            shares.append((need, share))
        if len(shares) > 1:
            room = np.minimum(sum(day.tomorrow_kw(need) for need, _ in shares), day.chargers.limit_kw).sum()
            owed = added([need.kwh * share for need, share in shares])
            model.limit("fits_tomorrow", owed <= room * timeline.step_hours)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        day, zeros = self._day(conditions), np.zeros(len(conditions.timeline))
        shown = {CHARGE: day.usual_kw - solved["put_off"] + solved["made_up"], "on_arrival_kw": day.usual_kw}
        shown |= {stay.name: solved.get(stay.name, zeros) for stay in day.stays if stay.part != "tomorrow"}
        for need in day.needs:
            if _is_cyclic(need):
                shown[f"{need.name}_left_kwh"] = zeros + need.kwh * solved[f"{need.name} owed"][0]
            elif need.stays[-1].part == "tomorrow":
                shown[f"{need.name}_left_kwh"] = zeros + day.left_kwh(need, shown)
        return shown

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        moved = dispatch[CHARGE] - dispatch["on_arrival_kw"]
        values = {**dispatch, "put_off": np.maximum(-moved, 0), "made_up": np.maximum(moved, 0)}
        for n, session in enumerate(self.sessions, start=1):
            left = dispatch.get(f"session_{n}_left_kwh", 0 * moved)
            values[f"session_{n} owed"] = left / (session.count * session.energy_kwh or 1)
        return values

    def _readings(self) -> tuple[Reading, ...]:
        names = (f"session_{n + 1}{part}_kw" for n in range(len(self.sessions)) for part in ("", "_owed"))
        ordered = (Reading(name, name, history=True, measurable=False) for name in names)
        return Reading(CHARGE, CHARGE, history=True, low=0, high=self.power_kw), *ordered

    def _begun(self, conditions: Conditions) -> Self:
        """A morning that is under way can no longer stand for tomorrow's, so its debt is the usual one."""
        day = self._day(conditions)
        if not any(map(_is_cyclic, day.needs)):
            return self
        owed_kwh = sum(day.on_arrival[stay].sum() for stay in day.stays_from_yesterday)
        return self.model_copy(update={"owed_kwh": float(owed_kwh * conditions.timeline.step_hours)})

    def _inferred(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        """Its meter went to the sessions so that all can still be filled, and the first to leave first."""
        day, count = self._day(conditions), len(conditions.timeline)
        limit_kw = np.append(past.dispatch[CHARGE][: past.first], day.chargers.limit_kw[past.first :])
        later = np.arange(len(limit_kw)) >= past.first
        ends = {stay: np.flatnonzero(stay.most_kw).max(initial=0) for stay in day.stays}
        costs = {stay: later * (2.0 * len(limit_kw) - end) for stay, end in ends.items()}
        taken = replace(day.chargers, limit_kw=limit_kw).fill(day.needs, costs)
        return {stay.name: taken[stay][:count] for stay in day.stays if stay.part != "tomorrow"}

    def _past(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        """What the fleet's meter read is shared out as was ordered, or else among those plugged in."""
        day, hours = self._day(conditions), conditions.timeline.step_hours
        stays = [stay for stay in day.stays if stay.part != "tomorrow"]
        if not stays:
            return {}
        wanted = (
            np.array(
                [
                    self._wanted_kwh(need, stay, past.dispatch)
                    for need in day.needs
                    for stay in need.stays
                    if stay in stays
                ]
            )
            / hours
        )
        shared = np.array([past.dispatch[stay.name] for stay in stays])
        most = np.array([stay.most_kw[: shared.shape[1]] for stay in stays])
        for t in range(past.first):
            room, metered = np.clip(wanted, 0, most[:, t]), past.dispatch[CHARGE][t]
            ordered = np.minimum(shared[:, t], room)
            spare = room - ordered if metered > ordered.sum() else ordered
            shared[:, t] = ordered + spare * np.clip((metered - ordered.sum()) / (spare.sum() or 1), -1, 1)
            wanted -= shared[:, t]
        return {stay.name: kw for stay, kw in zip(stays, shared, strict=True)}

    @staticmethod
    def _wanted_kwh(need: Need, stay: Stay, dispatch: Quantities) -> float:
        if not _is_cyclic(need):
            return need.kwh
        owed = float(dispatch[f"{need.name}_left_kwh"][-1])
        return owed if stay.part == "owed" else need.kwh - owed

    def _baseline(self, idle: Quantities, conditions: Conditions, series: Quantities) -> dict[str, Floats]:
        day, count = self._day(conditions), len(conditions.timeline)
        held = {
            s.name: day.on_arrival[s][:count] for s in day.stays if s.part != "tomorrow" and s.most_kw.any()
        }
        for need in filter(_is_cyclic, day.needs):
            owed_kwh = day.on_arrival[need.stays[1]].sum() * conditions.timeline.step_hours
            held[f"{need.name} owed"] = np.array([owed_kwh / need.kwh])
        return {**idle, **held}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        day, timeline, charge = self._day(conditions), conditions.timeline, dispatch[CHARGE]
        hours, count = timeline.step_hours, len(timeline)
        cost, unfitted_kwh = day.tomorrow(dispatch)
        account = Account(
            flows_kw={"electricity": -charge},
            money={
                "sales": timeline.profile(self.sale_price_per_kwh) * charge * hours,
                "load_compensation": timeline.profile(self.shift_price_per_kwh)
                * np.abs(charge - day.usual_kw)
                * hours,
                "deferred_charging": np.append(np.zeros(count - 1), cost - day.priced_yesterday),
            },
        )
        stays = [stay for stay in day.stays if stay.part != "tomorrow"]
        account.within("fleet_power", Kind.LIMIT, charge, 0, self.power_kw * conditions.available)
        account.check(
            "sessions_add_up", Kind.LIMIT, np.abs(charge - sum(dispatch[stay.name] for stay in stays))
        )
        account.check("fits_tomorrow", Kind.TERMINAL, unfitted_kwh)
        for need in day.needs:
            for stay in (stay for stay in need.stays if stay.part != "tomorrow"):
                account.within("plugged_in", Kind.LIMIT, dispatch[stay.name], 0, stay.most_kw[:count])
                short = self._wanted_kwh(need, stay, dispatch) - hours * dispatch[stay.name].sum()
                excess = -short if need.stays[-1].part == "tomorrow" else abs(short)
                account.check(stay.name.removesuffix("_kw"), Kind.TERMINAL, excess)
        return account

    def _describe_miss(self, key: str, condition: str, kwh: float) -> Message:
        if not condition.startswith("session_"):
            return Message(
                "left_does_not_fit",
                "'{device}' leaves {kwh:,.1f} kWh more than fit in tomorrow's hours",
                device=key,
                kwh=kwh,
            )
        number = int(condition.split("_")[1])
        return Message(
            "session_not_filled",
            "session {number} of '{device}', which leaves at {when}, is {kwh:,.1f} kWh short",
            number=number,
            device=key,
            when=self.sessions[number - 1].departure,
            kwh=kwh,
        )
