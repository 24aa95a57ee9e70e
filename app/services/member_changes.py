"""Sites join a portfolio, leave it, and get other terms: all of a request, or none of it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from sqlalchemy import delete, insert
from sqlalchemy.orm import Session

from app.db.tables.look import wake_with_members
from app.db.tables.plant import PlantRevisionRow, PlantRow
from app.db.tables.portfolio import MemberRow
from app.files.notes import note_fields
from app.files.options import some_of
from app.services.member_checks import ChangedSite, MemberChecks
from app.services.member_documents import MemberEntries, MemberOutcome, MembersReceipt
from app.services.member_entries import posted_entries
from app.services.plants import get_portfolio_row, latest_document, require_in_use
from app.services.scope import Scope
from app.services.uploads import Upload
from solver.core import InputError, Message, Notice


def change_members(
    scope: Scope, *, portfolio_id: str, members: MemberEntries | Upload | Any, preview: bool = False
) -> MembersReceipt:
    """Every faulty entry is named, and then nothing is stored. Doing it again changes nothing."""
    with scope.read() as session:
        document = latest_document(session, get_portfolio_row(scope, session, portfolio_id))
    posted = posted_entries(scope, members, document)
    with scope.write() as session:
        require_in_use(portfolio := get_portfolio_row(scope, session, portfolio_id, lock=True))
        checks = MemberChecks(scope, session, portfolio, posted.entries)
        sites = checks.sites()
        if faults := sorted([*posted.faults, *checks.faults], key=lambda pair: pair[0]):
            raise InputError(fault for _, fault in faults)
        if not preview:
            _store_plants(session, sites)
            _store_runs(scope, session, portfolio, [site for site in sites if site.runs != site.runs_before])
            wake_with_members(session.connection(), portfolio.id)
    outcomes = [_outcome(site, preview=preview) for site in sites]
    counts = Counter(name for each in outcomes for name in (each.change, each.plant_change))
    return MembersReceipt(
        preview=preview,
        joined=counts["joined"],
        changed=counts["changed"],
        unchanged=counts["unchanged"],
        plants_created=counts["created"],
        plants_revised=counts["revised"],
        members=outcomes,
        warnings=[Notice.of(message) for message in _remarks(sites, checks.usual_first)],
        **note_fields(posted.notes),
    )


def _store_plants(session: Session, sites: Sequence[ChangedSite]) -> None:
    changed = [site for site in sites if site.plant_change]
    for site in changed:
        site.plant.name, site.plant.revision = site.document["name"], site.plant.revision + 1
    session.add_all(site.plant for site in changed)
    session.flush()
    revisions = [{"plant_id": s.plant.id, "revision": s.plant.revision, "plant": s.document} for s in changed]
    if revisions:
        session.execute(insert(PlantRevisionRow), revisions)


def _store_runs(scope: Scope, session: Session, portfolio: PlantRow, sites: Sequence[ChangedSite]) -> None:
    if not sites:
        return
    named = MemberRow.portfolio_id == portfolio.id, MemberRow.site.in_([site.name for site in sites])
    session.execute(delete(MemberRow).where(*named), execution_options={"synchronize_session": False})
    rows = [
        {
            "tenant_id": scope.tenant_id,
            "portfolio_id": portfolio.id,
            "plant_id": site.plant.id,
            "site": site.name,
            "owner": run.owner,
            "contract": run.contract and run.contract.model_dump(mode="json"),
            "first_day": run.first,
            "last_day": run.last_day,
        }
        # Lists give the newest first, and so show them as they were posted.
        for site in reversed(sites)
        for run in reversed(site.runs)
    ]
    session.execute(insert(MemberRow).execution_options(render_nulls=True), rows)


def _outcome(site: ChangedSite, *, preview: bool) -> MemberOutcome:
    return MemberOutcome(
        site=site.name,
        plant_id=None if preview and site.plant_change == "created" else site.plant.id,
        change="joined"
        if not site.runs_before
        else "unchanged"
        if site.runs == site.runs_before
        else "changed",
        plant_change=site.plant_change,
        first_day=site.runs[0].first,
        last_day=site.runs[-1].last_day,
    )


def _remarks(sites: Sequence[ChangedSite], usual_first: date) -> Iterator[Message]:
    if undated := [site.name for site in sites if site.took_usual_first]:
        yield Message(
            "first_day_chosen",
            "No first day was given, so these count from {day}: {sites}.",
            day=str(usual_first),
            sites=some_of(undated),
        )
    if earlier := [site.name for site in sites if site.joined_earlier]:
        yield Message(
            "member_already",
            "These were members on the same terms before the first day that is given, and stay so: {sites}. "
            "To make a site join later, remove it and add it again.",
            sites=some_of(earlier),
        )
    if cut := [
        site.name for site in sites if any(run.first > site.runs[-1].last for run in site.runs_before)
    ]:
        yield Message(
            "later_terms_dropped",
            "These now leave on the given last day, and lose the terms that they had for later: {sites}.",
            sites=some_of(cut),
        )
    yield from _owners_alike(sites)
    if revised := [site.name for site in sites if site.plant_change == "revised"]:
        yield Message(
            "member_plants_revised",
            "These are described otherwise than their stored plants, which get a new revision: {sites}.",
            sites=some_of(revised),
        )
    if priced := [s.name for s in sites if not s.runs_before and s.document.get("unserved_price_per_kwh")]:
        yield Message(
            "member_price_unused",
            "The portfolio's price of unserved demand counts for all its sites, in place of that of {sites}.",
            sites=some_of(priced),
        )


def _owners_alike(sites: Sequence[ChangedSite]) -> Iterator[Message]:
    spellings = defaultdict[str, set[str]](set)
    for owner in (run.owner for site in sites for run in site.runs[-1:] if run.owner):
        spellings["".join(owner.casefold().split())].add(owner)
    if alike := [owner for owners in spellings.values() if len(owners) > 1 for owner in sorted(owners)]:
        yield Message(
            "owners_alike",
            "These owners differ only in case or spaces, and each is paid and penalised apart: {owners}. "
            "If they are one, write it one way.",
            owners=some_of(alike),
        )
