"""The plant's model for a bid that starts during its day, from the state in its forecast."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from solver.core.arrays import DIGITS, Floats
from solver.core.errors import Fault, InputError
from solver.core.messages import Message, first_few
from solver.day import STATE, Day, DispatchUnit, peak_unused
from solver.day.later_sessions import session_remarks
from solver.day.parts import read_series
from solver.devices.machine import Machine
from solver.devices.protocol import DevicePast
from solver.lp.deadline import NO_DEADLINE, Deadline
from solver.model.baseline import BaselineDispatch
from solver.model.dispatch import columns_of_dispatch, quantities_of
from solver.model.easing import with_limits, with_mode_rules_eased, with_reach_eased
from solver.model.idle_limits import with_idle_conditions
from solver.model.infeasibility import explain_infeasibility
from solver.model.past import with_absent_at_rest, with_absent_unmoved, with_past_fixed
from solver.model.physics import build_plant_model
from solver.model.plant_model import Model
from solver.operation.gaps import DaySoFar, day_so_far
from solver.operation.reading_faults import given_readings, place_of
from solver.operation.readings import DeviceReadings, read_devices
from solver.operation.site_states import SiteStates, site_states_of
from solver.operation.state import OperatingState, operating_state_of
from solver.operation.stops import within_reach
from solver.schemas.day_state import DayState
from solver.schemas.plant import has_demand_charge
from solver.schemas.results import BidInterval, BidResult, Dispatch

_PATH_LEEWAY = 100
"""In multiples of a dispatch's rounding."""


@dataclass(frozen=True, eq=False)
class _Read:
    sites: SiteStates
    devices: DeviceReadings
    so_far: DaySoFar


def check_state(day: Day) -> None:
    """Raises InputError for what is wrong with the readings of the forecast's state. It solves nothing."""
    if day.has_state:
        blank = [0.0] * len(day.timeline)
        planned: Dispatch = {
            unit.key: {each.quantity: blank for each in unit.device._readings()} for unit in day.units
        }
        planned |= {site.key("grid"): {"import_kw": blank} for site in day.sites}

        def in_service_so_far(unit: DispatchUnit) -> DispatchUnit:  # No outage then cuts this blank plan.
            available = np.where(day.terms.ahead, unit.conditions.available, 1.0)
            return replace(unit, conditions=replace(unit.conditions, available=available))

        _read(day.with_units(in_service_so_far), planned, np.array(blank))


def model_to_bid(idle: BaselineDispatch, deadline: Deadline) -> tuple[Model, list[Message]]:
    """What was not measured is taken to be as in the idle plant. Raises InputError or InfeasibleError."""
    whole, day = idle.model, idle.model.day
    read = _read(day, idle.audit.dispatch(), idle.audit.grid_kw)
    quantities = read.devices.dispatch
    for unit in day.units if day.first else ():
        past = DevicePast(day.first, quantities[unit.key], {}, day.series)
        for name, values in unit.device._inferred(past, unit.conditions).items():
            quantities[unit.key][name][: day.first] = values[: day.first]
    now = _operating_state(whole, read)
    # Flows that no reading tells are the idle plant's, and the sites' imports their meters.
    told = {(unit.key, name) for unit in day.units for name in _past_of(unit, read)}
    unread = whole.by_column(
        [spec.role == "flow" and key not in told for key, spec in whole.variables.items()]
    )
    done = np.where(unread & (whole.grid_weights() == 0), idle.x, now.done)
    model = _fixed(whole, read, done, deadline)
    model = with_absent_unmoved(with_absent_at_rest(model, idle.x), idle.x)
    model, serves = _eased(model, now, None, deadline)
    if not serves:
        raise explain_infeasibility(model, deadline.last)
    return model, list(_remarks(day, read))


def model_as_bid(day: Day, result: BidResult, *, steering: bool) -> Model:
    """The same again, for a bid that has been made. In `steering`, its absent sites may have come back."""
    whole = build_plant_model(day.with_conditions(first=day.first))
    read = _read(day, result.dispatch, np.array([interval.grid_kw for interval in result.intervals]))
    now, plan = _operating_state(whole, read), columns_of_dispatch(whole, quantities_of(result.dispatch))
    model = with_past_fixed(whole, now.done, frozenset(read.sites.absent))
    program, rounding = model.program, 10.0**-DIGITS
    beyond = (plan < program.low - rounding) | (plan > program.high + rounding)
    # The plan's path may be the only one there is, and it is rounded.
    leeway = np.where(beyond, _PATH_LEEWAY * rounding, -np.inf)
    model = with_limits(model, plan - leeway, plan + leeway)
    if not steering:
        # A building's supply must make up for the rounding of its temperatures.
        owners = {unit.key for unit in day.units if unit.device._comfort}
        free = model.by_column([owner in owners for owner, _ in model.variables]) & ~program.integer
        model = with_absent_at_rest(model, np.where(free, np.inf, plan + rounding * (plan > 0)))
    return _eased(model, now, plan, NO_DEADLINE)[0]


