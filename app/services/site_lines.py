"""A line for each site of a bid or of a portfolio's day: its part, its delivery and its money."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any, get_args

from sqlalchemy import select

from app.db.tables.bid import BidRow
from app.db.tables.portfolio import MemberRow
from app.services import awards, bids, settlements
from app.services.bid_documents import BidFilter, BidState
from app.services.errors import NotFoundError
from app.services.readiness import (
    DeliveryState,
    HistoryState,
    PortfolioReadiness,
    ReadinessFilter,
    delivery_of,
    get_readiness,
)
from app.services.rosters import stored_members
from app.services.scope import Scope
from solver.schemas import MAX_SITES, AwardOutcome, BidResult, Plant, Settlement

STATES = (*get_args(HistoryState), *get_args(DeliveryState))
_WORST_FIRST = ("meter_missing", "fell_short", "none", "short", "late")


@dataclass(frozen=True)
class SiteLine:
    site: str
    owner: str
    history: HistoryState | None = None
    last_measured_day: date | None = None
    delivery: DeliveryState | None = None
    bid_kwh: float | None = None
    delivered_kwh: float | None = None
    penalty: Decimal | None = None
    net: Decimal | None = None
    """What its owner is due for it, after the fee and the `penalty`."""
    cost: Decimal | None = None

    @property
    def rank(self) -> tuple[int, float, str]:
        """The worst state first; within one, the most that is or may be missing."""
        states = (n for n, state in enumerate(_WORST_FIRST) if state in (self.delivery, self.history))
        return next(states, len(_WORST_FIRST)), (self.delivered_kwh or 0) - (self.bid_kwh or 0), self.site


@dataclass(frozen=True)
class PortfolioDay:
    readiness: PortfolioReadiness
    bids: list[BidState]
    """Those of record, or else the day's latest that was solved."""
    settlements: list[settlements.StoredSettlement]
    lines: list[SiteLine]


def planned_lines(plant: Plant, result: BidResult, award: AwardOutcome | None) -> list[SiteLine]:
    plan = award if award and award.sites else result
    parts, hours = plan.sites, result.interval_minutes / 60
    costs = {name: Decimal(str(cost)) for name, cost in plan.site_costs.items()}
    return [
        SiteLine(s.name, s.owner or s.name, bid_kwh=sum(parts[s.name].bid_kw) * hours, cost=costs.get(s.name))
        for s in plant.sites
        if s.name in parts
    ]


def settled_lines(settlement: Settlement) -> list[SiteLine]:
    return [
        SiteLine(name, own.owner, penalty=own.penalty, net=own.net, cost=own.cost, **delivery_of([dict(own)]))
        for name, own in settlement.sites.items()
    ]


def member_plants(scope: Scope, *, bid_id: str) -> dict[str, str]:
    """Each site's stored plant; empty unless the bid is a portfolio's."""
    with scope.read() as session:
        return stored_members(session, scope.get(session, BidRow, bid_id))


def member_plant_ids(scope: Scope) -> set[str]:
    """The plants that are, were or will be a member of any portfolio."""
    with scope.read() as session:
        return set(session.scalars(select(MemberRow.plant_id).where(MemberRow.tenant_id == scope.tenant_id)))


def get_portfolio_day(scope: Scope, *, portfolio_id: str, day: date | None) -> PortfolioDay:
    readiness = get_readiness(
        scope, portfolio_id=portfolio_id, where=ReadinessFilter(day=day, limit=MAX_SITES)
    )
    solved = BidFilter(plant_id=portfolio_id, day=readiness.day, status="succeeded")
    of_record = bids.list_bids(scope, where=solved.model_copy(update={"submitted": True})).items
    shown = of_record or bids.list_bids(scope, where=solved.model_copy(update={"limit": 1})).items
    settled, parts = [], list[Mapping[str, SiteLine]]()
    for bid in shown:
        lines = []
        with suppress(NotFoundError):
            settlement = settlements.get_settlement(scope, bid_id=bid.id)
            if bid.submitted_at and settlement.source == "meter":
                settled.append(settlement)
                lines = settled_lines(settlement)
        parts.append({line.site: line for line in lines or _planned(scope, bid.id)})
    lines = [
        _added_up(
            SiteLine(m.site, m.owner, m.history, m.last_measured_day, m.delivery, None, m.delivered_kwh),
            [part[m.site] for part in parts if m.site in part],
        )
        for m in readiness.items
    ]
    return PortfolioDay(readiness, list(shown), settled, lines)


def _planned(scope: Scope, bid_id: str) -> list[SiteLine]:
    solved, award = bids.get_solved(scope, bid_id=bid_id), None
    with suppress(NotFoundError):
        award = awards.get_award(scope, bid_id=bid_id)
    return planned_lines(solved.case.plant, solved.result, award)


def _added_up(line: SiteLine, parts: Sequence[SiteLine]) -> SiteLine:
    """A day may have several bids of record, for different hours."""
    sums: dict[str, Any] = {}
    for name in ("bid_kwh", "penalty", "net", "cost"):
        if known := [value for part in parts if (value := getattr(part, name)) is not None]:
            sums[name] = sum(known)
    return replace(line, **sums)
