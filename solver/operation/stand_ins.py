"""A day on which some sites cannot be steered. Each counts as a fixed load: what it imports when idle."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from solver.core.arrays import Flags, Floats, rounded_list
from solver.core.errors import InfeasibleError, Shortfall, SolverError
from solver.core.fields import Carrier
from solver.core.messages import Message
from solver.day import Day, DispatchUnit, SiteDay, UncertaintyBand, series_devices
from solver.devices.protocol import Account, Conditions, DeviceBuilder, Quantities, SeriesDevice
from solver.lp.deadline import NO_DEADLINE
from solver.lp.milp import solve_apart
from solver.market.regions import METER_KW
from solver.model.audit import audit_dispatch
from solver.model.baseline import held_variables, solve_baseline
from solver.model.dispatch import quantities_of
from solver.model.physics import build_plant_model
from solver.model.plant_model import Model
from solver.model.site_budget import is_pooled
from solver.model.uncertainty_set import corner_days, extreme_days
from solver.operation.committed_bid import CommittedBid
from solver.operation.gaps import DaySoFar
from solver.operation.readings import DeviceReadings
from solver.policy.fixed_plan.response import ImportResponse
from solver.schemas.results import DemandPeak, Dispatch

_IMPORT = "import_kw"
_SMALL_SHARE = 0.01
_GAP = 1e-4


class _IdleSite(SeriesDevice):
    """Its series is a site's net import."""

    def _acts_on(self) -> tuple[Carrier, int]:
        return "electricity", 1

    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        return {_IMPORT: values}

    def _build(self, model: DeviceBuilder) -> None:
        model.give("electricity", -model.input(_IMPORT))

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        return Account(flows_kw={"electricity": -series[self.series]})