def _read(day: Day, planned: Dispatch, planned_kw: Floats) -> _Read:
    """By re-dispatch's readers, with this plan in place of the bid."""
    state = day.case.forecast.state
    assert state is not None
    intervals = [BidInterval.model_construct(grid_kw=kw) for kw in planned_kw.tolist()]  # type: ignore[call-arg]
    plan = BidResult.model_construct(dispatch=planned, intervals=intervals)  # type: ignore[call-arg]
    # Readings are judged against the forecast, whose place they have taken in the day.
    given = read_series(day.case, day.timeline, day.case.forecast.series, (), complete=True)
    try:
        sites = site_states_of(day, plan, state, None)
        devices = read_devices(day, planned, sites.state, None, sites.absent)
        if machines := _machines_of(day, sites.absent) & state.readings.keys():
            # They will run as in the idle plant, which they cannot reach from just anywhere.
            others = {key: each for key, each in state.readings.items() if key not in machines}
            steered = sites.state.model_copy(update={"readings": others})
            devices = read_devices(day, planned, steered, None, sites.absent)
        so_far = day_so_far(replace(day, series=given), plan, sites.state, None)
    except InputError as error:
        raise error.under(*STATE) from None
    return _Read(sites, devices, replace(so_far, series=dict(day.series)))


def _machines_of(day: Day, sites: Collection[str]) -> set[str]:
    units = (unit for site in day.sites if site.name in sites for unit in site.units)
    return {unit.key for unit in units if isinstance(unit.device, Machine)}


def _past_of(unit: DispatchUnit, read: _Read) -> dict[str, Floats]:
    past = DevicePast(len(read.so_far.grid_kw), read.devices.dispatch[unit.key], {}, read.so_far.series)
    return unit.device._past(past, unit.conditions)


def _operating_state(whole: Model, read: _Read) -> OperatingState:
    return operating_state_of(whole, read.so_far, read.devices, read.sites.meters_kw)


def _fixed(whole: Model, read: _Read, done: Floats, deadline: Deadline) -> Model:
    """With today's peaks so far free of the demand charges."""
    day, peaks = whole.day, dict[str, float]()
    for site, kw in zip(day.sites, whole.site_kw(done), strict=True):
        peaks |= {
            each.key: float(each.peaks_kw(kw)[day.first - 1]) for each in site.demand_charges if day.first
        }
    if any(
        peaks.get(each.key, 0) > (each.free_kw or 0) for site in day.sites for each in site.demand_charges
    ):
        day = with_idle_conditions(day.with_free_peaks(peaks), deadline)
    model = build_plant_model(day.with_conditions(first=day.first))
    return with_past_fixed(model, done, frozenset(read.sites.absent))


def _eased(model: Model, now: OperatingState, plan: Floats | None, deadline: Deadline) -> tuple[Model, bool]:
    strict, loose = now.limits[0], now.limits[-1]
    # A battery that has used up its cycles is only kept from cycling further.
    model = replace(model, program=within_reach(model, model.program, model.columns_with_role("plan")))
    model = with_limits(with_mode_rules_eased(model, plan, deadline), strict.low, strict.high)
    return with_reach_eased(model, loose.low, loose.high, plan, deadline)


def _remarks(day: Day, read: _Read) -> Iterator[Message]:
    state = read.sites.state
    yield from [*read.sites.remarks, *read.so_far.remarks, *read.devices.remarks]
    yield from session_remarks(day.timeline, state)
    if state.peak_so_far_kw and not has_demand_charge(day.case.plant):
        yield peak_unused("peak_so_far_kw")
    own = day.case.forecast.series
    if moved := [n for n in state.series if n not in state.forecast and _is_moved(day, n, own[n], state)]:
        yield forecast_updated(moved)
    if day.first and (unread := list(_unread(day, state, read.sites))):
        yield Message(
            "past_assumed",
            "The state lacks {names}, so those devices are taken to have run as in the baseline until now.",
            names=first_few(unread),
        )


def _is_moved(day: Day, name: str, given: list[float], state: DayState) -> bool:
    """Beyond what was measured."""
    later = day.series[name][len(state.series[name]) :]
    return not np.allclose(
        later, np.maximum(given, -np.inf if day.signed[name] else 0)[len(state.series[name]) :]
    )


def forecast_updated(names: list[str]) -> Message:
    return Message(
        "forecast_updated",
        "Today's readings have moved the forecast of {series} for the rest of the day.",
        series=first_few(names),
    )


def _unread(day: Day, state: DayState, sites: SiteStates) -> Iterator[str]:
    """The histories that were left out. A fleet whose sessions are given needs none."""
    given = {(each.device, each.name) for each in given_readings(state)}
    for unit in (unit for site in day.sites if site.name not in sites.absent for unit in site.units):
        for each in unit.device._readings() if unit.key not in state.sessions else ():
            if each.history and each.measurable and (unit.key, each.name) not in given:
                yield Fault(place_of(unit.key, each.name), "").field
