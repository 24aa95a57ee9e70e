"""Portfolios and their members. All else is done through a plant's routes."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from app.api.access import Caller
from app.api.answers import as_format, as_json, download, linked
from app.api.parameters import Formatted, PortfolioId
from app.api.posts import JsonPost, MembersPost
from app.api.schema import described
from app.files import ReadOptions
from app.services import member_changes, members, plants, readiness, rosters
from app.services.member_documents import Member, MemberEntries, MemberFilter, MembersReceipt
from app.services.paging import Page
from app.services.plants import StoredPlant
from app.services.portfolio_documents import Portfolio
from app.services.readiness import MemberReadiness, PortfolioReadiness, ReadinessFilter
from solver.core import CalendarDate, Document, Name

router = APIRouter(prefix="/portfolios", tags=["Portfolios"])


class OfDay(Document):
    day: CalendarDate | None = Field(
        None, description="The date whose members are its sites. Today in its time zone if left out"
    )


class Previewed(Document):
    preview: bool = Field(False, description="True to check it and see what it would do, storing nothing")


class MembersUpload(Previewed, ReadOptions):
    pass


class MembersQuery(Formatted, MemberFilter):
    pass


class OfSite(Document):
    site: Name = Field(description="The name of the site")


class ReadinessQuery(Formatted, ReadinessFilter):
    pass


@router.post("", summary="Start a portfolio", **described(StoredPlant, 201, body=Portfolio, stores=True))
def create_portfolio(post: JsonPost) -> Response:
    """It is a plant, whose id serves in every route of one. Its sites are the members that are added next."""
    return post.once(
        lambda: plants.create_portfolio(post.scope, portfolio=post.json()), 201, "/v1/portfolios/{0.id}"
    )


@router.get("/{id}", summary="Read a portfolio with a day's members as its sites", **described(StoredPlant))
def get_portfolio(scope: Caller, portfolio_id: PortfolioId, query: Annotated[OfDay, Query()]) -> Response:
    """This is the plant that a bid for the day would be made for."""
    return as_json(rosters.get_portfolio(scope, portfolio_id=portfolio_id, day=query.day))


@router.post(
    "/{id}/members",
    summary="Let sites join, leave or get other terms",
    **described(MembersReceipt, body=MemberEntries, upload=MembersUpload, stores=True),
)
def change_members(
    post: MembersPost,
    portfolio_id: PortfolioId,
    preview: Annotated[bool, Query(description=Previewed.model_fields["preview"].description)] = False,
) -> Response:
    """All or nothing: every faulty entry or row is named. Sending the same again changes nothing."""
    given = post.fields(MembersUpload) if post.is_file else post.fields(Previewed)

    def change() -> MembersReceipt:
        entries = post.upload(given) if isinstance(given, MembersUpload) else post.json(has_query=True)
        return member_changes.change_members(
            post.scope, portfolio_id=portfolio_id, members=entries, preview=preview or given.preview
        )

    return post.once(change)


@router.get("/{id}/members", summary="List the members", **described(Page[Member], tables=True))
def list_members(
    request: Request, scope: Caller, portfolio_id: PortfolioId, query: Annotated[MembersQuery, Query()]
) -> Response:
    """A site has an item for each run of days on the same terms. The table can be edited and posted back."""
    page = members.list_members(scope, portfolio_id=portfolio_id, where=query)
    if query.format == "json":
        return linked(request, page, as_json(page))
    table = members.members_table(page.items, query.format)
    return linked(request, page, download(table, query.format, "members"))


@router.delete("/{id}/members", summary="Remove a site that was added by mistake", status_code=204)
def remove_member(scope: Caller, portfolio_id: PortfolioId, query: Annotated[OfSite, Query()]) -> None:
    """From all days. Its plant stays. A site that leaves is given a `last_day` instead."""
    members.remove_member(scope, portfolio_id=portfolio_id, site=query.site)


@router.get(
    "/{id}/readiness",
    summary="See who is ready, who is late and who delivered",
    **described(PortfolioReadiness, tables=True),
)
def get_readiness(
    request: Request, scope: Caller, portfolio_id: PortfolioId, query: Annotated[ReadinessQuery, Query()]
) -> Response:
    found = readiness.get_readiness(scope, portfolio_id=portfolio_id, where=query)
    name = f"readiness-{found.day}"
    return linked(
        request, found, as_format(found, query.format, name, found.items, MemberReadiness.model_fields)
    )
