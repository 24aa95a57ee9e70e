"""What each owner is due over a range of days, from the settlements that count in the plant's statement."""

from collections import defaultdict
from datetime import date
from typing import Any

from pydantic import Field
from sqlalchemy import func, select

from app.db.tables.bid import BidRow
from app.db.tables.operation import SettlementRow
from app.db.tables.portfolio import MemberRow
from app.files import Format
from app.services.history import DayRange
from app.services.owner_documents import (
    OwnerLine,
    OwnerStatement,
    OwnerTotals,
    owner_lines,
    owner_statement,
    owners_table,
)
from app.services.plants import get_plant
from app.services.rosters import stored_document
from app.services.scope import Scope
from app.services.statements import (
    Amounts,
    StatementHeading,
    StatementRequest,
    UnsettledDay,
    amounts_of,
    bids_of_record,
    get_statement,
)
from solver.core import InputError, Message, Name, Notice, first_few, suggestion
from solver.market import from_units, payout_sums
from solver.schemas import AggregatorPayout, Payout, SitePayout

_MAX_LINES = 50_000


class OwnerRequest(DayRange):
    owner: Name = Field(description="The owner's name: a site's `owner`, or the name of a site that has none")


class Owners(StatementHeading):
    """For the aggregator's eyes. The `net` of the owners, the aggregator and `not_shared` make the total."""

    owners: list[OwnerTotals] = Field(description="Each owner's totals, in the order of their names")
    aggregator: AggregatorPayout = Field(description="What is left when the owners are paid")
    not_shared: Amounts = Field(
        description="The sums of the days that were settled without the sites' meters, and are nobody's yet"
    )
    totals: Amounts = Field(description="The totals of the plant's statement")
    provisional_days: list[date] = Field(description="The dates that were settled on an estimate")
    unsettled: list[UnsettledDay] = Field(
        description="Submitted bids that have no meter readings yet, and so are not in the totals"
    )
    warnings: list[Notice] = Field(
        description="Things to know about this result, which is valid all the same"
    )


def list_owners(scope: Scope, *, plant_id: str, days: DayRange) -> Owners:
    request = StatementRequest(first_day=days.first_day, last_day=days.last_day)
    statement = get_statement(scope, plant_id=plant_id, request=request)
    currency, totals, sites = statement.currency, dict[str, Payout](), defaultdict[str, set[str]](set)
    kept = dict.fromkeys(AggregatorPayout.model_fields, from_units(0, currency))
    unshared, provisional, waiting = [], set[date](), set[str]()
    for line in statement.lines:
        settled = _stored(scope, line.bid_id, line.settlement_revision)
        if settled.get("status") == "provisional":
            provisional.add(line.day)
            waiting.update(settled["owners"])
        if not settled.get("aggregator"):
            unshared += [line] if settled["intervals"] else []
            continue
        kept = {key: kept[key] + value for key, value in AggregatorPayout(**settled["aggregator"])}
        for owner, own in settled["owners"].items():
            both = [Payout(**own), *([totals[owner]] if owner in totals else [])]
            totals[owner] = Payout(**payout_sums(both, currency))
            sites[owner].update(own["sites"])
    message = Message(
        "not_shared",
        "Settled without the sites' meters, and so not shared among the owners: {days}.",
        days=first_few([str(line.day) for line in unshared], 31),
    )
    return Owners(
        plant_id=statement.plant_id,
        plant_name=statement.plant_name,
        currency=currency,
        first_day=days.first_day,
        last_day=days.last_day,
        owners=[
            OwnerTotals(
                **dict(total),
                owner=owner,
                sites=sorted(sites[owner]),
                status="provisional" if owner in waiting else "final",
            )
            for owner, total in sorted(totals.items())
        ],
        aggregator=AggregatorPayout(**kept),
        not_shared=amounts_of(unshared, currency),
        totals=statement.totals,
        provisional_days=sorted(provisional),
        unsettled=statement.unsettled,
        warnings=[*statement.warnings, *([Notice.of(message)] if unshared else [])],
    )


def table_of(found: Owners, format: Format) -> bytes:
    more = {"not_shared": dict(found.not_shared)} if found.not_shared.bid_kwh else {}
    more["total"] = {**dict(found.totals), "status": "provisional" if found.provisional_days else "final"}
    labels = {"currency": found.currency, "plant": found.plant_name}
    return owners_table(found.owners, found.aggregator, more, labels, format)


def get_owner_statement(scope: Scope, *, plant_id: str, request: OwnerRequest) -> OwnerStatement:
    plant = get_plant(scope, plant_id=plant_id)
    owner, lines, pending = request.owner, list[OwnerLine](), []
    with scope.read() as session:
        bids = bids_of_record(scope, session, plant.id, request)
        members = select(func.coalesce(MemberRow.owner, MemberRow.site)).where(
            MemberRow.portfolio_id == plant.id
        )
        known = {*session.scalars(members.distinct()), *(site.owner or site.name for site in plant.sites)}
    for bid, revision, award_revision in bids:
        day, settled = bid.day, None if revision is None else _stored(scope, bid.id, revision)
        if settled is None or not settled.get("aggregator"):
            known |= (owners := _owners_in(scope, bid))
            pending += [day] if owner in owners and (settled is None or settled["intervals"]) else []
            continue
        known.update(settled["owners"])
        names = settled["owners"][owner]["sites"] if owner in settled["owners"] else []
        sites = {name: SitePayout(**settled["sites"][name]) for name in names}
        is_outdated = settled["award_revision"] != award_revision
        lines += owner_lines(day, "provisional" if is_outdated else settled["status"], sites, owner)
        if len(lines) > _MAX_LINES:
            message = Message(
                "too_many_lines",
                "gives over {limit:,} lines; end it before {day}",
                limit=_MAX_LINES,
                day=str(day),
            )
            raise InputError.at(("last_day",), message)
    if owner not in known:
        message = Message(
            "unknown_owner",
            "had no site in the plant on these days; {hint}",
            hint=suggestion(owner, known),
        )
        raise InputError.at(("owner",), message)
    return owner_statement(
        owner,
        lines,
        plant_name=plant.name,
        currency=plant.currency,
        first_day=request.first_day,
        last_day=request.last_day,
        pending_days=pending,
    )


def _owners_in(scope: Scope, bid: BidRow) -> set[str]:
    with scope.read() as session:
        sites = stored_document(session, bid).get("sites") or ()
    return {site.get("owner") or site["name"] for site in sites}


def _stored(scope: Scope, bid_id: str, revision: int) -> dict[str, Any]:
    """One at a time, and unparsed: with a thousand sites, each is a megabyte."""
    with scope.read() as session:
        query = select(SettlementRow.settlement, SettlementRow.award_revision)
        settled, award_revision = session.execute(query.filter_by(bid_id=bid_id, revision=revision)).one()
    return {**settled, "award_revision": award_revision}
