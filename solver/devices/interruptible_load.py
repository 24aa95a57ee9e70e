"""An electric load that can be stopped, such as a production line."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.common_messages import not_above, required_with
from solver.core.errors import Fault
from solver.core.fields import Carrier, Hours, NonNegative, NonNegativeProfile, Share
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.devices.protocol import (
    Account,
    Conditions,
    DeviceBuilder,
    DevicePast,
    Kind,
    Quantities,
    Reading,
    SeriesDevice,
)
from solver.devices.runs import hours_in_state, intervals_covering, intervals_within, starts_of, trailing_sums
from solver.lp.expressions import Variable

_MOST_ERROR = 20
"""In multiples of the forecast's peak: how much more than forecast a stop can take away."""
_OVERDUE = "make_up_within_hours"


class InterruptibleLoad(SeriesDevice):
    """served = series × (1 − share × stopped) + made up. Each kWh that is stopped costs price_per_kwh.

    What is made up follows from the forecast of what was stopped.
    """

    type: Literal["interruptible_load"] = Field(
        description="A demand for electricity that can be stopped, such as a production line; its series is "
        "in kW"
    )
    max_minutes: NonNegative = Field(
        description="The most that it is stopped in a day, all stops together, in minutes"
    )
    max_starts: Annotated[int, Field(strict=True, ge=0, le=300)] = Field(
        1, description="The most stops in a day, as a count"
    )
    price_per_kwh: NonNegativeProfile = Field(
        0.0, description="Paid to its users, in the plant's currency for each kWh that is stopped"
    )
    share: Annotated[Share, Field(gt=0)] = Field(1.0, description="The share of the load that stops, up to 1")
    min_stop_minutes: NonNegative = Field(0.0, description="The shortest that one stop may be, in minutes")
    max_stop_minutes: NonNegative | None = Field(
        None, description="The longest that one stop may be, in minutes. As long as `max_minutes` if left out"
    )
    min_run_minutes: NonNegative = Field(
        0.0, description="The least that it runs between two stops, in minutes"
    )
    stop_cost: NonNegative = Field(0.0, description="What each stop costs, in the plant's currency")
    make_up_share: Annotated[NonNegative, Field(le=2)] = Field(
        0.0,
        description="The share of the stopped energy that is made up later in the day; above 1 for losses",
    )
    make_up_kw: NonNegativeProfile | None = Field(
        None,
        description="The most that it takes on top of its series to make up, in kW: one number, 24 by local "
        "clock hour, or one an interval, with 0 where it cannot. Give it with `make_up_share`, or leave out "
        "both",
    )
    make_up_within_hours: Annotated[Hours, Field(gt=0)] | None = Field(
        None, description="How soon what is stopped must be made up, in hours. By the day's end if left out"
    )
    sale_price_per_kwh: NonNegativeProfile = Field(
        0.0, description="What its users pay the plant, in the plant's currency for each kWh served"
    )

    _flags: ClassVar[tuple[str, ...]] = ("stopped",)

    def _faults(self) -> Iterator[Fault]:
        for field in ("max_minutes", "max_stop_minutes"):
            if (limit := getattr(self, field)) is not None and self.min_stop_minutes > limit:
                yield Fault(("min_stop_minutes",), not_above(field, limit))
        if self.make_up_share and self.make_up_kw is None:
            yield Fault(("make_up_kw",), required_with("make_up_share"))
        for field in ("make_up_kw", "make_up_within_hours"):
            if getattr(self, field) is not None and not self.make_up_share:
                yield Fault(("make_up_share",), required_with(field))

    def _acts_on(self) -> tuple[Carrier, int]:
        return "electricity", 1

    def _lengths(self, conditions: Conditions) -> tuple[int, int, int]:
        """In intervals: the shortest stop, the longest, and all together."""
        hours = conditions.timeline.step_hours
        total = intervals_within(self.max_minutes / 60, hours)
        longest = (
            total if self.max_stop_minutes is None else intervals_within(self.max_stop_minutes / 60, hours)
        )
        return max(intervals_covering(self.min_stop_minutes / 60, hours), 1), min(longest, total), total

    def _deadline(self, conditions: Conditions) -> int:
        """In intervals after the one that is stopped."""
        return intervals_within(self.make_up_within_hours or 48, conditions.timeline.step_hours)

    def _notices(self, conditions: Conditions) -> Iterator[Notice]:
        shortest, longest, _ = self._lengths(conditions)
        if self.max_minutes and (shortest > longest or not self._deadline(conditions)):
            yield Notice.of(
                Message(
                    "stop_fits_no_interval",
                    "'{device}' is never stopped, because its limits fit no whole number of {minutes}-minute "
                    "intervals. Use a shorter {field}.",
                    device=conditions.key,
                    minutes=conditions.timeline.interval_minutes,
                    field=FieldName("interval_minutes"),
                )
            )

    def _planned_kw(self, conditions: Conditions) -> Floats:
        """What a stop takes away at the forecast."""
        return self.share * conditions.available * conditions.series.forecast

    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        planned = self._planned_kw(conditions)
        error = self.share * conditions.available * values - planned
        return {
            "demand": values,
            "more": np.clip(error, 0, _MOST_ERROR * planned.max()),
            "less": np.maximum(-error, 0),
        }

    def _build(self, model: DeviceBuilder) -> None:
        planned, demand = self._planned_kw(model.conditions), model.input("demand")
        stopped = model.stops("stopped", barred=planned <= 0)
        self._limit_stops(model, stopped)
        planned_cut = model.variable("planned_cut", "plan", planned)
        model.limit("planned_cut", planned_cut == model.times(planned, stopped))
        # The errors stand apart, so that at the forecast a part of a stop takes only that part of the load.
        more = self._while_stopped(model, "more", stopped, np.full(len(planned), _MOST_ERROR * planned.max()))
        cut = planned_cut + more - self._while_stopped(model, "less", stopped, planned)
        served = demand - cut + (self._make_up(model, planned_cut, stopped) if self.make_up_share else 0)
        model.give("electricity", -served)
        model.earn(model.price(self.sale_price_per_kwh), served)
        model.earn(-model.price(self.price_per_kwh), cut)

    def _while_stopped(
        self, model: DeviceBuilder, name: str, stopped: "Variable", most: Floats
    ) -> "Variable":
        """An input, which is at most `most`, times `stopped`."""
        error, cut = model.input(name), model.variable(f"{name} cut", "flow")
        eased = cut + model.slack(f"{name} not cut")
        model.limit(
            "whole_stop",
            cut <= error,
            cut <= model.times(most, stopped),
            eased >= error - model.times(most, 1 - stopped),
        )
        return cut

    def _limit_stops(self, model: DeviceBuilder, stopped: "Variable") -> None:
        count, (shortest, longest, total) = len(model.conditions.timeline), self._lengths(model.conditions)
        started = model.variable("started", "mode", np.where(np.arange(count) + shortest > count, 0.0, 1.0))
        model.transition(
            "max_starts", started >= stopped - model.previous(stopped, 0), started.sum() <= self.max_starts
        )
        model.transition("max_minutes", stopped.sum() <= total)
        model.transition("min_stop_minutes", trailing_sums(count, shortest) @ started <= stopped)
        model.transition("max_stop_minutes", trailing_sums(count, longest) @ started >= stopped)
        # At least one interval, or a second start in the middle of a stop would let it go on.
        rest = max(intervals_covering(self.min_run_minutes / 60, model.conditions.timeline.step_hours), 1)
        ahead = trailing_sums(count, rest).T
        model.transition("min_run_minutes", (ahead @ started)[1:] + stopped[:-1] <= 1)
        model.spend(self.stop_cost * started.sum())

    def _make_up(self, model: DeviceBuilder, planned_cut: "Variable", stopped: "Variable") -> "Variable":
        conditions, most = model.conditions, model.price(self.make_up_kw or 0.0)
        count, hours = len(conditions.timeline), conditions.timeline.step_hours
        made_up, owed = model.variable("made_up_kw", "plan", most), model.variable("owed_kwh", "state")
        added = hours * self.make_up_share * planned_cut
        model.limit("made_up_afterwards", made_up <= model.times(most, 1 - stopped))
        model.transition("owed", owed == model.previous(owed, 0) + added - hours * made_up)
        model.terminal("all_made_up", owed[-1] <= 0)
        if (deadline := self._deadline(conditions)) < count:
            model.transition(
                _OVERDUE, owed <= trailing_sums(count, deadline) @ added + model.last_resort(_OVERDUE)
            )
        return made_up

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        cut = solved["planned_cut"] + solved["more cut"] - solved["less cut"]
        made_up = {name: solved[name] for name in ("made_up_kw", "owed_kwh") if self.make_up_share}
        served = solved["demand"] - cut + made_up.get("made_up_kw", 0)
        return {"served_kw": served, "stopped": solved["stopped"], "stopped_kw": cut, **made_up}

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        stopped = dispatch["stopped"]
        return {**dispatch, "started": starts_of(stopped), "planned_cut": dispatch["stopped_kw"]}

    def _readings(self) -> tuple[Reading, ...]:
        made_up = Reading(
            "made_up_kw", "made_up_kw", history=True, low=0, high=float(np.max(self.make_up_kw or 0))
        )
        return Reading("stopped", "stopped", history=True, low=0, high=1), *(
            [made_up] if self.make_up_share else []
        )

    def _past(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        # A load that was not due to run was not stopped.
        stopped = np.round(past.dispatch["stopped"]) * (self._planned_kw(conditions) > 0)
        planned_cut = self._planned_kw(conditions) * stopped
        values = {"stopped": stopped, "started": starts_of(stopped), "planned_cut": planned_cut}
        if not self.make_up_share:
            return values
        net = (
            self.make_up_share * planned_cut - past.dispatch["made_up_kw"]
        ) * conditions.timeline.step_hours
        # More than was owed is no credit towards a later stop.
        return values | {"owed_kwh": np.cumsum(net) - np.minimum.accumulate(np.minimum(np.cumsum(net), 0))}

    def _baseline(self, idle: Quantities, conditions: Conditions, series: Quantities) -> dict[str, Floats]:
        return {**idle, "stopped": idle["planned_cut"]}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        timeline, demand, stopped = conditions.timeline, series[self.series], dispatch["stopped"]
        hours, planned, served = timeline.step_hours, self._planned_kw(conditions), dispatch["served_kw"]
        cut = stopped * np.minimum(
            self.share * conditions.available * demand, planned + _MOST_ERROR * planned.max()
        )
        account = Account(
            flows_kw={"electricity": -served},
            money={
                "sales": timeline.profile(self.sale_price_per_kwh) * served * hours,
                "load_compensation": timeline.profile(self.price_per_kwh) * cut * hours,
                "start_up": self.stop_cost * starts_of(stopped),
            },
        )
        account.check("whole_stop", Kind.LIMIT, np.abs(demand - cut + dispatch.get("made_up_kw", 0) - served))
        for name, broken in self._broken_limits(stopped, hours).items():
            account.check(name, Kind.COMMITMENT, np.where(broken, np.inf, 0.0))
        if self.make_up_share:
            made_up, owed = dispatch["made_up_kw"], dispatch["owed_kwh"]
            added, most = (
                hours * self.make_up_share * planned * stopped,
                timeline.profile(self.make_up_kw or 0.0),
            )
            account.within("made_up_afterwards", Kind.LIMIT, made_up, 0, most * (1 - stopped))
            account.check("owed", Kind.TRANSITION, np.abs(np.diff(owed, prepend=0) - added + hours * made_up))
            due = np.append(np.zeros(self._deadline(conditions)), np.cumsum(added))[: len(added)]
            account.within(_OVERDUE, Kind.STATE_BOUND, owed, 0, np.cumsum(added) - due)
            account.check("all_made_up", Kind.TERMINAL, owed[-1])
        return account

    def _broken_limits(self, stopped: Floats, step_hours: float) -> dict[str, Floats]:
        starts, minutes = starts_of(stopped), 60 * step_hours
        # As each interval ends: for how long a stop has then lasted.
        lasted = 60 * hours_in_state(np.append(stopped, 0), False, 0, step_hours)[1:] * stopped
        ends = np.flatnonzero(np.diff(stopped, append=0) < 0)
        too_short = 0 * starts
        too_short[starts > 0] = lasted[ends] < self.min_stop_minutes - 1e-6
        longest = np.inf if self.max_stop_minutes is None else self.max_stop_minutes
        return {
            "max_starts": starts * (np.cumsum(starts) > self.max_starts),
            "max_minutes": stopped * (np.cumsum(stopped) * minutes > self.max_minutes + 1e-6),
            "min_stop_minutes": too_short,
            "min_run_minutes": starts
            * (60 * hours_in_state(stopped, False, np.inf, step_hours) < self.min_run_minutes - 1e-6),
            "max_stop_minutes": stopped * (lasted > longest + 1e-6),
        }

    def _describe_miss(self, key: str, condition: str, kwh: float) -> Message:
        return Message(
            "stop_not_made_up", "'{device}' has not made up {kwh:,.1f} kWh of its stops", device=key, kwh=kwh
        )

    def _describe_overrun(self, key: str, state: str, amount: float, when: str) -> Message:
        return Message(
            "make_up_late",
            "'{device}' is late in making up as much as {kwh:,.1f} kWh at {when}",
            device=key,
            kwh=amount,
            when=when,
        )
