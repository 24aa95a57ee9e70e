"""What owners are due over some days, as documents and as the rows of tables. It needs no database."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import Field

from app.files import Format, write_table
from solver.core import Record
from solver.market import payout_sums
from solver.schemas import AggregatorPayout, Contract, Payout, SettlementStatus, SitePayout

_PAYOUT = list(Payout.model_fields)


class OwnerLine(Payout):
    day: date = Field(description="The day of delivery")
    site: str = Field(description="The site's name")
    status: SettlementStatus = Field(
        description="`provisional` if the day was settled on an estimate, or before the latest award, so "
        "that its money may still change"
    )
    contract: Contract | None = Field(description="The site's contract on that day; null if it had none")
    market_income: Decimal | None = Field(
        description="What the site earned before its contract, in the plant's currency. Null under a fixed "
        "price, which does not depend on it"
    )
    market_penalty: Decimal = Field(
        description="The site's penalties before its contract, in the plant's currency; 0 or more"
    )


class OwnerStatement(Record):
    """For the owner's eyes. It holds nothing of other owners, and none of the plant's totals."""

    owner: str = Field(description="The owner's name")
    plant_name: str = Field(description="The plant's name")
    currency: str = Field(
        description="The plant's currency, as an ISO 4217 code such as CNY. All money here is in it"
    )
    first_day: date | None = Field(
        description="The first date that was asked for; null if the range has no start"
    )
    last_day: date | None = Field(
        description="The last date that was asked for, itself included; null if the range has no end"
    )
    status: SettlementStatus = Field(description="`provisional` if any line is, and else `final`")
    lines: list[OwnerLine] = Field(description="One for each settled day and site, oldest first")
    totals: Payout = Field(description="The exact sums of the lines")
    pending_days: list[date] = Field(
        description="The dates on which a site of this owner was bid, but whose money is not yet shared"
    )


class OwnerTotals(Payout):
    owner: str = Field(description="The owner's name")
    sites: list[str] = Field(description="The sites for which it was paid")
    status: SettlementStatus = Field(description="`provisional` if any of its days is, and else `final`")


def owner_lines(
    day: date, status: SettlementStatus, sites: Mapping[str, SitePayout], owner: str
) -> Iterator[OwnerLine]:
    for name, site in sites.items():
        if site.owner == owner:
            is_fixed = site.contract is not None and site.contract.fixed_price_per_kwh is not None
            yield OwnerLine(
                **{field: getattr(site, field) for field in _PAYOUT},
                day=day,
                site=name,
                status=status,
                contract=site.contract,
                market_income=None if is_fixed else site.market_income,
                market_penalty=site.market_penalty,
            )


def owner_statement(
    owner: str,
    lines: Sequence[OwnerLine],
    *,
    plant_name: str,
    currency: str,
    first_day: date | None,
    last_day: date | None,
    pending_days: Sequence[date] = (),
) -> OwnerStatement:
    return OwnerStatement(
        owner=owner,
        plant_name=plant_name,
        currency=currency,
        first_day=first_day,
        last_day=last_day,
        status="provisional" if any(line.status == "provisional" for line in lines) else "final",
        lines=list(lines),
        totals=Payout(**payout_sums(lines, currency)),
        pending_days=sorted(set(pending_days)),
    )


def owner_table(statement: OwnerStatement, format: Format) -> bytes:
    """Its lines, a row for each pending day, and the totals."""
    labels = {"currency": statement.currency, "owner": statement.owner, "plant": statement.plant_name}
    rows: list[dict[str, Any]] = [
        *map(dict, statement.lines),
        *({"day": day, "status": "pending"} for day in statement.pending_days),
    ]
    rows.sort(key=lambda row: row["day"])
    rows.append({"day": "total", "status": statement.status, **dict(statement.totals)})
    columns = ["day", "site", "status", *_PAYOUT, "market_income", "market_penalty", *labels]
    return write_table((row | labels for row in rows), format, columns=columns, sheet="Statement")


def owners_table(
    owners: Sequence[OwnerTotals],
    aggregator: AggregatorPayout,
    more: Mapping[str, Mapping[str, Any]],
    labels: Mapping[str, str],
    format: Format,
) -> bytes:
    """The owners, the aggregator, and `more` rows by their kind.

    Each column of money adds up to the market's, so the fees that the aggregator receives are negative.
    """
    rows: list[dict[str, Any]] = [
        {**dict(each), "line": "owner", "sites": len(each.sites)} for each in owners
    ]
    own = {"income": aggregator.income - aggregator.top_up, "fee": 0 - aggregator.fee}
    rows.append({**dict(aggregator), **own, "line": "aggregator"})
    rows += ({**row, "line": kind} for kind, row in more.items())
    columns = ["line", "owner", "sites", "status", *_PAYOUT, *labels]
    return write_table(({**row, **labels} for row in rows), format, columns=columns, sheet="Owners")
