"""Set-points for the rest of the day, and whether the guarantee still holds."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solver.core.arrays import rounded_list
from solver.core.errors import Shortfall
from solver.core.messages import FieldName, Message, first_few
from solver.core.notices import Notice, gathered
from solver.day import Day
from solver.devices.protocol import DevicePast, Kind
from solver.market.announced_baseline import adjustment_unknown
from solver.model.audit import DispatchAudit, audit_dispatch, fail_on
from solver.model.delivery import DeliveryRequirement
from solver.model.infeasibility import describe_shortfalls
from solver.operation.committed_bid import CommittedBid, commit_to, split_pay
from solver.operation.gaps import day_so_far
from solver.operation.news import with_news
from solver.operation.readings import DeviceReadings, read_devices
from solver.operation.redispatcher import Schedule
from solver.operation.restating import Modes
from solver.operation.short_vehicles import leaves_short
from solver.operation.site_states import site_states_of
from solver.operation.stand_ins import with_stand_ins
from solver.operation.state import OperatingState, operating_state_of
from solver.policy.fixed_plan.certificate import CornerCertificate, site_deliveries
from solver.schemas.award import Award
from solver.schemas.case import Case
from solver.schemas.day_state import DayState
from solver.schemas.history import HistoryDay
from solver.schemas.operation import ExpectedSettlement, Redispatch, Risk, SteeredInterval
from solver.schemas.results import BidResult, Dispatch
from solver.workflows.left_out import readings_without
from solver.workflows.site_results import baselines_as_bid, curves_by_site

_FORECAST_DIGITS = 3


def redispatch(
    case: Case,
    result: BidResult,
    state: DayState,
    *,
    award: Award | None = None,
    previous: Redispatch | None = None,
    history: Sequence[HistoryDay] = (),
) -> Redispatch:
    """Steer to the award, or else the bid. `previous` tells what devices did, where the state does not."""
    committed = commit_to(case, result, award, history, steering=True)
    state, ignored = readings_without(state, result.sites_left_out)
    news = with_news(committed, state, previous)
    as_bid = result.dispatch
    whole, previous, result = news.committed.day, news.previous, news.committed.result
    sites = site_states_of(whole, result, state, previous)
    state, meter_kw = sites.state, np.array(sites.state.grid_kw, dtype=float)
    readings = read_devices(whole, result.dispatch, state, previous, sites.absent)
    measured = day_so_far(whole, result, state, previous)
    stand_ins = with_stand_ins(news.committed.adjusted(meter_kw), measured, readings, sites.absent)
    committed, readings = stand_ins.committed, stand_ins.readings
    day, obligation, terms = committed.day, committed.obligation, committed.day.terms
    now = operating_state_of(committed.plant, stand_ins.so_far, readings, sites.meters_kw)
    schedule, first = committed.redispatcher().plan(now, evenly=True), now.first
    audit = audit_dispatch(committed.plant, schedule.x, now.series)
    broken = _verify(committed, audit, readings, first)
    grid, delivered = (
        rounded_list(audit.grid_kw),
        rounded_list(terms.sign * (obligation.baseline_kw - audit.grid_kw)),
    )
    expected, worst = _certificates(committed, schedule, now)
    shortfalls = [
        item
        for item in [*audit.shortfalls(), *stand_ins.shortfalls]
        if item.start >= day.timeline.starts[first]
    ]
    # The margin above the threshold is there to be used up by rounded measurements.
    missing = worst.missing_kw(obligation, DeliveryRequirement(committed.requirement.share))[first:]
    income, penalty = split_pay(obligation.income(audit.grid_kw))
    set_points = stand_ins.restored(audit.dispatch(first))
    remarks = [
        *ignored,
        *sites.remarks,
        *measured.remarks,
        *readings.remarks,
        *news.remarks,
        *_switched(news.modes, as_bid, set_points, first),
        *_doubts(day, readings, now),
    ]
    notices = [
        *map(Notice.of, [*remarks, *broken, *_baseline_remarks(committed, first)]),
        *audit.terminal_notices(),
        *audit.overrun_notices(first),
        *map(Notice.of, [*_counter_moves(committed, audit, now), *_warnings(committed, shortfalls, worst)]),
    ]
    if whole.bands and not whole.contains(measured.measured):
        notices.append(
            Notice.of(Message("outside_set", "The day so far has left the bid's uncertainty set."))
        )
    return Redispatch(
        currency=result.currency,
        interval_minutes=result.interval_minutes,
        first_interval=first,
        intervals=[
            SteeredInterval(
                start=day.timeline.starts[t],
                service=terms.service(t),
                baseline_kw=obligation.baseline_kw[t],
                bid_kw=obligation.bid_kw[t],
                grid_kw=grid[t],
                delivered_kw=delivered[t] if obligation.bid_kw[t] else None,
            )
            for t in range(first, len(day.timeline))
        ],
        sites=curves_by_site(audit, obligation.bid_kw, baselines_as_bid(committed), first),
        absent_sites=sites.absent,
        dispatch=set_points,
        readings_so_far=readings.so_far
        | {
            key: readings.so_far.get(key, {})
            | {name: values[:first].tolist() for name, values in own.items()}
            for key, own in news.modes.items()
        },
        shifted_so_far_kw={
            key: each["shifted_kw"] for key, each in readings.so_far.items() if "shifted_kw" in each
        },
        sessions=news.sessions,
        **news.circumstances,
        forecast={
            name: rounded_list(measured.series[name][first:], _FORECAST_DIGITS)
            for name, values in whole.series.items()
            if (measured.series[name] != values)[first:].any()
        },
        demand_peaks=[*audit.demand_peaks(), *stand_ins.demand_peaks],
        expected_settlement=ExpectedSettlement(
            income=income, penalty=penalty, net=round(income - penalty, 6)
        ),
        at_risk=[] if schedule.proven else _risks(committed, expected, worst, first),
        guarantee_holds=result.guarantee is not None
        and committed.policy.applies
        and not (
            shortfalls
            or worst.shortfalls
            or schedule.overruns
            or leaves_short(committed, audit, schedule, first)
        )
        and (schedule.proven or not missing.any()),
        warnings=gathered(notices),
    )


def _verify(
    committed: CommittedBid, audit: DispatchAudit, readings: DeviceReadings, first: int
) -> list[Message]:
    """Raises SolverError. Returns the limits on stops that the day so far has broken."""
    broken = [
        each for each in audit.violations([Kind.COMMITMENT]) if min(each.intervals, default=first) < first
    ]
    # The audit knows where the bid started, and not the states that have been measured since.
    audit.verify(
        first, [Kind.STATE_BOUND, Kind.TERMINAL, Kind.TRANSITION, *([Kind.COMMITMENT] if broken else [])]
    )
    variables = committed.plant.variables
    restarts = defaultdict[str, set[int]](set)
    for key in readings.now.keys() & variables.keys():
        restarts[key[0]].add(max(first, int(variables[key].intervals[0])))
    fail_on(
        found.describe()
        for found in audit.violations([Kind.TRANSITION], max(first, 1))
        if not any(found.intervals <= {t} for t in restarts[found.owner])
    )
    return [
        Message(
            "limit_already_broken",
            "As measured, '{device}' has already broken its {field}.",
            device=each.owner,
            field=FieldName(each.name),
        )
        for each in broken
        if not (each.owner in committed.switchable and each.name.endswith("_for_whole_hours"))
    ]


def _switched(modes: Modes, as_bid: Dispatch, set_points: Dispatch, first: int) -> Iterator[Message]:
    if keys := [
        key
        for key, own in modes.items()
        if any(set_points[key][name] != as_bid[key][name][first:] for name in own)
    ]:
        yield Message(
            "machines_switched",
            "These machines are to run at other hours, or in other modes, than was bid: {devices}.",
            devices=first_few(keys),
        )


def _doubts(day: Day, readings: DeviceReadings, now: OperatingState) -> Iterator[Message]:
    for unit in day.units:
        yield from unit.device._doubts(
            DevicePast(now.first, readings.dispatch[unit.key], {}, now.series), unit.conditions
        )


def _warnings(
    committed: CommittedBid, shortfalls: list[Shortfall], worst: CornerCertificate
) -> Iterator[Message]:
    day = committed.day
    if shortfalls:
        yield Message(
            "demand_unserved", "At the forecast, {causes}.", causes=describe_shortfalls(day, shortfalls)
        )
    elif worst.shortfalls:
        yield somewhere_in_set(worst.causes(day))
    if committed.result.guarantee and not committed.policy.applies:
        yield committed.policy.not_applicable()


def _baseline_remarks(committed: CommittedBid, first: int) -> Iterator[Message]:
    yield from committed.remarks
    if committed.adjustment and first >= committed.adjustment.intervals.stop:
        yield adjustment_unknown(committed.adjustment, committed.day.terms)


def _counter_moves(committed: CommittedBid, audit: DispatchAudit, now: OperatingState) -> Iterator[Message]:
    if (limit := committed.policy.limit) is None:
        return
    breach = limit.breach_kw(now.series, audit.grid_kw, committed.obligation.bid_kw)
    breach[: now.first] = 0
    yield from limit.describe_breach(breach, audit.tolerance_kw)


def somewhere_in_set(causes: tuple[Message, ...]) -> Message:
    return Message("set_not_served", "Somewhere in the set, {causes}.", causes=causes)


def _certificates(
    committed: CommittedBid, schedule: Schedule, now: OperatingState
) -> tuple[CornerCertificate, CornerCertificate]:
    """The deliveries at the forecast, and those that are sure both there and anywhere in the set."""
    planned = site_deliveries(committed.plant, schedule.x, committed.obligation)
    expected, count = CornerCertificate(planned, []), planned.shape[1]
    if schedule.proven or now.known == count or not committed.day.bands:
        return expected, expected
    worst = committed.certify(schedule.x, now.known)
    firm = np.where(np.arange(count) < now.known, planned, np.minimum(planned, worst.firm_kw))
    return expected, replace(
        worst, firm_kw=firm, spared_kw=np.minimum(worst.spared_kw, (planned - firm).sum(axis=0))
    )


def _risks(
    committed: CommittedBid, expected: CornerCertificate, worst: CornerCertificate, first: int
) -> list[Risk]:
    cliff = DeliveryRequirement(committed.day.terms.rule.threshold)
    lost, exposed = (proof.missing_kw(committed.obligation, cliff) for proof in (expected, worst))
    return [
        Risk(
            start=committed.day.timeline.starts[t],
            status="given_up" if lost[t] else "exposed",
            missing_kw=round(
                float(lost[t] or (exposed[t] if np.isfinite(exposed[t]) else committed.obligation.bid_kw[t])),
                3,
            ),
        )
        for t in np.flatnonzero(lost + exposed)
        if t >= first
    ]
