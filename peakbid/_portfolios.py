"""The calls that make a portfolio, keep its members and pay their owners. All else is as for any plant."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, Literal

from peakbid._bodies import Document, Rows, as_body
from peakbid._calls import AnyCalls, quoted_id
from peakbid._member_records import Member, MembersReceipt, PortfolioReadiness
from peakbid._owner_records import Owners, OwnerStatement
from peakbid._records import Plant

_ALL_MEMBERS = 10_000


class PortfolioCalls(AnyCalls):
    def create_portfolio(self, portfolio: Document, *, idempotency_key: str | None = None) -> Plant:
        """A plant's `name`, `timezone`, `currency` and the like, without a grid, devices or sites."""
        return Plant.model_validate(
            self.request("POST", "/v1/portfolios", portfolio, idempotency_key=idempotency_key)
        )

    def change_members(
        self,
        portfolio: Plant | str,
        members: Sequence[Document] | Rows,
        *,
        preview: bool = False,
        read: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> MembersReceipt:
        """Sites join, leave or get other terms, all or none of them: a list of entries, or a table."""
        if isinstance(members, Sequence) and not isinstance(members, str | bytes):
            body = as_body({"members": list(members)}, read, "")
        else:
            body = as_body(members, read, "site")
        path, query = f"/v1/portfolios/{quoted_id(portfolio)}/members", {"preview": preview or None}
        return MembersReceipt.model_validate(self._send("POST", path, idempotency_key, query=query, **body))

    def list_members(
        self,
        portfolio: Plant | str,
        *,
        day: date | str | None = None,
        site: str | None = None,
        owner: str | None = None,
    ) -> Iterator[Member]:
        """A site whose terms changed comes once for each run of days."""
        path = f"/v1/portfolios/{quoted_id(portfolio)}/members"
        return map(Member.model_validate, self._all(path, day=day, site=site, owner=owner))

    def remove_member(self, portfolio: Plant | str, site: str) -> None:
        """From all days, as if it had never joined. One that leaves is given a `last_day` instead."""
        self.request("DELETE", f"/v1/portfolios/{quoted_id(portfolio)}/members", site=site)

    def readiness(self, portfolio: Plant | str, day: date | str | None = None) -> PortfolioReadiness:
        """Of every member, for the day or else for tomorrow."""
        path = f"/v1/portfolios/{quoted_id(portfolio)}/readiness"
        return PortfolioReadiness.model_validate(self.request("GET", path, day=day, limit=_ALL_MEMBERS))

    def owners(
        self, plant: Plant | str, *, first_day: date | str | None = None, last_day: date | str | None = None
    ) -> Owners:
        """What each owner of its sites is due for these days, and what is left to the aggregator."""
        path = f"/v1/plants/{quoted_id(plant)}/owners"
        return Owners.model_validate(self.request("GET", path, first_day=first_day, last_day=last_day))

    def owner_statement(
        self,
        plant: Plant | str,
        owner: str,
        *,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
    ) -> OwnerStatement:
        """It holds nothing of other owners."""
        path = f"/v1/plants/{quoted_id(plant)}/owner-statement"
        return OwnerStatement.model_validate(
            self.request("GET", path, owner=owner, first_day=first_day, last_day=last_day)
        )

    def owner_statement_file(
        self,
        plant: Plant | str,
        owner: str,
        *,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        format: Literal["csv", "xlsx"] = "xlsx",
    ) -> bytes:
        """The same as a table to hand on."""
        path = f"/v1/plants/{quoted_id(plant)}/owner-statement"
        return self.download(path, owner=owner, first_day=first_day, last_day=last_day, format=format)
