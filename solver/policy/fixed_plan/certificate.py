"""The proof of a fixed plan's guarantee: a checked dispatch for every corner of the set."""

from dataclasses import dataclass

import numpy as np

from solver.core.arrays import Floats
from solver.core.errors import Shortfall
from solver.core.messages import Message
from solver.day import Day, Series
from solver.devices.protocol import ON_THE_DAY, Kind
from solver.lp.rowwise import lp_of
from solver.market.obligation import Obligation
from solver.market.regions import METER_KW
from solver.model.audit import audit_dispatch
from solver.model.delivery import DeliveryRequirement
from solver.model.infeasibility import describe_shortfalls
from solver.model.plant_model import Model
from solver.model.site_budget import is_pooled, spared
from solver.policy.fixed_plan.rows import with_plan

_SERVING_FIRST = 1e3


@dataclass(frozen=True, eq=False)
class CornerCertificate:
    firm_kw: Floats
    """By site and interval: the delivery reached in every corner, against equal shares of the baseline."""
    shortfalls: list[Shortfall]
    held_back: tuple[Message, ...] = ()
    """The devices whose envelopes have a part in the shortfalls."""
    most_kw: Floats | None = None
    """Where the sites share a budget: what each can deliver at the forecast."""
    spared_kw: Floats | float = 0.0
    """By interval: what the plant is sure of beyond `firm_kw`, since not all sites can err at once."""

    @property
    def sure_kw(self) -> Floats:
        return np.asarray(self.firm_kw.sum(axis=0) + self.spared_kw)

    def causes(self, day: Day) -> tuple[Message, ...]:
        return (*describe_shortfalls(day, self.shortfalls), *self.held_back)

    @classmethod
    def of_nothing(cls, day: Day) -> "CornerCertificate":
        return cls(np.full((len(day.sites), len(day.timeline)), -np.inf), [])

    def missing_kw(self, obligation: Obligation, requirement: DeliveryRequirement) -> Floats:
        """How far each interval's group falls short of the requirement, on average."""
        missing, terms, bid = np.zeros(len(obligation.bid_kw)), obligation.terms, obligation.bid_kw
        least = terms.least_delivery_kw(bid, obligation.baseline_kw) + requirement.clearance_kw
        sure_kw = self.sure_kw
        for group in terms.groups(bid):
            required = requirement.required_of(terms, bid, group) / len(group)
            missing[group] = required - sure_kw[group].mean()
            if terms.tests_extreme_load[group[0]]:
                worst = (least[group] - sure_kw[group]).max()
                missing[group] = np.maximum(missing[group], worst)
        return np.where(missing > METER_KW / 4, missing, 0.0)


def site_deliveries(model: Model, x: Floats, obligation: Obligation) -> Floats:
    share = obligation.baseline_kw / len(model.day.sites)
    return obligation.terms.sign * (share - model.site_kw(x))


def certify_corners(
    plant: Model, plan: Floats, obligation: Obligation, corners: list[Series], first: int = 0
) -> CornerCertificate:
    """Deliver as much as possible in each corner, demand first, and check each dispatch by arithmetic."""
    day, program = plant.day, with_plan(plant, plant.program, plan)
    program = program.only_rows(program.row_blocks()[1] >= first)
    program = program.fixed((program.block < first) & plant.columns_with_role(*ON_THE_DAY), 0)
    towards = -plant.grid_weights() * (obligation.terms.sign * (obligation.bid_kw > 0))[program.block]
    value = towards - _SERVING_FIRST * plant.columns_with_role("slack")
    lp, inputs = (
        lp_of(program.with_objective(np.arange(program.width), value)),
        np.flatnonzero(plant.columns_with_role("input")),
    )
    deliveries, shortfalls, binding = [], [], set[str]()
    envelopes = np.flatnonzero(plant.rows(Kind.ENVELOPE, of=program))
    for series in [*corners, day.series] if is_pooled(day) else corners:
        lp.fix(inputs, plant.inputs(series))
        x = lp.solve()
        if x is None:  # The plan shifts more load away than this corner has.
            return CornerCertificate.of_nothing(day)
        audit = audit_dispatch(plant, x, series)
        if max(audit.strained_kw.values(), default=0) > METER_KW:
            return CornerCertificate.of_nothing(day)
        audit.verify(first, excused=(Kind.STATE_BOUND, Kind.TRANSITION, Kind.TERMINAL))
        deliveries.append(site_deliveries(plant, x, obligation))
        shortfalls += [item for item in audit.shortfalls() if item.start >= day.timeline.edges[first]]
        if shortfalls and len(envelopes):
            dear = envelopes[np.abs(lp.row_prices()[envelopes]) > _SERVING_FIRST / 100]
            binding |= {plant.groups[number].owner for number in program.row_group[dear]}
    held_back = tuple(unit.device._describe_envelope(unit.key) for unit in day.units if unit.key in binding)
    firm_kw = np.min(deliveries, axis=0)
    if not is_pooled(day):
        return CornerCertificate(firm_kw, shortfalls, held_back)
    return CornerCertificate(
        firm_kw, shortfalls, held_back, deliveries[-1], spared(day, deliveries[-1] - firm_kw)
    )


def describe_missing(day: Day, missing_kw: Floats) -> Message:
    when, most = day.timeline.describe(np.flatnonzero(missing_kw).tolist()), float(missing_kw.max())
    if not np.isfinite(most):
        return Message("delivery_short", "delivery falls short at {when}", when=when)
    return Message(
        "delivery_short", "delivery falls short by up to {kw:,.1f} kW at {when}", kw=most, when=when
    )
