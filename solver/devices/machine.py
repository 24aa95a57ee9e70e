"""What turbines and converters share: a rating, and perhaps a minimum output, run times and a ramp."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from solver.core.arrays import Flags, Floats
from solver.core.common_messages import not_above
from solver.core.errors import Fault
from solver.core.fields import SENSOR_ERROR, Flag, Hours, NonNegative, Positive
from solver.core.messages import FieldName, Message
from solver.core.notices import Notice
from solver.devices.protocol import (
    Account,
    Conditions,
    Device,
    DeviceBuilder,
    DevicePast,
    Kind,
    Quantities,
    Reading,
)
from solver.devices.ramp import HIGH, LOW, RAMP, Ramp, range_variables
from solver.devices.runs import hours_in_state, intervals_covering, starts_of, trailing_sums
from solver.lp.expressions import Variable

_CARRIED_OVER = "initial_state_hours"


class Machine(Device):
    """min_output_kw × running ≤ output ≤ rated_kw × running; each start costs start_cost.

    With a minimum output, a start cost or a run time, `running` is decided a day ahead for each clock hour.
    """

    rated_kw: NonNegative = Field(description="The most output, in kW; for a turbine, of electricity")
    min_output_kw: NonNegative = Field(0.0, description="The least output while it runs, in kW")
    start_cost: NonNegative = Field(0.0, description="What each start costs, in the plant's currency")
    initially_running: Flag = Field(False, description="Whether it runs as the day begins")
    ramp_kw_per_hour: Positive | None = Field(
        None,
        description="How fast its output can rise or fall, in kW an hour. It may step to or from its minimum "
        "output when it starts or stops. No limit if left out",
    )
    initial_output_kw: NonNegative | None = Field(
        None,
        description="Its output as the day begins, in kW, from which the ramp counts. If left out, a machine "
        "that runs may begin at any output",
    )
    min_up_hours: Hours = Field(0.0, description="The least that it runs once started, in hours")
    min_down_hours: Hours = Field(0.0, description="The least that it stays off once stopped, in hours")
    initial_state_hours: Hours | None = Field(
        None,
        description="For how long it has been running, or off, as the day begins, in hours. Long enough to "
        "be switched at once if left out",
    )

    _flags: ClassVar[tuple[str, ...]] = ("running",)
    _blamed: ClassVar[tuple[str, ...]] = (RAMP, _CARRIED_OVER)
    _output_name: ClassVar[str] = "output_kw"
    """Its output's name in a dispatch."""

    def _faults(self) -> Iterator[Fault]:
        for field in ("min_output_kw", "initial_output_kw"):
            if (getattr(self, field) or 0) > self.rated_kw:
                yield Fault((field,), not_above("rated_kw", self.rated_kw))
        if (initial := self.initial_output_kw) is None or not self._is_committed():
            return
        if initial < self.min_output_kw if self.initially_running else initial > 0:
            message = Message(
                "initial_output_unlike_state",
                "must be 0 for a machine that is off, and at least {least} for one that is {running}",
                least=FieldName("min_output_kw"),
                running=FieldName("initially_running"),
            )
            yield Fault(("initial_output_kw",), message)

    def _is_committed(self) -> bool:
        return bool(self.min_output_kw or self.start_cost or self.min_up_hours or self.min_down_hours)

    def _notices(self, conditions: Conditions) -> Iterator[Notice]:
        if conditions.found_running and self._may_be_found_running(replace(conditions, found_running=False)):
            yield Notice.of(
                Message(
                    "taken_as_running",
                    "The plant cannot serve its day if '{device}' ramps up from rest at midnight, so it is "
                    "taken to be running then. Set {field}.",
                    device=conditions.key,
                    field=FieldName("initially_running"),
                )
            )
        if (self.min_up_hours or self.min_down_hours) and not self.min_output_kw:
            yield Notice.of(
                Message(
                    "run_times_without_minimum",
                    "'{device}' has no {least}, so it counts as running at no output, and its run times "
                    "hardly restrict it.",
                    device=conditions.key,
                    least=FieldName("min_output_kw"),
                )
            )

    def _starts_from_rest(self, conditions: Conditions) -> bool:
        if self._is_committed():
            return not self.initially_running
        return not (self.initially_running or self.initial_output_kw is not None or conditions.found_running)

    def _may_be_found_running(self, conditions: Conditions) -> bool:
        return bool(self.ramp_kw_per_hour and not self._is_committed() and self._starts_from_rest(conditions))

    def _doubts(self, past: DevicePast, conditions: Conditions) -> Iterator[Message]:
        t = past.first - 1
        due = past.first and self.min_output_kw and past.dispatch["running"][t]
        if due and (kw := float(past.dispatch[self._output_name][t])) < self.min_output_kw / 2:
            yield Message(
                "machine_tripped",
                "'{device}' gave {kw:,.1f} kW at {when}, while it was to run. Its hours stand as they were "
                "bid, so check that it may start again.",
                device=conditions.key,
                kw=kw,
                when=conditions.timeline.describe([t]),
            )

    def _ramp(self, conditions: Conditions) -> Ramp | None:
        if self.ramp_kw_per_hour is None:
            return None
        step = min(self.ramp_kw_per_hour * conditions.timeline.step_hours, self.rated_kw)
        running = not self._starts_from_rest(conditions)
        return Ramp(
            step,
            max(step, self.min_output_kw),
            self.rated_kw,
            np.where(self._failed(conditions), 0, self.rated_kw * conditions.available),
            running,
            self.initial_output_kw if running else 0.0,
        )

    def _output(self, model: DeviceBuilder) -> "Variable":
        rating = self.rated_kw * model.conditions.available
        output = model.variable("output", "flow", rating)
        running = self._commit(model, output, rating) if self._is_committed() else np.ones(len(rating))
        if ramp := self._ramp(model.conditions):
            ramp.build(model, output, running)
        return output

    def _commit(self, model: DeviceBuilder, output: "Variable", rating: Floats) -> "Variable":
        timeline = model.conditions.timeline
        running = model.switch("running", barred=rating < self.min_output_kw)
        started = model.variable("started", "mode", 1.0)
        model.limit("output", output <= model.times(rating, running), output >= self.min_output_kw * running)
        change = running - model.previous(running, self.initially_running)
        model.transition("starts", started >= change)
        model.spend(self.start_cost * started.sum())
        hours = np.flatnonzero(np.diff(model.conditions.switching_hours, prepend=-1))
        # An outage ends a run, so a start before it binds no hour from then on.
        outages = np.cumsum(self._failed(model.conditions))
        for name, switched, state, binds in (
            ("min_up_hours", started, running, outages[:, None] == outages),
            ("min_down_hours", started - change, 1 - running, True),
        ):
            if (length := intervals_covering(getattr(self, name), timeline.step_hours)) > 1:
                recent = trailing_sums(len(timeline), length, binds)[hours]
                model.transition(name, recent @ switched <= state[hours])
        if kept := self._carried_over(model.conditions):
            left = 1 - running if self.initially_running else running
            model.transition(
                _CARRIED_OVER, (max(self.rated_kw, 1) * left - model.last_resort(_CARRIED_OVER))[:kept] <= 0
            )
        return running

    def _failed(self, conditions: Conditions) -> Flags:
        """The clock hours in which an outage keeps it from running."""
        hour = conditions.switching_hours
        return np.isin(hour, hour[self.rated_kw * conditions.available < self.min_output_kw])

    def _carried_over(self, conditions: Conditions) -> int:
        """For how many intervals it must stay as the day began. An outage ends a run."""
        timeline, barred = conditions.timeline, self._failed(conditions)
        needed = self.min_up_hours if self.initially_running else self.min_down_hours
        left = 0.0 if self.initial_state_hours is None else needed - self.initial_state_hours
        count = min(intervals_covering(left, timeline.step_hours), len(timeline))
        return min(count, int(barred.argmax())) if self.initially_running and barred.any() else count

    def _common_dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        shown = {"running": solved["running"]} if self._is_committed() else {}
        if ramp := self._ramp(conditions):
            shown |= ramp.dispatch(solved, shown.get("running", np.ones(1)))
        return shown

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        values: dict[str, Floats] = {}
        if self._is_committed():
            running = dispatch["running"]
            values |= {"running": running, "started": starts_of(running, self.initially_running)}
        if self.ramp_kw_per_hour is not None:
            values |= range_variables(dispatch[LOW], dispatch[HIGH], self.rated_kw)
        return values

    def _readings(self) -> tuple[Reading, ...]:
        name = self._output_name
        has_memory = self.ramp_kw_per_hour or self._is_committed()
        return (Reading(name, name, history=True, low=0, high=self.rated_kw),) if has_memory else ()

    def _inferred(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        if not self._is_committed():
            return {}
        output = past.dispatch[self._output_name]
        if self.min_output_kw:
            return {"running": (output >= self.min_output_kw / 2).astype(float)}
        return {"running": np.maximum(past.dispatch["running"], output > SENSOR_ERROR * self.rated_kw)}

    def _past(self, past: DevicePast, conditions: Conditions) -> dict[str, Floats]:
        measured = {"output": past.dispatch[self._output_name]}
        if (ramp := self._ramp(conditions)) is None:
            return measured
        # The modes stand, so a machine that is off against its plan steps to its minimum again.
        running = past.dispatch.get("running", np.ones(1))
        output = np.clip(past.dispatch[self._output_name], ramp.edge_kw - ramp.step_kw, None)
        output = np.minimum(output, ramp.rating_kw) * running
        return measured | range_variables(output, output, self.rated_kw)

    def _account_output(self, output: Floats, dispatch: Quantities, conditions: Conditions) -> Account:
        account, running = Account(), dispatch.get("running", np.ones(len(output)))
        rating = self.rated_kw * conditions.available
        account.within("output", Kind.LIMIT, output, self.min_output_kw * running, rating * running)
        if self._is_committed():
            account.money["start_up"] = self.start_cost * starts_of(running, self.initially_running)
            account.check(
                "running_for_whole_hours", Kind.COMMITMENT, changes_within_hours(running, conditions)
            )
        if self.min_up_hours or self.min_down_hours:
            account.check("run_times", Kind.COMMITMENT, self._switched_early(running, conditions))
        if ramp := self._ramp(conditions):
            ramp.check(account, output, dispatch, running)
        return account

    def _switched_early(self, running: Floats, conditions: Conditions) -> Floats:
        timeline, initial = conditions.timeline, self.initial_state_hours
        lasted = hours_in_state(
            running, self.initially_running, np.inf if initial is None else initial, timeline.step_hours
        )
        change = np.diff(running, prepend=float(self.initially_running))
        early = (change > 0) & (lasted < self.min_down_hours - 1e-9)
        early |= (change < 0) & (lasted < self.min_up_hours - 1e-9) & ~self._failed(conditions)
        return np.where(early, np.inf, 0.0)

    def _describe_envelope(self, key: str) -> Message:
        return Message("ramp_binds", "'{device}' can follow no further within its ramp", device=key)

    def _describe_overrun(self, key: str, state: str, amount: float, when: str) -> Message:
        if state == RAMP:
            return Message(
                "ramp_too_slow",
                "'{device}' would have to change its output by up to {kw:,.1f} kW more than its ramp allows "
                "at {when}",
                device=key,
                kw=amount,
                when=when,
            )
        return Message(
            "run_time_in_the_way",
            "'{device}' would have to be switched at {when}, before its {field} have passed",
            device=key,
            when=when,
            field=FieldName("min_up_hours" if self.initially_running else "min_down_hours"),
        )


def changes_within_hours(switch: Floats, conditions: Conditions) -> Floats:
    """Infinite where a switch is thrown inside a clock hour."""
    hour = conditions.switching_hours
    thrown = (np.diff(switch, prepend=switch[0]) != 0) & (np.diff(hour, prepend=-1) == 0)
    return np.where(thrown, np.inf, 0.0)