@dataclass(frozen=True, eq=False)
class StandIns:
    """What re-dispatch starts from, with stand-ins in place of those sites."""

    committed: CommittedBid
    so_far: DaySoFar
    readings: DeviceReadings
    keys: frozenset[str] = frozenset()
    idle: Dispatch = field(default_factory=dict)
    """Those sites' own set-points for the rest of the day."""
    demand_peaks: tuple[DemandPeak, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()
    """What those sites cannot serve while they are idle."""

    def restored(self, dispatch: Dispatch) -> Dispatch:
        """With the sites' own devices again."""
        own = {key: quantities for key, quantities in dispatch.items() if key not in self.keys}
        return own | {key: quantities | own.get(key, {}) for key, quantities in self.idle.items()}


def with_stand_ins(
    committed: CommittedBid, so_far: DaySoFar, readings: DeviceReadings, absent: Collection[str]
) -> StandIns:
    if not absent:
        return StandIns(committed, so_far, readings)
    day, first, result = committed.day, len(so_far.grid_kw), committed.result
    away = _with_sites(day, [site for site in day.sites if site.name in absent])
    plan = _idle_plan(model := build_plant_model(away))
    for variable, values in held_variables(model).items():  # A baseline uses what a limit forces it to.
        plan[model.columns(variable)] = values
    response = ImportResponse(model, plan, np.zeros(len(day.timeline)))
    idle = audit_dispatch(model, response.dispatch(so_far.series), so_far.series)
    days = (day.series, so_far.series, *(corner_days(away) or extreme_days(away)))
    usual_kw, expected_kw, *corners_kw = every_kw = np.array([response.site_kw(series) for series in days])
    low_kw, high_kw = (pick([usual_kw, *corners_kw], axis=0) for pick in (np.min, np.max))

    sites, series, expected, bands = {site.name: site for site in day.sites}, {}, {}, {}
    for n, site in enumerate(away.sites):
        sites[site.name] = stand_in = _stand_in(day, site, -2 * min(float(every_kw[:, n].min()), 0))
        series[key := stand_in.units[0].key], expected[key] = usual_kw[n], expected_kw[n]
        if (high_kw[n] > low_kw[n]).any():
            bands[key] = UncertaintyBand(low_kw[n], high_kw[n], float(day.timeline.hour_count))
    steered = replace(day, series={**day.series, **series}, bands={**day.bands, **bands})
    # A stand-in has a series of its own, but errs with any site that shared the real one.
    budgeted = None
    if is_pooled(day):
        budgeted = day.budgeted.copy()
        budgeted[[site.name in absent for site in day.sites]] &= _loses_in_step(
            away, response, usual_kw, corners_kw
        )
    steered = _with_sites(replace(steered, budgeted_as=budgeted), sites.values())
    loads: Dispatch = {key: {_IMPORT: kw.tolist()} for key, kw in series.items()}
    update: dict[str, object] = {"dispatch": result.dispatch | loads}
    if result.idle:
        update["idle"] = result.idle.model_copy(update={"dispatch": result.idle.dispatch | loads})

    set_points, own = idle.dispatch(first), {unit.key for unit in away.units}
    for (key, name), value in readings.now.items():
        if key in own and name in set_points[key]:  # An idle store stays where it was last known to be.
            set_points[key][name] = rounded_list(np.full(len(day.timeline) - first, value))
    now = {key: value for key, value in readings.now.items() if key[0] not in own}
    return StandIns(
        replace(committed, plant=build_plant_model(steered), result=result.model_copy(update=update)),
        replace(so_far, measured=so_far.measured | series, series=so_far.series | expected),
        replace(readings, dispatch=readings.dispatch | quantities_of(loads), now=now),
        frozenset(series),
        set_points,
        tuple(idle.demand_peaks()),
        tuple(idle.shortfalls()),
    )


def _idle_plan(model: Model) -> Floats:
    """The baseline's, or the one that leaves least unserved where an outage or a cap allows no baseline."""
    try:
        return solve_baseline(model, NO_DEADLINE).x.copy()
    except InfeasibleError:
        price = model.day.unserved_price
        program = model.priced(model.for_day(model.day.series), "slack", price)
        program = model.priced(program, "terminal_slack", 0.0)
        program = program.bounded(model.columns_with_role("state"), -np.inf, np.inf)
        for variable, values in held_variables(model).items():
            if model.variables[variable].role == "plan":
                program = program.fixed(model.columns(variable), values)
    if (x := solve_apart(program, _GAP, NO_DEADLINE).x) is None:
        raise SolverError(Message("no_baseline", "No baseline was found."))
    return x


def _loses_in_step(away: Day, response: ImportResponse, usual_kw: Floats, corners_kw: list[Floats]) -> Flags:
    """By site and interval: whether a share of its bands costs at most that share of its worst loss.

    Not so in a valley, where an idle site's import may soon fall to zero.
    """
    near = (
        {name: kw + _SMALL_SHARE * (corner[name] - kw) for name, kw in away.series.items()}
        for corner in corner_days(away) or extreme_days(away)
    )
    first_kw, worst_kw = (
        np.max([away.terms.sign * (kw - usual_kw) for kw in (usual_kw, *each)], axis=0)
        for each in (map(response.site_kw, near), corners_kw)
    )
    return np.asarray(first_kw / _SMALL_SHARE <= worst_kw + METER_KW)


def _with_sites(day: Day, sites: Collection[SiteDay]) -> Day:
    """With the bands of those sites alone."""
    chosen = replace(day, sites=tuple(sites))
    used = {device.series for _, _, device in series_devices(chosen)}
    return replace(chosen, bands={name: band for name, band in day.bands.items() if name in used})


def _stand_in(day: Day, site: SiteDay, export_limit_kw: float) -> SiteDay:
    key, free = site.key("\0idle"), np.zeros(len(day.timeline))  # No device or series can have this name.
    load = _IdleSite.model_construct(name=key, series=key)
    unit = DispatchUnit(key, load, Conditions(key, day.timeline, free + 1))
    return SiteDay(site.name, (unit,), free, free, free, free + np.inf, export_limit_kw)
